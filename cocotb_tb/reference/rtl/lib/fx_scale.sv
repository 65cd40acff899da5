`default_nettype none

// Multiplies each part exactly by a real factor, and narrows it. Combinational.
module fx_scale #(
    parameter int PARTS = 2,
    parameter int IN_BITS = 32,
    parameter int FACTOR_BITS = 32,
    parameter int SHIFT = 31,  // fraction bits of in and factor, less those of out
    parameter int OUT_BITS = 16,
    parameter int MODE = 0
) (
    input  wire        [ PARTS*IN_BITS-1:0] in,
    input  wire signed [   FACTOR_BITS-1:0] factor,
    output wire        [PARTS*OUT_BITS-1:0] out
);
  for (genvar p = 0; p < PARTS; p++) begin : part
    wire signed [IN_BITS-1:0] given = in[p*IN_BITS+:IN_BITS];
    wire signed [IN_BITS+FACTOR_BITS-1:0] product = given * factor;
    fx_narrow #(.PARTS(1), .IN_BITS(IN_BITS + FACTOR_BITS), .SHIFT(SHIFT), .OUT_BITS(OUT_BITS), .MODE(MODE))
        narrow (.in(product), .out(out[p*OUT_BITS+:OUT_BITS]));
  end
endmodule

`default_nettype wire
