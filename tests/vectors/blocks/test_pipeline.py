"""Pipelines of any length, against their blocks joined by hand."""

from types import SimpleNamespace

import numpy as np
import pytest

import ofdmfx
from fixedpoint import Fixed
from ofdmfx.studies.measure import measure
from vectors.blocks import catalogue
from vectors.blocks.cooley_tukey.fft import Fft
from vectors.blocks.interface import Signal, whole
from vectors.links.bands import BandConfig

RECEIVER = "fft+model-reduction+fir-mmse"


@pytest.mark.parametrize(
    ("estimator", "settings", "lag"),
    [("model-reduction", {}, 0), ("mostofi-cox", {}, 1), ("ls-interp", {"reach": 2}, 2)],
)
def test_the_words_are_those_of_the_blocks_joined_by_hand_in_any_chunks(estimator, settings, lag):
    pipeline = ofdmfx.block(f"fft+{estimator}+one-tap", "small", **settings)
    words = pipeline.quantize(pipeline.stimulus(7).inputs)
    y = ofdmfx.block("fft", "small").bittrue({"x": words["fft_x"]}).outputs["y"]
    bands = ofdmfx.block(estimator, "small", **settings).bittrue({"y": y}).outputs["bands"]
    late = y.map(lambda plane: np.concatenate([np.zeros_like(plane[:lag]), plane])[:7])
    expected = ofdmfx.block("one-tap", "small").bittrue({"y": late, "bands": bands}).outputs["x"]
    state = {}
    for frames in slice(0, 1), slice(1, 2), slice(2, 7):
        assert pipeline.bittrue({"fft_x": words["fft_x"][frames]}, state).outputs["x"] == expected[frames]


@pytest.mark.parametrize(
    ("estimator", "settings"),
    [("model-reduction", {"n": 128}), ("mostofi-cox", {}), ("ls-interp", {"reach": 2})],
)
def test_an_fft_in_front_loses_nothing(estimator, settings):
    tones, samples = (
        measure(ofdmfx.block(f"{front}{estimator}+one-tap", "small", snr_db=12, **settings), 64)
        for front in ("", "fft+")
    )
    assert samples.golden["ber"].value == tones.golden["ber"].value > 0
    assert samples.bittrue["mse"].value == pytest.approx(tones.bittrue["mse"].value, rel=0.01)


def test_settings_reach_their_parts_and_build_the_pipeline_again():
    settings = {"formats.fft_y.bits": 12, "formats.x.bits": 14, "equalizer.design_snr_db": 9}
    pipeline = ofdmfx.block(RECEIVER, "c6455", n=64, pilot_fraction=0.4, **settings)
    assert pipeline.parts[0].block.config.butterfly == "rounded"
    assert pipeline.estimator.formats["y"].bits == pipeline.equalizer.formats["y"].bits == 12
    assert (pipeline.formats["fft_x"].bits, pipeline.formats["x"].bits) == (16, 14)
    assert (pipeline.estimator.config.design_snr_db, pipeline.equalizer.config.design_snr_db) == (None, 9)
    again = ofdmfx.block(RECEIVER, **pipeline.settings())
    assert (again.settings(), again.tables) == (pipeline.settings(), pipeline.tables)
    assert not pipeline.c64x
    assert ofdmfx.block(RECEIVER, "small").c64x


class CountingFft(Fft):
    """Gives each frame's number, as a block exponent would be given."""

    name = "counting-fft"

    def declare(self):
        return super().declare() | {"exponent": whole("output", (1,), "", complex=False)}

    def integer_model(self, words, state, dsp):
        numbers = 1 + np.arange(len(words["x"]))[:, None]
        exponent = Fixed.from_raw(numbers, self.formats["exponent"], complex=False)
        return super().integer_model(words, state, dsp) | {"exponent": exponent}


class Echo(ofdmfx.Block):
    """Takes an output of the equaliser, and two from far before it."""

    name, place, config_type = "echo", "back", BandConfig
    presets = Fft.presets
    design_tables, scenes, float_model, score = dict, None, None, None

    def declare(self):
        n = self.config.n
        return {
            "x": Signal("input", (n,), 9, ""),
            "bands": Signal("input", (n, 3), 12, ""),
            "exponent": whole("input", (1,), "", complex=False),
            "seen": whole("output", (1,), "", complex=False),
        }

    def integer_model(self, words, state, dsp):
        return {"seen": words["exponent"]}


def test_an_output_feeds_any_later_blocks_and_waits_for_the_estimate(monkeypatch):
    points = {kind.name: SimpleNamespace(load=lambda kind=kind: kind) for kind in (CountingFft, Echo)}
    monkeypatch.setattr(catalogue, "_plugins", lambda: points)
    pipeline = ofdmfx.block("counting-fft+ls-interp+one-tap+echo", "small", reach=2)
    assert [part.scope for part in pipeline.parts] == ["counting-fft", "estimator", "equalizer", "echo"]
    assert pipeline.parts[3].sources == {
        "x": "eq_x",
        "bands": "est_bands",
        "exponent": "counting_fft_exponent",
    }
    assert pipeline.parts[3].block.formats["x"].frac == 12
    again = ofdmfx.block(pipeline.name, **pipeline.settings())
    run = again.bittrue(again.quantize(again.stimulus(5).inputs))
    assert run.outputs["seen"].re.ravel().tolist() == [0, 0, 1, 2, 3]


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        ("model-reduction+one-tap --set equalizer.modulation=16qam", "equalizer.modulation is 16qam, but"),
        (f"{RECEIVER} --set code=soft --set equalizer.code=none", "equalizer.code is none, but"),
        (f"{RECEIVER} --set fft.n=128", "fft gives y of shape (128,), but model-reduction takes (64,)"),
        (f"{RECEIVER} --set scaling=full", "at the link's level"),
        ("fft+one-tap+ls-interp", "ls-interp takes none of the outputs of one-tap"),
        ("fft+ls-interp+", "unknown block"),
    ],
)
def test_blocks_that_disagree_are_refused(cli, command, cause):
    assert cause in cli(f"sweep {command} --preset small --snr 10 --frames 8", status=2).err
