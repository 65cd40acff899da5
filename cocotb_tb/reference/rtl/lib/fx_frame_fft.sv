`default_nettype none

// Collects COUNT vectors of N words in any order, and gives the FFT of each after `start`.
//
// With T = 2 N + log2(N) (N + 2), the first result comes T - N + 3 cycles after `start`, and a vector every T cycles.
// `t_tdata` and `t_tvalid` show the collected words in order, as a stage tap.
module fx_frame_fft #(
    parameter FILE = "twiddles.hex",
    parameter int N = 8, COUNT = 1,
    parameter int HALVINGS = 0,  // bit p is set if pass p halves
    parameter int IN_BITS = 16, IN_FRAC = 12,
    parameter int TWIDDLES_BITS = 16, TWIDDLES_FRAC = 14,
    parameter int OUT_BITS = 16, OUT_FRAC = 12, OUT_MODE = 0
) (
    input  wire clk, rst, start, valid, m_ready,
    input  wire signed [31:0] at,  // in (COUNT, N)
    input  wire [2*IN_BITS-1:0] word,
    output wire free, t_tvalid, m_valid, m_last,
    output wire [(IN_BITS+7)/8*16-1:0] t_tdata,
    output wire [2*OUT_BITS-1:0] m_data
);
  wire stored_valid, stored_ready, vector_ends, unused_last, unused_wraps;
  wire [31:0] vector;
  wire [2*IN_BITS-1:0] stored;
  assign t_tvalid = stored_valid && stored_ready;
  assign m_last = vector_ends && vector == COUNT - 1;
  fx_frame_out #(.COUNT(COUNT * N), .BITS(IN_BITS)) collect (
      .clk, .rst, .start, .valid, .at, .word, .free, .m_tdata(t_tdata), .m_tvalid(stored_valid),
      .m_tready(stored_ready), .m_tlast(unused_last));
  fx_unpack #(.BITS(IN_BITS)) unpack (.word(t_tdata), .parts(stored));
  fx_fft #(
      .FILE(FILE), .N(N), .HALVINGS(HALVINGS), .X_BITS(IN_BITS), .X_FRAC(IN_FRAC), .W_BITS(TWIDDLES_BITS),
      .W_FRAC(TWIDDLES_FRAC), .Y_BITS(OUT_BITS), .Y_FRAC(OUT_FRAC), .MODE(OUT_MODE)
  ) transform (
      .clk, .rst, .s_data(stored), .s_valid(stored_valid), .s_ready(stored_ready), .m_data, .m_valid, .m_ready,
      .m_last(vector_ends));
  fx_count #(COUNT) vectors (
      .clk, .rst, .step(m_valid && m_ready && vector_ends), .value(vector), .wraps(unused_wraps));
endmodule

`default_nettype wire
