"""The noise and the Doppler, from a few words of each pilot symbol. Their sums are exact, and fit 64 bits."""

import numpy as np

from fixedpoint import Datapath, Fixed, WordsByName
from fixedpoint.estimators.adaptive_wiener import cost
from fixedpoint.estimators.adaptive_wiener.octaves import (
    OCTAVE,
    as_pairs,
    averaged,
    cut_of,
    energy,
    log,
    shifted_by,
    unit_of,
)
from fixedpoint.kernels.scalar import bit_length, narrow_by, wide
from golden.estimators.adaptive_wiener.design import MOTION_MEMORY, NOISE_MEMORY, STEP, TURN
from golden.estimators.adaptive_wiener.filters import SPREADS
from golden.plumbing.arrays import Array, Arrays, State
from golden.plumbing.jit import compiled, inline

LONGEST_COUNT = 1 << MOTION_MEMORY
"""Counts stop here, where every running mean has its least gain."""
_HEADROOM = 20
"""The running means of the Doppler have this many fraction bits more than a product of two samples."""
_COUNT, _RE, _IM, _POWER, _LOSS, _LIFT, _ENERGY, _CLEAN, _SPREAD, _SHIFT = range(10)


def own_state(state: State, name: str, first: Array) -> Array:
    """Return an array of the state that a loop may change. A copy of the state that was taken before keeps its own."""
    state[name] = own = np.array(state.get(name, first))
    return own


@compiled
def _noises(
    first: int, last: int, rules: Array, probes: Array, lifts: Array, known: Array, held: Array, out: Array
) -> None:
    cut, offset, rise, fall, gain, least = known[0], known[1], known[2], known[3], known[4], known[5]
    for row in range(first, last):
        held[0] = min(held[0] + 1, LONGEST_COUNT)
        seen = log(energy(probes[row], cut)) - offset - 2 * OCTAVE * lifts[row]
        held[1] = averaged(held[1], seen, held[0], NOISE_MEMORY) if -fall <= seen - held[1] <= rise else seen
        out[0, row], out[1, row] = held[1], max(held[1] + gain, least - 2 * OCTAVE * lifts[row])


def noises(dsp: Datapath, probes: Fixed, lifts: Array, tables: WordsByName, state: State) -> Arrays:
    """Return the logs of the `noise` on a tone, and of the `floor` that it gives one delay over all antennas."""
    names = "probe_gain", "noise_rise", "noise_fall", "noise_gain", "least_noise"
    offset, rise, fall, gain, least = (tables[name].single(name) for name in names)
    least += 2 * OCTAVE * max(16 - dsp.formats["fit"].bits, 0)
    known = np.array([cut_of(probes.format), offset + unit_of(probes.format), rise, fall, gain, least])
    held, out = own_state(state, "noises", np.zeros(2, np.int64)), np.empty((2, len(probes)), np.int64)
    dsp.launch(_noises, len(probes), [dsp.own("noise")], as_pairs(probes), lifts, known, held, out)
    cost.noises(dsp, len(probes), probes.size)
    return {"noise": out[0], "floor": out[1]}


@compiled
def _variances(first: int, last: int, rules: Array, logs: Array, frac: int, out: Array) -> None:
    for i in range(first, last):
        out[i] = narrow_by(OCTAVE + (logs[i] & OCTAVE - 1), 8 - (logs[i] >> 8) - frac, rules[0])


def variances(dsp: Datapath, logs: Array) -> Fixed:
    """Return the output `noise` (F, 1) that has these logs."""
    out = dsp.empty("noise", len(logs)).real
    dsp.launch(_variances, len(logs), [dsp.own("noise")], logs, out.format.frac, out.re)
    return out.reshape(-1, 1)


@inline
def _angle(re: int, im: int, turns: Array) -> int:
    """Return the angle in steps, by a search by halves. The value is first cut to 16 bits."""
    cut = max(max(bit_length(re), bit_length(im)) - 15, 0)
    re, im, angle, step = re >> cut, im >> cut, 0, TURN // 4
    while step:
        side = im * turns[angle & TURN - 1, 0] - re * turns[angle & TURN - 1, 1]
        angle += step if side > 0 else -step if side < 0 else 0
        step >>= 1
    return angle


@inline
def _follow(
    held: Array, re: int, im: int, left: int, both: int, gap: int, turns: Array, per_gap: int
) -> None:
    """Take in one pair of symbols: their correlation, which is yet to be shifted `left`, and their power."""
    held[_COUNT] = count = min(held[_COUNT] + 1, LONGEST_COUNT)
    held[_RE] = averaged(held[_RE], shifted_by(re, left), count, MOTION_MEMORY)
    held[_IM] = averaged(held[_IM], shifted_by(im, left), count, MOTION_MEMORY)
    held[_POWER] = averaged(held[_POWER], both, count, MOTION_MEMORY)
    held[_SHIFT] = _angle(held[_RE] + max(held[_LOSS], 0), held[_IM], turns) * per_gap + OCTAVE // 2 >> 8
    turn = held[_SHIFT] * gap & TURN - 1
    along = re * turns[turn, 0] + im * turns[turn, 1] >> 15
    held[_LOSS] = averaged(held[_LOSS], both - shifted_by(along, left), count, MOTION_MEMORY)
    held[_SPREAD] = min(max((log(held[_LOSS]) - log(held[_POWER]) >> 7) + SPREADS, 0), SPREADS - 1)


@compiled
def _motions(
    first: int,
    last: int,
    rules: Array,
    samples: Array,
    probes: Array,
    lifts: Array,
    gaps: Array,
    turns: Array,
    known: Array,
    held: Array,
    out: Array,
) -> None:
    cut, share, per_gap = known[0], known[1], known[2]
    for row in range(first, last):
        now, before, lift = samples[row + 1], samples[row], lifts[row]
        total = energy(now, cut)
        noise = min(share * energy(probes[row], cut) >> 8, 1 << 40)
        clean = shifted_by(total - noise, _HEADROOM - 2 * lift)
        step = log(total) - log(held[_ENERGY]) - 2 * OCTAVE * (lift - held[_LIFT])
        if gaps[row] and abs(step) < STEP * OCTAVE and total and held[_ENERGY]:
            re = im = 0
            for r in range(now.shape[0]):
                for i in range(now.shape[1]):
                    a_re, a_im = wide(now[r, i, 0]) >> cut, wide(now[r, i, 1]) >> cut
                    b_re, b_im = wide(before[r, i, 0]) >> cut, wide(before[r, i, 1]) >> cut
                    re, im = re + a_re * b_re + a_im * b_im, im + a_im * b_re - a_re * b_im
            left = _HEADROOM - lift - held[_LIFT]
            _follow(held, re, im, left, clean + held[_CLEAN] >> 1, gaps[row], turns, per_gap)
        held[_LIFT], held[_ENERGY], held[_CLEAN] = lift, total, clean
        out[0, row], out[1, row] = held[_SPREAD], held[_SHIFT]


def motions(
    dsp: Datapath, samples: Fixed, probes: Fixed, lifts: Array, gaps: Array, tables: WordsByName, state: State
) -> Arrays:
    """Return the class of the Doppler's `spread`, and its mean `shift`. The probes have the samples' format."""
    held = own_state(state, "motions", np.where(np.arange(_SHIFT + 1) == _SPREAD, SPREADS, 0))
    stream = np.concatenate(
        [state.get("samples", np.zeros((1, *samples.shape[1:], 2), np.int32)), as_pairs(samples)]
    )
    state["samples"], out = stream[-1:].copy(), np.empty((2, len(samples)), np.int64)
    known = np.array([cut_of(samples.format), *(tables[n].single(n) for n in ("sample_noise", "per_gap"))])
    turns = tables["turns"].raw
    turns = turns << 15 >> tables["turns"].format.frac  # the statistics take them with 15 fraction bits
    given = stream, as_pairs(probes), lifts, gaps.astype(np.int64), turns, known
    dsp.launch(_motions, len(samples), [dsp.own("classes")], *given, held, out)
    cost.motions(dsp, len(samples), samples.size)
    return {"spread": out[0], "shift": out[1]}
