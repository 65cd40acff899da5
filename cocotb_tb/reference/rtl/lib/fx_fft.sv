`default_nettype none

// A radix-2, decimation-in-time FFT in one RAM, in natural order at both ends.
//
// It takes N words, makes log2(N) passes of N + 2 cycles, and gives N words, one a cycle, from
// log2(N) (N + 2) + 2 cycles after the last input. The twiddles have two integer bits.
module fx_fft #(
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
  localparam int PASSES = $clog2(N);
  localparam int BITS = X_BITS > Y_BITS ? X_BITS : Y_BITS;
  localparam int WIDTH = BITS + W_BITS;
  // Only the first pass changes scale. Left shifts bring every pass to one fixed narrowing.
  localparam int FINER = X_FRAC > Y_FRAC ? X_FRAC - Y_FRAC : 0;
  localparam int COARSER = Y_FRAC > X_FRAC ? Y_FRAC - X_FRAC : 0;
  localparam int LIFTED = WIDTH + FINER + COARSER + 1;
  localparam logic [1:0] LOAD = 0, WORK = 1, SEND = 2;

  logic [1:0] phase;
  wire advance = !m_valid || m_ready;
  wire taken = s_valid && s_ready;
  assign s_ready = phase == LOAD;

  wire [31:0] index, tick, pass;
  wire frame_ends, pass_ends, work_ends;
  fx_count #(N) words (.clk, .rst, .step(taken || (phase == SEND && advance)), .value(index), .wraps(frame_ends));
  fx_count #(N + 2) ticks (.clk, .rst, .step(phase == WORK && advance), .value(tick), .wraps(pass_ends));
  fx_count #(PASSES) passes (.clk, .rst, .step(pass_ends), .value(pass), .wraps(work_ends));

  function automatic [31:0] reversed(input [31:0] position);
    reversed = 0;
    for (int i = 0; i < PASSES; i++) reversed = reversed << 1 | (position >> i & 1);
  endfunction

  // Tick 2p reads the upper word a of pair p, and the next its lower word b. Each is written 2 ticks later.
  function automatic [31:0] address(input [31:0] at, input [31:0] stage);
    address = (at >> (stage + 1) << (stage + 1)) | ((at & 1) << stage) | (at >> 1 & ((1 << stage) - 1));
  endfunction

  wire [2*BITS-1:0] loaded, stored, word;
  wire [2*W_BITS-1:0] entry;
  wire [2*WIDTH-1:0] product;
  wire [2*LIFTED-1:0] total;
  wire [2*Y_BITS-1:0] result;
  logic [2*BITS-1:0] a;
  logic [2*WIDTH-1:0] product_held;
  logic [2*W_BITS-1:0] twiddle;
  wire [31:0] pair = (tick - 1) >> 1 & ((1 << pass) - 1);
  wire [31:0] lift = (pass == 0 ? COARSER : FINER) + 1 - (HALVINGS >> pass & 1);
  fx_table #(.FILE(FILE), .DEPTH(N / 2), .BITS(W_BITS)) twiddles (.address(pair << (PASSES - 1 - pass)), .data(entry));
  fx_products #(.A_BITS(BITS), .B_BITS(W_BITS), .WIDTH(WIDTH)) multiply (.a(word), .b(twiddle), .sum(product));
  for (genvar p = 0; p < 2; p++) begin : part
    wire signed [X_BITS-1:0] given = s_data[p*X_BITS+:X_BITS];
    wire signed [Y_BITS-1:0] narrowed = result[p*Y_BITS+:Y_BITS];
    wire signed [BITS-1:0] upper = a[p*BITS+:BITS];
    wire signed [WIDTH-1:0] scaled = WIDTH'(upper) <<< W_FRAC;
    wire signed [WIDTH-1:0] sum = tick[0] ? scaled - product_held[p*WIDTH+:WIDTH] : scaled + product[p*WIDTH+:WIDTH];
    assign total[p*LIFTED+:LIFTED] = LIFTED'(sum) <<< lift;
    assign loaded[p*BITS+:BITS] = BITS'(given);
    assign stored[p*BITS+:BITS] = BITS'(narrowed);
    assign m_data[p*Y_BITS+:Y_BITS] = word[p*BITS+:Y_BITS];
  end
  fx_narrow #(.IN_BITS(LIFTED), .SHIFT(W_FRAC + FINER + 1), .OUT_BITS(Y_BITS), .MODE(MODE))
      narrow (.in(total), .out(result));
  fx_ram #(.DEPTH(N), .WIDTH(2 * BITS)) memory (
      .clk, .write(taken || (phase == WORK && tick >= 2)), .in(taken ? loaded : stored),
      .write_address(taken ? reversed(index) : address(tick - 2, pass)),
      .read(advance), .read_address(phase == SEND ? index : address(tick, pass)), .out(word));

  always_ff @(posedge clk) begin
    if (tick[0]) a <= word;
    twiddle <= entry;
    product_held <= product;
    if (advance) {m_valid, m_last} <= {phase == SEND, frame_ends};
    if (frame_ends) phase <= phase == LOAD ? WORK : LOAD;
    if (work_ends) phase <= SEND;
    if (rst) {phase, m_valid} <= {LOAD, 1'b0};
  end
endmodule

`default_nettype wire
