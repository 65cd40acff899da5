`default_nettype none

// out[r] = sum_c table[phase, r, c] x[places[phase, r, c]], where each run takes the next phase.
//
// x is a ring whose place 0 is at `oldest`. Until it has `wrapped`, the words from there to its end count as zero.
// It takes ROWS COLUMNS + 6 cycles.
module fx_sparse_matvec #(
    parameter FILE = "table.hex", PLACES = "places.hex",
    parameter int PHASES = 1, ROWS = 2, COLUMNS = 2, LENGTH = 2,
    parameter int TABLE_PARTS = 2,  // 1 for a real table
    parameter int SUM_BITS = 32,
    parameter int TABLE_BITS = 16, TABLE_FRAC = 12,
    parameter int X_BITS = 16, X_FRAC = 12,
    parameter int OUT_BITS = 16, OUT_FRAC = 12, OUT_MODE = 0
) (
    input  wire clk, rst, start, x_valid, wrapped,
    input  wire signed [31:0] x_at, oldest,
    input  wire [2*X_BITS-1:0] x,
    output wire out_valid, done,
    output wire signed [31:0] out_at,
    output wire [2*OUT_BITS-1:0] out
);
  localparam int ENTRIES = PHASES * ROWS * COLUMNS;

  wire valid, last, reading, sum_ends, unused_round_ends, unused_table_ends;
  wire signed [31:0] row, late_row, entry, unused_round, unused_inner, unused_term;
  fx_loops #(.MOST(ROWS + COLUMNS + 6)) loops (
      .clk, .rst, .start, .outers(ROWS), .inners(1), .terms(COLUMNS), .gap(6), .round(unused_round), .outer(row),
      .inner(unused_inner), .term(unused_term), .valid, .last, .round_ends(unused_round_ends), .done);
  fx_count #(ENTRIES) entries (.clk, .rst, .step(valid), .value(entry), .wraps(unused_table_ends));
  fx_delay #(34, 1) marks (.clk, .rst, .advance(1'b1), .in({valid, last, row}), .out({reading, sum_ends, late_row}));

  wire [15:0] listed;
  wire [TABLE_PARTS*TABLE_BITS-1:0] word;
  wire [2*X_BITS-1:0] operand;
  logic [15:0] place;
  logic [TABLE_PARTS*TABLE_BITS-1:0] weight, late_weight;
  wire signed [31:0] turned = oldest + 32'(place);
  fx_table #(.FILE(PLACES), .DEPTH(ENTRIES), .PARTS(1)) places (.address(entry), .data(listed));
  fx_table #(.FILE(FILE), .DEPTH(ENTRIES), .PARTS(TABLE_PARTS), .BITS(TABLE_BITS))
      weights (.address(entry), .data(word));
  always_ff @(posedge clk) {place, weight, late_weight} <= {listed, word, weight};
  fx_ram #(.DEPTH(LENGTH), .WIDTH(2 * X_BITS)) ring (
      .clk, .write(x_valid), .write_address(x_at), .in(x), .read(reading),
      .read_address(turned < LENGTH ? turned : turned - LENGTH), .out(operand));
  fx_mac #(
      .A_BITS(TABLE_BITS), .B_BITS(X_BITS), .SUM_BITS(SUM_BITS), .SHIFT(TABLE_FRAC + X_FRAC - OUT_FRAC),
      .OUT_BITS(OUT_BITS), .MODE(OUT_MODE), .TAG(32)
  ) products (
      .clk, .rst, .valid(reading), .last(sum_ends), .keep(wrapped || turned >= LENGTH), .negate(2'b00), .tag(late_row),
      .a((2 * TABLE_BITS)'(late_weight)), .b(operand), .out_valid, .out_tag(out_at), .out);
endmodule

`default_nettype wire
