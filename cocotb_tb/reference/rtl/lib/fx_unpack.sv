`default_nettype none

// Takes the BITS of each part out of a stream word or a table word, whose parts fill whole bytes.
module fx_unpack #(
    parameter int PARTS = 2,
    parameter int BITS = 16
) (
    /* verilator lint_off UNUSEDSIGNAL */  // the sign extension carries nothing
    input  wire [PARTS*((BITS+7)/8*8)-1:0] word,
    /* verilator lint_on UNUSEDSIGNAL */
    output wire [          PARTS*BITS-1:0] parts
);
  for (genvar p = 0; p < PARTS; p++) begin : part
    assign parts[p*BITS+:BITS] = word[p*((BITS+7)/8*8)+:BITS];
  end
endmodule

`default_nettype wire
