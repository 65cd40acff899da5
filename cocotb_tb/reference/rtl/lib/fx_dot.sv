`default_nettype none

// A sum of complex products that wraps in its accumulator and is then narrowed once. Combinational.
module fx_dot #(
    parameter int TERMS = 1,
    parameter int A_BITS = 16,
    parameter int B_BITS = 16,
    parameter int CONJ = 0,       // 1 conjugates b
    parameter int SUM_BITS = 32,  // 64 is used where one product needs more
    parameter int SHIFT = 15,     // fraction bits of a and b, less those of out
    parameter int OUT_BITS = 16,
    parameter int MODE = 0
) (
    input  wire [TERMS*2*A_BITS-1:0] a,
    input  wire [TERMS*2*B_BITS-1:0] b,
    output wire [    2*OUT_BITS-1:0] out
);
  localparam int WIDTH = A_BITS + B_BITS <= SUM_BITS ? SUM_BITS : 64;
  wire [2*WIDTH-1:0] sum;
  fx_products #(.TERMS(TERMS), .A_BITS(A_BITS), .B_BITS(B_BITS), .CONJ(CONJ), .WIDTH(WIDTH))
      products (.a, .b, .sum);
  fx_narrow #(.IN_BITS(WIDTH), .SHIFT(SHIFT), .OUT_BITS(OUT_BITS), .MODE(MODE)) narrow (.in(sum), .out);
endmodule

`default_nettype wire
