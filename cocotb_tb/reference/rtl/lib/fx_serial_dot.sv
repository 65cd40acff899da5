`default_nettype none

// The words of fx_dot on one complex multiplier. It takes `a` and `b` at `start`, which may come every TERMS steps,
// and `out` is good TERMS + 1 steps later.
module fx_serial_dot #(
    parameter int TERMS = 1,
    parameter int A_BITS = 16, B_BITS = 16,
    parameter int CONJ = 0,       // 1 conjugates b
    parameter int SUM_BITS = 32,  // 64 is used where one product needs more
    parameter int SHIFT = 15,     // fraction bits of a and b, less those of out
    parameter int OUT_BITS = 16, MODE = 0
) (
    input  wire                      clk,
    input  wire                      advance,
    input  wire                      start,
    input  wire [TERMS*2*A_BITS-1:0] a,
    input  wire [TERMS*2*B_BITS-1:0] b,
    output wire [    2*OUT_BITS-1:0] out
);
  localparam int A = 2 * A_BITS, B = 2 * B_BITS;
  localparam int WIDTH = A_BITS + B_BITS <= SUM_BITS ? SUM_BITS : 64;
  logic [TERMS*A-1:0] a_left;
  logic [TERMS*B-1:0] b_left;
  logic [WIDTH-1:0] sum_re, sum_im;
  logic first;
  wire [WIDTH-1:0] term_re, term_im;
  fx_products #(.A_BITS(A_BITS), .B_BITS(B_BITS), .CONJ(CONJ), .WIDTH(WIDTH))
      multiply (.a(a_left[A-1:0]), .b(b_left[B-1:0]), .sum({term_im, term_re}));
  always_ff @(posedge clk)
    if (advance) begin
      {first, a_left, b_left} <= start ? {1'b1, a, b} : {1'b0, a_left >> A, b_left >> B};
      sum_re <= (first ? '0 : sum_re) + term_re;
      sum_im <= (first ? '0 : sum_im) + term_im;
    end
  fx_narrow #(.IN_BITS(WIDTH), .SHIFT(SHIFT), .OUT_BITS(OUT_BITS), .MODE(MODE)) narrow (.in({sum_im, sum_re}), .out);
endmodule

`default_nettype wire
