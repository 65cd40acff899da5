`default_nettype none

// L L^H = A for BATCH banded matrices, column by column. Element (i, i - e) of a matrix is at [i, e].
//
// A pivot below `floor` is raised to it. The diagonal of L is given only as its inverse. A column takes
// BATCH (3 (WIDTH / 3 + 1) + WIDTH (WIDTH - 1) / 2 + 1) + 37 cycles.
module fx_band_cholesky #(
    parameter int BATCH = 1, N = 2,
    parameter int WIDTH = 1,  // diagonals below the main one
    parameter int SUM_BITS = 32,
    parameter int RESIDUAL_BITS = 32, RESIDUAL_FRAC = 24, RESIDUAL_MODE = 0,
    parameter int INVERSE_BITS = 32, INVERSE_FRAC = 20, INVERSE_MODE = 0,
    parameter int FACTOR_BITS = 32, FACTOR_FRAC = 27, FACTOR_MODE = 0
) (
    input  wire clk, rst, start, matrix_valid,
    input  wire signed [31:0] matrix_at,  // in (BATCH, N, WIDTH + 1), as is factor_at
    input  wire [2*RESIDUAL_BITS-1:0] matrix,
    input  wire [RESIDUAL_BITS-1:0] floor,
    output wire factor_valid, inverse_valid, done,
    output wire signed [31:0] factor_at, inverse_at,
    output wire [2*FACTOR_BITS-1:0] factor,
    output wire [INVERSE_BITS-1:0] inverse
);
  localparam int BAND = WIDTH + 1, SIZE = BATCH * N * BAND;
  localparam int PIVOT_TERMS = 3 * (WIDTH / 3 + 1);  // padded, as fx_pivot needs

  // Even rounds find the pivots of a column, and odd ones the entries below them.
  wire valid, last, unused_round_ends;
  wire signed [31:0] round, system, below, term;
  wire on_pivot = !round[0];
  wire signed [31:0] column = round >>> 1, lag = on_pivot ? 0 : below + 1;
  wire signed [31:0] pivot_row = system * N + column, row_at = (pivot_row + lag) * BAND;
  fx_loops #(.ROUNDS(2 * N), .MOST(BATCH + WIDTH + 29)) loops (
      .clk, .rst, .start, .outers(BATCH), .inners(on_pivot || WIDTH == 0 ? 1 : WIDTH),
      .terms(on_pivot ? PIVOT_TERMS : lag < WIDTH ? WIDTH - lag : 1), .gap(on_pivot ? 29 : 8), .round, .outer(system),
      .inner(below), .term, .valid, .last, .round_ends(unused_round_ends), .done);

  wire [2*RESIDUAL_BITS-1:0] given;
  wire [2*FACTOR_BITS-1:0] own, pivots_own;
  wire [INVERSE_BITS-1:0] scale;
  wire [RESIDUAL_BITS-1:0] rest, unused_pivot;
  wire stepped;
  fx_ram #(.DEPTH(SIZE), .WIDTH(2 * RESIDUAL_BITS)) entries (
      .clk, .write(matrix_valid), .write_address(matrix_at), .in(matrix), .read(last), .read_address(row_at + lag),
      .out(given));
  fx_ram #(.DEPTH(SIZE), .WIDTH(2 * FACTOR_BITS)) rows (
      .clk, .write(factor_valid), .write_address(factor_at), .in(factor), .read(valid),
      .read_address(row_at + lag + 1 + term), .out(own));
  fx_ram #(.DEPTH(SIZE), .WIDTH(2 * FACTOR_BITS)) pivot_rows (
      .clk, .write(factor_valid), .write_address(factor_at), .in(factor), .read(valid),
      .read_address(pivot_row * BAND + 1 + term), .out(pivots_own));
  fx_ram #(.DEPTH(BATCH * N), .WIDTH(INVERSE_BITS)) inverses (
      .clk, .write(inverse_valid), .write_address(inverse_at), .in(inverse), .read(last), .read_address(pivot_row),
      .out(scale));
  fx_solve_step #(
      .A_BITS(FACTOR_BITS), .B_BITS(FACTOR_BITS), .CONJ(1), .SUM_BITS(SUM_BITS), .PRODUCT_FRAC(2 * FACTOR_FRAC),
      .GIVEN_BITS(RESIDUAL_BITS), .REST_BITS(RESIDUAL_BITS), .REST_FRAC(RESIDUAL_FRAC), .REST_MODE(RESIDUAL_MODE),
      .INVERSE_BITS(INVERSE_BITS), .INVERSE_FRAC(INVERSE_FRAC), .OUT_BITS(FACTOR_BITS), .OUT_FRAC(FACTOR_FRAC),
      .OUT_MODE(FACTOR_MODE), .TAG(32)
  ) step (
      .clk, .rst, .valid(valid && lag <= WIDTH && column + lag < N), .last, .keep(term < column && lag + term < WIDTH),
      .tag(on_pivot ? pivot_row : row_at + lag), .a(own), .b(pivots_own), .given, .inverse(scale), .out_valid(stepped),
      .out_tag(factor_at), .real_rest(rest), .out(factor));
  assign factor_valid = stepped && !on_pivot;
  fx_pivot #(
      .IN_BITS(RESIDUAL_BITS), .IN_FRAC(RESIDUAL_FRAC), .OUT_BITS(INVERSE_BITS), .OUT_FRAC(INVERSE_FRAC),
      .OUT_MODE(INVERSE_MODE), .TAG(32)
  ) inverse_root (
      .clk, .rst, .valid(stepped && on_pivot), .x(rest), .floor(floor), .tag(factor_at), .out_valid(inverse_valid),
      .out_tag(inverse_at), .pivot(unused_pivot), .inverse);
endmodule

`default_nettype wire
