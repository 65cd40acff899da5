"""The bit-true mirror of `golden.estimators.tile_greedy`."""

import numpy as np

from fixedpoint import Datapath, Fixed, Format, WordsByName
from fixedpoint.kernels.tiles.delay_grid import correlate, synthesise
from fixedpoint.kernels.tiles.pursuit import Pursuit, pursue
from fixedpoint.kernels.tiles.slot import fill_slot, keep_whole, pilot_estimates
from golden.link.tiles import pilot_places
from golden.plumbing.arrays import Array, State

FIT = Pursuit("factor", "pivot", "gains", "correlation")


def longest_delay(tables: WordsByName) -> int:
    """Return the prefix for which the tables were made."""
    return tables["gram"].size // 2


def correlations(ls: Fixed, wanted: Array, tables: WordsByName, dsp: Datapath) -> Fixed:
    """Return f_l^H ls / P for the `wanted` (F, D) delays l, shape (2 F, D)."""
    bins = tables["bins"].re
    at_pilots = bins[pilot_places(len(bins) // 4)[0]]
    return correlate(dsp, "correlation", ls, tables["analysis"], at_pilots, wanted).reshape(2 * len(ls), -1)


def search(
    ls: Fixed, allowed: Array, tables: WordsByName, most: int, state: State, dsp: Datapath
) -> tuple[Array, Fixed]:
    """Return the delays that the search chooses in each slot, and their gains."""
    # Later slots may allow other delays, so the history holds them all.
    c, window = correlations(ls, np.ones_like(allowed), tables, dsp), tables["thresholds"].size
    history = Fixed.concatenate(
        [state.get("history", Fixed.zeros((2 * window - 2, c.shape[1]), c.format)), c]
    )
    before = int(state["seen"].re[0]) if "seen" in state else 0
    seen = np.minimum(before + 1 + np.arange(len(allowed)), window)
    state["history"], state["seen"] = history[len(c) :], Fixed(seen[-1:], None, Format(16, 0))
    thresholds = tables["thresholds"][seen - 1]
    return pursue(
        dsp, FIT._replace(score="score"), history, allowed, tables["gram"], tables["floor"], most, thresholds
    )


def interpolate(delays: Array, gains: Fixed, tables: WordsByName, dsp: Datapath) -> Fixed:
    """Return the response (F, 12 T, 1) of the paths on every tone of each slot."""
    edges = synthesise(
        dsp, "edges", gains, keep_whole(dsp, "delays", delays), tables["synthesis"], tables["bins"].re
    )
    return fill_slot(dsp, "bands", edges)


def estimate(y: Fixed, tables: WordsByName, most: int, state: State, dsp: Datapath) -> Fixed:
    """Search the whole prefix for up to `most` paths, and return their response."""
    ls = pilot_estimates(dsp, "ls", y, tables["pilots"])
    allowed = np.ones((len(y), longest_delay(tables) + 1), bool)
    return interpolate(*search(ls, allowed, tables, most, state, dsp), tables, dsp)
