`default_nettype none

// A[order][:, order] = L L^H, where each column takes the first row of least remaining diagonal.
//
// The lower triangle of A must come row by row. Rows are never moved: `rows` says which one is in each place. L is
// given at the end, whole and row by row. It takes (N^3 - N) / 6 + N^2 + 35 N + 2 cycles.
module fx_sorted_cholesky #(
    parameter int N = 2,
    parameter int SUM_BITS = 32,
    parameter int RESIDUAL_BITS = 32, RESIDUAL_FRAC = 24, RESIDUAL_MODE = 0,
    parameter int INVERSE_BITS = 32, INVERSE_FRAC = 20, INVERSE_MODE = 0,
    parameter int FACTOR_BITS = 32, FACTOR_FRAC = 27, FACTOR_MODE = 0
) (
    input  wire clk, rst, start, matrix_valid,
    input  wire signed [31:0] matrix_row, matrix_column,
    input  wire [2*RESIDUAL_BITS-1:0] matrix,
    input  wire [RESIDUAL_BITS-1:0] floor,  // the least pivot
    output wire order_valid, inverse_valid, factor_valid, done,
    output wire signed [31:0] order_at, order, inverse_at, factor_row, factor_column,
    output wire [INVERSE_BITS-1:0] inverse,
    output wire [2*FACTOR_BITS-1:0] factor
);
  localparam int INDEX = N > 1 ? $clog2(N) : 1, BITS = RESIDUAL_BITS;

  // Even rounds take a pivot, odd ones compute its column, and the last gives L.
  wire valid, last, unused_round_ends;
  wire signed [31:0] round, outer, inner, term;
  wire giving = round == 2 * N, on_column = round[0];
  wire signed [31:0] column = round >>> 1;
  wire [INDEX-1:0] place = INDEX'(giving ? outer : column + inner);
  fx_loops #(.ROUNDS(2 * N + 1), .MOST(N + 19)) loops (
      .clk, .rst, .start, .outers(giving ? N : 1), .inners(giving ? N : on_column ? N - column : 1),
      .terms(on_column && column > 0 ? column : 1), .gap(giving ? 2 : on_column ? 14 : 19), .round, .outer, .inner,
      .term, .valid, .last, .round_ends(unused_round_ends), .done);

  // The diagonals arrive in the order of their places, first from A and then from each column.
  logic [N*INDEX-1:0] rows;
  logic [INDEX-1:0] least_place, least_row, pivot_row, diagonal_place, diagonal_row;
  logic signed [BITS-1:0] least, diagonal;
  logic diagonal_valid, diagonal_first;
  wire loading = matrix_valid && matrix_row == matrix_column;
  wire [INDEX-1:0] row = rows[place*INDEX+:INDEX];
  assign {order_valid, order_at, order} = {valid && !giving && !on_column, column, 32'(least_row)};
  always_ff @(posedge clk) begin
    if (diagonal_valid && (diagonal_first || diagonal < least))
      {least, least_place, least_row} <= {diagonal, diagonal_place, diagonal_row};
    if (loading) rows[matrix_row*INDEX+:INDEX] <= INDEX'(matrix_row);
    if (order_valid) begin
      rows[least_place*INDEX+:INDEX] <= row;
      rows[column*INDEX+:INDEX] <= least_row;
      pivot_row <= least_row;
    end
  end

  wire [BITS-1:0] pivot, unused_rest;
  fx_pivot #(
      .IN_BITS(RESIDUAL_BITS), .IN_FRAC(RESIDUAL_FRAC), .OUT_BITS(INVERSE_BITS), .OUT_FRAC(INVERSE_FRAC),
      .OUT_MODE(INVERSE_MODE), .TAG(32)
  ) inverse_root (
      .clk, .rst, .valid(order_valid), .x(least), .floor(floor), .tag(column), .out_valid(inverse_valid), .out_tag(inverse_at),
      .pivot, .inverse);

  // Above its diagonal A is a conjugate, and a negated word needs one more bit.
  wire entry_valid, given_valid, in_triangle;
  wire [INDEX-1:0] entry_place, entry_row;
  wire [2*BITS-1:0] stored;
  wire [2*FACTOR_BITS-1:0] own, pivots_own, entry;
  wire signed [BITS-1:0] re = stored[BITS-1:0], im = stored[BITS+:BITS];
  wire signed [BITS:0] wide_re = (BITS + 1)'(re), wide_im = (BITS + 1)'(im);
  wire signed [31:0] entry_at = 32'(entry_row) * N + column;
  logic mirrored, on_diagonal;
  always_ff @(posedge clk) {mirrored, on_diagonal} <= {row < pivot_row, inner == 0};
  fx_ram #(.DEPTH(N * N), .WIDTH(2 * BITS)) entries (
      .clk, .write(matrix_valid), .write_address(matrix_row * N + matrix_column), .in(matrix), .read(last && on_column),
      .read_address(row < pivot_row ? 32'(pivot_row) * N + 32'(row) : 32'(row) * N + 32'(pivot_row)), .out(stored));
  fx_ram #(.DEPTH(N * N), .WIDTH(2 * FACTOR_BITS)) own_rows (
      .clk, .write(entry_valid), .write_address(entry_at), .in(entry), .read(valid),
      .read_address(32'(row) * N + (giving ? inner : term)), .out(own));
  fx_ram #(.DEPTH(N * N), .WIDTH(2 * FACTOR_BITS)) pivot_rows (
      .clk, .write(entry_valid), .write_address(entry_at), .in(entry), .read(valid && on_column),
      .read_address(32'(pivot_row) * N + term), .out(pivots_own));
  fx_solve_step #(
      .A_BITS(FACTOR_BITS), .B_BITS(FACTOR_BITS), .CONJ(1), .SUM_BITS(SUM_BITS), .PRODUCT_FRAC(2 * FACTOR_FRAC),
      .GIVEN_BITS(BITS + 1), .REST_BITS(RESIDUAL_BITS), .REST_FRAC(RESIDUAL_FRAC), .REST_MODE(RESIDUAL_MODE),
      .INVERSE_BITS(INVERSE_BITS), .INVERSE_FRAC(INVERSE_FRAC), .OUT_BITS(FACTOR_BITS), .OUT_FRAC(FACTOR_FRAC),
      .OUT_MODE(FACTOR_MODE), .TAG(2 * INDEX)
  ) step (
      .clk, .rst, .valid(valid && on_column), .last, .keep(column > 0 && inner > 0), .tag({place, row}), .a(own),
      .b(pivots_own), .given(on_diagonal ? (2 * BITS + 2)'(pivot) : {mirrored ? -wide_im : wide_im, wide_re}), .inverse,
      .out_valid(entry_valid), .out_tag({entry_place, entry_row}), .real_rest(unused_rest), .out(entry));
  fx_delay #(66, 1) marks (
      .clk, .rst, .advance(1'b1), .in({valid && giving, inner <= outer, outer, inner}),
      .out({given_valid, in_triangle, factor_row, factor_column}));
  assign {factor_valid, factor} = {given_valid, in_triangle ? own : (2 * FACTOR_BITS)'(0)};

  // Each entry below the pivot takes its square from the diagonal of its row.
  wire squared;
  wire [INDEX-1:0] late_row, square_place, square_row;
  wire [BITS-1:0] square, unused_im, remaining, reduced;
  logic [2*FACTOR_BITS-1:0] late_entry;
  fx_mac #(
      .A_BITS(FACTOR_BITS), .B_BITS(FACTOR_BITS), .CONJ(1), .SUM_BITS(SUM_BITS),
      .SHIFT(2 * FACTOR_FRAC - RESIDUAL_FRAC), .OUT_BITS(BITS), .MODE(RESIDUAL_MODE), .TAG(2 * INDEX)
  ) power (
      .clk, .rst, .valid(entry_valid && 32'(entry_place) != column), .last(1'b1), .keep(1'b1), .negate(2'b00),
      .tag({entry_place, entry_row}), .a(late_entry), .b(late_entry), .out_valid(squared),
      .out_tag({square_place, square_row}), .out({unused_im, square}));
  fx_delay #(INDEX, 4) late_rows (.clk, .rst(1'b0), .advance(1'b1), .in(entry_row), .out(late_row));
  fx_ram #(.DEPTH(N), .WIDTH(BITS)) diagonals (
      .clk, .write(diagonal_valid), .write_address(32'(diagonal_row)), .in(diagonal), .read(on_column),
      .read_address(32'(late_row)), .out(remaining));
  fx_add #(.PARTS(1), .SUBTRACT(1), .A_BITS(BITS), .B_BITS(BITS), .OUT_BITS(BITS), .MODE(RESIDUAL_MODE))
      subtract (.a(remaining), .b(square), .out(reduced));
  always_ff @(posedge clk) begin
    late_entry <= entry;
    diagonal_valid <= loading || squared;
    if (loading) begin
      {diagonal, diagonal_first} <= {matrix[BITS-1:0], matrix_row == 0};
      {diagonal_place, diagonal_row} <= {2{INDEX'(matrix_row)}};
    end else if (squared) begin
      {diagonal, diagonal_first} <= {reduced, 32'(square_place) == column + 1};
      {diagonal_place, diagonal_row} <= {square_place, square_row};
    end
    if (rst) diagonal_valid <= 0;
  end
endmodule

`default_nettype wire
