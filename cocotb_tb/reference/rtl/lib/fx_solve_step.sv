`default_nettype none

// One entry of a Cholesky factor or of a triangular solve: rest = given - sum a b, and out = rest inverse.
//
// The controls are those of fx_mac. `given` and `inverse` come with the last `a` and `b`. The results come 8 cycles
// after the last term's controls.
module fx_solve_step #(
    parameter int A_BITS = 16, B_BITS = 16, CONJ = 0, SUM_BITS = 32,
    parameter int PRODUCT_FRAC = 24,
    parameter int GIVEN_BITS = 32,  // it has the fraction bits of the rest
    parameter int REST_BITS = 32, REST_FRAC = 24, REST_MODE = 0,
    parameter int INVERSE_BITS = 32, INVERSE_FRAC = 20,
    parameter int OUT_BITS = 16, OUT_FRAC = 12, OUT_MODE = 0,
    parameter int TAG = 1
) (
    input  wire clk, rst, valid, last, keep,
    input  wire [TAG-1:0] tag,
    input  wire [2*A_BITS-1:0] a,
    input  wire [2*B_BITS-1:0] b,
    input  wire [2*GIVEN_BITS-1:0] given,
    input  wire [INVERSE_BITS-1:0] inverse,
    output wire out_valid,
    output wire [TAG-1:0] out_tag,
    output wire [REST_BITS-1:0] real_rest,
    output wire [2*OUT_BITS-1:0] out
);
  wire summed;
  wire [TAG-1:0] sum_tag;
  wire [2*GIVEN_BITS-1:0] side;
  wire [INVERSE_BITS-1:0] late_inverse;
  wire [2*REST_BITS-1:0] sum, difference;
  logic [2*REST_BITS-1:0] rest;
  logic [INVERSE_BITS-1:0] factor;
  fx_mac #(
      .A_BITS(A_BITS), .B_BITS(B_BITS), .CONJ(CONJ), .SUM_BITS(SUM_BITS), .SHIFT(PRODUCT_FRAC - REST_FRAC),
      .OUT_BITS(REST_BITS), .MODE(REST_MODE), .TAG(TAG)
  ) products (
      .clk, .rst, .valid, .last, .keep, .negate(2'b00), .tag, .a, .b, .out_valid(summed), .out_tag(sum_tag), .out(sum));
  fx_delay #(2 * GIVEN_BITS + INVERSE_BITS, 4) operands (
      .clk, .rst(1'b0), .advance(1'b1), .in({given, inverse}), .out({side, late_inverse}));
  fx_add #(.SUBTRACT(1), .A_BITS(GIVEN_BITS), .B_BITS(REST_BITS), .OUT_BITS(REST_BITS), .MODE(REST_MODE))
      subtract (.a(side), .b(sum), .out(difference));
  always_ff @(posedge clk) if (summed) {rest, factor} <= {difference, late_inverse};
  fx_times #(
      .IN_BITS(REST_BITS), .FACTOR_BITS(INVERSE_BITS), .SHIFT(REST_FRAC + INVERSE_FRAC - OUT_FRAC), .OUT_BITS(OUT_BITS),
      .MODE(OUT_MODE)
  ) scale (.clk, .in(rest), .factor(factor), .out);
  fx_delay #(1 + TAG + REST_BITS, 3) marks (
      .clk, .rst, .advance(1'b1), .in({summed, sum_tag, difference[REST_BITS-1:0]}),
      .out({out_valid, out_tag, real_rest}));
endmodule

`default_nettype wire
