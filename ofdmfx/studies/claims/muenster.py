"""What Muenster and Hanzo (2005) state, measured on the golden models.

The paper does not give the taps of its indoor channel. Only the error rates depend on our stand-in for them.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from golden.estimators import tap_basis
from golden.estimators.tap_predictor import time_correlation
from golden.plumbing.arrays import Array
from ofdmfx.studies.claim import Claim, Figure, at_least, at_most, near
from ofdmfx.studies.measure import measure, run_trials
from vectors.blocks.chain import create
from vectors.blocks.muenster import MUENSTER

TITLE = MUENSTER
_MSE = "a priori MSE (dB)"
_LEAKY = {"spread": 64, "selection": "strongest"}


def _block(**settings: Any) -> Any:
    return create("pic-ddce", None, settings)


def _db(values: Array) -> Array:
    return np.asarray(10 * np.log10(values))


def _mse_db(**settings: Any) -> float:
    return float(_db(_block(**settings).analytic_mse().mean()))


def _curves(xs: Sequence[float], ys: dict[str, Any]) -> dict[str, tuple[list[float], list[float]]]:
    """Pair each curve with `xs`, leaving out the points at which the estimator is unstable."""
    return {
        label: (np.array(xs, float)[finite].tolist(), np.array(values)[finite].tolist())
        for label, values in ys.items()
        for finite in [np.isfinite(values)]
    }


def two_taps(full: bool) -> list[Claim | Figure]:
    """Fig. 4: the optimum and the stable region of a two-tap predictor."""
    loop = replace(_block(k0=16, order=2).feedback, correlation=time_correlation("uniform", 0.1, 2))
    best = loop.design()
    radius = np.linalg.norm(best[0]) / np.sqrt(loop.gain(best))
    firsts = np.linspace(-3.5, 3.5, 141).tolist()
    cut = [_db(loop.mse(np.tile([first, best[0, 1]], (4, 1))).mean()) for first in firsts]
    return [
        near("the best two-tap predictor: first coefficient", 1.771, best[0, 0], "", 0.0005),
        near("the best two-tap predictor: second coefficient", -0.898, best[0, 1], "", 0.0005),
        near("the estimator is unstable outside this radius", 3.27, radius, "", 0.005),
        Figure(
            "muenster-fig4",
            "A cut through the optimum",
            "c[0]",
            _MSE,
            _curves(firsts, {"c[1] = -0.898": cut}),
        ),
    ]


def users(full: bool) -> list[Claim | Figure]:
    """Fig. 5: more users than least squares can hold, and the predictor that ignores them."""
    snrs, counts = list(range(0, 41, 2)), (1, 4, 8, 12, 16)
    loops = {count: [_block(users=count, snr_db=snr).feedback for snr in snrs] for count in counts}
    best = {f"L = {n}": [_db(loop.mse(loop.design()).mean()) for loop in loops[n]] for n in counts}
    plain = {
        f"L = {n}, transversal": [_db(loop.mse(loop.transversal()).mean()) for loop in loops[n]]
        for n in (4, 16)
    }
    simulated = (
        measure(_block(users=16, receivers=1), 4096 if full else 512, 2005, ["golden"]).golden["nmse"].db
    )
    return [
        at_most("16 users are tracked, where least squares stops at 8 (simulated MSE at 20 dB)", -20, simulated, "dB"),
        near("eq. 33 gives that MSE (simulated less analytic)", 0, simulated - _mse_db(users=16), "dB", 0.4),
        at_least("the MSE rises with the users (least step)", 0, np.diff(list(best.values()), axis=0).min(), "dB"),
        at_least(
            "a longer predictor offsets more users (16 taps against 8, at L = 16)", 0.1,
            _mse_db(users=16) - _mse_db(users=16, order=16), "dB",
        ),
        at_least(
            "transversal coefficients become unstable at high SNR (loop gain at L = 16, 20 dB)", 1,
            loops[16][snrs.index(20)].gain(loops[16][snrs.index(20)].transversal()), "",
        ),
        Figure("muenster-fig5", "Eight-tap predictors, K0 = 64", "SNR (dB)", _MSE, _curves(snrs, best | plain)),
    ]  # fmt: skip


def doppler(full: bool) -> list[Claim | Figure]:
    """Fig. 6: a predictor for a flat spectrum up to F_D = 0.05, on Jakes channels."""
    shifts = [0.001, 0.007, 0.02, 0.03, 0.04, 0.045, 0.05, 0.06, 0.08, 0.1]
    robust = {
        order: [
            _mse_db(order=order, doppler=f, design_doppler=0.05, design_spectrum="uniform") for f in shifts
        ]
        for order in (4, 16, 64)
    }
    matched = [_mse_db(order=64, doppler=shift) for shift in shifts]
    longest = dict(zip(shifts, robust[64], strict=True))
    below = [mse for shift, mse in longest.items() if shift <= 0.04]
    curves = {f"{order} taps": values for order, values in robust.items()} | {"64 taps, matched": matched}
    return [
        near(
            "robustness costs this much at F_D = 0.007, 64 taps", 10, longest[0.007] - matched[1], "dB", 0.5
        ),
        at_most("below the design Doppler the MSE hardly changes (range up to 0.04)", 1, np.ptp(below), "dB"),
        at_least("above it the MSE rises fast (from 0.04 to 0.06)", 3, longest[0.06] - longest[0.04], "dB"),
        Figure("muenster-fig6", "Designed for F_D = 0.05, at 20 dB", "F_D", _MSE, _curves(shifts, curves)),
    ]


def leakage(full: bool) -> list[Claim | Figure]:
    """Figs. 7 to 9: a flat profile whose paths fall between the samples."""
    root = _block(n=128, spread=16).root
    variances = {"DFT": tap_basis.tap_powers(root), "KLT": np.linalg.svd(root, compute_uv=False) ** 2 / 128}
    needed = {k: int(np.sum(np.cumsum(np.sort(v)[::-1]) < 0.999)) + 1 for k, v in variances.items()}
    spectra = {k: (list(range(len(v))), _db(np.maximum(v, 1e-8)).tolist()) for k, v in variances.items()}

    sizes = [32, 48, 64, 80, 96, 112, 128, 160, 192, 256, 384, 512]
    by_size = {
        f"{order} taps": [_mse_db(k0=k0, order=order, **_LEAKY) for k0 in sizes] for order in (1, 4, 16)
    }
    four = by_size["4 taps"]

    blocks = {f"K0 = {k0}": _block(k0=k0, order=4, **_LEAKY) for k0 in (64, 128, 256)}
    tones = {label: _db(np.fft.fftshift(b.analytic_mse(per_tone=True)[0])) for label, b in blocks.items()}
    edge, middle = tones["K0 = 128"][[0, 256]]
    return [
        near("the KLT needs few more taps than the spread of 16 (99.9% of the power)", 16, needed["KLT"], "taps", 4),
        at_least("the DFT leaks into many more (twice the spread, or more)", 32, needed["DFT"], "taps"),
        at_least("the best K0 exceeds the spread of 64", 65, sizes[int(np.argmin(four))], "taps"),
        at_least("beyond the best K0 the MSE rises again (at K0 = K)", 1, four[-1] - min(four), "dB"),
        near("the outer tones reach this MSE (K0 = 128)", -5, edge, "dB", 1),
        at_least("the outer tones are far worse than the centre (K0 = 128)", 10, edge - middle, "dB"),
        Figure("muenster-fig7", "Spread of 16 samples, K = 128", "tap", "variance (dB)", spectra),
        Figure("muenster-fig8", "Spread of 64 samples, at 20 dB", "K0", _MSE, _curves(sizes, by_size)),
        Figure("muenster-fig9", "Four-tap predictor, at 20 dB", "tone", _MSE, _curves(range(512), tones)),
    ]  # fmt: skip


def _error_rate(detector: str, order: int, known: bool, snr_db: float, runs: int, symbols: int) -> float:
    """Return the BER of independent runs. The paper does not give this K0; we keep the 12 of its channel."""
    settings = {"k0": 12, "order": order, "decisions": "known" if known else detector, "snr_db": snr_db}
    chain = create(f"pic-ddce+{detector}", None, settings)
    return run_trials(chain, enumerate([symbols] * runs), 2005, ["golden"]).golden["ber"].value


def decisions(full: bool) -> list[Claim | Figure]:
    """Fig. 10: real decisions with one training symbol in 16, beside symbols that are all known."""
    snrs = {"sdma-mmse": [0, 10, 20, 30], "m-sic": [0, 5, 10]}
    curves = {
        f"{detector}, {order} taps, {'100' if known else '6.25'}% training": (
            points,
            [_error_rate(detector, order, known, snr, *((8, 400) if full else (2, 64))) for snr in points],
        )
        for detector, points in snrs.items()
        for order in ((1, 2, 4) if full else (4,))
        for known in (True, False)
    }
    mmse, sic = (curves[f"{name}, 4 taps, 6.25% training"][1][snrs[name].index(10)] for name in snrs)
    return [
        at_least(
            "M-SIC is more powerful than MMSE (MMSE's BER over its own, at 10 dB)", 2, mmse / sic, "times"
        ),
        Figure("muenster-fig10", "QPSK, 4 users and 4 antennas", "SNR (dB)", "BER", curves, log_y=True),
    ]


def avalanche(full: bool) -> list[Claim | Figure]:
    """Section IV-G: wrong decisions can feed on themselves. That is rare, so the runs are long."""
    runs = 32 if full else 8
    known = _error_rate("sdma-mmse", 2, True, 30, runs, 64)
    two, four = (_error_rate("sdma-mmse", order, False, 30, runs, 400) / known for order in (2, 4))
    two = float(
        f"{two:.2g}"
    )  # a loop that has lost lock is chaotic, so further digits differ between machines
    against = "BER at 30 dB over that with known symbols"
    return [
        at_least(
            f"with MMSE and two taps, errors avalanche ({against})", 10, two, "times",
            reason="an avalanche needs a deep fade, and these runs had none",
        ),
        at_most(
            f"with four taps they do not ({against})", 10, four, "times",
            reason="on our stand-in channel the four-tap loop can lose lock too",
        ),
    ]  # fmt: skip


def complexity(full: bool) -> list[Claim | Figure]:
    """Section V, for each tone, user and antenna. A real coefficient times a tap counts as one product."""
    block = _block()
    count = 512 * 4 * 4
    ops = block.bittrue(block.quantize(block.stimulus(1).inputs)).ops.values()
    multiplies, additions = (cost.value / count for cost in block.paper_costs()[:2])
    return [
        near(
            "eq. 30: complex multiplications",
            multiplies,
            sum(o.cmul + o.rmul / 2 for o in ops) / count,
            "",
            0.5,
        ),
        near("eq. 31: complex additions", additions, sum(o.cadd for o in ops) / count, "", 1),
    ]


EXPERIMENTS = (two_taps, users, doppler, leakage, decisions, avalanche, complexity)
