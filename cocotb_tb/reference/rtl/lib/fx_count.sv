`default_nettype none

// Counts steps from 0 to COUNT - 1 and round again. `wraps` marks the step that leaves the last value.
module fx_count #(
    parameter int COUNT = 2
) (
    input  wire        clk,
    input  wire        rst,
    input  wire        step,
    output wire [31:0] value,
    output wire        wraps
);
  localparam int W = COUNT > 1 ? $clog2(COUNT) : 1;
  logic [W-1:0] count;
  assign value = 32'(count);
  assign wraps = step && value == COUNT - 1;
  always_ff @(posedge clk)
    if (rst || wraps) count <= 0;
    else if (step) count <= count + 1'b1;
endmodule

`default_nettype wire
