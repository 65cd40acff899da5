`default_nettype none

// Decides N estimates in turn, from the factor C of their error covariance. It takes N (N - 1) / 2 + 10 N + 1 cycles.
//
// Step i forms refined = estimate[i] - sum_j C[i, j] surprise[j], decides x[i] from that and the bias
// one - C[i, i]^2, and sets surprise[i] = (refined - x[i] one) / C[i, i].
module fx_cancel #(
    parameter int N = 2, AXES = 2, TOP = 1,
    parameter int SUM_BITS = 32,
    parameter int FEEDBACK_BITS = 16, FEEDBACK_FRAC = 14,
    parameter int SHARPNESS_BITS = 32, SHARPNESS_FRAC = 16,
    parameter int ESTIMATE_BITS = 32, ESTIMATE_FRAC = 22, ESTIMATE_MODE = 0,
    parameter int SURPRISE_BITS = 16, SURPRISE_FRAC = 8, SURPRISE_MODE = 0,
    parameter int X_BITS = 8
) (
    input  wire clk, rst, start, feedback_valid, sharpness_valid, estimate_valid,
    input  wire signed [31:0] feedback_row, feedback_column, sharpness_at, estimate_at,
    input  wire [2*FEEDBACK_BITS-1:0] feedback,
    input  wire [SHARPNESS_BITS-1:0] sharpness,
    input  wire [2*ESTIMATE_BITS-1:0] estimate,
    input  wire signed [ESTIMATE_BITS-1:0] one,
    output wire x_valid, done,
    output wire signed [31:0] x_at,
    output logic [2*X_BITS-1:0] x,
    output wire [2*SURPRISE_BITS-1:0] surprise
);
  localparam int BITS = ESTIMATE_BITS, LEVEL = $clog2(TOP + 1) + 1, WIDE = BITS + LEVEL;

  // A round is one step, and its gap lets each register below settle in turn.
  wire valid, last, unused_summed, unused_tag;
  wire signed [31:0] unused_outer, unused_inner, term;
  fx_loops #(.ROUNDS(N), .MOST(N + 10)) loops (
      .clk, .rst, .start, .outers(1), .inners(1), .terms(x_at > 0 ? x_at : 1), .gap(10), .round(x_at),
      .outer(unused_outer), .inner(unused_inner), .term, .valid, .last, .round_ends(x_valid), .done);

  wire [2*FEEDBACK_BITS-1:0] weight;
  wire [FEEDBACK_BITS-1:0] diagonal;
  wire [SHARPNESS_BITS-1:0] scale;
  wire [2*SURPRISE_BITS-1:0] known;
  wire [2*BITS-1:0] given, sum, difference, missed;
  wire [BITS-1:0] variance, bias;
  wire [2*X_BITS-1:0] nearest;
  wire [2*WIDE-1:0] decided;
  logic [2*BITS-1:0] refined, error;
  logic [BITS-1:0] gain;
  fx_ram #(.DEPTH(N * N), .WIDTH(2 * FEEDBACK_BITS)) weights (
      .clk, .write(feedback_valid), .write_address(feedback_row * N + feedback_column), .in(feedback), .read(valid),
      .read_address(x_at * N + term), .out(weight));
  fx_ram #(.DEPTH(N), .WIDTH(FEEDBACK_BITS)) diagonals (
      .clk, .write(feedback_valid && feedback_row == feedback_column), .write_address(feedback_row),
      .in(feedback[FEEDBACK_BITS-1:0]), .read(last), .read_address(x_at), .out(diagonal));
  fx_ram #(.DEPTH(N), .WIDTH(SHARPNESS_BITS)) scales (
      .clk, .write(sharpness_valid), .write_address(sharpness_at), .in(sharpness), .read(last), .read_address(x_at),
      .out(scale));
  fx_ram #(.DEPTH(N), .WIDTH(2 * BITS)) estimates (
      .clk, .write(estimate_valid), .write_address(estimate_at), .in(estimate), .read(last), .read_address(x_at),
      .out(given));
  fx_ram #(.DEPTH(N), .WIDTH(2 * SURPRISE_BITS)) surprises (
      .clk, .write(x_valid), .write_address(x_at), .in(surprise), .read(valid), .read_address(term), .out(known));
  fx_mac #(
      .A_BITS(FEEDBACK_BITS), .B_BITS(SURPRISE_BITS), .SUM_BITS(SUM_BITS),
      .SHIFT(FEEDBACK_FRAC + SURPRISE_FRAC - ESTIMATE_FRAC), .OUT_BITS(BITS), .MODE(ESTIMATE_MODE)
  ) products (
      .clk, .rst, .valid, .last, .keep(x_at > 0), .negate(2'b00), .tag(1'b0), .a(weight), .b(known),
      .out_valid(unused_summed), .out_tag(unused_tag), .out(sum));
  fx_add #(.SUBTRACT(1), .A_BITS(BITS), .B_BITS(BITS), .OUT_BITS(BITS), .MODE(ESTIMATE_MODE))
      refine (.a(given), .b(sum), .out(difference));
  fx_times #(
      .PARTS(1), .IN_BITS(FEEDBACK_BITS), .FACTOR_BITS(FEEDBACK_BITS), .SHIFT(2 * FEEDBACK_FRAC - ESTIMATE_FRAC),
      .OUT_BITS(BITS), .MODE(ESTIMATE_MODE)
  ) square (.clk, .in(diagonal), .factor(diagonal), .out(variance));
  fx_add #(.PARTS(1), .SUBTRACT(1), .A_BITS(BITS), .B_BITS(BITS), .OUT_BITS(BITS), .MODE(ESTIMATE_MODE))
      one_less (.a(one), .b(variance), .out(bias));
  fx_slicer #(.AXES(AXES), .TOP(TOP), .VALUE_BITS(BITS), .GAIN_BITS(BITS), .OUT_BITS(X_BITS))
      slicer (.value(refined), .gain(gain), .level(nearest));
  for (genvar p = 0; p < 2; p++) begin : part
    wire signed [LEVEL-1:0] level = x[p*X_BITS+:LEVEL];
    wire signed [WIDE-1:0] product = level * one;
    assign decided[p*WIDE+:WIDE] = product;
  end
  fx_add #(.SUBTRACT(1), .A_BITS(BITS), .B_BITS(WIDE), .OUT_BITS(BITS), .MODE(ESTIMATE_MODE))
      miss (.a(refined), .b(decided), .out(missed));
  fx_times #(
      .IN_BITS(BITS), .FACTOR_BITS(SHARPNESS_BITS), .SHIFT(ESTIMATE_FRAC + SHARPNESS_FRAC - SURPRISE_FRAC),
      .OUT_BITS(SURPRISE_BITS), .MODE(SURPRISE_MODE)
  ) sharpen (.clk, .in(error), .factor(scale), .out(surprise));
  always_ff @(posedge clk) {gain, refined, x, error} <= {bias, difference, nearest, missed};
endmodule

`default_nettype wire
