"""What `adaptive-wiener` learns from each pilot symbol: the noise, a level for each delay, and the Doppler.

Each function takes the pilot symbols of a run, first axis first, and carries its own `state` on.
"""

import numpy as np

from golden.estimators.adaptive_wiener.design import (
    ATTACK,
    FALL,
    FIRST_LEVEL,
    JUMP,
    JUMP_FROM,
    LEVEL_MEMORY,
    MOST_PULL,
    MOTION_MEMORY,
    NOISE_DROP,
    NOISE_MEMORY,
    RISE,
    SILENCE,
    STEP,
    TRUSTED,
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
    count, noise, before = state.get("count", 0), state.get("noise", 0.0), state.get("seen", 0.0)
    for row, seen in enumerate(log(energy(probes, (1, 2))) - known["probe_gain"]):
        count += 1
        if not -known["noise_fall"] <= seen - noise <= known["noise_rise"]:
            noise = seen
        elif max(seen, before) < noise - NOISE_DROP:
            noise = max(seen, before)
        else:
            noise += (seen - noise) * gain_of(count, NOISE_MEMORY)
        found[row], before = noise, seen
    state.update(count=count, noise=noise, seen=before)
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


def motions(samples: Array, probes: Array, stale: Array, gaps: Array, design: Design, state: State) -> Arrays:
    """Return the class of the Doppler's `spread`, its mean `shift` in steps of phase a symbol, and what `jumped`.

    All come from the correlation of each symbol's `samples` with those before. A symbol with no `gaps` makes no pair.
    `loss` is the log of the power by which that correlation falls short.
    """
    known, out, losses = design.constants, np.empty((3, len(samples)), int), np.empty(len(samples))
    count, correlation, power, loss, shift = state.get("means", (0, 0j, 0.0, 0.0, 0))
    before, before_log, older_log, before_clean, before_noise = state.get(
        "before", (np.zeros(samples.shape[1:]), SILENCE, SILENCE, 0.0, 0.0)
    )
    powers, sample_noises = energy(samples, (1, 2)), known["sample_noise"] * energy(probes, (1, 2))
    for row, (now, now_log, gap) in enumerate(zip(samples, log(powers), gaps, strict=True)):
        clean, pair = powers[row] - sample_noises[row], np.vdot(before, now)
        both, noise = (clean + before_clean) / 2, (sample_noises[row] + before_noise) / 2
        lost = both - (pair * np.exp(-2j * np.pi * shift * gap / TURN)).real
        most = JUMP * (max(loss, 0) + noise)
        jumped = bool(gap and count >= JUMP_FROM and lost > most)
        if jumped:
            loss += gain_of(count + 1, MOTION_MEMORY) * (most - loss)  # in case the Doppler has risen
        elif (
            gap and not stale[row] and abs(now_log - before_log) < STEP and min(now_log, before_log) > SILENCE
        ):
            count += 1
            gain = gain_of(count, MOTION_MEMORY)
            correlation += gain * (pair - correlation)
            power += gain * (both - power)
            loss = loss + gain * (lost - loss) if count > 1 else 0.0  # the first pair had no shift to go by
            # Where the spectrum is wide its mean says little, and the loss pulls it towards zero.
            pull = max(loss, 0) * min(gain * 2**MOTION_MEMORY, 2**MOST_PULL)
            shift = int(np.floor(_angle(correlation + pull) * known["per_gap"] + 0.5))
        if both > 2**RISE * (max(power, 0) + noise) or older_log > max(now_log, before_log) + FALL:
            count = 0
        losses[row] = log(loss)
        spread = int(np.clip(np.floor(2 * (losses[row] - log(power))) + SPREADS, 0, SPREADS - 1))
        out[:, row] = (spread, shift, jumped) if count >= TRUSTED else (SPREADS, 0, jumped)
        before, before_log, older_log, before_clean, before_noise = (
            now,
            now_log,
            before_log,
            clean,
            sample_noises[row],
        )
    state["means"] = count, correlation, power, loss, shift
    state["before"] = before, before_log, older_log, before_clean, before_noise
    return {"spread": out[0], "shift": out[1], "jumped": out[2], "loss": losses}


def _angle(value: complex) -> int:
    """Return the odd number of steps that is nearest to the angle, as a search by halves finds it."""
    return 2 * int(np.floor(np.angle(value) / (2 * np.pi) * TURN / 2)) + 1 if value.imag else 0
