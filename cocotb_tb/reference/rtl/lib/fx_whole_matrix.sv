`default_nettype none

// The columns of G from L taps on N samples: columns[k, k + d] = sum_l spread[l, d] twiddles[l, k], row by row.
//
// `spread` is the FFT of each tap over N. The table has the first N/4 tones, and each later quarter turns them by
// (-j)^delay. It takes L (2 N + log2(N) (N + 2)) + N^2 L + 8 cycles.
module fx_whole_matrix #(
    parameter TABLES = "./",
    parameter int N = 4, L = 1,
    parameter int SUM_BITS = 32,
    parameter int TAPS_BITS = 16, TAPS_FRAC = 12,
    parameter int FFT_TWIDDLES_BITS = 16, FFT_TWIDDLES_FRAC = 14,
    parameter int SPREAD_BITS = 16, SPREAD_FRAC = 13, SPREAD_MODE = 0,
    parameter int TWIDDLES_BITS = 16, TWIDDLES_FRAC = 14,
    parameter int COLUMNS_BITS = 16, COLUMNS_FRAC = 12, COLUMNS_MODE = 0
) (
    input  wire clk, rst, start,
    input  wire taps_valid,  // they come in the order (N, L)
    input  wire [2*TAPS_BITS-1:0] taps,
    output wire columns_valid, done,
    output wire signed [31:0] columns_at,
    output wire [2*COLUMNS_BITS-1:0] columns
);
  localparam int K = N % 4 == 0 ? N / 4 : N;

  wire sample_ends, spread_valid, spread_ends, unused_taps_end, unused_free, unused_valid, unused_last;
  wire [31:0] given_tap, given_sample, spread_at;
  wire [(TAPS_BITS+7)/8*16-1:0] unused_data;
  wire [2*SPREAD_BITS-1:0] spread;
  fx_count #(L) given_taps (.clk, .rst, .step(taps_valid), .value(given_tap), .wraps(sample_ends));
  fx_count #(N) given_samples (.clk, .rst, .step(sample_ends), .value(given_sample), .wraps(unused_taps_end));
  fx_frame_fft #(
      .FILE({TABLES, "fft_twiddles.hex"}), .N(N), .COUNT(L), .HALVINGS(N - 1), .IN_BITS(TAPS_BITS), .IN_FRAC(TAPS_FRAC),
      .TWIDDLES_BITS(FFT_TWIDDLES_BITS), .TWIDDLES_FRAC(FFT_TWIDDLES_FRAC), .OUT_BITS(SPREAD_BITS),
      .OUT_FRAC(SPREAD_FRAC), .OUT_MODE(SPREAD_MODE)
  ) doppler (
      .clk, .rst, .start, .valid(taps_valid), .at(given_tap * N + given_sample), .word(taps), .free(unused_free),
      .t_tdata(unused_data), .t_tvalid(unused_valid), .m_data(spread), .m_valid(spread_valid), .m_ready(1'b1),
      .m_last(unused_last));
  fx_count #(L * N) spreads (.clk, .rst, .step(spread_valid), .value(spread_at), .wraps(spread_ends));

  wire valid, last, unused_round_ends;
  wire signed [31:0] unused_round, tone, row, tap;
  fx_loops #(.MOST(N + L + 6)) loops (
      .clk, .rst, .start(spread_ends), .outers(N), .inners(N), .terms(L), .gap(6), .round(unused_round), .outer(tone),
      .inner(row), .term(tap), .valid, .last, .round_ends(unused_round_ends), .done);

  wire [15:0] delay;
  wire [2*SPREAD_BITS-1:0] share;
  wire [2*TWIDDLES_BITS-1:0] entry;
  logic [TWIDDLES_BITS-1:0] re, im;
  logic [1:0] turn;
  fx_ram #(.DEPTH(L * N), .WIDTH(2 * SPREAD_BITS)) shares (
      .clk, .write(spread_valid), .write_address(spread_at), .in(spread), .read(valid),
      .read_address(tap * N + ((row - tone) & (N - 1))), .out(share));
  fx_table #(.FILE({TABLES, "delays.hex"}), .DEPTH(L), .PARTS(1)) delays (.address(tap), .data(delay));
  fx_table #(.FILE({TABLES, "twiddles.hex"}), .DEPTH(L * K), .BITS(TWIDDLES_BITS))
      twiddles (.address(tap * K + (tone & (K - 1))), .data(entry));
  always_ff @(posedge clk) {im, re, turn} <= {entry, 2'((tone >> $clog2(K)) * delay)};
  // No table word is the most negative one, so a negation is exact.
  wire [2*TWIDDLES_BITS-1:0] turned = turn == 0 ? {im, re} : turn == 1 ? {-re, im} : turn == 2 ? {-im, -re} : {re, -im};
  fx_mac #(
      .A_BITS(SPREAD_BITS), .B_BITS(TWIDDLES_BITS), .SUM_BITS(SUM_BITS),
      .SHIFT(SPREAD_FRAC + TWIDDLES_FRAC - COLUMNS_FRAC), .OUT_BITS(COLUMNS_BITS), .MODE(COLUMNS_MODE), .TAG(32)
  ) products (
      .clk, .rst, .valid, .last, .keep(1'b1), .negate(2'b00), .tag(tone * N + row), .a(share), .b(turned),
      .out_valid(columns_valid), .out_tag(columns_at), .out(columns));
endmodule

`default_nettype wire
