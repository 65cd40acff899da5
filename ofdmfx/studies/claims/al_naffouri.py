"""The claims of Al-Naffouri, Islam, Al-Dhahir and Lu (2010), measured on the golden models.

Here "negligible" means 0.5 dB and "significant" means 1 dB. The paper names neither its code nor its decoder;
ours is the K = 7 code (133, 171) on QPSK, with soft Viterbi decoding unless a reading says otherwise.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

import ofdmfx
from golden.estimators.model_reduction import design, error_bound, time_basis
from golden.link import ici
from golden.link.channel import steering
from golden.link.pilots import cluster_tones
from golden.plumbing.arrays import Array
from ofdmfx.studies.claim import (
    Claim,
    Effort,
    Figure,
    Results,
    at_least,
    at_most,
    decibels,
    lines,
    near,
    resampled,
    snr_for,
)
from ofdmfx.studies.claims._coded_link import Receiver, curves
from ofdmfx.studies.measure import run_trials
from vectors.blocks.al_naffouri import AL_NAFFOURI, costs
from vectors.blocks.al_naffouri.model_reduction import ModelReduction

TITLE = AL_NAFFOURI
EXACT: Receiver = "model-reduction", {}
RECEIVERS: dict[str, Receiver] = {
    "known, unbanded": ("unbanded", {}),
    "known, banded": ("known", {}),
    "exact": EXACT,
    "exact, profile known": ("model-reduction", {"prior": "profile"}),
    "circulant": ("model-reduction", {"basis": "circulant"}),
    "Mostofi-Cox, least squares": ("mostofi-cox", {}),
    "Mostofi-Cox, IDFT": ("mostofi-cox", {"fit": "idft"}),
}
_FITS = {
    "IDFT": "the plain IDFT that Table III counts",
    "least squares": "a least-squares fit at the true pilot tones",
}
_STRONG = "that fit is within 0.7 dB of a known channel, as two lines follow 10% Doppler closely"


def nmse_db(name: str, effort: Effort, draws: int = 40, **settings: Any) -> Array:
    """Return the resampled NMSE. Each draw has its own pilots and its own channel."""
    sums = []
    for draw in range(draws):
        block = ofdmfx.block(name, pilot_seed=effort.seed * draws + draw, **settings)
        sums.append(
            run_trials(block, [(draw, 32 - block.settle)], effort.seed, ["golden"]).golden["nmse"].sums[0]
        )
    top, bottom = resampled(sums)
    return decibels(top / bottom)


def _circulant_distance(n: int, doppler: float) -> float:
    """Return the share of J's energy that the nearest circulant matrix misses."""
    from scipy.special import j0

    lag = np.arange(n)
    own, wrapped = j0(2 * np.pi * doppler * lag / n), j0(2 * np.pi * doppler * (n - lag) / n)
    return float(
        np.sum(lag * (n - lag) / n * (own - wrapped) ** 2) / np.sum((n - lag) * own**2 + lag * wrapped**2)
    )


def eigenvalues(effort: Effort) -> Results:
    """Fig. 1 and Remark 3."""
    dopplers = np.linspace(0.02, 0.2, 10).tolist()
    held = {
        n: np.array([100 * np.cumsum(time_basis(n, d, 3, "exact")[1]) for d in dopplers]) for n in (256, 1024)
    }
    root = ici.jakes_root(np.arange(1024), 0.1 / 1024)
    remark = np.fft.fft(root @ root[0])[1]
    gaps = [
        nmse_db("model-reduction", effort, n=n, basis="circulant") - nmse_db("model-reduction", effort, n=n)
        for n in (256, 1024)
    ]
    closer = "The circulant version gets closer to the exact one as N grows"
    left_out = {f"Nd = {i + 1}": (dopplers, (100 - held[1024][:, i]).tolist()) for i in range(3)}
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
            f"{closer} (NMSE, 256 to 1024, SNR 20 dB)",
            0,
            gaps[0] - gaps[1],
            "dB",
            reason="at a fixed normalised Doppler, J is a finer sampling of one kernel and no more circulant",
        ).read_as("10% Doppler at each N"),
        at_least(
            f"{closer} (error in J, 16384 to 65536)",
            0,
            decibels(_circulant_distance(16384, 1.6) / _circulant_distance(65536, 6.4)),
            "dB",
        ).read_as("a fixed Doppler for each sample, as in the asymptotic theorem"),
        Figure(
            "eigenvalues",
            "Fig. 1: energy left out, N = 1024",
            "Doppler over tone spacing",
            "%",
            left_out,
            True,
        ),
    ]


def complexity(effort: Effort) -> Results:
    """Tables II and III, and Fig. 2."""
    printed, exact, circulant = (
        c.value / costs.FLOP_PER_US for c in ofdmfx.block("model-reduction").paper_costs()
    )
    rival = ofdmfx.block("mostofi-cox").paper_costs()[0].value / costs.FLOP_PER_US
    sizes = [256, 512, 1024, 2048, 4096]
    counts: dict[str, tuple[Sequence[float], Sequence[float]]] = {}
    for taps in 3, 6:
        training = [3 * math.ceil(0.15 * n / 5) for n in sizes]
        rows = [
            [*costs.model_reduction(n, taps, 3, 3, t)[1:], *costs.mostofi_cox(n, taps, 3, t)]
            for n, t in zip(sizes, training, strict=True)
        ]
        for index, label in enumerate(["exact", "circulant", "Mostofi-Cox"]):
            counts[f"{label}, L = {taps}"] = sizes, [row[index].value for row in rows]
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
        Figure("complexity", "Fig. 2: real-time operations", "N", "FLOP", counts, True),
    ]


def _ber_figure(name: str, title: str, snrs: Sequence[float], rates: dict[str, Array]) -> Figure:
    return Figure(name, title, "SNR, dB", "coded BER", lines(snrs, rates), log_y=True)


def _estimation_cost(n: int, gap: Array) -> Claim:
    claim = f"Estimation with 5 pilots in a cluster costs a negligible amount (N = {n}, BER 1e-4)"
    return at_most(
        claim,
        0,
        gap,
        "dB",
        0.5,
        "nine unknowns are fitted to few training tones, and errors fall in deep fades",
    )


def _coded(n: int, channels: int, effort: Effort) -> Results:
    snrs = (8, 11, 14, 17, 20, 23) if effort.full else (14, 18, 22)
    rates = curves({"n": n}, RECEIVERS, snrs, channels, effort)
    rates |= curves({"n": n, "cluster": 3}, {"exact, 3 in a cluster": EXACT}, snrs, channels, effort)
    needs = {label: snr_for(1e-4, snrs, curve) for label, curve in rates.items()}
    known, exact, where = needs["known, banded"], needs["exact"], f"N = {n}, BER 1e-4"
    return [
        near(
            f"Banding costs 1 dB ({where})",
            1,
            known - needs["known, unbanded"],
            "dB",
            0.5,
            "our unbanded receiver is the full MMSE filter, which also gains time diversity",
        ),
        _estimation_cost(n, exact - known),
        at_least(f"5 pilots in a cluster beat 3 ({where})", 0, needs["exact, 3 in a cluster"] - exact, "dB"),
        at_most(
            f"Knowing the delay profile gains a negligible amount ({where})",
            0,
            exact - needs["exact, profile known"],
            "dB",
            0.5,
        ),
        *(
            at_least(
                f"The {version} version significantly beats Mostofi-Cox ({where})",
                1,
                needs[f"Mostofi-Cox, {fit}"] - needs[version],
                "dB",
                reason="" if fit == "IDFT" else _STRONG,
            ).read_as(reading)
            for version in ("exact", "circulant")
            for fit, reading in _FITS.items()
        ),
        _ber_figure(f"ber-{n}", f"Figs. {'4 and 7' if n == 256 else '5 and 8'}: N = {n}", snrs, rates),
    ]


def coded_link(effort: Effort) -> Results:
    """Figs. 4 and 7, and Figs. 5 and 8. A quick run takes only the cost of estimation from the latter."""
    if effort.full:
        return _coded(256, 24000, effort) + _coded(1024, 9600, effort)
    receivers, snrs = {name: RECEIVERS[name] for name in ("known, banded", "exact")}, (15, 19)
    known, exact = (
        snr_for(1e-4, snrs, r) for r in curves({"n": 1024}, receivers, snrs, 1200, effort).values()
    )
    return [*_coded(256, 3600, effort), _estimation_cost(1024, exact - known)]


def error_floor(effort: Effort) -> Results:
    """The floor of Mostofi-Cox in Fig. 7, which holds within a factor of about 3."""
    receivers: dict[str, Receiver] = {
        f"{_FITS[fit]}, with {code} decoding": (
            "mostofi-cox",
            {**RECEIVERS[f"Mostofi-Cox, {fit}"][1], "code": code},
        )
        for fit, code in (("IDFT", "hard"), ("IDFT", "soft"), ("least squares", "soft"))
    }
    reasons = "", "soft decoding discounts the faded tones, where that IDFT errs most", _STRONG
    rates = curves({"n": 256}, receivers, [30], 48000 if effort.full else 9600, effort)
    claim = "Mostofi-Cox has an error floor at 1e-3 (N = 256, SNR 30 dB)"
    return [
        Claim(claim, 1e-3, rate[0], "BER", 3e-4, 3e-3, reason, reading)
        for (reading, rate), reason in zip(rates.items(), reasons, strict=True)
    ]


def high_doppler(effort: Effort) -> Results:
    """Fig. 6: 20% Doppler and five diagonals."""
    snrs, channels = ((8, 12, 16, 20), 4800) if effort.full else ((11, 15), 360)
    link: dict[str, Any] = {"n": 1024, "doppler": 0.2, "bands": 5}
    rates: dict[str, Array] = {}
    for cluster in 5, 7, 9:
        rates |= curves(
            link | {"cluster": cluster}, {f"{cluster} in a cluster": EXACT}, snrs, channels, effort
        )
    five, seven, nine = (snr_for(1e-3, snrs, curve) for curve in rates.values())
    if effort.full:
        others = {name: RECEIVERS[name] for name in RECEIVERS if name.startswith(("known, b", "Mostofi"))}
        rates |= curves(link, others, snrs, channels, effort)
    rival, exact = (
        nmse_db(name, effort, 20, snr_db=30, **link) for name in ("mostofi-cox", "model-reduction")
    )
    return [
        at_least(
            "At 20% Doppler Mostofi-Cox degrades (NMSE above the exact version's, SNR 30 dB)",
            1,
            rival - exact,
            "dB",
        ),
        at_least("At 20% Doppler, 9 pilots in a cluster beat 5 (BER 1e-3)", 0, five - nine, "dB"),
        at_least(
            "At 20% Doppler, 9 pilots in a cluster beat 7 (BER 1e-3)",
            0,
            seven - nine,
            "dB",
            reason="7 and 9 are nearly tied",
        ),
        _ber_figure("ber-high-doppler", "Fig. 6: N = 1024, 20% Doppler, M = 5", snrs, rates),
    ]


def _basis_matrices(n: int, doppler: float, bands: int) -> Array:
    """Return (p, tone, diagonal): the bands of the nine G_p of eq. 36."""
    fold = np.fft.fft(time_basis(n, doppler, 3, "exact")[0], axis=0, norm="forward")[ici.offsets(bands)]
    return np.asarray(np.einsum("kl,dv->lvkd", steering(n, np.arange(3)), fold).reshape(9, n, bands))


def off_diagonal_sums(bands: int, doppler: float, draws: int, effort: Effort) -> Array:
    """Return Fig. 9, resampled, for M, M + 2, ..., 2M - 1 pilots in a cluster.

    The formula for T fixes the number of clusters, the appendix fixes the pilots' total power, and eq. 50 sums
    over all tones.
    """
    n, sums = 1024, []
    matrices, clusters = _basis_matrices(n, doppler, bands), cluster_tones(n, 2 * bands - 1, 0.15)
    signs = effort.rng(9, bands).choice([-1.0, 1.0], (draws, *clusters.shape))
    for size in range(bands, 2 * bands, 2):
        # Clusters lie far apart, so each has its own rows.
        heard = np.zeros((draws, 9, len(clusters), size + bands - 1), complex)
        for d in range(bands):
            heard[..., d : d + size] += signs[:, None, :, :size] * matrices[:, clusters[:, :size], d]
        rows = heard.reshape(draws, 9, -1)
        gram = np.abs(rows.conj() @ rows.swapaxes(1, 2)) / (size * len(clusters))
        sums.append(gram.sum(axis=(1, 2)) - np.einsum("fpp->f", gram))
    return resampled(np.transpose(sums))


def pilot_clusters(effort: Effort) -> Results:
    """The appendix: Fig. 9 and eq. 51."""
    draws = 2000 if effort.full else 400
    sums = {
        bands: off_diagonal_sums(bands, doppler, draws, effort) for bands, doppler in ((3, 0.1), (5, 0.2))
    }
    dense = ici.unband(_basis_matrices(64, 0.1, 3))
    products = np.abs(dense.conj().swapaxes(1, 2)[:, None] @ dense).max(axis=(0, 1))
    clusters = [3, 5, 7, 9, 13] if effort.full else [3, 5]
    errors = np.array([nmse_db("model-reduction", effort, 20, cluster=size) for size in clusters])
    figure = {f"M = {m}": (list(range(m, 2 * m, 2)), each[:, 0].tolist()) for m, each in sums.items()}
    return [
        *(
            at_most(
                f"The off-diagonal sum of eq. 50 is least at 2M - 1 pilots (M = {bands}, over the next best)",
                1,
                each[-1] / each[:-1].min(axis=0),
                "",
            )
            for bands, each in sums.items()
        ),
        at_most(
            "Larger clusters add only zeros to that sum (diagonals of G_i^H G_j, M = 3)",
            5,
            int(np.count_nonzero(products[0] > 1e-12)),
            "",
        ),
        at_least("NMSE is lower with 2M - 1 pilots in a cluster than with M", 0, errors[0] - errors[1], "dB"),
        Figure("off-diagonal", "Fig. 9: off-diagonal sum of E^H E", "pilots in a cluster", "sum", figure),
        Figure(
            "cluster-size",
            "NMSE at 15% overhead",
            "pilots in a cluster",
            "dB",
            lines(clusters, {"exact": errors}),
        ),
    ]


def bound(effort: Effort) -> Results:
    """Fig. 10, by eq. 47: the noise leaves out the ICI beyond the band, and each tap has unit variance."""
    snrs, traces = [0, 10, 20, 30, 40], []
    vectors, shares = time_basis(1024, 0.1, 3, "exact")
    for draw in range(40):
        pilots = ModelReduction({"pilot_seed": effort.seed * 40 + draw}).link.pattern
        for variance in 10 ** (-np.array(snrs) / 10):
            made = design(
                pilots,
                np.arange(3),
                np.ones(3),
                vectors,
                shares,
                3,
                np.full(len(pilots.training(3)), variance),
            )
            traces.append([np.trace(made.error).real, error_bound(made, variance)])
    trace, least = resampled(np.reshape(traces, (-1, len(snrs), 2))).swapaxes(0, 1)
    gaps, claim = decibels(trace / least), "The trace is negligibly above the bound of eq. 48"
    reason = "the bound is tight only for equal eigenvalues, and those of J span over four decades"
    return [
        at_least("Eq. 48 is a lower bound on the error's trace (smallest margin)", 0, gaps.min(axis=0), "dB"),
        at_most(claim, 0, gaps[2], "dB", 0.5, reason).read_as("their ratio, at SNR 20 dB"),
        at_most(claim, 0, 100 * (trace - least)[2] / 3, "%", 1).read_as(
            "their difference over the channel's power, at SNR 20 dB"
        ),
        Figure(
            "error-bound",
            "Fig. 10: error of the coefficients",
            "SNR, dB",
            "trace",
            lines(snrs, {"trace": trace, "bound of eq. 48": least}),
            log_y=True,
        ),
    ]


EXPERIMENTS = (eigenvalues, complexity, coded_link, error_floor, high_doppler, pilot_clusters, bound)
