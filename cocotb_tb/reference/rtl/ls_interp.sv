`default_nettype none

// Least squares in each pilot cluster, and straight lines between the clusters. Only the main diagonal is not zero.
//
// where work = CLUSTERS * NP + 2 * N + 12
// latency = N + work + 2
// interval = work + 1 + max(N, (N - 1) * M + 1 if N > 1 else 1)
// step = 1
module ls_interp #(
    parameter TABLES = "./",      // prefix of the tables' hex files
    parameter int N = 1024,       // tones
    parameter int M = 3,          // diagonals
    parameter int CLUSTERS = 31,
    parameter int NP = 5,         // pilots in a cluster
    parameter int WINDOWED = 0,   // 1 keeps the last T pilots of a grid, and 0 one whole symbol
    parameter int T = 155,
    parameter int PERIOD = 1,     // symbols in the grid
    /* verilator lint_off UNUSEDPARAM */  // only a grid lists its pilots
    parameter int PILOTS = 155,   // in all of those symbols
    /* verilator lint_on UNUSEDPARAM */
    parameter int SUM_BITS = 32,
    parameter int Y_BITS = 16, Y_FRAC = 12,
    parameter int WEIGHTS_BITS = 16, WEIGHTS_FRAC = 16,
    parameter int MEANS_BITS = 16, MEANS_FRAC = 12, MEANS_MODE = 0,
    parameter int SHARES_BITS = 16, SHARES_FRAC = 14,
    parameter int BANDS_BITS = 16, BANDS_FRAC = 12, BANDS_MODE = 0
) (
    input  wire clk, rst,
    input  wire [(Y_BITS+7)/8*16-1:0] s_y_tdata,
    input  wire s_y_tvalid, s_y_tlast,
    output wire s_y_tready,
    output wire [(BANDS_BITS+7)/8*16-1:0] m_bands_tdata,
    output wire m_bands_tvalid, m_bands_tlast,
    input  wire m_bands_tready,
    output wire [(MEANS_BITS+7)/8*16-1:0] t_means_tdata,
    output wire t_means_tvalid
);
  wire unused_last = s_y_tlast;  // the beats are counted
  wire start, done, y_full, y_valid, main_free, kept, wrapped;
  wire signed [31:0] tone, kept_at, oldest;
  wire [2*Y_BITS-1:0] y;
  fx_frame_in #(.COUNT(N), .BITS(Y_BITS)) y_input (
      .clk, .rst, .clear(done), .s_tdata(s_y_tdata), .s_tvalid(s_y_tvalid), .s_tready(s_y_tready), .full(y_full),
      .valid(y_valid), .at(tone), .word(y));
  fx_frame_start #(1, 1) frames (.clk, .rst, .full(y_full), .free(main_free), .start, .done);

  if (WINDOWED != 0) begin : window
    logic ring_full;
    logic [15:0] arrived;  // pilots of this symbol
    wire [15:0] wanted, count;
    wire [31:0] listed, phase;
    wire ring_wraps, unused_list_ends, unused_period_ends;
    assign kept = y_valid && arrived != count && tone == 32'(wanted);
    assign {kept_at, wrapped} = {oldest, ring_full};
    fx_count #(PILOTS) list (.clk, .rst, .step(kept), .value(listed), .wraps(unused_list_ends));
    fx_count #(T) ring (.clk, .rst, .step(kept), .value(oldest), .wraps(ring_wraps));
    fx_count #(PERIOD) phases (.clk, .rst, .step(done), .value(phase), .wraps(unused_period_ends));
    fx_table #(.FILE({TABLES, "training.hex"}), .DEPTH(PILOTS), .PARTS(1)) training (.address(listed), .data(wanted));
    fx_table #(.FILE({TABLES, "counts.hex"}), .DEPTH(PERIOD), .PARTS(1)) counts (.address(phase), .data(count));
    always_ff @(posedge clk) begin
      if (kept) arrived <= arrived + 1'b1;
      if (ring_wraps) ring_full <= 1;
      if (rst || done) arrived <= 0;
      if (rst) ring_full <= 0;
    end
  end else begin : symbol
    assign {kept, kept_at, oldest, wrapped} = {y_valid, tone, 32'd0, 1'b1};
  end

  wire means_valid, means_done, main_valid;
  wire signed [31:0] means_at, main_at;
  wire [2*MEANS_BITS-1:0] means;
  wire [2*BANDS_BITS-1:0] main;
  fx_sparse_matvec #(
      .FILE({TABLES, "weights.hex"}), .PLACES({TABLES, "tones.hex"}), .PHASES(PERIOD), .ROWS(CLUSTERS), .COLUMNS(NP),
      .LENGTH(WINDOWED != 0 ? T : N), .SUM_BITS(SUM_BITS), .TABLE_BITS(WEIGHTS_BITS), .TABLE_FRAC(WEIGHTS_FRAC),
      .X_BITS(Y_BITS), .X_FRAC(Y_FRAC), .OUT_BITS(MEANS_BITS), .OUT_FRAC(MEANS_FRAC), .OUT_MODE(MEANS_MODE)
  ) fit (
      .clk, .rst, .start, .x_valid(kept), .x_at(kept_at), .x(y), .oldest, .wrapped, .out_valid(means_valid),
      .out_at(means_at), .out(means), .done(means_done));
  fx_sparse_matvec #(
      .FILE({TABLES, "shares.hex"}), .PLACES({TABLES, "neighbours.hex"}), .PHASES(PERIOD), .ROWS(N), .COLUMNS(2),
      .LENGTH(CLUSTERS), .TABLE_PARTS(1), .SUM_BITS(SUM_BITS), .TABLE_BITS(SHARES_BITS), .TABLE_FRAC(SHARES_FRAC),
      .X_BITS(MEANS_BITS), .X_FRAC(MEANS_FRAC), .OUT_BITS(BANDS_BITS), .OUT_FRAC(BANDS_FRAC), .OUT_MODE(BANDS_MODE)
  ) interpolate (
      .clk, .rst, .start(means_done), .x_valid(means_valid), .x_at(means_at), .x(means), .oldest(0), .wrapped(1'b1),
      .out_valid(main_valid), .out_at(main_at), .out(main), .done);
  fx_pack #(.BITS(MEANS_BITS)) means_tap (.parts(means), .word(t_means_tdata));
  assign t_means_tvalid = means_valid;

  // Each word of the main diagonal stays for the M beats of its tone.
  wire [(BANDS_BITS+7)/8*16-1:0] main_word;
  wire [31:0] diagonal;
  wire tone_ends, last_tone;
  fx_frame_out #(.COUNT(N), .BITS(BANDS_BITS)) main_output (
      .clk, .rst, .start(done), .valid(main_valid), .at(main_at), .word(main), .free(main_free), .m_tdata(main_word),
      .m_tvalid(m_bands_tvalid), .m_tready(tone_ends), .m_tlast(last_tone));
  fx_count #(M) diagonals (.clk, .rst, .step(m_bands_tvalid && m_bands_tready), .value(diagonal), .wraps(tone_ends));
  assign m_bands_tdata = diagonal == M / 2 ? main_word : '0;
  assign m_bands_tlast = last_tone && diagonal == M - 1;
endmodule

`default_nettype wire
