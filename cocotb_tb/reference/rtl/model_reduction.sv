`default_nettype none

// The model-reduction estimator. It takes one frame at a time, with the timing below. With OVERLAP it weighs the
// next frame while the last one goes out, so that its slowest kernel sets the pace.
//
// latency = N + (M * L * T + L + 5 if WINDOWED else L * ND * T + (ND + 7 if OUTPUT_TAPS else L * ND * M + 12))
// interval = latency + 1 + ((N * L - 1) * ND if OUTPUT_TAPS else (N * M - 1) * (L if WINDOWED else 1))
// step = ND if OUTPUT_TAPS else L if WINDOWED else 1
// joined OVERLAP = 1
module model_reduction #(
    parameter TABLES = "./",  // prefix of the tables' hex files
    parameter int N = 1024,   // tones
    parameter int L = 3,      // taps, or vectors over the tones
    parameter int M = 3,      // diagonals
    parameter int T = 93,     // training tones
    parameter int WINDOWED = 0,  // 1 for a real link: a window of pilots, and a basis over the tones
    parameter int OUTPUT_TAPS = 0,  // 1 drives m_taps, 0 drives m_bands; the other stays idle
    /* verilator lint_off UNUSEDPARAM */  // each datapath takes its own
    parameter int ND = 3,     // basis vectors in time
    parameter int PERIOD = 1, PILOTS = 93,  // the grid's symbols, and its pilots
    parameter int FOLD_BITS = 16, FOLD_FRAC = 15,
    parameter int TWIDDLES_BITS = 16, TWIDDLES_FRAC = 15,
    parameter int BASIS_BITS = 16, BASIS_FRAC = 14,
    parameter int ALPHA_BITS = 16, ALPHA_FRAC = 13, ALPHA_MODE = 0,
    parameter int FOLDED_BITS = 16, FOLDED_FRAC = 12, FOLDED_MODE = 0,
    parameter int BANDS_BITS = 16, BANDS_FRAC = 12, BANDS_MODE = 0,
    parameter int VECTORS_BITS = 16, VECTORS_FRAC = 13,
    parameter int TAPS_BITS = 16, TAPS_FRAC = 12, TAPS_MODE = 0,
    /* verilator lint_on UNUSEDPARAM */
    parameter int SUM_BITS = 32,
    parameter int Y_BITS = 16, Y_FRAC = 12,
    parameter int WEIGHTS_BITS = 16, WEIGHTS_FRAC = 15,
    parameter int OVERLAP = 0  // has no effect if WINDOWED, whose sums cannot wait
) (
    input  wire                            clk,
    input  wire                            rst,
    input  wire [     (Y_BITS+7)/8*16-1:0] s_y_tdata,
    input  wire                            s_y_tvalid,
    output wire                            s_y_tready,
    input  wire                            s_y_tlast,
    output wire [ (BANDS_BITS+7)/8*16-1:0] m_bands_tdata,
    output wire                            m_bands_tvalid,
    input  wire                            m_bands_tready,
    output wire                            m_bands_tlast,
    output wire [  (TAPS_BITS+7)/8*16-1:0] m_taps_tdata,
    output wire                            m_taps_tvalid,
    input  wire                            m_taps_tready,
    output wire                            m_taps_tlast,
    output wire [ (ALPHA_BITS+7)/8*16-1:0] t_alpha_tdata,
    output wire                            t_alpha_tvalid,
    output wire [(FOLDED_BITS+7)/8*16-1:0] t_folded_tdata,
    output wire                            t_folded_tvalid
);
  logic busy;
  wire valid, last, weights_free;
  wire ready = OUTPUT_TAPS != 0 ? m_taps_tready : m_bands_tready;
  wire taken = s_y_tvalid && s_y_tready;
  assign s_y_tready = OVERLAP != 0 && WINDOWED == 0 ? weights_free : !busy;
  always_ff @(posedge clk)
    if (rst || (valid && ready && last)) busy <= 0;
    else if (taken && s_y_tlast) busy <= 1;

  wire [2*Y_BITS-1:0] y;
  wire [2*ALPHA_BITS-1:0] alpha;
  wire [2*FOLDED_BITS-1:0] folded;
  wire [2*BANDS_BITS-1:0] bands;
  wire [2*TAPS_BITS-1:0] taps;
  wire alpha_valid, alpha_ready, folded_valid, folded_ready;
  fx_unpack #(.BITS(Y_BITS)) unpack (.word(s_y_tdata), .parts(y));

  if (WINDOWED != 0) begin : window
    wire folded_last;
    assign {alpha, alpha_valid, alpha_ready, taps, weights_free} = 0;
    fx_window_matvec #(
        .TABLES(TABLES), .N(N), .ROWS(M * L), .T(T), .PERIOD(PERIOD), .PILOTS(PILOTS), .TABLE_BITS(WEIGHTS_BITS),
        .X_BITS(Y_BITS), .SUM_BITS(SUM_BITS), .SHIFT(WEIGHTS_FRAC + Y_FRAC - FOLDED_FRAC), .OUT_BITS(FOLDED_BITS),
        .MODE(FOLDED_MODE)
    ) slide (
        .clk, .rst, .s_data(y), .s_valid(taken), .s_last(s_y_tlast),
        .m_data(folded), .m_valid(folded_valid), .m_last(folded_last));
    fx_matvec #(
        .FILE({TABLES, "basis.hex"}), .ROWS(N), .COLUMNS(L), .VECTORS(M), .TABLE_BITS(BASIS_BITS),
        .X_BITS(FOLDED_BITS), .SUM_BITS(SUM_BITS), .SHIFT(BASIS_FRAC + FOLDED_FRAC - BANDS_FRAC),
        .OUT_BITS(BANDS_BITS), .MODE(BANDS_MODE)
    ) expand (
        .clk, .rst, .s_data(folded), .s_valid(folded_valid), .s_ready(folded_ready), .s_keep(1'b1), .s_last(folded_last),
        .m_data(bands), .m_valid(valid), .m_ready(ready), .m_last(last));
  end else begin : symbol
    wire training, alpha_last, unused_symbol_ends;
    fx_pick #(.FILE({TABLES, "training.hex"}), .N(N), .COUNT(T))
        pick (.clk, .rst, .taken, .listed(training), .symbol_ends(unused_symbol_ends));
    fx_matvec #(
        .FILE({TABLES, "weights.hex"}), .ROWS(L * ND), .COLUMNS(T), .TABLE_BITS(WEIGHTS_BITS), .X_BITS(Y_BITS),
        .SUM_BITS(SUM_BITS), .SHIFT(WEIGHTS_FRAC + Y_FRAC - ALPHA_FRAC), .OUT_BITS(ALPHA_BITS), .MODE(ALPHA_MODE)
    ) weigh (
        .clk, .rst, .s_data(y), .s_valid(taken), .s_ready(weights_free), .s_keep(training), .s_last(s_y_tlast),
        .m_data(alpha), .m_valid(alpha_valid), .m_ready(alpha_ready), .m_last(alpha_last));
    if (OUTPUT_TAPS != 0) begin : in_time
      assign {folded, folded_valid, folded_ready, bands} = 0;
      // A real table reads as a complex one with no imaginary part.
      fx_matvec #(
          .FILE({TABLES, "vectors.hex"}), .ROWS(N), .COLUMNS(ND), .VECTORS(L), .TABLE_BITS(VECTORS_BITS),
          .X_BITS(ALPHA_BITS), .SUM_BITS(SUM_BITS), .SHIFT(VECTORS_FRAC + ALPHA_FRAC - TAPS_FRAC),
          .OUT_BITS(TAPS_BITS), .MODE(TAPS_MODE)
      ) trace (
          .clk, .rst, .s_data(alpha), .s_valid(alpha_valid), .s_ready(alpha_ready), .s_keep(1'b1), .s_last(alpha_last),
          .m_data(taps), .m_valid(valid), .m_ready(ready), .m_last(last));
    end else begin : in_frequency
      wire unused_folded_last;
      assign taps = 0;
      fx_matvec #(
          .FILE({TABLES, "fold.hex"}), .ROWS(M), .COLUMNS(ND), .VECTORS(L), .TABLE_BITS(FOLD_BITS),
          .X_BITS(ALPHA_BITS), .SUM_BITS(SUM_BITS), .SHIFT(FOLD_FRAC + ALPHA_FRAC - FOLDED_FRAC),
          .OUT_BITS(FOLDED_BITS), .MODE(FOLDED_MODE)
      ) fold (
          .clk, .rst, .s_data(alpha), .s_valid(alpha_valid), .s_ready(alpha_ready), .s_keep(1'b1), .s_last(alpha_last),
          .m_data(folded), .m_valid(folded_valid), .m_ready(folded_ready), .m_last(unused_folded_last));
      fx_tap_spectrum #(
          .TWIDDLES({TABLES, "twiddles.hex"}), .DELAYS({TABLES, "delays.hex"}), .N(N), .L(L), .M(M), .DEEP(1),
          .TWIDDLE_BITS(TWIDDLES_BITS), .TAP_BITS(FOLDED_BITS), .SUM_BITS(SUM_BITS),
          .SHIFT(TWIDDLES_FRAC + FOLDED_FRAC - BANDS_FRAC), .OUT_BITS(BANDS_BITS), .MODE(BANDS_MODE)
      ) spread (
          .clk, .rst, .s_data(folded), .s_valid(folded_valid), .s_ready(folded_ready),
          .m_data(bands), .m_valid(valid), .m_ready(ready), .m_last(last));
    end
  end

  assign {m_taps_tvalid, m_taps_tlast} = OUTPUT_TAPS != 0 ? {valid, last} : 2'b00;
  assign {m_bands_tvalid, m_bands_tlast} = OUTPUT_TAPS != 0 ? 2'b00 : {valid, last};
  fx_pack #(.BITS(BANDS_BITS)) pack (.parts(bands), .word(m_bands_tdata));
  fx_pack #(.BITS(TAPS_BITS)) pack_taps (.parts(taps), .word(m_taps_tdata));
  fx_pack #(.BITS(ALPHA_BITS)) alpha_tap (.parts(alpha), .word(t_alpha_tdata));
  fx_pack #(.BITS(FOLDED_BITS)) folded_tap (.parts(folded), .word(t_folded_tdata));
  assign t_alpha_tvalid = alpha_valid && alpha_ready;
  assign t_folded_tvalid = folded_valid && folded_ready;
endmodule

`default_nettype wire
