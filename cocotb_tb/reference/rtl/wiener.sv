`default_nettype none

// The full Wiener estimator: one row of weights for each word, on one complex multiplier. It takes a window at a time.
//
// where row = PILOT_BLOCKS * N
// where block = max(row, N * M + 1) + (M * L - 1) * row
// latency = 2 * row + 3 + (0 if OUTPUT_TAPS else (M * L - 1) * row + 3)
// interval = latency + 1 + ((SYMBOLS * N * L - 1) * row if OUTPUT_TAPS else (SYMBOLS - 1) * block + N * M - 1)
// offset = i * row if OUTPUT_TAPS else i // (N * M) * block + i % (N * M)
module wiener #(
    parameter TABLES = "./",         // prefix of the tables' hex files
    parameter int N = 64,            // tones
    parameter int L = 6,             // taps
    parameter int M = 9,             // diagonals
    parameter int PILOT_BLOCKS = 6,  // in a window
    parameter int SYMBOLS = 5,       // data blocks estimated from a window
    parameter int OUTPUT_TAPS = 1,   // 1 drives m_taps, 0 drives m_bands; the other stays idle
    parameter int SUM_BITS = 32,
    parameter int Y_BITS = 16, Y_FRAC = 12,
    parameter int WEIGHTS_BITS = 16, WEIGHTS_FRAC = 16,
    parameter int EXPANDED_BITS = 16, EXPANDED_FRAC = 12, EXPANDED_MODE = 0,  // taps, or folded
    /* verilator lint_off UNUSEDPARAM */  // only bands have a second step
    parameter int TWIDDLES_BITS = 16, TWIDDLES_FRAC = 15,
    parameter int OUT_BITS = 16, OUT_FRAC = 12, OUT_MODE = 0                  // taps, or bands
    /* verilator lint_on UNUSEDPARAM */
) (
    input  wire clk, rst,
    input  wire [(Y_BITS+7)/8*16-1:0] s_y_tdata,
    input  wire s_y_tvalid, s_y_tlast, m_taps_tready, m_bands_tready,
    output wire [(OUT_BITS+7)/8*16-1:0] m_taps_tdata, m_bands_tdata,
    output wire s_y_tready, m_taps_tvalid, m_taps_tlast, m_bands_tvalid, m_bands_tlast
);
  logic busy;
  wire valid, last, weighed_valid, weighed_ready, weighed_last, unused_ready;
  wire ready = OUTPUT_TAPS != 0 ? m_taps_tready : m_bands_tready;
  wire taken = s_y_tvalid && s_y_tready;
  assign s_y_tready = !busy;
  always_ff @(posedge clk)
    if (rst || (valid && ready && last)) busy <= 0;
    else if (taken && s_y_tlast) busy <= 1;

  wire [2*Y_BITS-1:0] y;
  wire [2*EXPANDED_BITS-1:0] weighed;
  wire [2*OUT_BITS-1:0] out;
  fx_unpack #(.BITS(Y_BITS)) unpack (.word(s_y_tdata), .parts(y));
  fx_matvec #(
      .FILE({TABLES, "weights.hex"}), .ROWS(SYMBOLS * (OUTPUT_TAPS != 0 ? N : M) * L), .COLUMNS(PILOT_BLOCKS * N),
      .TABLE_BITS(WEIGHTS_BITS), .X_BITS(Y_BITS), .SUM_BITS(SUM_BITS), .SHIFT(WEIGHTS_FRAC + Y_FRAC - EXPANDED_FRAC),
      .OUT_BITS(EXPANDED_BITS), .MODE(EXPANDED_MODE)
  ) weigh (
      .clk, .rst, .s_data(y), .s_valid(taken), .s_ready(unused_ready), .s_keep(1'b1), .s_last(s_y_tlast),
      .m_data(weighed), .m_valid(weighed_valid), .m_ready(weighed_ready), .m_last(weighed_last));

  if (OUTPUT_TAPS != 0) begin : taps
    assign {out, valid, last} = {weighed, weighed_valid, weighed_last};
    assign weighed_ready = ready;
  end else begin : bands
    wire [31:0] block;
    wire block_ends, unused_wraps;
    wire unused_last = weighed_last;
    fx_tap_spectrum #(
        .TWIDDLES({TABLES, "twiddles.hex"}), .DELAYS({TABLES, "delays.hex"}), .N(N), .L(L), .M(M),
        .TWIDDLE_BITS(TWIDDLES_BITS), .TAP_BITS(EXPANDED_BITS), .SUM_BITS(SUM_BITS),
        .SHIFT(TWIDDLES_FRAC + EXPANDED_FRAC - OUT_FRAC), .OUT_BITS(OUT_BITS), .MODE(OUT_MODE)
    ) spread (
        .clk, .rst, .s_data(weighed), .s_valid(weighed_valid), .s_ready(weighed_ready), .m_data(out), .m_valid(valid),
        .m_ready(ready), .m_last(block_ends));
    fx_count #(SYMBOLS) blocks (.clk, .rst, .step(valid && ready && block_ends), .value(block), .wraps(unused_wraps));
    assign last = block_ends && block == SYMBOLS - 1;
  end

  fx_pack #(.BITS(OUT_BITS)) pack (.parts(out), .word(m_taps_tdata));
  assign m_bands_tdata = m_taps_tdata;
  assign {m_taps_tvalid, m_taps_tlast} = OUTPUT_TAPS != 0 ? {valid, last} : 2'b00;
  assign {m_bands_tvalid, m_bands_tlast} = OUTPUT_TAPS != 0 ? 2'b00 : {valid, last};
endmodule

`default_nettype wire
