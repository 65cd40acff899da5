`default_nettype none

// The x of odd levels that minimises |whitened - L^H x|^2: depth first from the last element, nearest level first.
//
// A depth is one real part of one element. The search stops after MAX_NODES distances. A node takes at most N + 14
// cycles, with the way back from it, and giving x takes N + 1.
module fx_closest_point #(
    parameter int N = 2, AXES = 2, TOP = 1, MAX_NODES = 16,
    parameter int FACTOR_BITS = 32, FACTOR_FRAC = 27,
    parameter int WHITENED_BITS = 32, WHITENED_FRAC = 25,
    parameter int GAP_BITS = 16, GAP_FRAC = 11, GAP_MODE = 0,
    parameter int DISTANCE_BITS = 32, DISTANCE_FRAC = 22, DISTANCE_MODE = 0,
    parameter int X_BITS = 8
) (
    input  wire clk, rst, start, factor_valid, whitened_valid,
    input  wire signed [31:0] factor_row, factor_column, whitened_at,
    input  wire [2*FACTOR_BITS-1:0] factor,
    input  wire [2*WHITENED_BITS-1:0] whitened,
    output wire x_valid, done,
    output wire signed [31:0] x_at, nodes,
    output wire [2*X_BITS-1:0] x
);
  localparam int DEPTHS = N * AXES, LEVEL = $clog2(TOP + 1) + 1;
  localparam int FRAC = FACTOR_FRAC > WHITENED_FRAC ? FACTOR_FRAC : WHITENED_FRAC;
  localparam int SUM = FACTOR_BITS + LEVEL + $clog2(N) + 1;  // cannot wrap
  localparam int SUM_WHOLE = SUM - FACTOR_FRAC, GIVEN_WHOLE = WHITENED_BITS - WHITENED_FRAC;
  localparam int BITS = (SUM_WHOLE > GIVEN_WHOLE ? SUM_WHOLE : GIVEN_WHOLE) + FRAC + 2;
  localparam logic [3:0] IDLE = 0, ENTER = 1, GATHER = 2, SLICE = 3, MEASURE = 4, JUDGE = 5, BACK = 6, TURN = 7, GIVE = 8;
  localparam logic signed [LEVEL-1:0] HIGHEST = LEVEL'(TOP), LOWEST = -HIGHEST, TWO = LEVEL'(2);

  logic [3:0] state;
  logic [$clog2(DEPTHS+1)-1:0] depth;
  logic [$clog2(N+1)-1:0] term;
  logic [$clog2(MAX_NODES+1)-1:0] count;
  logic [4:0] measuring;  // one bit, which moves as a level passes through the squared gap
  logic [DEPTHS*LEVEL-1:0] point, best;
  logic found;
  logic signed [DISTANCE_BITS-1:0] radius, distance;
  // This depth's branch: its rest, its L[i, i], the distance before it, and the levels between which all were tried.
  logic signed [BITS-1:0] rest, root;
  logic signed [DISTANCE_BITS-1:0] so_far;
  logic signed [LEVEL-1:0] level, below, above;

  function automatic [2*LEVEL-1:0] element(input [DEPTHS*LEVEL-1:0] levels, input [31:0] from_last);
    element = (2 * LEVEL)'(levels[from_last*AXES*LEVEL+:AXES*LEVEL]);
  endfunction

  // Entering a depth sums what the elements after it give. The last term only reads L[i, i].
  wire signed [31:0] earlier = 32'(depth) / AXES, i = N - 1 - earlier;
  wire imaginary = AXES == 2 && depth[0];
  wire entering = state == ENTER, last = 32'(term) == earlier;
  wire summed, unused_tag;
  wire [2*FACTOR_BITS-1:0] entry;
  wire [2*WHITENED_BITS-1:0] given;
  wire [2*SUM-1:0] sum;
  logic [2*LEVEL-1:0] decided;
  fx_ram #(.DEPTH(N * N), .WIDTH(2 * FACTOR_BITS)) entries (
      .clk, .write(factor_valid), .write_address(factor_row * N + factor_column), .in(factor), .read(entering),
      .read_address((N - 1 - 32'(term)) * N + i), .out(entry));
  fx_ram #(.DEPTH(N), .WIDTH(2 * WHITENED_BITS)) sides (
      .clk, .write(whitened_valid), .write_address(whitened_at), .in(whitened), .read(entering), .read_address(i),
      .out(given));
  fx_mac #(.A_BITS(LEVEL), .B_BITS(FACTOR_BITS), .CONJ(1), .SUM_BITS(SUM), .SHIFT(0), .OUT_BITS(SUM)) products (
      .clk, .rst, .valid(entering), .last, .keep(!last), .negate(2'b00), .tag(1'b0), .a(decided), .b(entry),
      .out_valid(summed), .out_tag(unused_tag), .out(sum));

  wire signed [FACTOR_BITS-1:0] diagonal = entry[FACTOR_BITS-1:0];
  wire [BITS-1:0] left_over;
  wire signed [BITS-1:0] old_rest, old_root;
  wire signed [LEVEL-1:0] nearest, old_below, old_above;
  wire [DISTANCE_BITS-1:0] square, further, old_so_far;
  fx_add #(
      .PARTS(1), .SUBTRACT(1), .A_BITS(WHITENED_BITS), .A_FRAC(WHITENED_FRAC), .B_BITS(SUM), .B_FRAC(FACTOR_FRAC),
      .OUT_BITS(BITS), .OUT_FRAC(FRAC)
  ) subtract (.a(given[imaginary*WHITENED_BITS+:WHITENED_BITS]), .b(sum[imaginary*SUM+:SUM]), .out(left_over));
  fx_slicer #(.PARTS(1), .TOP(TOP), .VALUE_BITS(BITS), .GAIN_BITS(BITS), .OUT_BITS(LEVEL))
      slicer (.value(rest), .gain(root), .level(nearest));
  fx_squared_gap #(
      .BITS(BITS), .FRAC(FRAC), .LEVEL(LEVEL), .GAP_BITS(GAP_BITS), .GAP_FRAC(GAP_FRAC), .GAP_MODE(GAP_MODE),
      .DISTANCE_BITS(DISTANCE_BITS), .DISTANCE_FRAC(DISTANCE_FRAC), .DISTANCE_MODE(DISTANCE_MODE)
  ) measure (.clk, .rest, .root, .level, .square);
  fx_add #(.PARTS(1), .A_BITS(DISTANCE_BITS), .B_BITS(DISTANCE_BITS), .OUT_BITS(DISTANCE_BITS), .MODE(DISTANCE_MODE))
      extend (.a(so_far), .b(square), .out(further));
  fx_ram #(.DEPTH(DEPTHS), .WIDTH(2 * BITS + DISTANCE_BITS + 2 * LEVEL)) branches (
      .clk, .write(state == JUDGE), .write_address(32'(depth)), .in({rest, root, so_far, below, above}),
      .read(state == BACK), .read_address(32'(depth) - 1),
      .out({old_rest, old_root, old_so_far, old_below, old_above}));

  wire signed [LEVEL:0] span = (LEVEL + 1)'(old_below) + (LEVEL + 1)'(old_above);
  wire signed [LEVEL-1:0] middle = LEVEL'(span >>> 1);
  wire upward = old_below == LOWEST || (old_above != HIGHEST && old_rest > old_root * BITS'(middle));
  wire closer = !found || distance < radius, leaf = 32'(depth) == DEPTHS - 1;
  always_ff @(posedge clk) begin
    case (state)
      IDLE: begin
        {depth, term, count, found, so_far} <= 0;
        if (start) state <= ENTER;
      end
      ENTER: begin
        decided <= element(point, 32'(term));
        term <= last ? '0 : term + 1'b1;
        if (last) state <= GATHER;
      end
      GATHER: if (summed) {state, rest, root} <= {SLICE, left_over, BITS'(diagonal) <<< (FRAC - FACTOR_FRAC)};
      SLICE: {state, measuring, level, below, above} <= {MEASURE, 5'd1, {3{nearest}}};
      MEASURE: begin
        measuring <= measuring << 1;
        point[depth*LEVEL+:LEVEL] <= level;
        if (measuring[4]) {state, distance, count} <= {JUDGE, further, count + 1'b1};
      end
      JUDGE: begin
        if (closer && leaf) {found, radius, best} <= {1'b1, distance, point};
        if (closer && !leaf) {state, depth, so_far} <= {ENTER, depth + 1'b1, distance};
        else state <= BACK;
        if (nodes == MAX_NODES) state <= GIVE;
      end
      BACK: {state, depth} <= {depth == 0 ? GIVE : TURN, depth - 1'b1};
      TURN: begin
        {rest, root, so_far, measuring} <= {old_rest, old_root, old_so_far, 5'd1};
        if (upward) {below, level, above} <= {old_below, {2{old_above + TWO}}};
        else {below, level, above} <= {{2{old_below - TWO}}, old_above};
        state <= old_below == LOWEST && old_above == HIGHEST ? BACK : MEASURE;
      end
      default: begin
        term <= term + 1'b1;
        if (done) state <= IDLE;
      end
    endcase
    if (rst) state <= IDLE;
  end

  wire [2*LEVEL-1:0] chosen = element(best, 32'(term));
  assign done = state == GIVE && 32'(term) == N;
  assign {x_valid, x_at, nodes} = {state == GIVE && !done, 32'(N - 1) - 32'(term), 32'(count)};
  fx_narrow #(.IN_BITS(LEVEL), .SHIFT(0), .OUT_BITS(X_BITS)) widen (.in(chosen), .out(x));
endmodule

`default_nettype wire
