"""The engine in HDL and the one in Python put the same values on the same pins in every cycle."""

from pathlib import Path

import pytest

from cocotb_tb.reference import RTL

LOGGER = """module logged (input wire clk, rst,
    input wire [31:0] s_y_tdata, input wire s_y_tvalid, output wire s_y_tready, input wire s_y_tlast,
    input wire [31:0] s_bands_tdata, input wire s_bands_tvalid, output wire s_bands_tready, input wire s_bands_tlast,
    output wire [31:0] m_x_tdata, output wire m_x_tvalid, input wire m_x_tready, output wire m_x_tlast,
    output wire [15:0] m_gain_tdata, output wire m_gain_tvalid, input wire m_gain_tready, output wire m_gain_tlast);
  one_tap core (.*);
  int file;
  initial file = $fopen("PATH", "a");
  always @(posedge clk) $fdisplay(file, "%b %b%b%b%b %b%b%b%b %h %h %h", rst, s_y_tvalid, s_y_tlast, s_bands_tvalid,
      s_bands_tlast, m_x_tvalid, m_x_tready, m_gain_tvalid, m_gain_tready, s_y_tdata, s_bands_tdata, m_x_tdata);
endmodule
"""


@pytest.mark.slow
@pytest.mark.parametrize(
    "passes",
    ["--pass stalls --pass reset-during-input", ""],
    ids=["stalls", "all"],
)
def test_the_same_pins_in_the_same_cycles(cli, need, passes):
    need("iverilog")
    cli("export one-tap --preset small --frames 3 -o set", status=0)
    Path("nothing.py").write_text("async def go(dut):\n    pass\n")
    results = []
    for engine, port_map in ("hdl", ""), ("python", 'setup = "nothing.py:go"'):
        Path("logged.sv").write_text(LOGGER.replace("PATH", str(Path(engine).absolute())))
        Path("ports.toml").write_text(port_map)
        line = f"regress set --dut logged.sv {RTL / 'one_tap.sv'} --ports ports.toml --sim icarus --json {passes}"
        results.append(
            cli(f"{line} --long-frames 4 --long-beats 1", status=0).json["results"][0] | {"seconds": 0}
        )
    assert results[0] == results[1]
    hdl, python = (Path(engine).read_text().splitlines() for engine in ("hdl", "python"))
    assert len(hdl) >= results[0]["cycles"]  # the short resets follow
    assert any(line.startswith("1 11") for line in hdl)  # and a last beat that meets one
    assert (
        next((pair for pair in enumerate(zip(hdl, python, strict=True)) if len(set(pair[1])) > 1), None)
        is None
    )


VHDL_LOGGER = """use std.textio.all;
LOGGED
  process (aclk)
    file pins : text open append_mode is "PATH";
    variable row : line;
  begin
    if rising_edge(aclk) then
      write(row, to_string(std_logic_vector'(aresetn & din_vld & din_rdy & dout_vld & dout_rdy & slow)));
      write(row, to_hstring(din_i) & to_hstring(din_q));
      writeline(pins, row);
    end if;
  end process;
end architecture;
"""


@pytest.mark.slow
@pytest.mark.parametrize(
    "keys", ["", "ready_latency = 2", 'clock = "slow"'], ids=["plain", "ready latency", "two rates"]
)
def test_the_engine_in_vhdl_has_the_same_pins(cli, need, keys):
    """With the keys the design is wrong for its map, and the engines must agree up to the same fault."""
    need("ghdl")
    example = Path(__file__).parents[3] / "examples/vhdl"
    cli("export tile-linear --preset small --frames 3 --format vhdl -o set", status=0)
    Path("nothing.py").write_text("async def go(dut):\n    pass\n")
    source = (example / "tile_estimator.vhd").read_text().replace("aclk, aresetn :", "aclk, slow, aresetn :")
    port_map = (
        (example / "ports.toml")
        .read_text()
        .partition("[timing]")[0]
        .replace("[ports.y]", f"[ports.y]\n{keys}")
    )
    port_map = port_map.replace(
        '"aclk"', '["aclk", "slow"]\nmhz = { aclk = 100, slow = 61 }' if keys else '"aclk"'
    )
    passes = "--pass stalls" if keys else "--long-frames 4 --long-beats 1"
    results = []
    for engine, setup in ("hdl", ""), ("python", 'setup = "nothing.py:go"'):
        logged = VHDL_LOGGER.replace("LOGGED", source.rpartition("end architecture")[0])
        Path("logged.vhd").write_text(logged.replace("PATH", str(Path(engine).absolute())))
        Path("ports.toml").write_text(f"{setup}\n{port_map}")
        line = (
            f"regress set --dut set/pilots.vhd set/weights.vhd logged.vhd --ports ports.toml --json {passes}"
        )
        results.append(cli(line, status=int(bool(keys))).json["results"][0] | {"seconds": 0})
    assert results[0] == results[1]
    hdl, python = (Path(engine).read_text().splitlines() for engine in ("hdl", "python"))
    cycles = results[0]["cycles"] if keys else None  # an engine goes on a little past a fault
    assert len(hdl) >= results[0]["cycles"] > 100
    assert keys or any(line.startswith("011") for line in hdl)  # a beat that meets a reset
    pairs = enumerate(zip(hdl[:cycles], python[:cycles], strict=True))
    assert next((pair for pair in pairs if len(set(pair[1])) > 1), None) is None
