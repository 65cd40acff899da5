"""The reference designs of a pipeline, from time samples."""

from pathlib import Path

import pytest

import ofdmfx
from cocotb_tb.reference import rtl_design

PAPERS = "fft+model-reduction+fir-mmse"
RECEIVER = f"{PAPERS} --preset small"
LAGGING = "fft+ls-interp+one-tap --preset small --set reach=2"


@pytest.mark.slow
@pytest.mark.parametrize(
    "command",
    [
        f"{RECEIVER} --target c --strict",
        f"{LAGGING} --target c",
        f"{RECEIVER} --target c64x --fast",
        f"{RECEIVER} --fast --strict",
        f"{LAGGING} --fast",
    ],
)
def test_a_pipeline_is_bit_exact(cli, command):
    assert cli(f"regress {command} --json", status=0).json["results"][0]["passed"]


@pytest.mark.slow
def test_tones_that_do_not_wait_for_their_estimate_fail(cli, monkeypatch):
    queue = rtl_design._Queue
    monkeypatch.setattr(rtl_design, "_Queue", lambda name, frames, delay: queue(name, frames, delay - 1))
    cli(f"regress {LAGGING} --sim icarus --no-stalls --frames 4", status=1)


@pytest.mark.large
@pytest.mark.parametrize(("period", "status"), [(3099, 0), (2900, 1)])
def test_the_papers_receiver_loses_no_sample_of_a_converter_that_cannot_wait(cli, tmp_path, period, status):
    design = rtl_design.reference_design(ofdmfx.block(PAPERS), tmp_path)
    sources = [*design.sources, Path(__file__).with_name("converter.sv")]
    Path("ports.toml").write_text(f"tie = {{period = {period}}}")
    options = "--top converter --ports ports.toml --fast --no-stalls --stimulus channel --frames 200"
    cli(f"regress {PAPERS} {options} " + " ".join(f"--dut {path}" for path in sources), status=status)
