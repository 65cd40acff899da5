"""The bit-true mirror of `golden.estimators.tile_esprit`."""

from dataclasses import replace

import numpy as np

from fixedpoint import Datapath, Fixed, Format, WordsByName
from fixedpoint.estimators.tile_esprit.cordic import angle
from fixedpoint.estimators.tile_esprit.delay_choice import around, count_above, delays_of, strongest
from fixedpoint.estimators.tile_esprit.eigenvalues import eigenvalues
from fixedpoint.estimators.tile_esprit.outside import outside
from fixedpoint.estimators.tile_esprit.qr import GramSchmidt
from fixedpoint.estimators.tile_esprit.shift_invariance import shift_matrix
from fixedpoint.estimators.tile_esprit.subspace import axes, track
from fixedpoint.estimators.tile_greedy import FIT, correlations, interpolate, longest_delay, search
from fixedpoint.kernels.elementwise.arithmetic import multiply
from fixedpoint.kernels.tiles.pursuit import pursue
from fixedpoint.kernels.tiles.slot import pilot_estimates
from golden.estimators.tile_esprit import CALM_SLOTS, CHANGE_SCALE
from golden.plumbing.arrays import Array, State

_QR = GramSchmidt("column", "coefficient", "energy", "inverse", "basis")
_LEARNT = "noise", "basis", "strength", "paths", "change", "shift", "eigenvalues", "angle", "coarse"
_CHANGE_BITS = CHANGE_SCALE.bit_length() // 2
"""To measure its change, the basis is read with this many fewer fraction bits, which are those of `ls`."""


def most_candidates(margins: Array, searched: bool, prefix: int) -> int:
    """Return the most delays that the windows of any number of paths can hold."""
    # The search has a window round every path, and half of one at 0. The paper fixes one path at 0.
    windows = np.arange(len(margins)) + searched
    return min(int(np.max(1 + searched * margins + windows * (2 * margins + 1))), prefix + 1)


def _widest(tables: WordsByName, allowed: Array, dsp: Datapath) -> Array:
    """Return `allowed`, or in a run at the cap as many delays as it could ever mark."""
    most = most_candidates(tables["margins"].raw, "thresholds" in tables, longest_delay(tables))
    return dsp.capped(allowed, _first(most, allowed))


def _first(count: int, like: Array) -> Array:
    return np.broadcast_to(np.arange(like.shape[1]) < count, like.shape)


def esprit(basis: Fixed, counts: Array, tables: WordsByName, dsp: Datapath) -> Array:
    """Return rising delays (F, Lm) from the first `counts` columns of each basis."""
    y = shift_matrix(dsp, "shift", _QR._replace(unit="aligned"), basis, counts)
    values = eigenvalues(dsp, "eigenvalues", _QR._replace(unit="givens"), y, counts)
    turns = angle(dsp, "angle", values, tables["arctan"])
    return delays_of(dsp, "coarse", turns, counts, tables["synthesis"].size, longest_delay(tables))


def refine(
    ls: Fixed, coarse: Array, margin: Array, tables: WordsByName, dsp: Datapath
) -> tuple[Array, Fixed]:
    """Return the delays that the paper's refinement finds around `coarse`, and their gains."""
    prefix, gram, floor = longest_delay(tables), tables["gram"], tables["floor"]
    first = np.arange(prefix + 1) == 0
    wide = _widest(tables, first | around(dsp, "delays", coarse[:, 1:], margin, prefix), dsp)
    c = correlations(ls, wide, tables, dsp)
    lags, gains = pursue(dsp, FIT, c, wide, gram, floor, int(wide.sum(axis=1).max()))
    peaks = strongest(dsp, "delays", lags, gains, coarse[:, 1:], margin)
    found, most = first | around(dsp, "delays", peaks, 0 * margin, prefix), coarse.shape[1]
    return pursue(dsp, FIT, c, dsp.capped(found, _first(most, found)), gram, floor, most)


def learn(ls: Fixed, tables: WordsByName, state: State, dsp: Datapath) -> tuple[Array, Array]:
    """Track the subspace, and return the path count (F,) and the coarse delays (F, Lm) after each slot."""
    most, measured = tables["margins"].size, "ratios" in tables
    levels, first = tables["ratios" if measured else "levels"], _basis(ls, most, state, dsp)
    basis, strength, held = track(dsp, _QR, "strength", "overlap", ls, most, levels.size, state)
    levels = levels[held - 1]
    if measured:
        noise = outside(dsp, "noise", Fixed.concatenate([first, basis[:-1]]), ls)
        levels = multiply(dsp, "level", noise[:, 0], levels)
    counts = count_above(dsp, "paths", strength, levels)
    counts = dsp.capped(counts, np.full_like(counts, most))
    return counts, esprit(basis, counts, tables, dsp)


def _basis(ls: Fixed, most: int, state: State, dsp: Datapath) -> Fixed:
    basis: Fixed = state["basis"] if "basis" in state else axes(most, ls.shape[-1], dsp.formats["basis"])
    return basis[None]


def learn_until_calm(ls: Fixed, tables: WordsByName, state: State, dsp: Datapath) -> tuple[Array, Array]:
    """`learn`, until the stopping rule holds. From then on `paths` and `coarse` stay, and its other stages are 0."""
    most, slots = tables["margins"].size, []
    stored = [name for name in _LEARNT if name in dsp.formats]
    for slot in range(len(ls)):
        calm = int(state["calm"].re[0]) if "calm" in state else 0
        if calm == CALM_SLOTS and not dsp.at_cap:
            slots.append({name: state[name] for name in ("paths", "coarse")})
            continue
        before = _basis(ls, most, state, dsp)
        count = int(learn(ls[slot : slot + 1], tables, state, dsp)[0][0])
        after = dsp.stages["basis"][:, :count]
        larger = replace(after, format=replace(after.format, frac=after.format.frac - _CHANGE_BITS))
        change = outside(dsp, "change", before[:, :count], larger)
        steady = change.re[0, 0] < tables["stop"].single("stop") and dsp.stages["paths"] == state.get("paths")
        state["calm"] = Fixed(np.array([calm + 1 if steady else 0]), None, Format(16, 0))
        state.update({name: dsp.stages[name] for name in ("paths", "coarse")})
        slots.append({name: dsp.stages[name] for name in stored})
    shapes = {"basis": (most, ls.shape[-1]), "shift": (most, most), "noise": (1,), "change": (1,)}
    for name in stored:
        is_complex = name in ("basis", "shift", "eigenvalues")
        zeros = Fixed.zeros((1, *shapes.get(name, (most,))), dsp.formats[name], complex=is_complex)
        dsp.keep(name, Fixed.concatenate([words.get(name, zeros) for words in slots]))
    counts = dsp.stages["paths"].raw[:, 0]
    return dsp.capped(counts, np.full_like(counts, most)), dsp.stages["coarse"].raw


def estimate(y: Fixed, tables: WordsByName, state: State, dsp: Datapath) -> Fixed:
    """Return the channel (F, 12 T, 1) on every tone of each slot."""
    most, ls = tables["margins"].size, pilot_estimates(dsp, "ls", y, tables["pilots"])
    counts, coarse = (learn_until_calm if "stop" in tables else learn)(ls, tables, state, dsp)
    margins = tables["margins"].raw
    margin = dsp.capped(margins[counts - 1], np.full_like(counts, margins.max()))
    if "thresholds" not in tables:
        return interpolate(*refine(ls, coarse, margin, tables, dsp), tables, dsp)
    allowed = around(dsp, "delays", np.pad(coarse, [(0, 0), (1, 0)]), margin, longest_delay(tables))
    return interpolate(*search(ls, _widest(tables, allowed, dsp), tables, most, state, dsp), tables, dsp)
