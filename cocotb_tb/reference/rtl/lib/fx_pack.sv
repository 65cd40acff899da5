`default_nettype none

// Sign-extends each part to whole bytes, as a stream word has it.
module fx_pack #(
    parameter int PARTS = 2,
    parameter int BITS = 16
) (
    input  wire [          PARTS*BITS-1:0] parts,
    output wire [PARTS*((BITS+7)/8*8)-1:0] word
);
  localparam int HALF = (BITS + 7) / 8 * 8;
  for (genvar p = 0; p < PARTS; p++) begin : part
    wire signed [BITS-1:0] given = parts[p*BITS+:BITS];
    assign word[p*HALF+:HALF] = HALF'(given);
  end
endmodule

`default_nettype wire
