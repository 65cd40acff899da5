`default_nettype none

// Collects COUNT words in any order, and gives them as a stream from 2 cycles after `start`.
// It is `free` to be written again once the last word has left its RAM.
module fx_frame_out #(
    parameter int COUNT = 2,
    parameter int BLOCKS = 1,  // times that it is filled in one frame
    parameter int PARTS = 2, BITS = 16
) (
    input  wire clk, rst, start, valid,
    input  wire signed [31:0] at,
    input  wire [PARTS*BITS-1:0] word,
    output wire free,
    output wire [PARTS*((BITS+7)/8*8)-1:0] m_tdata,
    output logic m_tvalid, m_tlast,
    input  wire m_tready
);
  logic running;
  wire advance = !m_tvalid || m_tready;
  wire block_ends, frame_ends;
  wire [31:0] beat, unused_block;
  wire [PARTS*BITS-1:0] parts;
  assign free = !running;
  fx_count #(COUNT) beats (.clk, .rst, .step(running && advance), .value(beat), .wraps(block_ends));
  fx_count #(BLOCKS) blocks (.clk, .rst, .step(block_ends), .value(unused_block), .wraps(frame_ends));
  fx_ram #(.DEPTH(COUNT), .WIDTH(PARTS * BITS)) store (
      .clk, .write(valid), .write_address(at), .in(word), .read(running && advance), .read_address(beat), .out(parts));
  fx_pack #(.PARTS(PARTS), .BITS(BITS)) pack (.parts, .word(m_tdata));
  always_ff @(posedge clk) begin
    if (advance) {m_tvalid, m_tlast} <= {running, frame_ends};
    if (start || block_ends) running <= start;
    if (rst) {running, m_tvalid} <= 0;
  end
endmodule

`default_nettype wire
