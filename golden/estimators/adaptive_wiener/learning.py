"""What `adaptive-wiener` learns from each pilot symbol: the noise, a level for each delay, and the Doppler.

Each function takes the pilot symbols of a run, first axis first, and carries its own `state` on.
"""

import numpy as np

from golden.estimators.adaptive_wiener.design import (
    ATTACK,
    FIRST_LEVEL,
    LEVEL_MEMORY,
    MOTION_MEMORY,
    NOISE_MEMORY,
    SILENCE,
    STEP,
    TURN,
    Design,
    exp,
    gain_of,
    log,
)
from golden.estimators.adaptive_wiener.filters import SPREADS
from golden.plumbing.arrays import Array, Arrays, State


def energy(values: Array, axis: int | tuple[int, ...] | None = None) -> Array:
    """Return the sum of |values|^2."""
    return np.asarray(np.sum(values.real**2 + values.imag**2, axis=axis))


def noises(probes: Array, lifts: Array, design: Design, state: State) -> Arrays:
    """Return the logs of the `noise` on a tone, and of the `floor` that it gives one delay over all antennas."""
    known, found = design.constants, np.empty(len(probes))
    count, noise = state.get("count", 0), state.get("noise", 0.0)
    for row, seen in enumerate(log(energy(probes, (1, 2))) - known["probe_gain"]):
        count += 1
        steady = -known["noise_fall"] <= seen - noise <= known["noise_rise"]
        found[row] = noise = noise + (seen - noise) * gain_of(count, NOISE_MEMORY) if steady else seen
    state.update(count=count, noise=noise)
    return {
        "noise": found,
        "floor": np.maximum(found + known["noise_gain"], known["least_noise"] - 2 * lifts),
    }


def completed(fits: Array, floors: Array, design: Design, state: State) -> Arrays:
    """Move each fit (RX, J) along the free vectors, to the x of least sum |x_j|^2 / 2^level_j, and learn the levels.

    Where that sum stays far above the noise, the weights are `stale`, and the fit stands as it is.
    """
    (free, prices), size = design.delays.free, fits.shape[-1]
    count, levels = state.get("count", 0), state.get("levels", np.zeros(size))
    coming, (roots, solver) = state.get("coming", np.full(size, FIRST_LEVEL)), state.get("weights", (0, 0))
    out = {
        "x": np.empty_like(fits),
        "levels": np.empty((len(fits), size)),
        "stale": np.empty(len(fits), bool),
    }
    for row, (fit, floor) in enumerate(zip(fits, floors, strict=True)):
        if renews := count % design.renewal == 0:
            roots = exp(-(np.maximum(coming, 0) + 1) / 2)
            weighted = free * roots
            solver = np.linalg.solve(weighted @ weighted.T + np.diag(prices), weighted)
        count += 1
        x = fit - (fit * roots) @ solver.T @ free
        out["stale"][row] = stale = log(energy(x * roots)) > floor + design.constants["stale_limit"]
        out["x"][row] = x = fit if stale else x
        seen = log(energy(x, 0) + exp(floor - 1)) - floor
        levels = np.maximum(levels + (seen - levels) * gain_of(count, LEVEL_MEMORY), seen - ATTACK)
        out["levels"][row], coming = levels, levels if renews else coming
    state.update(count=count, levels=levels, coming=coming, weights=(roots, solver))
    return out


def motions(samples: Array, probes: Array, gaps: Array, design: Design, state: State) -> Arrays:
    """Return the class of the Doppler's `spread`, and its mean `shift` in steps of phase a symbol.

    Both come from the correlation of each symbol's `samples` with those before. A symbol with no `gaps` is skipped.
    """
    known, out = design.constants, np.empty((2, len(samples)), int)
    count, correlation, power, loss = state.get("means", (0, 0j, 0.0, 0.0))
    before, before_log, before_clean = state.get("before", (0, SILENCE, 0.0))
    spread, shift = state.get("found", (SPREADS, 0))
    powers = energy(samples, (1, 2))
    cleans = powers - known["sample_noise"] * energy(probes, (1, 2))
    for row, (now, now_log, clean, gap) in enumerate(zip(samples, log(powers), cleans, gaps, strict=True)):
        if gap and abs(now_log - before_log) < STEP and min(now_log, before_log) > SILENCE:
            count += 1
            gain, pair, both = gain_of(count, MOTION_MEMORY), np.vdot(before, now), (clean + before_clean) / 2
            correlation += gain * (pair - correlation)
            power += gain * (both - power)
            # Where the spectrum is wide its mean says little, and the loss pulls it towards zero.
            shift = int(np.floor(_angle(correlation + max(loss, 0)) * known["per_gap"] + 0.5))
            loss += gain * (both - (pair * np.exp(-2j * np.pi * shift * gap / TURN)).real - loss)
            spread = int(np.clip(np.floor(2 * (log(loss) - log(power))) + SPREADS, 0, SPREADS - 1))
        before, before_log, before_clean = now, now_log, clean
        out[:, row] = spread, shift
    state["means"], state["before"] = (count, correlation, power, loss), (before, before_log, before_clean)
    state["found"] = spread, shift
    return {"spread": out[0], "shift": out[1]}


def _angle(value: complex) -> int:
    """Return the odd number of steps that is nearest to the angle, as a search by halves finds it."""
    return 2 * int(np.floor(np.angle(value) / (2 * np.pi) * TURN / 2)) + 1 if value.imag else 0
