`default_nettype none

// Radix-2 FFT. The inverse differs only in its table.
//
// requires = ROUNDED == 0; it does not build butterfly=rounded
// latency = N + 1 + clog2(N) * (N // 2 + 6)
// interval = 2 * N + clog2(N) * (N // 2 + 6)
// step = 1
module fft #(
    parameter TABLES = "./",       // prefix of the tables' hex files
    parameter int N = 1024,
    parameter int HALVINGS = 341,  // bit p is set if pass p halves
    parameter int X_BITS = 16, X_FRAC = 12,
    parameter int TWIDDLES_BITS = 16, TWIDDLES_FRAC = 14,
    parameter int Y_BITS = 16, Y_FRAC = 12, Y_MODE = 0
) (
    input  wire                       clk,
    input  wire                       rst,
    input  wire [(X_BITS+7)/8*16-1:0] s_x_tdata,
    input  wire                       s_x_tvalid,
    output wire                       s_x_tready,
    input  wire                       s_x_tlast,
    output wire [(Y_BITS+7)/8*16-1:0] m_y_tdata,
    output wire                       m_y_tvalid,
    input  wire                       m_y_tready,
    output wire                       m_y_tlast
);
  wire unused_last = s_x_tlast;  // the core counts the beats
  wire [2*X_BITS-1:0] x;
  wire [2*Y_BITS-1:0] y;
  fx_unpack #(.BITS(X_BITS)) unpack (.word(s_x_tdata), .parts(x));
  fx_banked_fft #(
      .FILE({TABLES, "twiddles.hex"}), .N(N), .HALVINGS(HALVINGS), .X_BITS(X_BITS), .X_FRAC(X_FRAC),
      .W_BITS(TWIDDLES_BITS), .W_FRAC(TWIDDLES_FRAC), .Y_BITS(Y_BITS), .Y_FRAC(Y_FRAC), .MODE(Y_MODE)
  ) core (
      .clk, .rst, .s_data(x), .s_valid(s_x_tvalid), .s_ready(s_x_tready),
      .m_data(y), .m_valid(m_y_tvalid), .m_ready(m_y_tready), .m_last(m_y_tlast));
  fx_pack #(.BITS(Y_BITS)) pack (.parts(y), .word(m_y_tdata));
endmodule

`default_nettype wire
