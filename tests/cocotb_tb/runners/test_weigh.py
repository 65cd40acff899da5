"""A design's values and cycles become a verdict, advice, a dump and JUnit figures."""

import shlex
import xml.etree.ElementTree as ElementTree
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import ofdmfx
from cocotb_tb.dut.portmap import PortMap
from cocotb_tb.runners.accuracy import Captured, weigh
from cocotb_tb.runners.budget import hold_to_budget
from cocotb_tb.runners.options import Options
from cocotb_tb.runners.result import Result
from ofdmfx.reports.junit import junit
from vectors.judge.causes import bit_reversed
from vectors.judge.tolerance import Tolerance


@pytest.fixture
def run(cli):
    stored = ofdmfx.export(ofdmfx.block("fft", "small"), "set", frames=12)

    def weighed(change, passed=True, frac=12, **options):
        words = change(stored.words("y").raw.astype(int))
        Path("y.hex").write_text(
            "".join(f"{im & 0xFFFF:04x}{re & 0xFFFF:04x}\n" for re, im in words.reshape(-1, 2))
        )
        captured = Captured(replace(stored.layout("y"), frac=frac, frames=len(words)), Path("y.hex"))
        result = Result("fft", "rtl", passed=passed, message="" if passed else "valid fell")
        weigh(result, stored, Options(**options), {"y": captured}, lambda _, element: 100 + element)
        return result

    return weighed


def even(y):
    return y & ~1


def test_a_narrow_miss_names_a_tolerance_that_passes(run):
    result = run(even)
    assert (result.passed, result.exact, result.max_lsb) == (False, False, 1)
    assert result.first_mismatch["cycle"] == 100 + result.first_mismatch["index"]
    assert run(even, tolerance=Tolerance(sqnr_db=float(result.advice.split("--sqnr ")[1].split()[0]))).passed
    assert "would fail too" in run(lambda y: y + 900 * (np.arange(y.size).reshape(y.shape) == 77)).advice


def test_good_values_mend_no_protocol_fault_and_few_frames_are_no_pass(run):
    result = run(lambda y: y[:3], passed=False)
    assert (result.passed, result.message, result.exact, result.max_lsb) == (False, "valid fell", None, 0)
    assert not run(lambda y: y[:11]).passed
    assert run(lambda y: y[:0], passed=False).sqnr_db is None


@pytest.mark.parametrize(
    ("change", "port_map", "advice"),
    [
        (lambda y: y[:, bit_reversed(64)] >> 3, {}, '[ports.y], set order = "bit-reversed" and set frac = 9'),
        (lambda y: y[..., ::-1], {}, 'half_order = "real-high"'),
        (lambda y: y[..., ::-1], {"half_order": "real-high"}, 'half_order = "real-low"'),
        (lambda y: even(y) * [1, -1], {}, "conjugate = true"),
        (lambda y: np.roll(y, 1, 0), {}, "skip_frames = 1 and flush_frames = 1"),
    ],
)
def test_a_wide_miss_names_the_port_map_line(run, change, port_map, advice):
    assert advice in run(change, port_map=PortMap(**port_map), tolerance=Tolerance(sqnr_db=30)).advice


@pytest.mark.parametrize(
    ("change", "frac"), [(even, 12), (lambda y: y >> 1, 11), (lambda y: y >> 1 << 2, 13)]
)
def test_compare_reads_a_dump_in_any_format(run, cli, change, frac):
    for _ in range(2):
        result = run(change, frac=frac, dump=Path("out"), dump_set=True, tolerance=Tolerance(lsb=1))
    found = cli(shlex.join(shlex.split(result.dump)[1:]) + " --json", status=0).json
    assert (result.passed, found["signals"][0]["max_lsb"]) == (True, 1)
    Path("out/notes.txt").write_text("mine")
    with pytest.raises(ofdmfx.InputError, match="would lose out/notes.txt"):
        run(change, dump=Path("out"))


def test_junit_has_the_figures(run):
    result = run(even, tolerance=Tolerance(lsb=1))
    found = {p.get("name"): p.get("value") for p in ElementTree.fromstring(junit([result])).iter("property")}
    assert (found["exact"], found["max_lsb"], float(found["sqnr_db"])) == ("false", "1", result.sqnr_db)
    assert [len(found[f"y.rms_lsb_by_{axis}"].split()) for axis in ("tone", "frame")] == [64, 12]


@pytest.mark.parametrize(
    ("cycles", "passed", "error"), [(330, True, False), (331, False, False), (None, False, True)]
)
def test_the_budget(cycles, passed, error):
    result = Result("fft", "rtl", passed=True, frame_cycles=cycles)
    hold_to_budget(result, 100, 3.3)
    assert (result.passed, bool(result.error)) == (passed, error)


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--budget-us 5", "--clock-mhz"),
        ("--sqnr nan", "--sqnr must"),
        ("--lsb -1", "--lsb must"),
        ("--max-loss-db 1 --stimulus corners", "true channel"),
        ("--target c --clock-mhz 1000 --budget-us 5", "host has no cycles"),
    ],
)
def test_what_cannot_be_judged_is_refused(cli, flags, cause):
    cli(f"regress fft --preset small --frames 2 {flags}").refused(cause)
