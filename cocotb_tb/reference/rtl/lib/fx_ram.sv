`default_nettype none

// One write port and one registered read port. A read of the address being written gives the old word.
module fx_ram #(
    parameter int DEPTH = 2,
    parameter int WIDTH = 32
) (
    input  wire              clk,
    input  wire              write,
    input  wire              read,
    /* verilator lint_off UNUSEDSIGNAL */  // an address is an int, of which only the low bits count
    input  wire  [     31:0] write_address,
    input  wire  [     31:0] read_address,
    /* verilator lint_on UNUSEDSIGNAL */
    input  wire  [WIDTH-1:0] in,
    output logic [WIDTH-1:0] out
);
  localparam int A = DEPTH > 1 ? $clog2(DEPTH) : 1;
  logic [WIDTH-1:0] words[0:DEPTH-1];
  always_ff @(posedge clk) begin
    if (write) words[write_address[A-1:0]] <= in;
    if (read) out <= words[read_address[A-1:0]];
  end
endmodule

`default_nettype wire
