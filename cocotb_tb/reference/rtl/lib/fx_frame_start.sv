`default_nettype none

// Starts the work on a frame when its inputs are in, the outputs have room, and the frame before is done.
module fx_frame_start #(
    parameter int INPUTS = 1, OUTPUTS = 1
) (
    input  wire clk, rst, done,
    input  wire [INPUTS-1:0] full,
    input  wire [OUTPUTS-1:0] free,
    output wire start
);
  logic busy;
  assign start = !busy && full == '1 && free == '1;
  always_ff @(posedge clk)
    if (rst || done) busy <= 0;
    else if (start) busy <= 1;
endmodule

`default_nettype wire
