"""Designs with algorithms of their own are judged by the link's truth."""

import os
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import ofdmfx
from golden.estimators import straight_lines
from vectors.judge.truth.metrics import metric
from vectors.links.tally import Tally

HERE = Path(__file__).parent
EXAMPLE = HERE.parents[2] / "examples/own_receiver"
C = {"link": "lte", "prb": 6, "dut": HERE / "plain_receiver.c", "cflags": "-O1"}


@pytest.fixture(scope="module")
def lte(tmp_path_factory):
    """A set of the role estimator, with the true channel in it."""
    stored = ofdmfx.export(
        ofdmfx.block("estimator", link="lte", prb=6), tmp_path_factory.mktemp("lte") / "set"
    )
    return stored, stored.truth()["h"]


def noisy(values, db, seed=1):
    noise = np.random.default_rng(seed).normal(size=(*values.shape, 2)) @ [1, 1j]
    return values + noise * 10 ** (db / 20) / np.sqrt(2)


def test_the_figure_is_the_error_against_the_true_channel(lte):
    stored, h = lte
    given = noisy(h, -25)[:, 0]  # the axis of one receiver may be left out
    verdict = ofdmfx.compare(stored, h=given, limit={"nmse": -20})
    scored = np.isin(np.arange(len(h)) % 140, range(14, 126))
    right = 10 * np.log10(np.sum(abs(given - h[:, 0])[scored] ** 2) / np.sum(abs(h[scored]) ** 2))
    found = verdict.metrics["nmse"]
    assert verdict.passed
    assert found["low"] < found["value"] == pytest.approx(right) and found["value"] < found["high"]
    assert not ofdmfx.compare(stored, h=given, limit={"nmse": -30})
    with pytest.raises(ofdmfx.InputError, match="does not tell its side"):
        ofdmfx.compare(stored, h=given, limit={"nmse": right})


def dead_tone(h):
    h[..., 40] = 0


def dead_edge(h):
    h[..., 71] = 0


def stale_symbol(h):
    h[500] = h[200]


def glitch(h):
    h[900, 0, 17] += 2


@pytest.mark.parametrize(
    ("spoil", "check", "frame", "tone"),
    [
        (dead_tone, "tone", None, 40),
        (dead_edge, "tone", None, 71),
        (stale_symbol, "symbol", 500, None),
        (glitch, "word", 900, 17),
    ],
)
def test_a_good_average_hides_no_fault_unless_that_is_waived(lte, spoil, check, frame, tone):
    stored, h = lte
    spoil(given := noisy(h, -25))
    found = ofdmfx.compare(stored, h=given, limit={"nmse": -10}).signals[0].first_mismatch
    assert (found["kind"], frame or found["frame"], tone or found["index"]) == (
        check,
        found["frame"],
        found["index"],
    )
    waived = ofdmfx.compare(stored, h=given, limit={"nmse": -10}, waive=[check, "word"])
    assert waived.passed and {"name": check, "passed": None, "waived": True, "reach": ""} in waived.checks


@pytest.mark.parametrize(
    ("change", "advice"),
    [
        (lambda h: np.roll(h, 3, 0), "--lag 3"),
        (lambda h: -h / 2, "--output-scale h=-2"),
        (lambda h: np.fft.fftshift(h, 2), "order"),
        (np.conj, "conjugate"),
    ],
)
def test_advice_finds_the_convention(lte, change, advice):
    stored, h = lte
    given = change(h * np.exp(0j))
    limit = {"nmse": -30}
    failed = ofdmfx.compare(stored, h=given, limit=limit)
    assert not failed and advice in failed.signals[0].advice
    if flag := re.search(r"--(lag|output-scale) (\S+)", failed.signals[0].advice):
        assert ofdmfx.compare(stored, h=given, limit=limit, **{flag[1].replace("-", "_"): flag[2]})


def test_nothing_is_no_pass_even_with_no_limit(lte):
    stored, h = lte
    assert "no better than nothing" in repr(ofdmfx.compare(stored, h=0 * h))
    assert "the dump is short" in repr(ofdmfx.compare(stored, h=h[:-1]))
    assert "no --limit was given" in repr(ofdmfx.compare(stored, h=noisy(h, -20)))


def test_soft_bits_in_another_order_sign_and_scale(tmp_path):
    block = ofdmfx.block("equalizer", link="dot11a", modulation="16qam", snr_db=25)
    stored = ofdmfx.export(block, tmp_path / "set")
    llr = (stored.truth()["bits"] * 2.0 - 1) * 6
    failed = ofdmfx.compare(stored, llr=-llr[..., [0, 2, 1, 3]], values="real")
    assert "--bit-order 0,2,1,3" in failed.signals[0].advice and "llr=-1" in failed.signals[0].advice
    read = {"values": "real", "bit_order": [0, 2, 1, 3], "output_scale": {"llr": -1}}
    assert ofdmfx.compare(stored, llr=-llr[..., [0, 2, 1, 3]], limit={"ber": 0.01}, **read)


def test_an_interval_holds_the_mean_of_a_heavy_tail():
    """Zero forcing on a flat Rayleigh channel whose gain is capped at 30 dB."""
    rng = np.random.default_rng(1)
    mean = 1000 * (1 - np.exp(-1e-3)) + 6.3315  # the exponential integral at 0.001
    tallies = (
        Tally("error", np.c_[np.minimum(1 / rng.exponential(size=256), 1000), np.ones(256)])
        for _ in range(200)
    )
    assert sum(metric({"design": one}, None, 0.999).high < 10 * np.log10(mean) for one in tallies) <= 30


def test_straight_lines_are_exact_on_a_plane():
    grid = ofdmfx.link("lte", prb=6).grid
    plane = (1 + 0.01 * np.arange(140)[:, None] + 0.02j * grid.tones)[:, None]
    found = straight_lines.estimate(plane * grid.pilots[:, None], grid)
    assert np.allclose(found[4:-7, :, :-2], plane[4:-7, :, :-2])


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("regress estimator", "no reference design"),
        ("sweep estimator", "no design to measure"),
        ("cost receiver", "has no model"),
        ("regress fft --preset small --limit nmse=-20 --sqnr 30", "play no part"),
        ("regress fft --preset small --waive tone", "add --limit"),
        ("regress fft --limit nmse", "METRIC=VALUE"),
        ("regress fft --limit nmse=-3 --waive tones", "did you mean 'tone'"),
        ("export estimator --preset small --frames 150 -o set", "such as 140"),
        ("export equalizer --set signals=y,x -o set", "needs the signal h"),
    ],
)
def test_refusals(cli, arguments, cause):
    cli(arguments).refused(cause)


@pytest.mark.slow
def test_a_limit_near_the_figure_takes_more_channels_and_then_gives_up():
    far = ofdmfx.regress("receiver", **C, limit={"nmse": -12, "ber": 0.25})
    assert far, far
    assert (
        far.trials == 16
        and {"name": "overflow", "passed": True, "waived": False, "reach": "h, x"} in far.checks
    )
    assert far.metrics["nmse"]["references"]["least squares"] < far.metrics["nmse"]["value"]
    near = ofdmfx.regress("receiver", **C, limit={"nmse": far.metrics["nmse"]["value"]}, max_trials=32)
    assert (near.passed, near.trials) == (False, 32) and "--max-trials" in near.error
    assert repr(ofdmfx.regress("receiver", **C, limit={"nmse": -30})).startswith("FAIL receiver  nmse is")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("fault", "text"),
    [
        (1, "tone 40 stands out"),
        (2, "this symbol stands out"),
        (3, "this word stands out"),
        (4, "on a clean, flat link"),
        (5, "collapses at an input level"),
        (6, "h is 0.5 times its true value"),
        (7, "with inputs at full scale"),
        (8, "tone 71 stands out"),
        (9, "wraps where it should saturate"),
        (10, "wraps where it should saturate"),
    ],
)
def test_each_fault_in_firmware_fails(fault, text):
    verdict = ofdmfx.regress("receiver", **C, define={"FAULT": fault}, limit={"nmse": -12})
    assert not verdict and text in repr(verdict), verdict


@pytest.mark.slow
@pytest.mark.parametrize(
    "link", [{"link": "nr", "prb": 4, "precoder": "fixed"}, {"link": "dvb-t", "frames": 112}]
)
def test_an_honest_receiver_passes_on_other_links(link):
    verdict = ofdmfx.regress("receiver", dut=C["dut"], cflags="-O2", snr_db=30, **link)
    assert verdict, verdict


@pytest.mark.slow
def test_a_curve_and_a_report(cli):
    design = f"receiver --preset small --dut {C['dut']} --frames 448"
    rows = cli(f"sweep {design} --snr 0,10,20 --jobs 2 --json", status=0).json["rows"]
    assert rows[0]["design_db"] > rows[1]["design_db"] > rows[2]["design_db"]
    # Holding a pilot has the noise of one, and joining two up in time has about two thirds of it.
    assert 1 < rows[1]["least_squares_shift_db"] < 3
    early, late = cli(f"sweep {design} --over air.timing_offset=0,6 --json", status=0).json["rows"]
    assert late["design_db"] > early["design_db"] + 1
    cli(f"report {design} --snr 10,30 --limit nmse=-12 -o page.html", status=0)
    page = Path("page.html").read_text()
    assert all(text in page for text in ("Constellation", "One symbol&#39;s channel", "than least squares"))


@pytest.mark.slow
def test_a_block_with_a_better_algorithm_passes_by_a_limit(cli):
    Path("link.toml").write_text(
        "n = 16\nbands = 1\ncluster = 1\ndoppler = 0.0\npilot_tones = [0, 4, 8, 12]\n"
    )
    verdict = ofdmfx.regress("ls-interp", config="link.toml", target="c", limit={"nmse": -5})
    assert verdict, verdict
    assert verdict.metrics["nmse"]["value"] == pytest.approx(
        verdict.metrics["nmse"]["references"]["our model"], abs=0.01
    )


PORTS = """
module same (
    input logic clk, rst, valid, input logic [31:0] y, h, input logic [5:0] place,
    output logic out_valid, last, output logic [1:0] bits, output logic [23:0] x, output logic [2:0] exponent,
    output logic [5:0] number);
  // Tones come in the FFT's order. Of the 24 symbols of a packet the first four are the preamble.
  localparam logic [63:0] DATA = 64'hfdfff7c0_07dfff7e;
  logic [4:0] symbol;
  logic [5:0] count;
  wire signed [47:0] a = 48'($signed(y[15:0])), b = 48'($signed(y[31:16]));
  wire signed [47:0] c = 48'($signed(h[15:0])), d = 48'($signed(h[31:16]));
  wire signed [47:0] re = a * c + b * d, im = b * c - a * d, power = c * c + d * d + 1;
  wire [2:0] shift = 3'(place % 3);
  function automatic [11:0] part(input signed [47:0] v);
    return v > 2047 ? 12'd2047 : v < -2047 ? -12'd2047 : v[11:0];
  endfunction
  always_ff @(posedge clk) begin
    out_valid <= valid && symbol >= 4 && DATA[place];
    {last, bits, exponent, number} <= {place == 63, im > 0, re > 0, shift, count};
    x <= {part((im <<< 9) / power >>> shift), part((re <<< 9) / power >>> shift)};
    if (valid && DATA[place]) count <= place == 63 ? 6'd0 : count + 6'(FAULT + 1);
    if (valid && place == 63) symbol <= symbol + 1;
    if (rst) {out_valid, symbol, count} <= 0;
  end
endmodule
"""
MAP = """
[ports]
y = { data = "y", valid = "valid", ready = false, last = false, tones = "all", count = "place", pause = 9 }
h = { data = "h", valid = "valid", ready = false, last = false, tones = "all", pause = 9 }
bits = { data = "bits", valid = "out_valid", ready = false, last = "last", tones = "data", order = "fft", lanes = 2, bits = 1 }
x = { data = "x", valid = "out_valid", ready = false, last = false, tones = "data", order = "fft", bits = 12, frac = 9, exponent = "exponent", index = "number" }
"""  # noqa: E501


@pytest.mark.slow
@pytest.mark.parametrize("fault", [0, 1])
def test_data_tones_a_preamble_a_pause_hard_bits_an_index_and_an_exponent(cli, fault):
    Path("same.sv").write_text(PORTS.replace("FAULT", str(fault)))
    Path("ports.toml").write_text(MAP)
    how = {
        "link": "dot11a",
        "data_symbols": 4,
        "dut": "same.sv",
        "ports": "ports.toml",
        "sim": "icarus",
        "fast": True,
    }
    verdict = ofdmfx.regress("equalizer", **how, waive="level")
    if fault:
        assert verdict.first_mismatch["kind"] == "index"
    else:
        assert verdict, verdict
        ber = verdict.metrics["ber"]
        assert ber["value"] == pytest.approx(ber["references"]["known channel"], abs=1e-3)
        assert verdict.frame_cycles == 64 + 9


def test_a_block_in_a_file_uses_our_links(cli, monkeypatch):
    monkeypatch.delenv("OFDMFX_BLOCKS", raising=False)
    file = HERE.parents[2] / "examples/plugin/matched.py"
    cli(f"export {file} --link nr --set prb=2 -o set", status=0)
    assert ofdmfx.VectorSet("set").manifest.block == "matched"
    cli("verify set", status=0)
    monkeypatch.delenv("OFDMFX_BLOCKS")
    cli("verify set").refused("unknown block")


@pytest.mark.slow
def test_a_failed_assert_reads_as_the_commands_output(cli, lte):
    stored, h = lte
    np.save("h.npy", noisy(h, -10))
    Path("test_mine.py").write_text(
        f"import ofdmfx\ndef test():\n    assert ofdmfx.compare({str(stored.folder)!r}, 'h.npy', limit='nmse=-20')\n"
    )
    command = [sys.executable, "-m", "pytest", "-p", "cocotb_tb.pytest_plugin", "test_mine.py"]
    env = os.environ | {"PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1"}
    shown = subprocess.run(command, capture_output=True, text=True, env=env).stdout
    printed = cli(f"compare {stored.folder} h.npy --limit nmse=-20", status=1).out.splitlines()
    assert len(printed) > 4 and all(line.strip() in shown for line in printed)


COPY = """
        .global estimator_state_bytes, estimator_scratch_bytes, estimator_reset, estimator_frame
        .sect ".const"
estimator_state_bytes: .word 0
estimator_scratch_bytes: .word 0
        .text
estimator_reset: BNOP B3, 5
estimator_frame: MVK 16, A0
loop:   LDW *A6++, A3
        NOP 4
        STW A3, *B6++
        SUB A0, 1, A0
  [A0]  BNOP loop, 5
        BNOP B3, 5
"""


@pytest.mark.slow
def test_c64x_code_on_a_grid_of_ones_own(tmp_path):
    """Every tone is a pilot of 1, so y is its own estimate, and its NMSE is the noise."""
    (tmp_path / "copy.asm").write_text(COPY)
    grid = {"n": 16, "pilot_tones": list(range(16)), "pilot_values": [1] * 16, "delays": [0, 1], "snr_db": 25}
    verdict = ofdmfx.regress("estimator", **grid, dut=tmp_path / "copy.asm", limit={"nmse": -20})
    assert verdict, verdict
    assert verdict.metrics["nmse"]["low"] < -25 < verdict.metrics["nmse"]["high"]
    assert verdict.frame_cycles > 16 * 13
