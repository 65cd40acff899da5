`default_nettype none

// The square of one part's gap, rest - root level, in 4 cycles. The gap is exact until it is narrowed.
module fx_squared_gap #(
    parameter int BITS = 32, FRAC = 12,  // of rest and root, with room for their gap
    parameter int LEVEL = 2,             // bits
    parameter int GAP_BITS = 16, GAP_FRAC = 11, GAP_MODE = 0,
    parameter int DISTANCE_BITS = 32, DISTANCE_FRAC = 22, DISTANCE_MODE = 0
) (
    input  wire clk,
    input  wire signed [BITS-1:0] rest, root,
    input  wire signed [LEVEL-1:0] level,
    output wire [DISTANCE_BITS-1:0] square
);
  logic signed [BITS-1:0] exact;
  logic [GAP_BITS-1:0] gap;
  wire [GAP_BITS-1:0] narrowed;
  fx_narrow #(.PARTS(1), .IN_BITS(BITS), .SHIFT(FRAC - GAP_FRAC), .OUT_BITS(GAP_BITS), .MODE(GAP_MODE))
      narrow (.in(exact), .out(narrowed));
  fx_times #(
      .PARTS(1), .IN_BITS(GAP_BITS), .FACTOR_BITS(GAP_BITS), .SHIFT(2 * GAP_FRAC - DISTANCE_FRAC),
      .OUT_BITS(DISTANCE_BITS), .MODE(DISTANCE_MODE)
  ) multiply (.clk, .in(gap), .factor(gap), .out(square));
  always_ff @(posedge clk) begin
    exact <= rest - root * BITS'(level);
    gap <= narrowed;
  end
endmodule

`default_nettype wire
