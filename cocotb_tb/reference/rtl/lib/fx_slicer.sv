`default_nettype none

// The odd level nearest value / gain in each part, from -TOP to TOP, by exact comparisons. Combinational.
module fx_slicer #(
    parameter int PARTS = 2,
    parameter int AXES = 2,  // parts that are decided; any other is zero
    parameter int TOP = 1,
    parameter int VALUE_BITS = 16, VALUE_FRAC = 0,
    parameter int GAIN_BITS = 16, GAIN_FRAC = 0,
    parameter int OUT_BITS = 8
) (
    input  wire [PARTS*VALUE_BITS-1:0] value,
    input  wire signed [GAIN_BITS-1:0] gain,
    output wire [PARTS*OUT_BITS-1:0] level
);
  localparam int FRAC = VALUE_FRAC > GAIN_FRAC ? VALUE_FRAC : GAIN_FRAC;
  localparam int VALUE_WHOLE = VALUE_BITS - VALUE_FRAC, GAIN_WHOLE = GAIN_BITS - GAIN_FRAC + $clog2(TOP + 1);
  localparam int W = (VALUE_WHOLE > GAIN_WHOLE ? VALUE_WHOLE : GAIN_WHOLE) + FRAC;

  function automatic [OUT_BITS-1:0] nearest(input signed [W-1:0] given, input signed [W-1:0] unit);
    nearest = OUT_BITS'(-TOP);
    for (int threshold = 1 - TOP; threshold < TOP; threshold += 2)
      if (given > $signed(W'(threshold)) * unit) nearest = nearest + OUT_BITS'(2);
  endfunction

  wire signed [W-1:0] step = W'(gain) <<< (FRAC - GAIN_FRAC);
  for (genvar p = 0; p < PARTS; p++) begin : part
    wire signed [VALUE_BITS-1:0] word = value[p*VALUE_BITS+:VALUE_BITS];
    wire signed [W-1:0] aligned = W'(word) <<< (FRAC - VALUE_FRAC);
    assign level[p*OUT_BITS+:OUT_BITS] = p < AXES ? nearest(aligned, step) : '0;
  end
endmodule

`default_nettype wire
