`default_nettype none

// The M-tap FIR-MMSE equaliser. The band is cyclic, so it stores a frame in one of two banks while it solves the
// frame before. A tone starts every M cycles, as fast as its band comes in, and goes M times round a pipeline that
// makes one Cholesky column.
//
// latency = M * (N + 2 * M + 18) + 2
// interval = M * (N + 2 * (M - 1))
// step = M
module fir_mmse #(
    parameter TABLES = "./",  // prefix of the tables' hex files
    parameter int N = 1024,   // tones
    parameter int M = 3,      // diagonals
    parameter int SUM_BITS = 32,
    parameter int Y_BITS = 16, Y_FRAC = 12,
    parameter int BANDS_BITS = 16, BANDS_FRAC = 12,
    parameter int GRAM_BITS = 32, GRAM_FRAC = 24, GRAM_MODE = 0,
    parameter int INVERSE_BITS = 32, INVERSE_FRAC = 20, INVERSE_MODE = 0,
    parameter int FACTOR_BITS = 16, FACTOR_FRAC = 12, FACTOR_MODE = 0,
    parameter int U_BITS = 16, U_FRAC = 14, U_MODE = 0,
    parameter int V_BITS = 16, V_FRAC = 12, V_MODE = 0,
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
  localparam int Y = 2 * Y_BITS, G = 2 * BANDS_BITS, R = 2 * GRAM_BITS;
  localparam int F = 2 * FACTOR_BITS, U = 2 * U_BITS, V = 2 * V_BITS;
  localparam int RUN_IN = 2 * (M - 1);  // columns read before the window of tone 0 is whole
  localparam int WINDOW_BEATS = 3;      // read, shift, Gram row
  // Load, sum of products, pivot, inverse root (12), scaling. M is odd, so tones that start a multiple of M cycles
  // apart never meet in a loop whose length is a power of two.
  localparam int LOOP = 16;
  localparam int FLIGHT = M * (WINDOW_BEATS + LOOP), COUNT = $clog2(FLIGHT);

  logic [1:0] y_full, bands_full;
  logic [COUNT-1:0] flight;  // cycles until the newest tone has left
  wire [31:0] y_tone, band_tone, diagonal, read, phase, y_bank, band_bank, read_bank;
  wire x_free, gain_free, column_ends, reads_end;
  wire unused_y_ends, unused_bands_end, unused_phases_end, unused_y_turn, unused_band_turn, unused_read_turn;
  wire advance = x_free && gain_free;
  wire beat = phase == 0 && advance;
  wire running = y_full[read_bank] && bands_full[read_bank];
  wire y_taken = s_y_tvalid && s_y_tready, band_taken = s_bands_tvalid && s_bands_tready;
  wire y_ends = y_taken && s_y_tlast, bands_end = band_taken && s_bands_tlast;
  assign s_y_tready = !y_full[y_bank];
  assign s_bands_tready = !bands_full[band_bank];

  fx_count #(N) y_tones (.clk, .rst, .step(y_taken), .value(y_tone), .wraps(unused_y_ends));
  fx_count #(M) diagonals (.clk, .rst, .step(band_taken), .value(diagonal), .wraps(column_ends));
  fx_count #(N) band_tones (.clk, .rst, .step(column_ends), .value(band_tone), .wraps(unused_bands_end));
  fx_count #(N + RUN_IN) reads (.clk, .rst, .step(running && beat), .value(read), .wraps(reads_end));
  fx_count #(2) y_banks (.clk, .rst, .step(y_ends), .value(y_bank), .wraps(unused_y_turn));
  fx_count #(2) band_banks (.clk, .rst, .step(bands_end), .value(band_bank), .wraps(unused_band_turn));
  fx_count #(2) read_banks (.clk, .rst, .step(reads_end), .value(read_bank), .wraps(unused_read_turn));
  // The phase rests at 0 while the loop is empty, so that a frame then starts at once.
  fx_count #(M) phases (
      .clk, .rst, .step((running || flight != 0) && advance), .value(phase), .wraps(unused_phases_end));
  always_ff @(posedge clk) begin
    if (y_ends) y_full[y_bank] <= 1;
    if (bands_end) bands_full[band_bank] <= 1;
    if (reads_end) {y_full[read_bank], bands_full[read_bank]} <= 0;
    if (running && beat) flight <= COUNT'(FLIGHT - 1);
    else if (flight != 0 && advance) flight <= flight - 1'b1;
    if (rst) {y_full, bands_full, flight} <= 0;
  end

  function automatic [31:0] cyclic(input [31:0] at, input [31:0] back);
    cyclic = at < back ? at + N - back : at - back >= N ? at - back - N : at - back;
  endfunction

  // The windows hold the last M columns of G, rows of R and tones of y, the newest on top.
  wire [Y-1:0] y_in, y_read;
  wire [G-1:0] band_in;
  wire [M*G-1:0] column_read;
  wire [M*R-1:0] gram_row;
  wire [GRAM_BITS-1:0] noise;
  logic [M*M*G-1:0] columns;
  logic [M*M*R-1:0] older_rows;
  wire [M*M*R-1:0] rows = (M * M * R)'({gram_row, older_rows} >> (M * R));
  logic [M*Y-1:0] tones, window;
  logic [M*G-1:0] centre;
  fx_unpack #(.BITS(Y_BITS)) unpack_y (.word(s_y_tdata), .parts(y_in));
  fx_unpack #(.BITS(BANDS_BITS)) unpack_band (.word(s_bands_tdata), .parts(band_in));
  fx_table #(.FILE({TABLES, "noise.hex"}), .DEPTH(1), .PARTS(1), .BITS(GRAM_BITS))
      noise_table (.address(32'd0), .data(noise));
  fx_ram #(.DEPTH(2 * N), .WIDTH(Y)) y_store (
      .clk, .write(y_taken), .write_address(2 * y_tone + y_bank), .in(y_in),
      .read(beat), .read_address(2 * cyclic(read, M - 1 + M / 2) + read_bank), .out(y_read));
  always_ff @(posedge clk)
    if (beat) begin
      columns <= (M * M * G)'({column_read, columns} >> (M * G));
      tones <= (M * Y)'({y_read, tones} >> Y);
      older_rows <= rows;
      centre <= columns[M*G-1:0];
      window <= tones;
    end

  for (genvar lag = 0; lag < M; lag++) begin : band
    fx_ram #(.DEPTH(2 * N), .WIDTH(G)) store (
        .clk, .write(band_taken && diagonal == lag), .write_address(2 * band_tone + band_bank), .in(band_in),
        .read(beat), .read_address(2 * cyclic(read, M - 1) + read_bank), .out(column_read[lag*G+:G]));

    // R[r, r - lag] sums G[r, c] conj(G[r - lag, c]) over the columns that reach both rows.
    wire [(M-lag)*G-1:0] own, other;
    wire [R-1:0] sum, sum_held;
    for (genvar d = lag; d < M; d++) begin : term
      assign own[(d-lag)*G+:G] = columns[((M-1-d)*M+d)*G+:G];
      assign other[(d-lag)*G+:G] = columns[((M-1-d)*M+d-lag)*G+:G];
    end
    fx_dot #(.TERMS(M - lag), .A_BITS(BANDS_BITS), .B_BITS(BANDS_BITS), .CONJ(1), .SUM_BITS(SUM_BITS),
             .SHIFT(2 * BANDS_FRAC - GRAM_FRAC), .OUT_BITS(GRAM_BITS), .MODE(GRAM_MODE))
        dot (.a(own), .b(other), .out(sum));
    fx_delay #(R, 1) sums (.clk, .rst(1'b0), .advance(beat), .in(sum), .out(sum_held));
    fx_add #(.A_BITS(GRAM_BITS), .B_BITS(GRAM_BITS), .OUT_BITS(GRAM_BITS), .MODE(GRAM_MODE))
        load (.a(sum_held), .b(lag == 0 ? R'(noise) : R'(0)), .out(gram_row[lag*R+:R]));
  end

  // Round j makes column j of L, with u[j] and v[j]. The rows then move up one place, so the pivot's row is always
  // row 0. New entries of L, u and v go into place 0, ahead of the older ones and of zeros.
  /* verilator lint_off UNUSEDSIGNAL */  // only a triangle of each matrix is read
  logic [M*M*R-1:0] gram;
  logic [M*M*F-1:0] lower;
  wire [M*M*F-1:0] lower_old;
  wire [M*U-1:0] u_old;
  wire [M*V-1:0] v_old;
  /* verilator lint_on UNUSEDSIGNAL */
  logic [M*G-1:0] c;
  logic [M*Y-1:0] y;
  logic [M*U-1:0] u;
  logic [M*V-1:0] v;
  wire [M*M*R-1:0] gram_next;
  wire [M*M*F-1:0] lower_next;
  wire [M*G-1:0] c_next;
  wire [M*Y-1:0] y_next;
  wire [U-1:0] u_new;
  wire [V-1:0] v_new;
  wire [M*U-1:0] u_next = (M * U)'({u_old, u_new});
  wire [M*V-1:0] v_next = (M * V)'({v_old, v_new});
  wire whole, whole_last;
  wire starts = whole && phase == 0;
  fx_delay #(2, WINDOW_BEATS) windows (
      .clk, .rst, .advance(beat), .in({running && read + 1 > RUN_IN, reads_end}), .out({whole, whole_last}));
  always_ff @(posedge clk)
    if (advance) begin
      {gram, c, y} <= starts ? {rows, centre, window} : {gram_next, c_next, y_next};
      {lower, u, v} <= starts ? '0 : {lower_next, u_next, v_next};
    end
  fx_ram_delay #(M * (M * R + G + Y + M * F + U + V), LOOP - 1) pass (
      .clk, .advance, .in({gram >> (M * R), c >> G, y >> Y, lower >> (M * F), u, v}),
      .out({gram_next, c_next, y_next, lower_old, u_old, v_old}));

  wire [GRAM_BITS-1:0] unused_pivot_im, pivot, floored;
  wire [INVERSE_BITS-1:0] inverse;
  fx_deep_residual #(
      .SLOTS(M), .TERMS(M - 1), .CONJ(1), .GIVEN_BITS(GRAM_BITS), .GIVEN_FRAC(GRAM_FRAC),
      .A_BITS(FACTOR_BITS), .B_BITS(FACTOR_BITS), .PRODUCT_FRAC(2 * FACTOR_FRAC), .SUM_BITS(SUM_BITS),
      .BITS(GRAM_BITS), .FRAC(GRAM_FRAC), .MODE(GRAM_MODE)
  ) diagonal_entry (
      .clk, .advance, .given(gram[0+:R]), .a(lower[0+:M*F]), .b(lower[0+:M*F]), .out({unused_pivot_im, pivot}));
  wire low = $signed(pivot) < $signed(noise);
  fx_delay #(GRAM_BITS, 1) pivots (.clk, .rst(1'b0), .advance, .in(low ? noise : pivot), .out(floored));
  fx_inverse #(.ROOT(1), .DEEP(1), .IN_BITS(GRAM_BITS), .IN_FRAC(GRAM_FRAC), .OUT_BITS(INVERSE_BITS),
               .OUT_FRAC(INVERSE_FRAC), .MODE(INVERSE_MODE)) root (.clk, .advance, .x(floored), .out(inverse));

  assign lower_next[(M-1)*M*F+:M*F] = 0;
  for (genvar i = 1; i < M; i++) begin : row
    wire [F-1:0] entry;
    fx_deep_substitute #(
        .SLOTS(M), .TERMS(M - 1 - i), .CONJ(1), .WAIT(LOOP - 2), .GIVEN_BITS(GRAM_BITS), .GIVEN_FRAC(GRAM_FRAC),
        .L_BITS(FACTOR_BITS), .L_FRAC(FACTOR_FRAC), .SUM_BITS(SUM_BITS),
        .REST_BITS(GRAM_BITS), .REST_FRAC(GRAM_FRAC), .REST_MODE(GRAM_MODE),
        .INVERSE_BITS(INVERSE_BITS), .INVERSE_FRAC(INVERSE_FRAC),
        .BITS(FACTOR_BITS), .FRAC(FACTOR_FRAC), .MODE(FACTOR_MODE)
    ) step (.clk, .advance, .given(gram[(i*M+i)*R+:R]), .known(lower[i*M*F+:M*F]), .factor_row(lower[0+:M*F]),
            .inverse, .out(entry));
    assign lower_next[(i-1)*M*F+:M*F] = {lower_old[(i-1)*M*F+:(M-1)*F], entry};
  end
  fx_deep_substitute #(
      .SLOTS(M), .TERMS(M - 1), .WAIT(LOOP - 2), .GIVEN_BITS(BANDS_BITS), .GIVEN_FRAC(BANDS_FRAC),
      .L_BITS(FACTOR_BITS), .L_FRAC(FACTOR_FRAC), .SUM_BITS(SUM_BITS),
      .REST_BITS(GRAM_BITS), .REST_FRAC(GRAM_FRAC), .REST_MODE(GRAM_MODE),
      .INVERSE_BITS(INVERSE_BITS), .INVERSE_FRAC(INVERSE_FRAC), .BITS(U_BITS), .FRAC(U_FRAC), .MODE(U_MODE)
  ) u_step (.clk, .advance, .given(c[0+:G]), .known(u), .factor_row(lower[0+:M*F]), .inverse, .out(u_new));
  fx_deep_substitute #(
      .SLOTS(M), .TERMS(M - 1), .WAIT(LOOP - 2), .GIVEN_BITS(Y_BITS), .GIVEN_FRAC(Y_FRAC),
      .L_BITS(FACTOR_BITS), .L_FRAC(FACTOR_FRAC), .SUM_BITS(SUM_BITS),
      .REST_BITS(GRAM_BITS), .REST_FRAC(GRAM_FRAC), .REST_MODE(GRAM_MODE),
      .INVERSE_BITS(INVERSE_BITS), .INVERSE_FRAC(INVERSE_FRAC), .BITS(V_BITS), .FRAC(V_FRAC), .MODE(V_MODE)
  ) v_step (.clk, .advance, .given(y[0+:Y]), .known(v), .factor_row(lower[0+:M*F]), .inverse, .out(v_new));

  wire [2*X_BITS-1:0] x;
  wire [GAIN_BITS-1:0] unused_im, gain;
  wire solved, solved_last, valid, last;
  fx_delay #(2, M * LOOP) rounds (.clk, .rst, .advance, .in({starts, whole_last}), .out({solved, solved_last}));
  fx_serial_dot #(.TERMS(M), .A_BITS(V_BITS), .B_BITS(U_BITS), .CONJ(1), .SUM_BITS(SUM_BITS),
                  .SHIFT(U_FRAC + V_FRAC - X_FRAC), .OUT_BITS(X_BITS), .MODE(X_MODE))
      estimate (.clk, .advance, .start(solved), .a(v_next), .b(u_next), .out(x));
  fx_serial_dot #(.TERMS(M), .A_BITS(U_BITS), .B_BITS(U_BITS), .CONJ(1), .SUM_BITS(SUM_BITS),
                  .SHIFT(2 * U_FRAC - GAIN_FRAC), .OUT_BITS(GAIN_BITS), .MODE(GAIN_MODE))
      bias (.clk, .advance, .start(solved), .a(u_next), .b(u_next), .out({unused_im, gain}));
  fx_delay #(2, M + 1) marks (.clk, .rst, .advance, .in({solved, solved_last}), .out({valid, last}));
  fx_output #(.BITS(X_BITS)) x_output (
      .clk, .rst, .advance, .free(x_free), .data(x), .valid, .last,
      .m_tdata(m_x_tdata), .m_tvalid(m_x_tvalid), .m_tready(m_x_tready), .m_tlast(m_x_tlast));
  fx_output #(.PARTS(1), .BITS(GAIN_BITS)) gain_output (
      .clk, .rst, .advance, .free(gain_free), .data(gain), .valid, .last,
      .m_tdata(m_gain_tdata), .m_tvalid(m_gain_tvalid), .m_tready(m_gain_tready), .m_tlast(m_gain_tlast));
endmodule

`default_nettype wire
