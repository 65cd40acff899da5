"""Compound ports, several clocks, a ready latency, and the drafts of vendors' port lists."""

import re
import tomllib
from pathlib import Path

import pytest

import ofdmfx
from cocotb_tb.dut.design import Design
from cocotb_tb.dut.portmap import read_port_map
from cocotb_tb.runners.options import Options
from cocotb_tb.runners.rtl.plan import make_plan
from cocotb_tb.scaffolding.write import write_port_map
from vectors.blocks.roles import create_role
from vectors.sets.stored import VectorSet

QUICK = "--pass stalls --pass reset-during-output --fast"
COMPOUND = """package kinds;
  typedef struct packed { logic signed [15:0] re, im; } sample;
  typedef struct { logic valid, last; } marks;
endpackage
interface bus #(parameter W = 8) (input logic clk);
  logic [W-1:0] data;
  logic valid, ready, last;
endinterface
module compound import kinds::*; (input clk, rst, input sample x[1], input marks x_marks, output x_ready, bus m);
  fft #(.N(64), .HALVINGS(21)) core (
      m.clk, rst, {x[0].im, x[0].re}, x_marks.valid, x_ready, x_marks.last, m.data, m.valid, m.ready, m.last);
endmodule
"""
CROSSING = """module crossing (input clk, rst, input m_clk, m_rst_n,
    input [31:0] s_x_tdata, input s_x_tvalid, output s_x_tready, input s_x_tlast,
    output [31:0] m_y_tdata, output m_y_tvalid, input m_y_tready, output m_y_tlast);
  wire [32:0] beat;
  wire valid;
  reg [32:0] fifo[0:3];
  reg [2:0] written, read;
  wire room = written != (read ^ 3'd4);
  fft #(.N(64), .HALVINGS(21)) core (
      clk, rst, s_x_tdata, s_x_tvalid, s_x_tready, s_x_tlast, beat[31:0], valid, room, beat[32]);
  always @(posedge clk)
    if (rst) written <= 0;
    else if (valid && room) {written, fifo[written[1:0]]} <= {written + 3'd1, beat};
  always @(posedge m_clk) read <= !m_rst_n ? 0 : read + (m_y_tvalid && m_y_tready);
  assign m_y_tvalid = written != read, {m_y_tlast, m_y_tdata} = fifo[read[1:0]];
endmodule
"""
VENDORS = {
    "intel": (
        "clk reset_n sink_valid sink_sop sink_eop "
        "sink_error:2 sink_real:16 sink_imag:16 "
        "fftpts_in:7 inverse source_ready",
        "sink_ready source_valid source_sop source_eop source_error:2 source_real:16 source_imag:16 "
        "source_exp:6",
        {"x.re": "sink_real", "x.first": "sink_sop", "y.ready": "source_ready", "y.exponent": "source_exp"},
        {"sink_error": 0, "fftpts_in": 64, "inverse": 0},
    ),
    "hdl coder": (
        "clk reset clk_enable dataIn_re:16 dataIn_im:16 validIn",
        "ce_out dataOut_re:22 dataOut_im:22 startOut endOut validOut",
        {"x.valid": "validIn", "y.im": "dataOut_im", "y.last": "endOut", "y.valid": "validOut", "y.bits": 22},
        {"clk_enable": 1},
    ),
    "amd": (
        "aclk aclken s_axis_config_tdata:16 s_axis_config_tvalid s_axis_data_tdata:32 s_axis_data_tvalid "
        "m_axis_status_tready m_axis_data_tready",
        "s_axis_config_tready s_axis_data_tready m_axis_status_tdata:8 m_axis_status_tvalid m_axis_data_tdata:48 "
        "m_axis_data_tuser:8 m_axis_data_tvalid event_tlast_missing",
        {"x.data": "s_axis_data_tdata", "y.valid": "m_axis_data_tvalid", "y.last": False, "y.bits": 24},
        {"aclken": 1, "s_axis_config_tdata": 0, "s_axis_config_tvalid": 0, "m_axis_status_tready": 1},
    ),
    "hls fifo": (
        "ap_clk ap_rst ap_start src_dout:32 src_empty_n dst_full_n",
        "ap_done ap_idle ap_ready src_read dst_din:32 dst_write",
        {"x.valid": "src_empty_n", "x.ready": "src_read", "y.valid": "dst_write", "y.ready": False},
        {"ap_start": 1, "dst_full_n": 1},
    ),
    "index": ("clk din:32 phase:6", "dout:32 xk_index:6", {"x.count": "phase", "y.index": "xk_index"}, {}),
    "enable": ("i_clk i_reset i_ce i_sample:32", "o_result:40 o_sync", {"y.first": "o_sync"}, {}),
}


def module_with(folder, inputs, outputs):
    ports = [
        f"{direction} [{int(width or 1) - 1}:0] {name}"
        for direction, names in (("input", inputs), ("output", outputs))
        for name, _, width in (word.partition(":") for word in names.split())
    ]
    (folder / "core.v").write_text(f"module core ({', '.join(ports)}); endmodule")
    return Design([folder / "core.v"])


@pytest.mark.parametrize("vendor", VENDORS)
def test_a_draft_knows_the_convention_and_is_not_refused(tmp_path, sets, vendor):
    inputs, outputs, keys, ties = VENDORS[vendor]
    design, vectors = module_with(tmp_path, inputs, outputs), VectorSet(sets / "fft")
    path = write_port_map(vectors.block, design, tmp_path)
    drafted = tomllib.loads(path.read_text())
    assert {key: drafted["ports"][key[0]][key[2:]] for key in keys} == keys
    assert drafted.get("tie", {}) == ties
    assert all(re.search(rf'"{pin}" = \d+  # tied', path.read_text()) for pin in ties)
    make_plan(vectors, Options(design=design, port_map=read_port_map(path)), tmp_path)


def test_a_draft_for_a_role_has_only_the_signals_that_the_design_has(tmp_path):
    design = module_with(tmp_path, "clk rst pilot:32 din:32 din_valid", "dout:32 dout_valid")
    ports = tomllib.loads(
        write_port_map(create_role("estimator", "small", {}), design, tmp_path).read_text()
    )["ports"]
    assert {name: (port["data"], port["valid"]) for name, port in ports.items()} == {
        "y": ("din", "din_valid"),
        "pilots": ("pilot", "din_valid"),
        "h": ("dout", "dout_valid"),
    }


def test_no_draft_is_written_for_a_design_that_lacks_an_input(tmp_path, sets):
    design = module_with(tmp_path, "clk y:32", "x:32")
    with pytest.raises(ofdmfx.InputError, match="look like the input bands"):
        write_port_map(VectorSet(sets / "one-tap").block, design, tmp_path)
    assert not (tmp_path / "ports.toml").exists()


@pytest.mark.slow
@pytest.mark.parametrize("name", ["draft_vendor_ports", "draft_hls_ports", "two_clocks"])
def test_a_correct_core_passes_from_its_draft(cli, project, name):
    run = project(name)
    sources = f"--dut {next(Path().glob('*.v'))} fft.sv"
    cli(f"scaffold fft --preset small {sources} -o .", status=0)
    run(f"{sources} --ports ports.toml --sim icarus {QUICK}", 0)


@pytest.mark.slow
def test_a_core_with_an_index_pin_gets_a_verdict_from_its_draft(cli, project):
    run = project("draft_index_pin")
    cli("scaffold fft --preset small --dut top.vhd -o .", status=0)
    assert "y[frame 0, index 0]" in run("--dut top.vhd --ports ports.toml --fast", 1).out  # it is only a wire


@pytest.mark.slow
def test_interfaces_structs_and_arrays(cli, project):
    run = project()
    Path("compound.sv").write_text(COMPOUND)
    Path("ports.toml").write_text(
        """ports.x = { data = "x[0]", valid = "x_marks.valid", ready = "x_ready", last = "x_marks.last" }
        ports.y = { data = "m.data", valid = "m.valid", ready = "m.ready", last = "m.last" }"""
    )
    line = f"--dut compound.sv fft.sv --ports ports.toml {QUICK}"
    run(line).refused(r"m\.data has 8 bits")
    run(f"{line} --param n.W=32").refused("unknown interface port")
    run(f"{line} --param m.W=32", 0)


@pytest.mark.slow
def test_interfaces_with_modports(project):
    project("sv_compound_ports")(f"--dut on_buses.sv fft.sv --ports ports.toml {QUICK}", 0)


@pytest.mark.slow
@pytest.mark.parametrize("mhz", [37, 250])
def test_clocks_at_their_own_rates(project, mhz):
    run = project("two_clocks")
    Path("crossing.v").write_text(CROSSING)
    Path("ports.toml").write_text(
        f"""reset = ["rst", "m_rst_n"]
        reset_active_low = ["m_rst_n"]
        mhz = {{ clk = 100, m_clk = {mhz} }}
        ports.y.clock = "m_clk"
        """
    )
    line = f"--dut crossing.v fft.sv --ports ports.toml --sim icarus {QUICK}"
    run(line, 0)
    Path("crossing.v").write_text(CROSSING.replace("posedge m_clk", "posedge clk"))
    run(line, 1)


@pytest.mark.slow
def test_a_ready_latency(project):
    run = project("ready_latency")
    line = f"--dut late_one.v fft.sv --sim icarus {QUICK} --hang-cycles 999"
    assert "ready_latency under [ports.y]" in run(line, 1).out
    for latency, status in (1, 0), (2, 1):
        Path("ports.toml").write_text(f"ports.y.ready_latency = {latency}")
        assert ("did not grant" in run(f"{line} --ports ports.toml", status).out) == bool(status)


@pytest.mark.slow
def test_words_in_wider_slots_whose_upper_bits_mean_nothing(project):
    run = project("file_list")
    wide = (
        Path("plain.v")
        .read_text()
        .replace("[31:0] m_y_tdata", "[63:0] m_y_tdata")
        .replace("t, m_y_tdata,", "t, y,")
    )
    wide = wide.replace(
        "  fft #", "  wire [31:0] y;\n  assign m_y_tdata = {16'bx, y[31:16], 16'b0, y[15:0]};\n  fft #"
    )
    Path("plain.v").write_text(wide)
    for extended, status in ("false", 0), ("true", 1):
        Path("ports.toml").write_text(f"ports.y = {{ part_bits = 32, sign_extended = {extended} }}")
        run("-f run.f --ports ports.toml --sim icarus --no-stalls --fast", status)
