`default_nettype none

// Follows the tones of a symbol, and marks those that a table lists in rising order.
module fx_pick #(
    parameter FILE = "tones.hex",
    parameter int N = 2,     // tones
    parameter int COUNT = 1  // listed tones
) (
    input  wire clk,
    input  wire rst,
    input  wire taken,
    output wire listed,
    output wire symbol_ends
);
  wire [31:0] tone, slot;
  wire [15:0] wanted;
  wire unused_list_ends;
  assign listed = tone == 32'(wanted);
  fx_count #(N) tones (.clk, .rst, .step(taken), .value(tone), .wraps(symbol_ends));
  fx_count #(COUNT) slots (.clk, .rst, .step(taken && listed), .value(slot), .wraps(unused_list_ends));
  fx_table #(.FILE(FILE), .DEPTH(COUNT), .PARTS(1)) list (.address(slot), .data(wanted));
endmodule

`default_nettype wire
