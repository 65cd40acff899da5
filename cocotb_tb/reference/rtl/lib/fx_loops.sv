`default_nettype none

// The loops of a kernel: for each round, for each outer, for each inner, for each term. One term a cycle.
//
// A count may depend on the indices outside it. Each round is followed by `gap` idle cycles, in which its results
// leave the pipeline. The first term is in the cycle after `start`, and `done` is the last cycle of the last gap.
module fx_loops #(
    parameter int ROUNDS = 1,
    parameter int MOST = 2  // no count and no gap is larger
) (
    input  wire clk, rst, start,
    input  wire signed [31:0] outers, inners, terms, gap,  // each at least 1
    output wire signed [31:0] round, outer, inner, term,
    output logic valid,
    output wire last,  // the last term of a sum
    output wire round_ends, done
);
  localparam int W = $clog2(MOST + 1);
  logic [W-1:0] outer_count, inner_count, term_count, waited;
  logic waiting;
  assign outer = 32'(outer_count);
  assign inner = 32'(inner_count);
  assign term = 32'(term_count);
  assign last = valid && term + 1 == terms;
  wire inners_end = last && inner + 1 == inners;
  wire outers_end = inners_end && outer + 1 == outers;
  assign round_ends = waiting && 32'(waited) == gap;
  fx_count #(ROUNDS) rounds (.clk, .rst, .step(round_ends), .value(round), .wraps(done));
  always_ff @(posedge clk) begin
    if (valid) begin
      term_count <= last ? '0 : term_count + 1'b1;
      if (last) inner_count <= inners_end ? '0 : inner_count + 1'b1;
      if (inners_end) outer_count <= outers_end ? '0 : outer_count + 1'b1;
      if (outers_end) {valid, waiting, waited} <= {2'b01, W'(1)};
    end else if (waiting) begin
      waited <= waited + 1'b1;
      if (round_ends) {valid, waiting} <= {!done, 1'b0};
    end else if (start) valid <= 1;
    if (rst) {valid, waiting, outer_count, inner_count, term_count} <= 0;
  end
endmodule

`default_nettype wire
