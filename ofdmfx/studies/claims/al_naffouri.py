"""The claims of Al-Naffouri, Islam, Al-Dhahir and Lu (2010), measured on the golden models.

Here "negligible" means 0.5 dB and "significant" means 1 dB. The paper names neither its code nor its decoder;
ours is the K = 7 code (133, 171) with soft Viterbi decoding, on QPSK.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

import ofdmfx
from golden.estimators.model_reduction import Design, error_bound, time_basis
from golden.link import ici
from ofdmfx.studies.claim import Claim, Figure, at_least, at_most, near
from ofdmfx.studies.claims._coded_link import Receiver, curves
from ofdmfx.studies.measure import crossing, run_trials
from vectors.blocks.al_naffouri import AL_NAFFOURI, costs
from vectors.blocks.al_naffouri.model_reduction import ModelReduction

TITLE = AL_NAFFOURI
Results = list[Claim | Figure]
DRAWS = 20
EXACT: Receiver = "model-reduction", {}
RECEIVERS: dict[str, Receiver] = {
    "known, unbanded": ("unbanded", {}),
    "known, banded": ("known", {}),
    "exact": EXACT,
    "exact, profile known": ("model-reduction", {"prior": "profile"}),
    "circulant": ("model-reduction", {"basis": "circulant"}),
    "Mostofi-Cox": ("mostofi-cox", {}),
}


def nmse_db(name: str, trials: int, **settings: Any) -> float:
    """Return the NMSE over 20 pilot draws, with `trials` short runs for each."""
    sums = []
    for draw in range(DRAWS):
        block = ofdmfx.block(name, pilot_seed=draw, **settings)
        chosen = [(draw * trials + number, 32 - block.settle) for number in range(trials)]
        sums.append(run_trials(block, chosen, 1, ["golden"]).golden["nmse"].sums.sum(axis=0))
    top, bottom = np.sum(sums, axis=0)
    return float(10 * np.log10(top / bottom))


def eigenvalues(full: bool) -> Results:
    """Fig. 1 and Remark 3."""
    dopplers = np.linspace(0.02, 0.2, 10).tolist()
    held = {
        n: np.array([100 * np.cumsum(time_basis(n, d, 3, "exact")[1]) for d in dopplers]) for n in (256, 1024)
    }
    root = ici.jakes_root(np.arange(1024), 0.1 / 1024)
    remark = np.fft.fft(root @ root[0])[1]
    gaps = [
        nmse_db("model-reduction", 1, n=n, basis="circulant") - nmse_db("model-reduction", 1, n=n)
        for n in (256, 1024)
    ]
    lines = {f"Nd = {i + 1}": (dopplers, (100 - held[1024][:, i]).tolist()) for i in range(3)}
    return [
        at_least(
            "Three eigenvalues hold 99.99% of the energy up to 20% Doppler",
            99.99,
            min(shares[:, 2].min() for shares in held.values()),
            "%",
        ),
        at_most(
            "Remark 3 gives eigenvalues of J, which are real (imaginary share of the second)",
            0,
            abs(remark.imag / remark),
            "",
            0.01,
            reason="J is far from circulant within one symbol; we use q^H J q for each DFT vector q",
        ),
        at_least(
            "The circulant version gets closer to the exact one as N grows (256 to 1024, SNR 20 dB)",
            0,
            gaps[0] - gaps[1],
            "dB",
            reason="at a fixed normalised Doppler, J is a finer sampling of one kernel and no more circulant",
        ),
        Figure(
            "eigenvalues", "Fig. 1: energy left out, N = 1024", "Doppler over tone spacing", "%", lines, True
        ),
    ]


def complexity(full: bool) -> Results:
    """Tables II and III, and Fig. 2."""
    printed, exact, circulant = (
        c.value / costs.FLOP_PER_US for c in ofdmfx.block("model-reduction").paper_costs()
    )
    rival = ofdmfx.block("mostofi-cox").paper_costs()[0].value / costs.FLOP_PER_US
    sizes = [256, 512, 1024, 2048, 4096]
    lines: dict[str, tuple[Sequence[float], Sequence[float]]] = {}
    for taps in 3, 6:
        training = [3 * math.ceil(0.15 * n / 5) for n in sizes]
        rows = [
            [*costs.model_reduction(n, taps, 3, 3, t)[1:], *costs.mostofi_cox(n, taps, 3, t)]
            for n, t in zip(sizes, training, strict=True)
        ]
        for index, label in enumerate(["exact", "circulant", "Mostofi-Cox"]):
            lines[f"{label}, L = {taps}"] = sizes, [row[index].value for row in rows]
    return [
        near("Mostofi-Cox takes 19.42 us by Table III", 19.42, rival, "us", 0.005),
        near(
            "The exact version takes 25.42 us by Table II",
            25.42,
            printed,
            "us",
            0.005,
            reason="the time follows from N M (Nd L - 1) multiplies, but the table prints N M Nd (L - 1)",
        ),
        near("The exact version takes 25.42 us by our inferred formula", 25.42, exact, "us", 0.005),
        near("The circulant version takes 9.79 us by our inferred formula", 9.79, circulant, "us", 0.005),
        Figure("complexity", "Fig. 2: real-time operations", "N", "FLOP", lines, True),
    ]


def _ber_figure(name: str, title: str, snrs: Sequence[float], rates: dict[str, list[float]]) -> Figure:
    lines = {}
    for label, curve in rates.items():
        seen = [(snr, rate) for snr, rate in zip(snrs, curve, strict=True) if rate]
        lines[label] = [snr for snr, _ in seen], [rate for _, rate in seen]
    return Figure(name, title, "SNR, dB", "coded BER", lines, log_y=True)


def _coded(n: int, frames: int) -> Results:
    snrs = (8, 11, 14, 17, 20, 23, 30)
    rates = curves({"n": n}, RECEIVERS, snrs, frames)
    rates |= curves({"n": n, "cluster": 3}, {"exact, 3 in a cluster": EXACT}, snrs, frames)
    whole, known, exact, profile, circulant, rival, three = (crossing(snrs, r, 1e-4) for r in rates.values())
    where = f"N = {n}, BER 1e-4"
    ours = "as we read Mostofi-Cox, it fits three symbols' pilots, and two lines follow 10% Doppler closely"
    return [
        near(
            f"Banding costs 1 dB ({where})",
            1,
            known - whole,
            "dB",
            0.5,
            reason="our unbanded receiver is the full MMSE filter, which also gains time diversity",
        ),
        at_most(
            f"Estimation with 5 pilots in a cluster costs a negligible amount ({where})",
            0,
            exact - known,
            "dB",
            0.5,
            reason="nine unknowns are fitted to few training tones, and errors fall in deep fades",
        ),
        at_least(f"5 pilots in a cluster beat 3 ({where})", 0, three - exact, "dB"),
        at_most(
            f"Knowing the delay profile gains a negligible amount ({where})", 0, exact - profile, "dB", 0.5
        ),
        at_least(
            f"The exact version significantly beats Mostofi-Cox ({where})",
            1,
            rival - exact,
            "dB",
            reason=ours,
        ),
        at_least(f"So does the circulant version ({where})", 1, rival - circulant, "dB", reason=ours),
        Claim(
            f"Mostofi-Cox has an error floor at 1e-3 (N = {n}, SNR 30 dB)",
            1e-3,
            rates["Mostofi-Cox"][-1],
            "BER",
            3e-4,
            3e-3,
            ours,
        ),
        _ber_figure(f"ber-{n}", f"Figs. {'4 and 7' if n == 256 else '5 and 8'}: N = {n}", snrs, rates),
    ]


def coded_link(full: bool) -> Results:
    """Figs. 4 and 7; in a full run, Figs. 5 and 8 too."""
    return _coded(256, 131072) + _coded(1024, 65536) if full else _coded(256, 16384)


def high_doppler(full: bool) -> Results:
    """Fig. 6: 20% Doppler and five diagonals. A quick run cannot tell the clusters apart below BER 1e-2."""
    snrs, frames = (8, 12, 16, 20, 24), 32768 if full else 2048
    link: dict[str, Any] = {"n": 1024, "doppler": 0.2, "bands": 5}
    rates: dict[str, list[float]] = {}
    for cluster in 5, 7:
        rates |= curves(link | {"cluster": cluster}, {f"{cluster} in a cluster": EXACT}, snrs, frames)
    others = {name: RECEIVERS[name] for name in ("known, banded", "Mostofi-Cox")}
    rates |= curves(link, {"9 in a cluster": EXACT} | others, snrs, frames)
    rival, exact = (nmse_db(name, 1, snr_db=30, **link) for name in ("mostofi-cox", "model-reduction"))
    claim = "At 20% Doppler Mostofi-Cox degrades (NMSE above the exact version's, SNR 30 dB)"
    results: Results = [at_least(claim, 1, rival - exact, "dB")]
    for level in (1e-2, 1e-3) if full else (1e-2,):
        five, seven, nine = (crossing(snrs, curve, level) for curve in list(rates.values())[:3])
        claim = f"At 20% Doppler, 9 pilots in a cluster beat 5 and 7 (BER {level:g})"
        results.append(at_least(claim, 0, min(five, seven) - nine, "dB", reason="7 and 9 are nearly tied"))
    return [*results, _ber_figure("ber-high-doppler", "Fig. 6: N = 1024, 20% Doppler, M = 5", snrs, rates)]


def _designs(**settings: Any) -> list[Design]:
    return [ModelReduction({"pilot_seed": draw, **settings}).design for draw in range(DRAWS)]


def _gram_sums(design: Design) -> tuple[float, float]:
    """Return the sums of the magnitudes of E^H E off its diagonal and on it."""
    gram = np.abs(design.model.conj().T @ design.model)
    return float(gram.sum() - np.trace(gram)), float(np.trace(gram))


def pilot_clusters(full: bool) -> Results:
    """The appendix: Figs. 9 and 10, and eq. 51."""
    sums: dict[str, tuple[Sequence[float], Sequence[float]]] = {}
    ratios = []
    for bands, doppler in (3, 0.1), (5, 0.2):
        sizes = list(range(bands, 2 * bands, 2))
        designs = [_designs(bands=bands, doppler=doppler, cluster=size) for size in sizes]
        off, on = np.mean([[_gram_sums(design) for design in draws] for draws in designs], axis=1).T
        sums[f"M = {bands}"] = sizes, off.tolist()
        ratios.append([totals[-1] / totals[:-1].min() for totals in (off, off / on)])
    ratio, relative = np.max(ratios, axis=0)

    snrs, trace, bound = [0, 10, 20, 30], [], []
    for snr in snrs:
        noise, draws = ModelReduction({"snr_db": snr}).config.disturbance(3), _designs(snr_db=snr)
        trace.append(float(np.mean([np.trace(design.error).real for design in draws])))
        bound.append(float(np.mean([error_bound(design, noise) for design in draws])))
    gaps = 10 * np.log10(np.divide(trace, bound))

    clusters = [3, 5, 7, 9, 13]
    errors = [nmse_db("model-reduction", 4 if full else 1, cluster=size) for size in clusters]
    lines = {"trace": (snrs, trace), "bound of eq. 48": (snrs, bound)}
    return [
        at_most(
            "The off-diagonal sum of E^H E is least at 2M - 1 pilots (over the next best)",
            1,
            ratio,
            "",
            reason="at a fixed overhead, larger clusters give more training tones, so every sum grows",
        ),
        at_most("That sum is least at 2M - 1 pilots once it is divided by the trace", 1, relative, ""),
        at_least("Eq. 48 is a lower bound on the error's trace (smallest margin)", 0, gaps.min(), "dB"),
        at_most(
            "The trace is negligibly above that bound (largest margin)",
            0,
            gaps.max(),
            "dB",
            0.5,
            reason="the bound is tight only for equal eigenvalues, and those of J span six decades",
        ),
        at_least("NMSE is lower with 2M - 1 pilots in a cluster than with M", 0, errors[0] - errors[1], "dB"),
        at_most(
            "Clusters above 2M - 1 pilots gain nothing (best NMSE gain, SNR 20 dB)",
            0,
            errors[1] - min(errors[2:]),
            "dB",
            0.5,
            reason="every cluster loses M - 1 tones at its edges, and three taps need few clusters",
        ),
        Figure("off-diagonal", "Fig. 9: off-diagonal sum of E^H E", "pilots in a cluster", "sum", sums),
        Figure("error-bound", "Fig. 10: error of the coefficients", "SNR, dB", "trace", lines, log_y=True),
        Figure(
            "cluster-size", "NMSE at 15% overhead", "pilots in a cluster", "dB", {"exact": (clusters, errors)}
        ),
    ]


EXPERIMENTS = (eigenvalues, complexity, coded_link, high_doppler, pilot_clusters)
