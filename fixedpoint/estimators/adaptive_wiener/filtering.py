"""Each delay's gain and slope at the estimated symbol, from the rows of its window."""

import numpy as np

from fixedpoint import Datapath, Fixed, WordsByName
from fixedpoint.estimators.adaptive_wiener import cost
from fixedpoint.estimators.adaptive_wiener.octaves import OCTAVE, averaged, cut_of, log, power, unit_of
from fixedpoint.estimators.adaptive_wiener.statistics import own_state
from fixedpoint.kernels.scalar import add, bit_length, cmac_conj, narrow_by, store, wide, wrap_sum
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
    TURN,
)
from golden.estimators.adaptive_wiener.filters import SNRS, SPREADS
from golden.plumbing.arrays import Array, Arrays, State
from golden.plumbing.jit import compiled, inline

_ALIGNED, _SUMS, _MISFIT, _GAINS, _SLOPE = range(5)
_CUT, _LIMIT, _EXPONENT, _PER_CHANGE, _PER_TURN, _LOSS_LIMIT = range(6)
_STEADY, _BAR, _LEAST = range(3)
_MARGIN, _BAR_STEP = round(MARGIN * OCTAVE), round(BAR_STEP * OCTAVE)
_LEAST_BELOW, _MOST_BELOW = round(LEAST_BELOW * OCTAVE), round(MOST_BELOW * OCTAVE)
_TURN_BITS = TURN.bit_length() - 1


@inline
def _align(
    rules: Array,
    x: Array,
    lifts: Array,
    row: int,
    ages: Array,
    angles: Array,
    turns: Array,
    shift: int,
    out: Array,
) -> int:
    """Fill `out` (S, RX, J, 2) with the rows, less the mean shift, at the least of their lifts. Return that."""
    rule, lift = rules[_ALIGNED], MOST_LIFT
    for s in range(len(ages)):
        lift = min(lift, lifts[row - ages[s]])
    for s in range(len(ages)):
        own, turn = x[row - ages[s]], turns[shift * angles[s] & TURN - 1]
        down = rule.shift + lifts[row - ages[s]] - lift
        for r in range(own.shape[0]):
            for j in range(own.shape[1]):
                re, im = cmac_conj(0, 0, own[r, j, 0], own[r, j, 1], turn[0], turn[1], rule)
                out[s, r, j, 0] = narrow_by(wrap_sum(re, rule), down, rule)
                out[s, r, j, 1] = narrow_by(wrap_sum(im, rule), down, rule)
    return lift


@inline
def _filter(rules: Array, window: Array, taps: Array, levels: Array, cut: int, out: Array) -> int:
    """Fill `out` (RX, 2, J, 2) with the sums for the mean and the change. Return the energy of the misfit."""
    misfit = 0
    for j in range(len(levels)):
        own = taps[min(max(levels[j] + OCTAVE // 4 >> 7, 0), SNRS - 1)]
        for r in range(window.shape[1]):
            for kind in range(3):
                re = im = 0
                for s in range(len(window)):
                    re = add(re, own[kind, s] * window[s, r, j, 0], rules[_SUMS])
                    im = add(im, own[kind, s] * window[s, r, j, 1], rules[_SUMS])
                if kind < 2:
                    out[r, kind, j, 0], out[r, kind, j, 1] = store(re, rules[_SUMS]), store(im, rules[_SUMS])
                else:
                    misfit += power(store(re, rules[_MISFIT]), store(im, rules[_MISFIT]), cut)
    return misfit


@inline
def _scale(rules: Array, sums: Array, per_change: int, per_mean: int, out: Array) -> int:
    """Fill one antenna's `out` (parts, J, 2), so small that no knot can overflow. Return the shift that this took."""
    total = 0
    for kind in range(2):
        for j in range(sums.shape[1]):
            total += abs(sums[kind, j, 0]) + abs(sums[kind, j, 1])
    rule = rules[_GAINS]
    down = max(bit_length(total + (total >> 3)) - (rule.bits - 1), 0)
    for j in range(sums.shape[1]):
        re, im = narrow_by(sums[0, j, 0], down, rule), narrow_by(sums[0, j, 1], down, rule)
        out[0, j, 0], out[0, j, 1] = re, im
        if len(out) > 1:
            change_re, change_im = narrow_by(sums[1, j, 0], down, rule), narrow_by(sums[1, j, 1], down, rule)
            out[1, j, 0] = store(per_mean * re - per_change * change_im, rules[_SLOPE])
            out[1, j, 1] = store(per_mean * im + per_change * change_re, rules[_SLOPE])
    return down


@inline
def _least_class(least: int, learnt: int, excess: int, loss: int) -> int:
    """Return the next least class of spread. Like the logs, it has 8 fraction bits."""
    target = min(max(loss - _MOST_BELOW, 0), loss - _LEAST_BELOW)
    error = min(max(min(excess - target, loss), -MOST_NARROWING * OCTAVE), MOST_WIDENING * OCTAVE)
    if error > 0:
        return min(max(least, learnt * OCTAVE) + error, (SPREADS - 1) * OCTAVE)
    return max(least + (error >> NARROWING_MEMORY), 0)


@compiled
def _filtered(
    first: int,
    last: int,
    rules: Array,
    x: Array,
    by_row: Array,
    levels: Array,
    newest: Array,
    phases: Array,
    taken: Array,
    places: Array,
    taps: Array,
    turns: Array,
    known: Array,
    guard: Array,
    out: Array,
    exponents: Array,
    classes: Array,
    tried: Array,
) -> None:
    _, receivers, size, _ = x.shape
    lifts, floors, spreads, shifts, jumped = by_row[0], by_row[1], by_row[2], by_row[3], by_row[4]
    losses = by_row[5]
    window = np.empty((taps.shape[4], receivers, size, 2), np.int64)
    sums = np.empty((receivers, 2, size, 2), np.int64)
    for frame in range(first, last):
        row, phase = newest[frame], phases[frame]
        spread, shift = spreads[row], shifts[row]
        if taken[frame]:
            guard[_STEADY] = 0 if jumped[row] else min(guard[_STEADY] + 1, MOST_STEADY)
        for age in places[0, 0, phase]:
            spread = SPREADS if age > guard[_STEADY] else spread
        tried[frame], spread = spread < SPREADS, max(spread, guard[_LEAST] >> 8)
        while True:
            kind = 1 if spread == SPREADS else 0
            ages, offsets = places[0, kind, phase], places[1, kind, phase]
            used = min(len(ages), 2) if kind else len(ages)
            lift = _align(rules, x, lifts, row, ages[:used], offsets, turns, shift, window)
            misfit = _filter(rules, window[:used], taps[phase, spread], levels[row], known[_CUT], sums)
            if kind:
                break
            floor = floors[row - ages[0]]
            excess = log(misfit) - 2 * OCTAVE * lift - floor - known[_LIMIT]
            loss = losses[row] - floor - known[_LOSS_LIMIT]
            guard[_LEAST] = _least_class(guard[_LEAST], spreads[row], excess, loss)
            if excess <= guard[_BAR]:
                wanted = max(excess + _MARGIN, 0)
                guard[_BAR] = averaged(guard[_BAR], wanted, 1 << BAR_MEMORY, BAR_MEMORY)
                break
            spread, guard[_STEADY] = SPREADS, 0
            guard[_BAR] += _BAR_STEP
        per_mean = wide(known[_PER_TURN]) * shift + TURN // 2 >> _TURN_BITS
        for r in range(receivers):
            down = _scale(rules, sums[r], known[_PER_CHANGE], per_mean, out[frame, r])
            exponents[frame, r] = known[_EXPONENT] + lift - down
        classes[frame, 0], classes[frame, 1] = spread, shift


def filtered(
    dsp: Datapath, rows: Arrays, newest: Array, phases: Array, tables: WordsByName, state: State
) -> tuple[Fixed, Array]:
    """Return the `gains` (F, RX, parts, J), whose parts are the mean and the slope, and their `exponents` (F, RX).

    A gain is its word's value over 2^exponent. With one band there is no slope.
    """
    x, taps, slopes, formats = rows["x"], tables["taps"], tables["slope_gains"], dsp.formats
    fit, gains, (_, receivers, size, _) = formats["fit"], formats["gains"], x.shape
    entries = [
        dsp.products("aligned", fit, tables["turns"].format),
        dsp.products("sums", fit, taps.format),
        dsp.products("misfit", fit, taps.format),
        dsp.own("gains"),
        dsp.products("gains", gains, slopes.format),
    ]
    limit = tables["misfit_limit"].single("misfit_limit") + unit_of(fit)
    loss_limit = tables["loss_limit"].single("loss_limit")
    known = np.array([cut_of(fit), limit, formats["sums"].frac - gains.frac, *slopes.raw, loss_limit])
    by_row = np.stack([rows[name] for name in ("lift", "floor", "spread", "shift", "jumped", "loss")])
    places = np.stack([tables["ages"].raw, tables["offsets"].raw])
    frames, parts = len(newest), min(len(tables["diagonals"]), 2)
    out = np.empty((frames, receivers, parts, size, 2), np.int32)
    exponents, classes = np.empty((frames, receivers), np.int64), np.empty((frames, 2), np.int64)
    own_taps = np.ascontiguousarray(taps.re) if taps.re.flags.writeable else taps.re.copy()
    taken = np.roll(tables["patterns"].re >= 0, tables["late"].single("late"))[phases]
    given = x, by_row, rows["levels"], newest, phases, taken, places, own_taps, tables["turns"].raw, known
    guard, tried = (
        own_state(state, "guard", np.array([MOST_STEADY, FIRST_BAR * OCTAVE, 0])),
        np.empty(frames, bool),
    )
    dsp.launch(_filtered, frames, entries, *given, guard, out, exponents, classes, tried)
    lines = dsp.capped(int(np.sum(classes[:, 0] == SPREADS)), frames)
    tries = dsp.capped(int(tried.sum()), frames)
    cost.filtering(dsp, receivers * size, (tries, taps.shape[-1]), (lines, min(taps.shape[-1], 2)))
    cost.scale(dsp, frames * receivers, size, parts)
    for name, values in ("exponents", exponents), ("classes", classes):
        dsp.keep(name, Fixed(values.astype(np.int16), None, formats[name]))
    return dsp.keep("gains", Fixed(out[..., 0], out[..., 1], gains)), exponents
