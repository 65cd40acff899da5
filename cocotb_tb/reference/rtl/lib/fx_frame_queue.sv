`default_nettype none

// A queue of FRAMES frames of COUNT words. After a reset it first gives DELAY frames of zeros.
// Write only while there is `room`, which falls only after a write.
module fx_frame_queue #(
    parameter int WIDTH = 32,
    parameter int COUNT = 2,
    parameter int FRAMES = 2,
    parameter int DELAY = 0
) (
    input  wire              clk,
    input  wire              rst,
    input  wire  [WIDTH-1:0] word,
    input  wire              write,
    output wire              room,
    output wire  [WIDTH-1:0] m_tdata,
    output logic             m_tvalid,
    input  wire              m_tready,
    output logic             m_tlast
);
  localparam int DEPTH = FRAMES * COUNT, W = $clog2(DEPTH + 1), Z = $clog2(DELAY + 2);
  logic [W-1:0] held;
  logic [Z-1:0] zero_frames;
  logic blank;
  wire [31:0] write_address, read_address, unused_beat;
  wire [WIDTH-1:0] stored;
  wire frame_ends, unused_write_wraps, unused_read_wraps;
  wire free = !m_tvalid || m_tready;
  wire step = free && (zero_frames != 0 || held != 0);
  wire read = step && zero_frames == 0;
  assign room = held != W'(DEPTH);
  assign m_tdata = blank ? '0 : stored;

  fx_count #(DEPTH) writes (.clk, .rst, .step(write), .value(write_address), .wraps(unused_write_wraps));
  fx_count #(DEPTH) reads (.clk, .rst, .step(read), .value(read_address), .wraps(unused_read_wraps));
  fx_count #(COUNT) beats (.clk, .rst, .step, .value(unused_beat), .wraps(frame_ends));
  fx_ram #(.DEPTH(DEPTH), .WIDTH(WIDTH)) ram (.clk, .write, .read, .write_address, .read_address, .in(word), .out(stored));
  always_ff @(posedge clk) begin
    held <= held + W'(write) - W'(read);
    if (free) {m_tvalid, m_tlast, blank} <= {step, frame_ends, !read};
    if (frame_ends && !read) zero_frames <= zero_frames - 1'b1;
    if (rst) {held, m_tvalid, zero_frames} <= {W'(0), 1'b0, Z'(DELAY)};
  end
endmodule

`default_nettype wire
