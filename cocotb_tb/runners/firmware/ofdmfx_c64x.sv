// cocotb needs a design. This one has no logic: the C64x+ core is stepped by cocotb_test.py.
`default_nettype none
module ofdmfx_c64x (
    input wire [63:0] frame_cycles  // of the last frame
);
endmodule
`default_nettype wire
