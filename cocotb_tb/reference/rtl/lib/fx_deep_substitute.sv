`default_nettype none

// The words of fx_substitute, with at most one multiplication or one narrowing between two registers.
// `inverse` is due WAIT steps after the other inputs. `out` comes one step after that, and is to be registered.
module fx_deep_substitute #(
    parameter int SLOTS = 1, TERMS = 0, CONJ = 0,
    parameter int WAIT = 14,  // at least 3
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
  localparam int PRODUCT = REST_BITS + INVERSE_BITS;
  wire [2*REST_BITS-1:0] rest;
  wire signed [REST_BITS-1:0] re, im;
  logic signed [PRODUCT-1:0] scaled_re, scaled_im;
  fx_deep_residual #(
      .SLOTS(SLOTS), .TERMS(TERMS), .CONJ(CONJ), .GIVEN_BITS(GIVEN_BITS), .GIVEN_FRAC(GIVEN_FRAC),
      .A_BITS(BITS), .B_BITS(L_BITS), .PRODUCT_FRAC(FRAC + L_FRAC), .SUM_BITS(SUM_BITS),
      .BITS(REST_BITS), .FRAC(REST_FRAC), .MODE(REST_MODE)
  ) residual (.clk, .advance, .given, .a(known), .b(factor_row), .out(rest));
  fx_ram_delay #(2 * REST_BITS, WAIT - 1) rests (.clk, .advance, .in(rest), .out({im, re}));
  always_ff @(posedge clk)
    if (advance) begin
      scaled_re <= re * $signed(inverse);
      scaled_im <= im * $signed(inverse);
    end
  fx_narrow #(.IN_BITS(PRODUCT), .SHIFT(REST_FRAC + INVERSE_FRAC - FRAC), .OUT_BITS(BITS), .MODE(MODE))
      narrow (.in({scaled_im, scaled_re}), .out);
endmodule

`default_nettype wire
