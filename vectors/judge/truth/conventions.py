"""Finds, from the truth, the lag, the order, the sign or the scale in which a design's output differs."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from itertools import permutations

import numpy as np

from golden.plumbing.arrays import Array
from vectors.judge.causes import bit_reversed
from vectors.judge.limits import Conventions
from vectors.judge.truth.errors import errors_of
from vectors.judge.truth.trials import Trial
from vectors.links.scores import information

_MOST_LAG = 28
_BETTER, _NEAR, _NEAR_BITS = 0.5, 0.3, 0.15
"""An explanation must halve the error, and bring it this near to the signal."""
_FRAMES = 64


@dataclass(frozen=True)
class Explained:
    """What may lie behind a failure, and the option or the line of a port map that allows for it."""

    cause: str
    advice: str


def explain(trial: Trial) -> Explained | None:
    """Try one change at a time on each output, each with its best scale, and return the first that explains it."""
    for name in trial.outputs:
        alone = replace(trial, outputs={name: trial.outputs[name]})
        if (errors := next(errors_of(alone), None)) is None:
            continue
        tried = [(*_best_scale(changed, name), found) for changed, found in _changes(alone, name)]
        least = min(error for error, _, _ in tried)
        if least < _BETTER * errors.relative and least < (_NEAR_BITS if errors.discrete else _NEAR):
            # A change must earn its place beside a scale alone.
            _, scale, found = (
                tried[0] if least > _BETTER * tried[0][0] else min(tried, key=lambda one: one[0])
            )
            return _with_scale(found, name, scale, trial.conventions)
        if name == "llr" and abs(np.log2(scale := _soft_scale(alone))) >= 2:
            return _with_scale(None, name, scale, trial.conventions)
    return None


def _with_scale(
    found: Explained | None, name: str, scale: float, conventions: Conventions
) -> Explained | None:
    if abs(scale - 1) < 0.1:
        return found
    size = f"{name} is {'negated' if scale < 0 else 'scaled'}"
    if abs(abs(scale) - 1) >= 0.1:
        size = f"{name} is {1 / scale:.2g} times its true value"
    option = f"add --output-scale {name}={scale * conventions.scales.get(name, 1):.4g}"
    return (
        Explained(f"{found.cause}; {size}", f"{found.advice}, and {option}")
        if found
        else Explained(size, option)
    )


def _changes(trial: Trial, name: str) -> Iterator[tuple[Trial, Explained | None]]:
    conventions, values, axes = trial.conventions, trial.outputs[name], trial.block.signals[name].axis_names
    yield trial, None
    for lag in range(min(_MOST_LAG, len(values) - trial.frames.start - 1) + 1):
        if lag != conventions.lag:
            late = Explained(f"{name} comes {lag} frame{'' if lag == 1 else 's'} late", f"add --lag {lag}")
            yield trial.read_by(replace(conventions, lag=lag)), late
    for cause, line, change in _orders(trial, name, values.shape[1 + axes.index("tone")]):
        changed = np.take(values, change, axis=1 + axes.index("tone"))
        yield replace(trial, outputs={name: changed}), _in_the_map(name, f"has its tones {cause}", line)
    parts: dict[tuple[str, str], Callable[[Array], Array]] = {
        ("is conjugated", "toggle conjugate"): np.conj,
        ("has I and Q swapped", "change half_order, or exchange re and im"): lambda z: 1j * z.conj(),
    }
    for (cause, line), swap in parts.items() if np.iscomplexobj(values) else ():
        yield replace(trial, outputs={name: swap(values)}), _in_the_map(name, cause, line)
    for order in _bit_orders(values.shape[-1]) if axes[-1] == "bit" else ():
        listed = ",".join(map(str, order))
        found = Explained(f"{name} has each tone's bits in the order {listed}", f"add --bit-order {listed}")
        yield trial.read_by(replace(conventions, bit_order=order)), found


def _in_the_map(name: str, cause: str, line: str) -> Explained:
    return Explained(f"{name} {cause}", f"mend that or, in a port map under [ports.{name}], {line}")


def _orders(trial: Trial, name: str, tones: int) -> Iterator[tuple[str, str, Array]]:
    """Yield the place at which each tone comes, under each usual order."""
    axis = trial.block.tone_axis
    if axis and not axis.in_fft_order and tones == len(axis.grid.tones):
        yield "in the FFT's order", 'set order = "fft"', np.argsort(np.argsort(axis.grid.bins))
    yield "with their halves exchanged", 'set order = "centred"', np.roll(np.arange(tones), tones // 2)
    yield "from the highest down", f"set order = [{tones - 1}, ..., 0]", np.arange(tones)[::-1]
    if not tones & (tones - 1):
        yield "in bit-reversed order", 'set order = "bit-reversed"', bit_reversed(tones)


def _bit_orders(bits: int) -> list[tuple[int, ...]]:
    """Every order of a few bits. Of more, the axes' bits apart or in turn, with either axis and either end first."""
    if bits <= 4:
        return list(permutations(range(bits)))
    in_turn = np.arange(bits).reshape(2, -1), np.arange(bits).reshape(-1, 2).T
    flipped = [rows[::a, ::b] for rows in in_turn for a in (1, -1) for b in (1, -1)]
    return list({tuple(order.ravel().tolist()) for rows in flipped for order in (rows, rows.T)})


def _best_scale(trial: Trial, name: str) -> tuple[float, float]:
    """Return the least error that a real scale leaves, and that scale."""
    errors, (case, outputs) = next(errors_of(trial)), trial.scored()
    if not errors.audible.any():
        return np.inf, 1.0
    if errors.discrete:
        return (errors.relative, 1.0) if errors.relative <= 0.5 else (1 - errors.relative, -1.0)
    given, true = outputs[name], case.truth.get(name, case.truth.get("symbols"))
    assert true is not None
    if name not in case.truth:
        given, true = given[errors.audible], true[errors.audible]
    match = float(np.vdot(true, given).real)
    if not match:
        return np.inf, 1.0
    scale = float(np.vdot(true, true).real) / match
    scales = {**trial.conventions.scales, name: scale * trial.conventions.scales.get(name, 1)}
    return next(errors_of(trial.read_by(replace(trial.conventions, scales=scales)))).relative, scale


def _soft_scale(trial: Trial) -> float:
    """Return the power of two by which soft bits carry the most information, unless they carry as much now."""
    case, outputs = trial.scored()
    data = case.truth["data"][:_FRAMES]
    llr, bits = outputs["llr"][:_FRAMES][data], case.truth["bits"][:_FRAMES][data]
    gains = {2.0**power: float(information(llr * 2.0**power, bits).mean()) for power in range(-12, 13)}
    return next(
        s for s in sorted(gains, key=lambda s: abs(np.log2(s))) if gains[s] > max(gains.values()) - 0.01
    )
