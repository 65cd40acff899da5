`default_nettype none

// A running sum of a conj(b), one term a cycle, that starts anew with the term marked `first`.
// `out` is the sum up to and including this cycle's term, narrowed.
module fx_correlate #(
    parameter int A_BITS = 16, B_BITS = 16,
    parameter int SUM_BITS = 32,  // 64 is used where one product needs more
    parameter int SHIFT = 0,      // fraction bits of a and b, less those of out
    parameter int OUT_BITS = 32, MODE = 0
) (
    input  wire                  clk,
    input  wire                  first,
    input  wire [  2*A_BITS-1:0] a,
    input  wire [  2*B_BITS-1:0] b,
    output wire [2*OUT_BITS-1:0] out
);
  localparam int WIDTH = A_BITS + B_BITS <= SUM_BITS ? SUM_BITS : 64;
  logic [WIDTH-1:0] held_re, held_im;
  wire [WIDTH-1:0] term_re, term_im;
  wire [WIDTH-1:0] re = first ? term_re : held_re + term_re;
  wire [WIDTH-1:0] im = first ? term_im : held_im + term_im;
  fx_products #(.A_BITS(A_BITS), .B_BITS(B_BITS), .CONJ(1), .WIDTH(WIDTH)) multiply (.a, .b, .sum({term_im, term_re}));
  fx_narrow #(.IN_BITS(WIDTH), .SHIFT(SHIFT), .OUT_BITS(OUT_BITS), .MODE(MODE)) narrow (.in({im, re}), .out);
  always_ff @(posedge clk) {held_im, held_re} <= {im, re};
endmodule

`default_nettype wire
