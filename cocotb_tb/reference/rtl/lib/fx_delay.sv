`default_nettype none

// A shift register of DEPTH steps that moves on `advance`. Tie `rst` low for data that needs no reset.
module fx_delay #(
    parameter int WIDTH = 1,
    parameter int DEPTH = 1  // at least 1
) (
    input  wire             clk,
    input  wire             rst,
    input  wire             advance,
    input  wire [WIDTH-1:0] in,
    output wire [WIDTH-1:0] out
);
  logic [DEPTH*WIDTH-1:0] line;
  always_ff @(posedge clk)
    if (rst) line <= 0;
    else if (advance) line <= (DEPTH * WIDTH)'({line, in});
  assign out = line[(DEPTH-1)*WIDTH+:WIDTH];
endmodule

`default_nettype wire
