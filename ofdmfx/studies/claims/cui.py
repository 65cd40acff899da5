"""What Cui, Tellambura and Wu (2005) state, measured on the golden models."""

from collections import defaultdict
from typing import Any

import numpy as np

from golden.estimators.bem import basis
from golden.link import ici
from golden.plumbing.arrays import Array
from ofdmfx.studies.claim import Claim, Figure, at_least, at_most, near
from ofdmfx.studies.measure import crossing, measure
from vectors.blocks.chain import create
from vectors.blocks.cui import CUI

TITLE = CUI
_ESTIMATORS = {"CE1": "bem-ce1", "CE2": "bem-ce2", "CVCE": "wiener"}
_ALL_WIENER = "CE1 and CE2 both reach the Wiener bound, which is our reading of CVCE"


def _block(name: str, **settings: Any) -> Any:
    return create(name, None, settings)


def _nmse_db(name: str, **settings: Any) -> float:
    block = _block(name, **settings)
    return float(10 * np.log10(block.link.analytic_nmse(block.golden)))


def complexity(full: bool) -> list[Claim | Figure]:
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
            "CE1 and CE2 are about 200 times cheaper than CVCE", 200, saving, "times", 100,
            "the paper's own counts give 25 for CE1 and 19 for CE2",
        ),
    ]  # fmt: skip


def _fit_error(length: int, oversampling: int, harmonics: int) -> Array:
    """Return the error power at each sample of the best fit to a unit-power tap, at N = 64."""
    vectors, root = basis(length, 64 * oversampling, harmonics), ici.jakes_root(np.arange(length), 0.1 / 64)
    return np.asarray(np.sum((root - vectors @ (vectors.T @ root) / length) ** 2, axis=1))


def _coefficient_covariance(length: int, oversampling: int, harmonics: int) -> Array:
    """Return R_b of eq. 9 for the raw exponentials."""
    turns = np.outer(np.arange(length), np.arange(-harmonics, harmonics + 1)) / (64 * oversampling)
    root = np.linalg.pinv(np.exp(2j * np.pi * turns)) @ ici.jakes_root(np.arange(length), 0.1 / 64)
    return np.asarray(root @ root.conj().T)


def expansion(full: bool) -> list[Claim | Figure]:
    """Section II.B: how well the basis fits, and the covariance of its coefficients."""
    valid = max(_fit_error(16 * g + 1, g, q).max() for g, q in ((60, 6), (20, 2)))
    plain = _fit_error(64, 1, 1)
    critical = _coefficient_covariance(64, 1, 1)
    size = np.sqrt(critical.diagonal().real)
    correlation = np.abs(np.triu(critical / np.outer(size, size), 1)).max()
    short, long = (_coefficient_covariance(length, 20, 2) for length in (128, 321))
    change = np.linalg.norm(long - short) / np.linalg.norm(short)
    return [
        at_most("the basis holds up to sample G N / 4 (error under 1%)", -20, 10 * np.log10(valid), "dB"),
        at_least(
            "with G = 1 the error is largest at the block's borders (over its mean)", 3,
            10 * np.log10(plain[0] / plain.mean()), "dB",
        ),
        near(
            "with G = 1, R_b is diagonal (largest correlation)", 0, correlation, "", 0.1,
            "a slow tap is nearly a straight line, whose harmonics +1 and -1 are tied to each other",
        ),
        near(
            "R_b hardly changes with N_c beyond N (2N against 5N, for CE2)", 0, 100 * change, "%", 10,
            "the exponentials are nearly parallel, so their coefficients depend on the interval fitted",
        ),
        at_least(
            "a tone and its two neighbours hold over 98% of its energy", 98,
            100 * ici.band_powers(64, 0.1, 3).sum(), "%",
        ),
    ]  # fmt: skip


def estimation(full: bool) -> list[Claim | Figure]:
    """Fig. 2, from the exact NMSE of the taps in the first gap."""
    snrs = list(range(0, 41, 5 if full else 10))
    nmse = {k: np.array([_nmse_db(v, snr_db=s, symbols=1) for s in snrs]) for k, v in _ESTIMATORS.items()}
    wider = _nmse_db("bem-ce1", symbols=1) - _nmse_db("bem-ce1", symbols=1, oversampling=120)
    cheaper = _nmse_db("bem-ce1", symbols=1, harmonics=2) - _nmse_db("bem-ce1", symbols=1)
    curves = {label: (snrs, values.tolist()) for label, values in nmse.items()}
    return [
        near("CE2 is close to CVCE (largest gap)", 0, max(nmse["CE2"] - nmse["CVCE"]), "dB", 0.5),
        near("CE1 is 2.2 dB worse than CE2", 2.2, max(nmse["CE1"] - nmse["CE2"]), "dB", 1.1, _ALL_WIENER),
        at_least("doubling G narrows CE1's gap (by 0.1 dB or more)", 0.1, wider, "dB", reason=_ALL_WIENER),
        at_least("Q trades error for work (CE1 loses 0.1 dB or more at Q = 2)", 0.1, cheaper, "dB"),
        Figure("cui-fig2", "NMSE of the taps", "SNR (dB)", "NMSE (dB)", curves),
    ]


def _error_rates(snr_db: float, trials: int, receivers: list[tuple[str, str]]) -> dict[str, float]:
    """Return the BER of each (estimator, detector), all on the same channels, data and noise."""
    detectors = {name: _block(name, snr_db=snr_db, symbols=5) for _, name in receivers}
    estimators = {
        (label, port): _block(_ESTIMATORS[label], snr_db=snr_db, output=port)
        for label, name in receivers
        for port in ["bands" if name == "ile" else "taps"]
        if label != "known"
    }
    link = _block("bem-ce2", snr_db=snr_db)
    rates: dict[str, float] = defaultdict(float)
    for trial in range(trials):
        case = link.stimulus(link.trial, [2005, trial])
        found = {key: estimator.golden(case.inputs) for key, estimator in estimators.items()}
        for label, name in receivers:
            channel = found.get((label, "bands" if name == "ile" else "taps"), {"taps": case.truth["taps"]})
            score = detectors[name].score(case, detectors[name].golden({"y": case.truth["y"]} | channel))[
                "ber"
            ]
            rates[f"{label}, {name}"] += score.top.sum() / score.bottom.sum() / trials
    return rates


def detection(full: bool) -> list[Claim | Figure]:
    """Figs. 3 and 4. A gap holds within half its printed size. We read ASD and MMSE-SD as `sphere`."""
    iterative = [("CE1", "ile"), ("CE2", "ile")]
    dense = [(label, "sphere") for label in ("known", *_ESTIMATORS)] + [("CE1", "vblast"), ("CE2", "vblast")]
    curves: dict[str, tuple[list[float], list[float]]] = defaultdict(lambda: ([], []))
    for snr in (10, 14, 18, 22, 26) if full else (18, 22, 26):
        receivers = iterative + dense if full or snr < 26 else iterative
        for name, rate in _error_rates(snr, 1000 if full else 100, receivers).items():
            curves[name][0].append(snr)
            curves[name][1].append(rate)
    needs = {name: crossing(*curve, 1e-3) for name, curve in curves.items()}

    def gap(claim: str, printed: float, worse: str, better: str, reason: str) -> Claim:
        return near(f"BER 1e-3: {claim}", printed, needs[worse] - needs[better], "dB", printed / 2, reason)

    def figure(number: int, label: str) -> Figure:
        shown = {name: curve for name, curve in curves.items() if name.startswith((label, "known", "CVCE"))}
        return Figure(f"cui-fig{number}", f"BER with {label}", "SNR (dB)", "BER", shown, log_y=True)

    unstated = "our V-BLAST nulls by MMSE; the paper does not say which kind it uses"
    return [
        gap("with CE1, sphere decoding beats V-BLAST", 0.4, "CE1, vblast", "CE1, sphere", unstated),
        gap("CE1 is behind CVCE", 0.1, "CE1, sphere", "CVCE, sphere", _ALL_WIENER),
        gap("CE1 is behind a known channel", 0.55, "CE1, sphere", "known, sphere", _ALL_WIENER),
        gap("with CE2, sphere decoding beats V-BLAST", 0.5, "CE2, vblast", "CE2, sphere", unstated),
        gap("CE2 beats CVCE", 0.15, "CVCE, sphere", "CE2, sphere", _ALL_WIENER),
        gap("CE2 is behind a known channel", 0.3, "CE2, sphere", "known, sphere", "its error adds noise"),
        near(
            "BER 1e-3: ILE is close to sphere decoding", 0, needs["CE2, ile"] - needs["CE2, sphere"], "dB",
            0.5, "the ICI outside its band is noise to ILE, and single tones leave it in local minima",
        ),
        figure(3, "CE1"),
        figure(4, "CE2"),
    ]  # fmt: skip


def convergence(full: bool) -> list[Claim | Figure]:
    """Section V: ILE settles within three passes."""
    passes = [0, 1, 2, 3, 10]
    frames = 32768 if full else 2048
    rates = [measure(_block("ile", passes=p), frames, 2005, ["golden"]).golden["ber"].value for p in passes]
    return [
        near(
            "ILE converges in 2 to 3 passes (BER after 3 over BER after 10)", 1, rates[3] / rates[4], "", 0.05
        ),
        Figure(
            "cui-passes", "ILE at 20 dB, known channel", "passes", "BER", {"ile": (passes, rates)}, log_y=True
        ),
    ]


EXPERIMENTS = (complexity, expansion, estimation, detection, convergence)
