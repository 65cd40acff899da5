// The reference FFT of 8 points, with its frames cut into other beats. A frame is held as 16 parts of 16 bits.
module reshaped #(
    parameter int SLOTS = 2,  // parts in a beat
    parameter int REVERSED = 0,
    parameter int NEEDS_SETUP = 0,
    parameter int BUG = 0
) (
    input wire clk, rst, write, input wire [7:0] value,
    input wire [16*SLOTS-1:0] s_x_tdata, input wire s_x_tvalid, output wire s_x_tready, input wire s_x_tlast,
    input wire s_first, input wire [2*SLOTS-1:0] s_keep, input wire [2:0] s_user,
    output wire [16*SLOTS-1:0] m_y_tdata, output wire m_y_tvalid, input wire m_y_tready, output wire m_y_tlast,
    output wire m_first, output wire [2*SLOTS-1:0] m_keep, output wire [2:0] m_user
);
  localparam int BEATS = (16 + SLOTS - 1) / SLOTS;
  logic [16*SLOTS*BEATS-1:0] frame, result;
  logic [7:0] mode;
  logic [2:0] ticks;
  int taken, fed, got, given;
  wire ready, valid;
  wire [31:0] word;
  wire [2:0] place = REVERSED ? {got[0], got[1], got[2]} : got[2:0];
  wire [2*SLOTS-1:0] short_keep = {2 * SLOTS{1'b1}} >> 2 * (SLOTS * BEATS - 16);
  fft #(.N(8), .HALVINGS(5), .Y_FRAC(12)) core (
      .clk, .rst, .s_x_tdata(frame[32*fed+:32]), .s_x_tvalid(taken == BEATS), .s_x_tready(ready), .s_x_tlast(fed == 7),
      .m_y_tdata(word), .m_y_tvalid(valid), .m_y_tready(got < 8), .m_y_tlast());

  assign s_x_tready = taken < BEATS;
  assign m_y_tvalid = got == 8;
  assign m_y_tdata = result[16*SLOTS*given+:16*SLOTS] ^ (NEEDS_SETUP && mode !== 8'h5a);
  assign m_y_tlast = given == BEATS - 1;
  assign m_first = given == (BUG == 1);
  assign m_keep = m_y_tlast && BUG != 2 ? short_keep : '1;
  assign m_user = BUG == 3 ? ticks : 3'(given);
  always @(posedge clk) begin
    ticks <= ticks + 1;
    if (write === 1) mode <= value;
    if (s_x_tvalid && s_x_tready) begin
      frame[16*SLOTS*taken+:16*SLOTS] <= s_x_tdata;
      taken <= taken + 1;
      if (s_first === (taken != 0) || s_keep === ~(s_x_tlast ? short_keep : '1)) $error("a wrong sideband");
    end
    if (taken == BEATS && ready) {fed, taken} <= fed == 7 ? 64'd0 : {fed + 32'd1, taken};
    if (valid && got < 8) {result[32*place+:32], got} <= {word, got + 32'd1};
    if (m_y_tvalid && m_y_tready) {given, got} <= m_y_tlast ? 64'd0 : {given + 32'd1, got};
    if (rst) {taken, fed, got, given, ticks, mode} <= 0;
  end
endmodule
