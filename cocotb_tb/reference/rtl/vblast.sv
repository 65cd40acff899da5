`default_nettype none

// MMSE V-BLAST on the whole matrix or on groups of tones, one block at a time. With B = root L^-1, the estimate is
// boost B^H whitened, and the sorted factor of B^H B gives the order of the decisions and their feedback.
//
// where rows = GROUP + M - 1 if M else N
// where load = N * M if M else N * L
// where decide = N + 8 if M else 0
// where system = rows * (M + GROUP) + 7 if M else L * (2 * N + clog2(N) * (N + 2)) + N * N * L + 8
// where cholesky = (GROUP * GROUP * GROUP - GROUP) // 6 + GROUP * GROUP + 35 * GROUP + 2
// where whiten = rows * GROUP * (GROUP + 1) // 2 + cholesky + GROUP * (GROUP - 1) // 2 + 8 * GROUP + 9
// where nulling = (GROUP * GROUP * GROUP - GROUP) // 6 + 9 * GROUP
// where covariance = GROUP * (GROUP + 1) * (GROUP + 2) // 6 + 8
// where cancel = GROUP * (GROUP - 1) // 2 + 10 * GROUP + 2
// latency = load + decide + N // GROUP * (system + whiten + nulling + covariance + cholesky + cancel) + 2
// interval = SYMBOLS * (latency - 1)
// offset = i // N * (latency - 1) + i % N
module vblast #(
    parameter TABLES = "./",    // prefix of the tables' hex files
    parameter int N = 64,       // tones
    parameter int L = 6,        // taps
    parameter int M = 0,        // diagonals on s_bands, or 0 for taps on s_taps; the other stream stays idle
    parameter int GROUP = 64,   // tones that are detected together
    parameter int SYMBOLS = 1,  // blocks in a frame
    parameter int AXES = 1,     // 1 if only the real part carries data
    parameter int TOP = 1,      // the highest level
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
    parameter int NULLING_BITS = 16, NULLING_FRAC = 14, NULLING_MODE = 0,
    parameter int FILTERED_BITS = 32, FILTERED_FRAC = 26, FILTERED_MODE = 0,
    parameter int BOOST_BITS = 32, BOOST_FRAC = 15,
    parameter int ESTIMATE_BITS = 32, ESTIMATE_FRAC = 22, ESTIMATE_MODE = 0,
    parameter int COVARIANCE_BITS = 32, COVARIANCE_FRAC = 28, COVARIANCE_MODE = 0,
    parameter int SHARPNESS_BITS = 32, SHARPNESS_FRAC = 16, SHARPNESS_MODE = 0,
    parameter int FEEDBACK_BITS = 16, FEEDBACK_FRAC = 14, FEEDBACK_MODE = 0,
    parameter int SURPRISE_BITS = 16, SURPRISE_FRAC = 8, SURPRISE_MODE = 0,
    parameter int START_BITS = 8, ORDER_BITS = 16, TURNS_BITS = 16, X_BITS = 8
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
    output wire [(COLUMNS_BITS+7)/8*16-1:0] t_columns_tdata,
    output wire t_columns_tvalid,
    output wire [(ORDER_BITS+7)/8*8-1:0] t_order_tdata,
    output wire t_order_tvalid,
    output wire [(FACTOR_BITS+7)/8*16-1:0] t_factor_tdata,
    output wire t_factor_tvalid,
    output wire [(WHITENED_BITS+7)/8*16-1:0] t_whitened_tdata,
    output wire t_whitened_tvalid,
    output wire [(ESTIMATE_BITS+7)/8*16-1:0] t_estimate_tdata,
    output wire t_estimate_tvalid,
    output wire [(TURNS_BITS+7)/8*8-1:0] t_turns_tdata,
    output wire t_turns_tvalid,
    output wire [(FEEDBACK_BITS+7)/8*16-1:0] t_feedback_tdata,
    output wire t_feedback_tvalid,
    output wire [(SURPRISE_BITS+7)/8*16-1:0] t_surprise_tdata,
    output wire t_surprise_tvalid
);
  localparam int ROWS = M == 0 ? N : GROUP + M - 1;

  wire unused_last = s_y_tlast || s_taps_tlast || s_bands_tlast;  // the beats are counted
  wire rows_valid, columns_valid, given, solved, done, x_free;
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
      .clk, .rst, .free(x_free), .s_y_tdata, .s_y_tvalid, .s_y_tready, .s_taps_tdata, .s_taps_tvalid, .s_taps_tready,
      .s_bands_tdata, .s_bands_tvalid, .s_bands_tready, .rows_valid, .rows_at, .rows, .columns_valid, .columns_at,
      .columns, .group, .given, .solved, .done);

  wire order_valid, inverse_valid, factor_valid, whitened_valid, whitened_done;
  wire signed [31:0] order_at, order, inverse_at, factor_row, factor_column, whitened_at;
  wire [INVERSE_BITS-1:0] inverse;
  wire [2*FACTOR_BITS-1:0] factor;
  wire [2*WHITENED_BITS-1:0] whitened;
  fx_whiten #(
      .TABLES(TABLES), .N(GROUP), .ROWS(ROWS), .SUM_BITS(SUM_BITS), .Y_BITS(ISOLATED_BITS), .Y_FRAC(ISOLATED_FRAC),
      .COLUMNS_BITS(COLUMNS_BITS), .COLUMNS_FRAC(COLUMNS_FRAC), .GRAM_BITS(GRAM_BITS), .GRAM_FRAC(GRAM_FRAC),
      .GRAM_MODE(GRAM_MODE), .MATCHED_BITS(MATCHED_BITS), .MATCHED_FRAC(MATCHED_FRAC), .MATCHED_MODE(MATCHED_MODE),
      .INVERSE_BITS(INVERSE_BITS), .INVERSE_FRAC(INVERSE_FRAC), .INVERSE_MODE(INVERSE_MODE), .FACTOR_BITS(FACTOR_BITS),
      .FACTOR_FRAC(FACTOR_FRAC), .FACTOR_MODE(FACTOR_MODE), .WHITENED_BITS(WHITENED_BITS),
      .WHITENED_FRAC(WHITENED_FRAC), .WHITENED_MODE(WHITENED_MODE)
  ) whiten (
      .clk, .rst, .start(given), .y_valid(rows_valid), .y_at(rows_at), .y(rows), .columns_valid, .columns_at, .columns,
      .order_valid, .order_at, .order, .inverse_valid, .inverse_at, .inverse, .factor_valid, .factor_row,
      .factor_column, .factor, .whitened_valid, .whitened_at, .whitened, .done(whitened_done));

  wire nulling_valid, filtered_valid, estimate_valid, covariance_valid, nulling_done, covariance_done, unused_done;
  wire signed [31:0] nulling_column, nulling_row, filtered_at, estimate_at, covariance_row, covariance_column;
  wire signed [31:0] unused_system, unused_column;
  wire signed [31:0] nulling_at = nulling_column * GROUP + nulling_row;
  wire [GRAM_BITS-1:0] root;
  wire [BOOST_BITS-1:0] boost;
  wire [2*NULLING_BITS-1:0] nulling;
  wire [2*FILTERED_BITS-1:0] filtered;
  wire [2*ESTIMATE_BITS-1:0] estimate;
  wire [2*COVARIANCE_BITS-1:0] covariance;
  fx_table #(.FILE({TABLES, "root.hex"}), .DEPTH(1), .PARTS(1), .BITS(GRAM_BITS))
      root_table (.address(32'd0), .data(root));
  fx_table #(.FILE({TABLES, "boost.hex"}), .DEPTH(1), .PARTS(1), .BITS(BOOST_BITS))
      boost_table (.address(32'd0), .data(boost));
  fx_triangular #(
      .N(GROUP), .SIDES(GROUP), .GIVEN_SIDES(0), .SUM_BITS(SUM_BITS), .FACTOR_BITS(FACTOR_BITS),
      .FACTOR_FRAC(FACTOR_FRAC), .INVERSE_BITS(INVERSE_BITS), .INVERSE_FRAC(INVERSE_FRAC), .GIVEN_BITS(GRAM_BITS),
      .GIVEN_FRAC(GRAM_FRAC), .RESIDUAL_BITS(GRAM_BITS), .RESIDUAL_FRAC(GRAM_FRAC), .RESIDUAL_MODE(GRAM_MODE),
      .OUT_BITS(NULLING_BITS), .OUT_FRAC(NULLING_FRAC), .OUT_MODE(NULLING_MODE)
  ) invert (
      .clk, .rst, .start(whitened_done), .factor_valid, .factor_at(factor_row * GROUP + factor_column), .factor,
      .inverse_valid, .inverse_at, .inverse, .given_valid(1'b0), .given_at(0), .given((2 * GRAM_BITS)'(0)),
      .probe(root), .out_valid(nulling_valid), .out_system(unused_system), .out_side(nulling_column),
      .out_row(nulling_row), .out(nulling), .done(nulling_done));
  fx_inner #(
      .N(GROUP), .UPPER(1), .SUM_BITS(SUM_BITS), .ROWS_BITS(NULLING_BITS), .ROWS_FRAC(NULLING_FRAC),
      .OTHER_BITS(WHITENED_BITS), .OTHER_FRAC(WHITENED_FRAC), .OUT_BITS(FILTERED_BITS), .OUT_FRAC(FILTERED_FRAC),
      .OUT_MODE(FILTERED_MODE)
  ) filter (
      .clk, .rst, .start(nulling_done), .rows_valid(nulling_valid), .rows_at(nulling_at), .rows(nulling),
      .other_valid(whitened_valid), .other_at(whitened_at), .other(whitened), .out_valid(filtered_valid),
      .out_row(filtered_at), .out_column(unused_column), .out(filtered), .done(unused_done));
  fx_times #(
      .IN_BITS(FILTERED_BITS), .FACTOR_BITS(BOOST_BITS), .SHIFT(FILTERED_FRAC + BOOST_FRAC - ESTIMATE_FRAC),
      .OUT_BITS(ESTIMATE_BITS), .MODE(ESTIMATE_MODE)
  ) scale (.clk, .in(filtered), .factor(boost), .out(estimate));
  fx_delay #(33, 2) marks (
      .clk, .rst, .advance(1'b1), .in({filtered_valid, filtered_at}), .out({estimate_valid, estimate_at}));
  fx_inner #(
      .N(GROUP), .PAIRS(1), .UPPER(1), .SUM_BITS(SUM_BITS), .ROWS_BITS(NULLING_BITS), .ROWS_FRAC(NULLING_FRAC),
      .OTHER_BITS(NULLING_BITS), .OTHER_FRAC(NULLING_FRAC), .OUT_BITS(COVARIANCE_BITS), .OUT_FRAC(COVARIANCE_FRAC),
      .OUT_MODE(COVARIANCE_MODE)
  ) correlate (
      .clk, .rst, .start(nulling_done), .rows_valid(nulling_valid), .rows_at(nulling_at), .rows(nulling),
      .other_valid(nulling_valid), .other_at(nulling_at), .other(nulling), .out_valid(covariance_valid),
      .out_row(covariance_row), .out_column(covariance_column), .out(covariance), .done(covariance_done));

  wire turns_valid, sharpness_valid, feedback_valid, sorted_valid, tones_valid, decided_valid, x_valid;
  wire feedback_done, decided_done;
  wire signed [31:0] turns_at, turns, sharpness_at, feedback_row, feedback_column, sorted_at, tones_at, tones;
  wire signed [31:0] decided_at, tone;
  wire [ESTIMATE_BITS-1:0] one;
  wire [SHARPNESS_BITS-1:0] sharpness;
  wire [2*FEEDBACK_BITS-1:0] feedback;
  wire [2*ESTIMATE_BITS-1:0] sorted;
  wire [2*SURPRISE_BITS-1:0] surprise;
  wire [2*X_BITS-1:0] decided, x;
  fx_table #(.FILE({TABLES, "one.hex"}), .DEPTH(1), .PARTS(1), .BITS(ESTIMATE_BITS))
      one_table (.address(32'd0), .data(one));
  fx_sorted_cholesky #(
      .N(GROUP), .SUM_BITS(SUM_BITS), .RESIDUAL_BITS(COVARIANCE_BITS), .RESIDUAL_FRAC(COVARIANCE_FRAC),
      .RESIDUAL_MODE(COVARIANCE_MODE), .INVERSE_BITS(SHARPNESS_BITS), .INVERSE_FRAC(SHARPNESS_FRAC),
      .INVERSE_MODE(SHARPNESS_MODE), .FACTOR_BITS(FEEDBACK_BITS), .FACTOR_FRAC(FEEDBACK_FRAC),
      .FACTOR_MODE(FEEDBACK_MODE)
  ) cholesky (
      .clk, .rst, .start(covariance_done), .matrix_valid(covariance_valid), .matrix_row(covariance_row),
      .matrix_column(covariance_column), .matrix(covariance), .floor(COVARIANCE_BITS'(1)), .order_valid(turns_valid),
      .order_at(turns_at), .order(turns), .inverse_valid(sharpness_valid), .inverse_at(sharpness_at),
      .inverse(sharpness), .factor_valid(feedback_valid), .factor_row(feedback_row), .factor_column(feedback_column),
      .factor(feedback), .done(feedback_done));
  fx_lookup #(.DEPTH(GROUP), .WIDTH(2 * ESTIMATE_BITS)) estimates_in_turn (
      .clk, .rst, .word_valid(estimate_valid), .word_at(estimate_at), .word(estimate), .valid(turns_valid), .at(turns),
      .tag(turns_at), .out_valid(sorted_valid), .out_tag(sorted_at), .out(sorted));
  fx_lookup #(.DEPTH(GROUP)) tones_in_turn (
      .clk, .rst, .word_valid(order_valid), .word_at(order_at), .word(order), .valid(turns_valid), .at(turns),
      .tag(turns_at), .out_valid(tones_valid), .out_tag(tones_at), .out(tones));
  fx_cancel #(
      .N(GROUP), .AXES(AXES), .TOP(TOP), .SUM_BITS(SUM_BITS), .FEEDBACK_BITS(FEEDBACK_BITS),
      .FEEDBACK_FRAC(FEEDBACK_FRAC), .SHARPNESS_BITS(SHARPNESS_BITS), .SHARPNESS_FRAC(SHARPNESS_FRAC),
      .ESTIMATE_BITS(ESTIMATE_BITS), .ESTIMATE_FRAC(ESTIMATE_FRAC), .ESTIMATE_MODE(ESTIMATE_MODE),
      .SURPRISE_BITS(SURPRISE_BITS), .SURPRISE_FRAC(SURPRISE_FRAC), .SURPRISE_MODE(SURPRISE_MODE), .X_BITS(X_BITS)
  ) cancel (
      .clk, .rst, .start(feedback_done), .feedback_valid, .feedback_row, .feedback_column, .feedback, .sharpness_valid,
      .sharpness_at, .sharpness, .estimate_valid(sorted_valid), .estimate_at(sorted_at), .estimate(sorted), .one(one),
      .x_valid(decided_valid), .x_at(decided_at), .x(decided), .surprise, .done(decided_done));
  fx_lookup #(.DEPTH(GROUP), .TAG(2 * X_BITS)) tone_of_turn (
      .clk, .rst, .word_valid(tones_valid), .word_at(tones_at), .word(tones), .valid(decided_valid), .at(decided_at),
      .tag(decided), .out_valid(x_valid), .out_tag(x), .out(tone));
  fx_delay #(1, 1) ends (.clk, .rst, .advance(1'b1), .in(decided_done), .out(solved));
  fx_frame_out #(.COUNT(N), .BLOCKS(SYMBOLS), .BITS(X_BITS)) x_output (
      .clk, .rst, .start(done), .valid(x_valid), .at(group * GROUP + tone), .word(x), .free(x_free),
      .m_tdata(m_x_tdata), .m_tvalid(m_x_tvalid), .m_tready(m_x_tready), .m_tlast(m_x_tlast));

  fx_pack #(.BITS(COLUMNS_BITS)) columns_tap (.parts(columns), .word(t_columns_tdata));
  assign t_columns_tvalid = columns_valid;
  fx_pack #(.PARTS(1), .BITS(ORDER_BITS)) order_tap (.parts(ORDER_BITS'(order)), .word(t_order_tdata));
  assign t_order_tvalid = order_valid;
  fx_pack #(.BITS(FACTOR_BITS)) factor_tap (.parts(factor), .word(t_factor_tdata));
  assign t_factor_tvalid = factor_valid;
  fx_pack #(.BITS(WHITENED_BITS)) whitened_tap (.parts(whitened), .word(t_whitened_tdata));
  assign t_whitened_tvalid = whitened_valid;
  fx_pack #(.BITS(ESTIMATE_BITS)) estimate_tap (.parts(estimate), .word(t_estimate_tdata));
  assign t_estimate_tvalid = estimate_valid;
  fx_pack #(.PARTS(1), .BITS(TURNS_BITS)) turns_tap (.parts(TURNS_BITS'(turns)), .word(t_turns_tdata));
  assign t_turns_tvalid = turns_valid;
  fx_pack #(.BITS(FEEDBACK_BITS)) feedback_tap (.parts(feedback), .word(t_feedback_tdata));
  assign t_feedback_tvalid = feedback_valid;
  fx_pack #(.BITS(SURPRISE_BITS)) surprise_tap (.parts(surprise), .word(t_surprise_tdata));
  assign t_surprise_tvalid = decided_valid;
endmodule

`default_nettype wire
