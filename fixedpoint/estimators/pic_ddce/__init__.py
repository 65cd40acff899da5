"""The bit-true mirror of `golden.estimators.pic_ddce`."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from fixedpoint import Datapath, Fixed, WordsByName
from fixedpoint.estimators.pic_ddce import joint_fit
from fixedpoint.estimators.pic_ddce.prediction import lift, lower, predict
from fixedpoint.kernels.elementwise.arithmetic import add, multiply, narrow
from fixedpoint.kernels.elementwise.slicer import places
from fixedpoint.kernels.products.inner import inner
from fixedpoint.kernels.products.matvec import matvec
from fixedpoint.kernels.transforms.fft import fft
from golden.link.lattice import Lattice
from golden.plumbing.arrays import Array, State

_PREDICTION = "predicted", "lift", "channel"


@dataclass(frozen=True)
class Plan:
    """The constellation, which passes of the inverse FFT halve, and the largest shift before the FFT."""

    lattice: Lattice
    halvings: tuple[bool, ...]
    most_lift: int


def inverse_halvings(n: int, gain_bits: int) -> tuple[bool, ...]:
    """Halve in every pass but `gain_bits` of them, so that the taps come out with that many more bits.

    Interference shrinks in each pass that halves, which makes room for one that does not. The last three
    passes halve if they can, because their rounding counts most.

    >>> [int(halve) for halve in inverse_halvings(512, 2)]
    [1, 1, 1, 0, 1, 0, 1, 1, 1]
    """
    passes = n.bit_length() - 1
    first = max(passes - 2 - 2 * gain_bits, 1)
    return tuple(index not in range(first, first + 2 * gain_bits, 2) for index in range(passes))


def estimate(y: Fixed, symbols: Fixed, tables: WordsByName, plan: Plan, state: State, dsp: Datapath) -> Fixed:
    """Return the `channel` (F, P, L, K) that each frame predicts for the next one."""
    (_, receivers, n), users = y.shape, len(tables["coefficients"])
    channel = state.get("channel", Fixed.zeros((receivers, users, n), dsp.formats["channel"]))
    sent = _places("rebuilt", symbols, tables, plan, dsp)
    conjugates = tables["conjugates"].map(lambda plane: plane.astype(np.int32).take(sent.swapaxes(1, 2)))
    inverses = tables["inverses"].map(lambda plane: plane.take(sent))
    frames = []
    for frame in range(len(y)):
        points = conjugates[frame, None].map(lambda plane: plane.repeat(receivers, axis=0))
        rebuilt = inner(dsp, "rebuilt", points, channel.swapaxes(1, 2))
        residual = add(dsp, "residual", y[frame], rebuilt, subtract=True)
        innovation = multiply(dsp, "innovation", residual[:, None], inverses[frame])
        posterior = add(dsp, "posterior", channel, innovation)
        taps = _analyse("taps", posterior, tables, plan, dsp)
        *between, channel = _next_channel(taps, tables, plan, n, state, dsp)
        frames.append((residual, posterior, taps, *between, channel))
    state["channel"] = channel
    return _kept(("residual", "posterior", "taps", *_PREDICTION), frames, dsp)


def estimate_jointly(
    y: Fixed, symbols: Fixed, tables: WordsByName, plan: Plan, state: State, dsp: Datapath
) -> Fixed:
    """`estimate`, with a least-squares fit of all users in place of the cancellation."""
    sent = _places("pairs", symbols, tables, plan, dsp)
    conjugates = tables["conjugates"].map(lambda plane: plane.take(sent))
    posterior = multiply(dsp, "posterior", y[:, :, None], conjugates[:, None])
    taps = joint_fit.fit(_analyse("matched", posterior, tables, plan, dsp), conjugates, tables, dsp)
    frames = [_next_channel(taps[frame], tables, plan, y.shape[-1], state, dsp) for frame in range(len(y))]
    return _kept(_PREDICTION, frames, dsp)


def _places(stage: str, symbols: Fixed, tables: WordsByName, plan: Plan, dsp: Datapath) -> Array:
    """Return where each symbol (F, L, K) is in a flattened table of every user's points."""
    users, points = tables["conjugates"].shape
    return places(dsp, stage, symbols, plan.lattice) + points * np.arange(users)[:, None]


def _next_channel(
    taps: Fixed, tables: WordsByName, plan: Plan, n: int, state: State, dsp: Datapath
) -> tuple[Fixed, ...]:
    history = state.get("history") or Fixed.zeros(
        (tables["coefficients"].shape[-1], *taps.shape), taps.format
    )
    state["history"] = history = Fixed.concatenate([taps[None], history[:-1]])
    predicted = predict(dsp, "predicted", tables["coefficients"], history)
    shifts, lifted = lift(dsp, ("lift", "lifted"), predicted, plan.most_lift)
    return predicted, shifts, lower(dsp, "channel", _synthesise(lifted, tables, n, dsp), shifts)


def _kept(names: Sequence[str], frames: Sequence[Sequence[Fixed]], dsp: Datapath) -> Fixed:
    for name, words in zip(names, zip(*frames, strict=True), strict=True):
        dsp.keep(name, _stacked(words))
    return dsp.stages["channel"]


def _stacked(frames: Sequence[Fixed]) -> Fixed:
    to = frames[0].format
    im = np.array([words.im for words in frames], to.dtype) if frames[0].complex else None
    return Fixed(np.array([words.re for words in frames], to.dtype), im, to)


def _analyse(stage: str, posterior: Fixed, tables: WordsByName, plan: Plan, dsp: Datapath) -> Fixed:
    if "kept" not in tables:
        return matvec(dsp, stage, tables["analysis"], posterior)
    # Half-up rounding leaves a bias around bin 0, where the taps are. Negating the odd tones moves the taps
    # to the far side of the transform.
    n, zero = posterior.shape[-1], Fixed.zeros((), posterior.format)
    negated = add(dsp, "negated", zero, posterior[..., 1::2], subtract=True)
    pairs = Fixed.concatenate([posterior[..., ::2, None], negated[..., None]], axis=-1)
    # Each pass that does not halve is paid for here, by reading the same words as half their value.
    smaller = replace(posterior.format, frac=posterior.format.frac + plan.halvings.count(False))
    spread = fft(
        dsp,
        "spread",
        replace(pairs, format=smaller).reshape(*posterior.shape),
        tables["analysis"],
        plan.halvings,
    )
    return narrow(dsp, stage, spread.map(lambda plane: plane.take(tables["kept"].re ^ n // 2, axis=-1)))


def _synthesise(lifted: Fixed, tables: WordsByName, n: int, dsp: Datapath) -> Fixed:
    if "kept" not in tables:
        return matvec(dsp, "tones", tables["synthesis"], lifted)

    def padded(plane: Array) -> Array:
        whole = np.zeros((*plane.shape[:-1], n), plane.dtype)
        whole[..., tables["kept"].re] = plane
        return whole

    return fft(dsp, "tones", lifted.map(padded), tables["synthesis"], [False] * (n.bit_length() - 1))
