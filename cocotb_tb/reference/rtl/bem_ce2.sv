`default_nettype none

// Channel estimator 2 of Cui, Tellambura and Wu (2005). It projects each pilot block before it takes the next,
// and then filters and expands one data block at a time.
//
// latency = PILOT_BLOCKS * (N * (L * J + 1) + L * J * L * J) + 7 + (J + 4 if OUTPUT_TAPS else M * L * J + 7)
// interval = latency + 1 + ((SYMBOLS - 1) * (max(PILOT_BLOCKS * L * J, N * L * J + 5) + (L * J - 1) * PILOT_BLOCKS * L * J) + (N * L - 1) * J if OUTPUT_TAPS else (SYMBOLS - 1) * (max(PILOT_BLOCKS * L * J, M * L * J + N * M + 7) + (L * J - 1) * PILOT_BLOCKS * L * J) + N * M - 1)
// offset = i // (N * L) * (max(PILOT_BLOCKS * L * J, N * L * J + 5) + (L * J - 1) * PILOT_BLOCKS * L * J) + i % (N * L) * J if OUTPUT_TAPS else i // (N * M) * (max(PILOT_BLOCKS * L * J, M * L * J + N * M + 7) + (L * J - 1) * PILOT_BLOCKS * L * J) + i % (N * M)
module bem_ce2 #(
    parameter TABLES = "./",         // prefix of the tables' hex files
    parameter int N = 64,            // tones
    parameter int L = 6,             // taps
    parameter int M = 9,             // diagonals
    parameter int J = 5,            // basis functions
    parameter int PILOT_BLOCKS = 6,  // in a window
    parameter int SYMBOLS = 5,       // data blocks estimated from a window
    parameter int OUTPUT_TAPS = 1,   // 1 drives m_taps, 0 drives m_bands; the other stays idle
    parameter int SUM_BITS = 32,
    parameter int Y_BITS = 16, Y_FRAC = 12,
    parameter int PROJECTOR_BITS = 16, PROJECTOR_FRAC = 16,
    parameter int PROJECTIONS_BITS = 16, PROJECTIONS_FRAC = 13, PROJECTIONS_MODE = 0,
    parameter int WEIGHTS_BITS = 16, WEIGHTS_FRAC = 15,
    parameter int COEFFICIENTS_BITS = 16, COEFFICIENTS_FRAC = 12, COEFFICIENTS_MODE = 0,
    parameter int BASIS_BITS = 16, BASIS_FRAC = 15,                           // vectors, or fold
    parameter int EXPANDED_BITS = 16, EXPANDED_FRAC = 12, EXPANDED_MODE = 0,  // taps, or folded
    parameter int TWIDDLES_BITS = 16, TWIDDLES_FRAC = 15,
    parameter int OUT_BITS = 16, OUT_FRAC = 12, OUT_MODE = 0                  // taps, or bands
) (
    input  wire clk, rst,
    input  wire [(Y_BITS+7)/8*16-1:0] s_y_tdata,
    input  wire s_y_tvalid, s_y_tlast, m_taps_tready, m_bands_tready,
    output wire [(OUT_BITS+7)/8*16-1:0] m_taps_tdata, m_bands_tdata,
    output wire s_y_tready, m_taps_tvalid, m_taps_tlast, m_bands_tvalid, m_bands_tlast,
    output wire [(PROJECTIONS_BITS+7)/8*16-1:0] t_projections_tdata,
    output wire t_projections_tvalid,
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

  wire [2*PROJECTIONS_BITS-1:0] projection;
  wire [31:0] unused_sample, unused_pilot, symbol;
  wire free, pilot_ends, projection_last, window_ends, symbol_ends, unused_symbols_end;
  assign s_y_tready = !busy && free;
  assign last = symbol_ends && symbol == SYMBOLS - 1;
  fx_count #(N) samples (.clk, .rst, .step(taken), .value(unused_sample), .wraps(pilot_ends));
  fx_count #(PILOT_BLOCKS) pilots (
      .clk, .rst, .step(t_projections_tvalid && projection_last), .value(unused_pilot), .wraps(window_ends));
  fx_count #(SYMBOLS) symbols (
      .clk, .rst, .step(valid && ready && symbol_ends), .value(symbol), .wraps(unused_symbols_end));

  // The filter is idle whenever a window is being taken, so projections never wait.
  fx_matvec #(
      .FILE({TABLES, "projector.hex"}), .ROWS(L * J), .COLUMNS(N), .TABLE_BITS(PROJECTOR_BITS), .X_BITS(Y_BITS),
      .SUM_BITS(SUM_BITS), .SHIFT(PROJECTOR_FRAC + Y_FRAC - PROJECTIONS_FRAC),
      .OUT_BITS(PROJECTIONS_BITS), .MODE(PROJECTIONS_MODE)
  ) project (
      .clk, .rst, .s_data(y), .s_valid(taken), .s_ready(free), .s_keep(1'b1), .s_last(pilot_ends),
      .m_data(projection), .m_valid(t_projections_tvalid), .m_ready(1'b1), .m_last(projection_last));
  fx_pack #(.BITS(PROJECTIONS_BITS)) projection_tap (.parts(projection), .word(t_projections_tdata));
  fx_matvec #(
      .FILE({TABLES, "weights.hex"}), .ROWS(SYMBOLS * L * J), .COLUMNS(PILOT_BLOCKS * L * J),
      .TABLE_BITS(WEIGHTS_BITS), .X_BITS(PROJECTIONS_BITS), .SUM_BITS(SUM_BITS),
      .SHIFT(WEIGHTS_FRAC + PROJECTIONS_FRAC - COEFFICIENTS_FRAC),
      .OUT_BITS(COEFFICIENTS_BITS), .MODE(COEFFICIENTS_MODE)
  ) filter (
      .clk, .rst, .s_data(projection), .s_valid(t_projections_tvalid), .s_ready(unused_ready), .s_keep(1'b1),
      .s_last(window_ends),
      .m_data(coefficient), .m_valid(coefficient_valid), .m_ready(coefficient_ready), .m_last(unused_last));
  fx_expand #(
      .TABLES(TABLES), .OUTPUT_TAPS(OUTPUT_TAPS), .BLOCKS(1), .N(N), .L(L), .M(M), .J(J), .SUM_BITS(SUM_BITS),
      .IN_BITS(COEFFICIENTS_BITS), .IN_FRAC(COEFFICIENTS_FRAC), .BASIS_BITS(BASIS_BITS), .BASIS_FRAC(BASIS_FRAC),
      .EXPANDED_BITS(EXPANDED_BITS), .EXPANDED_FRAC(EXPANDED_FRAC), .EXPANDED_MODE(EXPANDED_MODE),
      .TWIDDLES_BITS(TWIDDLES_BITS), .TWIDDLES_FRAC(TWIDDLES_FRAC),
      .OUT_BITS(OUT_BITS), .OUT_FRAC(OUT_FRAC), .OUT_MODE(OUT_MODE)
  ) expand (
      .clk, .rst, .s_data(coefficient), .s_valid(coefficient_valid), .s_ready(coefficient_ready),
      .m_data(out), .m_valid(valid), .m_ready(ready), .m_last(symbol_ends));

  fx_pack #(.BITS(OUT_BITS)) pack (.parts(out), .word(m_taps_tdata));
  assign m_bands_tdata = m_taps_tdata;
  assign {m_taps_tvalid, m_taps_tlast, m_bands_tvalid, m_bands_tlast} =
      OUTPUT_TAPS != 0 ? {valid, last, 2'b00} : {2'b00, valid, last};
  fx_pack #(.BITS(COEFFICIENTS_BITS)) coefficient_tap (.parts(coefficient), .word(t_coefficients_tdata));
  assign t_coefficients_tvalid = coefficient_valid && coefficient_ready;
endmodule

`default_nettype wire
