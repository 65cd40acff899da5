`default_nettype none

// Linear interpolation within uplink tiles. It keeps only the pilots of a slot, in one of two banks, so that
// one slot comes in while the one before it goes out.
//
// latency = 12 * T + 3
// interval = 12 * T
// step = 1
module tile_linear #(
    parameter TABLES = "./",  // prefix of the tables' hex files
    parameter int T = 18,     // tiles
    parameter int SUM_BITS = 32,
    parameter int Y_BITS = 16, Y_FRAC = 12,
    parameter int PILOTS_BITS = 16,
    parameter int LS_BITS = 16, LS_FRAC = 12, LS_MODE = 0,
    parameter int WEIGHTS_BITS = 16, WEIGHTS_FRAC = 14,
    parameter int EDGES_BITS = 16, EDGES_FRAC = 12, EDGES_MODE = 0,
    parameter int BANDS_BITS = 16, BANDS_FRAC = 12, BANDS_MODE = 0
) (
    input  wire                           clk,
    input  wire                           rst,
    input  wire [    (Y_BITS+7)/8*16-1:0] s_y_tdata,
    input  wire                           s_y_tvalid,
    output wire                           s_y_tready,
    input  wire                           s_y_tlast,
    output wire [(BANDS_BITS+7)/8*16-1:0] m_bands_tdata,
    output wire                           m_bands_tvalid,
    input  wire                           m_bands_tready,
    output wire                           m_bands_tlast,
    output wire [(EDGES_BITS+7)/8*16-1:0] t_edges_tdata,
    output wire                           t_edges_tvalid
);
  localparam int LS = 2 * LS_BITS, EDGE = 2 * EDGES_BITS;
  localparam int IN = 0, OUT = 1;

  // Each side has its own place in the slot, and its own bank.
  logic [1:0] full;
  wire advance;
  wire [1:0] step, slot_ends, bank;
  wire [31:0] tone[2], tile[2], symbol[2], address[2];
  wire unused_last = s_y_tlast;  // the counters know where a slot ends
  for (genvar s = 0; s < 2; s++) begin : side
    wire tile_ends, symbol_ends, unused_wraps;
    wire [31:0] turn;
    fx_count #(4) tones (.clk, .rst, .step(step[s]), .value(tone[s]), .wraps(tile_ends));
    fx_count #(T) tiles (.clk, .rst, .step(tile_ends), .value(tile[s]), .wraps(symbol_ends));
    fx_count #(3) symbols (.clk, .rst, .step(symbol_ends), .value(symbol[s]), .wraps(slot_ends[s]));
    fx_count #(2) banks (.clk, .rst, .step(slot_ends[s]), .value(turn), .wraps(unused_wraps));
    assign bank[s] = turn == 1;
    assign address[s] = 2 * tile[s] + turn;
  end
  assign s_y_tready = !full[bank[IN]];
  assign step = {advance && full[bank[OUT]], s_y_tvalid && s_y_tready};
  always_ff @(posedge clk) begin
    if (slot_ends[IN]) full[bank[IN]] <= 1;
    if (slot_ends[OUT]) full[bank[OUT]] <= 0;
    if (rst) full <= 0;
  end

  wire [2*Y_BITS-1:0] y;
  wire signed [PILOTS_BITS-1:0] pilot;
  wire [LS-1:0] kept, negated;
  wire [31:0] pilot_place = (symbol[IN] == 2 ? 2 * T : 0) + (tone[IN] == 3 ? T : 0) + tile[IN];
  fx_unpack #(.BITS(Y_BITS)) unpack (.word(s_y_tdata), .parts(y));
  fx_table #(.FILE({TABLES, "pilots.hex"}), .DEPTH(4 * T), .PARTS(1), .BITS(PILOTS_BITS))
      pilots (.address(pilot_place), .data(pilot));
  fx_narrow #(.IN_BITS(Y_BITS), .SHIFT(Y_FRAC - LS_FRAC), .OUT_BITS(LS_BITS), .MODE(LS_MODE))
      keep (.in(y), .out(kept));
  fx_add #(.SUBTRACT(1), .A_BITS(Y_BITS), .A_FRAC(Y_FRAC), .B_BITS(Y_BITS), .B_FRAC(Y_FRAC),
           .OUT_BITS(LS_BITS), .OUT_FRAC(LS_FRAC), .MODE(LS_MODE))
      negate (.a({2 * Y_BITS{1'b0}}), .b(y), .out(negated));

  localparam logic [WEIGHTS_BITS-1:0] NO_IMAGINARY = 0;
  wire [WEIGHTS_BITS-1:0] lower_next, upper_next, lower, upper;
  fx_table #(.FILE({TABLES, "weights.hex"}), .DEPTH(8), .PARTS(1), .BITS(WEIGHTS_BITS), .PORTS(2))
      weights (.address({32'd2 * tone[OUT] + 32'd1, 32'd2 * tone[OUT]}), .data({upper_next, lower_next}));
  fx_delay #(2 * WEIGHTS_BITS, 1) shares (
      .clk, .rst(1'b0), .advance, .in({upper_next, lower_next}), .out({upper, lower}));

  // Both outer symbols are interpolated for every beat, as the middle one needs both.
  wire [2*EDGE-1:0] edges_next;
  for (genvar s = 0; s < 2; s++) begin : outer
    wire [2*LS-1:0] pair;
    for (genvar e = 0; e < 2; e++) begin : corner
      fx_ram #(.DEPTH(2 * T), .WIDTH(LS)) store (
          .clk, .write(step[IN] && symbol[IN] == 2 * s && tone[IN] == 3 * e), .write_address(address[IN]),
          .in(pilot < 0 ? negated : kept), .read(advance), .read_address(address[OUT]), .out(pair[e*LS+:LS]));
    end
    fx_dot #(.TERMS(2), .A_BITS(LS_BITS), .B_BITS(WEIGHTS_BITS), .SUM_BITS(SUM_BITS),
             .SHIFT(LS_FRAC + WEIGHTS_FRAC - EDGES_FRAC), .OUT_BITS(EDGES_BITS), .MODE(EDGES_MODE))
        across (.a(pair), .b({NO_IMAGINARY, upper, NO_IMAGINARY, lower}), .out(edges_next[s*EDGE+:EDGE]));
  end

  wire [EDGE-1:0] early, late;
  wire [2*BANDS_BITS-1:0] mean;
  wire valid, last, in_first, in_third;
  wire [EDGE-1:0] a = in_third ? late : early, b = in_first ? early : late;
  fx_delay #(2 * EDGE, 1) edges (.clk, .rst(1'b0), .advance, .in(edges_next), .out({late, early}));
  fx_delay #(4, 2) marks (
      .clk, .rst, .advance, .in({step[OUT], slot_ends[OUT], symbol[OUT] == 0, symbol[OUT] == 2}),
      .out({valid, last, in_first, in_third}));
  // One more fraction bit halves the sum.
  fx_add #(.A_BITS(EDGES_BITS), .A_FRAC(EDGES_FRAC + 1), .B_BITS(EDGES_BITS), .B_FRAC(EDGES_FRAC + 1),
           .OUT_BITS(BANDS_BITS), .OUT_FRAC(BANDS_FRAC), .MODE(BANDS_MODE)) average (.a, .b, .out(mean));
  fx_output #(.BITS(BANDS_BITS)) bands_output (
      .clk, .rst, .advance, .free(advance), .data(mean), .valid, .last,
      .m_tdata(m_bands_tdata), .m_tvalid(m_bands_tvalid), .m_tready(m_bands_tready), .m_tlast(m_bands_tlast));

  fx_pack #(.BITS(EDGES_BITS)) edges_tap (.parts(a), .word(t_edges_tdata));
  assign t_edges_tvalid = advance && valid && (in_first || in_third);
endmodule

`default_nettype wire
