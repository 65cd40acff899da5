`default_nettype none

// The band of H^H H + noise I, and H^H y, for BATCH channels with L taps on N samples (a power of two).
//
// A branch is one receiver in one symbol, and those of a second symbol are the conjugated half of an Alamouti pair.
// Unknown TX p + s is stream s at the p-th of the samples 0, N - 1, 1, N - 2, ... Each sum gathers, for every branch
// and tap, the one row of H in which that tap meets the unknown. It takes N TX (BATCH (WIDTH + 1) SYMBOLS RX L + 1) + 7
// cycles.
module fx_normal_equations #(
    parameter int BATCH = 1, N = 1, L = 1, TX = 1, RX = 1, SYMBOLS = 1, WIDTH = 0,
    parameter int SUM_BITS = 32,
    parameter int H_BITS = 16, H_FRAC = 12,
    parameter int Y_BITS = 16, Y_FRAC = 12,
    parameter int GRAM_BITS = 32, GRAM_FRAC = 24, GRAM_MODE = 0
) (
    input  wire clk, rst, start, h_valid, y_valid,
    input  wire signed [31:0] h_at,  // in (SYMBOLS RX, TX, N, L, BATCH)
    input  wire signed [31:0] y_at,  // in (SYMBOLS RX, N, BATCH)
    input  wire [2*H_BITS-1:0] h,
    input  wire [2*Y_BITS-1:0] y,
    input  wire [L*16-1:0] delays,   // no two are equal
    input  wire [GRAM_BITS-1:0] noise,
    output logic gram_valid,
    output wire matched_valid, done,
    output logic signed [31:0] gram_at,    // in (BATCH, N TX, WIDTH + 1)
    output wire signed [31:0] matched_at,  // in (BATCH, N TX)
    output logic [2*GRAM_BITS-1:0] gram,
    output wire [2*GRAM_BITS-1:0] matched
);
  localparam int UNKNOWNS = N * TX, BRANCHES = SYMBOLS * RX, TAPS = BRANCHES * UNKNOWNS * L * BATCH;
  localparam int U = $clog2(UNKNOWNS + TX + 1);

  function automatic signed [31:0] sample_of(input [U-1:0] index);
    logic [U-1:0] place;
    place = index / U'(TX);
    sample_of = (place[0] ? ~32'(place >> 1) : 32'(place >> 1)) & (N - 1);
  endfunction

  function automatic signed [31:0] antenna_of(input [U-1:0] index, input swapped);
    logic [U-1:0] stream;
    stream = index % U'(TX);
    antenna_of = swapped ? 32'(!stream[0]) : 32'(stream);
  endfunction

  // The tap with this delay, or L if there is none.
  function automatic signed [31:0] tap_of(input [L*16-1:0] listed, input [31:0] delay);
    tap_of = L;
    for (int l = 0; l < L; l++) if (32'(listed[l*16+:16]) == delay) tap_of = l;
  endfunction

  wire valid, last, branch_ends, unused_round_ends, unused_sum_ends;
  wire signed [31:0] unknown, system, lag, unused_term, tap, branch;
  fx_loops #(.ROUNDS(UNKNOWNS), .MOST(BATCH + WIDTH + BRANCHES * L + 8)) loops (
      .clk, .rst, .start, .outers(BATCH), .inners(WIDTH + 1), .terms(BRANCHES * L),
      .gap(unknown == UNKNOWNS - 1 ? 8 : 1), .round(unknown), .outer(system), .inner(lag), .term(unused_term), .valid,
      .last, .round_ends(unused_round_ends), .done);
  fx_count #(L) taps (.clk, .rst, .step(valid), .value(tap), .wraps(branch_ends));
  fx_count #(BRANCHES) branches (.clk, .rst, .step(branch_ends), .value(branch), .wraps(unused_sum_ends));

  // Cycle 1 has the row of H, and cycle 2 the addresses of the two taps in it that meet the two unknowns.
  wire second = branch >= RX;
  wire signed [31:0] delay = 32'(delays[tap*16+:16]);
  logic signed [31:0] row, other_sample, own_antenna, other_antenna, row_branch, row_tap, row_system;
  logic signed [31:0] own_at, other_at, sample_at;
  logic row_mirrored, in_matrix, met, mirrored, own_negated, other_negated;
  wire signed [31:0] other_tap = tap_of(delays, (row_mirrored ? row + other_sample : row - other_sample) & (N - 1));
  always_ff @(posedge clk) begin
    if (valid) begin
      row <= (second ? delay - sample_of(U'(unknown)) : delay + sample_of(U'(unknown))) & (N - 1);
      other_sample <= sample_of(U'(unknown - lag));
      {own_antenna, other_antenna} <= {antenna_of(U'(unknown), second), antenna_of(U'(unknown - lag), second)};
      {row_branch, row_tap, row_system, row_mirrored, in_matrix} <= {branch, tap, system, second, lag <= unknown};
    end
    own_at <= (((row_branch * TX + own_antenna) * N + row) * L + row_tap) * BATCH + row_system;
    other_at <= (((row_branch * TX + other_antenna) * N + row) * L + other_tap) * BATCH + row_system;
    sample_at <= (row_branch * N + row) * BATCH + row_system;
    {met, mirrored} <= {in_matrix && other_tap < L, row_mirrored};
    {own_negated, other_negated} <= {row_mirrored && own_antenna == 0, row_mirrored && other_antenna == 0};
  end

  wire reading, sum_ends, on_diagonal, summed, sum_on_diagonal;
  wire signed [31:0] vector_at, band_at, sum_at;
  wire [2*H_BITS-1:0] own, other;
  wire [2*Y_BITS-1:0] sample;
  wire [2*GRAM_BITS-1:0] sum;
  wire [GRAM_BITS-1:0] loaded;
  wire negated = own_negated != other_negated;
  wire signed [31:0] place = system * UNKNOWNS + unknown, band_place = place * (WIDTH + 1) + lag;
  fx_delay #(67, 2) marks (
      .clk, .rst, .advance(1'b1), .in({valid, last, lag == 0, place, band_place}),
      .out({reading, sum_ends, on_diagonal, vector_at, band_at}));
  fx_ram #(.DEPTH(TAPS), .WIDTH(2 * H_BITS)) own_taps (
      .clk, .write(h_valid), .write_address(h_at), .in(h), .read(reading), .read_address(own_at), .out(own));
  fx_ram #(.DEPTH(TAPS), .WIDTH(2 * H_BITS)) other_taps (
      .clk, .write(h_valid), .write_address(h_at), .in(h), .read(reading), .read_address(other_at), .out(other));
  fx_ram #(.DEPTH(BRANCHES * N * BATCH), .WIDTH(2 * Y_BITS)) samples (
      .clk, .write(y_valid), .write_address(y_at), .in(y), .read(reading), .read_address(sample_at), .out(sample));
  fx_mac #(
      .A_BITS(H_BITS), .B_BITS(H_BITS), .CONJ(1), .SUM_BITS(SUM_BITS), .SHIFT(2 * H_FRAC - GRAM_FRAC),
      .OUT_BITS(GRAM_BITS), .MODE(GRAM_MODE), .TAG(33)
  ) correlate (
      .clk, .rst, .valid(reading), .last(sum_ends), .keep(met), .negate({negated != mirrored, negated}),
      .tag({on_diagonal, band_at}), .a(other), .b(own), .out_valid(summed), .out_tag({sum_on_diagonal, sum_at}),
      .out(sum));
  fx_mac #(
      .A_BITS(Y_BITS), .B_BITS(H_BITS), .CONJ(1), .SUM_BITS(SUM_BITS), .SHIFT(Y_FRAC + H_FRAC - GRAM_FRAC),
      .OUT_BITS(GRAM_BITS), .MODE(GRAM_MODE), .TAG(32)
  ) match (
      .clk, .rst, .valid(reading && on_diagonal), .last(sum_ends), .keep(1'b1),
      .negate({own_negated != mirrored, own_negated}), .tag(vector_at), .a(sample), .b(own), .out_valid(matched_valid),
      .out_tag(matched_at), .out(matched));
  fx_add #(.PARTS(1), .A_BITS(GRAM_BITS), .B_BITS(GRAM_BITS), .OUT_BITS(GRAM_BITS), .MODE(GRAM_MODE))
      load (.a(sum[GRAM_BITS-1:0]), .b(sum_on_diagonal ? noise : '0), .out(loaded));
  always_ff @(posedge clk) begin
    {gram_valid, gram_at, gram} <= {summed, sum_at, sum[GRAM_BITS+:GRAM_BITS], loaded};
    if (rst) gram_valid <= 0;
  end
endmodule

`default_nettype wire
