`default_nettype none

// One unknown of a triangular solve: (given - sum_k known[k] L[j, k]) / L[j, j], with L conjugated if CONJ.
// `inverse` is due 6 steps after the other inputs, as fx_inverse gives it, and `out` one step after that.
module fx_substitute #(
    parameter int SLOTS = 1, TERMS = 0, CONJ = 0,
    parameter int GIVEN_BITS = 16, GIVEN_FRAC = 12,
    parameter int L_BITS = 16, L_FRAC = 12, SUM_BITS = 32,
    parameter int REST_BITS = 32, REST_FRAC = 24, REST_MODE = 0,
    parameter int INVERSE_BITS = 32, INVERSE_FRAC = 20,
    parameter int BITS = 16, FRAC = 12, MODE = 0
) (
    input  wire                      clk,
    input  wire                      advance,
    input  wire [  2*GIVEN_BITS-1:0] given,
    input  wire [  SLOTS*2*BITS-1:0] known,
    input  wire [SLOTS*2*L_BITS-1:0] factor_row,
    input  wire [  INVERSE_BITS-1:0] inverse,
    output wire [        2*BITS-1:0] out
);
  wire [2*REST_BITS-1:0] rest, rest_late;
  wire [2*BITS-1:0] scaled;
  fx_residual #(.SLOTS(SLOTS), .TERMS(TERMS), .CONJ(CONJ), .GIVEN_BITS(GIVEN_BITS), .GIVEN_FRAC(GIVEN_FRAC),
                .A_BITS(BITS), .B_BITS(L_BITS), .PRODUCT_FRAC(FRAC + L_FRAC), .SUM_BITS(SUM_BITS),
                .BITS(REST_BITS), .FRAC(REST_FRAC), .MODE(REST_MODE))
      residual (.given, .a(known), .b(factor_row), .out(rest));
  fx_delay #(2 * REST_BITS, 6) rests (.clk, .rst(1'b0), .advance, .in(rest), .out(rest_late));
  fx_scale #(.IN_BITS(REST_BITS), .FACTOR_BITS(INVERSE_BITS), .SHIFT(REST_FRAC + INVERSE_FRAC - FRAC),
             .OUT_BITS(BITS), .MODE(MODE)) scale (.in(rest_late), .factor(inverse), .out(scaled));
  fx_delay #(2 * BITS, 1) results (.clk, .rst(1'b0), .advance, .in(scaled), .out);
endmodule

`default_nettype wire
