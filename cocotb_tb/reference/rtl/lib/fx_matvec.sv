`default_nettype none

// out[r, v] = sum_c table[r, c] x[v, c], on one complex multiplier.
//
// It stores the beats marked `s_keep`, and starts after the one marked `s_last`. The first result comes
// COLUMNS + 4 cycles after that beat, and another every COLUMNS cycles.
module fx_matvec #(
    parameter FILE = "table.hex",
    parameter int ROWS = 2, COLUMNS = 2, VECTORS = 1,
    parameter int TABLE_PARTS = 2,  // 1 for a real table
    parameter int BANKS = 1,        // tables in the file, which take turns
    parameter int RUNS = 1,         // runs that each of them serves
    parameter int TABLE_BITS = 16, X_BITS = 16, SUM_BITS = 32,
    parameter int SHIFT = 15,       // fraction bits of the table and x, less those of out
    parameter int OUT_BITS = 16, MODE = 0
) (
    input  wire                   clk,
    input  wire                   rst,
    input  wire  [  2*X_BITS-1:0] s_data,
    input  wire                   s_valid,
    output wire                   s_ready,
    input  wire                   s_keep,
    input  wire                   s_last,
    output logic [2*OUT_BITS-1:0] m_data,
    output wire                   m_valid,
    input  wire                   m_ready,
    output wire                   m_last
);
  localparam int WIDTH = TABLE_BITS + X_BITS <= SUM_BITS ? SUM_BITS : 64;

  logic running;
  wire advance = !m_valid || m_ready;
  wire taken = s_valid && s_ready;
  assign s_ready = !running;

  wire [31:0] slot, column, vector, row;
  wire unused_full, sum_ends, row_ends, all_ends;
  fx_count #(VECTORS * COLUMNS) slots (.clk, .rst, .step(taken && s_keep), .value(slot), .wraps(unused_full));
  fx_count #(COLUMNS) columns (.clk, .rst, .step(running && advance), .value(column), .wraps(sum_ends));
  fx_count #(VECTORS) vectors (.clk, .rst, .step(sum_ends), .value(vector), .wraps(row_ends));
  fx_count #(ROWS) rows (.clk, .rst, .step(row_ends), .value(row), .wraps(all_ends));
  always_ff @(posedge clk)
    if (rst || all_ends) running <= 0;
    else if (taken && s_last) running <= 1;

  wire [31:0] bank;
  if (BANKS > 1) begin : banked
    wire [31:0] unused_run;
    wire bank_ends, unused_banks_end;
    fx_count #(RUNS) runs (.clk, .rst, .step(all_ends), .value(unused_run), .wraps(bank_ends));
    fx_count #(BANKS) banks (.clk, .rst, .step(bank_ends), .value(bank), .wraps(unused_banks_end));
  end else begin : single
    assign bank = 0;
  end

  wire [2*X_BITS-1:0] x;
  wire [TABLE_PARTS*TABLE_BITS-1:0] entry;
  fx_ram #(.DEPTH(VECTORS * COLUMNS), .WIDTH(2 * X_BITS)) store (
      .clk, .write(taken && s_keep), .write_address(slot), .in(s_data),
      .read(advance), .read_address(vector * COLUMNS + column), .out(x));
  fx_table #(.FILE(FILE), .DEPTH(BANKS * ROWS * COLUMNS), .PARTS(TABLE_PARTS), .BITS(TABLE_BITS))
      coefficients (.address((bank * ROWS + row) * COLUMNS + column), .data(entry));

  logic [2*TABLE_BITS-1:0] coefficient;
  logic [WIDTH-1:0] term_re, term_im, sum_re, sum_im;
  wire [2*WIDTH-1:0] product;
  wire [2*OUT_BITS-1:0] result;
  wire fresh;
  fx_products #(.A_BITS(TABLE_BITS), .B_BITS(X_BITS), .WIDTH(WIDTH))
      multiply (.a(coefficient), .b(x), .sum(product));
  fx_narrow #(.IN_BITS(WIDTH), .SHIFT(SHIFT), .OUT_BITS(OUT_BITS), .MODE(MODE))
      narrow (.in({sum_im, sum_re}), .out(result));
  fx_delay #(1, 2) starts (.clk, .rst(1'b0), .advance, .in(column == 0), .out(fresh));
  fx_delay #(2, 4) marks (.clk, .rst, .advance, .in({sum_ends, all_ends}), .out({m_valid, m_last}));
  always_ff @(posedge clk)
    if (advance) begin
      coefficient <= (2 * TABLE_BITS)'(entry);
      {term_im, term_re} <= product;
      sum_re <= fresh ? term_re : sum_re + term_re;
      sum_im <= fresh ? term_im : sum_im + term_im;
      m_data <= result;
    end
endmodule

`default_nettype wire
