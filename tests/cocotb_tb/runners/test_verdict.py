"""A design's values and cycles become a verdict, advice, a dump and JUnit figures."""

import shlex
import xml.etree.ElementTree as ElementTree
from dataclasses import FrozenInstanceError, replace
from functools import partial
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

import ofdmfx
from cocotb_tb.dut.portmap import PortMap
from cocotb_tb.reference import DSP
from cocotb_tb.runners.captured import Captured
from cocotb_tb.runners.dump import write_dump
from cocotb_tb.runners.map_advice import port_map_lines
from cocotb_tb.runners.options import Options
from cocotb_tb.runners.result import Result
from ofdmfx.reports.junit import junit
from vectors.judge.causes import bit_reversed
from vectors.judge.findings import Caution, Fault
from vectors.judge.judge import judge
from vectors.judge.observation import Execution, Observation
from vectors.judge.tolerance import Tolerance
from vectors.judge.verdict import Verdict


@pytest.fixture
def run(cli):
    stored = ofdmfx.export(ofdmfx.block("fft", "small"), "set", frames=12)

    def judged(change, passed=True, frac=12, frame_cycles=None, warnings=(), **options):
        words, how = change(stored.words("y").raw.astype(int)), Options(**options)
        Path("y.hex").write_text(
            "".join(f"{im & 0xFFFF:04x}{re & 0xFFFF:04x}\n" for re, im in words.reshape(-1, 2))
        )
        layout = replace(stored.layout("y"), frac=frac, frames=len(words))
        capture = SimpleNamespace(path=Path("y.hex"), carried=None, cycle_of=lambda element: 100 + element)
        outputs = {"y": Captured(layout, capture, "full rate")}
        dump = write_dump(how.dump, stored, outputs, how) if how.dump else None
        observed = Observation(
            Execution("rtl", frame_cycles=frame_cycles, dump=dump),
            outputs,
            faults=() if passed else (Fault("dropped", "valid fell"),),
            warnings=warnings,
            port_map_lines=partial(
                port_map_lines, vectors=stored, layouts={"y": layout}, port_map=how.port_map
            ),
        )
        return Result.of(judge(stored, observed, how.demands))

    return judged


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
def test_the_budget(run, cycles, passed, error):
    result = run(np.asarray, frame_cycles=cycles, clock_mhz=100, budget_us=3.3)
    assert (result.passed, bool(result.error)) == (passed, error)


def test_a_warning_fails_only_strict_demands(run):
    warnings = (Caution("reset", "it needs a long reset"),)
    lenient, strict = (run(np.asarray, warnings=warnings, strict=strict) for strict in (False, True))
    assert (lenient.passed, lenient.warnings[0]["check"]) == (True, "reset")
    assert (strict.passed, strict.message) == (False, "it needs a long reset (--strict)")


def test_a_verdict_cannot_be_changed_and_is_no_pass_without_findings(run):
    assert not Verdict("fft", Execution("rtl")).passed
    with pytest.raises(FrozenInstanceError):
        run(even).passed = True


SPOILS = {
    "right": "",
    "even": "for (int i = 0; i < 128; i++) words[i] &= ~1;",
    "coarse": "for (int i = 0; i < 128; i++) words[i] &= ~63;",
    "one-word": "static int calls; if (calls++ % 16 == 1) words[9] ^= 1024;",
}
TOLERANCES = ["", "--lsb 1", "--sqnr 55", "--max-loss-db 0.02", "--lsb 70 --sqnr 30"]


@pytest.mark.parametrize(
    ("spoil", "passes"),
    [
        pytest.param("right", [True] * 5, marks=pytest.mark.slow),
        ("even", [False, True, True, True, True]),
        pytest.param("coarse", [False, False, False, False, True], marks=pytest.mark.slow),
        pytest.param("one-word", [False] * 5, marks=pytest.mark.slow),
    ],
)
def test_regress_and_compare_give_one_verdict_on_the_same_words(cli, spoil, passes):
    cli("export fft --preset small --frames 16 -o set", status=0)
    inner = (DSP / "fft.c").read_text().replace("void fx_frame(", "static void inner(")
    outer = f"""void fx_frame(void *state, void *scratch, const cx16 *x, cx16 *y) {{
      int16_t *words = (int16_t *)y; inner(state, scratch, x, y); (void)words; {SPOILS[spoil]} }}"""
    Path("mine.c").write_text(inner + outer)
    for tolerance, passed in zip(TOLERANCES, passes, strict=True):
        line = f"regress set --dut mine.c --cflags -O0 --no-stalls --dump out {tolerance} --json"
        regressed = cli(line, status=int(not passed)).json["results"][0]
        compared = cli(
            shlex.join(shlex.split(regressed["dump"])[1:]) + " --json", status=int(not passed)
        ).json
        faults = [one["first_mismatch"] or {} for one in (regressed, compared["signals"][0])]
        for key in "kind", "frame", "index", "expected", "got":
            assert faults[0].get(key) == faults[1].get(key), tolerance
        if tolerance:  # without one, the bench stops soon after the first wrong word
            assert regressed["max_lsb"] == compared["signals"][0]["max_lsb"]
        assert regressed["loss_db"] == compared["loss_db"]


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
