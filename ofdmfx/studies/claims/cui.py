"""What Cui, Tellambura and Wu (2005) state, measured on the golden models."""

from typing import Any

import numpy as np

from golden.equalizers import sphere
from golden.equalizers.normal_equations import normal_equations
from golden.estimators.bem import basis
from golden.link import diversity, ici
from golden.link.channel import Link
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
from ofdmfx.studies.claims._urban_link import BPSK, curves, tail, tone_energies
from ofdmfx.studies.measure import run_trials
from vectors.blocks.cui import CUI
from vectors.blocks.pipeline import create
from vectors.links.pilot_blocks import CuiConfig

TITLE = CUI
_ESTIMATORS = {"CE1": "bem-ce1", "CE2": "bem-ce2", "CVCE": "wiener"}
_ALL_WIENER = "on the same gaps, CE1 and CE2 both reach the Wiener bound, which is our reading of CVCE"


def _block(name: str, **settings: Any) -> Any:
    return create(name, None, settings)


def _nmse_db(name: str, **settings: Any) -> float:
    block = _block(name, **settings)
    return float(10 * np.log10(block.link.analytic_nmse(block.golden)))


def complexity(effort: Effort) -> Results:
    """Sections IV.C and VI: the sizes of the bases, and the multiplications for each data block."""
    blocks = {label: _block(name) for label, name in _ESTIMATORS.items()}
    costs = {label: block.paper_costs()[0] for label, block in blocks.items()}
    saving = costs["CVCE"].value / min(costs["CE1"].value, costs["CE2"].value)
    return [
        near("CE1 with G = 60 needs Q = 6", 6, blocks["CE1"].config.harmonics, "", 0),
        near("CE2 with G = 20 needs Q = 2", 2, blocks["CE2"].config.harmonics, "", 0),
        *(
            near(f"{label}: complex multiplications for a block", cost.printed, cost.value, "", 0.05)
            for label, cost in costs.items()
        ),
        near(
            "CE1 and CE2 are about 200 times cheaper than CVCE",
            200,
            saving,
            "times",
            100,
            "the paper's own counts give 25 for CE1 and 19 for CE2",
        ),
    ]


def _fit_error(length: int, oversampling: int, harmonics: int) -> Array:
    """Return the error power at each sample of the best fit to a unit-power tap, at N = 64."""
    vectors, root = basis(length, 64 * oversampling, harmonics), ici.jakes_root(np.arange(length), 0.1 / 64)
    return np.asarray(np.sum((root - vectors @ (vectors.T @ root) / length) ** 2, axis=1))


def _coefficient_covariance(length: int, oversampling: int, harmonics: int) -> Array:
    """Return R_b of eq. 9 for the raw exponentials."""
    turns = np.outer(np.arange(length), np.arange(-harmonics, harmonics + 1)) / (64 * oversampling)
    root = np.linalg.pinv(np.exp(2j * np.pi * turns)) @ ici.jakes_root(np.arange(length), 0.1 / 64)
    return np.asarray(root @ root.conj().T)


def expansion(effort: Effort) -> Results:
    """Section II.B: how well the basis fits, and the covariance of its coefficients."""
    valid = max(_fit_error(16 * g + 1, g, q).max() for g, q in ((60, 6), (20, 2)))
    plain = _fit_error(64, 1, 1)
    critical = _coefficient_covariance(64, 1, 1)
    size = np.sqrt(critical.diagonal().real)
    correlation = np.abs(np.triu(critical / np.outer(size, size), 1)).max()
    short, long = (_coefficient_covariance(length, 20, 2) for length in (128, 321))
    change = np.linalg.norm(long - short) / np.linalg.norm(short)
    on_block = np.exp(2j * np.pi * np.outer(np.arange(64), np.arange(-2, 3)) / (64 * 20))
    moved, whole = (np.linalg.norm(on_block @ part @ on_block.conj().T) for part in (long - short, short))
    steady = "R_b hardly changes with N_c beyond N (2N against 5N, for CE2)"
    return [
        at_most("the basis holds up to sample G N / 4 (error under 1%)", -20, 10 * np.log10(valid), "dB"),
        at_least(
            "with G = 1 the error is largest at the block's borders (over its mean)",
            3,
            10 * np.log10(plain[0] / plain.mean()),
            "dB",
        ),
        near(
            "with G = 1, R_b is diagonal (largest correlation)",
            0,
            correlation,
            "",
            0.1,
            "a slow tap is nearly a straight line, whose harmonics +1 and -1 are tied to each other",
        ),
        near(
            steady,
            0,
            100 * change,
            "%",
            10,
            "the exponentials are nearly parallel, so their coefficients depend on the interval fitted",
        ).read_as("its own entries"),
        near(steady, 0, 100 * moved / whole, "%", 10).read_as(
            "the correlation that it gives the taps of a block"
        ),
        at_least(
            "a tone and its two neighbours hold over 98% of its energy",
            98,
            100 * ici.band_powers(64, 0.1, 3).sum(),
            "%",
        ),
    ]


def centred_nmse_db(name: str, **settings: Any) -> float:
    """Return the exact NMSE in the middle one of the five gaps."""
    three, two = (count * 10 ** (_nmse_db(name, symbols=count, **settings) / 10) for count in (3, 2))
    return float(decibels(three - two))


def estimation(effort: Effort) -> Results:
    """Fig. 2, from the exact NMSE of the taps."""
    snrs = list(range(0, 41, 5)) if effort.full else [10, 20, 30]
    nmse = {k: np.array([_nmse_db(v, snr_db=s, symbols=1) for s in snrs]) for k, v in _ESTIMATORS.items()}
    first = dict(zip(snrs, nmse["CE1"], strict=True))
    wider = first[20] - _nmse_db("bem-ce1", symbols=1, oversampling=120)
    cheaper = _nmse_db("bem-ce1", symbols=1, harmonics=2) - first[20]
    worse = "CE1 is 2.2 dB worse than CE2"
    return [
        near("CE2 is close to CVCE (largest gap)", 0, max(nmse["CE2"] - nmse["CVCE"]), "dB", 0.5),
        near(worse, 2.2, max(nmse["CE1"] - nmse["CE2"]), "dB", 1.1, _ALL_WIENER).read_as(
            "both in the same gap"
        ),
        *(
            near(worse, 2.2, first[snr] - centred_nmse_db("bem-ce2", snr_db=snr), "dB", 1.1).read_as(
                f"CE1 in the first gap and CE2 in the middle one, at SNR {snr} dB"
            )
            for snr in (20, 30)
        ),
        at_least("doubling G narrows CE1's gap (by 0.1 dB or more)", 0.1, wider, "dB", reason=_ALL_WIENER),
        at_least("Q trades error for work (CE1 loses 0.1 dB or more at Q = 2)", 0.1, cheaper, "dB"),
        Figure(
            "cui-fig2",
            "NMSE in the first gap",
            "SNR (dB)",
            "NMSE (dB)",
            {k: (snrs, v.tolist()) for k, v in nmse.items()},
        ),
    ]


def _simulated(channels: int, snr_db: float, effort: Effort, **settings: Any) -> Array:
    """Return the resampled BER of the sphere decoder, of a genie's tone, and of a symbol spread over all tones."""
    config, rates = CuiConfig(snr_db=snr_db, **settings), []
    for channel in range(channels):
        rng = effort.rng(3, channel)
        sent = rng.choice([-1.0, 1.0], (1, config.n))
        y, taps = Link(config.channel(), rng).send(sent)
        equations = normal_equations(y, taps, config.tap_delays, 1.0, 0.0)
        found = sphere.detect(equations["gram"], equations["matched"], BPSK, 1 << 16)["x"]
        energies = tone_energies(taps, config.tap_delays)
        rates.append(
            [
                np.mean(found.real != sent),
                *(tail(np.sqrt(e), config.noise).mean() for e in (energies, energies.mean())),
            ]
        )
    return resampled(rates)


def time_diversity(effort: Effort) -> Results:
    """Section III. The analysis is the matched-filter bound, which a simulation must meet within 25%."""
    channels, snr_db, paths = 4000 if effort.full else 400, 3, CuiConfig().path_powers

    def least(snr_db: float, doppler: float, paths: Array | None = None) -> float:
        return diversity.matched_filter_bound(
            diversity.branch_powers(64, doppler, paths), 10 ** (-snr_db / 10)
        )

    _, tone, spread = _simulated(channels, snr_db, effort, doppler=0.5)
    shifted = _simulated(channels, snr_db, effort, doppler=0, offset=0.5)[0]
    fast = _simulated(channels, 10, effort, doppler=0.5)[0]
    shifts = 0.1 * np.cos(np.pi * (np.arange(64) + 0.5) / 64)
    summed = diversity.offset_powers(64, shifts, 9).mean(axis=0) / ici.band_powers(64, 0.1, 9)
    snrs = list(range(0, 31, 3))
    bounds = {
        f"Doppler {doppler:g}{'' if spread is None else ', precoded'}": (
            snrs,
            [least(snr, doppler, spread) for snr in snrs],
        )
        for doppler, spread in ((0, None), (0.1, None), (0.5, None), (1, None), (0.1, paths))
    }
    against = "BER over the analysis, at Doppler 0.5 and SNR 3 dB"
    return [
        near(
            "Doppler's ICI is that of carrier offsets, summed over its spectrum (largest ratio)",
            1,
            summed.max(),
            "",
            1e-6,
        ),
        near(
            "a path offers 2 f_d N T_s + 1 branches (those with 99% of the power, at f_d N T_s = 4)",
            9,
            diversity.order(diversity.branch_powers(64, 4)),
            "",
            1,
        ),
        near(
            f"a tone gathers its path's branches (a genie's {against})",
            1,
            tone / least(snr_db, 0.5),
            "",
            0.25,
        ),
        near(
            f"precoding gathers the branches of all paths (a genie's {against})",
            1,
            spread / least(snr_db, 0.5, paths),
            "",
            0.25,
        ),
        at_most(
            "sphere decoding achieves time diversity (BER at Doppler 0.5 over a still channel's, SNR 10 dB)",
            1,
            fast / least(10, 0),
            "",
        ),
        near(
            "a carrier offset gives none (BER at offset 0.5 over a still channel's, SNR 3 dB)",
            1,
            shifted / least(snr_db, 0),
            "",
            0.25,
        ),
        Figure("cui-diversity", "The matched-filter bound", "SNR (dB)", "BER", bounds, log_y=True),
    ]


def detection(effort: Effort) -> Results:
    """Figs. 3 and 4. A gap holds within half its printed size. We read ASD as `sphere`.

    Unless a reading says otherwise, V-BLAST is zero-forcing and MMSE-SD is MMSE successive detection. CE1 keeps
    to the first gap of its window, as section IV.A advises.
    """
    mmse, forcing, first = "MMSE V-BLAST", "zero-forcing V-BLAST", "CE1 in the first gap"
    receivers = {
        "known": ["sphere"],
        first: ["sphere", forcing],
        "CE2": ["sphere", forcing, mmse, "ILE", "ILE on the band"],
        "CVCE": [mmse, "sphere"],
    }
    snrs, channels = ((10, 14, 18, 22), 1000) if effort.full else ((18.5, 21.5), 200)
    rates = curves(receivers, snrs, channels, effort)
    needs = {receiver: snr_for(1e-3, snrs, curve) for receiver, curve in rates.items()}
    known, one, two, rival = (
        needs[key] for key in (("known", "sphere"), (first, "sphere"), ("CE2", "sphere"), ("CVCE", mmse))
    )

    def gap(claim: str, printed: float, measured: Array, reason: str) -> Claim:
        return near(f"BER 1e-3: {claim}", printed, measured.round(5), "dB", printed / 2, reason)

    def figure(number: int, label: str) -> Figure:
        shown = {", ".join(key): curve for key, curve in rates.items() if key[0] in (label, "known", "CVCE")}
        return Figure(
            f"cui-fig{number}", f"BER with {label}", "SNR (dB)", "BER", lines(snrs, shown), log_y=True
        )

    close, beats = "BER 1e-3: ILE is close to sphere decoding", "CE2 beats CVCE with MMSE-SD"
    weak, noisy = (
        "at 10% Doppler there is little ICI for any detector to exploit",
        "the estimate's error adds noise",
    )
    return [
        gap("with CE1, sphere decoding beats V-BLAST", 0.4, needs[first, forcing] - one, weak),
        gap("CE1 is behind CVCE with MMSE-SD", 0.1, one - rival, "CE1's place in its window decides this"),
        gap("CE1 is behind a known channel", 0.55, one - known, noisy),
        *(
            gap("with CE2, sphere decoding beats V-BLAST", 0.5, needs["CE2", kind] - two, weak).read_as(kind)
            for kind in (forcing, mmse)
        ),
        gap(beats, 0.15, rival - two, weak).read_as("successive detection"),
        gap(beats, 0.15, needs["CVCE", "sphere"] - two, _ALL_WIENER).read_as("sphere decoding"),
        gap("CE2 is behind a known channel", 0.3, two - known, noisy),
        near(
            close, 0, needs["CE2", "ILE"] - two, "dB", 0.5, "single tones leave ILE in local minima"
        ).read_as("its first residual from the whole matrix"),
        near(
            close,
            0,
            needs["CE2", "ILE on the band"] - two,
            "dB",
            0.5,
            "the ICI outside the band is noise to it",
        ).read_as("its first residual from the band"),
        figure(3, first),
        figure(4, "CE2"),
    ]


def convergence(effort: Effort) -> Results:
    """Section V: ILE settles within three passes."""
    passes, trials = [0, 1, 2, 3, 10], list(enumerate([32] * (1000 if effort.full else 40)))
    sums = [
        run_trials(_block("ile", passes=p), trials, effort.seed, ["golden"]).golden["ber"].sums
        for p in passes
    ]
    rates = np.array([np.divide(*resampled(each)) for each in sums])
    return [
        near(
            "ILE converges in 2 to 3 passes (BER after 3 over BER after 10)", 1, rates[3] / rates[4], "", 0.05
        ),
        Figure(
            "cui-passes",
            "ILE at 20 dB, known channel",
            "passes",
            "BER",
            lines(passes, {"ile": rates}),
            log_y=True,
        ),
    ]


EXPERIMENTS = (complexity, expansion, time_diversity, estimation, detection, convergence)
