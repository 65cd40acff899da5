`default_nettype none

// The iterative equaliser of Cui, Tellambura and Wu (2005). It takes one block at a time.
//
// Each group is GATHERed into its sums (M cycles a tone), SEARCHed (one cycle a candidate) and MOVEd into the
// residual (M cycles a tone). Round 0 makes the one-tap decisions in the same way, with groups of one tone
// that see only y and the main diagonal. No step depends on the data. TRIALS counts the candidates of a pass.
//
// requires = WHOLE_MATRIX == 0; it does not build residual_from=matrix
// latency = N * (3 * M + POINTS) + PASSES * (2 * N * M + TRIALS)
// interval = SYMBOLS * (latency + N)
// offset = i + i // N * latency
module ile #(
    parameter TABLES = "./",    // prefix of the tables' hex files
    parameter int N = 64,       // tones
    parameter int M = 9,        // diagonals
    parameter int SYMBOLS = 1,  // blocks in a frame
    parameter int GROUP = 1,    // tones decided together
    parameter int PASSES = 3,
    parameter int AXES = 1,     // 1 for BPSK, else 2
    parameter int TOP = 1,      // the highest level of an axis
    parameter int SUM_BITS = 32,
    parameter int Y_BITS = 16, Y_FRAC = 12,
    parameter int BANDS_BITS = 16, BANDS_FRAC = 12,
    parameter int UNIT_BITS = 16, UNIT_FRAC = 14,
    parameter int SCALED_BITS = 16, SCALED_FRAC = 12, SCALED_MODE = 0,
    parameter int GRAM_BITS = 32, GRAM_FRAC = 24, GRAM_MODE = 0,  // also of matched
    parameter int RESIDUAL_BITS = 16, RESIDUAL_FRAC = 12, RESIDUAL_MODE = 0
) (
    input  wire                            clk,
    input  wire                            rst,
    input  wire [     (Y_BITS+7)/8*16-1:0] s_y_tdata,
    input  wire                            s_y_tvalid,
    output wire                            s_y_tready,
    input  wire                            s_y_tlast,
    input  wire [ (BANDS_BITS+7)/8*16-1:0] s_bands_tdata,
    input  wire                            s_bands_tvalid,
    output wire                            s_bands_tready,
    input  wire                            s_bands_tlast,
    output wire [                    15:0] m_x_tdata,
    output wire                            m_x_tvalid,
    input  wire                            m_x_tready,
    output wire                            m_x_tlast,
    output wire [(SCALED_BITS+7)/8*16-1:0] t_scaled_tdata,
    output wire                            t_scaled_tvalid,
    output wire [                    15:0] t_start_tdata,
    output wire                            t_start_tvalid
);
  localparam int G = 2 * SCALED_BITS, E = 2 * RESIDUAL_BITS, A = 2 * GRAM_BITS;
  localparam int TONE = $clog2(N), ENTRY = $clog2(N * M);
  localparam int AXIS = $clog2(TOP + 1), DIGIT = AXES * AXIS, CHOICE = GROUP * DIGIT;
  localparam logic [2:0] LOAD = 0, GATHER = 1, SEARCH = 2, MOVE = 3, EMIT = 4;

  logic [G-1:0] g[0:N*M-1];
  logic [E-1:0] received[0:N-1], e[0:N-1];
  logic [9:0] x[0:N-1];  // five bits a part, which also hold the difference of two levels

  logic [2:0] state;
  logic y_full, bands_full;
  logic [4:0] round, member;
  logic [TONE-1:0] lead;
  logic [CHOICE-1:0] candidate, best;
  wire [31:0] y_slot, band_slot, d, sent, symbol;
  wire y_ends, bands_end, tone_ends, block_ends, unused_frame_ends;
  wire unused_last = s_y_tlast || s_bands_tlast;  // a frame may hold several blocks, so beats are counted
  wire y_taken = s_y_tvalid && s_y_tready;
  assign t_scaled_tvalid = s_bands_tvalid && s_bands_tready;
  assign s_y_tready = state == LOAD && !y_full;
  assign s_bands_tready = state == LOAD && !bands_full;
  assign m_x_tvalid = state == EMIT;
  assign m_x_tlast = sent == N - 1 && symbol == SYMBOLS - 1;
  fx_count #(N) y_slots (.clk, .rst, .step(y_taken), .value(y_slot), .wraps(y_ends));
  fx_count #(N * M) band_slots (.clk, .rst, .step(t_scaled_tvalid), .value(band_slot), .wraps(bands_end));
  fx_count #(M) diagonals (.clk, .rst, .step(state == GATHER || state == MOVE), .value(d), .wraps(tone_ends));
  fx_count #(N) outputs (.clk, .rst, .step(m_x_tvalid && m_x_tready), .value(sent), .wraps(block_ends));
  fx_count #(SYMBOLS) symbols (.clk, .rst, .step(block_ends), .value(symbol), .wraps(unused_frame_ends));

  wire starting = round == 0;
  wire [31:0] left = N - 32'(lead);
  wire [31:0] size = starting ? 1 : left < GROUP ? left : GROUP;
  wire group_ends = tone_ends && 32'(member) == size - 1;

  // A RAM block takes its address a cycle ahead, so each address is a register made from the next tone and diagonal.
  wire [4:0] next_member = group_ends ? 5'd0 : member + 5'(tone_ends);
  wire [TONE-1:0] next_lead = state != MOVE || !group_ends ? lead : size == left ? 0 : lead + TONE'(size);
  wire [31:0] next_k = 32'(next_lead) + 32'(next_member);
  wire [31:0] next_d = tone_ends ? 0 : d + 32'(state == GATHER || state == MOVE);
  wire signed [31:0] place = next_k + next_d - M / 2;
  logic [TONE-1:0] row;
  logic [ENTRY-1:0] entry_at;
  always_ff @(posedge clk) begin
    row <= TONE'(place < 0 ? place + N : place < N ? place : place - N);
    entry_at <= ENTRY'(next_k * M + next_d);
  end
  // A short group leaves the low digits of the candidate at zero.
  wire [CHOICE:0] next = {1'b0, candidate} + ((CHOICE + 1)'(1) << (GROUP - size) * DIGIT);

  wire [2*Y_BITS-1:0] y;
  wire [2*BANDS_BITS-1:0] band;
  wire [UNIT_BITS-1:0] unit;
  wire [G-1:0] scaled;
  wire [E-1:0] narrowed;
  fx_unpack #(.BITS(Y_BITS)) unpack_y (.word(s_y_tdata), .parts(y));
  fx_unpack #(.BITS(BANDS_BITS)) unpack_band (.word(s_bands_tdata), .parts(band));
  fx_table #(.FILE({TABLES, "unit.hex"}), .DEPTH(1), .PARTS(1), .BITS(UNIT_BITS))
      unit_table (.address(32'd0), .data(unit));
  fx_scale #(.IN_BITS(BANDS_BITS), .FACTOR_BITS(UNIT_BITS), .SHIFT(BANDS_FRAC + UNIT_FRAC - SCALED_FRAC),
             .OUT_BITS(SCALED_BITS), .MODE(SCALED_MODE)) scale (.in(band), .factor(unit), .out(scaled));
  fx_narrow #(.IN_BITS(Y_BITS), .SHIFT(Y_FRAC - RESIDUAL_FRAC), .OUT_BITS(RESIDUAL_BITS), .MODE(RESIDUAL_MODE))
      narrow_y (.in(y), .out(narrowed));

  // GATHER: c = g^H e for the tone, and its products with itself and with the earlier tones of its group.
  wire [G-1:0] entry = g[entry_at];
  wire [G-1:0] used = starting && d != M / 2 ? 0 : entry;
  wire [E-1:0] error = e[row];
  wire [A-1:0] matched;
  wire [GROUP*A-1:0] products;
  logic [GROUP*A-1:0] c;
  logic [GROUP*GROUP*A-1:0] gram;  // [member][lag]
  fx_correlate #(.A_BITS(RESIDUAL_BITS), .B_BITS(SCALED_BITS), .SUM_BITS(SUM_BITS), .OUT_BITS(GRAM_BITS),
                 .SHIFT(RESIDUAL_FRAC + SCALED_FRAC - GRAM_FRAC), .MODE(GRAM_MODE))
      match (.clk, .first(d == 0), .a(starting ? received[row] : error), .b(used), .out(matched));
  for (genvar lag = 0; lag < GROUP; lag++) begin : pair
    wire [31:0] other = next_d + lag - (next_d + lag >= N ? N : 0);
    logic [ENTRY-1:0] partner_at;
    logic overlaps;
    always_ff @(posedge clk)
      {partner_at, overlaps} <= {ENTRY'((next_k - lag) * M + other), lag < 32'(next_member) + 1 && other < M};
    wire [G-1:0] partner = lag == 0 ? entry : overlaps ? g[partner_at] : 0;
    fx_correlate #(.A_BITS(SCALED_BITS), .B_BITS(SCALED_BITS), .SUM_BITS(SUM_BITS), .OUT_BITS(GRAM_BITS),
                   .SHIFT(2 * SCALED_FRAC - GRAM_FRAC), .MODE(GRAM_MODE))
        overlap (.clk, .first(d == 0), .a(partner), .b(used), .out(products[lag*A+:A]));
  end

  // SEARCH and MOVE: each tone's new levels, and its step from them to the old ones.
  wire [CHOICE-1:0] shown = state == SEARCH ? candidate : best;
  wire [GROUP*10-1:0] levels, steps;
  for (genvar i = 0; i < GROUP; i++) begin : tone
    wire [DIGIT-1:0] digit = shown[(GROUP-1-i)*DIGIT+:DIGIT];
    wire [4:0] re = 5'({digit[DIGIT-1-:AXIS], 1'b0}) - 5'(TOP);
    wire [4:0] im = AXES == 2 ? 5'({digit[AXIS-1:0], 1'b0}) - 5'(TOP) : 5'd0;
    wire [9:0] old = starting ? 10'd0 : x[lead+TONE'(i)];
    assign levels[i*10+:10] = {im, re};
    assign steps[i*10+:10] = i < size ? {old[9:5] - im, old[4:0] - re} : 10'd0;
  end

  wire signed [GRAM_BITS+15:0] change;
  logic signed [GRAM_BITS+15:0] lowest;
  wire [E-1:0] nudge, moved;
  fx_quadratic #(.SIZE(GROUP), .BITS(GRAM_BITS)) metric (.c, .gram, .steps, .out(change));
  fx_dot #(.A_BITS(SCALED_BITS), .B_BITS(5), .SUM_BITS(SCALED_BITS + 6), .SHIFT(SCALED_FRAC - RESIDUAL_FRAC),
           .OUT_BITS(RESIDUAL_BITS), .MODE(RESIDUAL_MODE)) step (.a(entry), .b(steps[member*10+:10]), .out(nudge));
  fx_add #(.A_BITS(RESIDUAL_BITS), .B_BITS(RESIDUAL_BITS), .OUT_BITS(RESIDUAL_BITS), .MODE(RESIDUAL_MODE))
      move (.a(error), .b(nudge), .out(moved));

  always_ff @(posedge clk) begin
    if (t_scaled_tvalid) g[ENTRY'(band_slot)] <= scaled;
    if (y_taken) received[TONE'(y_slot)] <= narrowed;
    if (y_taken || state == MOVE) e[y_taken ? TONE'(y_slot) : row] <= y_taken ? narrowed : moved;
    if (state == MOVE && tone_ends) x[lead+TONE'(member)] <= levels[member*10+:10];
    if (state == LOAD) {c, gram} <= 0;
    if (state == GATHER && tone_ends) {c[member*A+:A], gram[member*GROUP*A+:GROUP*A]} <= {matched, products};
    if (state == SEARCH && (candidate == 0 || change < lowest)) {best, lowest} <= {candidate, change};
  end

  always_ff @(posedge clk)
    if (rst || block_ends) begin
      state <= LOAD;
      {y_full, bands_full, round, member, lead, candidate} <= 0;
    end else begin
      if (y_ends) y_full <= 1;
      if (bands_end) bands_full <= 1;
      {lead, member} <= {next_lead, next_member};
      if (state == LOAD && (y_full || y_ends) && (bands_full || bands_end)) state <= GATHER;
      if (state == GATHER && group_ends) state <= SEARCH;
      if (state == SEARCH) begin
        candidate <= next[CHOICE-1:0];
        if (next[CHOICE]) state <= MOVE;
      end
      if (state == MOVE && group_ends) begin
        if (size == left) round <= round + 5'd1;
        state <= size == left && 32'(round) == PASSES ? EMIT : GATHER;
      end
    end

  wire [31:0] unused_slots = y_slot | band_slot;
  fx_pack #(.BITS(5)) pack (.parts(x[TONE'(sent)]), .word(m_x_tdata));
  fx_pack #(.BITS(SCALED_BITS)) scaled_tap (.parts(scaled), .word(t_scaled_tdata));
  fx_pack #(.BITS(5)) start_tap (.parts(levels[9:0]), .word(t_start_tdata));
  assign t_start_tvalid = starting && state == MOVE && tone_ends;
endmodule

`default_nettype wire
