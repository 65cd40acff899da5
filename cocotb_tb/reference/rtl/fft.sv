`default_nettype none

// Radix-2 FFT. The inverse differs only in its table. The timing is that of one core.
//
// requires = ROUNDED == 0; it does not build butterfly=rounded
// latency = N + 1 + clog2(N) * (N // 2 + 6)
// interval = 2 * N + clog2(N) * (N // 2 + 6)
// step = 1
// joined CORES = 3
module fft #(
    parameter TABLES = "./",       // prefix of the tables' hex files
    parameter int N = 1024,
    parameter int HALVINGS = 341,  // bit p is set if pass p halves
    parameter int X_BITS = 16, X_FRAC = 12,
    parameter int TWIDDLES_BITS = 16, TWIDDLES_FRAC = 14,
    parameter int Y_BITS = 16, Y_FRAC = 12, Y_MODE = 0,
    parameter int CORES = 1        // transforms that take the frames in turn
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
  wire unused_last = s_x_tlast;  // the beats are counted
  wire [2*X_BITS-1:0] x;
  wire [2*Y_BITS-1:0] y[0:CORES-1];
  wire [CORES-1:0] ready, valid, last;
  wire [31:0] filling, emptying;  // the cores whose turn it is at the input and at the output
  assign s_x_tready = ready[filling];
  assign {m_y_tvalid, m_y_tlast} = {valid[emptying], last[emptying]};
  if (CORES > 1) begin : turns
    wire [31:0] unused_beat;
    wire filled, unused_fills_end, unused_empties_end;
    fx_count #(N) beats (.clk, .rst, .step(s_x_tvalid && s_x_tready), .value(unused_beat), .wraps(filled));
    fx_count #(CORES) fills (.clk, .rst, .step(filled), .value(filling), .wraps(unused_fills_end));
    fx_count #(CORES) empties (
        .clk, .rst, .step(m_y_tvalid && m_y_tready && m_y_tlast), .value(emptying), .wraps(unused_empties_end));
  end else begin : single
    assign {filling, emptying} = 0;
  end

  fx_unpack #(.BITS(X_BITS)) unpack (.word(s_x_tdata), .parts(x));
  for (genvar c = 0; c < CORES; c++) begin : cores
    fx_banked_fft #(
        .FILE({TABLES, "twiddles.hex"}), .N(N), .HALVINGS(HALVINGS), .X_BITS(X_BITS), .X_FRAC(X_FRAC),
        .W_BITS(TWIDDLES_BITS), .W_FRAC(TWIDDLES_FRAC), .Y_BITS(Y_BITS), .Y_FRAC(Y_FRAC), .MODE(Y_MODE)
    ) core (
        .clk, .rst, .s_data(x), .s_valid(s_x_tvalid && filling == c), .s_ready(ready[c]),
        .m_data(y[c]), .m_valid(valid[c]), .m_ready(m_y_tready && emptying == c), .m_last(last[c]));
  end
  fx_pack #(.BITS(Y_BITS)) pack (.parts(y[emptying]), .word(m_y_tdata));
endmodule

`default_nettype wire
