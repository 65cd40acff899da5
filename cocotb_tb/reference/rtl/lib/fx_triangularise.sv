`default_nettype none

// What the multi-user detectors share: takes a frame of y (RX, N) and of the channel (RX, USERS, N), and factors it.
//
// Each REUSE tones share the factor of the one in their middle. The results are those of fx_loaded_qr. It reads the
// tables `amplitudes` and `root`. Work starts when the frame is in and the outputs are `free`, and the next frame is
// taken after `clear`.
module fx_triangularise #(
    parameter TABLES = "./",
    parameter int N = 2, USERS = 2, RX = 2, REUSE = 1, SORT = 0,
    parameter int SUM_BITS = 32,
    parameter int Y_BITS = 16, Y_FRAC = 12,
    parameter int CHANNEL_BITS = 16, CHANNEL_FRAC = 12,
    parameter int AMPLITUDES_BITS = 16, AMPLITUDES_FRAC = 15,
    parameter int POWER_BITS = 32, POWER_FRAC = 24, POWER_MODE = 0,
    parameter int INVERSE_BITS = 32, INVERSE_FRAC = 20, INVERSE_MODE = 0,
    parameter int UNIT_BITS = 16, UNIT_FRAC = 14, UNIT_MODE = 0,
    parameter int FACTOR_BITS = 32, FACTOR_FRAC = 27, FACTOR_MODE = 0,
    parameter int WHITENED_BITS = 32, WHITENED_FRAC = 25, WHITENED_MODE = 0
) (
    input  wire clk, rst, free, clear, s_y_tvalid, s_channel_tvalid,
    input  wire [(Y_BITS+7)/8*16-1:0] s_y_tdata,
    input  wire [(CHANNEL_BITS+7)/8*16-1:0] s_channel_tdata,
    output wire s_y_tready, s_channel_tready,
    output wire inverse_valid, factor_valid, order_valid, whitened_valid, done,
    output wire signed [31:0] inverse_at, order_at, factor_at, whitened_at, order,
    output wire [INVERSE_BITS-1:0] inverse,
    output wire [2*FACTOR_BITS-1:0] factor,
    output wire [2*WHITENED_BITS-1:0] whitened,
    output wire [FACTOR_BITS-1:0] root
);
  localparam int LENGTH = RX + USERS;

  wire start, late_start, y_full, channel_full, y_valid, channel_valid;
  wire signed [31:0] unused_y_at, unused_channel_at;
  wire [2*Y_BITS-1:0] y;
  wire [2*CHANNEL_BITS-1:0] channel;
  fx_frame_in #(.COUNT(RX * N), .BITS(Y_BITS)) y_input (
      .clk, .rst, .clear, .s_tdata(s_y_tdata), .s_tvalid(s_y_tvalid), .s_tready(s_y_tready), .full(y_full),
      .valid(y_valid), .at(unused_y_at), .word(y));
  fx_frame_in #(.COUNT(RX * USERS * N), .BITS(CHANNEL_BITS)) channel_input (
      .clk, .rst, .clear, .s_tdata(s_channel_tdata), .s_tvalid(s_channel_tvalid), .s_tready(s_channel_tready),
      .full(channel_full), .valid(channel_valid), .at(unused_channel_at), .word(channel));
  fx_frame_start #(2, 1) frames (.clk, .rst, .full({y_full, channel_full}), .free, .start, .done(clear));

  wire y_row_ends, system_ends, link_ends, receiver_ends, unused_y_ends, unused_channel_ends;
  wire signed [31:0] y_tone, y_receiver, side, system, user, receiver;
  fx_count #(N) y_tones (.clk, .rst, .step(y_valid), .value(y_tone), .wraps(y_row_ends));
  fx_count #(RX) y_receivers (.clk, .rst, .step(y_row_ends), .value(y_receiver), .wraps(unused_y_ends));
  fx_count #(REUSE) sides (.clk, .rst, .step(channel_valid), .value(side), .wraps(system_ends));
  fx_count #(N / REUSE) systems (.clk, .rst, .step(system_ends), .value(system), .wraps(link_ends));
  fx_count #(USERS) users (.clk, .rst, .step(link_ends), .value(user), .wraps(receiver_ends));
  fx_count #(RX) receivers (.clk, .rst, .step(receiver_ends), .value(receiver), .wraps(unused_channel_ends));

  wire columns_valid;
  wire signed [31:0] columns_at;
  wire [AMPLITUDES_BITS-1:0] amplitude;
  wire [2*FACTOR_BITS-1:0] columns;
  wire [2*WHITENED_BITS-1:0] narrowed;
  fx_table #(.FILE({TABLES, "amplitudes.hex"}), .DEPTH(USERS), .PARTS(1), .BITS(AMPLITUDES_BITS))
      amplitudes (.address(user), .data(amplitude));
  fx_table #(.FILE({TABLES, "root.hex"}), .DEPTH(1), .PARTS(1), .BITS(FACTOR_BITS))
      root_table (.address(32'd0), .data(root));
  fx_times #(
      .IN_BITS(CHANNEL_BITS), .FACTOR_BITS(AMPLITUDES_BITS), .SHIFT(CHANNEL_FRAC + AMPLITUDES_FRAC - FACTOR_FRAC),
      .OUT_BITS(FACTOR_BITS), .MODE(FACTOR_MODE)
  ) scale (.clk, .in(channel), .factor(amplitude), .out(columns));
  fx_delay #(34, 2) marks (
      .clk, .rst, .advance(1'b1),
      .in({start, channel_valid && side == REUSE / 2, 32'((system * USERS + user) * LENGTH + receiver)}),
      .out({late_start, columns_valid, columns_at}));
  fx_narrow #(.IN_BITS(Y_BITS), .SHIFT(Y_FRAC - WHITENED_FRAC), .OUT_BITS(WHITENED_BITS), .MODE(WHITENED_MODE))
      narrow (.in(y), .out(narrowed));
  fx_loaded_qr #(
      .BATCH(N / REUSE), .SIDES(REUSE), .USERS(USERS), .RX(RX), .SORT(SORT), .SUM_BITS(SUM_BITS),
      .POWER_BITS(POWER_BITS), .POWER_FRAC(POWER_FRAC), .POWER_MODE(POWER_MODE), .INVERSE_BITS(INVERSE_BITS),
      .INVERSE_FRAC(INVERSE_FRAC), .INVERSE_MODE(INVERSE_MODE), .UNIT_BITS(UNIT_BITS), .UNIT_FRAC(UNIT_FRAC),
      .UNIT_MODE(UNIT_MODE), .FACTOR_BITS(FACTOR_BITS), .FACTOR_FRAC(FACTOR_FRAC), .FACTOR_MODE(FACTOR_MODE),
      .WHITENED_BITS(WHITENED_BITS), .WHITENED_MODE(WHITENED_MODE)
  ) qr (
      .clk, .rst, .start(late_start), .columns_valid, .columns_at, .columns, .y_valid,
      .y_at(y_tone * LENGTH + y_receiver), .y(narrowed), .root, .inverse_valid, .inverse_at, .inverse, .factor_valid,
      .factor_at, .factor, .order_valid, .order_at, .order, .whitened_valid, .whitened_at, .whitened, .done);
endmodule

`default_nettype wire
