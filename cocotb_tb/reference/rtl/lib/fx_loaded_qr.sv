`default_nettype none

// Modified Gram-Schmidt on BATCH matrices G with root I stacked under them, each with SIDES vectors y.
//
// It gives L, where L L^H = G^H G + root^2 I, and whitened = L^-1 G^H y. With SORT, each step takes the first remaining
// column of least power. Columns are never moved: `orders` says which user is in each place. Every step sweeps the
// whole batch, so the pipelines stay full. L and the order are given at the end, whole and row by row.
module fx_loaded_qr #(
    parameter int BATCH = 1, SIDES = 1, USERS = 2, RX = 2, SORT = 0,
    parameter int SUM_BITS = 32,
    parameter int POWER_BITS = 32, POWER_FRAC = 24, POWER_MODE = 0,
    parameter int INVERSE_BITS = 32, INVERSE_FRAC = 20, INVERSE_MODE = 0,
    parameter int UNIT_BITS = 16, UNIT_FRAC = 14, UNIT_MODE = 0,
    parameter int FACTOR_BITS = 32, FACTOR_FRAC = 27, FACTOR_MODE = 0,
    parameter int WHITENED_BITS = 16, WHITENED_MODE = 0
) (
    input  wire clk, rst, start, columns_valid, y_valid,
    input  wire signed [31:0] columns_at,  // in (BATCH, USERS, RX + USERS), whose first RX words are given
    input  wire signed [31:0] y_at,        // in (BATCH, SIDES, RX + USERS), likewise
    input  wire [2*FACTOR_BITS-1:0] columns,
    input  wire [2*WHITENED_BITS-1:0] y,
    input  wire [FACTOR_BITS-1:0] root,
    output wire inverse_valid, factor_valid, order_valid, whitened_valid, done,
    output wire signed [31:0] inverse_at, order_at,  // in (BATCH, USERS)
    output wire signed [31:0] factor_at,             // in (BATCH, USERS, USERS)
    output wire signed [31:0] whitened_at,           // in (BATCH, SIDES, USERS)
    output wire signed [31:0] order,
    output wire [INVERSE_BITS-1:0] inverse,
    output wire [2*FACTOR_BITS-1:0] factor,
    output wire [2*WHITENED_BITS-1:0] whitened
);
  localparam int LENGTH = RX + USERS, PADDED = (LENGTH + 2) / 3 * 3;  // as fx_pivot needs
  localparam int INDEX = USERS > 1 ? $clog2(USERS) : 1, ORDER = USERS * INDEX;
  localparam int POWERS = 0, UNITS = 1, SHARES = 2, GIVE = 3;  // the rounds of a step, and the last of all

  function automatic [ORDER-1:0] counted(input integer users);
    for (int place = 0; place < users; place++) counted[place*INDEX+:INDEX] = INDEX'(place);
  endfunction

  function automatic [ORDER-1:0] swapped(input [ORDER-1:0] users, input [INDEX-1:0] first, input [INDEX-1:0] second);
    swapped = users;
    swapped[first*INDEX+:INDEX] = users[second*INDEX+:INDEX];
    swapped[second*INDEX+:INDEX] = users[first*INDEX+:INDEX];
  endfunction

  wire valid, last, round_ends, step_ends, unused_steps_end;
  wire signed [31:0] round, system, inner, term, step, turn;
  wire signed [31:0] work = round == 3 * USERS ? GIVE : turn, later = USERS - 1 - step;
  fx_loops #(.ROUNDS(3 * USERS + 1), .MOST(BATCH + SIDES + LENGTH + 32)) loops (
      .clk, .rst, .start, .outers(BATCH),
      .inners(work == GIVE ? USERS : work == SHARES ? later + SIDES : work == POWERS && SORT != 0 ? later + 1 : 1),
      .terms(work == GIVE ? USERS : work == POWERS ? PADDED : LENGTH),
      .gap(work == POWERS ? 30 : work == SHARES ? LENGTH + 10 : 4), .round, .outer(system), .inner, .term, .valid,
      .last, .round_ends, .done);
  fx_count #(3) turns (.clk, .rst, .step(round_ends && !done), .value(turn), .wraps(step_ends));
  fx_count #(USERS) steps (.clk, .rst, .step(step_ends), .value(step), .wraps(unused_steps_end));

  // Cycle 1 has the order, and so the addresses. Cycle 2 has the words. From row RX + step on, a vector is still zero,
  // but for the root that a pivot brings.
  wire reading, ends;
  wire signed [31:0] at_system, at_inner, row;
  wire [ORDER-1:0] stored_order;
  wire [ORDER-1:0] users = step == 0 && work == POWERS ? counted(USERS) : stored_order;
  wire on_y = work == SHARES && at_inner >= later;
  wire signed [31:0] place = work == GIVE ? at_inner : on_y ? 0 : step + at_inner + (work == SHARES ? 1 : 0);
  wire signed [31:0] user = 32'(users[place*INDEX+:INDEX]), user_at = at_system * USERS + user;
  wire signed [31:0] tone = at_system * SIDES + at_inner - later;
  wire column_rest_valid, y_rest_valid, unit_valid, chosen_valid;
  wire signed [31:0] column_rest_at, y_rest_at, unit_at;
  wire [2*FACTOR_BITS-1:0] stored_column, column_rest;
  wire [2*WHITENED_BITS-1:0] stored_y, y_rest;
  wire [2*UNIT_BITS-1:0] unit, scaled;
  logic signed [31:0] chosen_system;
  logic [ORDER-1:0] chosen_users;
  logic [INDEX-1:0] least_place;
  logic written, on_root;
  wire [2*FACTOR_BITS-1:0] column = written ? stored_column : on_root ? {FACTOR_BITS'(0), root} : '0;
  fx_delay #(98, 1) marks (
      .clk, .rst, .advance(1'b1), .in({valid, last, system, inner, term}),
      .out({reading, ends, at_system, at_inner, row}));
  always_ff @(posedge clk) {written, on_root} <= {row < RX + step, row == RX + step && work != SHARES};
  fx_ram #(.DEPTH(BATCH), .WIDTH(ORDER)) orders (
      .clk, .write(chosen_valid), .write_address(chosen_system), .in(swapped(chosen_users, INDEX'(step), least_place)),
      .read(valid), .read_address(system), .out(stored_order));
  fx_ram #(.DEPTH(BATCH * USERS * LENGTH), .WIDTH(2 * FACTOR_BITS)) matrices (
      .clk, .write(columns_valid || column_rest_valid), .write_address(columns_valid ? columns_at : column_rest_at),
      .in(columns_valid ? columns : column_rest), .read(reading && !on_y), .read_address(user_at * LENGTH + row),
      .out(stored_column));
  fx_ram #(.DEPTH(BATCH * SIDES * LENGTH), .WIDTH(2 * WHITENED_BITS)) sides (
      .clk, .write(y_valid || y_rest_valid), .write_address(y_valid ? y_at : y_rest_at), .in(y_valid ? y : y_rest),
      .read(reading && on_y), .read_address(tone * LENGTH + row), .out(stored_y));
  fx_ram #(.DEPTH(BATCH * LENGTH), .WIDTH(2 * UNIT_BITS)) units (
      .clk, .write(unit_valid), .write_address(unit_at), .in(scaled), .read(reading && work == SHARES),
      .read_address(at_system * LENGTH + row), .out(unit));

  // POWERS: the pivot and its inverse root, which give L[step, step].
  wire power_valid, diagonal_valid;
  wire signed [31:0] power_system, pivot_system, diagonal_system;
  wire [INDEX-1:0] power_place;
  wire [ORDER-1:0] power_users;
  wire signed [POWER_BITS-1:0] power, pivot, unused_im;
  wire [FACTOR_BITS-1:0] diagonal;
  logic signed [POWER_BITS-1:0] least;
  fx_mac #(
      .A_BITS(FACTOR_BITS), .B_BITS(FACTOR_BITS), .CONJ(1), .SUM_BITS(SUM_BITS), .SHIFT(2 * FACTOR_FRAC - POWER_FRAC),
      .OUT_BITS(POWER_BITS), .MODE(POWER_MODE), .TAG(32 + INDEX + ORDER)
  ) energy (
      .clk, .rst, .valid(reading && work == POWERS), .last(ends), .keep(1'b1), .negate(2'b00),
      .tag({at_system, INDEX'(place), users}), .a(column), .b(column), .out_valid(power_valid),
      .out_tag({power_system, power_place, power_users}), .out({unused_im, power}));
  always_ff @(posedge clk)
    if (power_valid) begin
      if (32'(power_place) == step || power < least) {least, least_place} <= {power, power_place};
      {chosen_system, chosen_users} <= {power_system, power_users};
    end
  fx_delay #(1, 1) choices (
      .clk, .rst, .advance(1'b1), .in(power_valid && (SORT == 0 || 32'(power_place) == USERS - 1)), .out(chosen_valid));
  fx_pivot #(
      .IN_BITS(POWER_BITS), .IN_FRAC(POWER_FRAC), .OUT_BITS(INVERSE_BITS), .OUT_FRAC(INVERSE_FRAC),
      .OUT_MODE(INVERSE_MODE), .TAG(32)
  ) inverse_root (
      .clk, .rst, .valid(chosen_valid), .x(least), .floor(POWER_BITS'(1)), .tag(chosen_system),
      .out_valid(inverse_valid), .out_tag(pivot_system), .pivot(pivot), .inverse);
  assign inverse_at = pivot_system * USERS + step;
  fx_times #(
      .PARTS(1), .IN_BITS(POWER_BITS), .FACTOR_BITS(INVERSE_BITS), .SHIFT(POWER_FRAC + INVERSE_FRAC - FACTOR_FRAC),
      .OUT_BITS(FACTOR_BITS), .MODE(FACTOR_MODE)
  ) square_root (.clk, .in(pivot), .factor(inverse), .out(diagonal));
  fx_delay #(33, 2) diagonal_marks (
      .clk, .rst, .advance(1'b1), .in({inverse_valid, pivot_system}), .out({diagonal_valid, diagonal_system}));

  // UNITS: the pivot's column times that inverse.
  wire [INVERSE_BITS-1:0] scale;
  wire scaling = reading && work == UNITS;
  fx_ram #(.DEPTH(BATCH), .WIDTH(INVERSE_BITS)) scales (
      .clk, .write(inverse_valid), .write_address(pivot_system), .in(inverse), .read(scaling), .read_address(at_system),
      .out(scale));
  fx_times #(
      .IN_BITS(FACTOR_BITS), .FACTOR_BITS(INVERSE_BITS), .SHIFT(FACTOR_FRAC + INVERSE_FRAC - UNIT_FRAC),
      .OUT_BITS(UNIT_BITS), .MODE(UNIT_MODE)
  ) normalise (.clk, .in(work == UNITS ? column : '0), .factor(scale), .out(scaled));
  fx_delay #(33, 3) unit_marks (
      .clk, .rst, .advance(1'b1), .in({scaling, 32'(at_system * LENGTH + row)}), .out({unit_valid, unit_at}));

  // SHARES: each later column, and then each y, gives up its share of the unit vector.
  wire share_valid;
  wire signed [31:0] share_at;
  wire [FACTOR_BITS-1:0] share_re, share_im, conjugate_im;
  fx_project #(
      .LENGTH(LENGTH), .SUM_BITS(SUM_BITS), .BITS(FACTOR_BITS), .MODE(FACTOR_MODE), .UNIT_BITS(UNIT_BITS),
      .UNIT_FRAC(UNIT_FRAC), .TAG(32)
  ) project_column (
      .clk, .rst, .valid(reading && work == SHARES && !on_y), .last(ends), .tag(user_at * USERS + step),
      .at(user_at * LENGTH + row), .vector(column), .unit, .along_valid(share_valid), .along_tag(share_at),
      .along({share_im, share_re}), .rest_valid(column_rest_valid), .rest_at(column_rest_at), .rest(column_rest));
  fx_project #(
      .LENGTH(LENGTH), .SUM_BITS(SUM_BITS), .BITS(WHITENED_BITS), .MODE(WHITENED_MODE), .UNIT_BITS(UNIT_BITS),
      .UNIT_FRAC(UNIT_FRAC), .TAG(32)
  ) project_y (
      .clk, .rst, .valid(reading && on_y), .last(ends), .tag(tone * USERS + step), .at(tone * LENGTH + row),
      .vector(written ? stored_y : '0), .unit, .along_valid(whitened_valid), .along_tag(whitened_at), .along(whitened),
      .rest_valid(y_rest_valid), .rest_at(y_rest_at), .rest(y_rest));
  fx_add #(.PARTS(1), .SUBTRACT(1), .A_BITS(1), .B_BITS(FACTOR_BITS), .OUT_BITS(FACTOR_BITS), .MODE(FACTOR_MODE))
      negate (.a(1'b0), .b(share_im), .out(conjugate_im));

  // GIVE: a row of L is stored by its user, and its diagonal word by its place.
  wire giving = reading && work == GIVE;
  wire below, on_diagonal;
  wire [2*FACTOR_BITS-1:0] lower;
  wire [FACTOR_BITS-1:0] own_diagonal;
  assign {order_valid, order} = {giving && row == 0, user};
  assign order_at = at_system * USERS + place;
  fx_ram #(.DEPTH(BATCH * USERS * USERS), .WIDTH(2 * FACTOR_BITS)) shares (
      .clk, .write(share_valid), .write_address(share_at), .in({conjugate_im, share_re}), .read(giving),
      .read_address(user_at * USERS + row), .out(lower));
  fx_ram #(.DEPTH(BATCH * USERS), .WIDTH(FACTOR_BITS)) diagonals (
      .clk, .write(diagonal_valid), .write_address(diagonal_system * USERS + step), .in(diagonal), .read(giving),
      .read_address(order_at), .out(own_diagonal));
  fx_delay #(35, 1) factor_marks (
      .clk, .rst, .advance(1'b1), .in({giving, row < place, row == place, 32'(order_at * USERS + row)}),
      .out({factor_valid, below, on_diagonal, factor_at}));
  assign factor = below ? lower : on_diagonal ? {FACTOR_BITS'(0), own_diagonal} : '0;
endmodule

`default_nettype wire
