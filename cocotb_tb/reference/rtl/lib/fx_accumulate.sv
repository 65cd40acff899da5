`default_nettype none

// Adds one complex product a cycle to a sum that wraps. `out` is the sum so far, narrowed, a cycle later.
module fx_accumulate #(
    parameter int A_BITS = 16,
    parameter int B_BITS = 16,
    parameter int CONJ = 0,       // 1 conjugates b
    parameter int SUM_BITS = 32,  // 64 is used where one product needs more
    parameter int SHIFT = 15,     // fraction bits of a and b, less those of out
    parameter int OUT_BITS = 16,
    parameter int MODE = 0
) (
    input  wire                  clk,
    input  wire                  first,  // this product starts a new sum
    input  wire [  2*A_BITS-1:0] a,
    input  wire [  2*B_BITS-1:0] b,
    output wire [2*OUT_BITS-1:0] out
);
  localparam int WIDTH = A_BITS + B_BITS <= SUM_BITS ? SUM_BITS : 64;
  wire [WIDTH-1:0] term_re, term_im;
  logic [WIDTH-1:0] sum_re, sum_im;
  fx_products #(.A_BITS(A_BITS), .B_BITS(B_BITS), .CONJ(CONJ), .WIDTH(WIDTH)) multiply (.a, .b, .sum({term_im, term_re}));
  always_ff @(posedge clk) {sum_im, sum_re} <= first ? {term_im, term_re} : {sum_im + term_im, sum_re + term_re};
  fx_narrow #(.IN_BITS(WIDTH), .SHIFT(SHIFT), .OUT_BITS(OUT_BITS), .MODE(MODE)) narrow (.in({sum_im, sum_re}), .out);
endmodule

`default_nettype wire
