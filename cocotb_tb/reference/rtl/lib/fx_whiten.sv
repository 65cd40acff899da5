`default_nettype none

// The sorted factor L of G^H G + loading I, its order, and whitened = L^-1 (G^H y)[order], for N columns of G.
//
// With REAL, both sides of the normal equations keep only their real parts. It reads the table `loading`, and takes
// ROWS N (N + 1) / 2 + (N^3 - N) / 6 + N^2 + N (N - 1) / 2 + 43 N + 11 cycles.
module fx_whiten #(
    parameter TABLES = "./",
    parameter int N = 2, ROWS = N, REAL = 0,
    parameter int SUM_BITS = 32,
    parameter int Y_BITS = 16, Y_FRAC = 12,
    parameter int COLUMNS_BITS = 16, COLUMNS_FRAC = 12,
    parameter int GRAM_BITS = 32, GRAM_FRAC = 24, GRAM_MODE = 0,
    parameter int MATCHED_BITS = 32, MATCHED_FRAC = 24, MATCHED_MODE = 0,
    parameter int INVERSE_BITS = 32, INVERSE_FRAC = 20, INVERSE_MODE = 0,
    parameter int FACTOR_BITS = 32, FACTOR_FRAC = 27, FACTOR_MODE = 0,
    parameter int WHITENED_BITS = 32, WHITENED_FRAC = 25, WHITENED_MODE = 0
) (
    input  wire clk, rst, start, y_valid, columns_valid,
    input  wire signed [31:0] y_at, columns_at,  // in (ROWS) and in (N, ROWS)
    input  wire [2*Y_BITS-1:0] y,
    input  wire [2*COLUMNS_BITS-1:0] columns,
    output wire order_valid, inverse_valid, factor_valid, whitened_valid, done,
    output wire signed [31:0] order_at, order, inverse_at, factor_row, factor_column, whitened_at,
    output wire [INVERSE_BITS-1:0] inverse,
    output wire [2*FACTOR_BITS-1:0] factor,
    output wire [2*WHITENED_BITS-1:0] whitened
);
  wire summed, matched_valid, sorted_valid, gram_done, factor_done, unused_done;
  wire signed [31:0] row, column, matched_at, sorted_at, unused_column, unused_system, unused_side;
  wire [GRAM_BITS-1:0] loading, sum_re, sum_im, loaded;
  wire [MATCHED_BITS-1:0] matched_re, matched_im;
  wire [2*MATCHED_BITS-1:0] sorted;
  logic gram_valid;
  logic signed [31:0] gram_row, gram_column;
  logic [2*GRAM_BITS-1:0] gram;
  fx_table #(.FILE({TABLES, "loading.hex"}), .DEPTH(1), .PARTS(1), .BITS(GRAM_BITS))
      loading_table (.address(32'd0), .data(loading));
  fx_inner #(
      .N(N), .LENGTH(ROWS), .PAIRS(1), .SUM_BITS(SUM_BITS), .ROWS_BITS(COLUMNS_BITS), .ROWS_FRAC(COLUMNS_FRAC),
      .OTHER_BITS(COLUMNS_BITS), .OTHER_FRAC(COLUMNS_FRAC), .OUT_BITS(GRAM_BITS), .OUT_FRAC(GRAM_FRAC),
      .OUT_MODE(GRAM_MODE)
  ) correlate (
      .clk, .rst, .start, .rows_valid(columns_valid), .rows_at(columns_at), .rows(columns), .other_valid(columns_valid),
      .other_at(columns_at), .other(columns), .out_valid(summed), .out_row(row), .out_column(column),
      .out({sum_im, sum_re}), .done(gram_done));
  fx_add #(.PARTS(1), .A_BITS(GRAM_BITS), .B_BITS(GRAM_BITS), .OUT_BITS(GRAM_BITS), .MODE(GRAM_MODE))
      load (.a(sum_re), .b(row == column ? loading : '0), .out(loaded));
  always_ff @(posedge clk) begin
    {gram_valid, gram_row, gram_column, gram} <= {summed, row, column, REAL != 0 ? GRAM_BITS'(0) : sum_im, loaded};
    if (rst) gram_valid <= 0;
  end
  fx_inner #(
      .N(N), .LENGTH(ROWS), .SUM_BITS(SUM_BITS), .ROWS_BITS(COLUMNS_BITS), .ROWS_FRAC(COLUMNS_FRAC),
      .OTHER_BITS(Y_BITS), .OTHER_FRAC(Y_FRAC), .OUT_BITS(MATCHED_BITS), .OUT_FRAC(MATCHED_FRAC),
      .OUT_MODE(MATCHED_MODE)
  ) match (
      .clk, .rst, .start, .rows_valid(columns_valid), .rows_at(columns_at), .rows(columns), .other_valid(y_valid),
      .other_at(y_at), .other(y), .out_valid(matched_valid), .out_row(matched_at), .out_column(unused_column),
      .out({matched_im, matched_re}), .done(unused_done));
  fx_sorted_cholesky #(
      .N(N), .SUM_BITS(SUM_BITS), .RESIDUAL_BITS(GRAM_BITS), .RESIDUAL_FRAC(GRAM_FRAC), .RESIDUAL_MODE(GRAM_MODE),
      .INVERSE_BITS(INVERSE_BITS), .INVERSE_FRAC(INVERSE_FRAC), .INVERSE_MODE(INVERSE_MODE), .FACTOR_BITS(FACTOR_BITS),
      .FACTOR_FRAC(FACTOR_FRAC), .FACTOR_MODE(FACTOR_MODE)
  ) cholesky (
      .clk, .rst, .start(gram_done), .matrix_valid(gram_valid), .matrix_row(gram_row), .matrix_column(gram_column),
      .matrix(gram), .floor(loading), .order_valid, .order_at, .order, .inverse_valid, .inverse_at, .inverse,
      .factor_valid, .factor_row, .factor_column, .factor, .done(factor_done));
  fx_lookup #(.DEPTH(N), .WIDTH(2 * MATCHED_BITS)) in_order (
      .clk, .rst, .word_valid(matched_valid), .word_at(matched_at),
      .word({REAL != 0 ? MATCHED_BITS'(0) : matched_im, matched_re}), .valid(order_valid), .at(order), .tag(order_at),
      .out_valid(sorted_valid), .out_tag(sorted_at), .out(sorted));
  fx_triangular #(
      .N(N), .SUM_BITS(SUM_BITS), .FACTOR_BITS(FACTOR_BITS), .FACTOR_FRAC(FACTOR_FRAC), .INVERSE_BITS(INVERSE_BITS),
      .INVERSE_FRAC(INVERSE_FRAC), .GIVEN_BITS(MATCHED_BITS), .GIVEN_FRAC(MATCHED_FRAC), .RESIDUAL_BITS(GRAM_BITS),
      .RESIDUAL_FRAC(GRAM_FRAC), .RESIDUAL_MODE(GRAM_MODE), .OUT_BITS(WHITENED_BITS), .OUT_FRAC(WHITENED_FRAC),
      .OUT_MODE(WHITENED_MODE)
  ) forward (
      .clk, .rst, .start(factor_done), .factor_valid, .factor_at(factor_row * N + factor_column), .factor,
      .inverse_valid, .inverse_at, .inverse, .given_valid(sorted_valid), .given_at(sorted_at), .given(sorted),
      .probe(MATCHED_BITS'(0)), .out_valid(whitened_valid), .out_system(unused_system), .out_side(unused_side),
      .out_row(whitened_at), .out(whitened), .done);
endmodule

`default_nettype wire
