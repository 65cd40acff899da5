"""The reference designs of a pipeline, from time samples."""

import pytest

from cocotb_tb.reference import rtl_design

RECEIVER = "fft+model-reduction+fir-mmse --preset small"
LAGGING = "fft+ls-interp+one-tap --preset small --set reach=2"


@pytest.mark.slow
@pytest.mark.parametrize(
    "command",
    [
        f"{RECEIVER} --target c",
        f"{LAGGING} --target c",
        f"{RECEIVER} --target c64x --fast",
        f"{RECEIVER} --fast",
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
