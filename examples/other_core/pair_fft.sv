// An FFT that was not written to match ofdmfx. It decimates in frequency, takes and gives two samples a beat,
// truncates its products, lets its words grow in place of halving them, and leaves its tones in bit-reversed order.
module pair_fft #(
    parameter int N = 64,
    parameter int BUG = 0  // 1: one twiddle factor is wrong
) (
    input  wire         aclk,
    input  wire         aresetn,
    input  wire  [31:0] in_re,  // two samples of 16 bits, the earlier one low
    input  wire  [31:0] in_im,
    input  wire         in_valid,
    output wire         in_ready,
    output wire  [39:0] out_re,  // two tones of 20 bits: the plain sums, divided by 8
    output wire  [39:0] out_im,
    output wire         out_valid,
    input  wire         out_ready,
    output wire         out_sof
);
  localparam int STAGES = $clog2(N), WIDTH = 17 + STAGES, DROP = WIDTH - 20;
  localparam int LOAD = 0, WORK = 1, GIVE = 2;
  logic signed [WIDTH-1:0] re[N], im[N];
  logic signed [17:0] cosine[N/2], sine[N/2];
  logic [1:0] phase;
  logic [STAGES-2:0] count;
  logic [STAGES-1:0] span;  // between the two inputs of a butterfly

  initial
    for (int k = 0; k < N / 2; k++) begin
      cosine[k] = 18'($rtoi(65536.0 * $cos(6.283185307179586 * (BUG == 1 && k == 5 ? 6 : k) / N)));
      sine[k] = 18'($rtoi(65536.0 * $sin(6.283185307179586 * k / N)));
    end

  wire [STAGES-1:0] even = {count, 1'b0}, odd = {count, 1'b1};
  wire [STAGES-1:0] low = STAGES'(count) & (span - 1'b1);
  wire [STAGES-1:0] upper = (STAGES'(count) - low) << 1 | low, lower = upper | span;
  wire [STAGES-2:0] turn = (STAGES - 1)'(32'(low) * (N / 2) / 32'(span));
  wire signed [WIDTH-1:0] apart_re = re[upper] - re[lower], apart_im = im[upper] - im[lower];
  wire signed [WIDTH+15:0] turned_re = apart_re * cosine[turn] + apart_im * sine[turn];
  wire signed [WIDTH+15:0] turned_im = apart_im * cosine[turn] - apart_re * sine[turn];
  wire step = in_valid && in_ready || phase == 2'(WORK) || out_valid && out_ready;

  assign in_ready = phase == 2'(LOAD);
  assign out_valid = phase == 2'(GIVE);
  assign out_sof = count == 0;
  assign out_re = {20'(re[odd] >>> DROP), 20'(re[even] >>> DROP)};
  assign out_im = {20'(im[odd] >>> DROP), 20'(im[even] >>> DROP)};

  always_ff @(posedge aclk) begin
    if (in_valid && in_ready) begin
      {re[even], re[odd]} <= {WIDTH'($signed(in_re[15:0])), WIDTH'($signed(in_re[31:16]))};
      {im[even], im[odd]} <= {WIDTH'($signed(in_im[15:0])), WIDTH'($signed(in_im[31:16]))};
    end
    if (phase == 2'(WORK)) begin
      {re[upper], im[upper]} <= {re[upper] + re[lower], im[upper] + im[lower]};
      {re[lower], im[lower]} <= {turned_re[16+:WIDTH], turned_im[16+:WIDTH]};
    end
    if (step) count <= count + 1'b1;
    if (step && &count) begin
      if (phase == 2'(WORK)) span <= {span[0], span[STAGES-1:1]};
      if (phase != 2'(WORK) || span == 1) phase <= phase == 2'(GIVE) ? 2'(LOAD) : phase + 1'b1;
    end
    if (!aresetn) {phase, count, span} <= {2'(LOAD), (STAGES - 1)'(0), STAGES'(N / 2)};
  end
endmodule
