`default_nettype none

// The path x of least sum |whitened - L^H x|^2 - bias[x], in a tree that is decided from the last element.
//
// Each of the first DEPTH elements follows its BRANCHES cheapest points, and the rest only one. A tie goes to the
// earlier point, or the earlier path. The tree is the same on all BATCH SIDES tones, so it is walked once, depth first,
// and each node sweeps the tones. With S = max(points, N), a node takes S cycles for each tone and S + 15 more, and
// giving x takes N for each tone and 1 more. It reads the table `bias`.
module fx_best_end #(
    parameter TABLES = "./",
    parameter int BATCH = 1, SIDES = 1, N = 2, AXES = 2, TOP = 1, BRANCHES = 2, DEPTH = 1,
    parameter int FACTOR_BITS = 32, FACTOR_FRAC = 27,
    parameter int WHITENED_BITS = 32, WHITENED_FRAC = 25,
    parameter int GAP_BITS = 16, GAP_FRAC = 11, GAP_MODE = 0,
    parameter int DISTANCE_BITS = 32, DISTANCE_FRAC = 22, DISTANCE_MODE = 0,
    parameter int X_BITS = 8
) (
    input  wire clk, rst, start, factor_valid, whitened_valid,
    input  wire signed [31:0] factor_at, whitened_at,  // in (BATCH, N, N) and in (BATCH, SIDES, N)
    input  wire [2*FACTOR_BITS-1:0] factor,
    input  wire [2*WHITENED_BITS-1:0] whitened,
    output wire x_valid, done,
    output wire signed [31:0] x_system, x_tone, x_place,
    output wire [2*X_BITS-1:0] x
);
  localparam int TONES = BATCH * SIDES, UP = AXES == 2 ? TOP + 1 : 1, POINTS = (TOP + 1) * UP;
  localparam int SLOTS = POINTS > N ? POINTS : N, POINT = $clog2(POINTS), LEVEL = $clog2(TOP + 1) + 1;
  localparam int PATH = N * 2 * LEVEL, PATHS = BRANCHES ** DEPTH, TRY = $clog2(BRANCHES + 1), D = DISTANCE_BITS;
  localparam int NODES = (N - DEPTH) * PATHS + (BRANCHES > 1 ? (PATHS - 1) * BRANCHES / (BRANCHES - 1) : DEPTH);
  localparam int FRAC = FACTOR_FRAC > WHITENED_FRAC ? FACTOR_FRAC : WHITENED_FRAC;
  localparam int SUM = FACTOR_BITS + LEVEL + $clog2(N) + 1;  // cannot wrap
  localparam int SUM_WHOLE = SUM - FACTOR_FRAC, GIVEN_WHOLE = WHITENED_BITS - WHITENED_FRAC;
  localparam int BITS = (SUM_WHOLE > GIVEN_WHOLE ? SUM_WHOLE : GIVEN_WHOLE) + FRAC + 2;

  function automatic [2*LEVEL-1:0] levels_of(input [POINT-1:0] index);
    levels_of = {LEVEL'(2 * (32'(index) % UP) + 1 - UP), LEVEL'(2 * (32'(index) / UP) - TOP)};
  endfunction

  // The deepest step with a branch left to try.
  function automatic signed [31:0] fork_of(input [N*TRY-1:0] counts);
    fork_of = 0;
    for (int s = 0; s < DEPTH; s++) if (32'(counts[s*TRY+:TRY]) + 1 < BRANCHES) fork_of = s;
  endfunction

  // A round is a node, and the last gives x. `tried` counts the earlier branches of each step on the present path.
  wire valid, last, round_ends;
  wire signed [31:0] round, system, side, term;
  wire giving = round == NODES;
  logic [$clog2(N+1)-1:0] step;
  logic [N*TRY-1:0] tried;
  wire signed [31:0] earlier = 32'(step), i = N - 1 - earlier, tone = system * SIDES + side;
  wire signed [31:0] fork_step = fork_of(tried);
  wire leaf = earlier == N - 1, again = tried[step*TRY+:TRY] != 0;
  fx_loops #(.ROUNDS(NODES + 1), .MOST(TONES + SLOTS + 15)) loops (
      .clk, .rst, .start, .outers(BATCH), .inners(SIDES), .terms(giving ? N : SLOTS), .gap(giving ? 1 : SLOTS + 15),
      .round, .outer(system), .inner(side), .term, .valid, .last, .round_ends, .done);
  always_ff @(posedge clk)
    if (start) {step, tried} <= 0;
    else if (round_ends && leaf) begin
      step <= $bits(step)'(fork_step);
      tried[fork_step*TRY+:TRY] <= tried[fork_step*TRY+:TRY] + 1'b1;
    end else if (round_ends) begin
      step <= step + 1'b1;
      tried[(earlier+1)*TRY+:TRY] <= 0;
    end

  // First a tone's slots sum what the decided elements give. Its last read of L is that of L[i, i].
  wire summing = valid && !giving;
  wire summed, chosen_valid;
  wire signed [31:0] sum_tone, chosen_tone;
  wire [2*FACTOR_BITS-1:0] entry;
  wire [FACTOR_BITS-1:0] late_diagonal;
  wire [2*WHITENED_BITS-1:0] given;
  wire [PATH-1:0] path, old_path;
  wire [2*SUM-1:0] sum;
  wire [2*BITS-1:0] left_over;
  logic [$clog2(N+1)-1:0] lane;
  logic [PATH-1:0] longer;
  logic signed [31:0] longer_tone;
  logic longer_valid;
  always_ff @(posedge clk) lane <= $bits(lane)'(term < N ? N - 1 - term : 0);
  fx_ram #(.DEPTH(BATCH * N * N), .WIDTH(2 * FACTOR_BITS)) entries (
      .clk, .write(factor_valid), .write_address(factor_at), .in(factor), .read(summing && term <= earlier),
      .read_address((system * N + N - 1 - term) * N + i), .out(entry));
  fx_ram #(.DEPTH(TONES), .WIDTH(PATH)) paths (
      .clk, .write(longer_valid), .write_address(longer_tone), .in(longer), .read(summing), .read_address(tone),
      .out(path));
  fx_mac #(
      .A_BITS(LEVEL), .B_BITS(FACTOR_BITS), .CONJ(1), .SUM_BITS(SUM), .SHIFT(0), .OUT_BITS(SUM), .TAG(32)
  ) products (
      .clk, .rst, .valid(summing), .last, .keep(term < earlier), .negate(2'b00), .tag(tone),
      .a(path[lane*2*LEVEL+:2*LEVEL]), .b(entry), .out_valid(summed), .out_tag(sum_tone), .out(sum));
  fx_delay #(FACTOR_BITS, 5) diagonals (
      .clk, .rst(1'b0), .advance(1'b1), .in(entry[FACTOR_BITS-1:0]), .out(late_diagonal));
  fx_ram #(.DEPTH(TONES * N), .WIDTH(2 * WHITENED_BITS)) sides (
      .clk, .write(whitened_valid), .write_address(whitened_at), .in(whitened), .read(summed),
      .read_address(sum_tone * N + i), .out(given));
  fx_add #(
      .SUBTRACT(1), .A_BITS(WHITENED_BITS), .A_FRAC(WHITENED_FRAC), .B_BITS(SUM), .B_FRAC(FACTOR_FRAC), .OUT_BITS(BITS),
      .OUT_FRAC(FRAC)
  ) subtract (.a(given), .b(sum), .out(left_over));

  // Then as many slots price its points: the squared gaps take 4 cycles, their sum 1, and the bias 1.
  wire gathered, pricing, pairing, costed;
  wire [POINT-1:0] priced_point, paired_point, point;
  wire [2*LEVEL-1:0] levels = levels_of(priced_point);
  wire [2*D-1:0] squares;
  wire [D-1:0] added, bias, unbiased;
  wire signed [31:0] paired_tone;
  wire signed [FACTOR_BITS-1:0] diagonal = late_diagonal;
  logic [2*BITS-1:0] rest;
  logic [BITS-1:0] root;
  logic signed [D-1:0] both, cost;
  fx_delay #(1, 1) gathers (.clk, .rst, .advance(1'b1), .in(summed), .out(gathered));
  fx_delay #(1 + POINT, SLOTS + 6) slots (
      .clk, .rst, .advance(1'b1), .in({summing && term < POINTS, POINT'(term)}), .out({pricing, priced_point}));
  fx_delay #(1 + POINT, 5) pairs (
      .clk, .rst, .advance(1'b1), .in({pricing, priced_point}), .out({pairing, paired_point}));
  fx_delay #(1 + POINT, 1) costs (.clk, .rst, .advance(1'b1), .in({pairing, paired_point}), .out({costed, point}));
  fx_delay #(32, 7) paired_tones (.clk, .rst(1'b0), .advance(1'b1), .in(sum_tone), .out(paired_tone));
  for (genvar p = 0; p < 2; p++) begin : part
    fx_squared_gap #(
        .BITS(BITS), .FRAC(FRAC), .LEVEL(LEVEL), .GAP_BITS(GAP_BITS), .GAP_FRAC(GAP_FRAC), .GAP_MODE(GAP_MODE),
        .DISTANCE_BITS(DISTANCE_BITS), .DISTANCE_FRAC(DISTANCE_FRAC), .DISTANCE_MODE(DISTANCE_MODE)
    ) measure (.clk, .rest(rest[p*BITS+:BITS]), .root(root), .level(levels[p*LEVEL+:LEVEL]), .square(squares[p*D+:D]));
  end
  fx_table #(.FILE({TABLES, "bias.hex"}), .DEPTH(POINTS), .PARTS(1), .BITS(D))
      biases (.address(32'(paired_point)), .data(bias));
  fx_add #(.PARTS(1), .A_BITS(D), .B_BITS(D), .OUT_BITS(D), .MODE(DISTANCE_MODE))
      pair (.a(squares[D-1:0]), .b(squares[D+:D]), .out(added));
  fx_add #(.PARTS(1), .SUBTRACT(1), .A_BITS(D), .B_BITS(D), .OUT_BITS(D), .MODE(DISTANCE_MODE))
      unbias (.a(both), .b(bias), .out(unbiased));
  always_ff @(posedge clk) begin
    if (gathered) {rest, root} <= {left_over, BITS'(diagonal) <<< (FRAC - FACTOR_FRAC)};
    {both, cost} <= {added, unbiased};
  end

  // A later branch takes the cheapest point that comes after that of the branch before, by cost and then by place.
  wire signed [D-1:0] old_cost, so_far, further, least;
  wire [POINT-1:0] old_point;
  wire [PATH-1:0] best;
  wire signed [31:0] costed_tone;
  logic signed [D-1:0] cheapest, distance;
  logic [POINT-1:0] chosen;
  logic any;
  wire untried = !again || cost > old_cost || (cost == old_cost && point > old_point);
  wire none_yet = point == 0 || !any;
  fx_delay #(64, 1) late_tones (
      .clk, .rst(1'b0), .advance(1'b1), .in({paired_tone, costed_tone}), .out({costed_tone, chosen_tone}));
  fx_delay #(1, 1) choices (.clk, .rst, .advance(1'b1), .in(costed && 32'(point) == POINTS - 1), .out(chosen_valid));
  fx_ram #(.DEPTH(N * TONES), .WIDTH(D + POINT)) branches (
      .clk, .write(chosen_valid), .write_address(earlier * TONES + chosen_tone), .in({cheapest, chosen}),
      .read(pairing), .read_address(earlier * TONES + paired_tone), .out({old_cost, old_point}));
  fx_ram #(.DEPTH(N * TONES), .WIDTH(D)) distances (
      .clk, .write(longer_valid), .write_address(earlier * TONES + longer_tone), .in(distance), .read(costed),
      .read_address((earlier - 1) * TONES + costed_tone), .out(so_far));
  fx_ram #(.DEPTH(TONES), .WIDTH(PATH)) old_paths (
      .clk, .write(longer_valid), .write_address(longer_tone), .in(longer), .read(costed), .read_address(costed_tone),
      .out(old_path));
  fx_ram #(.DEPTH(TONES), .WIDTH(D + PATH)) best_ends (
      .clk, .write(longer_valid && leaf && (round < N || distance < least)), .write_address(longer_tone),
      .in({distance, longer}), .read(chosen_valid || giving), .read_address(giving ? tone : chosen_tone),
      .out({least, best}));
  fx_add #(.PARTS(1), .A_BITS(D), .B_BITS(D), .OUT_BITS(D), .MODE(DISTANCE_MODE))
      extend (.a(step == 0 ? '0 : so_far), .b(cheapest), .out(further));
  always_ff @(posedge clk) begin
    if (costed) begin
      any <= untried || !none_yet;
      if (untried && (none_yet || cost < cheapest)) {cheapest, chosen} <= {cost, point};
    end
    longer_valid <= chosen_valid;
    if (chosen_valid) begin
      {longer_tone, distance, longer} <= {chosen_tone, further, step == 0 ? PATH'(0) : old_path};
      longer[i*2*LEVEL+:2*LEVEL] <= levels_of(chosen);
    end
    if (rst) longer_valid <= 0;
  end

  fx_delay #(97, 1) marks (
      .clk, .rst, .advance(1'b1), .in({valid && giving, system, tone, term}),
      .out({x_valid, x_system, x_tone, x_place}));
  fx_narrow #(.IN_BITS(LEVEL), .SHIFT(0), .OUT_BITS(X_BITS)) widen (.in(best[x_place*2*LEVEL+:2*LEVEL]), .out(x));
endmodule

`default_nettype wire
