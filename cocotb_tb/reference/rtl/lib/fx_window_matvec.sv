`default_nettype none

// out[r] = sum_c weights[phase, r, c] pilots[c], over the last T pilots of a grid, the oldest first.
//
// It keeps the pilots of each symbol in a ring, and starts after the beat marked `s_last`. The first result comes
// T + 2 cycles after that beat, and another every T cycles. Results cannot wait, and no beat may come until the last.
module fx_window_matvec #(
    parameter TABLES = "./",
    parameter int N = 8, ROWS = 2, T = 2,
    parameter int PERIOD = 1,  // symbols in the grid
    parameter int PILOTS = 2,  // pilots in all of them
    parameter int TABLE_BITS = 16, X_BITS = 16, SUM_BITS = 32,
    parameter int SHIFT = 15,  // fraction bits of the table and x, less those of out
    parameter int OUT_BITS = 16, MODE = 0
) (
    input  wire                  clk,
    input  wire                  rst,
    input  wire [  2*X_BITS-1:0] s_data,
    input  wire                  s_valid,
    input  wire                  s_last,
    output wire [2*OUT_BITS-1:0] m_data,
    output wire                  m_valid,
    output wire                  m_last
);
  logic running, full;
  logic [15:0] arrived;  // pilots of this symbol
  wire [31:0] tone, listed, oldest, phase, column, entry, unused_row;
  wire [15:0] wanted, count;
  wire unused_symbol_ends, unused_list_ends, unused_period_ends, unused_table_ends, ring_wraps, sum_ends, all_ends;
  wire pilot = s_valid && arrived != count && tone == 32'(wanted);
  fx_count #(N) tones (.clk, .rst, .step(s_valid), .value(tone), .wraps(unused_symbol_ends));
  fx_count #(PILOTS) list (.clk, .rst, .step(pilot), .value(listed), .wraps(unused_list_ends));
  fx_count #(T) ring (.clk, .rst, .step(pilot), .value(oldest), .wraps(ring_wraps));
  fx_count #(T) columns (.clk, .rst, .step(running), .value(column), .wraps(sum_ends));
  fx_count #(ROWS) rows (.clk, .rst, .step(sum_ends), .value(unused_row), .wraps(all_ends));
  fx_count #(PERIOD) phases (.clk, .rst, .step(all_ends), .value(phase), .wraps(unused_period_ends));
  fx_count #(PERIOD * ROWS * T) entries (.clk, .rst, .step(running), .value(entry), .wraps(unused_table_ends));
  fx_table #(.FILE({TABLES, "training.hex"}), .DEPTH(PILOTS), .PARTS(1)) training (.address(listed), .data(wanted));
  fx_table #(.FILE({TABLES, "counts.hex"}), .DEPTH(PERIOD), .PARTS(1)) counts (.address(phase), .data(count));
  always_ff @(posedge clk) begin
    if (pilot) arrived <= arrived + 1'b1;
    if (ring_wraps) full <= 1;
    if (s_valid && s_last) running <= 1;
    if (rst || all_ends) {running, arrived} <= 0;
    if (rst) full <= 0;
  end

  // Until the ring has filled, the places from `oldest` on stand for pilots from before the reset.
  wire early = oldest + column < T;
  wire [2*X_BITS-1:0] x;
  wire [2*TABLE_BITS-1:0] word;
  logic [2*TABLE_BITS-1:0] weight;
  logic first, known;
  fx_ram #(.DEPTH(T), .WIDTH(2 * X_BITS)) pilots (
      .clk, .write(pilot), .write_address(oldest), .in(s_data),
      .read(1'b1), .read_address(early ? oldest + column : oldest + column - T), .out(x));
  fx_table #(.FILE({TABLES, "weights.hex"}), .DEPTH(PERIOD * ROWS * T), .BITS(TABLE_BITS))
      weights (.address(entry), .data(word));
  always_ff @(posedge clk) {weight, first, known} <= {word, column == 0, full || !early};
  fx_accumulate #(
      .A_BITS(TABLE_BITS), .B_BITS(X_BITS), .SUM_BITS(SUM_BITS), .SHIFT(SHIFT), .OUT_BITS(OUT_BITS), .MODE(MODE)
  ) sum (.clk, .first, .a(weight), .b(known ? x : '0), .out(m_data));
  fx_delay #(2, 2) marks (.clk, .rst, .advance(1'b1), .in({sum_ends, all_ends}), .out({m_valid, m_last}));
endmodule

`default_nettype wire
