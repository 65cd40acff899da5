`default_nettype none

// Multiply and accumulate: sums of complex products that wrap and are narrowed once. One term a cycle.
//
// The controls come with the read addresses, and `a` and `b` one cycle later, as a RAM gives them. A sum and the tag
// of its last term come out 5 cycles after that term's controls, and stay until the next sum.
module fx_mac #(
    parameter int A_BITS = 16, B_BITS = 16,
    parameter int CONJ = 0,       // 1 conjugates b
    parameter int SUM_BITS = 32,  // 64 is used where one product needs more
    parameter int SHIFT = 15,     // fraction bits of a and b, less those of out
    parameter int OUT_BITS = 16, MODE = 0,
    parameter int TAG = 1         // bits that travel with a sum
) (
    input  wire clk, rst, valid, last,
    input  wire keep,          // 0 counts the term as zero
    input  wire [1:0] negate,  // subtracts the product's {imaginary, real} part
    input  wire [TAG-1:0] tag,
    input  wire [2*A_BITS-1:0] a,
    input  wire [2*B_BITS-1:0] b,
    output wire out_valid,
    output logic [TAG-1:0] out_tag,
    output logic [2*OUT_BITS-1:0] out
);
  localparam int WIDTH = A_BITS + B_BITS <= SUM_BITS ? SUM_BITS : 64;

  // Bit k of these belongs to the term whose controls came k cycles ago.
  logic [3:1] kept, minus_re, minus_im;
  logic [5:1] ends;
  logic [4*TAG-1:0] tags;
  logic signed [A_BITS+B_BITS-1:0] rr, ii, ri, ir;
  logic [WIDTH-1:0] term_re, term_im, sum_re, sum_im;
  logic [2*WIDTH-1:0] total;
  wire [2*OUT_BITS-1:0] narrowed;
  wire moving = valid || kept != 0 || ends != 0;
  assign out_valid = ends[5];

  wire [WIDTH-1:0] next_re = !kept[3] ? sum_re : minus_re[3] ? sum_re - term_re : sum_re + term_re;
  wire [WIDTH-1:0] next_im = !kept[3] ? sum_im : minus_im[3] ? sum_im - term_im : sum_im + term_im;
  fx_narrow #(.IN_BITS(WIDTH), .SHIFT(SHIFT), .OUT_BITS(OUT_BITS), .MODE(MODE)) narrow (.in(total), .out(narrowed));
  always_ff @(posedge clk) begin
    if (moving) begin
      kept <= {kept[2:1], valid && keep};
      ends <= {ends[4:1], valid && last};
      {minus_im, minus_re} <= {minus_im[2:1], negate[1], minus_re[2:1], negate[0]};
      tags <= {tags[3*TAG-1:0], tag};
      if (kept[1]) begin
        rr <= $signed(a[A_BITS-1:0]) * $signed(b[B_BITS-1:0]);
        ii <= $signed(a[A_BITS+:A_BITS]) * $signed(b[B_BITS+:B_BITS]);
        ri <= $signed(a[A_BITS-1:0]) * $signed(b[B_BITS+:B_BITS]);
        ir <= $signed(a[A_BITS+:A_BITS]) * $signed(b[B_BITS-1:0]);
      end
      if (CONJ != 0) {term_im, term_re} <= {WIDTH'(ir) - WIDTH'(ri), WIDTH'(rr) + WIDTH'(ii)};
      else {term_im, term_re} <= {WIDTH'(ir) + WIDTH'(ri), WIDTH'(rr) - WIDTH'(ii)};
      {sum_im, sum_re} <= ends[3] ? '0 : {next_im, next_re};
      if (ends[3]) total <= {next_im, next_re};
      if (ends[4]) {out_tag, out} <= {tags[3*TAG+:TAG], narrowed};
    end
    if (rst) {kept, ends, sum_im, sum_re} <= 0;
  end
endmodule

`default_nettype wire
