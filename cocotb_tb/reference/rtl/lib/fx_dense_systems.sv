`default_nettype none

// What V-BLAST and the sphere decoder share: takes one block's y and channel, and gives its dense systems in turn.
//
// If M is 0 the channel is L taps, and the one system is the whole matrix. Otherwise it is M diagonals, and each
// GROUP tones make a system. A system has been given at `given`, and the next follows when it is `solved`. Work starts
// when the block is in and the outputs are `free`. The stream that is not in use is never ready.
module fx_dense_systems #(
    /* verilator lint_off UNUSEDPARAM */  // each form of the channel has its own
    parameter TABLES = "./",
    parameter int N = 4, L = 1, M = 0, GROUP = N, AXES = 2, TOP = 1,
    parameter int SUM_BITS = 32,
    parameter int Y_BITS = 16, Y_FRAC = 12,
    parameter int COLUMNS_BITS = 16, COLUMNS_FRAC = 12, COLUMNS_MODE = 0,
    parameter int TAPS_BITS = 16, TAPS_FRAC = 12,
    parameter int FFT_TWIDDLES_BITS = 16, FFT_TWIDDLES_FRAC = 14,
    parameter int SPREAD_BITS = 16, SPREAD_FRAC = 13, SPREAD_MODE = 0,
    parameter int TWIDDLES_BITS = 16, TWIDDLES_FRAC = 14,
    parameter int BANDS_BITS = 16, BANDS_FRAC = 12,
    parameter int UNIT_BITS = 16, UNIT_FRAC = 14,
    parameter int TENTATIVE_BITS = 16, TENTATIVE_FRAC = 12, TENTATIVE_MODE = 0,
    parameter int POWER_BITS = 32, POWER_FRAC = 24, POWER_MODE = 0,
    parameter int OTHERS_BITS = 16, OTHERS_FRAC = 12, OTHERS_MODE = 0,
    parameter int ISOLATED_BITS = 16, ISOLATED_FRAC = 12, ISOLATED_MODE = 0,
    parameter int START_BITS = 8
    /* verilator lint_on UNUSEDPARAM */
) (
    input  wire clk, rst, free, solved, s_y_tvalid, s_taps_tvalid, s_bands_tvalid,
    input  wire [(Y_BITS+7)/8*16-1:0] s_y_tdata,
    input  wire [(TAPS_BITS+7)/8*16-1:0] s_taps_tdata,
    input  wire [(BANDS_BITS+7)/8*16-1:0] s_bands_tdata,
    output wire s_y_tready, s_taps_tready, s_bands_tready,
    output wire rows_valid, columns_valid, given, done,
    output wire signed [31:0] rows_at, columns_at, group,
    output wire [2*ISOLATED_BITS-1:0] rows,  // y itself if M is 0, and then ISOLATED must be its format
    output wire [2*COLUMNS_BITS-1:0] columns
);
  wire start, y_full, y_valid, channel_full;
  wire signed [31:0] y_at;
  wire [2*Y_BITS-1:0] y;
  fx_frame_in #(.COUNT(N), .BITS(Y_BITS)) y_input (
      .clk, .rst, .clear(done), .s_tdata(s_y_tdata), .s_tvalid(s_y_tvalid), .s_tready(s_y_tready), .full(y_full),
      .valid(y_valid), .at(y_at), .word(y));
  fx_frame_start #(2, 1) frames (.clk, .rst, .full({y_full, channel_full}), .free, .start, .done);
  fx_count #(N / GROUP) groups (.clk, .rst, .step(solved), .value(group), .wraps(done));

  if (M == 0) begin : whole
    wire taps_full, taps_valid;
    wire unused_bands = s_bands_tvalid || s_bands_tdata != 0;
    wire signed [31:0] unused_taps_at;
    wire [2*TAPS_BITS-1:0] taps;
    assign {channel_full, s_bands_tready, rows_valid, rows_at, rows} = {taps_full, 1'b0, y_valid, y_at, y};
    fx_frame_in #(.COUNT(N * L), .BITS(TAPS_BITS)) taps_input (
        .clk, .rst, .clear(done), .s_tdata(s_taps_tdata), .s_tvalid(s_taps_tvalid), .s_tready(s_taps_tready),
        .full(taps_full), .valid(taps_valid), .at(unused_taps_at), .word(taps));
    fx_whole_matrix #(
        .TABLES(TABLES), .N(N), .L(L), .SUM_BITS(SUM_BITS), .TAPS_BITS(TAPS_BITS), .TAPS_FRAC(TAPS_FRAC),
        .FFT_TWIDDLES_BITS(FFT_TWIDDLES_BITS), .FFT_TWIDDLES_FRAC(FFT_TWIDDLES_FRAC), .SPREAD_BITS(SPREAD_BITS),
        .SPREAD_FRAC(SPREAD_FRAC), .SPREAD_MODE(SPREAD_MODE), .TWIDDLES_BITS(TWIDDLES_BITS),
        .TWIDDLES_FRAC(TWIDDLES_FRAC), .COLUMNS_BITS(COLUMNS_BITS), .COLUMNS_FRAC(COLUMNS_FRAC),
        .COLUMNS_MODE(COLUMNS_MODE)
    ) matrix (.clk, .rst, .start, .taps_valid, .taps, .columns_valid, .columns_at, .columns, .done(given));
  end else begin : banded
    wire bands_full, bands_valid;
    wire unused_taps = s_taps_tvalid || s_taps_tdata != 0;
    wire signed [31:0] bands_at;
    wire [2*BANDS_BITS-1:0] bands;
    assign {channel_full, s_taps_tready} = {bands_full, 1'b0};
    fx_frame_in #(.COUNT(N * M), .BITS(BANDS_BITS)) bands_input (
        .clk, .rst, .clear(done), .s_tdata(s_bands_tdata), .s_tvalid(s_bands_tvalid), .s_tready(s_bands_tready),
        .full(bands_full), .valid(bands_valid), .at(bands_at), .word(bands));
    fx_tone_groups #(
        .TABLES(TABLES), .N(N), .M(M), .GROUP(GROUP), .AXES(AXES), .TOP(TOP), .SUM_BITS(SUM_BITS), .Y_BITS(Y_BITS),
        .Y_FRAC(Y_FRAC), .BANDS_BITS(BANDS_BITS), .BANDS_FRAC(BANDS_FRAC), .UNIT_BITS(UNIT_BITS), .UNIT_FRAC(UNIT_FRAC),
        .COLUMNS_BITS(COLUMNS_BITS), .COLUMNS_FRAC(COLUMNS_FRAC), .COLUMNS_MODE(COLUMNS_MODE),
        .TENTATIVE_BITS(TENTATIVE_BITS), .TENTATIVE_FRAC(TENTATIVE_FRAC), .TENTATIVE_MODE(TENTATIVE_MODE),
        .POWER_BITS(POWER_BITS), .POWER_FRAC(POWER_FRAC), .POWER_MODE(POWER_MODE), .OTHERS_BITS(OTHERS_BITS),
        .OTHERS_FRAC(OTHERS_FRAC), .OTHERS_MODE(OTHERS_MODE), .ISOLATED_BITS(ISOLATED_BITS),
        .ISOLATED_FRAC(ISOLATED_FRAC), .ISOLATED_MODE(ISOLATED_MODE), .START_BITS(START_BITS)
    ) cut (
        .clk, .rst, .start, .next(solved && !done), .lead(group * GROUP), .y_valid, .y_at, .y, .bands_valid, .bands_at,
        .bands, .isolated_valid(rows_valid), .isolated_at(rows_at), .isolated(rows), .columns_valid, .columns_at,
        .columns, .done(given));
  end
endmodule

`default_nettype wire
