"""The claims of Eldar et al. (2006), measured on the golden models.

A trial follows the paper: learn for 20 slots, fix the delays once, and use them in all those slots. The
allocation changes from trial to trial. The paper gives its 8 dB at no stated SNR; we take 20 dB.
"""

from collections.abc import Iterator, Sequence
from functools import cache
from typing import Any

import numpy as np

from golden.estimators import tile_linear
from golden.estimators.tile_esprit import candidates, error_margins, esprit, path_counts, refine
from golden.estimators.tile_greedy import search
from golden.link import tiles
from golden.plumbing.arrays import Array
from golden.subspace import track
from ofdmfx.studies.claim import Claim, Figure, at_least, at_most, near
from ofdmfx.studies.measure import measure
from vectors.blocks.chain import create
from vectors.blocks.eldar import ELDAR
from vectors.blocks.eldar.tile_esprit import TileEsprit
from vectors.blocks.interface.results import Case

TITLE = ELDAR
METHODS = ("linear", "printed", "corrected", "searched", "greedy", "known")
_LABELS = {
    "linear": "linear within a tile",
    "printed": "ESPRIT as printed",
    "corrected": "ESPRIT, eq. 19 corrected",
    "searched": "ESPRIT, then our search",
    "greedy": "our search alone",
    "known": "known delays",
}
_PROFILES = {"sui-6": "SUI-6", "vehicular-b": "Vehicular B"}
_ALLOCATIONS = 20
_SINGULAR = "eq. 19 makes the refinement's least squares near singular, so it picks wrong delays"
_OUTLIERS = "ESPRIT misses weak paths by more than the margin, and those trials dominate the mean"


def _trials(count: int, slots: int = 20, **settings: Any) -> Iterator[tuple[TileEsprit, Case]]:
    for allocation in range(_ALLOCATIONS):
        block = TileEsprit({"slots": slots, "window": slots, "first_subchannel": 3 * allocation} | settings)
        for trial in range(allocation, count, _ALLOCATIONS):
            yield block, block.stimulus(slots, [2006, trial])


def _delays(block: TileEsprit, case: Case, ls: Array, methods: Sequence[str]) -> Iterator[tuple[str, Array]]:
    """Yield the delays that each method has found by the last slot."""
    config, grid, limit = block.config, block.fit.grid, block.config.max_paths
    bases, strengths, held = track(ls, limit, config.memory, {})
    count = path_counts(strengths[-1:], block.design.levels[held[-1:] - 1])
    coarse = esprit(bases[-1:], count, config.n, config.prefix)
    for method in methods:
        if method in ("printed", "corrected"):
            margins = error_margins(ls.shape[-1], limit, config.gamma, method == "corrected")
            yield method, refine(ls[-1:], coarse, margins[count - 1], grid)[0]
        elif method in ("searched", "greedy"):
            allowed = np.zeros((len(ls), config.prefix + 1), bool)
            allowed[-1] = method == "greedy" or candidates(coarse, np.array([config.reach]), config.prefix)[0]
            yield method, search(ls, allowed, grid, block.fit.thresholds, limit, {})[-1]
        elif method == "known":
            yield method, case.truth["delays"][0].astype(int)


@cache
def nmse(trials: int, methods: tuple[str, ...] = METHODS, **settings: Any) -> dict[str, float]:
    """Return the NMSE in dB of each method on the same samples. `settings` are those of `tile-esprit`."""
    errors, power = dict.fromkeys(methods, 0.0), 0.0
    for block, case in _trials(trials, **settings):
        grid, truth = block.fit.grid, case.truth["bands"]
        linear = tile_linear.estimate(case.inputs["y"], block.link.pilots)
        estimates = {"linear": linear["bands"]}
        for method, row in _delays(block, case, linear["ls"], methods):
            gains = linear["ls"] @ np.linalg.pinv(grid.responses(grid.pilot_bins, row[row >= 0])).T
            estimates[method] = tiles.fill_slot(gains @ grid.responses(grid.bins, row[row >= 0]).T)
        power += np.sum(np.abs(truth) ** 2)
        for method in methods:
            errors[method] += np.sum(np.abs(estimates[method] - truth) ** 2)
    return {method: float(10 * np.log10(error / power)) for method, error in errors.items()}


def system(full: bool) -> list[Claim | Figure]:
    """The counts of section II, and the size of eq. 20."""
    every = tiles.allocate(2048, range(tiles.subchannel_count(2048)), 0)
    pilots = len(TileEsprit({}).fit.grid.pilot_bins)
    columns = 1 + 2 * (2 * error_margins(pilots, 3, 1.0, corrected=False)[-1] + 1)
    costs = {}
    for name in "tile-linear", "tile-esprit":
        block = create(name)
        costs[name] = block.bittrue(block.quantize(block.stimulus(20).inputs)).flops
    return [
        near("70 subchannels cover 420 different tiles", 420, len(set(every)), "tiles", 0),
        near("those tiles hold 1680 useful tones", 1680, len(set(tiles.fft_bins(2048, every))), "tones", 0),
        near("3 subchannels have Ns x 6 x 2 pilots in a symbol", 36, pilots, "pilots", 0),
        at_most(
            "with gamma = 1, eq. 20 has no more unknowns than pilots (3 paths)",
            36,
            columns,
            "unknowns",
            reason="eq. 19 lacks a factor 1/2: each window spans 2 delta + 1 delays",
        ),
        at_least(
            "it computes more than linear interpolation",
            1,
            costs["tile-esprit"] / costs["tile-linear"],
            "times",
        ),
    ]


def estimation_error(full: bool) -> list[Claim | Figure]:
    """Fig. 3, and what the text says about it."""
    snrs, trials = (range(0, 41, 5), 1000) if full else (range(0, 41, 10), 100)
    curves = {p: {snr: nmse(trials, profile=p, snr_db=snr) for snr in snrs} for p in _PROFILES}
    results: list[Claim | Figure] = []
    for profile, label in _PROFILES.items():
        at = curves[profile][20]
        for method, reason in ("printed", _SINGULAR), ("corrected", _OUTLIERS), ("searched", _OUTLIERS):
            text = f"{_LABELS[method]}: 8 dB better than linear ({label}, SNR 20)"
            results.append(at_least(text, 8, at["linear"] - at[method], "dB", 1, reason))
        for method, reason in ("printed", _SINGULAR), ("known", ""):
            text = f"{_LABELS[method]}: NMSE over 8 dB below the noise ({label}, SNR 20)"
            results.append(at_least(text, 8, -20 - at[method], "dB", 0, reason))
        fall = curves[profile][30]["linear"] - curves[profile][40]["linear"]
        results.append(
            near(f"linear interpolation has a floor: fall from SNR 30 to 40 ({label})", 0, fall, "dB", 1)
        )
        lines = {_LABELS[m]: (list(snrs), [curves[profile][snr][m] for snr in snrs]) for m in METHODS}
        results.append(Figure(f"eldar-fig3-{profile}", f"Fig. 3: {label}", "SNR, dB", "NMSE, dB", lines))
    fewer = curves["vehicular-b"][20]["printed"] - curves["sui-6"][20]["printed"]
    floors = {p: nmse(trials, ("linear",), profile=p, snr_db=40)["linear"] for p in ("sui-3", "sui-5")}
    return [
        *results,
        at_least("3 paths (SUI-6) are estimated better than 6 (Vehicular B)", 0, fewer, "dB"),
        at_least(
            "the linear floor is higher on SUI-5 than on SUI-3", 0, floors["sui-5"] - floors["sui-3"], "dB"
        ),
    ]


def error_margin(full: bool) -> list[Claim | Figure]:
    """Section III-C prefers gamma = 0.5 to 1."""
    gammas, methods = [0, 0.125, 0.25, 0.5, 0.75, 1], ("printed", "corrected")
    rows = {gamma: nmse(1000 if full else 100, methods, gamma=gamma) for gamma in gammas}
    lines = {_LABELS[m]: (gammas, [rows[gamma][m] for gamma in gammas]) for m in methods}
    reason = "the fit is near singular at both; at gamma = 1 its minimum-norm solution is the tamer"
    return [
        *(
            at_least(
                f"{_LABELS[m]}: gamma = 0.5 beats 1 (SUI-6, SNR 20)",
                0,
                rows[1][m] - rows[0.5][m],
                "dB",
                0,
                reason,
            )
            for m in methods
        ),
        Figure("eldar-gamma", "The error margin (SUI-6, SNR 20 dB)", "gamma", "NMSE, dB", lines),
    ]


def convergence(full: bool) -> list[Claim | Figure]:
    """How the tracker settles, by the paper's metric and by the true responses that its basis misses."""
    trials, slots = 400 if full else 60, 20
    missed, steps, errors = {}, [], []
    for hertz in 60, 240, 960:
        shares = []
        for block, case in _trials(trials, slots, doppler=hertz * 2048 / 20e6):
            config, true = block.config, case.truth["delays"][0].astype(int)
            ls = tiles.pilot_estimates(case.inputs["y"], block.link.pilots)
            bases = track(ls, config.max_paths, config.memory, {})[0]
            grid = block.fit.grid
            caught = np.abs(bases[:, : len(true)].conj() @ grid.responses(grid.pilot_bins, true)) ** 2
            shares.append(1 - caught.sum(axis=(1, 2)) / (len(true) * ls.shape[-1]))
            if hertz == 240:
                steps.append(np.linalg.norm(np.diff(bases, axis=0), axis=(1, 2)))
                found = esprit(bases[-1:], np.array([len(true)]), config.n, config.prefix)[0, : len(true)]
                errors.append(np.abs(found - true).max())
        missed[hertz] = 10 * np.log10(np.mean(shares, axis=0))
    step, symbols = np.mean(steps, axis=0), list(range(3, 3 * slots + 1, 3))
    lines = {f"{hertz} Hz": (symbols, list(values)) for hertz, values in missed.items()}
    return [
        at_least(
            "convergence improves with Doppler: subspace error, 60 over 240 Hz",
            0,
            missed[60][-1] - missed[240][-1],
            "dB",
        ),
        at_most(
            "tens of symbols learn the subspace: under a tenth is missed after 60", -10, missed[240][-1], "dB"
        ),
        at_most(
            "the change in Q shows convergence: under a tenth of its first value after 60 symbols",
            0.1,
            step[-1] / step[0],
            "ratio",
            reason="the columns of Q that span noise keep turning",
        ),
        at_most(
            "ESPRIT finds all delays within the printed margin of 8 samples (median trial)",
            8,
            float(np.median(errors)),
            "samples",
            reason="60 symbols hold few independent fades",
        ),
        Figure(
            "eldar-convergence",
            "Subspace learning (SUI-6, SNR 20 dB)",
            "OFDM symbols",
            "missed power, dB",
            lines,
        ),
    ]


def bit_errors(full: bool) -> list[Claim | Figure]:
    """The abstract promises a greatly enhanced BER, and shows none. We ask for half, with uncoded QPSK."""
    snrs, frames = (range(0, 41, 5), 4000) if full else ((10, 20, 30), 320)
    blocks = {"linear": create("tile-linear"), "greedy": create("tile-greedy")}
    blocks |= {m: create("tile-esprit", None, {"refinement": m}) for m in ("printed", "corrected")}
    rates = {
        method: {
            snr: measure(block.changed(snr_db=snr), frames, 1, ["golden"]).golden["ber"].value for snr in snrs
        }
        for method, block in blocks.items()
    }
    lines = {_LABELS[method]: (list(snrs), list(row.values())) for method, row in rates.items()}
    return [
        *(
            at_most(
                f"{_LABELS[m]}: at most half the BER of linear (SUI-6, SNR 30)",
                0.5,
                rates[m][30] / rates["linear"][30],
                "ratio",
                reason=reason,
            )
            for m, reason in (("printed", _SINGULAR), ("corrected", _OUTLIERS))
        ),
        Figure("eldar-ber", "Uncoded QPSK (SUI-6)", "SNR, dB", "BER", lines, log_y=True),
    ]


EXPERIMENTS = (system, estimation_error, error_margin, convergence, bit_errors)
