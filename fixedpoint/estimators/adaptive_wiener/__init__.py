"""The bit-true mirror of `golden.estimators.adaptive_wiener`.

Its loops, for RX antennas, W pilots, J delays, E free vectors, S rows in a window and K tones:

A symbol with pilots
    least_squares   RX W products                                        the shared kernel
    lift            the largest of RX W words, and a left shift of each  blocks.py
    matvec          (J + samples + probes) x W, complex, for each antenna
That symbol, or the next one if the filters are `late`
    noises          the energy of the probes                             statistics.py
    solve           E x J and J x E real times complex, and two triangles of E, for each antenna    completion.py
    levels          J powers, logs and running means; J products by `centring`
    motions         two short inner products, and a search of nine steps statistics.py
Every `renewal` pilot symbols, and free to be spread over all the symbols until the next time
    factor          E J products; then E (E + 1) / 2 real dot products of J to J + E terms, by column   completion.py
Every symbol
    filter          RX S J products by a phasor, and 3 RX J real sums of S terms whose taps a class picks;
                    or with two rows near a jump; both where it is found  filtering.py
    scale           the sum of 2 J magnitudes, and a shift of each, for each antenna
    fft             2 RX of `size` points, with no halving; RX if there is one band
    matvec          `step` x 6, complex, on each run of knots: 12 RX K products
    lower           RX K M products and shifts                           blocks.py

A pilot symbol's words share an exponent, its `lift`, and so do an antenna's gains. Logs have 8 fraction bits.
"""

import numpy as np

from fixedpoint import Datapath, Fixed, WordsByName
from fixedpoint.estimators.adaptive_wiener import statistics
from fixedpoint.estimators.adaptive_wiener.blocks import lift, lower
from fixedpoint.estimators.adaptive_wiener.completion import completed
from fixedpoint.estimators.adaptive_wiener.filtering import filtered
from fixedpoint.estimators.adaptive_wiener.octaves import OCTAVE, as_pairs
from fixedpoint.estimators.grid_pilots import least_squares
from fixedpoint.estimators.window import by_phase
from fixedpoint.kernels.elementwise.arithmetic import multiply
from fixedpoint.kernels.products.matvec import matvec
from fixedpoint.kernels.transforms.fft import fft
from golden.estimators.adaptive_wiener import BEFORE_RESET, runs_of, with_history
from golden.estimators.grid_pilots import next_phases
from golden.plumbing.arrays import Array, Arrays, State

_BEFORE_RESET = BEFORE_RESET | {"noise": BEFORE_RESET["noise"] * OCTAVE}


def estimate(words: WordsByName, tables: WordsByName, state: State, dsp: Datapath) -> dict[str, Fixed]:
    """Return `bands` (F, RX, K, M) and the `noise` (F, 1) on a tone, for the symbol `reach` before each frame."""
    phases = next_phases(len(words["y"]), len(tables["patterns"]), state)
    patterns, ages = tables["patterns"].re[phases], tables["ages"].re
    arrived = patterns >= 0
    learnt = _learn(least_squares(words, tables, patterns, dsp), phases, tables, state, dsp)
    late = tables["late"].single("late")
    rows, newest = with_history(learnt, _BEFORE_RESET, arrived, int(ages.max()) + 2, late, state)
    dsp.keep("levels", Fixed(rows["levels"][newest].astype(np.int16), None, dsp.formats["levels"]))
    gains, exponents = filtered(dsp, rows, newest, phases, tables, state)
    return {
        "bands": _on_tones(gains, exponents, tables, dsp),
        "noise": statistics.variances(dsp, rows["noise"][newest - ages[0, phases, 0]]),
    }


def _learn(ls: Fixed, phases: Array, tables: WordsByName, state: State, dsp: Datapath) -> Arrays:
    with_pilots = phases[tables["patterns"].re[phases] >= 0]
    patterns, (lifted, lifts) = tables["patterns"].re[with_pilots], lift(dsp, ls)

    def projected(stage: str, table: Fixed) -> Fixed:
        if not len(ls):
            return Fixed.zeros((0, ls.shape[1], table.shape[1]), dsp.formats[stage])
        return by_phase(lambda pattern, some: matvec(dsp, stage, table[pattern], some), lifted, patterns)

    fits, samples, probes = (
        projected(stage, tables[f"to_{stage}"]) for stage in ("fit", "samples", "probes")
    )
    found = statistics.noises(dsp, probes, lifts, tables, state) | {"lift": lifts}
    found |= completed(dsp, fits, found, int(tables["idle"].re[phases].sum()), tables, state)
    if len(ls):
        x = Fixed(found["x"][..., 0], found["x"][..., 1], fits.format)
        found["x"] = as_pairs(multiply(dsp, "centred", x, tables["centring"][patterns, None]))
    stale, gaps = found.pop("stale"), tables["gaps"].re[with_pilots]
    return found | statistics.motions(dsp, samples, probes, lifts, stale, gaps, tables, state)


def _on_tones(gains: Fixed, exponents: Array, tables: WordsByName, dsp: Datapath) -> Fixed:
    size, (step, length), tones = 2 * len(tables["twiddles"]), tables["joins"].shape, tables["tones"].re

    def spread(plane: Array) -> Array:
        out = np.zeros((*plane.shape[:-1], size), plane.dtype)
        out[..., tables["numbers"].re] = plane
        return out

    knots = fft(
        dsp, "knots", gains.map(spread), tables["twiddles"], [False] * (size.bit_length() - 1), rounded=True
    )
    first, count = tables["first_knot"].single("first_knot"), int(tones.max()) // step + 1
    joined = matvec(dsp, "joined", tables["joins"], knots.map(lambda p: runs_of(p, first, count, length)))
    return lower(dsp, joined.reshape(*gains.shape[:-1], -1), exponents, tones, tables["diagonals"])
