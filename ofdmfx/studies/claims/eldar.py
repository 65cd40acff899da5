"""The claims of Eldar et al. (2006), measured on the golden models.

A trial follows the paper: learn, find the delays once by ESPRIT, and refine them in each of the slots learnt from.
Eq. 19 has its factor 1/2. The paper gives neither the SNR of its gain nor its learning time, so those are readings.
"""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from golden.estimators import tile_linear
from golden.estimators.tile_esprit import candidates, error_margins, esprit, learn, path_counts, refine
from golden.estimators.tile_greedy import interpolate, search
from golden.link import tiles
from golden.plumbing.arrays import Array
from golden.subspace import outside, track
from ofdmfx.studies.claim import (
    Effort,
    Figure,
    Results,
    at_least,
    at_most,
    decibels,
    lines,
    near,
    resampled,
)
from ofdmfx.studies.claims._urban_link import tail
from vectors.blocks.eldar import ELDAR
from vectors.blocks.eldar.tile_esprit import TileEsprit
from vectors.blocks.pipeline import create
from vectors.links.case import Case

TITLE = ELDAR
_LABELS = {
    "linear": "linear within a tile",
    "printed": "eq. 19 without its half",
    "corrected": "the paper's method",
    "searched": "ESPRIT, then our search",
    "greedy": "our search alone",
    "known": "known delays",
}
_PROFILES = {"sui-6": "SUI-6", "vehicular-b": "Vehicular B"}
_ALLOCATIONS, _SCORED = 20, 10
_SLOW = "so few fades leave the weak paths outside their windows, and those trials dominate the mean"
_FADED = "a path that has faded in a slot is then refined to a wrong delay; known delays do reach 8 dB"


def _trials(count: int, seed: int, slots: int, **settings: Any) -> Iterator[tuple[TileEsprit, Case]]:
    """Yield independent channels, the same for any `settings`. All slots weigh alike, as in eq. 13."""
    own = {"slots": slots, "window": min(slots, 64), "memory": 256} | settings
    blocks = [TileEsprit(own | {"first_subchannel": 3 * index}) for index in range(min(_ALLOCATIONS, count))]
    for trial in range(count):
        yield blocks[trial % _ALLOCATIONS], blocks[trial % _ALLOCATIONS].stimulus(slots, [seed, 2006, trial])


def _delays(method: str, block: TileEsprit, ls: Array, learnt: tuple[Array, Array], scored: Array) -> Array:
    """Return the delays that a method gives the slots `scored`, after all of `ls` gave a count and coarse delays."""
    config, grid, limit, (count, coarse) = block.config, block.fit.grid, block.config.max_paths, learnt
    if method in ("printed", "corrected"):
        margin = error_margins(ls.shape[-1], limit, config.gamma, method == "corrected")[count - 1]
        return refine(ls[scored], coarse.repeat(len(scored), axis=0), margin.repeat(len(scored)), grid)
    allowed = np.zeros((len(ls), config.prefix + 1), bool)
    allowed[-1] = method == "greedy" or candidates(coarse, np.array([config.reach]), config.prefix)[0]
    return search(ls, allowed, grid, block.fit.thresholds, limit, {})[[-1] * len(scored)]


def _scores(estimate: Array, case: Case, noise: float) -> list[float]:
    """Return the squared error, the power, and the mean BER of QPSK over the noise on the data tones."""
    truth, data = case.truth["bands"], case.truth["data"][0]
    turned = (estimate.conj() * truth / np.maximum(np.abs(estimate), 1e-12))[:, data]
    rate = np.mean([tail(turned.real + sign * turned.imag, 2 * noise) for sign in (1, -1)])
    return [np.sum(np.abs(estimate - truth) ** 2), np.sum(np.abs(truth) ** 2), float(rate)]


def errors(
    trials: int,
    seed: int,
    methods: Sequence[str] = tuple(_LABELS),
    learning: Sequence[int] = (20,),
    **settings: Any,
) -> dict[tuple[str, int], tuple[Array, Array]]:
    """Return the resampled NMSE in dB and BER, by method and by slots of learning. Ten of those slots are scored."""
    rows: dict[tuple[str, int], list[list[float]]] = {(m, slots): [] for m in methods for slots in learning}
    for block, case in _trials(trials, seed, max(learning), **settings):
        config, grid = block.config, block.fit.grid
        linear = tile_linear.estimate(case.inputs["y"], block.link.pilots)
        if set(methods) - {"linear", "known"}:
            bases, strengths, held = track(linear["ls"], config.max_paths, config.memory, {})
            counts = path_counts(strengths, block.design.levels[held - 1])
        for method, slots in rows:
            scored, last = np.arange(1, _SCORED + 1) * slots // _SCORED - 1, slice(slots - 1, slots)
            ls, estimate = linear["ls"][:slots], linear["bands"][scored]
            if method == "known":
                estimate = interpolate(ls[scored], case.truth["delays"][scored].astype(int), grid)["bands"]
            elif method != "linear":
                learnt = counts[last], esprit(bases[last], counts[last], config.n, config.prefix)
                estimate = interpolate(ls[scored], _delays(method, block, ls, learnt, scored), grid)["bands"]
            rows[method, slots].append(
                _scores(estimate, Case({}, {k: v[scored] for k, v in case.truth.items()}), config.noise)
            )
    means = {key: resampled(np.array(values)) for key, values in rows.items()}
    return {key: (decibels(error / power), rate) for key, (error, power, rate) in means.items()}


def system(effort: Effort) -> Results:
    """The counts of section II, and the size of eq. 20."""
    every = tiles.allocate(2048, range(tiles.subchannel_count(2048)), 0)
    pilots = len(TileEsprit({}).fit.grid.pilot_bins)
    printed, halved = (1 + 2 * (2 * error_margins(pilots, 3, 1.0, half)[-1] + 1) for half in (False, True))
    unique = "with gamma = 1, eq. 20 has no more unknowns than pilots (3 paths)"
    costs = {}
    for name in "tile-linear", "tile-esprit":
        block = create(name)
        costs[name] = block.bittrue(block.quantize(block.stimulus(20).inputs)).flops
    return [
        near("70 subchannels cover 420 different tiles", 420, len(set(every)), "tiles", 0),
        near("those tiles hold 1680 useful tones", 1680, len(set(tiles.fft_bins(2048, every))), "tones", 0),
        near("3 subchannels have Ns x 6 x 2 pilots in a symbol", 36, pilots, "pilots", 0),
        at_most(unique, 36, halved, "unknowns").read_as("eq. 19 with a factor 1/2"),
        at_most(
            unique, 36, printed, "unknowns", reason="a misprint: each window spans 2 delta + 1 delays"
        ).read_as("eq. 19 as printed"),
        at_least(
            "it computes more than linear interpolation",
            1,
            costs["tile-esprit"] / costs["tile-linear"],
            "times",
        ),
    ]


def gain(effort: Effort) -> Results:
    """What the text says of Fig. 3, and the abstract's BER, for which we ask half with uncoded QPSK."""
    found = {
        (label, snr): errors(
            1000 if effort.full else 100,
            effort.seed,
            ("linear", "corrected"),
            (20, 100),
            profile=profile,
            snr_db=snr,
        )
        for profile, label in _PROFILES.items()
        for snr in (20, 30)
    }
    results: Results = []
    for (label, snr), each in found.items():
        for slots in 20, 100:
            better = each["linear", slots][0] - each["corrected", slots][0]
            claim = at_least(
                f"about 8 dB better than linear interpolation ({label})", 8, better, "dB", 1, _SLOW
            )
            results.append(claim.read_as(f"SNR {snr} dB, {slots} slots"))
    for label in _PROFILES.values():
        (nmse, rate), linear = found[label, 30]["corrected", 100], found[label, 30]["linear", 100][1]
        where = f"{label}, SNR 30 dB, 100 slots"
        results += [
            at_least(f"the NMSE is over 8 dB below the noise ({where})", 8, -30 - nmse, "dB", reason=_FADED),
            at_most(
                f"the BER is greatly enhanced: over that of linear ({where})",
                0.5,
                rate / linear,
                "",
                reason=_SLOW,
            ),
        ]
    few, many = (found[label, 20]["corrected", 100][0] for label in _PROFILES.values())
    return [
        *results,
        at_least("3 paths (SUI-6) are estimated better than 6 (Vehicular B)", 0, many - few, "dB"),
    ]


def curves(effort: Effort) -> Results:
    """Fig. 3 after 20 slots, and the floor of linear interpolation."""
    snrs, trials = (list(range(0, 41, 5)), 500) if effort.full else ([10, 30, 40], 20)
    results: Results = []
    for profile, label in _PROFILES.items():
        found = [errors(trials, effort.seed, profile=profile, snr_db=snr) for snr in snrs]
        nmse, rates = (
            {text: np.array([at[m, 20][part] for at in found]) for m, text in _LABELS.items()}
            for part in (0, 1)
        )
        linear = nmse[_LABELS["linear"]]
        results += [
            near(
                f"linear interpolation has a floor: fall from SNR 30 to 40 ({label})",
                0,
                linear[snrs.index(30)] - linear[-1],
                "dB",
                1,
            ),
            Figure(f"eldar-fig3-{profile}", f"Fig. 3: {label}", "SNR, dB", "NMSE, dB", lines(snrs, nmse)),
            Figure(
                f"eldar-ber-{profile}",
                f"Uncoded QPSK: {label}",
                "SNR, dB",
                "BER",
                lines(snrs, rates),
                log_y=True,
            ),
        ]
    short, long = (
        errors(40, effort.seed, ["linear"], profile=p, snr_db=40)["linear", 20][0] for p in ("sui-3", "sui-5")
    )
    return [*results, at_least("the linear floor is higher on SUI-5 than on SUI-3", 0, long - short, "dB")]


def error_margin(effort: Effort) -> Results:
    """Section III-C prefers gamma = 0.5 to 1."""
    gammas, trials = ([0, 0.125, 0.25, 0.5, 0.75, 1], 500) if effort.full else ([0.25, 0.5, 1], 40)
    nmse = np.array([errors(trials, effort.seed, ["corrected"], gamma=g)["corrected", 20][0] for g in gammas])
    return [
        at_least(
            "gamma = 0.5 beats 1 (SUI-6, SNR 20 dB, 20 slots)", 0, nmse[-1] - nmse[gammas.index(0.5)], "dB"
        ),
        Figure(
            "eldar-gamma",
            "The error margin (SUI-6, SNR 20 dB)",
            "gamma",
            "NMSE, dB",
            lines(gammas, {"20 slots": nmse}),
        ),
    ]


def convergence(effort: Effort) -> Results:
    """How the tracker settles on SUI-6 at SNR 20 dB, by the paper's metric and by the true responses that it misses."""
    trials, slots = 400 if effort.full else 60, 20
    missed, rows = {}, []
    for hertz in 60, 240, 960:
        shares = []
        for block, case in _trials(
            trials, effort.seed, slots, doppler=hertz * 2048 / 20e6, noise_from="tracker"
        ):
            config, grid, true = block.config, block.fit.grid, case.truth["delays"][0].astype(int)
            ls = tiles.pilot_estimates(case.inputs["y"], block.link.pilots)
            bases = track(ls, config.max_paths, config.memory, {})[0]
            shares.append(
                outside(bases[:, : len(true)], grid.responses(grid.pilot_bins, true).T)
                / ls.shape[-1]
                / len(true)
            )
            if hertz == 240:
                steps = np.diff(bases, axis=0)[[0, -1]]
                last = {name: values[-1] for name, values in learn(ls, block.design, {}).items()}
                close = np.abs(last["coarse"][: len(true)] - true).max() <= 4
                sizes = (np.linalg.norm(part, axis=(1, 2)) for part in (steps, steps[:, : len(true)]))
                rows.append([*np.concatenate(list(sizes)), close, last["paths"][0] == len(true)])
        missed[f"{hertz} Hz"] = decibels(resampled(shares))
    all_first, all_last, own_first, own_last, close, counted = resampled(np.array(rows))
    settles = "the change in Q shows convergence: after 60 symbols, over its first value"
    return [
        at_least(
            "convergence improves with Doppler: subspace error, 60 over 240 Hz",
            0,
            missed["60 Hz"][-1] - missed["240 Hz"][-1],
            "dB",
        ),
        at_most(
            "tens of symbols learn the subspace: under a tenth is missed after 60",
            -10,
            missed["240 Hz"][-1],
            "dB",
        ),
        at_most(settles, 0.1, own_last / own_first, "").read_as("the columns of the paths"),
        at_most(
            settles, 0.1, all_last / all_first, "", reason="the columns of Q that span noise keep turning"
        ).read_as("all 15 columns"),
        at_least("the tracker then gives the number of paths (share of trials)", 0.5, counted, ""),
        at_least(
            "ESPRIT then finds every delay within its margin (share of trials)",
            0.5,
            close,
            "",
            reason="60 symbols hold few fades",
        ),
        Figure(
            "eldar-convergence",
            "Subspace learning (SUI-6, SNR 20 dB)",
            "OFDM symbols",
            "missed power, dB",
            lines(range(3, 3 * slots + 1, 3), missed),
        ),
    ]


EXPERIMENTS = (system, gain, curves, error_margin, convergence)
