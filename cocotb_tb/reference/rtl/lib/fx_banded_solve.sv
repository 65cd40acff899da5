`default_nettype none

// Solves S u = H^H y, where S = H^H H + noise I, and then S u = noise e for the middle sample e of each stream.
//
// H and y are laid out as for fx_normal_equations. Side 0 of the result is the first solution, and side 1 + s that of
// stream s. It reads the table `noise`.
module fx_banded_solve #(
    parameter TABLES = "./",
    parameter int BATCH = 1, N = 1, L = 1, TX = 1, RX = 1, SYMBOLS = 1, WIDTH = 0,
    parameter int SUM_BITS = 32,
    parameter int H_BITS = 16, H_FRAC = 12,
    parameter int Y_BITS = 16, Y_FRAC = 12,
    parameter int GRAM_BITS = 32, GRAM_FRAC = 24, GRAM_MODE = 0,
    parameter int INVERSE_BITS = 32, INVERSE_FRAC = 20, INVERSE_MODE = 0,
    parameter int FACTOR_BITS = 32, FACTOR_FRAC = 27, FACTOR_MODE = 0,
    parameter int WHITENED_BITS = 32, WHITENED_FRAC = 25, WHITENED_MODE = 0,
    parameter int SOLUTION_BITS = 32, SOLUTION_FRAC = 26, SOLUTION_MODE = 0
) (
    input  wire clk, rst, start, h_valid, y_valid,
    input  wire signed [31:0] h_at, y_at,
    input  wire [2*H_BITS-1:0] h,
    input  wire [2*Y_BITS-1:0] y,
    input  wire [L*16-1:0] delays,
    output wire out_valid, done,
    output wire signed [31:0] out_system, out_side, out_row,
    output wire [2*SOLUTION_BITS-1:0] out
);
  localparam int UNKNOWNS = N * TX, SIDES = 1 + TX;

  wire gram_valid, matched_valid, factor_valid, inverse_valid, whitened_valid, gram_done, factor_done, whitened_done;
  wire signed [31:0] gram_at, matched_at, factor_at, inverse_at, system, side, row;
  wire [GRAM_BITS-1:0] noise;
  wire [2*GRAM_BITS-1:0] gram, matched;
  wire [2*FACTOR_BITS-1:0] factor;
  wire [INVERSE_BITS-1:0] inverse;
  wire [2*WHITENED_BITS-1:0] whitened;
  fx_table #(.FILE({TABLES, "noise.hex"}), .DEPTH(1), .PARTS(1), .BITS(GRAM_BITS))
      noise_table (.address(32'd0), .data(noise));
  fx_normal_equations #(
      .BATCH(BATCH), .N(N), .L(L), .TX(TX), .RX(RX), .SYMBOLS(SYMBOLS), .WIDTH(WIDTH), .SUM_BITS(SUM_BITS),
      .H_BITS(H_BITS), .H_FRAC(H_FRAC), .Y_BITS(Y_BITS), .Y_FRAC(Y_FRAC), .GRAM_BITS(GRAM_BITS), .GRAM_FRAC(GRAM_FRAC),
      .GRAM_MODE(GRAM_MODE)
  ) equations (
      .clk, .rst, .start, .h_valid, .h_at, .h, .y_valid, .y_at, .y, .delays, .noise, .gram_valid, .gram_at, .gram,
      .matched_valid, .matched_at, .matched, .done(gram_done));
  fx_band_cholesky #(
      .BATCH(BATCH), .N(UNKNOWNS), .WIDTH(WIDTH), .SUM_BITS(SUM_BITS), .RESIDUAL_BITS(GRAM_BITS),
      .RESIDUAL_FRAC(GRAM_FRAC), .RESIDUAL_MODE(GRAM_MODE), .INVERSE_BITS(INVERSE_BITS), .INVERSE_FRAC(INVERSE_FRAC),
      .INVERSE_MODE(INVERSE_MODE), .FACTOR_BITS(FACTOR_BITS), .FACTOR_FRAC(FACTOR_FRAC), .FACTOR_MODE(FACTOR_MODE)
  ) cholesky (
      .clk, .rst, .start(gram_done), .matrix_valid(gram_valid), .matrix_at(gram_at), .matrix(gram), .floor(noise),
      .factor_valid, .factor_at, .factor, .inverse_valid, .inverse_at, .inverse, .done(factor_done));
  fx_triangular #(
      .BATCH(BATCH), .N(UNKNOWNS), .SIDES(SIDES), .GIVEN_SIDES(1), .PROBE_ROW(UNKNOWNS - TX), .BANDED(1), .WIDTH(WIDTH),
      .SUM_BITS(SUM_BITS), .FACTOR_BITS(FACTOR_BITS), .FACTOR_FRAC(FACTOR_FRAC), .INVERSE_BITS(INVERSE_BITS),
      .INVERSE_FRAC(INVERSE_FRAC), .GIVEN_BITS(GRAM_BITS), .GIVEN_FRAC(GRAM_FRAC), .RESIDUAL_BITS(GRAM_BITS),
      .RESIDUAL_FRAC(GRAM_FRAC), .RESIDUAL_MODE(GRAM_MODE), .OUT_BITS(WHITENED_BITS), .OUT_FRAC(WHITENED_FRAC),
      .OUT_MODE(WHITENED_MODE)
  ) forward (
      .clk, .rst, .start(factor_done), .factor_valid, .factor_at, .factor, .inverse_valid, .inverse_at, .inverse,
      .given_valid(matched_valid), .given_at(matched_at), .given(matched), .probe(noise), .out_valid(whitened_valid),
      .out_system(system), .out_side(side), .out_row(row), .out(whitened), .done(whitened_done));
  fx_triangular #(
      .BATCH(BATCH), .N(UNKNOWNS), .SIDES(SIDES), .BACKWARD(1), .BANDED(1), .WIDTH(WIDTH), .SUM_BITS(SUM_BITS),
      .FACTOR_BITS(FACTOR_BITS), .FACTOR_FRAC(FACTOR_FRAC), .INVERSE_BITS(INVERSE_BITS), .INVERSE_FRAC(INVERSE_FRAC),
      .GIVEN_BITS(WHITENED_BITS), .GIVEN_FRAC(WHITENED_FRAC), .RESIDUAL_BITS(GRAM_BITS), .RESIDUAL_FRAC(GRAM_FRAC),
      .RESIDUAL_MODE(GRAM_MODE), .OUT_BITS(SOLUTION_BITS), .OUT_FRAC(SOLUTION_FRAC), .OUT_MODE(SOLUTION_MODE)
  ) backward (
      .clk, .rst, .start(whitened_done), .factor_valid, .factor_at, .factor, .inverse_valid, .inverse_at, .inverse,
      .given_valid(whitened_valid), .given_at((system * SIDES + side) * UNKNOWNS + row), .given(whitened),
      .probe(WHITENED_BITS'(0)), .out_valid, .out_system, .out_side, .out_row, .out, .done);
endmodule

`default_nettype wire
