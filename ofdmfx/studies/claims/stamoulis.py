"""The claims of Stamoulis, Diggavi and Al-Dhahir (2002), measured on the golden models.

The paper gives its results as curves and words. Here "significant" means 3 dB and "the same" means 0.5 dB.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

import ofdmfx
from golden.estimators import marker_ls
from golden.link import ici, sinr
from ofdmfx.studies.claim import Claim, Figure, at_least, at_most, near
from ofdmfx.studies.measure import run_trials
from vectors.blocks.stamoulis import STAMOULIS
from vectors.blocks.stamoulis.ici_filter import IciFilter
from vectors.blocks.stamoulis.link import doppler_at

TITLE = STAMOULIS
SNRS = (10, 20, 30, 40)
AT_30 = SNRS.index(30)
CHAIN = "marker-ls+ici-filter"
Results = list[Claim | Figure]


def gains(name: str, trials: int, snrs: Sequence[float] = SNRS, **settings: Any) -> list[float]:
    """Return the mean SINR gain at each SNR. Every call sees the same channels; pilots take 20 draws."""
    draws = min(trials, 20) if "marker-ls" in name else 1
    curve = []
    for snr in snrs:
        sums = []
        for draw in range(draws):
            own = settings | {"pilot_seed": draw} if draws > 1 else settings
            block = ofdmfx.block(name, snr_db=snr, **own)
            chosen = [(number, block.trial) for number in range(draw, trials, draws)]
            sums.append(run_trials(block, chosen, 1, ["golden"]).golden["sinr_gain"].sums.sum(axis=0))
        top, bottom = np.sum(sums, axis=0)
        curve.append(float(top / bottom))
    return curve


def _figure(name: str, title: str, curves: dict[str, list[float]], snrs: Sequence[float] = SNRS) -> Figure:
    return Figure(name, title, "SNR, dB", "SINR gain, dB", {label: (snrs, y) for label, y in curves.items()})


def _trials(full: bool) -> int:
    return 400 if full else 40


def known_channel(full: bool) -> Results:
    """Figs. 2 and 7."""
    trials = _trials(full)
    low, high = gains("ici-filter", trials), gains("ici-filter", trials, doppler=doppler_at(5364))
    whole, by_tone = gains("ici-filter", trials // 4, alamouti=True), gains("alamouti-tone", trials // 4)
    still = gains("ici-filter", 2, [30], doppler=0)[0]
    return [
        near(
            "60 mph at 2.4 GHz is a Doppler shift of 214 Hz", 214, 60 * 0.44704 * 2.4e9 / 299792458, "Hz", 1
        ),
        at_least("The SINR gain rises with SNR (smallest rise in 10 dB)", 0, min(np.diff(low)), "dB"),
        at_least("The filter's gain is significant at 2.4 GHz (SNR 30 dB)", 3, low[AT_30], "dB"),
        at_least("The gain is higher at 60 GHz (smallest margin)", 0, min(np.subtract(high, low)), "dB"),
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


def pilot_placement(full: bool) -> Results:
    """Figs. 3 and 5."""
    curves = {f"scheme {scheme}": gains(CHAIN, _trials(full), scheme=scheme) for scheme in "ABCD"}
    a, b, c, d = curves.values()
    known = gains("ici-filter", _trials(full))
    return [
        at_least("The gain with an estimated channel is significant (SNR 30 dB)", 3, d[AT_30], "dB"),
        at_least("Scheme D is the best (smallest margin)", 0, np.min(d - np.max([a, b, c], axis=0)), "dB"),
        at_most("Equally spaced pilots, scheme A, do very poorly (best gain)", 0, max(a), "dB"),
        _figure("estimated-channel", "Fig. 3: estimated channel", {"known": known, "estimated": d}),
        _figure("pilot-placement", "Fig. 5: pilot placement", curves),
    ]


def tracking(full: bool) -> Results:
    """Fig. 4. The paper gives neither its forgetting factor nor its training period."""
    snrs, slow = (20, 25, 30, 35, 40), doppler_at(90)
    plain = gains(CHAIN, _trials(full), snrs, doppler=slow)
    tracked = gains(CHAIN, _trials(full) * 3 // 2, snrs, doppler=slow, forgetting=0.4, training_period=10)
    saved = np.interp(tracked[2], plain, snrs, left=np.nan, right=np.nan) - snrs[2]
    claim = "Tracking saves 2 to 3 dB of SNR at 90 Hz (at 30 dB; alpha 0.4, training 1 in 10)"
    reason = "the saving depends on the SNR, alpha and the training period, and the paper gives none of them"
    return [
        near(claim, 2.5, saved, "dB", 0.5, reason),
        _figure("tracking", "Fig. 4: tracking at 90 Hz", {"pilots alone": plain, "tracked": tracked}, snrs),
    ]


def interpolation(full: bool) -> Results:
    """Fig. 6: three markers and an all-pilot symbol."""
    curves = {}
    for hertz in 214, 858:
        link: dict[str, Any] = {"doppler": doppler_at(hertz)}
        curves[f"known, {hertz} Hz"] = gains("ici-filter", _trials(full) // 2, **link)
        for kind in "linear", "jakes":
            fit: dict[str, Any] = {"markers": (0, 32, 63), "scheme": "full", "interpolation": kind}
            curves[f"{kind}, {hertz} Hz"] = gains(CHAIN, _trials(full) // 2, **link, **fit)
    _, linear, jakes, fast_known, fast_linear, fast_jakes = curves.values()
    return [
        near(
            "Jakes and linear weights do the same at 214 Hz (SNR 30 dB)",
            0,
            jakes[AT_30] - linear[AT_30],
            "dB",
            0.5,
        ),
        at_least(
            "Jakes weights win at 858 Hz (SNR 30 dB)", 0.5, fast_jakes[AT_30] - fast_linear[AT_30], "dB"
        ),
        at_least(
            "At 858 Hz three markers fall significantly short of the known channel (SNR 40 dB)",
            3,
            fast_known[-1] - fast_jakes[-1],
            "dB",
            reason="three Jakes-weighted markers follow this channel closely; only linear weights fall short",
        ),
        _figure("interpolation", "Fig. 6: interpolation weights", curves),
    ]


def analysis(full: bool) -> Results:
    """Section III, eq. 21 and the appendix."""
    n, tones = 64, marker_ls.scheme_tones(64, "D", 16, 4, 2)
    vectors = marker_ls.interpolation(n, np.array([0, n - 1]), "linear", 0)
    isolated = [
        marker_ls.model(np.eye(n)[None, tone], tone[None], np.arange(4), vectors)[0] for tone in tones
    ]
    spill = marker_ls.model(np.eye(n)[:1], np.arange(1, n), np.zeros(1), vectors)
    leakage = np.einsum("qi,ij,qj->q", spill, np.array([[1, 0.9], [0.9, 1]]), spill.conj()).real
    printed = 2 * (1 - 0.9) / ((n - 1) ** 2 * (1 - np.cos(2 * np.pi * np.arange(1, n) / n)))
    one, two = (_simulated_ici(count, 4000 if full else 800) for count in (1, 2))
    eq16 = sinr.ici_covariance(0, doppler_at(214), np.arange(4), np.full(4, 0.25), np.full(n, 2.0))[0, 0]

    block = IciFilter({"snr_db": 30})
    case = block.stimulus(64)
    both = block.link.sinrs(block.filters, case.truth, block.golden(case.inputs)["x"], np.arange(n))
    after, before = (sinr.bit_rate(ratios, sinr.snr_gap()).mean() for ratios in both)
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
        near("Two transmitters double the ICI", 2, two[0, 0].real / one[0, 0].real, "", 0.3),
        near("Eq. 16 gives the ICI power (simulated over analytic)", 1, two[0, 0].real / eq16, "", 0.1),
        at_most("The ICI is spatially white (correlation)", 0, abs(two[0, 1] / two[0, 0]), "", 0.05),
        at_most(
            "A symbol of 8% of the coherence time has an SINR under 20 dB",
            20,
            10 * np.log10(1 / ici.leaked_power(n, 0.08, 1) - 1),
            "dB",
        ),
        at_least("The filter raises the bit rate of eq. 21 (SNR 30 dB)", 0, after - before, "bit/tone"),
    ]


def _simulated_ici(transmitters: int, frames: int) -> np.ndarray[Any, Any]:
    """Return the covariance of what two receivers get from all tones but the wanted one."""
    block = IciFilter({"transmitters": transmitters, "receivers": 2, "snr_db": 80})
    truth = block.stimulus(frames).truth
    main = ici.diagonals(truth["paths"], block.config.path_delays, 1)[..., 0]
    rest = truth["y"] - np.einsum("frtn,ftn->frn", main, truth["symbols"])
    return np.asarray(np.einsum("frn,fsn->rs", rest, rest.conj()) / rest[:, 0].size)


EXPERIMENTS = (known_channel, pilot_placement, tracking, interpolation, analysis)
