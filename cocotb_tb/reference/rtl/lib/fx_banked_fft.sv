`default_nettype none

// The words of fx_fft at one butterfly a cycle. Two words of a butterfly differ in one address bit, so the
// parity of the address puts them into different RAMs.
//
// It takes N words, makes log2(N) passes of N/2 + 6 cycles, and gives N words, one a cycle, from
// log2(N) (N/2 + 6) + 2 cycles after the last input.
module fx_banked_fft #(
    parameter FILE = "twiddles.hex",
    parameter int N = 8,
    parameter int HALVINGS = 0,  // bit p is set if pass p halves
    parameter int X_BITS = 16, X_FRAC = 12,
    parameter int W_BITS = 16, W_FRAC = 14,
    parameter int Y_BITS = 16, Y_FRAC = 12, MODE = 0
) (
    input  wire                 clk,
    input  wire                 rst,
    input  wire  [2*X_BITS-1:0] s_data,
    input  wire                 s_valid,
    output wire                 s_ready,
    output wire  [2*Y_BITS-1:0] m_data,
    output logic                m_valid,
    input  wire                 m_ready,
    output logic                m_last
);
  localparam int PASSES = $clog2(N), BITS = X_BITS > Y_BITS ? X_BITS : Y_BITS;
  localparam int WORD = 2 * BITS, WIDTH = BITS + W_BITS;
  localparam int STEPS = 6;  // of a butterfly: address, read, swap, multiply, add, narrow. A pass waits for its last.
  // Every pass is shifted left to the scale of one fixed narrowing.
  localparam int FRAC = (X_FRAC > Y_FRAC ? X_FRAC : Y_FRAC) + 1;
  localparam int LIFTED = WIDTH + FRAC - (X_FRAC > Y_FRAC ? Y_FRAC : X_FRAC);

  logic loading, sending;
  wire advance = !m_valid || m_ready;
  wire taken = s_valid && s_ready;
  wire working = !loading && !sending && advance;
  assign s_ready = loading;

  wire [31:0] index, pair, pass;
  wire frame_ends, pass_ends, work_ends;
  fx_count #(N) words (.clk, .rst, .step(taken || (sending && advance)), .value(index), .wraps(frame_ends));
  fx_count #(N / 2 + STEPS) pairs (.clk, .rst, .step(working), .value(pair), .wraps(pass_ends));
  fx_count #(PASSES) passes (.clk, .rst, .step(pass_ends), .value(pass), .wraps(work_ends));

  // A pair's upper word is at its number with a 0 put in at bit `pass`, and its lower word has a 1 there.
  wire [PASSES-1:0] span = PASSES'(1) << pass, offset = PASSES'(pair) & (span - 1'b1);
  wire [PASSES-1:0] upper = (PASSES'(pair) ^ offset) << 1 | offset, lower = upper | span;
  wire [PASSES-1:0] reversed, angle;
  wire [2*PASSES-1:0] read_at, write_at;  // {odd bank, even bank}
  wire crossed = ^upper;                  // the upper word is in the odd bank
  wire read_crossed, write_crossed, writing;
  for (genvar i = 0; i < PASSES; i++) begin : address_bit
    assign reversed[i] = index[PASSES-1-i];
  end
  fx_delay #(3 * PASSES, 1) addresses (
      .clk, .rst(1'b0), .advance(1'b1), .in({crossed ? {upper, lower} : {lower, upper}, offset << (PASSES - 1 - pass)}),
      .out({read_at, angle}));
  fx_delay #(2 * PASSES, STEPS - 1) late_addresses (.clk, .rst(1'b0), .advance(1'b1), .in(read_at), .out(write_at));
  fx_delay #(1, 2) read_side (.clk, .rst(1'b0), .advance(1'b1), .in(crossed), .out(read_crossed));
  fx_delay #(1, STEPS - 2) write_side (.clk, .rst(1'b0), .advance(1'b1), .in(read_crossed), .out(write_crossed));
  fx_delay #(1, STEPS) writes (.clk, .rst, .advance(1'b1), .in(working && pair < N / 2), .out(writing));

  wire [WORD-1:0] loaded;
  wire [2*WORD-1:0] banks, stored;  // {odd bank, even bank}, and {lower, upper}
  for (genvar odd = 0; odd < 2; odd++) begin : bank
    fx_ram #(.DEPTH(N / 2), .WIDTH(WORD)) memory (
        .clk, .write(writing || (taken && ^reversed == 1'(odd))),
        .write_address(32'(loading ? reversed : write_at[odd*PASSES+:PASSES]) >> 1),
        .in(loading ? loaded : write_crossed ? stored[(1-odd)*WORD+:WORD] : stored[odd*WORD+:WORD]),
        .read(advance), .read_address((sending ? index : 32'(read_at[odd*PASSES+:PASSES])) >> 1),
        .out(banks[odd*WORD+:WORD]));
  end

  // The butterfly: a + w b and a - w b.
  wire [2*W_BITS-1:0] entry;
  wire [2*WIDTH-1:0] product;
  wire [4*LIFTED-1:0] total;
  wire [4*Y_BITS-1:0] result;
  logic [WORD-1:0] a, b, a_held;
  logic [2*W_BITS-1:0] twiddle, twiddle_read;
  logic [2*WIDTH-1:0] product_held;
  logic [4*LIFTED-1:0] total_held;
  logic [4*Y_BITS-1:0] result_held;
  logic first, halves, sent_odd;
  fx_table #(.FILE(FILE), .DEPTH(N / 2), .BITS(W_BITS)) twiddles (.address(32'(angle)), .data(entry));
  fx_products #(.A_BITS(BITS), .B_BITS(W_BITS), .WIDTH(WIDTH)) multiply (.a(b), .b(twiddle), .sum(product));
  for (genvar p = 0; p < 4; p++) begin : part
    wire signed [BITS-1:0] kept = a_held[p%2*BITS+:BITS];
    wire signed [WIDTH-1:0] scaled = WIDTH'(kept) <<< W_FRAC;
    wire signed [WIDTH-1:0] sum = p < 2 ? scaled + product_held[p%2*WIDTH+:WIDTH] : scaled - product_held[p%2*WIDTH+:WIDTH];
    wire signed [LIFTED-1:0] whole = first ? LIFTED'(sum) <<< (FRAC - X_FRAC) : LIFTED'(sum) <<< (FRAC - Y_FRAC);
    wire signed [Y_BITS-1:0] narrowed = result_held[p*Y_BITS+:Y_BITS];
    assign total[p*LIFTED+:LIFTED] = halves ? whole >>> 1 : whole;
    assign stored[p*BITS+:BITS] = BITS'(narrowed);
  end
  fx_narrow #(.IN_BITS(LIFTED), .SHIFT(W_FRAC + FRAC - Y_FRAC), .OUT_BITS(Y_BITS), .MODE(MODE))
      narrow_upper (.in(total_held[0+:2*LIFTED]), .out(result[0+:2*Y_BITS]));
  fx_narrow #(.IN_BITS(LIFTED), .SHIFT(W_FRAC + FRAC - Y_FRAC), .OUT_BITS(Y_BITS), .MODE(MODE))
      narrow_lower (.in(total_held[2*LIFTED+:2*LIFTED]), .out(result[2*Y_BITS+:2*Y_BITS]));

  for (genvar p = 0; p < 2; p++) begin : port_part
    wire signed [X_BITS-1:0] given = s_data[p*X_BITS+:X_BITS];
    assign loaded[p*BITS+:BITS] = BITS'(given);
    assign m_data[p*Y_BITS+:Y_BITS] = sent_odd ? banks[WORD+p*BITS+:Y_BITS] : banks[p*BITS+:Y_BITS];
  end

  always_ff @(posedge clk) begin
    {b, a} <= read_crossed ? {banks[0+:WORD], banks[WORD+:WORD]} : banks;
    twiddle_read <= entry;
    {twiddle, a_held, product_held, total_held, result_held} <= {twiddle_read, a, product, total, result};
    {first, halves} <= {pass == 0, 1'(HALVINGS >> pass)};
    if (advance) {m_valid, m_last, sent_odd} <= {sending, frame_ends, ^index};
    if (frame_ends) {loading, sending} <= {sending, 1'b0};
    if (work_ends) sending <= 1;
    if (rst) {loading, sending, m_valid} <= 3'b100;
  end
endmodule

`default_nettype wire
