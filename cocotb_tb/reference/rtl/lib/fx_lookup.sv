`default_nettype none

// Stores words by their place, and answers each request for one a cycle later, with the request's tag.
module fx_lookup #(
    parameter int DEPTH = 2, WIDTH = 32, TAG = 32
) (
    input  wire clk, rst, word_valid, valid,
    input  wire signed [31:0] word_at, at,
    input  wire [WIDTH-1:0] word,
    input  wire [TAG-1:0] tag,
    output wire out_valid,
    output wire [TAG-1:0] out_tag,
    output wire [WIDTH-1:0] out
);
  fx_ram #(.DEPTH(DEPTH), .WIDTH(WIDTH)) store (
      .clk, .write(word_valid), .write_address(word_at), .in(word), .read(valid), .read_address(at), .out);
  fx_delay #(1 + TAG, 1) marks (.clk, .rst, .advance(1'b1), .in({valid, tag}), .out({out_valid, out_tag}));
endmodule

`default_nettype wire
