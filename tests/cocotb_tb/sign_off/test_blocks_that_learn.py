"""Faults that show only when a channel changes after the block has settled."""

import pytest

import ofdmfx
from cocotb_tb.dut.design import Design
from cocotb_tb.reference import DSP
from cocotb_tb.runners.options import Options
from cocotb_tb.runners.regress import regress

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def vectors(tmp_path_factory):
    block = ofdmfx.block("adaptive-wiener", "small", link="lte")
    return ofdmfx.export(block, tmp_path_factory.mktemp("learns") / "set", stimulus="mixed")


@pytest.mark.parametrize(
    ("right", "wrong"),
    [("      m->steady = 0;", "      m->steady = 1;"), ("m->bar += BAR_STEP;", "m->bar += BAR_STEP / 2;")],
)
def test_a_wrong_answer_to_a_change_fails_in_the_long_run(vectors, right, wrong, tmp_path):
    source = (DSP / "adaptive_wiener.c").read_text()
    assert source.count(right) == 1
    (tmp_path / "wrong.c").write_text(source.replace(right, wrong))
    design = Design([tmp_path / "wrong.c"], includes=[DSP / "lib"])
    # A large config's long run is not lengthened for its beats, and neither is this one.
    assert regress(vectors, Options(design=design, target="c", long_beats=1)).first_mismatch
