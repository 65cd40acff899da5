`default_nettype none

// Successive cancellation with tentative decisions. Each kernel works on all the tones of a frame in turn.
//
// where length = RX + USERS
// where pairs = USERS * (USERS - 1) // 2
// where factor = N // REUSE * ((pairs + USERS) * ((length + 2) // 3 * 3) + (USERS * (1 + REUSE) + pairs) * length + USERS * USERS) + USERS * (length + 44) + 6
// where paths = pow(BRANCHES, DEPTH)
// where nodes = (USERS - DEPTH) * paths + ((paths - 1) * BRANCHES // (BRANCHES - 1) if BRANCHES > 1 else DEPTH)
// where slots = max(pow(TOP + 1, AXES), USERS)
// where work = factor + nodes * ((N + 1) * slots + 15) + N * USERS + 2
// latency = RX * USERS * N + work + 2
// interval = latency - 1
// step = 1
module m_sic #(
    parameter TABLES = "./",     // prefix of the tables' hex files
    parameter int N = 512,       // tones
    parameter int USERS = 4,
    parameter int RX = 4,        // receivers
    parameter int REUSE = 1,     // tones that share a factor
    parameter int AXES = 2,      // 1 if only the real part carries data
    parameter int TOP = 1,       // the highest level
    parameter int BRANCHES = 2,  // points that are followed from a node
    parameter int DEPTH = 3,     // users that branch
    parameter int SUM_BITS = 32,
    parameter int Y_BITS = 16, Y_FRAC = 11,
    parameter int CHANNEL_BITS = 16, CHANNEL_FRAC = 12,
    parameter int AMPLITUDES_BITS = 16, AMPLITUDES_FRAC = 15,
    parameter int POWER_BITS = 32, POWER_FRAC = 24, POWER_MODE = 0,
    parameter int INVERSE_BITS = 32, INVERSE_FRAC = 16, INVERSE_MODE = 0,
    parameter int UNIT_BITS = 16, UNIT_FRAC = 14, UNIT_MODE = 0,
    parameter int FACTOR_BITS = 16, FACTOR_FRAC = 12, FACTOR_MODE = 0,
    parameter int WHITENED_BITS = 16, WHITENED_FRAC = 11, WHITENED_MODE = 0,
    parameter int GAP_BITS = 16, GAP_FRAC = 10, GAP_MODE = 0,
    parameter int DISTANCE_BITS = 32, DISTANCE_FRAC = 20, DISTANCE_MODE = 0,
    parameter int ORDER_BITS = 16, DECISIONS_BITS = 8
) (
    input  wire clk, rst,
    input  wire [(Y_BITS+7)/8*16-1:0] s_y_tdata,
    input  wire s_y_tvalid, s_y_tlast,
    output wire s_y_tready,
    input  wire [(CHANNEL_BITS+7)/8*16-1:0] s_channel_tdata,
    input  wire s_channel_tvalid, s_channel_tlast,
    output wire s_channel_tready,
    output wire [(DECISIONS_BITS+7)/8*16-1:0] m_decisions_tdata,
    output wire m_decisions_tvalid, m_decisions_tlast,
    input  wire m_decisions_tready,
    output wire [(FACTOR_BITS+7)/8*16-1:0] t_factor_tdata,
    output wire t_factor_tvalid,
    output wire [(ORDER_BITS+7)/8*8-1:0] t_order_tdata,
    output wire t_order_tvalid
);
  wire unused_last = s_y_tlast || s_channel_tlast;  // the beats are counted
  wire done, decisions_free, factor_valid, order_valid, whitened_valid, factor_done, unused_inverse_valid;
  wire signed [31:0] factor_at, order_at, order, whitened_at, unused_inverse_at;
  wire [FACTOR_BITS-1:0] unused_root;
  wire [INVERSE_BITS-1:0] unused_inverse;
  wire [2*FACTOR_BITS-1:0] factor;
  wire [2*WHITENED_BITS-1:0] whitened;
  fx_triangularise #(
      .TABLES(TABLES), .N(N), .USERS(USERS), .RX(RX), .REUSE(REUSE), .SORT(1), .SUM_BITS(SUM_BITS), .Y_BITS(Y_BITS),
      .Y_FRAC(Y_FRAC), .CHANNEL_BITS(CHANNEL_BITS), .CHANNEL_FRAC(CHANNEL_FRAC), .AMPLITUDES_BITS(AMPLITUDES_BITS),
      .AMPLITUDES_FRAC(AMPLITUDES_FRAC), .POWER_BITS(POWER_BITS), .POWER_FRAC(POWER_FRAC), .POWER_MODE(POWER_MODE),
      .INVERSE_BITS(INVERSE_BITS), .INVERSE_FRAC(INVERSE_FRAC), .INVERSE_MODE(INVERSE_MODE), .UNIT_BITS(UNIT_BITS),
      .UNIT_FRAC(UNIT_FRAC), .UNIT_MODE(UNIT_MODE), .FACTOR_BITS(FACTOR_BITS), .FACTOR_FRAC(FACTOR_FRAC),
      .FACTOR_MODE(FACTOR_MODE), .WHITENED_BITS(WHITENED_BITS), .WHITENED_FRAC(WHITENED_FRAC),
      .WHITENED_MODE(WHITENED_MODE)
  ) triangularise (
      .clk, .rst, .free(decisions_free), .clear(done), .s_y_tdata, .s_y_tvalid, .s_y_tready, .s_channel_tdata,
      .s_channel_tvalid, .s_channel_tready, .inverse_valid(unused_inverse_valid), .inverse_at(unused_inverse_at),
      .inverse(unused_inverse), .factor_valid, .factor_at, .factor, .order_valid, .order_at, .order, .whitened_valid,
      .whitened_at, .whitened, .root(unused_root), .done(factor_done));
  fx_pack #(.BITS(FACTOR_BITS)) factor_tap (.parts(factor), .word(t_factor_tdata));
  assign t_factor_tvalid = factor_valid;
  fx_pack #(.PARTS(1), .BITS(ORDER_BITS)) order_tap (.parts(ORDER_BITS'(order)), .word(t_order_tdata));
  assign t_order_tvalid = order_valid;

  wire found_valid, found_done, valid;
  wire signed [31:0] system, found_tone, place, tone, user;
  wire [2*DECISIONS_BITS-1:0] found, decisions;
  fx_best_end #(
      .TABLES(TABLES), .BATCH(N / REUSE), .SIDES(REUSE), .N(USERS), .AXES(AXES), .TOP(TOP), .BRANCHES(BRANCHES),
      .DEPTH(DEPTH), .FACTOR_BITS(FACTOR_BITS), .FACTOR_FRAC(FACTOR_FRAC), .WHITENED_BITS(WHITENED_BITS),
      .WHITENED_FRAC(WHITENED_FRAC), .GAP_BITS(GAP_BITS), .GAP_FRAC(GAP_FRAC), .GAP_MODE(GAP_MODE),
      .DISTANCE_BITS(DISTANCE_BITS), .DISTANCE_FRAC(DISTANCE_FRAC), .DISTANCE_MODE(DISTANCE_MODE),
      .X_BITS(DECISIONS_BITS)
  ) search (
      .clk, .rst, .start(factor_done), .factor_valid, .factor_at, .factor, .whitened_valid, .whitened_at, .whitened,
      .x_valid(found_valid), .x_system(system), .x_tone(found_tone), .x_place(place), .x(found), .done(found_done));
  fx_lookup #(.DEPTH(N / REUSE * USERS), .TAG(32 + 2 * DECISIONS_BITS)) users (
      .clk, .rst, .word_valid(order_valid), .word_at(order_at), .word(order), .valid(found_valid),
      .at(system * USERS + place), .tag({found_tone, found}), .out_valid(valid), .out_tag({tone, decisions}),
      .out(user));
  fx_delay #(1, 1) ends (.clk, .rst, .advance(1'b1), .in(found_done), .out(done));
  fx_frame_out #(.COUNT(USERS * N), .BITS(DECISIONS_BITS)) decisions_output (
      .clk, .rst, .start(done), .valid, .at(user * N + tone), .word(decisions), .free(decisions_free),
      .m_tdata(m_decisions_tdata), .m_tvalid(m_decisions_tvalid), .m_tready(m_decisions_tready),
      .m_tlast(m_decisions_tlast));
endmodule

`default_nettype wire
