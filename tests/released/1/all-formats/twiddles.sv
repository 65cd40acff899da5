// twiddles: complex {imaginary, real}, fxp-s13/11, shape [4]
package twiddles_pkg;
localparam int DEPTH = 4;
localparam int WIDTH = 32;
localparam logic [WIDTH-1:0] WORDS[DEPTH] = '{
32'h00000800,
32'hfa5805a8,
32'hf8000000,
32'hfa58fa58};
endpackage
