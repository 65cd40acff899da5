`default_nettype none

// 2 Re(s^H c) + s^H A s, exactly, for steps s of five bits a part and a Hermitian A. Combinational.
module fx_quadratic #(
    parameter int SIZE = 1,
    parameter int BITS = 32
) (
    input  wire        [     SIZE*2*BITS-1:0] c,
    input  wire        [SIZE*SIZE*2*BITS-1:0] gram,  // A[i, i - lag] at i SIZE + lag
    input  wire        [         SIZE*10-1:0] steps,
    output wire signed [           BITS+15:0] out
);
  localparam int W = BITS + 16;

  function automatic [W-1:0] form(input [SIZE*2*BITS-1:0] cs, input [SIZE*SIZE*2*BITS-1:0] as, input [SIZE*10-1:0] ss);
    logic signed [BITS-1:0] ar, ai;
    logic signed [4:0] sr, si;
    logic signed [W-1:0] re, im, total;
    total = 0;
    for (int i = 0; i < SIZE; i++) begin
      {ai, ar} = cs[i*2*BITS+:2*BITS];
      re = W'(ar);
      im = W'(ai);
      for (int lag = 1; lag <= i; lag++) begin
        {ai, ar} = as[(i*SIZE+lag)*2*BITS+:2*BITS];
        {si, sr} = ss[(i-lag)*10+:10];
        re = re + W'(ar) * W'(sr) - W'(ai) * W'(si);
        im = im + W'(ar) * W'(si) + W'(ai) * W'(sr);
      end
      ar = as[i*SIZE*2*BITS+:BITS];
      {si, sr} = ss[i*10+:10];
      total = total + W'(sr) * ((re <<< 1) + W'(ar) * W'(sr)) + W'(si) * ((im <<< 1) + W'(ar) * W'(si));
    end
    form = total;
  endfunction

  assign out = form(c, gram, steps);
endmodule

`default_nettype wire
