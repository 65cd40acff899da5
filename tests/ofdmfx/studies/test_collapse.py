"""A collapse is reported with its stage, and the setting that is named helps."""

import re

import pytest

import ofdmfx
from ofdmfx.studies.sweep import sweep


def advised(text):
    return {key: int(value) for key, value in re.findall(r"([\w.]+)=(-?\d+)", text.partition("(set ")[2])}


@pytest.mark.parametrize(
    ("name", "settings", "culprit"),
    [
        ("model-reduction", {"formats.alpha.bits": 5}, "alpha"),
        ("model-reduction", {"formats.weights.bits": 4}, "weights"),
        ("model-reduction", {"formats.y.frac": 17}, "y"),
        ("model-reduction", {"formats.folded.frac": 18}, "folded"),
        ("model-reduction+one-tap", {"formats.est_alpha.bits": 4}, "est_alpha"),
    ],
)
def test_a_loss_names_its_signal_and_a_setting_that_mends_it(name, settings, culprit):
    block = ofdmfx.block(name, "small", **settings)
    text = sweep(block, [30], frames=32)["warnings"][-1]
    assert f"precision is lost in {culprit} (set formats.{culprit}." in text
    assert sweep(block.changed(**advised(text)), [30], frames=32)["rows"][0]["loss_db"] < 0.5


def test_a_healthy_sweep_has_no_warning():
    assert sweep(ofdmfx.block("model-reduction", "small"), [10, 30], frames=16)["warnings"] == []


def test_saturation_and_wrapped_sums_get_their_own_advice_and_survive_a_resume(tmp_path):
    block = ofdmfx.block("mostofi-cox", "small", **{"formats.weights.frac": 19})
    over = "level_db", [0, 12]
    texts = sweep(block, [20], over, frames=32, store=tmp_path)["warnings"]
    assert any(
        re.search(r"level_db = 12, means .* its sum wrapped \(set sum_bits=40\)", text) for text in texts
    )
    assert sweep(block, [20], over, frames=32, store=tmp_path)["warnings"] == texts


def test_sparse_pilots_are_reported():
    link = {"n": 64, "delays": [0, 7.5], "pilot_grid": [list(range(0, 64, 10))], "doppler": 0.01}
    assert (
        "set prior=profile" in sweep(ofdmfx.block("model-reduction", **link), [30], frames=8)["warnings"][0]
    )
    texts = sweep(ofdmfx.block("model-reduction", **link, prior="profile"), [30], frames=8)["warnings"]
    assert [text[:40] for text in texts] == ["the tables assume that each path's delay"]


def test_taps_that_miss_the_paths_are_reported():
    block = ofdmfx.block("model-reduction", "small", delays=[0, 0.5])
    assert "set delay_basis=eigen" in sweep(block, [20], frames=8)["warnings"][0]


@pytest.mark.parametrize(
    "line", ["sweep --snr 20", "export -o set", "report -o page.html --snr 20 --skip regress --skip claims"]
)
def test_each_command_warns(line, cli, tmp_path):
    done = cli(
        f"{line} model-reduction --preset small --frames 8 --set formats.alpha.frac=17 --json", status=0
    )
    assert re.search(r"warning: .*alpha overflowed .* it saturated \(set formats.alpha.frac=16", done.err)
    assert "precision is lost in alpha" in done.json["warnings"][-1]
    assert "report" not in line or "precision is lost in alpha" in (tmp_path / "page.html").read_text()
