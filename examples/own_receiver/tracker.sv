// A QPSK receiver for 802.11 packets that follows the channel by its own decisions. It has no divider.
//
// The two long training symbols give each tone's h. After them, the soft bits are the parts of y conj(h), and
// h moves a quarter of the way to y conj(s), where s is the pilot or else the decision. SIGNAL leaves h alone.
module tracker (
    input logic clk, rst,
    input logic in_valid,
    input logic signed [15:0] y_re, y_im, pilot_re, pilot_im,
    output logic out_valid,
    output logic signed [15:0] soft_i, soft_q
);
  localparam int TONES = 52, ROOT_HALF = 181;  // in 256ths
  logic signed [15:0] h_re[TONES], h_im[TONES];
  logic [5:0] tone;
  logic [1:0] symbol;  // training, training, SIGNAL, and data from then on

  function automatic logic signed [15:0] saturated(input logic signed [39:0] value);
    return value > 32767 ? 16'sd32767 : value < -32767 ? -16'sd32767 : 16'(value);
  endfunction

  logic signed [39:0] a, b, c, d, match_re, match_im, seen_re, seen_im;
  always_comb begin
    {a, b, c, d} = {40'(y_re), 40'(y_im), 40'(h_re[tone]), 40'(h_im[tone])};
    match_re = a * c + b * d;
    match_im = b * c - a * d;
    if (pilot_re != 0 || pilot_im != 0) begin  // pilots are +1 or -1
      seen_re = pilot_re < 0 ? -a : a;
      seen_im = pilot_re < 0 ? -b : b;
    end else begin
      seen_re = ((match_re < 0 ? -a : a) + (match_im < 0 ? -b : b)) * ROOT_HALF >>> 8;
      seen_im = ((match_re < 0 ? -b : b) - (match_im < 0 ? -a : a)) * ROOT_HALF >>> 8;
    end
  end

  always_ff @(posedge clk) begin
    out_valid <= in_valid && symbol >= 2;
    soft_i <= saturated(match_re >>> 12);
    soft_q <= saturated(match_im >>> 12);
    if (in_valid) begin
      if (symbol != 2) begin
        h_re[tone] <= saturated(symbol == 0 ? seen_re : c + (seen_re - c >>> (symbol == 1 ? 1 : 2)));
        h_im[tone] <= saturated(symbol == 0 ? seen_im : d + (seen_im - d >>> (symbol == 1 ? 1 : 2)));
      end
      tone <= tone == 6'(TONES - 1) ? 6'd0 : tone + 6'd1;
      if (tone == 6'(TONES - 1) && symbol != 3) symbol <= symbol + 2'd1;
    end
    if (rst) {out_valid, tone, symbol} <= '0;
  end
endmodule
