"""The search for the cycle of each operation of a loop, and the register of each value, by simulated annealing.

A move shifts one operation, and takes along those that its dependences drag, so every state keeps the
dependences. The cost counts units that are asked for twice, and registers that are not there. In each round it counts
ever more the length of a trip and the cycles that values wait, since short lives find registers more easily.
"""

import numpy as np

from golden.plumbing.arrays import Array
from golden.plumbing.jit import compiled, inline

GROUPS = ("L", "S", "D", "M", "LS", "LSD")
"""A cycle's operations find units if no group is asked for more than it has, by those that can go nowhere else."""
REGISTER_COUNT = 30

_CLASH, _SHORT_REGISTER, _CYCLE = 96, 24, 1
_MOVES, _MOST_MOVES = 100_000, 600_000
_TEMPERATURE, _ROUND, _MOST_WEIGHT = 11, 12_000, 16


@inline
def _next(state: int) -> int:
    return state * 48271 % 2147483647


@inline
def _measure_lives(
    times: Array, facts: Array, values: Array, reads: Array, interval: int, lives: Array
) -> int:
    """Write the phase in which each value arrives, and the cycles that it then waits. Return the waits' sum."""
    for value in range(len(values)):
        lives[value, 0], lives[value, 1] = times[values[value, 0]] + facts[values[value, 0], 1], 0
    for read in range(len(reads)):
        value = reads[read, 0]
        lives[value, 1] = max(lives[value, 1], times[reads[read, 1]] - lives[value, 0])
    waits = 0
    for value in range(len(values)):
        lives[value, 0] %= interval
        waits += lives[value, 1]
    return waits


@inline
def _faults(
    times: Array, facts: Array, values: Array, lives: Array, interval: int, free: int, tallies: Array
) -> int:
    """`tallies` has a row each for the groups, the words that leave M, and the change in values alive."""
    for phase in range(2 * interval):
        tallies[0, phase] = tallies[1, phase] = tallies[2, phase] = 0
    for index in range(len(times)):
        tallies[0, times[index] % interval] += facts[index, 0]
        tallies[1, (times[index] + facts[index, 1]) % interval] += facts[index, 2]
    for value in range(len(values)):
        demand = 1 + (1 << 8 * values[value, 1] if values[value, 1] else 0)  # on all, even and odd registers
        tallies[2, lives[value, 0]] += demand
        tallies[2, lives[value, 0] + lives[value, 1] + 1] -= demand
    for phase in range(1, 2 * interval):
        tallies[2, phase] += tallies[2, phase - 1]
    clashes = short = 0
    for phase in range(interval):
        for group in range(6):
            clashes += max((tallies[0, phase] >> 8 * group & 255) - max(group - 2, 1), 0)
        clashes += max(tallies[1, phase] - 2, 0)
        alive = tallies[2, phase] + tallies[2, phase + interval]
        short += max((alive & 255) - free, 0)
        short += max((alive >> 8 & 255) - free // 2, 0) + max((alive >> 16) - free // 2, 0)
    return _CLASH * clashes + _SHORT_REGISTER * short


@inline
def _phases(lives: Array, value: int, interval: int) -> int:
    """Return a bit for each phase in which a value has its register."""
    span: int = (2 << lives[value, 1]) - 1 << lives[value, 0]
    return (span | span >> interval) & (1 << interval) - 1


@inline
def _allocate(
    values: Array, lives: Array, interval: int, free: int, cut: int, busy: Array, registers: Array
) -> bool:
    """Give pairs, and then single values, the first registers with room, in the order of arrival after a phase."""
    for register in range(REGISTER_COUNT):
        busy[register] = 0 if register >= REGISTER_COUNT - free else -1
    for turn in range(2 * interval):
        kind, phase = 1 if turn < interval else 0, (cut + turn) % interval
        for value in range(len(values)):
            if values[value, 1] != kind or lives[value, 0] != phase:
                continue
            own, beside = _phases(lives, value, interval), _phases(lives, value + 1, interval) if kind else 0
            low = 0
            while busy[low] & own or busy[low + kind] & beside:
                low += 1 + kind
                if low == REGISTER_COUNT:
                    return False
            busy[low] |= own
            busy[low + kind] |= beside
            registers[value], registers[value + kind] = low, low + kind
    return True


@compiled
def anneal(
    least: Array, facts: Array, values: Array, reads: Array, interval: int, free: int, best: Array
) -> bool:
    """Write the best times found and then the values' registers to `best`, and return whether there were any.

    `least` has the least cycles from each operation to each other. A row of `facts` has an operation's demand on
    each group in a byte, its latency, and the words that it takes out of M. A row of `values` has a writer, and 1
    or 2 for the lower and then the upper word of a pair. One of `reads` has a value and a reader. The last `free`
    registers are for values.
    """
    count = len(facts)
    times, trial = np.zeros(count, np.int64), np.zeros(count, np.int64)
    tallies, lives = np.zeros((3, 2 * interval + 1), np.int64), np.zeros((len(values), 2), np.int64)
    busy, registers = np.zeros(REGISTER_COUNT, np.int64), np.zeros(len(values), np.int64)
    for index in range(count):
        for other in range(count):
            times[index] = max(times[index], least[other, index])
    last_faults, last_slack, least_slack, move, state = 1 << 30, 0, 1 << 30, 0, 12345
    moves = _MOVES
    while move < moves:
        move += 1
        state = _next(state)
        index, reach = state % count, interval if state >> 20 & 1 else 2
        state = _next(state)
        time = times[index] + state % (2 * reach + 1) - reach
        first = last = time
        for other in range(count):
            trial[other] = min(max(times[other], time + least[index, other]), time - least[other, index])
            first, last = min(first, trial[other]), max(last, trial[other])
        for other in range(count):
            trial[other] -= first
        slack = _CYCLE * (last - first) + _measure_lives(trial, facts, values, reads, interval, lives)
        faults = _faults(trial, facts, values, lives, interval, free, tallies)
        if faults == 0 and least_slack == 1 << 30:  # Only registers are missing, so it is worth more moves.
            moves = _MOST_MOVES
        if (
            faults == 0
            and slack < least_slack
            and _allocate(values, lives, interval, free, move, busy, registers)
        ):
            moves, least_slack = move + _ROUND, slack
            for place in range(len(best)):
                best[place] = trial[place] if place < count else registers[place - count]
        # The allowance is about exponential: each further step of the temperature has half the chance.
        state = _next(state)
        allowance, bits = state % _TEMPERATURE, state >> 8
        while bits & 1:
            allowance, bits = allowance + _TEMPERATURE, bits >> 1
        weight = move % _ROUND * _MOST_WEIGHT // _ROUND
        if faults - last_faults + weight * (slack - last_slack) <= allowance:
            last_faults, last_slack, times, trial = faults, slack, trial, times
    return least_slack < 1 << 30
