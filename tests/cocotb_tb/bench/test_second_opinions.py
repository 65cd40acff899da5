"""Other people's drivers and runners agree with ours, and a chain works as a whole."""

import subprocess
import sys
from pathlib import Path

import pytest
from cocotb_tools.check_results import get_results
from cocotb_tools.runner import get_runner

import ofdmfx
from cocotb_tb.reference import RTL
from cocotb_tb.simulators import launch as simulators

HERE = Path(__file__).parent
EXAMPLES = HERE.parents[2] / "examples"


@pytest.mark.slow
@pytest.mark.parametrize(("bug", "failures"), [(0, 0), (8, 1)])
def test_cocotbext_axi_accepts_the_protocol(tmp_path, need, monkeypatch, bug, failures):
    need("iverilog")
    monkeypatch.syspath_prepend(HERE)
    monkeypatch.delenv("PYTEST_CURRENT_TEST")
    stored = ofdmfx.export(ofdmfx.block("fft", n=8, taps=1), tmp_path / "set", stimulus="mixed")
    top, parameters = ("faulty", {"BUG": bug}) if bug else ("fft", {"N": 8, "HALVINGS": 5})
    runner, sources = get_runner("icarus"), [HERE / "faulty.sv", RTL / "fft.sv", *(RTL / "lib").glob("*.sv")]
    runner.build(
        sources=sources,
        hdl_toplevel=top,
        parameters=parameters,
        build_dir=stored.folder,
        timescale=("1ns", "1ps"),
    )
    assert get_results(runner.test("axi_opinion", top, log_file=tmp_path / "log")) == (1, failures)


@pytest.mark.slow
@pytest.mark.parametrize(("setting", "status"), [("BUG=0", 0), ("BUG=1", 1)])
def test_an_untested_simulator_goes_through_cocotbs_runner(cli, need, monkeypatch, setting, status):
    """Icarus stands in for the commercial simulators, which are not here."""
    need("iverilog")
    monkeypatch.setattr(simulators, "TESTED", ("verilator", "ghdl"))
    line = f"regress fft --set n=8 --set taps=1 --frames 4 --dut {HERE / 'faulty.sv'} {RTL / 'fft.sv'} --top faulty"
    result = cli(
        f"{line} --sim icarus --param {setting} --long-frames 4 --long-beats 1 --json", status=status
    ).json["results"][0]
    assert not result["simulator_tested"]
    assert result["cycles"] > 0


@pytest.mark.slow
def test_the_vhdl_example_under_our_bench_and_under_its_own(cli, need, monkeypatch):
    need("ghdl")
    monkeypatch.delenv("PYTEST_CURRENT_TEST")
    cli("export tile-linear --preset small --stimulus mixed --frames 12 --format vhdl -o set", status=0)
    sources = f"set/pilots.vhd set/weights.vhd {EXAMPLES / 'vhdl/tile_estimator.vhd'}"
    line = (
        f"regress set --dut {sources} --ports {EXAMPLES / 'vhdl/ports.toml'} --long-frames 4 --long-beats 1"
    )
    assert "; corners such as" in cli(line, status=0).out
    assert "floor in place of rounding" in cli(line, "--param", "ROUND=false", status=1).out
    for generics, status in ([], 0), (["ROUND=false"], 1):
        command = [sys.executable, EXAMPLES / "cocotb/own_bench.py", "set", *generics]
        done = subprocess.run(command, capture_output=True, text=True)
        assert done.returncode == status, done.stdout + done.stderr
        assert ("data fault on bands" in done.stdout) == bool(status)


@pytest.mark.slow
def test_a_chain_is_regressed_as_a_whole(cli):
    result = cli("regress model-reduction+fir-mmse --preset small --fast --json", status=0).json["results"][0]
    assert result["beats"] >= 2 * 32 * 2 * 64
