`default_nettype none

// The sphere decoder on the whole N x N matrix, one block at a time. Its time depends on the data.
//
// requires = M == 0; it does not build diagonals
// where matrix = L * (2 * N + clog2(N) * (N + 2)) + N * N * L + 8
// where whiten = N * N * (N + 1) // 2 + (N * N * N - N) // 6 + N * N + N * (N - 1) // 2 + 43 * N + 11
// where longest = N * L + matrix + whiten + MAX_NODES * (N + 14) + N + 4
module sphere #(
    parameter TABLES = "./",    // prefix of the tables' hex files
    parameter int N = 64,       // tones
    parameter int L = 6,        // taps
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
    parameter int COLUMNS_BITS = 16, COLUMNS_FRAC = 12, COLUMNS_MODE = 0,
    parameter int GRAM_BITS = 32, GRAM_FRAC = 24, GRAM_MODE = 0,
    parameter int MATCHED_BITS = 32, MATCHED_FRAC = 24, MATCHED_MODE = 0,
    parameter int INVERSE_BITS = 32, INVERSE_FRAC = 18, INVERSE_MODE = 0,
    parameter int FACTOR_BITS = 16, FACTOR_FRAC = 12, FACTOR_MODE = 0,
    parameter int WHITENED_BITS = 16, WHITENED_FRAC = 12, WHITENED_MODE = 0,
    parameter int GAP_BITS = 16, GAP_FRAC = 11, GAP_MODE = 0,
    parameter int DISTANCE_BITS = 32, DISTANCE_FRAC = 22, DISTANCE_MODE = 0,
    parameter int ORDER_BITS = 16, X_BITS = 8, NODES_BITS = 32
) (
    input  wire clk, rst,
    input  wire [(Y_BITS+7)/8*16-1:0] s_y_tdata,
    input  wire s_y_tvalid, s_y_tlast,
    output wire s_y_tready,
    input  wire [(TAPS_BITS+7)/8*16-1:0] s_taps_tdata,
    input  wire s_taps_tvalid, s_taps_tlast,
    output wire s_taps_tready,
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
  wire unused_last = s_y_tlast || s_taps_tlast;  // the beats are counted
  wire start, done, y_full, taps_full, y_valid, taps_valid, x_free, nodes_free;
  wire signed [31:0] y_at, unused_taps_at;
  wire [2*Y_BITS-1:0] y;
  wire [2*TAPS_BITS-1:0] taps;
  fx_frame_in #(.COUNT(N), .BITS(Y_BITS)) y_input (
      .clk, .rst, .clear(done), .s_tdata(s_y_tdata), .s_tvalid(s_y_tvalid), .s_tready(s_y_tready), .full(y_full),
      .valid(y_valid), .at(y_at), .word(y));
  fx_frame_in #(.COUNT(N * L), .BITS(TAPS_BITS)) taps_input (
      .clk, .rst, .clear(done), .s_tdata(s_taps_tdata), .s_tvalid(s_taps_tvalid), .s_tready(s_taps_tready),
      .full(taps_full), .valid(taps_valid), .at(unused_taps_at), .word(taps));
  fx_frame_start #(2, 2) frames (.clk, .rst, .full({y_full, taps_full}), .free({x_free, nodes_free}), .start, .done);

  wire columns_valid, order_valid, inverse_valid, factor_valid, whitened_valid, found_valid, x_valid;
  wire columns_done, whitened_done;
  wire signed [31:0] columns_at, order_at, order, unused_at, factor_row, factor_column, whitened_at, found_at, nodes;
  wire [2*COLUMNS_BITS-1:0] columns;
  wire [INVERSE_BITS-1:0] inverse;
  wire [2*FACTOR_BITS-1:0] factor;
  wire [2*WHITENED_BITS-1:0] whitened;
  wire [2*X_BITS-1:0] found, x;
  wire [31:0] tone;
  fx_whole_matrix #(
      .TABLES(TABLES), .N(N), .L(L), .SUM_BITS(SUM_BITS), .TAPS_BITS(TAPS_BITS), .TAPS_FRAC(TAPS_FRAC),
      .FFT_TWIDDLES_BITS(FFT_TWIDDLES_BITS), .FFT_TWIDDLES_FRAC(FFT_TWIDDLES_FRAC), .SPREAD_BITS(SPREAD_BITS),
      .SPREAD_FRAC(SPREAD_FRAC), .SPREAD_MODE(SPREAD_MODE), .TWIDDLES_BITS(TWIDDLES_BITS),
      .TWIDDLES_FRAC(TWIDDLES_FRAC), .COLUMNS_BITS(COLUMNS_BITS), .COLUMNS_FRAC(COLUMNS_FRAC),
      .COLUMNS_MODE(COLUMNS_MODE)
  ) matrix (.clk, .rst, .start, .taps_valid, .taps, .columns_valid, .columns_at, .columns, .done(columns_done));
  fx_whiten #(
      .TABLES(TABLES), .N(N), .REAL(2 - AXES), .SUM_BITS(SUM_BITS), .Y_BITS(Y_BITS), .Y_FRAC(Y_FRAC),
      .COLUMNS_BITS(COLUMNS_BITS), .COLUMNS_FRAC(COLUMNS_FRAC), .GRAM_BITS(GRAM_BITS), .GRAM_FRAC(GRAM_FRAC),
      .GRAM_MODE(GRAM_MODE), .MATCHED_BITS(MATCHED_BITS), .MATCHED_FRAC(MATCHED_FRAC), .MATCHED_MODE(MATCHED_MODE),
      .INVERSE_BITS(INVERSE_BITS), .INVERSE_FRAC(INVERSE_FRAC), .INVERSE_MODE(INVERSE_MODE), .FACTOR_BITS(FACTOR_BITS),
      .FACTOR_FRAC(FACTOR_FRAC), .FACTOR_MODE(FACTOR_MODE), .WHITENED_BITS(WHITENED_BITS),
      .WHITENED_FRAC(WHITENED_FRAC), .WHITENED_MODE(WHITENED_MODE)
  ) whiten (
      .clk, .rst, .start(columns_done), .y_valid, .y_at, .y, .columns_valid, .columns_at, .columns, .order_valid,
      .order_at, .order, .inverse_valid, .inverse_at(unused_at), .inverse, .factor_valid, .factor_row, .factor_column,
      .factor, .whitened_valid, .whitened_at, .whitened, .done(whitened_done));
  fx_closest_point #(
      .N(N), .AXES(AXES), .TOP(TOP), .MAX_NODES(MAX_NODES), .FACTOR_BITS(FACTOR_BITS), .FACTOR_FRAC(FACTOR_FRAC),
      .WHITENED_BITS(WHITENED_BITS), .WHITENED_FRAC(WHITENED_FRAC), .GAP_BITS(GAP_BITS), .GAP_FRAC(GAP_FRAC),
      .GAP_MODE(GAP_MODE), .DISTANCE_BITS(DISTANCE_BITS), .DISTANCE_FRAC(DISTANCE_FRAC), .DISTANCE_MODE(DISTANCE_MODE),
      .X_BITS(X_BITS)
  ) search (
      .clk, .rst, .start(whitened_done), .factor_valid, .factor_row, .factor_column, .factor, .whitened_valid,
      .whitened_at, .whitened, .x_valid(found_valid), .x_at(found_at), .x(found), .nodes, .done);
  fx_lookup #(.DEPTH(N), .TAG(2 * X_BITS)) tones (
      .clk, .rst, .word_valid(order_valid), .word_at(order_at), .word(order), .valid(found_valid), .at(found_at),
      .tag(found), .out_valid(x_valid), .out_tag(x), .out(tone));
  fx_frame_out #(.COUNT(N), .BLOCKS(SYMBOLS), .BITS(X_BITS)) x_output (
      .clk, .rst, .start(done), .valid(x_valid), .at(tone), .word(x), .free(x_free), .m_tdata(m_x_tdata),
      .m_tvalid(m_x_tvalid), .m_tready(m_x_tready), .m_tlast(m_x_tlast));
  fx_frame_out #(.COUNT(1), .BLOCKS(SYMBOLS), .PARTS(1), .BITS(NODES_BITS)) nodes_output (
      .clk, .rst, .start(done), .valid(done), .at(0), .word(NODES_BITS'(nodes)), .free(nodes_free),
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
