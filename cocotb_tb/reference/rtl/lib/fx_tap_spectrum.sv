`default_nettype none

// out[k, d] = sum_l taps[d, l] w^(k delay_l), for N tones and M diagonals, on L complex multipliers.
//
// The table holds the twiddles of the first N/4 tones (of all, if 4 does not divide N), and each later
// quarter turns them by (-j)^delay. The first result comes 3 cycles after the last tap, or 5 if DEEP,
// and then one a cycle.
module fx_tap_spectrum #(
    parameter TWIDDLES = "twiddles.hex", DELAYS = "delays.hex",
    parameter int N = 8, L = 1, M = 1,
    parameter int DEEP = 0,    // 1 puts registers before the multipliers and before the narrowing
    parameter int TWIDDLE_BITS = 16, TAP_BITS = 16, SUM_BITS = 32,
    parameter int SHIFT = 15,  // fraction bits of the twiddles and the taps, less those of out
    parameter int OUT_BITS = 16, MODE = 0
) (
    input  wire                   clk,
    input  wire                   rst,
    input  wire  [2*TAP_BITS-1:0] s_data,
    input  wire                   s_valid,
    output wire                   s_ready,
    output logic [2*OUT_BITS-1:0] m_data,
    output wire                   m_valid,
    input  wire                   m_ready,
    output wire                   m_last
);
  localparam int K = N % 4 == 0 ? N / 4 : N;
  localparam int TAP = 2 * TAP_BITS, TWIDDLE = 2 * TWIDDLE_BITS;

  logic running;
  wire advance = !m_valid || m_ready;
  wire taken = s_valid && s_ready;
  assign s_ready = !running;

  wire [31:0] slot, diagonal, tone, quarter;
  wire full, tone_ends, quarter_ends, all_ends;
  fx_count #(M * L) slots (.clk, .rst, .step(taken), .value(slot), .wraps(full));
  fx_count #(M) diagonals (.clk, .rst, .step(running && advance), .value(diagonal), .wraps(tone_ends));
  fx_count #(K) tones (.clk, .rst, .step(tone_ends), .value(tone), .wraps(quarter_ends));
  fx_count #(N / K) quarters (.clk, .rst, .step(quarter_ends), .value(quarter), .wraps(all_ends));

  logic [M*L*TAP-1:0] taps;
  always_ff @(posedge clk) begin
    if (taken) taps[slot*TAP+:TAP] <= s_data;
    if (rst || all_ends) running <= 0;
    else if (full) running <= 1;
  end

  wire [L*32-1:0] twiddle_addresses, delay_addresses;
  wire [L*TWIDDLE-1:0] entries, turned;
  wire [L*16-1:0] delays;
  logic [L*TWIDDLE-1:0] twiddles;
  logic [L*TAP-1:0] row;
  logic [1:0] quarter_read;
  fx_table #(.FILE(TWIDDLES), .DEPTH(L * K), .BITS(TWIDDLE_BITS), .PORTS(L))
      twiddle_table (.address(twiddle_addresses), .data(entries));
  fx_table #(.FILE(DELAYS), .DEPTH(L), .PARTS(1), .PORTS(L)) delay_table (.address(delay_addresses), .data(delays));
  for (genvar l = 0; l < L; l++) begin : tap
    assign twiddle_addresses[l*32+:32] = l * K + tone;
    assign delay_addresses[l*32+:32] = l;
    // No table word is the most negative one, so a negation is exact.
    wire [TWIDDLE_BITS-1:0] re = twiddles[l*TWIDDLE+:TWIDDLE_BITS];
    wire [TWIDDLE_BITS-1:0] im = twiddles[l*TWIDDLE+TWIDDLE_BITS+:TWIDDLE_BITS];
    // The quarter times the delay, modulo 4. Written as a product, it would take a whole multiplier of an FPGA.
    wire [1:0] delay = 2'(delays[l*16+:16]);
    wire [1:0] turn = (quarter_read[0] ? delay : 2'd0) + (quarter_read[1] ? delay << 1 : 2'd0);
    assign turned[l*TWIDDLE+:TWIDDLE] =
        turn == 0 ? {im, re} : turn == 1 ? {-re, im} : turn == 2 ? {-im, -re} : {re, -im};
  end

  wire [2*OUT_BITS-1:0] result;
  if (DEEP == 0) begin : shallow
    fx_dot #(.TERMS(L), .A_BITS(TAP_BITS), .B_BITS(TWIDDLE_BITS), .SUM_BITS(SUM_BITS), .SHIFT(SHIFT),
             .OUT_BITS(OUT_BITS), .MODE(MODE)) dot (.a(row), .b(turned), .out(result));
  end else begin : deep
    localparam int WIDTH = TAP_BITS + TWIDDLE_BITS <= SUM_BITS ? SUM_BITS : 64;
    wire [L*TAP-1:0] a;
    wire [L*TWIDDLE-1:0] b;
    wire [2*WIDTH-1:0] sum, sum_held;
    fx_delay #(L * (TAP + TWIDDLE), 1) operands (.clk, .rst(1'b0), .advance, .in({row, turned}), .out({a, b}));
    fx_products #(.TERMS(L), .A_BITS(TAP_BITS), .B_BITS(TWIDDLE_BITS), .WIDTH(WIDTH)) products (.a, .b, .sum);
    fx_delay #(2 * WIDTH, 1) sums (.clk, .rst(1'b0), .advance, .in(sum), .out(sum_held));
    fx_narrow #(.IN_BITS(WIDTH), .SHIFT(SHIFT), .OUT_BITS(OUT_BITS), .MODE(MODE)) narrow (.in(sum_held), .out(result));
  end
  fx_delay #(2, DEEP != 0 ? 4 : 2) marks (.clk, .rst, .advance, .in({running, all_ends}), .out({m_valid, m_last}));
  always_ff @(posedge clk)
    if (advance) begin
      twiddles <= entries;
      row <= taps[diagonal*L*TAP+:L*TAP];
      quarter_read <= 2'(quarter % 4);
      m_data <= result;
    end
endmodule

`default_nettype wire
