`default_nettype none

// The 2 x 2 filter on each tone of an Alamouti pair. The N tones are one batch of small banded systems.
//
// where work = N * (4 * RX * (WIDTH + 1) + 20) + 115
// where load = 4 * RX * N * M
// latency = load + work + 3
// interval = load + work + 2
// step = 1
module alamouti_tone #(
    parameter TABLES = "./",  // prefix of the tables' hex files
    parameter int N = 64,     // tones
    parameter int RX = 1,     // receivers
    parameter int M = 1,      // diagonals at the input
    parameter int WIDTH = 1,  // 1 for the joint filter, 0 for Alamouti's combiner
    parameter int SUM_BITS = 32,
    parameter int Y_BITS = 16, Y_FRAC = 12,
    parameter int BANDS_BITS = 16, BANDS_FRAC = 12,
    parameter int GRAM_BITS = 32, GRAM_FRAC = 24, GRAM_MODE = 0,
    parameter int INVERSE_BITS = 32, INVERSE_FRAC = 20, INVERSE_MODE = 0,
    parameter int FACTOR_BITS = 32, FACTOR_FRAC = 27, FACTOR_MODE = 0,
    parameter int WHITENED_BITS = 32, WHITENED_FRAC = 25, WHITENED_MODE = 0,
    parameter int SOLUTION_BITS = 32, SOLUTION_FRAC = 26, SOLUTION_MODE = 0,
    parameter int X_BITS = 16, X_FRAC = 12, X_MODE = 0,
    parameter int GAIN_BITS = 16, GAIN_FRAC = 14, GAIN_MODE = 0
) (
    input  wire clk, rst,
    input  wire [(Y_BITS+7)/8*16-1:0] s_y_tdata,
    input  wire s_y_tvalid, s_y_tlast,
    output wire s_y_tready,
    input  wire [(BANDS_BITS+7)/8*16-1:0] s_bands_tdata,
    input  wire s_bands_tvalid, s_bands_tlast,
    output wire s_bands_tready,
    output wire [(X_BITS+7)/8*16-1:0] m_x_tdata,
    output wire m_x_tvalid, m_x_tlast,
    input  wire m_x_tready,
    output wire [(GAIN_BITS+7)/8*8-1:0] m_gain_tdata,
    output wire m_gain_tvalid, m_gain_tlast,
    input  wire m_gain_tready
);
  wire unused_last = s_y_tlast || s_bands_tlast;  // the beats are counted
  wire start, solved, y_full, bands_full, y_valid, bands_valid, x_free, gain_free, unused_tone_ends, unused_bands_end;
  wire signed [31:0] y_at, unused_bands_at, diagonal, main_at;
  wire [2*Y_BITS-1:0] y;
  wire [2*BANDS_BITS-1:0] bands;
  wire main_valid = bands_valid && diagonal == M / 2;
  logic done;
  fx_frame_in #(.COUNT(2 * RX * N), .BITS(Y_BITS)) y_input (
      .clk, .rst, .clear(done), .s_tdata(s_y_tdata), .s_tvalid(s_y_tvalid), .s_tready(s_y_tready), .full(y_full),
      .valid(y_valid), .at(y_at), .word(y));
  fx_frame_in #(.COUNT(4 * RX * N * M), .BITS(BANDS_BITS)) bands_input (
      .clk, .rst, .clear(done), .s_tdata(s_bands_tdata), .s_tvalid(s_bands_tvalid), .s_tready(s_bands_tready),
      .full(bands_full), .valid(bands_valid), .at(unused_bands_at), .word(bands));
  fx_count #(M) diagonals (.clk, .rst, .step(bands_valid), .value(diagonal), .wraps(unused_tone_ends));
  fx_count #(4 * RX * N) mains (.clk, .rst, .step(main_valid), .value(main_at), .wraps(unused_bands_end));
  fx_frame_start #(2, 2) frames (.clk, .rst, .full({y_full, bands_full}), .free({x_free, gain_free}), .start, .done);

  wire solution_valid;
  wire signed [31:0] tone, side, stream;
  wire [2*SOLUTION_BITS-1:0] solution;
  fx_banded_solve #(
      .TABLES(TABLES), .BATCH(N), .TX(2), .RX(RX), .SYMBOLS(2), .WIDTH(WIDTH), .SUM_BITS(SUM_BITS), .H_BITS(BANDS_BITS),
      .H_FRAC(BANDS_FRAC), .Y_BITS(Y_BITS), .Y_FRAC(Y_FRAC), .GRAM_BITS(GRAM_BITS), .GRAM_FRAC(GRAM_FRAC),
      .GRAM_MODE(GRAM_MODE), .INVERSE_BITS(INVERSE_BITS), .INVERSE_FRAC(INVERSE_FRAC), .INVERSE_MODE(INVERSE_MODE),
      .FACTOR_BITS(FACTOR_BITS), .FACTOR_FRAC(FACTOR_FRAC), .FACTOR_MODE(FACTOR_MODE), .WHITENED_BITS(WHITENED_BITS),
      .WHITENED_FRAC(WHITENED_FRAC), .WHITENED_MODE(WHITENED_MODE), .SOLUTION_BITS(SOLUTION_BITS),
      .SOLUTION_FRAC(SOLUTION_FRAC), .SOLUTION_MODE(SOLUTION_MODE)
  ) banded (
      .clk, .rst, .start, .h_valid(main_valid), .h_at(main_at), .h(bands), .y_valid, .y_at, .y, .delays(16'd0),
      .out_valid(solution_valid), .out_system(tone), .out_side(side), .out_row(stream), .out(solution), .done(solved));

  wire [2*X_BITS-1:0] narrowed;
  wire [GAIN_BITS-1:0] bias;
  logic x_valid, gain_valid;
  logic signed [31:0] at;
  logic [2*X_BITS-1:0] x;
  logic [GAIN_BITS-1:0] gain;
  fx_narrow #(.IN_BITS(SOLUTION_BITS), .SHIFT(SOLUTION_FRAC - X_FRAC), .OUT_BITS(X_BITS), .MODE(X_MODE))
      narrow (.in(solution), .out(narrowed));
  fx_add #(
      .PARTS(1), .SUBTRACT(1), .A_BITS(2), .B_BITS(SOLUTION_BITS), .B_FRAC(SOLUTION_FRAC), .OUT_BITS(GAIN_BITS),
      .OUT_FRAC(GAIN_FRAC), .MODE(GAIN_MODE)
  ) one_less (.a(2'd1), .b(solution[SOLUTION_BITS-1:0]), .out(bias));
  always_ff @(posedge clk) begin
    {x_valid, gain_valid, done} <= {solution_valid && side == 0, solution_valid && side == 1 + stream, solved};
    at <= stream * N + tone;
    {x, gain} <= {narrowed, bias};
    if (rst) {x_valid, gain_valid, done} <= 0;
  end
  fx_frame_out #(.COUNT(2 * N), .BITS(X_BITS)) x_output (
      .clk, .rst, .start(done), .valid(x_valid), .at, .word(x), .free(x_free), .m_tdata(m_x_tdata),
      .m_tvalid(m_x_tvalid), .m_tready(m_x_tready), .m_tlast(m_x_tlast));
  fx_frame_out #(.COUNT(2 * N), .PARTS(1), .BITS(GAIN_BITS)) gain_output (
      .clk, .rst, .start(done), .valid(gain_valid), .at, .word(gain), .free(gain_free), .m_tdata(m_gain_tdata),
      .m_tvalid(m_gain_tvalid), .m_tready(m_gain_tready), .m_tlast(m_gain_tlast));
endmodule

`default_nettype wire
