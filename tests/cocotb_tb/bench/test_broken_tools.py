"""A broken tool or cache is mended or named, and is never a verdict. Stand-ins play the commercial simulators."""

import os
import shutil
from pathlib import Path

import pytest

from cocotb_tb.reference import RTL
from cocotb_tb.tools.process import keep, restore

FAULTY = f"--dut {Path(__file__).with_name('faulty.sv')} {RTL / 'fft.sv'} --top faulty --no-stalls"


@pytest.fixture
def stand_in(tmp_path, monkeypatch):
    """Put programs first on PATH that log their arguments, and then run a line of shell."""
    (tmp_path / "bin").mkdir()
    monkeypatch.setenv("PATH", f"{tmp_path / 'bin'}{os.pathsep}{os.environ['PATH']}")
    monkeypatch.delenv("PYTEST_CURRENT_TEST")

    def make(*names, then=""):
        for name in names:
            (tmp_path / "bin" / name).write_text(
                f'#!/bin/sh\necho "{name} $*" >> {tmp_path / "calls"}\n{then}\n'
            )
            (tmp_path / "bin" / name).chmod(0o755)
        return tmp_path / "calls"

    return make


def test_only_an_intact_product_under_its_own_name_is_restored(tmp_path):
    (built := tmp_path / "built").write_bytes(b"a program")
    keep(built, cached := tmp_path / "cache/one")
    assert restore(cached, tmp_path / "copy")
    assert (tmp_path / "copy").read_bytes() == b"a program"
    assert not restore(shutil.copy(cached, cached.with_name("two")), tmp_path / "copy")
    for damaged in b"", cached.read_bytes()[:-1], b"A" + cached.read_bytes()[1:]:
        cached.write_bytes(damaged)
        assert not restore(cached, tmp_path / "copy")


@pytest.mark.slow
def test_a_truncated_build_cache_is_built_again(cli, eight, monkeypatch, tmp_path):
    monkeypatch.setenv("OFDMFX_CACHE", str(tmp_path / "cache"))
    line = f"regress {eight.folder} --no-stalls --fast --json"
    cli(line, status=0)
    for path in (tmp_path / "cache/verilator").iterdir():
        os.truncate(path, path.stat().st_size // 2)
    os.truncate(next((tmp_path / "cache/runtime").glob("*/verilated_threads.o")), 100)
    assert [cli(line, status=0).json["results"][0]["cached"] for _ in range(2)] == [False, True]


@pytest.mark.parametrize("fast", ["", "--fast"])
@pytest.mark.parametrize("how", ["exit 0", "exit 3", "kill -SEGV $$"])
def test_a_simulator_that_does_not_run_is_named(cli, eight, need, stand_in, how, fast):
    need("iverilog")
    stand_in("vvp", then=how)
    assert "error: icarus" in cli(f"regress {eight.folder} {FAULTY} --sim icarus {fast}", status=2).err


@pytest.mark.parametrize(
    ("old", "new"),
    [("din_valid then", "din_valid thn"), ("N : positive := 8", "N : positive := 0")],
    ids=["syntax", "elaboration"],
)
def test_vhdl_that_does_not_build_is_no_verdict(cli, eight, need, old, new):
    need("ghdl")
    Path("typed.vhd").write_text(
        (Path(__file__).with_name("designs") / "typed.vhd").read_text().replace(old, new)
    )
    Path("ports.toml").write_text(
        """ports.x = { data = "din", valid = "din_valid", ready = false, last = false }
        ports.y = { re = "dout_re", im = "dout_im", valid = "dout_valid", ready = false, last = false }"""
    )
    cli(f"regress {eight.folder} --dut typed.vhd --ports ports.toml", status=2)


def calls(cli, line, log):
    """A stand-in runs no test, which must not look like a verdict."""
    cli(line, status=2)
    return log.read_text().splitlines()


def test_vcs_is_given_a_timescale(cli, eight, stand_in):
    (build,) = calls(cli, f"regress {eight.folder} {FAULTY} --sim vcs", stand_in("vcs"))
    assert " -timescale=1ns/1ps " in build
    assert " -top ofdmfx_bench " in build


def test_xcelium_gets_its_waves_in_the_run_and_not_in_the_build(cli, eight, stand_in):
    build, run = calls(cli, f"regress {eight.folder} {FAULTY} --sim xcelium --waves", stand_in("xrun"))
    assert "-elaborate" in build
    assert "cocotb_waves" in run


def test_questa_compiles_vhdl_2008_and_reaches_it_through_fli(cli, stand_in):
    log = stand_in("vlib", "vcom", "vlog", "vsim")
    source = cli("scaffold fft --preset small --lang vhdl -o mine", status=0).out.split()[1]
    _, compiled, run = calls(cli, f"regress fft --preset small --frames 1 --dut {source} --sim questa", log)
    assert compiled.startswith("vcom") and " -2008 " in compiled
    assert "-foreign cocotb_init" in run and "-pli" not in run


def test_questa_reaches_verilog_through_vpi(cli, eight, stand_in):
    *_, compiled, run = calls(
        cli, f"regress {eight.folder} {FAULTY} --sim questa", stand_in("vlib", "vlog", "vsim")
    )
    assert compiled.startswith("vlog") and "-2008" not in compiled
    assert " -pli " in run
