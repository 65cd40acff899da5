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
from vectors.blocks.muenster import MUENSTER
from vectors.blocks.pipeline import create

TITLE = MUENSTER
_MSE = "a priori MSE (dB)"
_LEAKY = {"spread": 64, "selection": "strongest"}


def _block(**settings: Any) -> Any:
    return create("pic-ddce", None, settings)


def _mse_db(**settings: Any) -> float:
    return float(decibels(_block(**settings).analytic_mse().mean()))


def _curves(xs: Sequence[float], ys: dict[str, Any]) -> dict[str, tuple[list[float], list[float]]]:
    """Pair each curve with `xs`, leaving out the points at which the estimator is unstable."""
    return {
        label: (np.array(xs, float)[finite].tolist(), np.array(values)[finite].tolist())
        for label, values in ys.items()
        for finite in [np.isfinite(values)]
    }


def _simulated_mse_db(effort: Effort, **settings: Any) -> Array:
    """Return the resampled mean, over independent channels, of their steady MSE in dB at one antenna."""
    block = _block(receivers=1, **settings)
    trials = enumerate([8] * (200 if effort.full else 24))
    errors = run_trials(block, trials, effort.seed, ["golden"]).golden["nmse"].sums[:, 0]
    return resampled(decibels(errors / (8 * block.config.users * block.config.n)))


def two_taps(effort: Effort) -> Results:
    """Fig. 4: the optimum and the stable region of a two-tap predictor."""
    loop = replace(_block(k0=16, order=2).feedback, correlation=time_correlation("uniform", 0.1, 2))
    best = loop.design()
    radius = np.linalg.norm(best[0]) / np.sqrt(loop.gain(best))
    firsts = np.linspace(-3.5, 3.5, 141).tolist()
    cut = [decibels(loop.mse(np.tile([first, best[0, 1]], (4, 1))).mean()) for first in firsts]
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


def users(effort: Effort) -> Results:
    """Fig. 5: more users than least squares can hold, and the predictor that ignores them."""
    snrs, counts = list(range(0, 41, 2)), (1, 4, 8, 12, 16)
    loops = {count: [_block(users=count, snr_db=snr).feedback for snr in snrs] for count in counts}
    best = {f"L = {n}": [decibels(loop.mse(loop.design()).mean()) for loop in loops[n]] for n in counts}
    plain = {
        f"L = {n}, transversal": [decibels(loop.mse(loop.transversal()).mean()) for loop in loops[n]]
        for n in (4, 16)
    }
    simulated = _simulated_mse_db(effort, users=16)
    return [
        at_most(
            "16 users are tracked, where least squares stops at 8 (simulated MSE at 20 dB)",
            -20,
            simulated,
            "dB",
        ),
        near("eq. 33 gives that MSE (simulated less analytic)", 0, simulated - _mse_db(users=16), "dB", 0.4),
        at_least(
            "the MSE rises with the users (least step)", 0, np.diff(list(best.values()), axis=0).min(), "dB"
        ),
        at_least(
            "a longer predictor offsets more users (16 taps against 8, at L = 16)",
            0.1,
            _mse_db(users=16) - _mse_db(users=16, order=16),
            "dB",
        ),
        at_least(
            "transversal coefficients become unstable at high SNR (loop gain at L = 16, 20 dB)",
            1,
            loops[16][snrs.index(20)].gain(loops[16][snrs.index(20)].transversal()),
            "",
        ),
        Figure(
            "muenster-fig5", "Eight-tap predictors, K0 = 64", "SNR (dB)", _MSE, _curves(snrs, best | plain)
        ),
    ]


def least_squares(effort: Effort) -> Results:
    """The baseline. The simulations have 128 tones and 16 taps, which keeps K / K0 = 8."""
    counts, size = [2, 4, 6, 7, 8], {"n": 128, "k0": 16}
    joint = np.array(
        [_simulated_mse_db(effort, users=count, separation="least-squares", **size) for count in counts]
    )
    parallel = np.array([[_mse_db(users=count, **size)] for count in counts])
    flops = {}
    for separation in "least-squares", "cancellation":
        block = _block(separation=separation)
        flops[separation] = block.bittrue(block.quantize(block.stimulus(1).inputs)).flops
    return [
        at_least(
            "least squares is limited as L K0 nears K (MSE above PIC's, at L = 8)",
            3,
            joint[-1] - parallel[-1],
            "dB",
        ),
        at_least(
            "PIC simplifies it (operations of least squares over PIC's, at L = 4)",
            1,
            np.divide(*flops.values()),
            "times",
        ),
        Figure(
            "muenster-least-squares",
            "K / K0 = 8, at 20 dB",
            "users",
            _MSE,
            lines(counts, {"least squares": joint, "PIC": parallel}),
        ),
    ]


def doppler(effort: Effort) -> Results:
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


def leakage(effort: Effort) -> Results:
    """Figs. 7 to 9: a flat profile whose paths fall between the samples."""
    root = _block(n=128, spread=16).root
    variances = {"DFT": tap_basis.tap_powers(root), "KLT": np.linalg.svd(root, compute_uv=False) ** 2 / 128}
    needed = {k: int(np.sum(np.cumsum(np.sort(v)[::-1]) < 0.999)) + 1 for k, v in variances.items()}
    spectra = {k: (list(range(len(v))), decibels(np.maximum(v, 1e-8)).tolist()) for k, v in variances.items()}

    sizes = [32, 48, 64, 80, 96, 112, 128, 160, 192, 256, 384, 512]
    by_size = {
        f"{order} taps": [_mse_db(k0=k0, order=order, **_LEAKY) for k0 in sizes] for order in (1, 4, 16)
    }
    four = by_size["4 taps"]
    own = by_size["4 taps, for each tap"] = [
        _mse_db(k0=k0, order=4, predictors="per-tap", **_LEAKY) for k0 in sizes
    ]

    blocks = {f"K0 = {k0}": _block(k0=k0, order=4, **_LEAKY) for k0 in (64, 128, 256)}
    tones = {
        label: decibels(np.fft.fftshift(b.analytic_mse(per_tone=True)[0])) for label, b in blocks.items()
    }
    edge, middle = tones["K0 = 128"][[0, 256]]
    return [
        near(
            "the KLT needs few more taps than the spread of 16 (99.9% of the power)",
            16,
            needed["KLT"],
            "taps",
            4,
        ),
        at_least("the DFT leaks into many more (twice the spread, or more)", 32, needed["DFT"], "taps"),
        at_least("the best K0 exceeds the spread of 64", 65, sizes[int(np.argmin(four))], "taps"),
        at_least("beyond the best K0 the MSE rises again (at K0 = K)", 1, four[-1] - min(four), "dB"),
        at_most(
            "with a predictor for each tap it levels out (at K0 = K, over the least)",
            0,
            own[-1] - min(own),
            "dB",
            0.1,
        ),
        near("the outer tones reach this MSE (K0 = 128)", -5, edge, "dB", 1),
        at_least("the outer tones are far worse than the centre (K0 = 128)", 10, edge - middle, "dB"),
        Figure("muenster-fig7", "Spread of 16 samples, K = 128", "tap", "variance (dB)", spectra),
        Figure("muenster-fig8", "Spread of 64 samples, at 20 dB", "K0", _MSE, _curves(sizes, by_size)),
        Figure("muenster-fig9", "Four-tap predictor, at 20 dB", "tone", _MSE, _curves(range(512), tones)),
    ]


def _error_rate(detector: str, order: int, known: bool, snr_db: float, effort: Effort) -> Array:
    """Return the resampled BER. The paper does not give this K0; we keep the 12 of its channel."""
    settings = {"k0": 12, "order": order, "decisions": "known" if known else detector, "snr_db": snr_db}
    chain = create(f"pic-ddce+{detector}", None, settings)
    runs = enumerate([64] * 40 if effort.full else [4] * 20)
    return np.asarray(
        np.divide(*resampled(run_trials(chain, runs, effort.seed, ["golden"]).golden["ber"].sums))
    )


def decisions(effort: Effort) -> Results:
    """Fig. 10: real decisions with one training symbol in 16. A full run adds symbols that are all known."""
    snrs = [0, 5, 10, 20, 30] if effort.full else [0, 10]
    curves = {
        f"{detector}, {order} taps, {'100' if known else '6.25'}% training": np.array(
            [_error_rate(detector, order, known, snr, effort) for snr in snrs]
        )
        for detector in ("sdma-mmse", "m-sic")
        for order in ((2, 4) if effort.full else (4,))
        for known in ((True, False) if effort.full else (False,))
    }
    mmse, sic = (curves[f"{name}, 4 taps, 6.25% training"][snrs.index(10)] for name in ("sdma-mmse", "m-sic"))
    return [
        at_most("M-SIC is more powerful than MMSE (its BER over MMSE's, at 10 dB)", 0.5, sic / mmse, ""),
        Figure(
            "muenster-fig10",
            "QPSK, 4 users and 4 antennas",
            "SNR (dB)",
            "BER",
            lines(snrs, curves),
            log_y=True,
        ),
    ]


def _after_a_bad_symbol(order: int, share: float, effort: Effort) -> Array:
    """Return the resampled share of wrong decisions in the 8 symbols after one in which `share` were made wrong."""
    block, rows = _block(k0=12, order=order, snr_db=30), []
    for channel in range(200 if effort.full else 24):
        truth = block.stimulus(block.settle + 9, [effort.seed, channel]).truth
        loop, wrong = block.loop("sdma-mmse"), []
        for symbol, (y, sent) in enumerate(zip(truth["y"], truth["symbols"], strict=True)):
            if symbol > block.settle:
                wrong.append(np.mean(loop.step(y) != sent))
            else:
                flipped = effort.rng(channel).random(sent.shape) < share * (symbol == block.settle)
                loop.step(y, np.where(flipped, 1j * sent, sent))
        rows.append(wrong)
    return resampled(rows)


def avalanche(effort: Effort) -> Results:
    """Section IV-G. Fades seldom start an avalanche, so we start one: with MMSE at 30 dB, one symbol is spoilt."""
    share = 0.25
    two, four = (_after_a_bad_symbol(order, share, effort) for order in (2, 4))
    against = "wrong decisions 8 symbols after a quarter were wrong"
    return [
        at_least(
            f"with MMSE and two taps, errors avalanche ({against})",
            share,
            two[-1],
            "",
            reason="the loop recovers",
        ),
        at_most(
            f"with four taps they do not ({against})",
            share,
            four[-1],
            "",
            reason="on our stand-in channel that loop loses lock too",
        ),
        Figure(
            "muenster-avalanche",
            "After a symbol with 25% wrong decisions",
            "symbols later",
            "wrong decisions",
            lines(range(1, 9), {"2 taps": two, "4 taps": four}),
        ),
    ]


def complexity(effort: Effort) -> Results:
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


EXPERIMENTS = (two_taps, users, least_squares, doppler, leakage, decisions, avalanche, complexity)
