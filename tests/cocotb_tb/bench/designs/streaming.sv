// A DFT of 8 points with a clock enable and no handshake. A frame's tones leave while the next frame enters, so the
// first 8 results are X. Its words have 18 bits, 14 of them fraction in and 11 out, with the real part on top.
module streaming #(parameter int BUG = 0) (
    input wire clk, rst, ce, input wire [35:0] sample, output logic [35:0] tone, output wire sync
);
  logic [8*36-1:0] filling, full;
  logic [2:0] count = 0;
  logic primed = 0;
  assign sync = primed && count == 0;
  always @* begin : transform
    real re, im, angle;
    re = 0;
    im = 0;
    for (int n = 0; n < 8; n++) begin
      angle = 6.283185307179586 * n * count / 8;
      re += $signed(full[36*n+18+:18]) * $cos(angle) + $signed(full[36*n+:18]) * $sin(angle);
      im += $signed(full[36*n+:18]) * $cos(angle) - $signed(full[36*n+18+:18]) * $sin(angle);
    end
    tone = primed ? {18'($rtoi(re / 32)), 18'($rtoi(im / 32))} : 'x;
  end
  always @(posedge clk) begin
    if (ce || BUG == 1) filling <= {sample, filling[8*36-1:36]};
    if (ce) count <= count + 1;
    if (ce && count == 7) {full, primed} <= {sample, filling[8*36-1:36], 1'b1};
    if (rst === 1) {count, primed} <= 0;
  end
endmodule
