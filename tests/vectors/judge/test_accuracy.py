"""Honest inexact designs pass a tolerance, and faults that an average would hide do not."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

import ofdmfx
from vectors.formats.layout import parts_of
from vectors.judge import frames
from vectors.judge.causes import bit_reversed, explain
from vectors.judge.findings import Close, Exact, GoodOnLink
from vectors.judge.frames import Stream
from vectors.judge.judge import judge
from vectors.judge.observation import Execution, Observation
from vectors.judge.tolerance import Tolerance
from vectors.judge.verdict import Demands

N = 1024
LENIENT = [Tolerance(sqnr_db=20), Tolerance(max_loss_db=3)]


@pytest.fixture(scope="module")
def fft(tmp_path_factory):
    return ofdmfx.export(ofdmfx.block("fft", n=N), tmp_path_factory.mktemp("fft") / "set", stimulus="mixed")


@pytest.fixture(scope="module")
def one_tap(tmp_path_factory):
    block = ofdmfx.block("one-tap", "small")
    return ofdmfx.export(block, tmp_path_factory.mktemp("one_tap") / "set", stimulus="mixed")


def other_fft(x, narrow=np.floor, every=2, bits=16):
    """A core unlike ours: it decimates in frequency, halves in one pass of `every`, and wraps."""

    def stored(z):
        re, im = ((narrow(part) + 2 ** (bits - 1)) % 2**bits - 2 ** (bits - 1) for part in (z.real, z.imag))
        return re + 1j * im

    z = stored(x * 2.0 ** (bits - 16))[:, None]
    for stage in range(10):
        half, scale = z.shape[2] // 2, 0.5 if stage % every == 0 else 1
        a, b = z[..., :half], z[..., half:]
        w = np.round(np.exp(-1j * np.pi * np.arange(half) / half) * 2**14) / 2**14
        z = np.concatenate([stored((a + b) * scale), stored(stored((a - b) * scale) * w)], axis=1)
    return np.stack([z[..., 0].real, z[..., 0].imag], -1).astype(np.int64)


def samples(stored):
    return stored.words("x").to_float() * 2**12


def stream(stored, words, name="y", **format):
    layout = replace(stored.layout(name), **format)
    return Stream(layout, np.array_split(words.reshape(-1, layout.width), 7))


def assess(stored, streams, tolerance):
    words = {
        name: SimpleNamespace(
            source=name, refereed=False, stream=lambda one=one: one, locate=lambda fault: fault
        )
        for name, one in streams.items()
    }
    return judge(stored, Observation(Execution("files"), words), Demands(tolerance))


def judged(stored, words, tolerance, **format):
    return assess(stored, {"y": stream(stored, words, **format)}, tolerance)


@pytest.mark.parametrize(
    ("core", "format"),
    [
        ({}, {}),
        ({"narrow": np.round}, {}),
        ({"every": 1}, {"frac": 7}),
        ({"bits": 13}, {"bits": 13, "frac": 9}),
    ],
    ids=["floor", "round", "over-n", "13-bits"],
)
def test_an_honest_core_passes_at_its_own_sqnr_and_no_higher(fft, core, format):
    words = other_fft(samples(fft), **core)
    right = np.fft.fft(fft.words("x").to_float()[:6], norm="ortho")
    error = words[:6] @ [1, 1j] * 2.0 ** -format.get("frac", 12) - right
    sqnr_db = 10 * np.log10(np.sum(abs(right) ** 2) / np.sum(abs(error) ** 2))
    for tolerance in Tolerance(sqnr_db=sqnr_db - 0.01), *LENIENT:
        found = judged(fft, words, tolerance, **format)
        assert found.passed, found.faults
        assert found.one_of(Close).sqnr_db == pytest.approx(sqnr_db)
        assert "corner frames" in found.not_checked[0]
    assert judged(fft, words, Tolerance(sqnr_db=sqnr_db + 0.01), **format).faults[0].kind == "sqnr"
    assert not judged(fft, words, Tolerance(), **format).passed


def one_word(y):
    y[3, 700, 0] ^= 256
    return 3, 700


def swapped_tones(y):
    y[:, [500, 501]] = y[:, [501, 500]]
    return 0, 500


def rare_wrap(y):
    top = abs(y[:6]).max() - 1
    wrapped = (y[:6] + top) % (2 * top) - top
    where = np.argwhere(wrapped != y[:6])
    assert 0 < len(where) < 4
    y[:6] = wrapped
    return tuple(where[0][:2])


def noisy_frame(y):
    y[4] += np.random.default_rng(1).integers(-200, 201, y[4].shape)
    return 4, None


def junk_in_silence(y):
    y[7] += 40
    return 7, None


def lost_when_faint(y):
    frame = next(f for f in range(8, len(y)) if 8 < np.std(y[f]) < 20)
    y[frame] *= -1
    return frame, None


@pytest.mark.parametrize("tolerance", LENIENT, ids=["sqnr", "loss"])
@pytest.mark.parametrize(
    "fault", [one_word, swapped_tones, rare_wrap, noisy_frame, junk_in_silence, lost_when_faint]
)
def test_a_lenient_average_hides_no_fault(fft, fault, tolerance):
    words = other_fft(samples(fft), np.round)
    frame, index = fault(words)
    found = next(f for f in judged(fft, words, tolerance).faults if f.kind in ("word", "frame"))
    assert found.place.element // N == frame
    assert index in (None, found.place.element % N)


def test_a_lone_wrong_word_is_no_overflow(fft):
    words = fft.words("y").raw.copy()
    assert abs(words[8, 0]).min() == 32767  # the full-scale frame saturates at DC
    words[8, 0] = -5
    assert "first at y[frame 8, index 0]" in judged(fft, words, LENIENT[0]).not_checked[0]
    assert judged(fft, words, LENIENT[0]).passed
    assert not judged(fft, words, Tolerance(lsb=100, sqnr_db=20)).passed
    words = fft.words("y").raw.copy()
    words[8, 300] += 8000
    assert judged(fft, words, LENIENT[0]).faults[0].place.element == 8 * N + 300


def test_an_equaliser_must_saturate_unless_its_input_is_at_full_scale(one_tap):
    inputs = {name: one_tap.words(name) for name in one_tap.names("input")}

    def run(**settings):
        outputs = one_tap.block.changed(**settings).bittrue(inputs).outputs
        streams = {name: stream(one_tap, parts_of(words), name) for name, words in outputs.items()}
        return assess(one_tap, streams, Tolerance(sqnr_db=50))

    assert run(rounding="floor").passed
    assert run(rounding="floor", overflow="wrap").faults[0].kind == "wrap"


def test_an_lsb_is_the_coarser_formats_and_exact_means_equal_values(fft):
    words = fft.words("y").raw.astype(np.int64)
    assert judged(fft, words << 45, Tolerance(), bits=61, frac=57).one_of(Exact).differing == 0
    assert judged(fft, (words << 45) + 1, Tolerance(), bits=61, frac=57).one_of(Exact).max_lsb == 1
    assert judged(fft, words >> 4, Tolerance(lsb=1), bits=12, frac=8).passed
    words[47, N - 1, 1] += 3
    assert [judged(fft, words, Tolerance(lsb=lsb)).passed for lsb in (2, 3)] == [False, True]


def test_the_loss_is_that_of_the_blocks_metric(fft):
    words = other_fft(samples(fft), bits=12)
    case = fft.block.stimulus(6, 1)
    design, golden = words[:6] @ [1, 1j] / 256, np.fft.fft(samples(fft)[:6] / 4096, norm="ortho")
    loss = 10 * np.log10(
        np.sum(abs(design - case.truth["y"]) ** 2) / np.sum(abs(golden - case.truth["y"]) ** 2)
    )
    under, over = (judged(fft, words, Tolerance(max_loss_db=loss * k), bits=12, frac=8) for k in (1.01, 0.99))
    assert (under.passed, under.one_of(GoodOnLink).loss_db, over.faults[0].kind) == (
        True,
        pytest.approx(loss),
        "loss",
    )


def test_windows_and_chunks_change_no_figure(fft, monkeypatch):
    words, tolerance = other_fft(samples(fft)), Tolerance(sqnr_db=40, max_loss_db=1)
    whole = judged(fft, words, tolerance)
    monkeypatch.setattr(frames, "WINDOW_WORDS", 4 * N)
    parts = judged(fft, words, tolerance)
    assert parts.passed
    assert parts.one_of(GoodOnLink).loss_db == pytest.approx(whole.one_of(GoodOnLink).loss_db)
    parts, whole = parts.one_of(Close), whole.one_of(Close)
    assert parts.sqnr_db == pytest.approx(whole.sqnr_db)
    assert parts.outputs[0].by_frame == whole.outputs[0].by_frame
    assert np.argmax(parts.outputs[0].by_tone.rms_lsb) in (0, 1, N - 1)  # floor's bias


def test_nothing_judged_is_no_pass(fft, tmp_path, cli):
    words = fft.words("y").raw
    for count in 0, 47:
        assert judged(fft, words[:count], LENIENT[0]).faults[0].kind == "missing"
    np.save("zeros.npy", np.zeros(128, complex))
    cli("export fft --preset small --input x=zeros.npy --values real -o silent", status=0)
    silent = type(fft)("silent")
    assert "silent" in judged(silent, silent.words("y").raw, LENIENT[0]).error
    with pytest.raises(ofdmfx.InputError, match="true channel"):
        judged(silent, silent.words("y").raw, LENIENT[1])


def swap(z):
    return 1j * z.conj()


@pytest.mark.parametrize(
    ("before", "after", "causes"),
    [
        (None, lambda y: y[:, bit_reversed(N)] >> 5, [("bit-reversed", "y", 0), ("scale", "y", -5)]),
        (None, lambda y: np.roll(y, 2, 0) * [1, -1], [("conjugate", "y", 0), ("delay", "y", 2)]),
        (None, lambda y: np.clip(y * 4, -32768, 32767), [("scale", "y", 2)]),
        (None, lambda y: np.fft.fftshift(y, 1), [("centred", "y", 0)]),
        (swap, lambda y: y[..., ::-1], [("swapped", "x", 0), ("swapped", "y", 0)]),
        (lambda x: x[:, bit_reversed(N)], lambda y: y, [("bit-reversed", "x", 0)]),
        (None, lambda y: y, None),
        (None, lambda y: np.roll(y, 5, 1), None),
    ],
)
def test_the_causes_of_a_wide_miss(fft, before, after, causes):
    words = after(other_fft((before or np.asarray)(samples(fft))))
    found = explain(fft, stream(fft, words))
    assert (found and [(c.kind, c.signal, c.amount) for c in found.causes]) == causes
