`default_nettype none

// From the L x J coefficients of a basis expansion to the taps or the bands of BLOCKS blocks.
//
// Taps start J + 4 cycles after the last coefficient, and then come every J cycles. Bands start M L J + 7
// cycles after it, one a cycle, with max(J, N M + 1) + (M L - 1) J cycles from one block to the next.
// No new coefficient is taken until the last result has left.
module fx_expand #(
    parameter TABLES = "./",
    parameter int OUTPUT_TAPS = 1, BLOCKS = 1, N = 8, L = 1, M = 1, J = 1,
    parameter int SUM_BITS = 32,
    parameter int IN_BITS = 16, IN_FRAC = 12,
    parameter int BASIS_BITS = 16, BASIS_FRAC = 14,
    parameter int EXPANDED_BITS = 16, EXPANDED_FRAC = 12, EXPANDED_MODE = 0,  // the taps, or folded
    /* verilator lint_off UNUSEDPARAM */  // only bands have a second step
    parameter int TWIDDLES_BITS = 16, TWIDDLES_FRAC = 15,
    parameter int OUT_BITS = 16, OUT_FRAC = 12, OUT_MODE = 0
    /* verilator lint_on UNUSEDPARAM */
) (
    input  wire                  clk,
    input  wire                  rst,
    input  wire [ 2*IN_BITS-1:0] s_data,
    input  wire                  s_valid,
    output wire                  s_ready,
    output wire [2*OUT_BITS-1:0] m_data,
    output wire                  m_valid,
    input  wire                  m_ready,
    output wire                  m_last
);
  localparam int SHIFT = BASIS_FRAC + IN_FRAC - EXPANDED_FRAC;

  logic busy;
  wire taken = s_valid && s_ready;
  wire [31:0] unused_slot;
  wire full, unused_ready;
  assign s_ready = !busy;
  fx_count #(L * J) slots (.clk, .rst, .step(taken), .value(unused_slot), .wraps(full));
  always_ff @(posedge clk)
    if (rst || (m_valid && m_ready && m_last)) busy <= 0;
    else if (full) busy <= 1;

  if (OUTPUT_TAPS != 0) begin : taps
    fx_matvec #(
        .FILE({TABLES, "vectors.hex"}), .ROWS(BLOCKS * N), .COLUMNS(J), .VECTORS(L), .TABLE_PARTS(1),
        .TABLE_BITS(BASIS_BITS), .X_BITS(IN_BITS), .SUM_BITS(SUM_BITS), .SHIFT(SHIFT),
        .OUT_BITS(EXPANDED_BITS), .MODE(EXPANDED_MODE)
    ) expand (
        .clk, .rst, .s_data, .s_valid(taken), .s_ready(unused_ready), .s_keep(1'b1), .s_last(full),
        .m_data, .m_valid, .m_ready, .m_last);
  end else begin : bands
    wire [2*EXPANDED_BITS-1:0] folded;
    wire [31:0] block;
    wire folded_valid, folded_ready, block_ends, unused_last, unused_wraps;
    fx_matvec #(
        .FILE({TABLES, "fold.hex"}), .ROWS(BLOCKS * M), .COLUMNS(J), .VECTORS(L),
        .TABLE_BITS(BASIS_BITS), .X_BITS(IN_BITS), .SUM_BITS(SUM_BITS), .SHIFT(SHIFT),
        .OUT_BITS(EXPANDED_BITS), .MODE(EXPANDED_MODE)
    ) fold (
        .clk, .rst, .s_data, .s_valid(taken), .s_ready(unused_ready), .s_keep(1'b1), .s_last(full),
        .m_data(folded), .m_valid(folded_valid), .m_ready(folded_ready), .m_last(unused_last));
    fx_tap_spectrum #(
        .TWIDDLES({TABLES, "twiddles.hex"}), .DELAYS({TABLES, "delays.hex"}), .N(N), .L(L), .M(M),
        .TWIDDLE_BITS(TWIDDLES_BITS), .TAP_BITS(EXPANDED_BITS), .SUM_BITS(SUM_BITS),
        .SHIFT(TWIDDLES_FRAC + EXPANDED_FRAC - OUT_FRAC), .OUT_BITS(OUT_BITS), .MODE(OUT_MODE)
    ) spread (
        .clk, .rst, .s_data(folded), .s_valid(folded_valid), .s_ready(folded_ready),
        .m_data, .m_valid, .m_ready, .m_last(block_ends));
    fx_count #(BLOCKS) blocks (
        .clk, .rst, .step(m_valid && m_ready && block_ends), .value(block), .wraps(unused_wraps));
    assign m_last = block_ends && block == BLOCKS - 1;
  end
endmodule

`default_nettype wire
