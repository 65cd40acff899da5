"""The passes for control faults fail the designs that deserve it, each in its own pass."""

import shlex
from pathlib import Path

import pytest

import ofdmfx
from cocotb_tb.reference import RTL

DESIGNS = Path(__file__).with_name("designs")
CASES = [
    ("idle_start", "fft", "idle bus"),
    ("gain_fifo", "one-tap", "gain held"),
    ("unreset", "one-tap", "power-up ones"),
    ("valid_in_reset", "one-tap", "full rate"),
    ("frame_wrap", "one-tap", "long run"),
]
WRAPPED = f"--dut wrapped.sv {RTL / 'fft.sv'} --sim icarus --fast"
WRAPPER = """module wrapped (input wire clk, rst,
    input wire [31:0] s_x_tdata, input wire s_x_tvalid, output wire s_x_tready, input wire s_x_tlast,
    output wire [31:0] m_y_tdata, output wire m_y_tvalid, input wire m_y_tready, output wire m_y_tlast);
  wire [31:0] y;
  logic spoilt = 0, rst_before = 1;
  int count = 0;
  fft #(.N(8), .HALVINGS(5), .Y_FRAC(12)) core (.m_y_tdata(y), .*);
  assign m_y_tdata = y ^ 32'(spoilt);
  always @(posedge clk) begin
    rst_before <= rst;
    RULE
    if (rst) begin spoilt <= 0; count <= 0; end
  end
endmodule
"""


def case(name, block):
    return f"regress {block} --preset small --dut {DESIGNS / name}.sv {RTL / block.replace('-', '_')}.sv"


@pytest.mark.slow
@pytest.mark.parametrize(("name", "block", "where"), CASES)
def test_the_default_run_fails_a_wrong_design_and_its_replay_does_too(cli, name, block, where):
    result = cli(f"{case(name, block)} --json", status=1).json["results"][0]
    assert result["first_mismatch"]["pass"] == where or name == "unreset"
    again = cli(shlex.join(shlex.split(result["replay"])[1:]), "--json", status=1).json["results"][0]
    assert (again["first_mismatch"]["pass"], again["passes"]) == (result["first_mismatch"]["pass"], [])


@pytest.mark.slow
def test_the_default_run_passes_correct_designs(cli):
    result = cli(f"{case('checks_reset', 'fft')} --json", status=0).json["results"][0]
    assert {"name": "long run", "reach": "1,033 frames, 66,112 beats on x"} in result["passes"]
    for cycles, status in (16, 0), (15, 1):
        Path("ports.toml").write_text(f"reset_cycles = {cycles}")
        cli(f"{case('long_reset', 'one-tap')} --ports ports.toml", status=status)


@pytest.mark.slow
@pytest.mark.parametrize(("name", "block", "where"), CASES[:-1])
def test_each_pass_alone_on_icarus(cli, need, name, block, where):
    need("iverilog")
    out = cli(
        f"{case(name, block)} --frames 3 --stimulus channel --sim icarus --pass '{where}'", status=1
    ).out
    assert f"in the pass: {where}" in out


def test_a_stated_reset_length_does_not_excuse_valid_in_reset(cli, need):
    need("iverilog")
    Path("ports.toml").write_text("reset_cycles = 16")
    line = f"{case('valid_in_reset', 'one-tap')} --frames 3 --stimulus channel --sim icarus --ports ports.toml --fast"
    assert "valid is not low during reset" in cli(line, status=1).out


@pytest.mark.parametrize(
    ("rule", "where"),
    [
        ("if (!s_x_tvalid && s_x_tlast) count <= count + 1; if (count > 2000) spoilt <= 1;", "idle bus"),
        ("count <= m_y_tvalid && !m_y_tready ? count + 1 : 0; if (count == 4096) spoilt <= 1;", "long stalls"),
        ("count <= s_x_tvalid ? !s_x_tlast : count + (count > 0); if (count == 4096) spoilt <= 1;", "long gaps"),
        ("if (m_y_tvalid && m_y_tready) count <= count + 1; if (count == 8 * 299) spoilt <= 1;", "long run"),
    ],
    ids=["junk on last", "a stall's time-out", "a gap's time-out", "a longer run"],
)  # fmt: skip
def test_other_faults_of_these_kinds(cli, eight, need, rule, where):
    need("iverilog")
    Path("wrapped.sv").write_text(WRAPPER.replace("RULE", rule))
    line = f"regress {eight.folder} {WRAPPED} --long-beats 1"
    assert f"in the pass: {where}" in cli(f"{line} --pass '{where}' --long-frames 300", status=1).out
    cli(f"{line} --pass full-rate --pass long-run --long-frames 20", status=0)


def test_the_bench_keeps_the_rules_of_axi4_stream_itself(cli, eight, need):
    need("iverilog")
    rule = """if ((rst || rst_before) && s_x_tvalid) $error("valid in reset");
        if (!rst && count && {s_x_tvalid, s_x_tlast, s_x_tdata} !== offer) $error("an offer changed");
        count <= s_x_tvalid && !s_x_tready;
        offer <= {s_x_tvalid, s_x_tlast, s_x_tdata};"""
    Path("wrapped.sv").write_text(
        WRAPPER.replace("RULE", rule).replace("  int count", "  logic [33:0] offer; int count")
    )
    cli(
        f"regress {eight.folder} {WRAPPED} --long-frames 4 --long-beats 1",
        status=0,
    )


def test_an_assertion_names_its_pass_and_a_fault_that_needs_earlier_passes_is_replayed_whole(
    cli, eight, need
):
    need("iverilog")
    line = f"regress {eight.folder} {WRAPPED} --pass full-rate --pass stalls"
    Path("wrapped.sv").write_text(
        WRAPPER.replace("RULE", 'if (m_y_tvalid && !m_y_tready && !rst) $error("held");')
    )
    out = cli(line, status=1).out
    assert "fired in the pass stalls" in out
    assert out.endswith("--pass stalls\n")
    worn = "if (m_y_tvalid) used <= 1; if (used && rst) worn <= 1; if (worn) spoilt <= 1;"
    Path("wrapped.sv").write_text(WRAPPER.replace("RULE", worn).replace("logic", "logic used = 0, worn = 0,"))
    out = cli(line, status=1).out
    assert "that pass alone finds no fault" in out
    assert "--pass full-rate --pass stalls" in out


@pytest.mark.slow
def test_a_block_with_state_gets_a_long_run_too(cli, tmp_path):
    stored = ofdmfx.export(ofdmfx.block("pic-ddce", "small"), tmp_path / "set", frames=3, stages=True)
    assert not stored.manifest.independent_frames
    for tolerance in "", "--lsb 1":
        line = f"regress {stored.folder} --pass long-run --long-frames 20 --long-beats 1 --json {tolerance}"
        assert cli(line, status=0).json["results"][0]["passes"][-1]["reach"].startswith("20 frames")


def test_an_unknown_pass_is_refused(cli, eight):
    cli(f"regress {eight.folder} --pass stals").refused("unknown pass 'stals' .did you mean 'stalls'")
