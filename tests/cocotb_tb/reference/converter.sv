// The paper's receiver behind a converter that cannot wait. Of the 1,152 samples that come in every `period` cycles,
// the first 128 are the prefix and are dropped. A sample for which the receiver is not ready is lost.
module converter (
    input  wire        clk,
    input  wire        rst,
    input  wire [15:0] period,
    input  wire [31:0] s_fft_x_tdata,
    input  wire        s_fft_x_tvalid,
    output wire        s_fft_x_tready,
    input  wire        s_fft_x_tlast,
    output wire [31:0] m_x_tdata,
    output wire        m_x_tvalid,
    input  wire        m_x_tready,
    output wire        m_x_tlast,
    output wire [15:0] m_gain_tdata,
    output wire        m_gain_tvalid,
    input  wire        m_gain_tready,
    output wire        m_gain_tlast
);
  localparam logic [15:0] SAMPLES = 1152, PREFIX = 128;
  logic [15:0] phase, sample;
  wire due = phase + SAMPLES >= period;
  assign s_fft_x_tready = due && sample >= PREFIX;
  always_ff @(posedge clk) begin
    phase <= due ? phase + SAMPLES - period : phase + SAMPLES;
    if (due) sample <= sample == SAMPLES - 1 ? 0 : sample + 1;
    if (rst) {phase, sample} <= 0;
  end
  fft_model_reduction_fir_mmse receiver (.s_fft_x_tvalid(s_fft_x_tvalid && s_fft_x_tready), .s_fft_x_tready(), .*);
endmodule
