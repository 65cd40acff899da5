`default_nettype none

// The one-tap MMSE equaliser. It stores no frame: each tone is taken with the main diagonal of its band.
//
// latency = M // 2 + 8
// interval = N * M
// step = M
module one_tap #(
    parameter TABLES = "./",  // prefix of the tables' hex files
    parameter int M = 3,      // diagonals
    parameter int SUM_BITS = 32,
    parameter int Y_BITS = 16, Y_FRAC = 12,
    parameter int BANDS_BITS = 16, BANDS_FRAC = 12,
    parameter int POWER_BITS = 32, POWER_FRAC = 24, POWER_MODE = 0,
    parameter int LOADED_BITS = 32, LOADED_FRAC = 24, LOADED_MODE = 0,
    parameter int INVERSE_BITS = 32, INVERSE_FRAC = 16, INVERSE_MODE = 0,
    parameter int MATCHED_BITS = 32, MATCHED_FRAC = 24, MATCHED_MODE = 0,
    parameter int X_BITS = 16, X_FRAC = 12, X_MODE = 0,
    parameter int GAIN_BITS = 16, GAIN_FRAC = 14, GAIN_MODE = 0
) (
    input  wire                           clk,
    input  wire                           rst,
    input  wire [    (Y_BITS+7)/8*16-1:0] s_y_tdata,
    input  wire                           s_y_tvalid,
    output wire                           s_y_tready,
    input  wire                           s_y_tlast,
    input  wire [(BANDS_BITS+7)/8*16-1:0] s_bands_tdata,
    input  wire                           s_bands_tvalid,
    output wire                           s_bands_tready,
    input  wire                           s_bands_tlast,
    output wire [    (X_BITS+7)/8*16-1:0] m_x_tdata,
    output wire                           m_x_tvalid,
    input  wire                           m_x_tready,
    output wire                           m_x_tlast,
    output wire [  (GAIN_BITS+7)/8*8-1:0] m_gain_tdata,
    output wire                           m_gain_tvalid,
    input  wire                           m_gain_tready,
    output wire                           m_gain_tlast
);
  wire x_free, gain_free, unused_tone_ends;
  wire unused_last = s_bands_tlast;  // y marks the end of the frame
  wire advance = x_free && gain_free;
  wire [31:0] diagonal;
  wire main = diagonal == M / 2;
  assign s_bands_tready = advance && (!main || s_y_tvalid);
  assign s_y_tready = advance && main && s_bands_tvalid;
  fx_count #(M) diagonals (
      .clk, .rst, .step(s_bands_tvalid && s_bands_tready), .value(diagonal), .wraps(unused_tone_ends));

  wire [2*Y_BITS-1:0] y;
  wire [2*BANDS_BITS-1:0] h;
  wire [POWER_BITS-1:0] unused_im, power_next, power, power_late;
  wire [LOADED_BITS-1:0] noise, loaded_next, loaded;
  wire [INVERSE_BITS-1:0] inverse;
  wire [2*MATCHED_BITS-1:0] matched_next, matched;
  wire [2*X_BITS-1:0] x;
  wire [GAIN_BITS-1:0] gain;
  wire valid, last;
  fx_unpack #(.BITS(Y_BITS)) unpack_y (.word(s_y_tdata), .parts(y));
  fx_unpack #(.BITS(BANDS_BITS)) unpack_h (.word(s_bands_tdata), .parts(h));
  fx_table #(.FILE({TABLES, "noise.hex"}), .DEPTH(1), .PARTS(1), .BITS(LOADED_BITS))
      noise_table (.address(32'd0), .data(noise));

  fx_dot #(.A_BITS(BANDS_BITS), .B_BITS(BANDS_BITS), .CONJ(1), .SUM_BITS(SUM_BITS),
           .SHIFT(2 * BANDS_FRAC - POWER_FRAC), .OUT_BITS(POWER_BITS), .MODE(POWER_MODE))
      square (.a(h), .b(h), .out({unused_im, power_next}));
  fx_dot #(.A_BITS(Y_BITS), .B_BITS(BANDS_BITS), .CONJ(1), .SUM_BITS(SUM_BITS),
           .SHIFT(Y_FRAC + BANDS_FRAC - MATCHED_FRAC), .OUT_BITS(MATCHED_BITS), .MODE(MATCHED_MODE))
      match (.a(y), .b(h), .out(matched_next));
  fx_add #(.PARTS(1), .A_BITS(POWER_BITS), .A_FRAC(POWER_FRAC), .B_BITS(LOADED_BITS), .B_FRAC(LOADED_FRAC),
           .OUT_BITS(LOADED_BITS), .OUT_FRAC(LOADED_FRAC), .MODE(LOADED_MODE))
      load (.a(power), .b(noise), .out(loaded_next));
  fx_inverse #(.IN_BITS(LOADED_BITS), .IN_FRAC(LOADED_FRAC), .OUT_BITS(INVERSE_BITS), .OUT_FRAC(INVERSE_FRAC),
               .MODE(INVERSE_MODE)) invert (.clk, .advance, .x(loaded), .out(inverse));
  fx_scale #(.IN_BITS(MATCHED_BITS), .FACTOR_BITS(INVERSE_BITS), .SHIFT(MATCHED_FRAC + INVERSE_FRAC - X_FRAC),
             .OUT_BITS(X_BITS), .MODE(X_MODE)) scale_x (.in(matched), .factor(inverse), .out(x));
  fx_scale #(.PARTS(1), .IN_BITS(POWER_BITS), .FACTOR_BITS(INVERSE_BITS),
             .SHIFT(POWER_FRAC + INVERSE_FRAC - GAIN_FRAC), .OUT_BITS(GAIN_BITS), .MODE(GAIN_MODE))
      scale_gain (.in(power_late), .factor(inverse), .out(gain));

  fx_delay #(POWER_BITS, 1) powers (.clk, .rst(1'b0), .advance, .in(power_next), .out(power));
  fx_delay #(LOADED_BITS, 1) loads (.clk, .rst(1'b0), .advance, .in(loaded_next), .out(loaded));
  fx_delay #(POWER_BITS, 6) late_powers (.clk, .rst(1'b0), .advance, .in(power), .out(power_late));
  fx_delay #(2 * MATCHED_BITS, 7) late_matches (.clk, .rst(1'b0), .advance, .in(matched_next), .out(matched));
  fx_delay #(2, 7) marks (.clk, .rst, .advance, .in({s_y_tvalid && s_y_tready, s_y_tlast}), .out({valid, last}));
  fx_output #(.BITS(X_BITS)) x_output (
      .clk, .rst, .advance, .free(x_free), .data(x), .valid, .last,
      .m_tdata(m_x_tdata), .m_tvalid(m_x_tvalid), .m_tready(m_x_tready), .m_tlast(m_x_tlast));
  fx_output #(.PARTS(1), .BITS(GAIN_BITS)) gain_output (
      .clk, .rst, .advance, .free(gain_free), .data(gain), .valid, .last,
      .m_tdata(m_gain_tdata), .m_tvalid(m_gain_tvalid), .m_tready(m_gain_tready), .m_tlast(m_gain_tlast));
endmodule

`default_nettype wire
