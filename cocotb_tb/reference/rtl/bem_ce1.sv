`default_nettype none

// Channel estimator 1 of Cui, Tellambura and Wu (2005). It takes one window at a time.
//
// latency = PILOT_BLOCKS * N * (L * J + 1) + 3 + (J + 4 if OUTPUT_TAPS else M * L * J + 7)
// interval = latency + 1 + ((SYMBOLS * N * L - 1) * J if OUTPUT_TAPS else (SYMBOLS - 1) * (max(J, N * M + 1) + (M * L - 1) * J) + N * M - 1)
// offset = i * J if OUTPUT_TAPS else i // (N * M) * (max(J, N * M + 1) + (M * L - 1) * J) + i % (N * M)
module bem_ce1 #(
    parameter TABLES = "./",         // prefix of the tables' hex files
    parameter int N = 64,            // tones
    parameter int L = 6,             // taps
    parameter int M = 9,             // diagonals
    parameter int J = 13,           // basis functions
    parameter int PILOT_BLOCKS = 6,  // in a window
    parameter int SYMBOLS = 5,       // data blocks estimated from a window
    parameter int OUTPUT_TAPS = 1,   // 1 drives m_taps, 0 drives m_bands; the other stays idle
    parameter int SUM_BITS = 32,
    parameter int Y_BITS = 16, Y_FRAC = 12,
    parameter int WEIGHTS_BITS = 16, WEIGHTS_FRAC = 16,
    parameter int COEFFICIENTS_BITS = 16, COEFFICIENTS_FRAC = 12, COEFFICIENTS_MODE = 0,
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
    output wire [(COEFFICIENTS_BITS+7)/8*16-1:0] t_coefficients_tdata,
    output wire t_coefficients_tvalid
);
  logic busy;
  wire valid, last;
  wire ready = OUTPUT_TAPS != 0 ? m_taps_tready : m_bands_tready;
  wire taken = s_y_tvalid && s_y_tready;
  always_ff @(posedge clk)
    if (rst || (valid && ready && last)) busy <= 0;
    else if (taken && s_y_tlast) busy <= 1;

  wire [2*Y_BITS-1:0] y;
  wire [2*COEFFICIENTS_BITS-1:0] coefficient;
  wire [2*OUT_BITS-1:0] out;
  wire coefficient_valid, coefficient_ready, unused_ready, unused_last;
  fx_unpack #(.BITS(Y_BITS)) unpack (.word(s_y_tdata), .parts(y));
  assign s_y_tready = !busy;
  fx_matvec #(
      .FILE({TABLES, "weights.hex"}), .ROWS(L * J), .COLUMNS(PILOT_BLOCKS * N), .TABLE_BITS(WEIGHTS_BITS),
      .X_BITS(Y_BITS), .SUM_BITS(SUM_BITS), .SHIFT(WEIGHTS_FRAC + Y_FRAC - COEFFICIENTS_FRAC),
      .OUT_BITS(COEFFICIENTS_BITS), .MODE(COEFFICIENTS_MODE)
  ) weigh (
      .clk, .rst, .s_data(y), .s_valid(taken), .s_ready(unused_ready), .s_keep(1'b1), .s_last(s_y_tlast),
      .m_data(coefficient), .m_valid(coefficient_valid), .m_ready(coefficient_ready), .m_last(unused_last));
  fx_expand #(
      .TABLES(TABLES), .OUTPUT_TAPS(OUTPUT_TAPS), .BLOCKS(SYMBOLS), .N(N), .L(L), .M(M), .J(J), .SUM_BITS(SUM_BITS),
      .IN_BITS(COEFFICIENTS_BITS), .IN_FRAC(COEFFICIENTS_FRAC), .BASIS_BITS(BASIS_BITS), .BASIS_FRAC(BASIS_FRAC),
      .EXPANDED_BITS(EXPANDED_BITS), .EXPANDED_FRAC(EXPANDED_FRAC), .EXPANDED_MODE(EXPANDED_MODE),
      .TWIDDLES_BITS(TWIDDLES_BITS), .TWIDDLES_FRAC(TWIDDLES_FRAC),
      .OUT_BITS(OUT_BITS), .OUT_FRAC(OUT_FRAC), .OUT_MODE(OUT_MODE)
  ) expand (
      .clk, .rst, .s_data(coefficient), .s_valid(coefficient_valid), .s_ready(coefficient_ready),
      .m_data(out), .m_valid(valid), .m_ready(ready), .m_last(last));

  fx_pack #(.BITS(OUT_BITS)) pack (.parts(out), .word(m_taps_tdata));
  assign m_bands_tdata = m_taps_tdata;
  assign {m_taps_tvalid, m_taps_tlast, m_bands_tvalid, m_bands_tlast} =
      OUTPUT_TAPS != 0 ? {valid, last, 2'b00} : {2'b00, valid, last};
  fx_pack #(.BITS(COEFFICIENTS_BITS)) coefficient_tap (.parts(coefficient), .word(t_coefficients_tdata));
  assign t_coefficients_tvalid = coefficient_valid && coefficient_ready;
endmodule

`default_nettype wire
