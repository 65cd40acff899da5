`default_nettype none

// What fx_delay does with no reset, in a RAM: for lines that are long and wide.
module fx_ram_delay #(
    parameter int WIDTH = 1,
    parameter int DEPTH = 2  // at least 2
) (
    input  wire             clk,
    input  wire             advance,
    input  wire [WIDTH-1:0] in,
    output wire [WIDTH-1:0] out
);
  localparam int A = $clog2(DEPTH);
  logic [A-1:0] place;
  wire [A-1:0] oldest = place - A'(DEPTH - 1);
  initial place = 0;  // any value serves, but a simulator's X does not
  always @(posedge clk) if (advance) place <= place + 1'b1;
  fx_ram #(.DEPTH(1 << A), .WIDTH(WIDTH)) line (
      .clk, .write(advance), .write_address(32'(place)), .in, .read(advance), .read_address(32'(oldest)), .out);
endmodule

`default_nettype wire
