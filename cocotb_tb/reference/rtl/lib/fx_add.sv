`default_nettype none

// a + b or a - b, exact at the finer operand's scale until it is narrowed. Combinational.
module fx_add #(
    parameter int PARTS = 2,
    parameter int SUBTRACT = 0,
    parameter int A_BITS = 16, A_FRAC = 0,
    parameter int B_BITS = 16, B_FRAC = 0,
    parameter int OUT_BITS = 16, OUT_FRAC = 0, MODE = 0
) (
    input  wire [  PARTS*A_BITS-1:0] a,
    input  wire [  PARTS*B_BITS-1:0] b,
    output wire [PARTS*OUT_BITS-1:0] out
);
  localparam int FRAC = A_FRAC > B_FRAC ? A_FRAC : B_FRAC;
  localparam int W = (A_BITS - A_FRAC > B_BITS - B_FRAC ? A_BITS - A_FRAC : B_BITS - B_FRAC) + FRAC + 1;
  for (genvar p = 0; p < PARTS; p++) begin : part
    wire signed [A_BITS-1:0] a_part = a[p*A_BITS+:A_BITS];
    wire signed [B_BITS-1:0] b_part = b[p*B_BITS+:B_BITS];
    wire signed [W-1:0] left = W'(a_part) <<< (FRAC - A_FRAC);
    wire signed [W-1:0] right = W'(b_part) <<< (FRAC - B_FRAC);
    wire signed [W-1:0] exact = SUBTRACT != 0 ? left - right : left + right;
    fx_narrow #(.PARTS(1), .IN_BITS(W), .SHIFT(FRAC - OUT_FRAC), .OUT_BITS(OUT_BITS), .MODE(MODE))
        narrow (.in(exact), .out(out[p*OUT_BITS+:OUT_BITS]));
  end
endmodule

`default_nettype wire
