`default_nettype none

// The marker estimator. It takes one receiver's symbol at a time, and gives that receiver's links in turn.
// With training, both fits run on every frame, so that all frames have the same timing.
//
// latency = N + 3 + L * J * (N if PERIOD else P) + (J + 4 if OUTPUT_TAPS else M * L * J + 7)
// interval = SYMBOLS * RX * (latency + 1 + ((N * L - 1) * J if OUTPUT_TAPS else N * M - 1) + (TX - 1) * ((L * J - 1) * (N if PERIOD else P) + (N * L * J + 5 if OUTPUT_TAPS else M * L * J + N * M + 7)))
// offset = i // (TX * N * (L if OUTPUT_TAPS else M)) * (interval // (SYMBOLS * RX)) + i // (N * (L if OUTPUT_TAPS else M)) % TX * ((L * J - 1) * (N if PERIOD else P) + (N * L * J + 5 if OUTPUT_TAPS else M * L * J + N * M + 7)) + (i % (N * L) * J if OUTPUT_TAPS else i % (N * M))
module marker_ls #(
    parameter TABLES = "./",        // prefix of the tables' hex files
    parameter int N = 64,           // tones
    parameter int L = 4,            // taps
    parameter int M = 3,            // diagonals
    parameter int J = 2,            // markers
    parameter int P = 16,           // pilots
    parameter int TX = 1, RX = 1,   // antennas
    parameter int SYMBOLS = 1,      // 2 for an Alamouti pair, each of which has its own weights
    parameter int PERIOD = 0,       // frames from one training symbol to the next, or 0
    parameter int TRACK = 0,        // 1 smooths the markers from frame to frame
    parameter int OUTPUT_TAPS = 1,  // 1 drives m_taps, 0 drives m_bands; the other stays idle
    parameter int SUM_BITS = 32,
    parameter int Y_BITS = 16, Y_FRAC = 12,
    parameter int WEIGHTS_BITS = 16, WEIGHTS_FRAC = 13,
    /* verilator lint_off UNUSEDPARAM */  // only training and tracking have these tables
    parameter int TRAINING_WEIGHTS_BITS = 16, TRAINING_WEIGHTS_FRAC = 14,
    parameter int FORGETTING_BITS = 16, FORGETTING_FRAC = 14,
    /* verilator lint_on UNUSEDPARAM */
    parameter int FRESH_BITS = 16, FRESH_FRAC = 12, FRESH_MODE = 0,
    parameter int BASIS_BITS = 16, BASIS_FRAC = 15,                           // vectors, or fold
    parameter int EXPANDED_BITS = 16, EXPANDED_FRAC = 12, EXPANDED_MODE = 0,  // taps, or folded
    parameter int TWIDDLES_BITS = 16, TWIDDLES_FRAC = 15,
    parameter int OUT_BITS = 16, OUT_FRAC = 12, OUT_MODE = 0                  // taps, or bands
) (
    input  wire clk, rst,
    input  wire [(Y_BITS+7)/8*16-1:0] s_y_tdata,
    input  wire s_y_tvalid, s_y_tlast, m_taps_tready, m_bands_tready,
    output wire [(OUT_BITS+7)/8*16-1:0] m_taps_tdata, m_bands_tdata,
    output wire s_y_tready, m_taps_tvalid, m_taps_tlast, m_bands_tvalid, m_bands_tlast,
    output wire [(FRESH_BITS+7)/8*16-1:0] t_fresh_tdata, t_markers_tdata,
    output wire t_fresh_tvalid, t_markers_tvalid
);
  localparam int UNKNOWNS = TX * L * J, MARKER = 2 * FRESH_BITS;

  logic busy, final_receiver;
  logic [15:0] phase;  // frames since training, or since reset if there is none, and then at most 1
  wire [31:0] transmitter;
  wire valid, link_ends, receiver_ends, symbol_ends;
  wire ready = OUTPUT_TAPS != 0 ? m_taps_tready : m_bands_tready;
  wire taken = s_y_tvalid && s_y_tready;
  wire last = link_ends && transmitter == TX - 1 && final_receiver;
  assign s_y_tready = !busy;
  fx_count #(TX) links (.clk, .rst, .step(valid && ready && link_ends), .value(transmitter), .wraps(receiver_ends));
  always_ff @(posedge clk) begin
    if (symbol_ends) {busy, final_receiver} <= {1'b1, s_y_tlast};
    if (receiver_ends && final_receiver) phase <= PERIOD == 0 ? 1 : 32'(phase) == PERIOD - 1 ? 0 : phase + 1;
    if (rst || receiver_ends) busy <= 0;
    if (rst) {phase, final_receiver} <= 0;
  end

  wire [2*Y_BITS-1:0] y;
  wire [MARKER-1:0] fitted, fresh, marker;
  wire pilot, fitted_valid, fresh_valid, marker_ready, unused_ready, unused_last;
  wire used = fresh_valid && marker_ready;
  fx_unpack #(.BITS(Y_BITS)) unpack (.word(s_y_tdata), .parts(y));
  fx_pick #(.FILE({TABLES, "tones.hex"}), .N(N), .COUNT(P)) pick (.clk, .rst, .taken, .listed(pilot), .symbol_ends);
  fx_matvec #(
      .FILE({TABLES, "weights.hex"}), .ROWS(UNKNOWNS), .COLUMNS(P), .BANKS(SYMBOLS), .RUNS(RX),
      .TABLE_BITS(WEIGHTS_BITS), .X_BITS(Y_BITS), .SUM_BITS(SUM_BITS), .SHIFT(WEIGHTS_FRAC + Y_FRAC - FRESH_FRAC),
      .OUT_BITS(FRESH_BITS), .MODE(FRESH_MODE)
  ) fit (
      .clk, .rst, .s_data(y), .s_valid(taken), .s_ready(unused_ready), .s_keep(pilot), .s_last(symbol_ends),
      .m_data(fitted), .m_valid(fitted_valid), .m_ready(used), .m_last(unused_last));

  if (PERIOD != 0) begin : training
    wire [MARKER-1:0] trained;
    wire trained_valid, unused_training_ready, unused_training_last;
    fx_matvec #(
        .FILE({TABLES, "training_weights.hex"}), .ROWS(UNKNOWNS), .COLUMNS(N), .TABLE_BITS(TRAINING_WEIGHTS_BITS),
        .X_BITS(Y_BITS), .SUM_BITS(SUM_BITS), .SHIFT(TRAINING_WEIGHTS_FRAC + Y_FRAC - FRESH_FRAC),
        .OUT_BITS(FRESH_BITS), .MODE(FRESH_MODE)
    ) fit_all (
        .clk, .rst, .s_data(y), .s_valid(taken), .s_ready(unused_training_ready), .s_keep(1'b1),
        .s_last(symbol_ends), .m_data(trained), .m_valid(trained_valid), .m_ready(used),
        .m_last(unused_training_last));
    assign fresh = phase == 0 ? trained : fitted;
    assign fresh_valid = fitted_valid && trained_valid;
  end else begin : pilots_only
    assign {fresh, fresh_valid} = {fitted, fitted_valid};
  end

  if (TRACK != 0) begin : tracking
    localparam logic [FORGETTING_BITS-1:0] REAL = 0;
    wire [FORGETTING_BITS-1:0] old_share, fresh_share;
    wire [MARKER-1:0] old, mixed;
    fx_table #(.FILE({TABLES, "forgetting.hex"}), .DEPTH(2), .PARTS(1), .BITS(FORGETTING_BITS), .PORTS(2))
        shares (.address({32'd0, 32'd1}), .data({old_share, fresh_share}));
    fx_delay #(MARKER, RX * UNKNOWNS) last_frame (.clk, .rst(1'b0), .advance(used), .in(marker), .out(old));
    fx_dot #(
        .TERMS(2), .A_BITS(FORGETTING_BITS), .B_BITS(FRESH_BITS), .SUM_BITS(SUM_BITS), .SHIFT(FORGETTING_FRAC),
        .OUT_BITS(FRESH_BITS), .MODE(FRESH_MODE)
    ) mix (.a({REAL, old_share, REAL, fresh_share}), .b({old, fresh}), .out(mixed));
    assign marker = phase == 0 ? fresh : mixed;
  end else begin : untracked
    assign marker = fresh;
  end

  wire [2*OUT_BITS-1:0] out;
  fx_expand #(
      .TABLES(TABLES), .OUTPUT_TAPS(OUTPUT_TAPS), .N(N), .L(L), .M(M), .J(J), .SUM_BITS(SUM_BITS),
      .IN_BITS(FRESH_BITS), .IN_FRAC(FRESH_FRAC), .BASIS_BITS(BASIS_BITS), .BASIS_FRAC(BASIS_FRAC),
      .EXPANDED_BITS(EXPANDED_BITS), .EXPANDED_FRAC(EXPANDED_FRAC), .EXPANDED_MODE(EXPANDED_MODE),
      .TWIDDLES_BITS(TWIDDLES_BITS), .TWIDDLES_FRAC(TWIDDLES_FRAC),
      .OUT_BITS(OUT_BITS), .OUT_FRAC(OUT_FRAC), .OUT_MODE(OUT_MODE)
  ) interpolate (
      .clk, .rst, .s_data(marker), .s_valid(fresh_valid), .s_ready(marker_ready),
      .m_data(out), .m_valid(valid), .m_ready(ready), .m_last(link_ends));

  fx_pack #(.BITS(FRESH_BITS)) fresh_tap (.parts(fresh), .word(t_fresh_tdata));
  fx_pack #(.BITS(FRESH_BITS)) markers_tap (.parts(marker), .word(t_markers_tdata));
  assign {t_fresh_tvalid, t_markers_tvalid} = {used, used};
  fx_pack #(.BITS(OUT_BITS)) pack (.parts(out), .word(m_taps_tdata));
  assign m_bands_tdata = m_taps_tdata;
  assign {m_taps_tvalid, m_taps_tlast} = OUTPUT_TAPS != 0 ? {valid, last} : 2'b00;
  assign {m_bands_tvalid, m_bands_tlast} = OUTPUT_TAPS != 0 ? 2'b00 : {valid, last};
endmodule

`default_nettype wire
