"""A Wiener estimator that learns its channel's statistics from the pilots.

Each pilot symbol is fitted by gains x_j on a fine grid of delays. Of all the x that fit, it takes the one that is
most likely under the levels learnt so far, which puts the power on few delays. Each delay is then filtered over
time, for its own level and for the Doppler that was learnt, or a wider one if the rows misfit that. Until it is known,
and while a jump lies in the window, straight lines between the two nearest rows are used.
"""

import numpy as np

from golden.estimators.adaptive_wiener import learning
from golden.estimators.adaptive_wiener.design import (
    BAR_MEMORY,
    BAR_STEP,
    FIRST_BAR,
    LEAST_BELOW,
    MARGIN,
    MOST_BELOW,
    MOST_LIFT,
    MOST_NARROWING,
    MOST_STEADY,
    MOST_WIDENING,
    NARROWING_MEMORY,
    SILENCE,
    TURN,
    Design,
    exp,
    log,
)
from golden.estimators.adaptive_wiener.filters import SNRS, SPREADS
from golden.estimators.grid_pilots import least_squares, next_phases
from golden.plumbing.arrays import Array, Arrays, State

BEFORE_RESET = {"noise": SILENCE, "floor": 0, "spread": SPREADS, "lift": MOST_LIFT}
"""What the rows from before reset hold, where that is not zero."""


def estimate(inputs: Arrays, design: Design, state: State) -> Arrays:
    """Return `bands` (F, RX, K, M) and the `noise` (F, 1) on a tone, for the symbol `reach` before each frame."""
    layout, filters = design.delays.layout, design.filters
    phases = next_phases(len(inputs["y"]), layout.period, state)
    arrived = layout.patterns[phases] >= 0
    learnt = _learn(least_squares(inputs, layout, layout.patterns[phases]), phases[arrived], design, state)
    rows, newest = with_history(
        learnt, BEFORE_RESET, arrived, int(filters.ages.max()) + 2, filters.late, state
    )
    gains, classes = _filtered(rows, newest, phases, design, state)
    return {
        "levels": rows["levels"][newest] * 256,
        "classes": classes,
        "bands": _on_tones(gains, design),
        "noise": exp(rows["noise"][newest - filters.ages[0, phases, 0], None]),
    }


def with_history(
    learnt: Arrays, first: dict[str, int], arrived: Array, depth: int, late: int, state: State
) -> tuple[Arrays, Array]:
    """Put the last `depth` rows before those just `learnt`, and return the newest that each frame may use.

    This only moves values, so it serves floats and words alike. Rows from before reset hold `first`, or zero.
    """
    held = state.get("history") or {
        name: np.full((depth, *rows.shape[1:]), first.get(name, 0), rows.dtype)
        for name, rows in learnt.items()
    }
    both = {name: np.concatenate([held[name], rows]) for name, rows in learnt.items()}
    state["history"] = {name: rows[-depth:].copy() for name, rows in both.items()}
    return both, depth - 1 + np.cumsum(arrived) - late * arrived


def _learn(ls: Array, phases: Array, design: Design, state: State) -> Arrays:
    delays, patterns = design.delays, design.delays.layout.patterns[phases]
    projected = np.empty((*ls.shape[:2], delays.projections.shape[1]), complex)
    for pattern in np.unique(patterns):
        projected[patterns == pattern] = ls[patterns == pattern] @ delays.projections[pattern].T
    fits, samples, probes = np.split(projected, np.cumsum([len(delays.numbers), delays.samples]), axis=-1)
    # The least noise follows the largest pilot, as the rounding of a block of words with one exponent does.
    peaks = np.maximum(np.abs(ls.real), np.abs(ls.imag)).max(axis=(1, 2))
    lifts = np.clip(2 - np.floor(log(peaks)), 0, MOST_LIFT)
    found = learning.noises(probes, lifts, design, state.setdefault("noises", {}))
    found |= learning.completed(fits, found["floor"], design, state.setdefault("completed", {}))
    stale, gaps = found.pop("stale"), design.filters.gaps[phases]
    found |= learning.motions(samples, probes, stale, gaps, design, state.setdefault("motions", {}))
    return found | {"lift": lifts, "x": found["x"] * delays.centring[patterns, None]}


def _least_class(least: float, learnt: int, excess: float, loss: float) -> float:
    """Return the next least class of spread, from the logs of the misfit and of the loss over their limits.

    A line of sight makes the `learnt` class far too narrow for its scatter, and the misfit shows that. But at a high
    SNR the fit's noise misfits too. Hidden scatter makes a loss about as large as its misfit, so the class is left
    alone if the loss is below the noise, or far above the misfit.
    """
    target = min(max(loss - MOST_BELOW, 0), loss - LEAST_BELOW)
    error = min(max(min(excess - target, loss), -MOST_NARROWING), MOST_WIDENING)
    if error > 0:
        return min(max(least, learnt) + error, SPREADS - 1)
    return float(max(least + error / 2**NARROWING_MEMORY, 0))


def _filtered(
    rows: Arrays, newest: Array, phases: Array, design: Design, state: State
) -> tuple[Array, Array]:
    """Return each delay's mean and slope (F, RX, 2, J), and the class of spread and the shift that were used (F, 2)."""
    filters, taken, (per_change, per_turn) = design.filters, design.filters.taken, design.slope_gains
    # The rows since a jump, the misfit that shows one, and the least class that the misfit asks for.
    steady, bar, least = state.get("guard", (MOST_STEADY, FIRST_BAR, 0.0))
    gains = np.empty((len(newest), rows["x"].shape[1], 2, rows["x"].shape[2]), complex)
    classes = np.empty((len(newest), 2))
    snrs = np.clip(np.floor(2 * rows["levels"] + 0.5), 0, SNRS - 1).astype(int)

    def sums(row: int, phase: int, spread: int) -> Array:
        kind = int(spread == SPREADS)
        turns = np.exp(-2j * np.pi / TURN * rows["shift"][row] * filters.offsets[kind, phase])
        window = rows["x"][row - filters.ages[kind, phase]] * turns[:, None, None]
        return np.asarray(np.einsum("jos,srj->orj", filters.taps[phase, spread, snrs[row]], window))

    for frame, (row, phase) in enumerate(zip(newest, phases, strict=True)):
        spread, shift, ages = rows["spread"][row], rows["shift"][row], filters.ages[0, phase]
        if taken[phase]:
            steady = 0 if rows["jumped"][row] else min(steady + 1, MOST_STEADY)
        spread = SPREADS if ages.max() > steady else spread
        if spread < SPREADS:
            learnt, spread, floor = spread, max(spread, int(least)), rows["floor"][row - ages[0]]
            mean, change, misfit = sums(row, phase, spread)
            excess = float(log(learning.energy(misfit))) - floor - design.constants["misfit_limit"]
            loss = rows["loss"][row] - floor - design.constants["loss_limit"]
            least = _least_class(least, learnt, excess, loss)
            if excess > bar:
                spread, steady, bar = SPREADS, 0, bar + BAR_STEP
            else:
                bar += (max(excess + MARGIN, 0) - bar) / 2**BAR_MEMORY
        if spread == SPREADS:
            mean, change, _ = sums(row, phase, spread)
        gains[frame, :, 0], gains[frame, :, 1] = (
            mean,
            1j * per_change * change + per_turn * shift / TURN * mean,
        )
        classes[frame] = spread, shift
    state["guard"] = steady, bar, least
    return gains, classes


def runs_of(knots: Array, first: int, count: int, length: int) -> Array:
    """Return (..., count, length): the knots in a row from `first` on, from the next on, and so on, cyclically."""
    return knots.take(first + np.arange(count)[:, None] + np.arange(length), axis=-1, mode="wrap")


def _on_tones(gains: Array, design: Design) -> Array:
    delays, parts = design.delays, (np.arange(design.bands) != design.bands // 2).astype(int)
    spread = np.zeros((*gains.shape[:-1], delays.size), complex)
    spread[..., delays.numbers] = gains
    runs = runs_of(
        np.fft.fft(spread), delays.first_knot, delays.places[-1] // delays.step + 1, delays.joins.shape[1]
    )
    joined = (runs @ delays.joins.T).reshape(*gains.shape[:-1], -1)[..., delays.places]
    return np.asarray(joined[:, :, parts].swapaxes(-1, -2) * design.diagonals)
