`default_nettype none

// Takes from a vector its share of a unit vector: along = unit^H vector, and rest = vector - along unit.
//
// The controls come a cycle before the words, and the LENGTH terms of a vector in consecutive cycles. `along` comes 5
// cycles after the last term's controls, and each word of `rest` LENGTH + 9 cycles after its own.
module fx_project #(
    parameter int LENGTH = 2,
    parameter int SUM_BITS = 32,
    parameter int BITS = 16, MODE = 0,
    parameter int UNIT_BITS = 16, UNIT_FRAC = 14,
    parameter int TAG = 1
) (
    input  wire clk, rst, valid, last,
    input  wire [TAG-1:0] tag,      // comes out with `along`
    input  wire signed [31:0] at,   // comes out with `rest`
    input  wire [2*BITS-1:0] vector,
    input  wire [2*UNIT_BITS-1:0] unit,
    output wire along_valid,
    output wire [TAG-1:0] along_tag,
    output wire [2*BITS-1:0] along,
    output logic rest_valid,
    output logic signed [31:0] rest_at,
    output logic [2*BITS-1:0] rest
);
  wire again, rebuilt;
  wire signed [31:0] late_at, share_at;
  wire [2*BITS-1:0] late_vector, share, difference;
  wire [2*UNIT_BITS-1:0] late_unit;
  fx_mac #(
      .A_BITS(BITS), .B_BITS(UNIT_BITS), .CONJ(1), .SUM_BITS(SUM_BITS), .SHIFT(UNIT_FRAC), .OUT_BITS(BITS), .MODE(MODE),
      .TAG(TAG)
  ) measure (
      .clk, .rst, .valid, .last, .keep(1'b1), .negate(2'b00), .tag, .a(vector), .b(unit), .out_valid(along_valid),
      .out_tag(along_tag), .out(along));
  fx_delay #(33, LENGTH + 3) marks (.clk, .rst, .advance(1'b1), .in({valid, at}), .out({again, late_at}));
  fx_delay #(2 * UNIT_BITS, LENGTH + 3) units (.clk, .rst(1'b0), .advance(1'b1), .in(unit), .out(late_unit));
  fx_delay #(2 * BITS, LENGTH + 7) vectors (.clk, .rst(1'b0), .advance(1'b1), .in(vector), .out(late_vector));
  fx_mac #(
      .A_BITS(BITS), .B_BITS(UNIT_BITS), .SUM_BITS(SUM_BITS), .SHIFT(UNIT_FRAC), .OUT_BITS(BITS), .MODE(MODE), .TAG(32)
  ) rebuild (
      .clk, .rst, .valid(again), .last(1'b1), .keep(1'b1), .negate(2'b00), .tag(late_at), .a(along), .b(late_unit),
      .out_valid(rebuilt), .out_tag(share_at), .out(share));
  fx_add #(.SUBTRACT(1), .A_BITS(BITS), .B_BITS(BITS), .OUT_BITS(BITS), .MODE(MODE))
      subtract (.a(late_vector), .b(share), .out(difference));
  always_ff @(posedge clk) begin
    {rest_valid, rest_at, rest} <= {rebuilt, share_at, difference};
    if (rst) rest_valid <= 0;
  end
endmodule

`default_nettype wire
