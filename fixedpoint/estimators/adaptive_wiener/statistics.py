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
from golden.estimators.adaptive_wiener.design import (
    FALL,
    JUMP,
    JUMP_FROM,
    MOST_PULL,
    MOTION_MEMORY,
    NOISE_DROP,
    NOISE_MEMORY,
    RISE,
    SILENCE,
    STEP,
    TRUSTED,
    TURN,
)
from golden.estimators.adaptive_wiener.filters import SPREADS
from golden.plumbing.arrays import Array, Arrays, State
from golden.plumbing.jit import compiled, inline

LONGEST_COUNT = 1 << MOTION_MEMORY
"""Counts stop here, where every running mean has its least gain."""
HEADROOM = 20
"""The running means of the Doppler have this many fraction bits more than a product of two samples."""
MOST_NOISE = 1 << 38
"""The noise on the samples stops here, above any energy that they can have, so that its multiples fit 64 bits."""
_SILENT, _NOISE_DROP = SILENCE * OCTAVE, round(NOISE_DROP * OCTAVE)
_COUNT, _RE, _IM, _POWER, _LOSS, _SHIFT, _LIFT, _CLEAN, _NOISE, _LOG, _OLDER_LOG = range(11)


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
        if not -fall <= seen - held[1] <= rise:
            held[1] = seen
        elif max(seen, held[2]) < held[1] - _NOISE_DROP:
            held[1] = max(seen, held[2])
        else:
            held[1] = averaged(held[1], seen, held[0], NOISE_MEMORY)
        held[2] = seen
        out[0, row], out[1, row] = held[1], max(held[1] + gain, least - 2 * OCTAVE * lifts[row])


def noises(dsp: Datapath, probes: Fixed, lifts: Array, tables: WordsByName, state: State) -> Arrays:
    """Return the logs of the `noise` on a tone, and of the `floor` that it gives one delay over all antennas."""
    names = "probe_gain", "noise_rise", "noise_fall", "noise_gain", "least_noise"
    offset, rise, fall, gain, least = (tables[name].single(name) for name in names)
    least += 2 * OCTAVE * max(16 - dsp.formats["fit"].bits, 0)
    known = np.array([cut_of(probes.format), offset + unit_of(probes.format), rise, fall, gain, least])
    held, out = own_state(state, "noises", np.zeros(3, np.int64)), np.empty((2, len(probes)), np.int64)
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
def _follow(held: Array, re: int, im: int, both: int, lost: int, turns: Array, per_gap: int) -> None:
    """Take in one pair of symbols: their correlation, their power, and what the shift failed to explain of it."""
    held[_COUNT] = count = min(held[_COUNT] + 1, LONGEST_COUNT)
    held[_RE] = averaged(held[_RE], re, count, MOTION_MEMORY)
    held[_IM] = averaged(held[_IM], im, count, MOTION_MEMORY)
    held[_POWER] = averaged(held[_POWER], both, count, MOTION_MEMORY)
    held[_LOSS] = averaged(held[_LOSS], lost, count, MOTION_MEMORY) if count > 1 else 0
    pull = max(held[_LOSS], 0) << min(MOTION_MEMORY + 1 - bit_length(count), MOST_PULL)
    held[_SHIFT] = _angle(held[_RE] + pull, held[_IM], turns) * per_gap + OCTAVE // 2 >> 8


@inline
def _correlation(now: Array, before: Array, cut: int) -> tuple[int, int]:
    """Return the exact sum of now conj(before), for words (RX, count, 2)."""
    re = im = 0
    for r in range(now.shape[0]):
        for i in range(now.shape[1]):
            a_re, a_im = wide(now[r, i, 0]) >> cut, wide(now[r, i, 1]) >> cut
            b_re, b_im = wide(before[r, i, 0]) >> cut, wide(before[r, i, 1]) >> cut
            re, im = re + a_re * b_re + a_im * b_im, im + a_im * b_re - a_re * b_im
    return re, im


@compiled
def _motions(
    first: int,
    last: int,
    rules: Array,
    samples: Array,
    probes: Array,
    lifts: Array,
    stale: Array,
    gaps: Array,
    turns: Array,
    known: Array,
    held: Array,
    out: Array,
) -> None:
    cut, share, per_gap = known[0], known[1], known[2]
    for row in range(first, last):
        lift, gap, total = lifts[row], gaps[row], energy(samples[row + 1], cut)
        own_noise = shifted_by(min(share * energy(probes[row], cut) >> 8, MOST_NOISE), HEADROOM - 2 * lift)
        clean = shifted_by(total, HEADROOM - 2 * lift) - own_noise
        now_log, before_log = log(total) - 2 * OCTAVE * lift if total else _SILENT, held[_LOG]
        both, noise = clean + held[_CLEAN] >> 1, own_noise + held[_NOISE] >> 1
        re, im = _correlation(samples[row + 1], samples[row], cut)
        left, turn = HEADROOM - lift - held[_LIFT], turns[held[_SHIFT] * gap & TURN - 1]
        lost = both - shifted_by(re * turn[0] + im * turn[1] >> 15, left)
        most = JUMP * (max(held[_LOSS], 0) + noise)
        jumped = gap != 0 and held[_COUNT] >= JUMP_FROM and lost > most
        alike = abs(now_log - before_log) < STEP * OCTAVE and now_log > _SILENT
        if jumped:
            held[_LOSS] = averaged(held[_LOSS], most, held[_COUNT] + 1, MOTION_MEMORY)
        elif gap != 0 and alike and not stale[row]:
            _follow(held, shifted_by(re, left), shifted_by(im, left), both, lost, turns, per_gap)
        rose = both > max(held[_POWER], 0) + noise << RISE
        if rose or held[_OLDER_LOG] > max(now_log, before_log) + FALL * OCTAVE:
            held[_COUNT] = 0
        held[_LIFT], held[_CLEAN], held[_NOISE] = lift, clean, own_noise
        held[_LOG], held[_OLDER_LOG] = now_log, before_log
        out[0, row], out[1, row], out[2, row], out[3, row] = SPREADS, 0, jumped, log(held[_LOSS])
        if held[_COUNT] >= TRUSTED:
            out[0, row] = min(max((out[3, row] - log(held[_POWER]) >> 7) + SPREADS, 0), SPREADS - 1)
            out[1, row] = held[_SHIFT]


def motions(
    dsp: Datapath,
    samples: Fixed,
    probes: Fixed,
    lifts: Array,
    stale: Array,
    gaps: Array,
    tables: WordsByName,
    state: State,
) -> Arrays:
    """Return the class of the Doppler's `spread`, its mean `shift`, what `jumped`, and the log of the `loss`."""
    held = own_state(state, "motions", np.where(np.arange(_OLDER_LOG + 1) >= _LOG, _SILENT, 0))
    stream = np.concatenate(
        [state.get("samples", np.zeros((1, *samples.shape[1:], 2), np.int32)), as_pairs(samples)]
    )
    state["samples"], out = stream[-1:].copy(), np.empty((4, len(samples)), np.int64)
    known = np.array([cut_of(samples.format), *(tables[n].single(n) for n in ("sample_noise", "per_gap"))])
    turns = tables["turns"].raw
    turns = turns << 15 >> tables["turns"].format.frac  # the statistics take them with 15 fraction bits
    given = stream, as_pairs(probes), lifts, stale, gaps.astype(np.int64), turns, known
    dsp.launch(_motions, len(samples), [dsp.own("classes")], *given, held, out)
    cost.motions(dsp, len(samples), samples.size)
    loss = out[3] - HEADROOM * OCTAVE - unit_of(samples.format)
    return {"spread": out[0], "shift": out[1], "jumped": out[2], "loss": loss}
