"""What cannot be done is refused at once, for its true cause, and never as a failed check."""

import codecs
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import ofdmfx

FFT = (Path(__file__).parents[3] / "cocotb_tb/reference/rtl/fft.sv").read_text()
LONG_KEY = ".".join("a" * 30_000)


def test_a_fault_of_our_own_is_no_failed_check(cli, monkeypatch):
    monkeypatch.setattr("ofdmfx.studies.stages.stage_report", lambda *_: [][0])
    cli("stages fft --preset small").refused("ofdmfx itself failed.*IndexError.*test_refusals.py")
    monkeypatch.setenv("OFDMFX_TRACEBACK", "1")
    assert "Traceback" in cli("stages fft --preset small", status=2).err


def test_a_closed_pipe_is_no_failed_check():
    reading, writing = os.pipe()
    os.close(reading)
    done = subprocess.run([sys.executable, "-m", "ofdmfx", "list"], stdout=writing, stderr=subprocess.PIPE)
    os.close(writing)
    assert (done.returncode, done.stderr) == (141, b"")


def test_a_sweep_of_too_many_points(cli):
    cli("sweep fft --snr 0:0.01:80 --over doppler=0:0.0001:0.9").refused("72,017,001 points")
    cli("sweep fft --snr", ",".join(["0:0.01:80"] * 9000)).refused("over 100,000 points")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (f"n = {'9' * 100_000}", "integer of over 100 digits"),
        (f"n = [0x{'f' * 100_000}]", "integer of over 100 digits"),
        (f"snr_db = {'9' * 400}", "integer of over 100 digits"),
        (f"{LONG_KEY} = 1", "key of over 32 parts"),
        (f"[{LONG_KEY}]", "key of over 32 parts"),
        (" . ".join(['"a b"'] * 30_000) + " = 1", "key of over 32 parts"),
        (f'"{"." * 30_000}" = 1', "levels of nesting"),
        (f"n = {'[' * 30_000}{']' * 30_000}", "levels of nesting"),
    ],
    ids=range(8),
)
def test_toml_that_is_too_large_for_any_setting(cli, text, cause):
    Path("big.toml").write_text(text)
    Path("fft.sv").write_text(FFT)
    cli("show fft --config big.toml").refused(f"big.toml.*{cause}")
    cli("regress fft --dut fft.sv --ports big.toml").refused(f"big.toml.*{cause}")


def test_the_same_on_the_command_line(cli):
    cli(f"show fft --set n={'9' * 100_000}").refused("integer of over 100 digits")
    cli(f"show fft --set {LONG_KEY}=1").refused("key of over 32 parts")


@pytest.mark.parametrize("marked", ["fft.sv", "own.svh"])
def test_a_byte_order_mark_on_icarus(cli, need, marked):
    need("iverilog")
    Path("fft.sv").write_text(f'`include "own.svh"\n{FFT}')
    Path("own.svh").write_text("`define OWN\n")
    Path(marked).write_bytes(codecs.BOM_UTF8 + Path(marked).read_bytes())
    line = "regress fft --preset small --frames 1 --stimulus channel --sim icarus --dut fft.sv -I . --block-params"
    assert f"{marked} starts with a byte-order mark" in cli(line, status=2).err


def test_a_source_in_utf_16(cli):
    Path("fft.sv").write_text(FFT, "utf-16")
    cli("regress fft --preset small --dut fft.sv").refused("byte-order mark of UTF-16")


def test_a_dump_that_does_not_exist(cli):
    cli("export one-tap --preset small --frames 1 -o set", status=0)
    for dump in "run.vcd", "x=run.vcd":
        cli(f"compare set {dump}").refused("cannot read run.vcd: No such file")
    Path("dump.txt").write_text("0\n1\n2\n")
    cli("compare set dump.txt").refused("SIGNAL=FILE")


@pytest.mark.parametrize("name", ["one-tap", "fir-mmse"])
def test_an_equaliser_sends_the_pilot_values_of_a_link_file(cli, name):
    Path("link.toml").write_text("n = 64\npilot_grid = [[9, 1], [], [5]]\npilot_values = [2, [0, 1], -1]")
    cli(f"show {name} --config link.toml", status=0)
    cli(f"show {name} --config link.toml --set pilot_values=[1]").refused("1 values for 3 pilots")
    block = ofdmfx.block(name, n=64, pilot_grid=[[9, 1], [], [5]], pilot_values=[2, [0, 1], -1])
    sent = block.stimulus(3, seed=1).truth["symbols"]
    assert np.array_equal(sent[[0, 0, 2], [9, 1, 5]], [2, 1j, -1])
