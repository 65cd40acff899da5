"""What every block in the catalogue must do. Select one with `-k NAME`."""

import json
from functools import cache

import numpy as np
import pytest

import ofdmfx
from fixedpoint import Fixed
from vectors.blocks.catalogue import block_type, built_in
from vectors.blocks.pipeline import create
from vectors.search.corners import corners

pytestmark = pytest.mark.parametrize("name", [*built_in(), "model-reduction+fir-mmse"])


@cache
def small(name):
    return ofdmfx.block(name, "small")


def words_of(run):
    return run.outputs | run.stages


def test_presets_build_and_settings_round_trip(name):
    for preset in ["paper", *block_type(name.split("+")[0]).presets]:
        block = ofdmfx.block(name, preset)
        twin = ofdmfx.block(name, **json.loads(json.dumps(block.settings())))
        assert twin.tables == block.tables
        assert twin.formats == block.formats
        unnamed = [key for key, s in block.signals.items() if np.prod(s.shape or 1) > 1 and not s.axis_names]
        assert not unnamed, f"{preset}: give these their `axes`"


def test_signals_have_their_declared_shapes_and_formats(name):
    block = small(name)
    case = block.stimulus(3, seed=1)
    run = block.bittrue(block.quantize(case.inputs))
    for key, words in words_of(run).items():
        signal = block.signals[key]
        assert (words.shape, words.complex) == ((3, *signal.shape), signal.complex), key
        assert str(words.format) == str(block.formats[key]), key
        assert words.re.dtype.kind == "i"
    golden = block.golden(case.inputs, stages=True)
    assert set(run.outputs) <= set(golden)
    for key in set(golden) & set(words_of(run)):
        assert golden[key].shape == words_of(run)[key].shape, key
    assert all(len(value) == 3 for value in case.truth.values())
    assert run.flops > 0
    assert set(run.ops) | set(run.events) <= set(block.signals)


def test_a_longer_stimulus_starts_with_the_shorter_one(name):
    block = small(name)
    short, long, other = block.stimulus(2, seed=5), block.stimulus(40, seed=5), block.stimulus(2, seed=6)
    assert all(np.array_equal(short.inputs[key], long.inputs[key][:2]) for key in short.inputs)
    assert not all(np.array_equal(short.inputs[key], other.inputs[key]) for key in short.inputs)


@pytest.mark.parametrize("stimulus", ["channel", "corners"])
def test_words_do_not_depend_on_chunks_threads_or_tracing(name, stimulus, monkeypatch):
    monkeypatch.setattr("fixedpoint.datapath._WORK_FOR_A_THREAD", 1)
    block = small(name)
    words = block.quantize(block.stimulus(24).inputs) if stimulus == "channel" else corners(block, 24, 1)
    whole = block.bittrue(words, threads=1)
    assert words_of(block.bittrue(words, threads=3, trace=True)) == words_of(whole)
    state = {}
    parts = [
        block.bittrue({k: v[a:b] for k, v in words.items()}, state) for a, b in [(0, 1), (1, 8), (8, 24)]
    ]
    for key, expected in words_of(whole).items():
        assert Fixed.concatenate([words_of(part)[key] for part in parts]) == expected, key
        assert expected.format.low <= expected.raw.min() <= expected.raw.max() <= expected.format.high, key
    assert sum(part.flops for part in parts) == whole.flops
    assert sum(sum(part.overflows.values()) for part in parts) == sum(whole.overflows.values())


def test_golden_does_not_depend_on_chunks(name):
    block = small(name)
    case, state = block.stimulus(12), {}
    parts = [block.golden(case[a:b].inputs, state) for a, b in [(0, 1), (1, 5), (5, 12)]]
    for key, expected in block.golden(case.inputs).items():
        np.testing.assert_allclose(np.concatenate([part[key] for part in parts]), expected, atol=1e-8)


def test_the_integer_model_needs_only_the_config_and_the_table_words(name, monkeypatch):
    block = small(name)
    words = block.quantize(block.stimulus(3).inputs)
    expected = block.bittrue(words).outputs
    for part in name.split("+"):
        monkeypatch.setattr(block_type(part), "design_tables", None)
    monkeypatch.setattr(Fixed, "to_float", None)
    stored = create(name, None, block.settings()).with_tables(block.tables)
    assert stored.bittrue(words).outputs == expected


@pytest.mark.parametrize(
    "settings",
    [{"word_bits": 4}, {"word_bits": 11, "rounding": "floor", "overflow": "wrap"}, {"word_bits": 32}],
    ids=["4", "11-floor-wrap", "32"],
)
def test_other_word_lengths_give_words_in_range_on_corners(name, settings):
    block = ofdmfx.block(name, "small", **settings)
    for key, words in words_of(block.bittrue(corners(block, 16, 2))).items():
        assert words.format.low <= words.raw.min() <= words.raw.max() <= words.format.high, key
