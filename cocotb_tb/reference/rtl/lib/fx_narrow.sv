`default_nettype none

// Divides each part by 2^SHIFT, rounds it, and limits it to OUT_BITS. Combinational.
module fx_narrow #(
    parameter int PARTS = 2,     // 2 for a complex word {imaginary, real}, 1 for a real one
    parameter int IN_BITS = 32,
    parameter int SHIFT = 15,    // a negative shift multiplies
    parameter int OUT_BITS = 16,
    parameter int MODE = 0       // half-up, floor, toward-zero, half-even, half-away; add 8 to wrap
) (
    input  wire [ PARTS*IN_BITS-1:0] in,
    output wire [PARTS*OUT_BITS-1:0] out
);
  localparam int LIFT = SHIFT < 0 ? -SHIFT : 0;
  localparam int DROP = SHIFT > 0 ? SHIFT : 0;
  localparam int NEED = IN_BITS + LIFT > DROP ? IN_BITS + LIFT : DROP;
  localparam int W = (NEED > OUT_BITS ? NEED : OUT_BITS) + 2;
  localparam int ROUNDING = DROP == 0 ? 1 : MODE % 8;
  localparam logic signed [W-1:0] ONE = 1;
  localparam logic signed [W-1:0] UNIT = ONE <<< DROP;
  localparam logic signed [W-1:0] HALF = UNIT >>> 1;
  localparam logic signed [W-1:0] HIGH = (ONE <<< (OUT_BITS - 1)) - ONE;
  localparam logic signed [W-1:0] LOW = ~HIGH;

  for (genvar p = 0; p < PARTS; p++) begin : part
    wire signed [IN_BITS-1:0] given = in[p*IN_BITS+:IN_BITS];
    wire signed [W-1:0] value = W'(given) <<< LIFT;
    wire negative = value[W-1];
    wire signed [W-1:0] bias =
        ROUNDING == 0 ? HALF :
        ROUNDING == 2 && negative ? UNIT - ONE :
        ROUNDING == 3 ? (value[DROP] ? HALF : HALF - ONE) :
        ROUNDING == 4 ? (negative ? HALF - ONE : HALF) : ONE - ONE;
    wire signed [W-1:0] rounded = (value + bias) >>> DROP;
    wire over = MODE < 8 && rounded > HIGH;
    wire under = MODE < 8 && rounded < LOW;
    assign out[p*OUT_BITS+:OUT_BITS] =
        over ? HIGH[OUT_BITS-1:0] : under ? LOW[OUT_BITS-1:0] : rounded[OUT_BITS-1:0];
  end
endmodule

`default_nettype wire
