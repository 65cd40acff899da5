// The reference FFT of 8 points behind a register slice, with one bug chosen by BUG.
module faulty #(parameter int BUG = 0) (
    input  wire        clk,
    input  wire        rst,
    input  wire [31:0] s_x_tdata,
    input  wire        s_x_tvalid,
    output wire        s_x_tready,
    input  wire        s_x_tlast,
    output wire [31:0] m_y_tdata,
    output wire        m_y_tvalid,
    input  wire        m_y_tready,
    output wire        m_y_tlast
);
  wire [31:0] data;
  wire valid, last;
  logic [31:0] held;
  logic full, held_last, stalled, started = 0, lingering = 0;
  int beats;
  wire open = !full || m_y_tready || BUG == 8;
  wire stuck = BUG == 4 && beats >= 19;
  wire core_reset = rst && !(BUG == 10 && started);

  fft #(.N(8), .HALVINGS(5), .Y_FRAC(12)) core (
      .clk, .rst(core_reset), .s_x_tdata, .s_x_tvalid(s_x_tvalid || BUG == 9 && lingering), .s_x_tready, .s_x_tlast,
      .m_y_tdata(data), .m_y_tvalid(valid), .m_y_tready(open && !stuck), .m_y_tlast(last));

  always @(posedge clk) begin
    started <= started || !rst;
    lingering <= !rst && s_x_tvalid && !s_x_tlast;
    stalled <= !rst && m_y_tvalid && !m_y_tready;
    if (open) {full, held, held_last} <= {valid && !stuck, data, last};
    if (m_y_tvalid && m_y_tready) beats <= beats + 1;
    if (rst) {full, beats} <= '0;
    if (BUG == 12 && beats == 11) $finish;
    if (BUG == 13 && beats == 11) $fatal(1, "a crash");
    if (BUG == 20 && beats == 11) $error("my own check");
    if (BUG == 21 && beats == 11) $warning("only a warning");
  end

  assign m_y_tvalid = (full || BUG == 5 && beats == 32) && !(BUG == 7 && stalled) && !(BUG == 14 && !m_y_tready);
  assign m_y_tlast = held_last && !(BUG == 3 && beats == 15);
  assign m_y_tdata = BUG == 1 && beats == 21 ? held ^ 1
                   : BUG == 2 ? {held[15:0], held[31:16]}
                   : BUG == 6 && stalled && !m_y_tready ? ~held
                   : BUG == 11 && beats == 5 ? {held[31:1], 1'bx}
                   : held;
endmodule
