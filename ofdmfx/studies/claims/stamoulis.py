"""The claims of Stamoulis, Diggavi and Al-Dhahir (2002), measured on the golden models.

The paper gives its results as curves and words. Here "significant" means 3 dB and "the same" means 0.5 dB.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

import ofdmfx
from golden.equalizers import dense_filter
from golden.estimators import marker_ls
from golden.link import ici, sinr
from golden.plumbing.arrays import Array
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
from ofdmfx.studies.measure import run_trials
from vectors.blocks.stamoulis import STAMOULIS
from vectors.blocks.stamoulis.ici_filter import IciFilter
from vectors.links.antennas import doppler_at

TITLE = STAMOULIS
SNRS = (10, 20, 30, 40)
AT_30 = SNRS.index(30)
CHAIN = "marker-ls+ici-filter"


def gains(
    name: str, effort: Effort, snrs: Sequence[float] = SNRS, channels: int = 40, **settings: Any
) -> Array:
    """Return the resampled mean SINR gain at each SNR. Calls share their channels, each with its own pilots."""
    channels *= 10 if effort.full else 1
    means = np.empty((channels, len(snrs)))
    for point, snr in enumerate(snrs):
        # The tones that are scored must not keep step with the pilots.
        block = ofdmfx.block(name, snr_db=snr, sinr_tones=21 if name == CHAIN else 7, **settings)
        for channel in range(channels):
            own = block.changed(pilot_seed=effort.seed * channels + channel) if name == CHAIN else block
            trial = run_trials(own, [(channel, block.trial)], effort.seed, ["golden"])
            means[channel, point] = trial.golden["sinr_gain"].value
    return resampled(means)


def _figure(name: str, title: str, curves: dict[str, Array], snrs: Sequence[float] = SNRS) -> Figure:
    return Figure(name, title, "SNR, dB", "SINR gain, dB", lines(snrs, curves))


def known_channel(effort: Effort) -> Results:
    """Figs. 2 and 7."""
    low, high = gains("ici-filter", effort), gains("ici-filter", effort, doppler=doppler_at(5364))
    whole, by_tone = (
        gains("ici-filter", effort, channels=20, alamouti=True),
        gains("alamouti-tone", effort, channels=20),
    )
    still = gains("ici-filter", effort, [30], 2, doppler=0)[0, 0]
    return [
        near(
            "60 mph at 2.4 GHz is a Doppler shift of 214 Hz", 214, 60 * 0.44704 * 2.4e9 / 299792458, "Hz", 1
        ),
        at_least(
            "The SINR gain rises with SNR (smallest rise in 10 dB)", 0, np.diff(low, axis=0).min(axis=0), "dB"
        ),
        at_least("The filter's gain is significant at 2.4 GHz (SNR 30 dB)", 3, low[AT_30], "dB"),
        at_least("The gain is higher at 60 GHz (smallest margin)", 0, (high - low).min(axis=0), "dB"),
        near("On a constant channel the filter is the one-tap equaliser (gain)", 0, still, "dB", 0.001),
        at_least("The gain over the Alamouti combiner is significant (SNR 30 dB)", 3, whole[AT_30], "dB"),
        at_least(
            "The per-tone 2 x 2 filter is suboptimal (margin at 30 dB)",
            0,
            whole[AT_30] - by_tone[AT_30],
            "dB",
        ),
        _figure("known-channel", "Fig. 2: known channel", {"2.4 GHz": low, "60 GHz": high}),
        _figure("alamouti", "Fig. 7: Alamouti", {"full filter": whole, "per-tone MMSE": by_tone}),
    ]


def pilot_placement(effort: Effort) -> Results:
    """Figs. 3 and 5."""
    curves = {f"scheme {scheme}": gains(CHAIN, effort, scheme=scheme) for scheme in "ABCD"}
    a, b, c, d = curves.values()
    known = gains("ici-filter", effort)
    return [
        at_least("The gain with an estimated channel is significant (SNR 30 dB)", 3, d[AT_30], "dB"),
        at_least(
            "Scheme D is the best (smallest margin)", 0, np.min(d - np.max([a, b, c], axis=0), axis=0), "dB"
        ),
        at_most("Equally spaced pilots, scheme A, do very poorly (best gain)", 0, a.max(axis=0), "dB"),
        _figure("estimated-channel", "Fig. 3: estimated channel", {"known": known, "estimated": d}),
        _figure("pilot-placement", "Fig. 5: pilot placement", curves),
    ]


def tracking(effort: Effort) -> Results:
    """Fig. 4. The paper gives neither its forgetting factor nor its training period."""
    snrs, slow = (20, 25, 30, 35, 40), doppler_at(90)
    curves = {"pilots alone": gains(CHAIN, effort, snrs, doppler=slow)}
    claim = "Tracking saves 2 to 3 dB of SNR at 90 Hz (at 30 dB, training 1 in 10)"
    reason = "the saving depends on the SNR, alpha and the training period, and the paper gives none of them"
    results: Results = []
    for alpha in 0.2, 0.4:
        points = snrs if effort.full else [30]
        tracked = gains(CHAIN, effort, points, doppler=slow, forgetting=alpha, training_period=10)
        pairs = zip(tracked[points.index(30)], curves["pilots alone"].T, strict=True)
        saved = (
            np.array([np.interp(gain, plain, snrs, left=np.nan, right=np.nan) for gain, plain in pairs]) - 30
        )
        results.append(near(claim, 2.5, saved, "dB", 0.5, reason).read_as(f"alpha = {alpha}"))
        if effort.full:
            curves[f"tracked, alpha = {alpha}"] = tracked
    return [*results, _figure("tracking", "Fig. 4: tracking at 90 Hz", curves, snrs)]


def interpolation(effort: Effort) -> Results:
    """Fig. 6: three markers and an all-pilot symbol."""
    curves, snrs = {}, SNRS if effort.full else (30, 40)
    for hertz in 214, 858:
        link: dict[str, Any] = {"doppler": doppler_at(hertz)}
        curves[f"known, {hertz} Hz"] = gains("ici-filter", effort, snrs, 20, **link)
        for kind in "linear", "jakes":
            fit: dict[str, Any] = {"markers": (0, 32, 63), "scheme": "full", "interpolation": kind}
            curves[f"{kind}, {hertz} Hz"] = gains(CHAIN, effort, snrs, 20, **link, **fit)
    _, linear, jakes, fast_known, fast_linear, fast_jakes = curves.values()
    short = "At 858 Hz three markers fall significantly short of the known channel (SNR 40 dB)"
    return [
        near(
            "Jakes and linear weights do the same at 214 Hz (SNR 30 dB)", 0, jakes[-2] - linear[-2], "dB", 0.5
        ),
        at_least("Jakes weights win at 858 Hz (SNR 30 dB)", 0.5, fast_jakes[-2] - fast_linear[-2], "dB"),
        at_least(short, 3, fast_known[-1] - fast_linear[-1], "dB").read_as("linear weights"),
        at_least(
            short,
            3,
            fast_known[-1] - fast_jakes[-1],
            "dB",
            reason="three Jakes-weighted markers follow this channel closely",
        ).read_as("Jakes weights"),
        _figure("interpolation", "Fig. 6: interpolation weights", curves, snrs),
    ]


def covariances(effort: Effort) -> Results:
    """Section IV-B: R_yy from an average of received vectors, and of low rank, on whole matrices at SNR 30 dB."""

    def mean_sinrs(vectors: int, ranks: Sequence[int], **settings: Any) -> Array:
        """Return the resampled SINR in dB: with no filter, the exact one, the averaged one, and each of low rank."""
        block, rows = IciFilter({"snr_db": 30, **settings}), []
        noise = block.config.noise
        for channel in range(200 if effort.full else 24):
            truth = block.stimulus(vectors, [effort.seed, channel]).truth
            g = ici.matrix(truth["paths"][-1], block.config.path_delays).reshape(-1, 64)
            exact, main = dense_filter.from_channel(g, noise), np.abs(g.diagonal()) ** 2
            plain = main / (exact.diagonal()[:64].real - main)
            averaged = dense_filter.averaged(truth["y"].reshape(vectors, -1), noise)
            each = exact, averaged, *(dense_filter.low_rank(exact, rank) for rank in ranks)
            rows.append(
                decibels(np.array([plain, *(dense_filter.sinrs(r, g, noise) for r in each)])).mean(axis=1)
            )
        return resampled(rows)

    plain, exact, averaged, reduced = mean_sinrs(128, [48])
    shifted = mean_sinrs(512, [], doppler=0, offset=0.3)
    _, both, _, halved = mean_sinrs(1, [64], receivers=2)
    average, rank = (
        "An average of received vectors can stand for R_yy (SINR gain)",
        "R_yy can be of low rank (SINR lost)",
    )
    return [
        at_least(
            average,
            0,
            averaged - plain,
            "dB",
            reason="an N x N average needs more than N vectors, and the channel is new after about six",
        ).read_as("128 vectors at 214 Hz"),
        at_least(average, 0, shifted[2] - shifted[0], "dB").read_as(
            "512 vectors, a still channel and a carrier offset of 0.3"
        ),
        at_most(
            rank,
            0,
            exact - reduced,
            "dB",
            0.5,
            "every tone carries data, so one antenna's R_yy has full rank",
        ).read_as("rank 48 of 64, with one antenna"),
        at_most(rank, 0, (both - halved)[0], "dB", 0.5).read_as("rank 64 of 128, with two antennas"),
    ]


def antennas(effort: Effort) -> Results:
    """The end of section III: ICI as interference that several antennas suppress, at SNR 30 dB."""
    trials = list(enumerate([16] * (400 if effort.full else 40)))

    def mse_db(name: str = "spatial-filter", **settings: Any) -> Array:
        block = ofdmfx.block(name, snr_db=30, **settings)
        return decibels(
            np.divide(*resampled(run_trials(block, trials, effort.seed, ["golden"]).golden["mse"].sums))
        )

    counts = [1, 2, 3, 4]
    curves = {
        "combining alone": np.array([mse_db(receivers=count, bands=1) for count in counts]),
        "spatial MMSE": np.array([mse_db(receivers=count, bands=5) for count in counts]),
        "time and space": np.array([mse_db("ici-filter", receivers=count, sinr_tones=0) for count in counts]),
    }
    combined, spatial, whole = curves.values()
    forced = mse_db(receivers=4, bands=3, criterion="zero-forcing")
    return [
        at_least(
            "Four antennas suppress ICI by spatial MMSE (MSE below plain combining)",
            0,
            combined[3] - spatial[3],
            "dB",
        ),
        at_least(
            "They do by zero forcing too",
            0,
            combined[3] - forced,
            "dB",
            reason="it raises the ICI beyond its band",
        ),
        at_least(
            "That may need many antennas (the gain of four over that of two)",
            0,
            (combined - spatial)[3] - (combined - spatial)[1],
            "dB",
        ),
        at_least(
            "Time and space together do significantly better (two antennas)", 3, spatial[1] - whole[1], "dB"
        ),
        Figure(
            "antennas", "ICI and receive antennas, at SNR 30 dB", "antennas", "MSE, dB", lines(counts, curves)
        ),
    ]


def analysis(effort: Effort) -> Results:
    """Section III, eq. 21 and the appendix."""
    n, tones = 64, marker_ls.scheme_tones(64, "D", 16, 4, 2)
    vectors = marker_ls.interpolation(n, np.array([0, n - 1]), "linear", 0)
    isolated = [
        marker_ls.model(np.eye(n)[None, tone], tone[None], np.arange(4), vectors)[0] for tone in tones
    ]
    spill = marker_ls.model(np.eye(n)[:1], np.arange(1, n), np.zeros(1), vectors)
    leakage = np.einsum("qi,ij,qj->q", spill, np.array([[1, 0.9], [0.9, 1]]), spill.conj()).real
    printed = 2 * (1 - 0.9) / ((n - 1) ** 2 * (1 - np.cos(2 * np.pi * np.arange(1, n) / n)))
    one, two = (_simulated_ici(count, effort) for count in (1, 2))
    eq16 = sinr.ici_covariance(0, doppler_at(214), np.arange(4), np.full(4, 0.25), np.full(n, 2.0))[0, 0]

    block = IciFilter({"snr_db": 30})
    rates = []
    for channel in range(20):
        case = block.stimulus(4, [effort.seed, channel])
        both = block.link.sinrs(block.filters, case.truth, block.golden(case.inputs)["x"], np.arange(n))
        rates.append(sinr.bit_rate(np.array(both), sinr.snr_gap()).mean(axis=(1, 2, 3)))
    after, before = resampled(rates)
    return [
        near(
            "The model of isolated pilots has rank 4 for 8 unknowns",
            4,
            np.linalg.matrix_rank(isolated),
            "",
            0,
        ),
        near(
            "Eq. 49 gives the leakage between tones (printed over exact)",
            1,
            np.mean(printed / leakage),
            "",
            0.01,
            reason="|w - 1|^2 is 2 (1 - cos), so the 2 in the numerator cancels",
        ),
        at_most("Leakage falls with distance (largest ratio)", 1, max(leakage[1:32] / leakage[:31]), ""),
        near("Two transmitters double the ICI", 2, two[0] / one[0], "", 0.3),
        near("Eq. 16 gives the ICI power (simulated over analytic)", 1, two[0] / eq16, "", 0.1),
        at_most("The ICI is spatially white (correlation)", 0, np.hypot(two[1], two[2]) / two[0], "", 0.05),
        at_most(
            "A symbol of 8% of the coherence time has an SINR under 20 dB",
            20,
            10 * np.log10(1 / ici.leaked_power(n, 0.08, 1) - 1),
            "dB",
        ),
        at_least("The filter raises the bit rate of eq. 21 (SNR 30 dB)", 0, after - before, "bit/tone"),
    ]


def _simulated_ici(transmitters: int, effort: Effort) -> Array:
    """Return, resampled, the power of two receivers' ICI, and the real and imaginary part of its covariance."""
    block, rows = IciFilter({"transmitters": transmitters, "receivers": 2, "snr_db": 80}), []
    for channel in range(1000 if effort.full else 200):
        truth = block.stimulus(16, [effort.seed, channel]).truth
        main = ici.diagonals(truth["paths"], block.config.path_delays, 1)[..., 0]
        rest = truth["y"] - np.einsum("frtn,ftn->frn", main, truth["symbols"])
        cross = np.mean(rest[:, 0] * rest[:, 1].conj())
        rows.append([np.mean(np.abs(rest) ** 2), cross.real, cross.imag])
    return resampled(rows)


EXPERIMENTS = (known_channel, pilot_placement, tracking, interpolation, covariances, antennas, analysis)
