`default_nettype none

// The time-domain ICI filter, for one antenna, several, or an Alamouti pair: x = Q S^-1 H^H Q^H y.
//
// where transform = 2 * N + clog2(N) * (N + 2)
// where load = max(SYMBOLS * RX * transform + 1, SYMBOLS * RX * TX * N * L)
// where equations = N * TX * ((WIDTH + 1) * SYMBOLS * RX * L + 1) + 7
// where cholesky = N * TX * (3 * (WIDTH // 3) + WIDTH * (WIDTH - 1) // 2 + 41)
// where reach = max(WIDTH, 1)
// where substitution = (1 + TX) * (1 + reach * (N * TX - 1) - reach * (reach - 1) // 2) + 8 * N * TX
// where work = equations + cholesky + 2 * substitution
// latency = load + work + transform - N + 4
// interval = load + work + 2
// offset = i // N * transform + i % N
module ici_filter #(
    parameter TABLES = "./",       // prefix of the tables' hex files
    parameter int N = 64,          // tones
    parameter int L = 4,           // taps
    parameter int TX = 1, RX = 1,  // antennas
    parameter int SYMBOLS = 1,     // 2 for an Alamouti pair
    parameter int WIDTH = 6,       // diagonals of S below the main one
    parameter int SUM_BITS = 32,
    parameter int Y_BITS = 16, Y_FRAC = 12,
    parameter int TAPS_BITS = 16, TAPS_FRAC = 12,
    parameter int INVERSE_TWIDDLES_BITS = 16, INVERSE_TWIDDLES_FRAC = 14,
    parameter int TWIDDLES_BITS = 16, TWIDDLES_FRAC = 14,
    parameter int SAMPLES_BITS = 16, SAMPLES_FRAC = 11, SAMPLES_MODE = 0,
    parameter int GRAM_BITS = 32, GRAM_FRAC = 24, GRAM_MODE = 0,
    parameter int INVERSE_BITS = 32, INVERSE_FRAC = 20, INVERSE_MODE = 0,
    parameter int FACTOR_BITS = 32, FACTOR_FRAC = 27, FACTOR_MODE = 0,
    parameter int WHITENED_BITS = 32, WHITENED_FRAC = 25, WHITENED_MODE = 0,
    parameter int SOLUTION_BITS = 32, SOLUTION_FRAC = 26, SOLUTION_MODE = 0,
    parameter int FILTERED_BITS = 16, FILTERED_FRAC = 12, FILTERED_MODE = 0,
    parameter int ERROR_BITS = 16, ERROR_FRAC = 14, ERROR_MODE = 0,
    parameter int MSE_BITS = 16, MSE_FRAC = 14, MSE_MODE = 0,
    parameter int X_BITS = 16, X_FRAC = 12, X_MODE = 0,
    parameter int GAIN_BITS = 16, GAIN_FRAC = 14, GAIN_MODE = 0
) (
    input  wire clk, rst,
    input  wire [(Y_BITS+7)/8*16-1:0] s_y_tdata,
    input  wire s_y_tvalid, s_y_tlast,
    output wire s_y_tready,
    input  wire [(TAPS_BITS+7)/8*16-1:0] s_taps_tdata,
    input  wire s_taps_tvalid, s_taps_tlast,
    output wire s_taps_tready,
    output wire [(X_BITS+7)/8*16-1:0] m_x_tdata,
    output wire m_x_tvalid, m_x_tlast,
    input  wire m_x_tready,
    output wire [(GAIN_BITS+7)/8*8-1:0] m_gain_tdata,
    output wire m_gain_tvalid, m_gain_tlast,
    input  wire m_gain_tready,
    output wire [(SAMPLES_BITS+7)/8*16-1:0] t_samples_tdata,
    output wire t_samples_tvalid,
    output wire [(FILTERED_BITS+7)/8*16-1:0] t_filtered_tdata,
    output wire t_filtered_tvalid,
    output wire [(ERROR_BITS+7)/8*16-1:0] t_error_tdata,
    output wire t_error_tvalid,
    output wire [(MSE_BITS+7)/8*16-1:0] t_mse_tdata,
    output wire t_mse_tvalid
);
  localparam int BRANCHES = SYMBOLS * RX, EVEN_PASSES = 'h5555, ODD_PASSES = 'haaaa;

  wire unused_last = s_y_tlast || s_taps_tlast;  // the beats are counted
  wire start, solved, y_ends, y_ready, transformed_valid, unused_transformed_last;
  wire samples_ready, samples_full, samples_valid, taps_full, taps_valid, filtered_free, error_free;
  wire signed [31:0] unused_y_at, samples_at, taps_at;
  wire [2*Y_BITS-1:0] y;
  wire [2*SAMPLES_BITS-1:0] transformed, samples;
  wire [2*TAPS_BITS-1:0] taps;
  logic y_full, done;
  assign s_y_tready = y_ready && !y_full;
  fx_count #(BRANCHES * N) tones (.clk, .rst, .step(s_y_tvalid && s_y_tready), .value(unused_y_at), .wraps(y_ends));
  always_ff @(posedge clk)
    if (rst || done) y_full <= 0;
    else if (y_ends) y_full <= 1;
  fx_unpack #(.BITS(Y_BITS)) unpack (.word(s_y_tdata), .parts(y));
  fx_fft #(
      .FILE({TABLES, "inverse_twiddles.hex"}), .N(N), .HALVINGS(EVEN_PASSES), .X_BITS(Y_BITS), .X_FRAC(Y_FRAC),
      .W_BITS(INVERSE_TWIDDLES_BITS), .W_FRAC(INVERSE_TWIDDLES_FRAC), .Y_BITS(SAMPLES_BITS), .Y_FRAC(SAMPLES_FRAC),
      .MODE(SAMPLES_MODE)
  ) to_time (
      .clk, .rst, .s_data(y), .s_valid(s_y_tvalid && !y_full), .s_ready(y_ready), .m_data(transformed),
      .m_valid(transformed_valid), .m_ready(samples_ready), .m_last(unused_transformed_last));
  fx_pack #(.BITS(SAMPLES_BITS)) samples_tap (.parts(transformed), .word(t_samples_tdata));
  assign t_samples_tvalid = transformed_valid && samples_ready;
  fx_frame_in #(.COUNT(BRANCHES * N), .BITS(SAMPLES_BITS)) samples_input (
      .clk, .rst, .clear(done), .s_tdata(t_samples_tdata), .s_tvalid(transformed_valid), .s_tready(samples_ready),
      .full(samples_full), .valid(samples_valid), .at(samples_at), .word(samples));
  fx_frame_in #(.COUNT(BRANCHES * TX * N * L), .BITS(TAPS_BITS)) taps_input (
      .clk, .rst, .clear(done), .s_tdata(s_taps_tdata), .s_tvalid(s_taps_tvalid), .s_tready(s_taps_tready),
      .full(taps_full), .valid(taps_valid), .at(taps_at), .word(taps));
  fx_frame_start #(2, 2) frames (
      .clk, .rst, .full({samples_full, taps_full}), .free({filtered_free, error_free}), .start, .done);

  wire solution_valid;
  wire signed [31:0] unused_system, side, unknown;
  wire [L*32-1:0] every_tap;
  wire [L*16-1:0] delays;
  wire [2*SOLUTION_BITS-1:0] solution;
  for (genvar l = 0; l < L; l++) begin : tap
    assign every_tap[l*32+:32] = l;
  end
  fx_table #(.FILE({TABLES, "delays.hex"}), .DEPTH(L), .PARTS(1), .PORTS(L))
      delay_table (.address(every_tap), .data(delays));
  fx_banded_solve #(
      .TABLES(TABLES), .N(N), .L(L), .TX(TX), .RX(RX), .SYMBOLS(SYMBOLS), .WIDTH(WIDTH), .SUM_BITS(SUM_BITS),
      .H_BITS(TAPS_BITS), .H_FRAC(TAPS_FRAC), .Y_BITS(SAMPLES_BITS), .Y_FRAC(SAMPLES_FRAC), .GRAM_BITS(GRAM_BITS),
      .GRAM_FRAC(GRAM_FRAC), .GRAM_MODE(GRAM_MODE), .INVERSE_BITS(INVERSE_BITS), .INVERSE_FRAC(INVERSE_FRAC),
      .INVERSE_MODE(INVERSE_MODE), .FACTOR_BITS(FACTOR_BITS), .FACTOR_FRAC(FACTOR_FRAC), .FACTOR_MODE(FACTOR_MODE),
      .WHITENED_BITS(WHITENED_BITS), .WHITENED_FRAC(WHITENED_FRAC), .WHITENED_MODE(WHITENED_MODE),
      .SOLUTION_BITS(SOLUTION_BITS), .SOLUTION_FRAC(SOLUTION_FRAC), .SOLUTION_MODE(SOLUTION_MODE)
  ) banded (
      .clk, .rst, .start, .h_valid(taps_valid), .h_at(taps_at), .h(taps), .y_valid(samples_valid), .y_at(samples_at),
      .y(samples), .delays, .out_valid(solution_valid), .out_system(unused_system), .out_side(side), .out_row(unknown),
      .out(solution), .done(solved));

  // The unknowns have the samples in the order 0, N - 1, 1, N - 2, ... The error starts from the middle sample.
  wire signed [31:0] place = unknown / TX, stream = unknown % TX;
  wire signed [31:0] sample = place[0] ? N - 1 - (place >>> 1) : place >>> 1;
  wire [2*FILTERED_BITS-1:0] as_filtered;
  wire [2*ERROR_BITS-1:0] as_error;
  logic filtered_valid, error_valid;
  logic signed [31:0] at;
  logic [2*FILTERED_BITS-1:0] filtered;
  logic [2*ERROR_BITS-1:0] error;
  fx_narrow #(
      .IN_BITS(SOLUTION_BITS), .SHIFT(SOLUTION_FRAC - FILTERED_FRAC), .OUT_BITS(FILTERED_BITS), .MODE(FILTERED_MODE)
  ) narrow_filtered (.in(solution), .out(as_filtered));
  fx_narrow #(.IN_BITS(SOLUTION_BITS), .SHIFT(SOLUTION_FRAC - ERROR_FRAC), .OUT_BITS(ERROR_BITS), .MODE(ERROR_MODE))
      narrow_error (.in(solution), .out(as_error));
  always_ff @(posedge clk) begin
    {filtered_valid, error_valid, done} <= {solution_valid && side == 0, solution_valid && side == 1 + stream, solved};
    at <= stream * N + sample;
    {filtered, error} <= {as_filtered, as_error};
    if (rst) {filtered_valid, error_valid, done} <= 0;
  end

  wire [2*X_BITS-1:0] x;
  wire [2*MSE_BITS-1:0] mse;
  wire [GAIN_BITS-1:0] gain;
  fx_frame_fft #(
      .FILE({TABLES, "twiddles.hex"}), .N(N), .COUNT(TX), .HALVINGS(ODD_PASSES), .IN_BITS(FILTERED_BITS),
      .IN_FRAC(FILTERED_FRAC), .TWIDDLES_BITS(TWIDDLES_BITS), .TWIDDLES_FRAC(TWIDDLES_FRAC), .OUT_BITS(X_BITS),
      .OUT_FRAC(X_FRAC), .OUT_MODE(X_MODE)
  ) to_tones (
      .clk, .rst, .start(done), .valid(filtered_valid), .at, .word(filtered), .free(filtered_free),
      .t_tdata(t_filtered_tdata), .t_tvalid(t_filtered_tvalid), .m_data(x), .m_valid(m_x_tvalid), .m_ready(m_x_tready),
      .m_last(m_x_tlast));
  fx_frame_fft #(
      .FILE({TABLES, "twiddles.hex"}), .N(N), .COUNT(TX), .IN_BITS(ERROR_BITS), .IN_FRAC(ERROR_FRAC),
      .TWIDDLES_BITS(TWIDDLES_BITS), .TWIDDLES_FRAC(TWIDDLES_FRAC), .OUT_BITS(MSE_BITS), .OUT_FRAC(MSE_FRAC),
      .OUT_MODE(MSE_MODE)
  ) to_mse (
      .clk, .rst, .start(done), .valid(error_valid), .at(at ^ (N >> 1)), .word(error), .free(error_free),
      .t_tdata(t_error_tdata), .t_tvalid(t_error_tvalid), .m_data(mse), .m_valid(m_gain_tvalid),
      .m_ready(m_gain_tready), .m_last(m_gain_tlast));
  fx_add #(
      .PARTS(1), .SUBTRACT(1), .A_BITS(2), .B_BITS(MSE_BITS), .B_FRAC(MSE_FRAC), .OUT_BITS(GAIN_BITS),
      .OUT_FRAC(GAIN_FRAC), .MODE(GAIN_MODE)
  ) one_less (.a(2'd1), .b(mse[MSE_BITS-1:0]), .out(gain));
  fx_pack #(.BITS(X_BITS)) pack_x (.parts(x), .word(m_x_tdata));
  fx_pack #(.PARTS(1), .BITS(GAIN_BITS)) pack_gain (.parts(gain), .word(m_gain_tdata));
  fx_pack #(.BITS(MSE_BITS)) mse_tap (.parts(mse), .word(t_mse_tdata));
  assign t_mse_tvalid = m_gain_tvalid && m_gain_tready;
endmodule

`default_nettype wire
