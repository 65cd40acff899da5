`default_nettype none

// Cuts a cyclic band of M diagonals into dense systems of GROUP columns and ROWS = GROUP + M - 1 rows.
//
// After `start` every tone gets a one-tap decision, in N + 8 cycles, and the first system follows. Each `next` gives
// another. A system is its columns, and its rows of y less what the other groups' decisions give them. It takes
// ROWS (M + GROUP) + 7 cycles. It reads the table `unit`.
module fx_tone_groups #(
    parameter TABLES = "./",
    parameter int N = 8, M = 3, GROUP = 2, AXES = 2, TOP = 1,
    parameter int SUM_BITS = 32,
    parameter int Y_BITS = 16, Y_FRAC = 12,
    parameter int BANDS_BITS = 16, BANDS_FRAC = 12,
    parameter int UNIT_BITS = 16, UNIT_FRAC = 14,
    parameter int COLUMNS_BITS = 16, COLUMNS_FRAC = 12, COLUMNS_MODE = 0,
    parameter int TENTATIVE_BITS = 16, TENTATIVE_FRAC = 12, TENTATIVE_MODE = 0,
    parameter int POWER_BITS = 32, POWER_FRAC = 24, POWER_MODE = 0,
    parameter int OTHERS_BITS = 16, OTHERS_FRAC = 12, OTHERS_MODE = 0,
    parameter int ISOLATED_BITS = 16, ISOLATED_FRAC = 12, ISOLATED_MODE = 0,
    parameter int START_BITS = 8
) (
    input  wire clk, rst, start, next, y_valid, bands_valid,
    input  wire signed [31:0] y_at, bands_at,
    input  wire signed [31:0] lead,  // the first tone of the group
    input  wire [2*Y_BITS-1:0] y,
    input  wire [2*BANDS_BITS-1:0] bands,
    output logic isolated_valid,
    output wire columns_valid, done,
    output logic signed [31:0] isolated_at,
    output wire signed [31:0] columns_at,
    output logic [2*ISOLATED_BITS-1:0] isolated,
    output wire [2*COLUMNS_BITS-1:0] columns
);
  localparam int ROWS = GROUP + M - 1;

  function automatic signed [31:0] cyclic(input signed [31:0] index);
    cyclic = index < 0 ? index + N : index >= N ? index - N : index;
  endfunction

  wire late_start, scaled_valid;
  wire signed [31:0] scaled_at;
  wire [UNIT_BITS-1:0] unit;
  wire [2*COLUMNS_BITS-1:0] scaled;
  fx_table #(.FILE({TABLES, "unit.hex"}), .DEPTH(1), .PARTS(1), .BITS(UNIT_BITS))
      unit_table (.address(32'd0), .data(unit));
  fx_times #(
      .IN_BITS(BANDS_BITS), .FACTOR_BITS(UNIT_BITS), .SHIFT(BANDS_FRAC + UNIT_FRAC - COLUMNS_FRAC),
      .OUT_BITS(COLUMNS_BITS), .MODE(COLUMNS_MODE)
  ) scale (.clk, .in(bands), .factor(unit), .out(scaled));
  fx_delay #(34, 2) marks (
      .clk, .rst, .advance(1'b1), .in({start, bands_valid, bands_at}), .out({late_start, scaled_valid, scaled_at}));

  // In a system, round 0 isolates the rows and round 1 gives the columns.
  wire deciding, decided, valid, last, unused_last, unused_tones_end, unused_round_ends;
  wire signed [31:0] tone, round, column, row, term, unused_round, unused_inner, unused_term;
  wire giving = round == 1;
  wire signed [31:0] offset = giving ? column : row - term, diagonal = row - offset;
  wire signed [31:0] source = cyclic(lead + offset);
  fx_loops #(.MOST(N + 6)) tones (
      .clk, .rst, .start(late_start), .outers(N), .inners(1), .terms(1), .gap(6), .round(unused_round), .outer(tone),
      .inner(unused_inner), .term(unused_term), .valid(deciding), .last(unused_last), .round_ends(unused_tones_end),
      .done(decided));
  fx_loops #(.ROUNDS(2), .MOST(ROWS + 6)) loops (
      .clk, .rst, .start(decided || next), .outers(giving ? GROUP : 1), .inners(ROWS), .terms(giving ? 1 : M),
      .gap(giving ? 1 : 6), .round, .outer(column), .inner(row), .term, .valid, .last, .round_ends(unused_round_ends),
      .done);

  wire tentative_valid, in_band, summed, unused_valid, unused_tag;
  wire signed [31:0] tentative_at, sum_at;
  wire [2*Y_BITS-1:0] received, late_received;
  wire [2*COLUMNS_BITS-1:0] entry;
  wire [2*TENTATIVE_BITS-1:0] tentative;
  wire [POWER_BITS-1:0] power, unused_im;
  wire [2*START_BITS-1:0] nearest, decision;
  wire [2*OTHERS_BITS-1:0] others;
  wire [2*ISOLATED_BITS-1:0] difference;
  fx_ram #(.DEPTH(N), .WIDTH(2 * Y_BITS)) samples (
      .clk, .write(y_valid), .write_address(y_at), .in(y), .read(deciding || last),
      .read_address(deciding ? tone : cyclic(lead + row - M / 2)), .out(received));
  fx_ram #(.DEPTH(N * M), .WIDTH(2 * COLUMNS_BITS)) entries (
      .clk, .write(scaled_valid), .write_address(scaled_at), .in(scaled), .read(deciding || valid),
      .read_address(deciding ? tone * M + M / 2 : source * M + diagonal), .out(entry));
  fx_ram #(.DEPTH(N), .WIDTH(2 * START_BITS)) decisions (
      .clk, .write(tentative_valid), .write_address(tentative_at), .in(nearest), .read(valid), .read_address(source),
      .out(decision));
  fx_mac #(
      .A_BITS(Y_BITS), .B_BITS(COLUMNS_BITS), .CONJ(1), .SUM_BITS(SUM_BITS),
      .SHIFT(Y_FRAC + COLUMNS_FRAC - TENTATIVE_FRAC), .OUT_BITS(TENTATIVE_BITS), .MODE(TENTATIVE_MODE), .TAG(32)
  ) match (
      .clk, .rst, .valid(deciding), .last(1'b1), .keep(1'b1), .negate(2'b00), .tag(tone), .a(received), .b(entry),
      .out_valid(tentative_valid), .out_tag(tentative_at), .out(tentative));
  fx_mac #(
      .A_BITS(COLUMNS_BITS), .B_BITS(COLUMNS_BITS), .CONJ(1), .SUM_BITS(SUM_BITS),
      .SHIFT(2 * COLUMNS_FRAC - POWER_FRAC), .OUT_BITS(POWER_BITS), .MODE(POWER_MODE)
  ) energy (
      .clk, .rst, .valid(deciding), .last(1'b1), .keep(1'b1), .negate(2'b00), .tag(1'b0), .a(entry), .b(entry),
      .out_valid(unused_valid), .out_tag(unused_tag), .out({unused_im, power}));
  fx_slicer #(
      .AXES(AXES), .TOP(TOP), .VALUE_BITS(TENTATIVE_BITS), .VALUE_FRAC(TENTATIVE_FRAC), .GAIN_BITS(POWER_BITS),
      .GAIN_FRAC(POWER_FRAC), .OUT_BITS(START_BITS)
  ) slicer (.value(tentative), .gain(power[POWER_BITS-1] ? '0 : power), .level(nearest));

  fx_mac #(
      .A_BITS(START_BITS), .B_BITS(COLUMNS_BITS), .SUM_BITS(SUM_BITS), .SHIFT(COLUMNS_FRAC - OTHERS_FRAC),
      .OUT_BITS(OTHERS_BITS), .MODE(OTHERS_MODE), .TAG(32)
  ) rebuild (
      .clk, .rst, .valid(valid && !giving), .last, .keep(offset < 0 || offset >= GROUP), .negate(2'b00), .tag(row),
      .a(decision), .b(entry), .out_valid(summed), .out_tag(sum_at), .out(others));
  fx_delay #(2 * Y_BITS, 4) late_samples (.clk, .rst(1'b0), .advance(1'b1), .in(received), .out(late_received));
  fx_add #(
      .SUBTRACT(1), .A_BITS(Y_BITS), .A_FRAC(Y_FRAC), .B_BITS(OTHERS_BITS), .B_FRAC(OTHERS_FRAC),
      .OUT_BITS(ISOLATED_BITS), .OUT_FRAC(ISOLATED_FRAC), .MODE(ISOLATED_MODE)
  ) subtract (.a(late_received), .b(others), .out(difference));
  always_ff @(posedge clk) begin
    {isolated_valid, isolated_at, isolated} <= {summed, sum_at, difference};
    if (rst) isolated_valid <= 0;
  end

  fx_delay #(34, 1) column_marks (
      .clk, .rst, .advance(1'b1), .in({valid && giving, diagonal >= 0 && diagonal < M, 32'(column * ROWS + row)}),
      .out({columns_valid, in_band, columns_at}));
  assign columns = in_band ? entry : '0;
endmodule

`default_nettype wire
