`default_nettype none

// The M-tap FIR-MMSE equaliser. The band is cyclic, so it stores a frame, then solves one tone a cycle
// in a pipeline of M Cholesky columns. It takes the next frame as soon as this one has been read.
//
// latency = N * M + 9 * M + 2
// interval = N * M + N + 2 * (M - 1)
// step = 1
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
  localparam int COLUMN_STEPS = 7;      // residual, inverse root (5), scaling

  logic y_full, bands_full;
  wire x_free, gain_free;
  wire advance = x_free && gain_free;
  wire running = y_full && bands_full;
  wire y_taken = s_y_tvalid && s_y_tready, band_taken = s_bands_tvalid && s_bands_tready;
  assign s_y_tready = !y_full;
  assign s_bands_tready = !bands_full;

  wire [31:0] y_tone, band_tone, diagonal, read;
  wire unused_y_ends, unused_bands_end, column_ends, reads_end;
  fx_count #(N) y_tones (.clk, .rst, .step(y_taken), .value(y_tone), .wraps(unused_y_ends));
  fx_count #(M) diagonals (.clk, .rst, .step(band_taken), .value(diagonal), .wraps(column_ends));
  fx_count #(N) band_tones (.clk, .rst, .step(column_ends), .value(band_tone), .wraps(unused_bands_end));
  fx_count #(N + RUN_IN) reads (.clk, .rst, .step(running && advance), .value(read), .wraps(reads_end));
  always_ff @(posedge clk)
    if (rst || reads_end) {y_full, bands_full} <= 0;
    else begin
      if (y_taken && s_y_tlast) y_full <= 1;
      if (band_taken && s_bands_tlast) bands_full <= 1;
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
  logic [M*M*R-1:0] rows;
  logic [M*Y-1:0] tones, window;
  logic [M*G-1:0] centre;
  fx_unpack #(.BITS(Y_BITS)) unpack_y (.word(s_y_tdata), .parts(y_in));
  fx_unpack #(.BITS(BANDS_BITS)) unpack_band (.word(s_bands_tdata), .parts(band_in));
  fx_table #(.FILE({TABLES, "noise.hex"}), .DEPTH(1), .PARTS(1), .BITS(GRAM_BITS))
      noise_table (.address(32'd0), .data(noise));
  fx_ram #(.DEPTH(N), .WIDTH(Y)) y_store (
      .clk, .write(y_taken), .write_address(y_tone), .in(y_in),
      .read(advance), .read_address(cyclic(read, M - 1 + M / 2)), .out(y_read));
  always_ff @(posedge clk)
    if (advance) begin
      columns <= (M * M * G)'({column_read, columns} >> (M * G));
      tones <= (M * Y)'({y_read, tones} >> Y);
      rows <= (M * M * R)'({gram_row, rows} >> (M * R));
      centre <= columns[M*G-1:0];
      window <= tones;
    end

  for (genvar lag = 0; lag < M; lag++) begin : band
    fx_ram #(.DEPTH(N), .WIDTH(G)) store (
        .clk, .write(band_taken && diagonal == lag), .write_address(band_tone), .in(band_in),
        .read(advance), .read_address(cyclic(read, M - 1)), .out(column_read[lag*G+:G]));

    // R[r, r - lag] sums G[r, c] conj(G[r - lag, c]) over the columns that reach both rows.
    wire [(M-lag)*G-1:0] own, other;
    wire [R-1:0] sum;
    for (genvar d = lag; d < M; d++) begin : term
      assign own[(d-lag)*G+:G] = columns[((M-1-d)*M+d)*G+:G];
      assign other[(d-lag)*G+:G] = columns[((M-1-d)*M+d-lag)*G+:G];
    end
    fx_dot #(.TERMS(M - lag), .A_BITS(BANDS_BITS), .B_BITS(BANDS_BITS), .CONJ(1), .SUM_BITS(SUM_BITS),
             .SHIFT(2 * BANDS_FRAC - GRAM_FRAC), .OUT_BITS(GRAM_BITS), .MODE(GRAM_MODE))
        dot (.a(own), .b(other), .out(sum));
    fx_add #(.A_BITS(GRAM_BITS), .B_BITS(GRAM_BITS), .OUT_BITS(GRAM_BITS), .MODE(GRAM_MODE))
        load (.a(sum), .b(lag == 0 ? R'(noise) : R'(0)), .out(gram_row[lag*R+:R]));
  end

  // Column j of L, with u[j] and v[j], comes from what the columns before it have passed on.
  for (genvar j = 0; j < M; j++) begin : column
    /* verilator lint_off UNUSEDSIGNAL */  // each column reads only its share of what passes through
    wire [M*M*R-1:0] gram, gram_next;
    wire [M*G-1:0] c, c_next;
    wire [M*Y-1:0] y, y_next;
    wire [M*M*F-1:0] lower, lower_old, lower_next;
    wire [M*U-1:0] u, u_old, u_next;
    wire [M*V-1:0] v, v_old, v_next;
    wire [R-1:0] pivot;
    /* verilator lint_on UNUSEDSIGNAL */
    wire [M*M*F-1:0] lower_new;
    wire [U-1:0] u_new;
    wire [V-1:0] v_new;
    wire [GRAM_BITS-1:0] floored;
    wire [INVERSE_BITS-1:0] inverse;
    if (j == 0) begin : first
      assign {gram, c, y} = {rows, centre, window};
      assign {lower, u, v} = 0;
    end else begin : later
      assign {gram, c, y} = {column[j-1].gram_next, column[j-1].c_next, column[j-1].y_next};
      assign {lower, u, v} = {column[j-1].lower_next, column[j-1].u_next, column[j-1].v_next};
    end
    fx_delay #(M * (M * R + G + Y + M * F + U + V), COLUMN_STEPS) pass (
        .clk, .rst(1'b0), .advance, .in({gram, c, y, lower, u, v}),
        .out({gram_next, c_next, y_next, lower_old, u_old, v_old}));
    assign lower_next = lower_old | lower_new;
    assign u_next = u_old | (M * U)'(u_new) << (j * U);
    assign v_next = v_old | (M * V)'(v_new) << (j * V);

    fx_residual #(.SLOTS(M), .TERMS(j), .CONJ(1), .GIVEN_BITS(GRAM_BITS), .GIVEN_FRAC(GRAM_FRAC),
                  .A_BITS(FACTOR_BITS), .B_BITS(FACTOR_BITS), .PRODUCT_FRAC(2 * FACTOR_FRAC), .SUM_BITS(SUM_BITS),
                  .BITS(GRAM_BITS), .FRAC(GRAM_FRAC), .MODE(GRAM_MODE))
        diagonal_entry (.given(gram[j*M*R+:R]), .a(lower[j*M*F+:M*F]), .b(lower[j*M*F+:M*F]), .out(pivot));
    wire low = $signed(pivot[GRAM_BITS-1:0]) < $signed(noise);
    fx_delay #(GRAM_BITS, 1) pivots (
        .clk, .rst(1'b0), .advance, .in(low ? noise : pivot[GRAM_BITS-1:0]), .out(floored));
    fx_inverse #(.ROOT(1), .IN_BITS(GRAM_BITS), .IN_FRAC(GRAM_FRAC), .OUT_BITS(INVERSE_BITS),
                 .OUT_FRAC(INVERSE_FRAC), .MODE(INVERSE_MODE)) root (.clk, .advance, .x(floored), .out(inverse));

    for (genvar i = 0; i < M; i++) begin : row
      wire [F-1:0] entry;
      if (i > j) begin : below
        fx_substitute #(
            .SLOTS(M), .TERMS(j), .CONJ(1), .GIVEN_BITS(GRAM_BITS), .GIVEN_FRAC(GRAM_FRAC),
            .L_BITS(FACTOR_BITS), .L_FRAC(FACTOR_FRAC), .SUM_BITS(SUM_BITS),
            .REST_BITS(GRAM_BITS), .REST_FRAC(GRAM_FRAC), .REST_MODE(GRAM_MODE),
            .INVERSE_BITS(INVERSE_BITS), .INVERSE_FRAC(INVERSE_FRAC),
            .BITS(FACTOR_BITS), .FRAC(FACTOR_FRAC), .MODE(FACTOR_MODE)
        ) step (.clk, .advance, .given(gram[(i*M+i-j)*R+:R]), .known(lower[i*M*F+:M*F]),
                .factor_row(lower[j*M*F+:M*F]), .inverse, .out(entry));
      end else begin : above
        assign entry = 0;
      end
      assign lower_new[i*M*F+:M*F] = (M * F)'(entry) << (j * F);
    end
    fx_substitute #(
        .SLOTS(M), .TERMS(j), .GIVEN_BITS(BANDS_BITS), .GIVEN_FRAC(BANDS_FRAC),
        .L_BITS(FACTOR_BITS), .L_FRAC(FACTOR_FRAC), .SUM_BITS(SUM_BITS),
        .REST_BITS(GRAM_BITS), .REST_FRAC(GRAM_FRAC), .REST_MODE(GRAM_MODE),
        .INVERSE_BITS(INVERSE_BITS), .INVERSE_FRAC(INVERSE_FRAC), .BITS(U_BITS), .FRAC(U_FRAC), .MODE(U_MODE)
    ) u_step (.clk, .advance, .given(c[j*G+:G]), .known(u), .factor_row(lower[j*M*F+:M*F]), .inverse, .out(u_new));
    fx_substitute #(
        .SLOTS(M), .TERMS(j), .GIVEN_BITS(Y_BITS), .GIVEN_FRAC(Y_FRAC),
        .L_BITS(FACTOR_BITS), .L_FRAC(FACTOR_FRAC), .SUM_BITS(SUM_BITS),
        .REST_BITS(GRAM_BITS), .REST_FRAC(GRAM_FRAC), .REST_MODE(GRAM_MODE),
        .INVERSE_BITS(INVERSE_BITS), .INVERSE_FRAC(INVERSE_FRAC), .BITS(V_BITS), .FRAC(V_FRAC), .MODE(V_MODE)
    ) v_step (.clk, .advance, .given(y[j*Y+:Y]), .known(v), .factor_row(lower[j*M*F+:M*F]), .inverse, .out(v_new));
  end

  wire [2*X_BITS-1:0] x;
  wire [GAIN_BITS-1:0] unused_im, gain;
  wire valid, last;
  fx_dot #(.TERMS(M), .A_BITS(V_BITS), .B_BITS(U_BITS), .CONJ(1), .SUM_BITS(SUM_BITS),
           .SHIFT(U_FRAC + V_FRAC - X_FRAC), .OUT_BITS(X_BITS), .MODE(X_MODE))
      estimate (.a(column[M-1].v_next), .b(column[M-1].u_next), .out(x));
  fx_dot #(.TERMS(M), .A_BITS(U_BITS), .B_BITS(U_BITS), .CONJ(1), .SUM_BITS(SUM_BITS),
           .SHIFT(2 * U_FRAC - GAIN_FRAC), .OUT_BITS(GAIN_BITS), .MODE(GAIN_MODE))
      bias (.a(column[M-1].u_next), .b(column[M-1].u_next), .out({unused_im, gain}));
  fx_delay #(2, 3 + M * COLUMN_STEPS) marks (
      .clk, .rst, .advance, .in({running && read + 1 > RUN_IN, reads_end}), .out({valid, last}));
  fx_output #(.BITS(X_BITS)) x_output (
      .clk, .rst, .advance, .free(x_free), .data(x), .valid, .last,
      .m_tdata(m_x_tdata), .m_tvalid(m_x_tvalid), .m_tready(m_x_tready), .m_tlast(m_x_tlast));
  fx_output #(.PARTS(1), .BITS(GAIN_BITS)) gain_output (
      .clk, .rst, .advance, .free(gain_free), .data(gain), .valid, .last,
      .m_tdata(m_gain_tdata), .m_tvalid(m_gain_tvalid), .m_tready(m_gain_tready), .m_tlast(m_gain_tlast));
endmodule

`default_nettype wire
