"""The sign-off stimulus holds the edges and the stresses that its manifest says, by big integers' count."""

from fractions import Fraction

import numpy as np
import pytest

import ofdmfx
from vectors.search.corners import corners, joined
from vectors.sets import sources
from vectors.sets.sources import generated


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    block = ofdmfx.block("model-reduction", "small")
    return ofdmfx.export(block, tmp_path_factory.mktemp("sign_off") / "set", stimulus="sign-off", stages=True)


def test_each_part_has_a_value_on_both_sides_of_each_rail_before_and_after_rounding(stored):
    block = stored.block
    y, weights = stored.words("y")[:, block.tables["training"].re], block.tables["weights"]
    (yr, yi), (wr, wi) = ([plane.astype(object) for plane in (x.re, x.imag)] for x in (y, weights))
    unit = 2 ** (y.format.frac + weights.format.frac - block.formats["alpha"].frac)
    parts = [
        [Fraction(total, unit) for total in sums.flat]
        for sums in (yr @ wr.T - yi @ wi.T, yr @ wi.T + yi @ wr.T)
    ]
    for values in parts:
        assert any(32767.5 <= value < 32768 for value in values)
        assert any(-32769.5 <= value < -32768.5 for value in values)
    for low, high in (32766.5, 32767.5), (32768, 32768.5), (-32768, -32767.5), (-32768.5, -32768):
        assert any(low <= value < high for value in parts[0] + parts[1]), low
    assert all(stored.manifest.sign_off.edges["alpha"].values())


def test_the_stresses_overflow_nowhere_and_leave_no_level_out(stored):
    about = stored.manifest.sign_off
    y = stored.words("y")[about.first_stress :][: len(about.stresses)]
    assert not any(stored.block.bittrue({"y": y}).overflows.values())
    assert (y.re.max(), y.re.min(), y.im.max(), y.im.min()) == (32767, -32768, 32767, -32768)
    peaks = np.sort(abs(y.to_float()).max(axis=1)) * 4096
    assert peaks[0] < 4
    assert np.all(np.diff(20 * np.log10(peaks[(peaks > 30) & (peaks < 17000)])) < 3.3)


@pytest.mark.slow
def test_the_cache_gives_the_same_frames_and_survives_damage(tmp_path, monkeypatch):
    monkeypatch.setenv("OFDMFX_CACHE", str(tmp_path))
    block, searches, aim = ofdmfx.block("fft", n=8, taps=1), [], sources.aim
    monkeypatch.setattr(sources, "aim", lambda *args: searches.append(1) or aim(*args))

    def words(block):
        return joined(list(generated(block, "sign-off").chunks))

    first = words(block)
    assert (words(block), len(searches)) == (first, 1)
    (entry,) = (tmp_path / "frames").iterdir()
    entry.write_bytes(entry.read_bytes()[:-200])
    assert (words(block), len(searches)) == (first, 2)
    words(block.with_modes({"y": dict.fromkeys(block.bittrue(first, trace=True).narrowings["y"], "wrap")}))
    assert len(searches) == 3


def test_a_short_sign_off_is_the_mixed_frames():
    block = ofdmfx.block("fft", "small")
    short, mixed = (generated(block, stimulus, 9) for stimulus in ("sign-off", "mixed"))
    assert joined(list(short.chunks)) == joined(list(mixed.chunks))
    assert short.sign_off is None


@pytest.mark.slow
def test_a_slicer_meets_its_boundary_exactly_and_a_pivot_its_floor():
    block = ofdmfx.block("sdma-mmse", "small")
    source = generated(block, "sign-off")
    x = block.bittrue(joined(list(source.chunks))).outputs["x"]
    assert {0, 1} <= {*x.re.flat, *x.im.flat}
    assert source.sign_off.edges["decisions"] == {
        "the slicer's boundary, lowered by an LSB": True,
        "the slicer's boundary, raised by an LSB": True,
    }
    edges = generated(ofdmfx.block("fir-mmse", "small"), "sign-off").sign_off.edges["inverse"]
    assert [reached for name, reached in edges.items() if "pivot's floor" in name] == [True, True]


@pytest.mark.slow
def test_a_solver_has_its_whitened_words_driven_just_past_a_rail():
    block = ofdmfx.block("sdma-mmse", "small")
    edges = generated(block, "sign-off").sign_off.edges["whitened"]
    wanted = [name for name in edges if "past" in name and "part (shift 14" in name]
    assert len(wanted) == 4 and all(edges[name] for name in wanted)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["one-tap", "sdma-mmse", "vblast", "fir-mmse", "model-reduction"])
def test_no_word_comes_to_an_edge_that_was_ruled_out(name):
    block = ofdmfx.block(name, "small")
    source = generated(block, "sign-off")
    run = block.bittrue(joined([*source.chunks, corners(block, 300, seed=2)]), trace=True)
    assert source.sign_off.ruled_out
    for (stage, way), (low, high) in run.spans.items():
        to, events, words = block.formats[stage], run.narrowings[stage][way], run.words_of(stage)
        low, high = low * 2.0**to.frac, high * 2.0**to.frac
        assert not (high <= to.high and events["over"]) and not (low >= to.low and events["under"])
        assert not (low >= 0 and events["ties_negative"])
        if words is not None and len(run.narrowings[stage]) == 1:
            assert low - 1 <= words.raw.min() and words.raw.max() <= high + 1
    for stage, edges in source.sign_off.ruled_out.items():
        for rail, event in ("top", "over"), ("bottom", "under"):
            if any(f"past the {rail}" in edge and "shift" not in edge for edge in edges):
                assert not run.events[stage][event]
