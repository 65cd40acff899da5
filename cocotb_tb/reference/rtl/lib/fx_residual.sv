`default_nettype none

// One step of a Cholesky factor or a substitution: a right-hand side less a sum of TERMS products, each
// narrowed to the residual's format first. `a` and `b` have room for SLOTS terms. Combinational.
module fx_residual #(
    parameter int SLOTS = 1, TERMS = 0, CONJ = 0,
    parameter int GIVEN_BITS = 16, GIVEN_FRAC = 0,
    parameter int A_BITS = 16, B_BITS = 16,
    parameter int PRODUCT_FRAC = 0, SUM_BITS = 32,
    parameter int BITS = 32, FRAC = 0, MODE = 0
) (
    input  wire [  2*GIVEN_BITS-1:0] given,
    /* verilator lint_off UNUSEDSIGNAL */  // the slots beyond TERMS
    input  wire [SLOTS*2*A_BITS-1:0] a,
    input  wire [SLOTS*2*B_BITS-1:0] b,
    /* verilator lint_on UNUSEDSIGNAL */
    output wire [        2*BITS-1:0] out
);
  wire [2*BITS-1:0] side;
  fx_narrow #(.IN_BITS(GIVEN_BITS), .SHIFT(GIVEN_FRAC - FRAC), .OUT_BITS(BITS), .MODE(MODE))
      narrow (.in(given), .out(side));
  if (TERMS == 0) begin : alone
    assign out = side;
  end else begin : reduced
    wire [2*BITS-1:0] sum;
    fx_dot #(.TERMS(TERMS), .A_BITS(A_BITS), .B_BITS(B_BITS), .CONJ(CONJ), .SUM_BITS(SUM_BITS),
             .SHIFT(PRODUCT_FRAC - FRAC), .OUT_BITS(BITS), .MODE(MODE))
        dot (.a(a[TERMS*2*A_BITS-1:0]), .b(b[TERMS*2*B_BITS-1:0]), .out(sum));
    fx_add #(.SUBTRACT(1), .A_BITS(BITS), .B_BITS(BITS), .OUT_BITS(BITS), .MODE(MODE))
        subtract (.a(side), .b(sum), .out);
  end
endmodule

`default_nettype wire
