`default_nettype none

// Linear MMSE separation of the users on each tone. Each kernel works on all the tones of a frame in turn.
//
// where length = RX + USERS
// where pairs = USERS * (USERS - 1) // 2
// where factor = N // REUSE * (USERS * ((length + 2) // 3 * 3 + (1 + REUSE) * length + USERS) + pairs * length) + USERS * (length + 44) + 6
// where bias = N // REUSE * ((USERS * USERS * USERS - USERS) // 6 + 2 * USERS + pairs) + 8 * USERS + 8
// where work = factor + bias + N * (pairs + 1) + 8 * USERS + 2
// latency = RX * USERS * N + work + 2
// interval = latency - 1
// step = 1
module sdma_mmse #(
    parameter TABLES = "./",  // prefix of the tables' hex files
    parameter int N = 512,    // tones
    parameter int USERS = 4,
    parameter int RX = 4,     // receivers
    parameter int REUSE = 1,  // tones that share a factor
    parameter int AXES = 2,   // 1 if only the real part carries data
    parameter int TOP = 1,    // the highest level
    parameter int SUM_BITS = 32,
    parameter int Y_BITS = 16, Y_FRAC = 11,
    parameter int CHANNEL_BITS = 16, CHANNEL_FRAC = 12,
    parameter int AMPLITUDES_BITS = 16, AMPLITUDES_FRAC = 15,
    parameter int POWER_BITS = 32, POWER_FRAC = 24, POWER_MODE = 0,
    parameter int INVERSE_BITS = 32, INVERSE_FRAC = 16, INVERSE_MODE = 0,
    parameter int UNIT_BITS = 16, UNIT_FRAC = 14, UNIT_MODE = 0,
    parameter int FACTOR_BITS = 16, FACTOR_FRAC = 12, FACTOR_MODE = 0,
    parameter int WHITENED_BITS = 16, WHITENED_FRAC = 11, WHITENED_MODE = 0,
    parameter int RESIDUAL_BITS = 32, RESIDUAL_FRAC = 22, RESIDUAL_MODE = 0,
    parameter int NULLING_BITS = 16, NULLING_FRAC = 14, NULLING_MODE = 0,
    parameter int X_BITS = 16, X_FRAC = 12, X_MODE = 0,
    parameter int GAIN_BITS = 16, GAIN_FRAC = 14, GAIN_MODE = 0,
    parameter int DECISIONS_BITS = 8
) (
    input  wire clk, rst,
    input  wire [(Y_BITS+7)/8*16-1:0] s_y_tdata,
    input  wire s_y_tvalid, s_y_tlast,
    output wire s_y_tready,
    input  wire [(CHANNEL_BITS+7)/8*16-1:0] s_channel_tdata,
    input  wire s_channel_tvalid, s_channel_tlast,
    output wire s_channel_tready,
    output wire [(X_BITS+7)/8*16-1:0] m_x_tdata,
    output wire m_x_tvalid, m_x_tlast,
    input  wire m_x_tready,
    output wire [(GAIN_BITS+7)/8*8-1:0] m_gain_tdata,
    output wire m_gain_tvalid, m_gain_tlast,
    input  wire m_gain_tready,
    output wire [(DECISIONS_BITS+7)/8*16-1:0] m_decisions_tdata,
    output wire m_decisions_tvalid, m_decisions_tlast,
    input  wire m_decisions_tready,
    output wire [(FACTOR_BITS+7)/8*16-1:0] t_factor_tdata,
    output wire t_factor_tvalid
);
  localparam int SYSTEMS = N / REUSE;

  wire unused_last = s_y_tlast || s_channel_tlast;  // the beats are counted
  wire done, x_free, gain_free, decisions_free, inverse_valid, factor_valid, whitened_valid, factor_done;
  wire unused_order_valid;
  wire signed [31:0] inverse_at, factor_at, whitened_at, unused_order_at, unused_order;
  wire [FACTOR_BITS-1:0] root;
  wire [INVERSE_BITS-1:0] inverse;
  wire [2*FACTOR_BITS-1:0] factor;
  wire [2*WHITENED_BITS-1:0] whitened;
  fx_triangularise #(
      .TABLES(TABLES), .N(N), .USERS(USERS), .RX(RX), .REUSE(REUSE), .SUM_BITS(SUM_BITS), .Y_BITS(Y_BITS),
      .Y_FRAC(Y_FRAC), .CHANNEL_BITS(CHANNEL_BITS), .CHANNEL_FRAC(CHANNEL_FRAC), .AMPLITUDES_BITS(AMPLITUDES_BITS),
      .AMPLITUDES_FRAC(AMPLITUDES_FRAC), .POWER_BITS(POWER_BITS), .POWER_FRAC(POWER_FRAC), .POWER_MODE(POWER_MODE),
      .INVERSE_BITS(INVERSE_BITS), .INVERSE_FRAC(INVERSE_FRAC), .INVERSE_MODE(INVERSE_MODE), .UNIT_BITS(UNIT_BITS),
      .UNIT_FRAC(UNIT_FRAC), .UNIT_MODE(UNIT_MODE), .FACTOR_BITS(FACTOR_BITS), .FACTOR_FRAC(FACTOR_FRAC),
      .FACTOR_MODE(FACTOR_MODE), .WHITENED_BITS(WHITENED_BITS), .WHITENED_FRAC(WHITENED_FRAC),
      .WHITENED_MODE(WHITENED_MODE)
  ) triangularise (
      .clk, .rst, .free(x_free && gain_free && decisions_free), .clear(done), .s_y_tdata, .s_y_tvalid, .s_y_tready,
      .s_channel_tdata, .s_channel_tvalid, .s_channel_tready, .inverse_valid, .inverse_at, .inverse, .factor_valid,
      .factor_at, .factor, .order_valid(unused_order_valid), .order_at(unused_order_at), .order(unused_order),
      .whitened_valid, .whitened_at, .whitened, .root, .done(factor_done));
  fx_pack #(.BITS(FACTOR_BITS)) factor_tap (.parts(factor), .word(t_factor_tdata));
  assign t_factor_tvalid = factor_valid;

  // gain = 1 - the energy of each column of root L^-1
  wire nulling_valid, error_valid, nulling_done, error_done;
  wire signed [31:0] nulling_system, nulling_column, nulling_row, error_at, unused_column;
  wire signed [31:0] nulling_at = (nulling_system * USERS + nulling_column) * USERS + nulling_row;
  wire [2*NULLING_BITS-1:0] nulling;
  wire [GAIN_BITS-1:0] one, error, unused_im, bias;
  fx_table #(.FILE({TABLES, "one.hex"}), .DEPTH(1), .PARTS(1), .BITS(GAIN_BITS))
      one_table (.address(32'd0), .data(one));
  fx_triangular #(
      .BATCH(SYSTEMS), .N(USERS), .SIDES(USERS), .GIVEN_SIDES(0), .SUM_BITS(SUM_BITS), .FACTOR_BITS(FACTOR_BITS),
      .FACTOR_FRAC(FACTOR_FRAC), .INVERSE_BITS(INVERSE_BITS), .INVERSE_FRAC(INVERSE_FRAC), .GIVEN_BITS(FACTOR_BITS),
      .GIVEN_FRAC(FACTOR_FRAC), .RESIDUAL_BITS(RESIDUAL_BITS), .RESIDUAL_FRAC(RESIDUAL_FRAC),
      .RESIDUAL_MODE(RESIDUAL_MODE), .OUT_BITS(NULLING_BITS), .OUT_FRAC(NULLING_FRAC), .OUT_MODE(NULLING_MODE)
  ) invert (
      .clk, .rst, .start(factor_done), .factor_valid, .factor_at, .factor, .inverse_valid, .inverse_at, .inverse,
      .given_valid(1'b0), .given_at(0), .given((2 * FACTOR_BITS)'(0)), .probe(root), .out_valid(nulling_valid),
      .out_system(nulling_system), .out_side(nulling_column), .out_row(nulling_row), .out(nulling),
      .done(nulling_done));
  fx_inner #(
      .BATCH(SYSTEMS), .N(USERS), .PAIRS(2), .UPPER(1), .SUM_BITS(SUM_BITS), .ROWS_BITS(NULLING_BITS),
      .ROWS_FRAC(NULLING_FRAC), .OTHER_BITS(NULLING_BITS), .OTHER_FRAC(NULLING_FRAC), .OUT_BITS(GAIN_BITS),
      .OUT_FRAC(GAIN_FRAC), .OUT_MODE(GAIN_MODE)
  ) energy (
      .clk, .rst, .start(nulling_done), .rows_valid(nulling_valid), .rows_at(nulling_at), .rows(nulling),
      .other_valid(nulling_valid), .other_at(nulling_at), .other(nulling), .out_valid(error_valid), .out_row(error_at),
      .out_column(unused_column), .out({unused_im, error}), .done(error_done));
  fx_add #(.PARTS(1), .SUBTRACT(1), .A_BITS(GAIN_BITS), .B_BITS(GAIN_BITS), .OUT_BITS(GAIN_BITS), .MODE(GAIN_MODE))
      one_less (.a(one), .b(error), .out(bias));

  // x = L^-H whitened, and its nearest point
  wire solved_valid, solved_done, paired_valid, valid;
  wire signed [31:0] system, side, user, paired_at, at;
  wire [2*X_BITS-1:0] solved, paired, x;
  wire [GAIN_BITS-1:0] paired_gain, gain;
  wire [2*DECISIONS_BITS-1:0] nearest, decisions;
  fx_triangular #(
      .BATCH(SYSTEMS), .N(USERS), .SIDES(REUSE), .BACKWARD(1), .SUM_BITS(SUM_BITS), .FACTOR_BITS(FACTOR_BITS),
      .FACTOR_FRAC(FACTOR_FRAC), .INVERSE_BITS(INVERSE_BITS), .INVERSE_FRAC(INVERSE_FRAC), .GIVEN_BITS(WHITENED_BITS),
      .GIVEN_FRAC(WHITENED_FRAC), .RESIDUAL_BITS(RESIDUAL_BITS), .RESIDUAL_FRAC(RESIDUAL_FRAC),
      .RESIDUAL_MODE(RESIDUAL_MODE), .OUT_BITS(X_BITS), .OUT_FRAC(X_FRAC), .OUT_MODE(X_MODE)
  ) backward (
      .clk, .rst, .start(error_done), .factor_valid, .factor_at, .factor, .inverse_valid, .inverse_at, .inverse,
      .given_valid(whitened_valid), .given_at(whitened_at), .given(whitened), .probe(WHITENED_BITS'(0)),
      .out_valid(solved_valid), .out_system(system), .out_side(side), .out_row(user), .out(solved), .done(solved_done));
  fx_lookup #(.DEPTH(SYSTEMS * USERS), .WIDTH(GAIN_BITS), .TAG(32 + 2 * X_BITS)) gains (
      .clk, .rst, .word_valid(error_valid), .word_at(error_at), .word(bias), .valid(solved_valid),
      .at(system * USERS + user), .tag({32'(user * N + system * REUSE + side), solved}), .out_valid(paired_valid),
      .out_tag({paired_at, paired}), .out(paired_gain));
  fx_slicer #(
      .AXES(AXES), .TOP(TOP), .VALUE_BITS(X_BITS), .VALUE_FRAC(X_FRAC), .GAIN_BITS(GAIN_BITS), .GAIN_FRAC(GAIN_FRAC),
      .OUT_BITS(DECISIONS_BITS)
  ) slicer (.value(paired), .gain(paired_gain[GAIN_BITS-1] ? '0 : paired_gain), .level(nearest));
  fx_delay #(33 + 2 * X_BITS + GAIN_BITS + 2 * DECISIONS_BITS, 1) results (
      .clk, .rst, .advance(1'b1), .in({paired_valid, paired_at, paired, paired_gain, nearest}),
      .out({valid, at, x, gain, decisions}));
  fx_delay #(1, 2) ends (.clk, .rst, .advance(1'b1), .in(solved_done), .out(done));
  fx_frame_out #(.COUNT(USERS * N), .BITS(X_BITS)) x_output (
      .clk, .rst, .start(done), .valid, .at, .word(x), .free(x_free), .m_tdata(m_x_tdata), .m_tvalid(m_x_tvalid),
      .m_tready(m_x_tready), .m_tlast(m_x_tlast));
  fx_frame_out #(.COUNT(USERS * N), .PARTS(1), .BITS(GAIN_BITS)) gain_output (
      .clk, .rst, .start(done), .valid, .at, .word(gain), .free(gain_free), .m_tdata(m_gain_tdata),
      .m_tvalid(m_gain_tvalid), .m_tready(m_gain_tready), .m_tlast(m_gain_tlast));
  fx_frame_out #(.COUNT(USERS * N), .BITS(DECISIONS_BITS)) decisions_output (
      .clk, .rst, .start(done), .valid, .at, .word(decisions), .free(decisions_free), .m_tdata(m_decisions_tdata),
      .m_tvalid(m_decisions_tvalid), .m_tready(m_decisions_tready), .m_tlast(m_decisions_tlast));
endmodule

`default_nettype wire
