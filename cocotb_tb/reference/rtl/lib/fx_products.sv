`default_nettype none

// The sum of TERMS complex products a b, or a conj(b), modulo 2^WIDTH in each part. Combinational.
module fx_products #(
    parameter int TERMS = 1,
    parameter int A_BITS = 16,
    parameter int B_BITS = 16,
    parameter int CONJ = 0,    // 1 conjugates b
    parameter int WIDTH = 32   // at least A_BITS + B_BITS
) (
    input  wire [TERMS*2*A_BITS-1:0] a,
    input  wire [TERMS*2*B_BITS-1:0] b,
    output wire [       2*WIDTH-1:0] sum
);
  function automatic [2*WIDTH-1:0] total(input [TERMS*2*A_BITS-1:0] as, input [TERMS*2*B_BITS-1:0] bs);
    logic signed [A_BITS-1:0] ar, ai;
    logic signed [B_BITS-1:0] br, bi;
    logic signed [A_BITS+B_BITS-1:0] rr, ii, ri, ir;
    logic signed [WIDTH-1:0] re, im;
    re = 0;
    im = 0;
    for (int t = 0; t < TERMS; t++) begin
      {ai, ar} = as[t*2*A_BITS+:2*A_BITS];
      {bi, br} = bs[t*2*B_BITS+:2*B_BITS];
      rr = ar * br;
      ii = ai * bi;
      ri = ar * bi;
      ir = ai * br;
      re = CONJ != 0 ? re + WIDTH'(rr) + WIDTH'(ii) : re + WIDTH'(rr) - WIDTH'(ii);
      im = CONJ != 0 ? im + WIDTH'(ir) - WIDTH'(ri) : im + WIDTH'(ir) + WIDTH'(ri);
    end
    total = {im, re};
  endfunction

  assign sum = total(a, b);
endmodule

`default_nettype wire
