`default_nettype none

// Forward substitution L^-1 b, or back-substitution L^-H b, for SIDES vectors b in each of BATCH systems.
//
// The first GIVEN_SIDES vectors are stored. Each later one is zero but for `probe` in one row: PROBE_ROW for the
// first of them, and so on down. If none is stored, the result is the columns of probe L^-1, and the zeros above
// their diagonal are left out. A row takes 8 cycles, and max(its terms, 1) for each vector.
module fx_triangular #(
    parameter int BATCH = 1, N = 2, SIDES = 1, GIVEN_SIDES = SIDES, PROBE_ROW = 0,
    parameter int BACKWARD = 0,
    parameter int BANDED = 0,     // L[i, k] is stored at [i, i - k] if 1, and at [i, k] if 0
    parameter int WIDTH = N - 1,  // diagonals of L below the main one
    parameter int SUM_BITS = 32,
    parameter int FACTOR_BITS = 32, FACTOR_FRAC = 27,
    parameter int INVERSE_BITS = 32, INVERSE_FRAC = 20,
    parameter int GIVEN_BITS = 16, GIVEN_FRAC = 12,
    parameter int RESIDUAL_BITS = 32, RESIDUAL_FRAC = 24, RESIDUAL_MODE = 0,
    parameter int OUT_BITS = 16, OUT_FRAC = 12, OUT_MODE = 0
) (
    input  wire clk, rst, start, factor_valid, inverse_valid, given_valid,
    input  wire signed [31:0] factor_at,   // in (BATCH, N, WIDTH + 1)
    input  wire signed [31:0] inverse_at,  // in (BATCH, N)
    input  wire signed [31:0] given_at,    // in (BATCH, GIVEN_SIDES, N)
    input  wire [2*FACTOR_BITS-1:0] factor,
    input  wire [INVERSE_BITS-1:0] inverse,
    input  wire [2*GIVEN_BITS-1:0] given,
    input  wire [GIVEN_BITS-1:0] probe,
    output wire out_valid, done,
    output wire signed [31:0] out_system, out_side, out_row,
    output wire [2*OUT_BITS-1:0] out
);
  wire valid, last, unused_round_ends;
  wire signed [31:0] round, system, side, term;
  wire signed [31:0] solved = GIVEN_SIDES == 0 ? round - side : round;
  wire signed [31:0] reach = solved < WIDTH ? solved : WIDTH;
  fx_loops #(.ROUNDS(N), .MOST(BATCH + SIDES + WIDTH + 8)) loops (
      .clk, .rst, .start, .outers(BATCH), .inners(GIVEN_SIDES == 0 ? round + 1 : SIDES), .terms(reach > 0 ? reach : 1),
      .gap(8), .round, .outer(system), .inner(side), .term, .valid, .last, .round_ends(unused_round_ends), .done);

  wire signed [31:0] row = BACKWARD != 0 ? N - 1 - round : round;
  wire signed [31:0] other = BACKWARD != 0 ? row + 1 + term : row - 1 - term;
  wire signed [31:0] factor_row = BACKWARD != 0 ? other : row;
  wire signed [31:0] factor_column = BANDED != 0 ? term + 1 : BACKWARD != 0 ? row : other;
  wire [2*FACTOR_BITS-1:0] entry;
  wire [2*OUT_BITS-1:0] known;
  wire [INVERSE_BITS-1:0] scale;
  wire [2*GIVEN_BITS-1:0] stored;
  wire [2*RESIDUAL_BITS-1:0] right_side;
  wire [RESIDUAL_BITS-1:0] unused_rest;
  logic is_stored, is_probe;
  always_ff @(posedge clk)
    if (last) {is_stored, is_probe} <= {side < GIVEN_SIDES, row == PROBE_ROW + side - GIVEN_SIDES};
  fx_ram #(.DEPTH(BATCH * N * (WIDTH + 1)), .WIDTH(2 * FACTOR_BITS)) factors (
      .clk, .write(factor_valid), .write_address(factor_at), .in(factor), .read(valid),
      .read_address((system * N + factor_row) * (WIDTH + 1) + factor_column), .out(entry));
  fx_ram #(.DEPTH(BATCH * N), .WIDTH(INVERSE_BITS)) inverses (
      .clk, .write(inverse_valid), .write_address(inverse_at), .in(inverse), .read(last),
      .read_address(system * N + row), .out(scale));
  fx_ram #(.DEPTH(GIVEN_SIDES > 0 ? BATCH * GIVEN_SIDES * N : 1), .WIDTH(2 * GIVEN_BITS)) sides (
      .clk, .write(given_valid), .write_address(given_at), .in(given), .read(last),
      .read_address((system * GIVEN_SIDES + side) * N + row), .out(stored));
  fx_ram #(.DEPTH(BATCH * SIDES * N), .WIDTH(2 * OUT_BITS)) results (
      .clk, .write(out_valid), .write_address((out_system * SIDES + out_side) * N + out_row), .in(out), .read(valid),
      .read_address((system * SIDES + side) * N + other), .out(known));
  fx_narrow #(.IN_BITS(GIVEN_BITS), .SHIFT(GIVEN_FRAC - RESIDUAL_FRAC), .OUT_BITS(RESIDUAL_BITS), .MODE(RESIDUAL_MODE))
      narrow (.in(is_stored ? stored : is_probe ? {GIVEN_BITS'(0), probe} : '0), .out(right_side));
  fx_solve_step #(
      .A_BITS(OUT_BITS), .B_BITS(FACTOR_BITS), .CONJ(BACKWARD), .SUM_BITS(SUM_BITS),
      .PRODUCT_FRAC(OUT_FRAC + FACTOR_FRAC), .GIVEN_BITS(RESIDUAL_BITS), .REST_BITS(RESIDUAL_BITS),
      .REST_FRAC(RESIDUAL_FRAC), .REST_MODE(RESIDUAL_MODE), .INVERSE_BITS(INVERSE_BITS), .INVERSE_FRAC(INVERSE_FRAC),
      .OUT_BITS(OUT_BITS), .OUT_FRAC(OUT_FRAC), .OUT_MODE(OUT_MODE), .TAG(96)
  ) step (
      .clk, .rst, .valid, .last, .keep(reach > 0), .tag({system, side, row}), .a(known), .b(entry), .given(right_side),
      .inverse(scale), .out_valid, .out_tag({out_system, out_side, out_row}), .real_rest(unused_rest), .out);
endmodule

`default_nettype wire
