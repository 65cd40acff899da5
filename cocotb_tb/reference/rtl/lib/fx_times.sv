`default_nettype none

// Multiplies each part exactly by a real factor, and narrows it, in 2 cycles.
module fx_times #(
    parameter int PARTS = 2,
    parameter int IN_BITS = 32, FACTOR_BITS = 32,
    parameter int SHIFT = 31,  // fraction bits of in and factor, less those of out
    parameter int OUT_BITS = 16, MODE = 0
) (
    input  wire clk,
    input  wire [PARTS*IN_BITS-1:0] in,
    input  wire signed [FACTOR_BITS-1:0] factor,
    output logic [PARTS*OUT_BITS-1:0] out
);
  localparam int WIDTH = IN_BITS + FACTOR_BITS;
  wire [PARTS*WIDTH-1:0] exact;
  wire [PARTS*OUT_BITS-1:0] narrowed;
  logic [PARTS*WIDTH-1:0] products;
  for (genvar p = 0; p < PARTS; p++) begin : part
    wire signed [IN_BITS-1:0] given = in[p*IN_BITS+:IN_BITS];
    wire signed [WIDTH-1:0] product = given * factor;
    assign exact[p*WIDTH+:WIDTH] = product;
  end
  fx_narrow #(.PARTS(PARTS), .IN_BITS(WIDTH), .SHIFT(SHIFT), .OUT_BITS(OUT_BITS), .MODE(MODE))
      narrow (.in(products), .out(narrowed));
  always_ff @(posedge clk) {products, out} <= {exact, narrowed};
endmodule

`default_nettype wire
