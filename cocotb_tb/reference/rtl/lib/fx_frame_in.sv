`default_nettype none

// Takes COUNT beats of a stream and passes each on with its place, a cycle later. It is then `full` until `clear`.
module fx_frame_in #(
    parameter int COUNT = 2,
    parameter int BITS = 16  // of each part of a complex word
) (
    input  wire clk, rst, clear,
    input  wire [(BITS+7)/8*16-1:0] s_tdata,
    input  wire s_tvalid,
    output wire s_tready,
    output logic full, valid,
    output logic signed [31:0] at,
    output logic [2*BITS-1:0] word
);
  wire taken = s_tvalid && s_tready;
  wire filled;
  wire [31:0] beat;
  wire [2*BITS-1:0] parts;
  assign s_tready = !full;
  fx_unpack #(.BITS(BITS)) unpack (.word(s_tdata), .parts);
  fx_count #(COUNT) beats (.clk, .rst, .step(taken), .value(beat), .wraps(filled));
  always_ff @(posedge clk) begin
    valid <= taken;
    if (taken) {at, word} <= {beat, parts};
    if (filled || clear) full <= filled;
    if (rst) {full, valid} <= 0;
  end
endmodule

`default_nettype wire
