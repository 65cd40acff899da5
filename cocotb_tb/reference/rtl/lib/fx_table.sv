`default_nettype none

// A table from a hex file, with PORTS combinational reads. Register them to get block RAM.
module fx_table #(
    parameter FILE = "table.hex",
    parameter int DEPTH = 2,
    parameter int PARTS = 2,
    parameter int BITS = 16,
    parameter int PORTS = 1
) (
    /* verilator lint_off UNUSEDSIGNAL */  // an address is an int, of which only the low bits count
    input  wire [        PORTS*32-1:0] address,
    /* verilator lint_on UNUSEDSIGNAL */
    output wire [PORTS*PARTS*BITS-1:0] data
);
  localparam int A = DEPTH > 1 ? $clog2(DEPTH) : 1;
  logic [PARTS*((BITS+7)/8*8)-1:0] words[0:DEPTH-1];
  initial $readmemh(FILE, words);
  for (genvar p = 0; p < PORTS; p++) begin : port
    fx_unpack #(.PARTS(PARTS), .BITS(BITS))
        unpack (.word(words[address[p*32+:A]]), .parts(data[p*PARTS*BITS+:PARTS*BITS]));
  end
endmodule

`default_nettype wire
