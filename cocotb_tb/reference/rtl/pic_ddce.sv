`default_nettype none

// Decision-directed estimation with parallel cancellation. Each frame gives the channel of the next one.
// It stores a frame, forms one antenna's residual, and takes that antenna's users through in turn.
//
// requires = PER_TAP == 0; it does not build predictors=per-tap
// requires = LEAST_SQUARES == 0; it does not build separation=least-squares
// latency = N * max(RX, USERS) + N * USERS + K0 * ORDER + (N * (K0 + 1) + 2 * K0 + 12 if KLT else 3 * N + 2 * clog2(N) * (N + 2) + 7)
// interval = N * max(RX, USERS) + 1 + RX * USERS * (latency - N * (max(RX, USERS) + USERS - 1) + (N - 1) * (K0 if KLT else 1))
// offset = i // N * ((interval - N * max(RX, USERS) - 1) // (RX * USERS) - N) + i // (N * USERS) * N * USERS + i % N * (K0 if KLT else 1)
module pic_ddce #(
    parameter TABLES = "./",          // prefix of the tables' hex files
    parameter int N = 512,            // tones
    parameter int USERS = 4, RX = 4,
    parameter int K0 = 64,            // taps kept
    parameter int ORDER = 8,          // past symbols in the predictor
    parameter int AXES = 2, TOP = 1,  // parts of a symbol, and their largest level
    parameter int KLT = 0,            // 1 uses dense tables in place of the FFTs
    parameter int MOST_LIFT = 3,
    parameter int SUM_BITS = 32,
    parameter int Y_BITS = 16, Y_FRAC = 11,
    parameter int CONJUGATES_BITS = 16, CONJUGATES_FRAC = 13,
    parameter int REBUILT_BITS = 16, REBUILT_FRAC = 11, REBUILT_MODE = 0,
    parameter int RESIDUAL_BITS = 16, RESIDUAL_FRAC = 11, RESIDUAL_MODE = 0,
    parameter int INVERSES_BITS = 16, INVERSES_FRAC = 15,
    parameter int INNOVATION_BITS = 16, INNOVATION_FRAC = 11, INNOVATION_MODE = 0,
    parameter int POSTERIOR_BITS = 16, POSTERIOR_FRAC = 11, POSTERIOR_MODE = 0,
    parameter int ANALYSIS_BITS = 16, ANALYSIS_FRAC = 14,
    /* verilator lint_off UNUSEDPARAM */  // the KLT has no passes
    parameter int HALVINGS = 471,         // bit p is set if pass p of the inverse FFT halves
    parameter int SPREAD_BITS = 16, SPREAD_FRAC = 13, SPREAD_MODE = 0,
    /* verilator lint_on UNUSEDPARAM */
    parameter int TAPS_BITS = 16, TAPS_FRAC = 13, TAPS_MODE = 0,
    parameter int COEFFICIENTS_BITS = 16, COEFFICIENTS_FRAC = 15,
    parameter int PREDICTED_BITS = 32, PREDICTED_FRAC = 24, PREDICTED_MODE = 0,
    parameter int SYNTHESIS_BITS = 16, SYNTHESIS_FRAC = 14,
    parameter int TONES_BITS = 16, TONES_FRAC = 12, TONES_MODE = 0,
    parameter int CHANNEL_BITS = 16, CHANNEL_FRAC = 12, CHANNEL_MODE = 0
) (
    input  wire clk, rst,
    input  wire [(Y_BITS+7)/8*16-1:0] s_y_tdata,
    input  wire [15:0] s_symbols_tdata,
    input  wire s_y_tvalid, s_y_tlast, s_symbols_tvalid, s_symbols_tlast, m_channel_tready,
    output wire [(CHANNEL_BITS+7)/8*16-1:0] m_channel_tdata,
    output wire s_y_tready, s_symbols_tready, m_channel_tvalid, m_channel_tlast,
    output wire [(RESIDUAL_BITS+7)/8*16-1:0] t_residual_tdata,
    output wire [(POSTERIOR_BITS+7)/8*16-1:0] t_posterior_tdata,
    output wire [(TAPS_BITS+7)/8*16-1:0] t_taps_tdata,
    output wire [(PREDICTED_BITS+7)/8*16-1:0] t_predicted_tdata,
    output wire [7:0] t_lift_tdata,
    output wire t_residual_tvalid, t_posterior_tvalid, t_taps_tvalid, t_predicted_tvalid, t_lift_tvalid
);
  localparam int POINTS = (TOP + 1) ** AXES, PLACE = $clog2(POINTS);
  localparam int BINS = KLT != 0 ? K0 : N;  // words between each transform and the predictor
  localparam logic [2:0] LOAD = 0, CANCEL = 1, CORRECT = 2, COLLECT = 3, PREDICT = 4, DRAIN = 5, PAD = 6, SEND = 7;

  // Each phase issues one read a cycle. Its arithmetic follows a cycle later, and a sum ends a cycle after that.
  logic [2:0] phase;
  logic y_full, symbols_full;
  logic [31:0] filled;  // frames since reset, up to ORDER: older words count as zero, so no RAM is cleared
  wire [31:0] y_slot, symbol_slot, term, tone, bin, age, tap, user, antenna, head;
  wire y_ends, symbols_end, terms_end, tones_end, bins_end, ages_end, taps_end, users_end, frame_ends, unused_turn;
  wire collected, tap_is_due, last_prediction;
  wire unused_last = s_y_tlast | s_symbols_tlast;  // the beats are counted
  wire y_taken = s_y_tvalid && s_y_tready, symbol_taken = s_symbols_tvalid && s_symbols_tready;
  wire sent = m_channel_tvalid && m_channel_tready;
  wire [31:0] link = antenna * USERS + user;
  assign {s_y_tready, s_symbols_tready} = {!y_full, !symbols_full};
  fx_count #(RX * N) y_slots (.clk, .rst, .step(y_taken), .value(y_slot), .wraps(y_ends));
  fx_count #(USERS * N) symbol_slots (.clk, .rst, .step(symbol_taken), .value(symbol_slot), .wraps(symbols_end));
  fx_count #(USERS) terms (.clk, .rst, .step(phase == CANCEL), .value(term), .wraps(terms_end));
  fx_count #(N) tones (.clk, .rst, .step(terms_end || phase == CORRECT || sent), .value(tone), .wraps(tones_end));
  fx_count #(BINS) bin_count (.clk, .rst, .step(collected || phase == PAD), .value(bin), .wraps(bins_end));
  fx_count #(ORDER) ages (.clk, .rst, .step(phase == PREDICT), .value(age), .wraps(ages_end));
  fx_count #(K0) taps (.clk, .rst, .step(ages_end || (phase == PAD && tap_is_due)), .value(tap), .wraps(taps_end));
  fx_count #(USERS) users (.clk, .rst, .step(sent && tones_end), .value(user), .wraps(users_end));
  fx_count #(RX) antennas (.clk, .rst, .step(users_end), .value(antenna), .wraps(frame_ends));
  fx_count #(ORDER) ring (.clk, .rst, .step(frame_ends), .value(head), .wraps(unused_turn));
  always_ff @(posedge clk) begin
    case (phase)
      LOAD: if (y_full && symbols_full) phase <= CANCEL;
      CANCEL: if (tones_end) phase <= CORRECT;
      CORRECT: if (tones_end) phase <= COLLECT;
      COLLECT: if (bins_end) phase <= PREDICT;
      PREDICT: if (taps_end) phase <= DRAIN;
      DRAIN: if (last_prediction) phase <= PAD;
      PAD: if (bins_end) phase <= SEND;
      default: if (tones_end) phase <= frame_ends ? LOAD : users_end ? CANCEL : CORRECT;
    endcase
    if (y_ends) y_full <= 1;
    if (symbols_end) symbols_full <= 1;
    if (frame_ends && filled < ORDER) filled <= filled + 1;
    if (rst || frame_ends) {y_full, symbols_full} <= 0;
    if (rst) {phase, filled} <= {LOAD, 32'd0};
  end

  // The frame, and the channel that was predicted for it.
  function automatic [31:0] rank(input signed [7:0] level);
    rank = 32'(level) < -TOP ? 0 : 32'(level) > TOP ? TOP : (32'(level) + TOP) >>> 1;
  endfunction
  wire [31:0] given_place = AXES == 2 ? rank(s_symbols_tdata[7:0]) * (TOP + 1) + rank(s_symbols_tdata[15:8]) : rank(s_symbols_tdata[7:0]);
  wire unused_place = |given_place[31:PLACE];
  wire [31:0] reading = phase == CANCEL ? term : user;
  wire [2*Y_BITS-1:0] given_y, y_word;
  wire [2*CHANNEL_BITS-1:0] channel_word, fresh_channel;
  wire [PLACE-1:0] place;
  logic [31:0] point_row;
  wire [31:0] point = point_row + 32'(place);
  wire [2*CHANNEL_BITS-1:0] channel = filled == 0 ? 0 : channel_word;
  always_ff @(posedge clk) point_row <= reading * POINTS;
  fx_unpack #(.BITS(Y_BITS)) unpack (.word(s_y_tdata), .parts(given_y));
  fx_ram #(.DEPTH(RX * N), .WIDTH(2 * Y_BITS)) y_store (
      .clk, .write(y_taken), .write_address(y_slot), .in(given_y), .read(1'b1), .read_address(antenna * N + tone), .out(y_word));
  fx_ram #(.DEPTH(USERS * N), .WIDTH(PLACE)) place_store (
      .clk, .write(symbol_taken), .write_address(symbol_slot), .in(given_place[PLACE-1:0]),
      .read(1'b1), .read_address(reading * N + tone), .out(place));
  fx_ram #(.DEPTH(RX * USERS * N), .WIDTH(2 * CHANNEL_BITS)) channel_store (
      .clk, .write(sent), .write_address(link * N + tone), .in(fresh_channel),
      .read(1'b1), .read_address((antenna * USERS + reading) * N + tone), .out(channel_word));

  // CANCEL: residual = y - sum_l s[l] channel[l]
  wire [2*CONJUGATES_BITS-1:0] conjugate;
  wire [2*REBUILT_BITS-1:0] rebuilt;
  wire [2*RESIDUAL_BITS-1:0] fresh_residual, residual;
  wire [31:0] residual_tone;
  logic [2*Y_BITS-1:0] y;
  logic first_term;
  always_ff @(posedge clk) {y, first_term} <= {y_word, term == 0};
  fx_delay #(33, 2) cancelled (.clk, .rst, .advance(1'b1), .in({terms_end, tone}), .out({t_residual_tvalid, residual_tone}));
  fx_table #(.FILE({TABLES, "conjugates.hex"}), .DEPTH(USERS * POINTS), .BITS(CONJUGATES_BITS))
      conjugates (.address(point), .data(conjugate));
  fx_accumulate #(
      .A_BITS(CHANNEL_BITS), .B_BITS(CONJUGATES_BITS), .CONJ(1), .SUM_BITS(SUM_BITS),
      .SHIFT(CHANNEL_FRAC + CONJUGATES_FRAC - REBUILT_FRAC), .OUT_BITS(REBUILT_BITS), .MODE(REBUILT_MODE)
  ) rebuild (.clk, .first(first_term), .a(channel), .b(conjugate), .out(rebuilt));
  fx_add #(
      .SUBTRACT(1), .A_BITS(Y_BITS), .A_FRAC(Y_FRAC), .B_BITS(REBUILT_BITS), .B_FRAC(REBUILT_FRAC),
      .OUT_BITS(RESIDUAL_BITS), .OUT_FRAC(RESIDUAL_FRAC), .MODE(RESIDUAL_MODE)
  ) cancel (.a(y), .b(rebuilt), .out(fresh_residual));
  fx_ram #(.DEPTH(N), .WIDTH(2 * RESIDUAL_BITS)) residual_store (
      .clk, .write(t_residual_tvalid), .write_address(residual_tone), .in(fresh_residual),
      .read(1'b1), .read_address(tone), .out(residual));

  // CORRECT: posterior = channel + residual / s
  wire [2*INVERSES_BITS-1:0] inverse;
  wire [2*INNOVATION_BITS-1:0] innovation;
  wire [2*POSTERIOR_BITS-1:0] posterior;
  fx_delay #(1, 1) corrected (.clk, .rst, .advance(1'b1), .in(phase == CORRECT), .out(t_posterior_tvalid));
  fx_table #(.FILE({TABLES, "inverses.hex"}), .DEPTH(USERS * POINTS), .BITS(INVERSES_BITS))
      inverses (.address(point), .data(inverse));
  fx_dot #(
      .A_BITS(RESIDUAL_BITS), .B_BITS(INVERSES_BITS), .SUM_BITS(SUM_BITS),
      .SHIFT(RESIDUAL_FRAC + INVERSES_FRAC - INNOVATION_FRAC), .OUT_BITS(INNOVATION_BITS), .MODE(INNOVATION_MODE)
  ) divide (.a(residual), .b(inverse), .out(innovation));
  fx_add #(
      .A_BITS(CHANNEL_BITS), .A_FRAC(CHANNEL_FRAC), .B_BITS(INNOVATION_BITS), .B_FRAC(INNOVATION_FRAC),
      .OUT_BITS(POSTERIOR_BITS), .OUT_FRAC(POSTERIOR_FRAC), .MODE(POSTERIOR_MODE)
  ) correct (.a(channel), .b(innovation), .out(posterior));

  // COLLECT and SEND: the two transforms.
  wire [2*TAPS_BITS-1:0] analysed, newest;
  wire [2*TONES_BITS-1:0] lifted, synthesised;
  wire [31:0] tap_bin;
  wire padded, unused_analysis_ready, unused_analysis_last, unused_synthesis_ready, unused_synthesis_last;
  if (KLT != 0) begin : dense
    assign {tap_bin, tap_is_due} = {tap, 1'b1};
    fx_matvec #(
        .FILE({TABLES, "analysis.hex"}), .ROWS(K0), .COLUMNS(N), .TABLE_BITS(ANALYSIS_BITS), .X_BITS(POSTERIOR_BITS),
        .SUM_BITS(SUM_BITS), .SHIFT(ANALYSIS_FRAC + POSTERIOR_FRAC - TAPS_FRAC), .OUT_BITS(TAPS_BITS), .MODE(TAPS_MODE)
    ) analyse (
        .clk, .rst, .s_data(posterior), .s_valid(t_posterior_tvalid), .s_ready(unused_analysis_ready), .s_keep(1'b1),
        .s_last(phase == COLLECT), .m_data(analysed), .m_valid(collected), .m_ready(1'b1), .m_last(unused_analysis_last));
    fx_matvec #(
        .FILE({TABLES, "synthesis.hex"}), .ROWS(N), .COLUMNS(K0), .TABLE_BITS(SYNTHESIS_BITS), .X_BITS(TONES_BITS),
        .SUM_BITS(SUM_BITS), .SHIFT(SYNTHESIS_FRAC), .OUT_BITS(TONES_BITS), .MODE(TONES_MODE)
    ) synthesise (
        .clk, .rst, .s_data(lifted), .s_valid(padded), .s_ready(unused_synthesis_ready), .s_keep(1'b1), .s_last(phase == SEND),
        .m_data(synthesised), .m_valid(m_channel_tvalid), .m_ready(m_channel_tready), .m_last(unused_synthesis_last));
  end else begin : fast
    // Negating the odd tones moves the taps N/2 away from the bias of half-up rounding. Each pass that does
    // not halve is paid for by reading the input as half its value.
    localparam logic [2*POSTERIOR_BITS-1:0] ZERO = 0;
    localparam int GAIN = $clog2(N) - $countones(HALVINGS);
    wire [2*POSTERIOR_BITS-1:0] negated;
    wire [2*SPREAD_BITS-1:0] spread;
    wire [15:0] kept;
    logic odd, is_tap;
    always_ff @(posedge clk) {odd, is_tap} <= {tone[0], tap_is_due};
    assign {tap_bin, tap_is_due} = {32'(kept) ^ 32'(N / 2), 32'(kept) == bin};
    fx_table #(.FILE({TABLES, "kept.hex"}), .DEPTH(K0), .PARTS(1)) kept_taps (.address(tap), .data(kept));
    fx_add #(.SUBTRACT(1), .A_BITS(POSTERIOR_BITS), .B_BITS(POSTERIOR_BITS), .OUT_BITS(POSTERIOR_BITS), .MODE(POSTERIOR_MODE))
        negate (.a(ZERO), .b(posterior), .out(negated));
    fx_fft #(
        .FILE({TABLES, "analysis.hex"}), .N(N), .HALVINGS(HALVINGS), .X_BITS(POSTERIOR_BITS), .X_FRAC(POSTERIOR_FRAC + GAIN),
        .W_BITS(ANALYSIS_BITS), .W_FRAC(ANALYSIS_FRAC), .Y_BITS(SPREAD_BITS), .Y_FRAC(SPREAD_FRAC), .MODE(SPREAD_MODE)
    ) analyse (
        .clk, .rst, .s_data(odd ? negated : posterior), .s_valid(t_posterior_tvalid), .s_ready(unused_analysis_ready),
        .m_data(spread), .m_valid(collected), .m_ready(1'b1), .m_last(unused_analysis_last));
    fx_narrow #(.IN_BITS(SPREAD_BITS), .SHIFT(SPREAD_FRAC - TAPS_FRAC), .OUT_BITS(TAPS_BITS), .MODE(TAPS_MODE))
        to_taps (.in(spread), .out(analysed));
    fx_fft #(
        .FILE({TABLES, "synthesis.hex"}), .N(N), .X_BITS(TONES_BITS), .X_FRAC(TONES_FRAC), .W_BITS(SYNTHESIS_BITS),
        .W_FRAC(SYNTHESIS_FRAC), .Y_BITS(TONES_BITS), .Y_FRAC(TONES_FRAC), .MODE(TONES_MODE)
    ) synthesise (
        .clk, .rst, .s_data(is_tap ? lifted : 0), .s_valid(padded), .s_ready(unused_synthesis_ready),
        .m_data(synthesised), .m_valid(m_channel_tvalid), .m_ready(m_channel_tready), .m_last(unused_synthesis_last));
  end
  fx_ram #(.DEPTH(BINS), .WIDTH(2 * TAPS_BITS)) bin_store (
      .clk, .write(collected), .write_address(bin), .in(analysed), .read(1'b1), .read_address(tap_bin), .out(newest));

  // PREDICT: predicted = sum_t coefficients[t] taps[n - t]. The newest taps join the ring as they are used.
  localparam logic [COEFFICIENTS_BITS-1:0] REAL = 0;
  wire [31:0] slot = (link * K0 + tap) * ORDER + (age > head ? head + ORDER - age : head - age);
  wire [31:0] predicted_tap;
  wire [COEFFICIENTS_BITS-1:0] entry;
  wire [2*TAPS_BITS-1:0] older;
  wire [2*PREDICTED_BITS-1:0] fresh_prediction, prediction;
  logic [COEFFICIENTS_BITS-1:0] coefficient;
  logic [31:0] newest_slot;
  logic exists;
  always_ff @(posedge clk) {coefficient, newest_slot, exists} <= {entry, slot, age <= filled};
  fx_delay #(1, 1) started (.clk, .rst, .advance(1'b1), .in(phase == PREDICT && age == 0), .out(t_taps_tvalid));
  fx_delay #(34, 2) summed (
      .clk, .rst, .advance(1'b1), .in({ages_end, ages_end && taps_end, tap}), .out({t_predicted_tvalid, last_prediction, predicted_tap}));
  fx_table #(.FILE({TABLES, "coefficients.hex"}), .DEPTH(USERS * ORDER), .PARTS(1), .BITS(COEFFICIENTS_BITS))
      coefficients (.address(user * ORDER + age), .data(entry));
  fx_ram #(.DEPTH(RX * USERS * K0 * ORDER), .WIDTH(2 * TAPS_BITS)) history (
      .clk, .write(t_taps_tvalid), .write_address(newest_slot), .in(newest), .read(1'b1), .read_address(slot), .out(older));
  fx_accumulate #(
      .A_BITS(TAPS_BITS), .B_BITS(COEFFICIENTS_BITS), .SUM_BITS(SUM_BITS),
      .SHIFT(TAPS_FRAC + COEFFICIENTS_FRAC - PREDICTED_FRAC), .OUT_BITS(PREDICTED_BITS), .MODE(PREDICTED_MODE)
  ) predict (.clk, .first(t_taps_tvalid), .a(t_taps_tvalid ? newest : exists ? older : 0), .b({REAL, coefficient}), .out(fresh_prediction));
  fx_ram #(.DEPTH(K0), .WIDTH(2 * PREDICTED_BITS)) prediction_store (
      .clk, .write(t_predicted_tvalid), .write_address(predicted_tap), .in(fresh_prediction),
      .read(1'b1), .read_address(tap), .out(prediction));

  // PAD: the sum of |real| + |imaginary| bounds the FFT, and sets the shift that fills its words.
  localparam int RANGE = TONES_BITS - 1 + PREDICTED_FRAC - TONES_FRAC;
  localparam logic [63:0] ROOM = 64'd15 << (RANGE < 0 ? 0 : RANGE > 56 ? 56 : RANGE) >> 4;
  localparam int TOTAL = PREDICTED_BITS + 1 + $clog2(K0), UP = PREDICTED_BITS + MOST_LIFT, DOWN = TONES_BITS + MOST_LIFT;
  function automatic [TOTAL-1:0] magnitude(input signed [PREDICTED_BITS-1:0] part);
    magnitude = part < 0 ? -TOTAL'(part) : TOTAL'(part);
  endfunction
  function automatic [31:0] shift_for(input [TOTAL-1:0] sum);
    shift_for = 0;
    for (int shift = 1; shift <= MOST_LIFT; shift++) if (64'(sum) << shift <= ROOM) shift_for = shift;
  endfunction
  logic [TOTAL-1:0] total;
  wire [31:0] lift = shift_for(total);
  wire [2*UP-1:0] raised;
  wire [2*DOWN-1:0] aligned;
  always_ff @(posedge clk)
    if (phase == COLLECT) total <= 0;
    else if (t_predicted_tvalid)
      total <= total + magnitude(fresh_prediction[0+:PREDICTED_BITS]) + magnitude(fresh_prediction[PREDICTED_BITS+:PREDICTED_BITS]);
  fx_delay #(2, 1) padding (.clk, .rst, .advance(1'b1), .in({phase == PAD, last_prediction}), .out({padded, t_lift_tvalid}));
  for (genvar p = 0; p < 2; p++) begin : part
    wire signed [PREDICTED_BITS-1:0] before_fft = prediction[p*PREDICTED_BITS+:PREDICTED_BITS];
    wire signed [TONES_BITS-1:0] after_fft = synthesised[p*TONES_BITS+:TONES_BITS];
    assign raised[p*UP+:UP] = UP'(before_fft) <<< lift;
    assign aligned[p*DOWN+:DOWN] = DOWN'(after_fft) <<< (MOST_LIFT - lift);
  end
  fx_narrow #(.IN_BITS(UP), .SHIFT(PREDICTED_FRAC - TONES_FRAC), .OUT_BITS(TONES_BITS), .MODE(TONES_MODE))
      raise (.in(raised), .out(lifted));
  fx_narrow #(.IN_BITS(DOWN), .SHIFT(TONES_FRAC + MOST_LIFT - CHANNEL_FRAC), .OUT_BITS(CHANNEL_BITS), .MODE(CHANNEL_MODE))
      lower (.in(aligned), .out(fresh_channel));

  assign m_channel_tlast = tone == N - 1 && link == RX * USERS - 1;
  assign t_lift_tdata = lift[7:0];
  fx_pack #(.BITS(CHANNEL_BITS)) pack (.parts(fresh_channel), .word(m_channel_tdata));
  fx_pack #(.BITS(RESIDUAL_BITS)) residual_tap (.parts(fresh_residual), .word(t_residual_tdata));
  fx_pack #(.BITS(POSTERIOR_BITS)) posterior_tap (.parts(posterior), .word(t_posterior_tdata));
  fx_pack #(.BITS(TAPS_BITS)) taps_tap (.parts(newest), .word(t_taps_tdata));
  fx_pack #(.BITS(PREDICTED_BITS)) predicted_words (.parts(fresh_prediction), .word(t_predicted_tdata));
endmodule

`default_nettype wire
