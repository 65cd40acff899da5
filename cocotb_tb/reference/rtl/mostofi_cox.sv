`default_nettype none

// The Mostofi-Cox estimator. It takes one frame at a time, and each output describes the symbol before it.
//
// latency = N + 3 + L * (P + 2) + (7 if OUTPUT_TAPS else 3 * M * L + 7)
// interval = latency + 1 + (3 * (N * L - 1) if OUTPUT_TAPS else N * M - 1)
// step = 3 if OUTPUT_TAPS else 1
module mostofi_cox #(
    parameter TABLES = "./",        // prefix of the tables' hex files
    parameter int N = 1024,         // tones
    parameter int L = 3,            // taps
    parameter int M = 3,            // diagonals
    parameter int P = 155,          // pilots
    parameter int OUTPUT_TAPS = 0,  // 1 drives m_taps, 0 drives m_bands; the other stays idle
    parameter int SUM_BITS = 32,
    parameter int Y_BITS = 16, Y_FRAC = 12,
    parameter int WEIGHTS_BITS = 16, WEIGHTS_FRAC = 16,
    parameter int MEANS_BITS = 16, MEANS_FRAC = 13, MEANS_MODE = 0,
    parameter int BASIS_BITS = 16, BASIS_FRAC = 14,                           // vectors, or fold
    parameter int EXPANDED_BITS = 16, EXPANDED_FRAC = 12, EXPANDED_MODE = 0,  // taps, or folded
    parameter int TWIDDLES_BITS = 16, TWIDDLES_FRAC = 15,
    parameter int OUT_BITS = 16, OUT_FRAC = 12, OUT_MODE = 0                  // taps, or bands
) (
    input  wire clk, rst,
    input  wire [(Y_BITS+7)/8*16-1:0] s_y_tdata,
    input  wire s_y_tvalid, s_y_tlast, m_taps_tready, m_bands_tready,
    output wire [(OUT_BITS+7)/8*16-1:0] m_taps_tdata, m_bands_tdata,
    output wire s_y_tready, m_taps_tvalid, m_taps_tlast, m_bands_tvalid, m_bands_tlast,
    output wire [(MEANS_BITS+7)/8*16-1:0] t_means_tdata,
    output wire t_means_tvalid
);
  localparam int MEAN = 2 * MEANS_BITS;

  logic busy, started;
  wire valid, last;
  wire ready = OUTPUT_TAPS != 0 ? m_taps_tready : m_bands_tready;
  wire taken = s_y_tvalid && s_y_tready;
  assign s_y_tready = !busy;

  wire [2*Y_BITS-1:0] y;
  wire [MEAN-1:0] mean;
  wire pilot, mean_valid, mean_last, mean_used, unused_symbol_ends, unused_ready;
  fx_unpack #(.BITS(Y_BITS)) unpack (.word(s_y_tdata), .parts(y));
  fx_pick #(.FILE({TABLES, "tones.hex"}), .N(N), .COUNT(P))
      pick (.clk, .rst, .taken, .listed(pilot), .symbol_ends(unused_symbol_ends));
  fx_matvec #(
      .FILE({TABLES, "weights.hex"}), .ROWS(L), .COLUMNS(P), .TABLE_BITS(WEIGHTS_BITS), .X_BITS(Y_BITS),
      .SUM_BITS(SUM_BITS), .SHIFT(WEIGHTS_FRAC + Y_FRAC - MEANS_FRAC), .OUT_BITS(MEANS_BITS), .MODE(MEANS_MODE)
  ) fit (
      .clk, .rst, .s_data(y), .s_valid(taken), .s_ready(unused_ready), .s_keep(pilot), .s_last(s_y_tlast),
      .m_data(mean), .m_valid(mean_valid), .m_ready(mean_used), .m_last(mean_last));

  // Each new mean is held while the same tap of the two symbols before it goes ahead of it.
  wire [31:0] knot;
  wire [MEAN-1:0] one_ago, two_ago;
  wire knot_ready;
  wire [MEAN-1:0] current = started ? one_ago : mean;
  wire [MEAN-1:0] previous = started ? two_ago : mean;
  fx_count #(3) knots (.clk, .rst, .step(mean_valid && knot_ready), .value(knot), .wraps(mean_used));
  fx_delay #(2 * MEAN, L) history (
      .clk, .rst(1'b0), .advance(mean_used), .in({current, mean}), .out({two_ago, one_ago}));
  always_ff @(posedge clk) begin
    if (taken && s_y_tlast) busy <= 1;
    if (mean_used && mean_last) started <= 1;
    if (rst || (valid && ready && last)) busy <= 0;
    if (rst) started <= 0;
  end

  wire [2*OUT_BITS-1:0] out;
  fx_expand #(
      .TABLES(TABLES), .OUTPUT_TAPS(OUTPUT_TAPS), .N(N), .L(L), .M(M), .J(3), .SUM_BITS(SUM_BITS),
      .IN_BITS(MEANS_BITS), .IN_FRAC(MEANS_FRAC), .BASIS_BITS(BASIS_BITS), .BASIS_FRAC(BASIS_FRAC),
      .EXPANDED_BITS(EXPANDED_BITS), .EXPANDED_FRAC(EXPANDED_FRAC), .EXPANDED_MODE(EXPANDED_MODE),
      .TWIDDLES_BITS(TWIDDLES_BITS), .TWIDDLES_FRAC(TWIDDLES_FRAC),
      .OUT_BITS(OUT_BITS), .OUT_FRAC(OUT_FRAC), .OUT_MODE(OUT_MODE)
  ) lines (
      .clk, .rst, .s_data(knot == 0 ? previous : knot == 1 ? current : mean), .s_valid(mean_valid),
      .s_ready(knot_ready), .m_data(out), .m_valid(valid), .m_ready(ready), .m_last(last));

  fx_pack #(.BITS(MEANS_BITS)) means_tap (.parts(mean), .word(t_means_tdata));
  assign t_means_tvalid = mean_used;
  fx_pack #(.BITS(OUT_BITS)) pack (.parts(out), .word(m_bands_tdata));
  assign m_taps_tdata = m_bands_tdata;
  assign {m_taps_tvalid, m_taps_tlast} = OUTPUT_TAPS != 0 ? {valid, last} : 2'b00;
  assign {m_bands_tvalid, m_bands_tlast} = OUTPUT_TAPS != 0 ? 2'b00 : {valid, last};
endmodule

`default_nettype wire
