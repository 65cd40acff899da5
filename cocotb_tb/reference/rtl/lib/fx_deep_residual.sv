`default_nettype none

// The words of fx_residual a step later, with a register between the sum of products and the subtraction.
module fx_deep_residual #(
    parameter int SLOTS = 1, TERMS = 0, CONJ = 0,
    parameter int GIVEN_BITS = 16, GIVEN_FRAC = 0,
    parameter int A_BITS = 16, B_BITS = 16,
    parameter int PRODUCT_FRAC = 0, SUM_BITS = 32,
    parameter int BITS = 32, FRAC = 0, MODE = 0
) (
    input  wire                      clk,
    input  wire                      advance,
    input  wire [  2*GIVEN_BITS-1:0] given,
    /* verilator lint_off UNUSEDSIGNAL */  // the slots beyond TERMS
    input  wire [SLOTS*2*A_BITS-1:0] a,
    input  wire [SLOTS*2*B_BITS-1:0] b,
    /* verilator lint_on UNUSEDSIGNAL */
    output wire [        2*BITS-1:0] out
);
  logic [2*GIVEN_BITS-1:0] held;
  wire [2*BITS-1:0] side;
  always_ff @(posedge clk) if (advance) held <= given;
  fx_narrow #(.IN_BITS(GIVEN_BITS), .SHIFT(GIVEN_FRAC - FRAC), .OUT_BITS(BITS), .MODE(MODE)) narrow (.in(held), .out(side));
  if (TERMS == 0) begin : alone
    assign out = side;
  end else begin : reduced
    localparam int WIDTH = A_BITS + B_BITS <= SUM_BITS ? SUM_BITS : 64;
    wire [2*WIDTH-1:0] sum, sum_held;
    wire [2*BITS-1:0] known;
    fx_products #(.TERMS(TERMS), .A_BITS(A_BITS), .B_BITS(B_BITS), .CONJ(CONJ), .WIDTH(WIDTH))
        products (.a(a[TERMS*2*A_BITS-1:0]), .b(b[TERMS*2*B_BITS-1:0]), .sum);
    fx_delay #(2 * WIDTH, 1) sums (.clk, .rst(1'b0), .advance, .in(sum), .out(sum_held));
    fx_narrow #(.IN_BITS(WIDTH), .SHIFT(PRODUCT_FRAC - FRAC), .OUT_BITS(BITS), .MODE(MODE))
        narrow_sum (.in(sum_held), .out(known));
    fx_add #(.SUBTRACT(1), .A_BITS(BITS), .B_BITS(BITS), .OUT_BITS(BITS), .MODE(MODE)) subtract (.a(side), .b(known), .out);
  end
endmodule

`default_nettype wire
