`default_nettype none

// pivot = max(x, floor) and inverse = 1/sqrt(pivot), by a linear first guess and three Newton steps.
//
// Each word goes three times round one Newton step of 5 cycles, so inputs must be a multiple of 3 cycles apart, or
// more than 10. The results come 21 cycles after the input, and stay until the next.
module fx_pivot #(
    parameter int IN_BITS = 32, IN_FRAC = 24,
    parameter int OUT_BITS = 32, OUT_FRAC = 20, OUT_MODE = 0,
    parameter int TAG = 1
) (
    input  wire clk, rst, valid,
    input  wire signed [IN_BITS-1:0] x, floor,  // floor is at least 1 LSB
    input  wire [TAG-1:0] tag,
    output wire out_valid,
    output logic [TAG-1:0] out_tag,
    output logic [IN_BITS-1:0] pivot,
    output logic [OUT_BITS-1:0] inverse
);
  // The result is r 2^-29 times a power of two. A left shift by `lift` lets one fixed narrowing serve.
  localparam int HIGHEST = (32 - IN_FRAC) >>> 1;

  function automatic signed [31:0] high(input signed [31:0] a, input signed [31:0] b);
    logic signed [63:0] product;
    product = a * b;
    high = 32'(product >>> 31);
  endfunction

  function automatic [4:0] bit_length(input [IN_BITS-1:0] word);
    bit_length = 0;
    for (int i = 0; i < IN_BITS - 1; i++) if (word[i]) bit_length = 5'(i + 1);
  endfunction

  logic [21:1] age;  // bit k is set for an input of k cycles ago
  logic [IN_BITS-1:0] raised, measured;
  logic [4:0] length;
  logic signed [31:0] mantissa, m0, m1, m2, m3, m4, r0, r1, r2, r3, r4, scaled, squared, shortfall, correction, root;
  logic [62:0] lifted;
  wire moving = valid || age != 0;
  wire signed [31:0] excess = 32'(length) - IN_FRAC;
  wire [37:0] wide = 38'(mantissa);
  wire [31:0] guess = 32'd1145307136 - 32'(((wide << 5) + (wide << 3) - wide) >> 7);  // 2.1333 - 39/32 m
  wire [4:0] lift;
  wire [TAG-1:0] late_tag;
  wire [IN_BITS-1:0] late_pivot;
  wire [OUT_BITS-1:0] narrowed;
  assign out_valid = age[21];
  fx_delay #(5, 17) lifts (.clk, .rst(1'b0), .advance(moving), .in(5'(HIGHEST - ((excess + 1) >>> 1))), .out(lift));
  fx_delay #(TAG, 20) tags (.clk, .rst(1'b0), .advance(moving), .in(tag), .out(late_tag));
  fx_delay #(IN_BITS, 19) pivots (.clk, .rst(1'b0), .advance(moving), .in(raised), .out(late_pivot));
  fx_narrow #(.PARTS(1), .IN_BITS(63), .SHIFT(29 + HIGHEST - OUT_FRAC), .OUT_BITS(OUT_BITS), .MODE(OUT_MODE))
      narrow (.in(lifted), .out(narrowed));
  always_ff @(posedge clk) begin
    if (moving) begin
      age <= {age[20:1], valid};
      if (valid) raised <= x < floor ? floor : x;
      if (age[1]) {measured, length} <= {raised, bit_length(raised)};
      mantissa <= 32'(measured) << (31 - length) >> excess[0];  // from 1/4 to 1, which leaves an even exponent
      {m0, r0} <= age[3] ? {mantissa, guess} : {m4, r4 + correction};
      {m1, m2, m3, m4, r1, r2, r3, r4} <= {m0, m1, m2, m3, r0, r1, r2, r3};
      scaled <= high(m0, r0);
      squared <= high(scaled, r1);
      shortfall <= ((32'sd1 <<< 27) - squared) <<< 3;
      correction <= high(r3, shortfall);
      if (age[18]) root <= r4 + correction;
      if (age[19]) lifted <= 63'(root) << lift;
      if (age[20]) {out_tag, pivot, inverse} <= {late_tag, late_pivot, narrowed};
    end
    if (rst) age <= 0;
  end
endmodule

`default_nettype wire
