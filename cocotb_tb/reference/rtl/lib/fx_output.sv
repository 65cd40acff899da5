`default_nettype none

// The last register of a pipeline, as a stream. The pipeline may `advance` only while all of its outputs
// are `free`, so that each output hands its beat over on its own.
module fx_output #(
    parameter int PARTS = 2,
    parameter int BITS = 16
) (
    input  wire                             clk,
    input  wire                             rst,
    input  wire                             advance,
    output wire                             free,
    input  wire  [          PARTS*BITS-1:0] data,
    input  wire                             valid,
    input  wire                             last,
    output wire  [PARTS*((BITS+7)/8*8)-1:0] m_tdata,
    output logic                            m_tvalid,
    input  wire                             m_tready,
    output logic                            m_tlast
);
  logic [PARTS*BITS-1:0] held;
  assign free = !m_tvalid || m_tready;
  fx_pack #(.PARTS(PARTS), .BITS(BITS)) pack (.parts(held), .word(m_tdata));
  always_ff @(posedge clk) begin
    if (advance) {held, m_tlast, m_tvalid} <= {data, last, valid};
    else if (m_tready) m_tvalid <= 0;
    if (rst) m_tvalid <= 0;
  end
endmodule

`default_nettype wire
