"""Which columns of adaptive-wiener's next factor each symbol makes, so that no symbol takes much longer than another.

The cycles here are rough. They decide only when the work is done: a renewal finishes whatever is left.
"""

import math
from bisect import bisect_left
from itertools import pairwise

import numpy as np

from cocotb_tb.reference.assembly.setting import Setting
from golden.plumbing.arrays import Array


def factoring_goals(setting: Setting) -> Array:
    """Return the columns to have by the end of each symbol, for a period that starts at the reset."""
    sizes, renewal, has_pilots = setting.sizes, setting.number("renewal"), setting.values("patterns") >= 0
    antennas, delays, vectors = sizes["RX"], sizes["J"], sizes["E"]
    has_pilots = np.tile(has_pilots, renewal // math.gcd(int(has_pilots.sum()), renewal))
    period, learnt = len(has_pilots), np.flatnonzero(has_pilots) + setting.number("late")
    loads = has_pilots * (900 + 0.6 * antennas * sizes["W"] * (delays + sizes["SAMPLES"] + sizes["PROBES"]))
    loads[learnt % period] += 2000 + antennas * vectors * (1.2 * delays + 95)
    columns = [330 + -(-(vectors - column) // 8) * (70 + 2 * (delays + column)) for column in range(vectors)]
    columns[0] += vectors * (50 + 3 * delays // 8)  # B is made before the first
    spent, goals = np.cumsum([0, *columns]), np.zeros(period, np.int64)
    for first, end in pairwise([*learnt[::renewal], learnt[0] + period]):
        symbols = np.arange(first, end) % period
        goals[symbols] = _levelled(spent, loads[symbols])
    return goals


def _levelled(spent: Array, loads: Array) -> list[int]:
    """Fill each symbol up to the lowest level at which all columns get made. `spent` has their running cost."""

    def filled(level: int) -> list[int]:
        done = [0]
        for load in loads:
            done.append(int(np.searchsorted(spent, spent[done[-1]] + max(level - load, 0), "right")) - 1)
        return done[1:]

    levels = range(int(spent[-1] + loads.max()) + 2)
    return filled(bisect_left(levels, len(spent) - 1, key=lambda level: filled(level)[-1]))
