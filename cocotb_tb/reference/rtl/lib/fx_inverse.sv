`default_nettype none

// 1/x or 1/sqrt(x) by a linear first guess and three Newton steps, in 5 pipeline steps, or 12 if DEEP.
// An x below 1 LSB counts as 1 LSB.
module fx_inverse #(
    parameter int ROOT = 0,  // 1 for 1/sqrt(x)
    parameter int DEEP = 0,  // 1 gives each multiplication a step of its own
    parameter int IN_BITS = 32, IN_FRAC = 24,
    parameter int OUT_BITS = 32, OUT_FRAC = 20, MODE = 0
) (
    input  wire                        clk,
    input  wire                        advance,
    input  wire  signed [ IN_BITS-1:0] x,
    output logic        [OUT_BITS-1:0] out
);
  // The result is r 2^-29 times a power of two. A left shift by `lift` lets one fixed narrowing serve.
  localparam int TOP = ROOT != 0 ? (32 - IN_FRAC) >>> 1 : 31 - IN_FRAC;

  function automatic signed [31:0] high(input signed [31:0] a, input signed [31:0] b);
    logic signed [63:0] product;
    product = a * b;
    high = 32'(product >>> 31);
  endfunction

  function automatic signed [31:0] bit_length(input [31:0] word);
    bit_length = 0;
    for (int i = 0; i < 31; i++) if (word[i]) bit_length = i + 1;
  endfunction

  function automatic signed [31:0] refined(input signed [31:0] m, input signed [31:0] r);
    if (ROOT != 0) refined = r + high(r, ((32'sd1 <<< 27) - high(high(m, r), r)) <<< 3);
    else refined = r + high(r, ((32'sd1 <<< 29) - high(m, r)) <<< 2);
  endfunction

  function automatic signed [31:0] guess(input signed [31:0] m);
    guess = ROOT != 0 ? 1145307136 - high(m, 654311424) : 1515870810 - high(m, 1010580540);
  endfunction

  wire [31:0] positive = x < 1 ? 32'd1 : 32'(x);
  wire signed [31:0] length = bit_length(positive);
  wire signed [31:0] odd = ROOT != 0 ? (length - IN_FRAC) & 1 : 0;
  wire signed [31:0] exponent = ROOT != 0 ? (length - IN_FRAC + odd) >>> 1 : length - IN_FRAC;
  wire signed [31:0] mantissa = positive << (31 - length) >> odd;

  logic signed [31:0] m0, r0, r3;
  wire [4:0] lift;
  wire [OUT_BITS-1:0] result;
  fx_delay #(5, DEEP != 0 ? 11 : 4) lifts (.clk, .rst(1'b0), .advance, .in(5'(TOP - exponent)), .out(lift));
  fx_narrow #(.PARTS(1), .IN_BITS(63), .SHIFT(29 + TOP - OUT_FRAC), .OUT_BITS(OUT_BITS), .MODE(MODE))
      narrow (.in(63'(r3) << lift), .out(result));
  if (DEEP == 0) begin : shallow
    logic signed [31:0] m1, m2, r1, r2;
    always_ff @(posedge clk)
      if (advance) begin
        {m0, m1, m2} <= {mantissa, m0, m1};
        r0 <= guess(mantissa);
        r1 <= refined(m0, r0);
        r2 <= refined(m1, r1);
        r3 <= refined(m2, r2);
        out <= result;
      end
  end else begin : deep
    for (genvar n = 0; n < 3; n++) begin : newton
      wire signed [31:0] m, r;
      logic signed [31:0] product, error, r_once, r_twice;
      wire signed [31:0] next = high(r_twice, error) + r_twice;
      if (n == 0) begin : first
        fx_delay #(32, 1) mantissas (.clk, .rst(1'b0), .advance, .in(m0), .out(m));
        assign r = r0;
      end else begin : later
        fx_delay #(32, 3) mantissas (.clk, .rst(1'b0), .advance, .in(newton[n-1].m), .out(m));
        fx_delay #(32, 1) roots (.clk, .rst(1'b0), .advance, .in(newton[n-1].next), .out(r));
      end
      always_ff @(posedge clk)
        if (advance) begin
          {product, r_once, r_twice} <= {high(m, r), r, r_once};
          error <= ROOT != 0 ? ((32'sd1 <<< 27) - high(product, r_once)) <<< 3 : ((32'sd1 <<< 29) - product) <<< 2;
        end
    end
    always_ff @(posedge clk) if (advance) {m0, r0, r3, out} <= {mantissa, guess(m0), newton[2].next, result};
  end
endmodule

`default_nettype wire
