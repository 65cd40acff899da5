`default_nettype none

// Inner products with the N rows of each of BATCH matrices: out[i, j] = sum_r other[j, r] conj(rows[i, r]).
//
// PAIRS says which: 0 has one other vector for each matrix, 1 has the rows j <= i, and 2 has row i itself. With UPPER,
// row i is zero before its place i, and those words are not read. It takes a cycle for each term, and 8 more.
module fx_inner #(
    parameter int BATCH = 1, N = 2, LENGTH = N, PAIRS = 0, UPPER = 0,
    parameter int SUM_BITS = 32,
    parameter int ROWS_BITS = 16, ROWS_FRAC = 12,
    parameter int OTHER_BITS = 16, OTHER_FRAC = 12,
    parameter int OUT_BITS = 16, OUT_FRAC = 12, OUT_MODE = 0
) (
    input  wire clk, rst, start, rows_valid, other_valid,
    input  wire signed [31:0] rows_at,   // in (BATCH, N, LENGTH)
    input  wire signed [31:0] other_at,  // the same, or in (BATCH, LENGTH) if PAIRS is 0
    input  wire [2*ROWS_BITS-1:0] rows,
    input  wire [2*OTHER_BITS-1:0] other,
    output wire out_valid, done,
    output wire signed [31:0] out_row, out_column,  // i, counted through the batch, and j
    output wire [2*OUT_BITS-1:0] out
);
  wire valid, last, unused_round_ends;
  wire signed [31:0] unused_round, outer, inner, term;
  wire signed [31:0] i = PAIRS == 1 ? outer % N : inner;
  wire signed [31:0] row = PAIRS == 1 ? outer : outer * N + inner;
  wire signed [31:0] other_row = PAIRS == 0 ? outer : PAIRS == 1 ? outer - i + inner : row;
  wire signed [31:0] place = LENGTH - 1 - term;
  fx_loops #(.MOST(BATCH * N + LENGTH + 8)) loops (
      .clk, .rst, .start, .outers(PAIRS == 1 ? BATCH * N : BATCH), .inners(PAIRS == 1 ? i + 1 : N),
      .terms(UPPER != 0 ? LENGTH - i : LENGTH), .gap(8), .round(unused_round), .outer, .inner, .term, .valid, .last,
      .round_ends(unused_round_ends), .done);

  wire [2*ROWS_BITS-1:0] own;
  wire [2*OTHER_BITS-1:0] paired;
  fx_ram #(.DEPTH(BATCH * N * LENGTH), .WIDTH(2 * ROWS_BITS)) own_rows (
      .clk, .write(rows_valid), .write_address(rows_at), .in(rows), .read(valid), .read_address(row * LENGTH + place),
      .out(own));
  fx_ram #(.DEPTH(BATCH * (PAIRS == 0 ? 1 : N) * LENGTH), .WIDTH(2 * OTHER_BITS)) other_rows (
      .clk, .write(other_valid), .write_address(other_at), .in(other), .read(valid),
      .read_address(other_row * LENGTH + place), .out(paired));
  fx_mac #(
      .A_BITS(OTHER_BITS), .B_BITS(ROWS_BITS), .CONJ(1), .SUM_BITS(SUM_BITS), .SHIFT(OTHER_FRAC + ROWS_FRAC - OUT_FRAC),
      .OUT_BITS(OUT_BITS), .MODE(OUT_MODE), .TAG(64)
  ) products (
      .clk, .rst, .valid, .last, .keep(1'b1), .negate(2'b00), .tag({row, inner}), .a(paired), .b(own), .out_valid,
      .out_tag({out_row, out_column}), .out);
endmodule

`default_nettype wire
