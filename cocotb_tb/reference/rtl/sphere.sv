`default_nettype none

// The sphere decoder on the whole matrix or on groups of tones, one block at a time. Its time depends on the data.
//
// where rows = GROUP + M - 1 if M else N
// where load = N * M if M else N * L
// where decide = N + 8 if M else 0
// where system = rows * (M + GROUP) + 7 if M else L * (2 * N + clog2(N) * (N + 2)) + N * N * L + 8
// where cholesky = (GROUP * GROUP * GROUP - GROUP) // 6 + GROUP * GROUP + 35 * GROUP + 2
// where whiten = rows * GROUP * (GROUP + 1) // 2 + cholesky + GROUP * (GROUP - 1) // 2 + 8 * GROUP + 9
// where search = MAX_NODES * (GROUP + 14) + GROUP + 1
// where longest = load + decide + N // GROUP * (system + whiten + search) + 2
module sphere #(
    parameter TABLES = "./",    // prefix of the tables' hex files
    parameter int N = 64,       // tones
    parameter int L = 6,        // taps
    parameter int M = 0,        // diagonals on s_bands, or 0 for taps on s_taps; the other stream stays idle
    parameter int GROUP = 64,   // tones that are detected together
    parameter int SYMBOLS = 1,  // blocks in a frame
    parameter int AXES = 1,     // 1 if only the real part carries data
    parameter int TOP = 1,      // the highest level
    parameter int MAX_NODES = 4096,
    parameter int SUM_BITS = 32,
    parameter int Y_BITS = 16, Y_FRAC = 12,
    parameter int TAPS_BITS = 16, TAPS_FRAC = 12,
    parameter int FFT_TWIDDLES_BITS = 16, FFT_TWIDDLES_FRAC = 14,
    parameter int SPREAD_BITS = 16, SPREAD_FRAC = 13, SPREAD_MODE = 0,
    parameter int TWIDDLES_BITS = 16, TWIDDLES_FRAC = 15,
    parameter int BANDS_BITS = 16, BANDS_FRAC = 12,
    parameter int UNIT_BITS = 16, UNIT_FRAC = 12,
    parameter int TENTATIVE_BITS = 16, TENTATIVE_FRAC = 12, TENTATIVE_MODE = 0,
    parameter int POWER_BITS = 16, POWER_FRAC = 12, POWER_MODE = 0,
    parameter int OTHERS_BITS = 16, OTHERS_FRAC = 12, OTHERS_MODE = 0,
    parameter int ISOLATED_BITS = 16, ISOLATED_FRAC = 12, ISOLATED_MODE = 0,
    parameter int COLUMNS_BITS = 16, COLUMNS_FRAC = 12, COLUMNS_MODE = 0,
    parameter int GRAM_BITS = 32, GRAM_FRAC = 24, GRAM_MODE = 0,
    parameter int MATCHED_BITS = 32, MATCHED_FRAC = 24, MATCHED_MODE = 0,
    parameter int INVERSE_BITS = 32, INVERSE_FRAC = 18, INVERSE_MODE = 0,
    parameter int FACTOR_BITS = 16, FACTOR_FRAC = 12, FACTOR_MODE = 0,
    parameter int WHITENED_BITS = 16, WHITENED_FRAC = 12, WHITENED_MODE = 0,
    parameter int GAP_BITS = 16, GAP_FRAC = 11, GAP_MODE = 0,
    parameter int DISTANCE_BITS = 32, DISTANCE_FRAC = 22, DISTANCE_MODE = 0,
    parameter int START_BITS = 8, ORDER_BITS = 16, X_BITS = 8, NODES_BITS = 32
) (
    input  wire clk, rst,
    input  wire [(Y_BITS+7)/8*16-1:0] s_y_tdata,
    input  wire s_y_tvalid, s_y_tlast,
    output wire s_y_tready,
    input  wire [(TAPS_BITS+7)/8*16-1:0] s_taps_tdata,
    input  wire s_taps_tvalid, s_taps_tlast,
    output wire s_taps_tready,
    input  wire [(BANDS_BITS+7)/8*16-1:0] s_bands_tdata,
    input  wire s_bands_tvalid, s_bands_tlast,
    output wire s_bands_tready,
    output wire [(X_BITS+7)/8*16-1:0] m_x_tdata,
    output wire m_x_tvalid, m_x_tlast,
    input  wire m_x_tready,
    output wire [(NODES_BITS+7)/8*8-1:0] m_nodes_tdata,
    output wire m_nodes_tvalid, m_nodes_tlast,
    input  wire m_nodes_tready,
    output wire [(COLUMNS_BITS+7)/8*16-1:0] t_columns_tdata,
    output wire t_columns_tvalid,
    output wire [(ORDER_BITS+7)/8*8-1:0] t_order_tdata,
    output wire t_order_tvalid,
    output wire [(INVERSE_BITS+7)/8*8-1:0] t_inverse_tdata,
    output wire t_inverse_tvalid,
    output wire [(FACTOR_BITS+7)/8*16-1:0] t_factor_tdata,
    output wire t_factor_tvalid,
    output wire [(WHITENED_BITS+7)/8*16-1:0] t_whitened_tdata,
    output wire t_whitened_tvalid
);
  localparam int ROWS = M == 0 ? N : GROUP + M - 1;

  wire unused_last = s_y_tlast || s_taps_tlast || s_bands_tlast;  // the beats are counted
  wire rows_valid, columns_valid, given, solved, done, x_free, nodes_free;
  wire signed [31:0] rows_at, columns_at, group;
  wire [2*ISOLATED_BITS-1:0] rows;
  wire [2*COLUMNS_BITS-1:0] columns;
  fx_dense_systems #(
      .TABLES(TABLES), .N(N), .L(L), .M(M), .GROUP(GROUP), .AXES(AXES), .TOP(TOP), .SUM_BITS(SUM_BITS), .Y_BITS(Y_BITS),
      .Y_FRAC(Y_FRAC), .COLUMNS_BITS(COLUMNS_BITS), .COLUMNS_FRAC(COLUMNS_FRAC), .COLUMNS_MODE(COLUMNS_MODE),
      .TAPS_BITS(TAPS_BITS), .TAPS_FRAC(TAPS_FRAC), .FFT_TWIDDLES_BITS(FFT_TWIDDLES_BITS),
      .FFT_TWIDDLES_FRAC(FFT_TWIDDLES_FRAC), .SPREAD_BITS(SPREAD_BITS), .SPREAD_FRAC(SPREAD_FRAC),
      .SPREAD_MODE(SPREAD_MODE), .TWIDDLES_BITS(TWIDDLES_BITS), .TWIDDLES_FRAC(TWIDDLES_FRAC), .BANDS_BITS(BANDS_BITS),
      .BANDS_FRAC(BANDS_FRAC), .UNIT_BITS(UNIT_BITS), .UNIT_FRAC(UNIT_FRAC), .TENTATIVE_BITS(TENTATIVE_BITS),
      .TENTATIVE_FRAC(TENTATIVE_FRAC), .TENTATIVE_MODE(TENTATIVE_MODE), .POWER_BITS(POWER_BITS),
      .POWER_FRAC(POWER_FRAC), .POWER_MODE(POWER_MODE), .OTHERS_BITS(OTHERS_BITS), .OTHERS_FRAC(OTHERS_FRAC),
      .OTHERS_MODE(OTHERS_MODE), .ISOLATED_BITS(ISOLATED_BITS), .ISOLATED_FRAC(ISOLATED_FRAC),
      .ISOLATED_MODE(ISOLATED_MODE), .START_BITS(START_BITS)
  ) systems (
      .clk, .rst, .free(x_free && nodes_free), .s_y_tdata, .s_y_tvalid, .s_y_tready, .s_taps_tdata, .s_taps_tvalid,
      .s_taps_tready, .s_bands_tdata, .s_bands_tvalid, .s_bands_tready, .rows_valid, .rows_at, .rows, .columns_valid,
      .columns_at, .columns, .group, .given, .solved, .done);

  wire order_valid, inverse_valid, factor_valid, whitened_valid, found_valid, x_valid, whitened_done;
  wire signed [31:0] order_at, order, unused_at, factor_row, factor_column, whitened_at, found_at, nodes;
  wire [INVERSE_BITS-1:0] inverse;
  wire [2*FACTOR_BITS-1:0] factor;
  wire [2*WHITENED_BITS-1:0] whitened;
  wire [2*X_BITS-1:0] found, x;
  wire [31:0] tone;
  fx_whiten #(
      .TABLES(TABLES), .N(GROUP), .ROWS(ROWS), .REAL(2 - AXES), .SUM_BITS(SUM_BITS), .Y_BITS(ISOLATED_BITS),
      .Y_FRAC(ISOLATED_FRAC), .COLUMNS_BITS(COLUMNS_BITS), .COLUMNS_FRAC(COLUMNS_FRAC), .GRAM_BITS(GRAM_BITS),
      .GRAM_FRAC(GRAM_FRAC), .GRAM_MODE(GRAM_MODE), .MATCHED_BITS(MATCHED_BITS), .MATCHED_FRAC(MATCHED_FRAC),
      .MATCHED_MODE(MATCHED_MODE), .INVERSE_BITS(INVERSE_BITS), .INVERSE_FRAC(INVERSE_FRAC),
      .INVERSE_MODE(INVERSE_MODE), .FACTOR_BITS(FACTOR_BITS), .FACTOR_FRAC(FACTOR_FRAC), .FACTOR_MODE(FACTOR_MODE),
      .WHITENED_BITS(WHITENED_BITS), .WHITENED_FRAC(WHITENED_FRAC), .WHITENED_MODE(WHITENED_MODE)
  ) whiten (
      .clk, .rst, .start(given), .y_valid(rows_valid), .y_at(rows_at), .y(rows), .columns_valid, .columns_at, .columns,
      .order_valid, .order_at, .order, .inverse_valid, .inverse_at(unused_at), .inverse, .factor_valid, .factor_row,
      .factor_column, .factor, .whitened_valid, .whitened_at, .whitened, .done(whitened_done));
  fx_closest_point #(
      .N(GROUP), .AXES(AXES), .TOP(TOP), .MAX_NODES(MAX_NODES), .FACTOR_BITS(FACTOR_BITS), .FACTOR_FRAC(FACTOR_FRAC),
      .WHITENED_BITS(WHITENED_BITS), .WHITENED_FRAC(WHITENED_FRAC), .GAP_BITS(GAP_BITS), .GAP_FRAC(GAP_FRAC),
      .GAP_MODE(GAP_MODE), .DISTANCE_BITS(DISTANCE_BITS), .DISTANCE_FRAC(DISTANCE_FRAC), .DISTANCE_MODE(DISTANCE_MODE),
      .X_BITS(X_BITS)
  ) search (
      .clk, .rst, .start(whitened_done), .factor_valid, .factor_row, .factor_column, .factor, .whitened_valid,
      .whitened_at, .whitened, .x_valid(found_valid), .x_at(found_at), .x(found), .nodes, .done(solved));
  fx_lookup #(.DEPTH(GROUP), .TAG(2 * X_BITS)) tones (
      .clk, .rst, .word_valid(order_valid), .word_at(order_at), .word(order), .valid(found_valid), .at(found_at),
      .tag(found), .out_valid(x_valid), .out_tag(x), .out(tone));
  fx_frame_out #(.COUNT(N), .BLOCKS(SYMBOLS), .BITS(X_BITS)) x_output (
      .clk, .rst, .start(done), .valid(x_valid), .at(group * GROUP + tone), .word(x), .free(x_free),
      .m_tdata(m_x_tdata), .m_tvalid(m_x_tvalid), .m_tready(m_x_tready), .m_tlast(m_x_tlast));
  fx_frame_out #(.COUNT(N / GROUP), .BLOCKS(SYMBOLS), .PARTS(1), .BITS(NODES_BITS)) nodes_output (
      .clk, .rst, .start(done), .valid(solved), .at(group), .word(NODES_BITS'(nodes)), .free(nodes_free),
      .m_tdata(m_nodes_tdata), .m_tvalid(m_nodes_tvalid), .m_tready(m_nodes_tready), .m_tlast(m_nodes_tlast));

  fx_pack #(.BITS(COLUMNS_BITS)) columns_tap (.parts(columns), .word(t_columns_tdata));
  assign t_columns_tvalid = columns_valid;
  fx_pack #(.PARTS(1), .BITS(ORDER_BITS)) order_tap (.parts(ORDER_BITS'(order)), .word(t_order_tdata));
  assign t_order_tvalid = order_valid;
  fx_pack #(.PARTS(1), .BITS(INVERSE_BITS)) inverse_tap (.parts(inverse), .word(t_inverse_tdata));
  assign t_inverse_tvalid = inverse_valid;
  fx_pack #(.BITS(FACTOR_BITS)) factor_tap (.parts(factor), .word(t_factor_tdata));
  assign t_factor_tvalid = factor_valid;
  fx_pack #(.BITS(WHITENED_BITS)) whitened_tap (.parts(whitened), .word(t_whitened_tdata));
  assign t_whitened_tvalid = whitened_valid;
endmodule

`default_nettype wire
