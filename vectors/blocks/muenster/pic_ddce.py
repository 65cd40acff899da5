"""Decision-directed tap prediction for many users, by parallel cancellation (Muenster 2005)."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Literal

import numpy as np

import fixedpoint.estimators.pic_ddce as bittrue
import golden.estimators.pic_ddce as golden
from fixedpoint import Datapath, Fixed, WordsByName
from golden.estimators import tap_basis
from golden.estimators.joint_fit import noise_gain
from golden.estimators.tap_basis import Projection
from golden.estimators.tap_predictor import (
    Feedback,
    Spectrum,
    TapFeedback,
    noise_enhancement,
    time_correlation,
)
from golden.fft import twiddles
from golden.link.channel import steering
from golden.plumbing.arrays import Array, Arrays, State
from golden.plumbing.errors import InputError
from vectors.blocks.interface import Case, LinkedBlock, PaperCost, Signal, Table, linked, setting, whole
from vectors.blocks.muenster import MUENSTER, joint_fit
from vectors.blocks.muenster.decision_loop import DecisionLoop
from vectors.blocks.muenster.m_sic import MSic
from vectors.blocks.muenster.sdma_mmse import SdmaMmse
from vectors.links.ofdm import require_power_of_two
from vectors.links.sdma import SMALL, SUB_BAND, SdmaConfig, SdmaLink, headroom

_TAPS_FRAC = 13
_MOST_LIFT = 3
_MOST_KLT_TONES = 1024


class PicDdceConfig(SdmaConfig):
    """The taps that are kept, their predictor, and where the stimulus takes its decisions from."""

    k0: int = setting(64, "taps kept, K0; K/8 unless set", 1, 4096)
    order: int = setting(8, "past symbols in the predictor, N_tap", 1, 128)
    basis: Literal["dft", "klt"] = setting("dft", "FFTs, or the eigenvectors of the channel as dense tables")
    selection: Literal["first", "strongest"] = setting("first", "which DFT taps are kept")
    precursors: int = setting(0, "of the first K0 taps, those taken from before delay 0", 0, 4096)
    separation: Literal["cancellation", "least-squares"] = setting(
        "cancellation", "how the users are told apart: the paper's PIC, or its baseline"
    )
    predictors: Literal["shared", "per-tap"] = setting(
        "shared", "one predictor for all of a user's taps, or one for each tap's power"
    )
    design: Literal["recursive", "transversal"] = setting(
        "recursive", "iterate for the other users' errors, or ignore them"
    )
    design_doppler: float | None = setting(None, "Doppler for which the predictor is designed", 0, 0.5)
    design_spectrum: Spectrum = setting("jakes", "Doppler spectrum of the design; uniform is the robust one")
    coefficients: tuple[float, ...] | None = setting(None, "your own predictor, newest symbol first")
    decisions: Literal["known", "sdma-mmse", "m-sic"] = setting(
        "known", "the stimulus feeds back what was sent, or what this detector decides"
    )
    training_period: int = setting(
        16, "with a detector: symbols from one training burst to the next", 2, 32767
    )
    training_length: int = setting(1, "known symbols in a burst", 0, 32767)

    def resolve(self) -> None:
        super().resolve()
        self.derive("k0", max(self.n // 8, 1))
        if self.basis == "dft":
            require_power_of_two(self.n)
        if self.basis == "klt" and self.n > _MOST_KLT_TONES:
            raise InputError(f"the KLT takes n up to {_MOST_KLT_TONES}, got {self.n} (set basis=dft)")
        if not self.precursors <= self.k0 <= self.n:
            raise InputError(f"k0 must be from precursors = {self.precursors} to n = {self.n}, got {self.k0}")
        if self.precursors and (self.basis, self.selection) != ("dft", "first"):
            raise InputError("precursors needs basis=dft and selection=first (or unset it)")
        for name, usual in ("separation", "cancellation"), ("predictors", "shared"):
            if self.basis == "klt" and getattr(self, name) != usual:
                raise InputError(f"{name}={getattr(self, name)} works on DFT taps (set basis=dft)")
        if self.separation == "least-squares":
            joint_fit.check(self.users, self.k0, self.n)
        if self.coefficients is not None and self.predictors == "per-tap":
            raise InputError(
                "coefficients is one predictor for all taps (unset it, or set predictors=shared)"
            )
        if self.coefficients is not None:
            self.derive("order", len(self.coefficients))
            if len(self.coefficients) != self.order or not 1 <= self.order <= 128:
                raise InputError(f"coefficients needs order values, 1 to 128; got {len(self.coefficients)}")
            if max(map(abs, self.coefficients)) > 100:
                raise InputError("coefficients must be from -100 to 100 (they should sum to about 1)")
        if self.training_length >= self.training_period:
            raise InputError("training leaves no data (lower training_length, or set decisions=known)")


class PicDdce(LinkedBlock[PicDdceConfig]):
    """Takes one symbol and its decisions, and gives every user's channel for the next symbol."""

    name = "pic-ddce"
    source = MUENSTER
    config_type = PicDdceConfig
    link = linked(SdmaLink)
    presets = {
        "small": SMALL | {"receivers": 2, "order": 3},
        "16-users": {"users": 16, "receivers": 1},
        "robust": {"design_spectrum": "uniform", "design_doppler": 0.05, "order": 16, "receivers": 1},
        "leakage": {"spread": 64, "k0": 128, "order": 4, "selection": "strongest", "receivers": 1},
        "klt": {"n": 128, "spread": 16, "k0": 19, "order": 4, "basis": "klt", "receivers": 1},
        "per-tap": {
            "spread": 64,
            "k0": 256,
            "order": 4,
            "selection": "strongest",
            "receivers": 1,
            "predictors": "per-tap",
        },
        "least-squares": {"separation": "least-squares", "k0": 16, "receivers": 2},
        "c6455": SUB_BAND | {"basis": "klt", "k0": 3},
    }

    @property
    def _joint(self) -> bool:
        return self.config.separation == "least-squares"

    @cached_property
    def root(self) -> Array:
        """(K, paths): root root^H is the correlation of the channel's tones."""
        delays, powers = self.config.path_delays, self.config.path_powers
        return np.asarray(steering(self.config.n, delays) * np.sqrt(powers))

    @cached_property
    def basis(self) -> Array:
        """The numbers (K0,) of the DFT taps that are kept, or the KLT's columns (K, K0)."""
        config = self.config
        if config.basis == "klt":
            return tap_basis.klt(self.root, config.k0)
        if config.selection == "strongest":
            return tap_basis.strongest_taps(self.root, config.k0)
        return np.sort((np.arange(config.k0) - config.precursors) % config.n)

    @cached_property
    def feedback(self) -> Feedback:
        """The error loop on the channel of the stimulus."""
        config = self.config
        if config.basis == "klt":
            projection = Projection.of(self.basis, self.root)
        else:
            energy = tap_basis.tap_powers(self.root)[self.basis].sum()
            if energy < 1e-9:
                raise InputError("no path falls on the taps kept (raise k0, or set selection=strongest)")
            projection = Projection.mean(config.k0 / config.n, energy)
        correlation = time_correlation("jakes", config.doppler, config.order)
        alpha = noise_enhancement(config.modulation)
        if self._joint:
            alpha = noise_gain(config.users, config.k0, config.n)
        loop = projection, config.user_powers, alpha, config.noise, correlation, not self._joint
        if config.predictors == "per-tap":
            return TapFeedback(*loop, tap_powers=tap_basis.tap_powers(self.root)[self.basis])
        return Feedback(*loop)

    @cached_property
    def coefficients(self) -> Array:
        """(L, order): each user's predictor. With one for each tap, (L, K0, order)."""
        config = self.config
        doppler = config.doppler if config.design_doppler is None else config.design_doppler
        correlation = time_correlation(config.design_spectrum, doppler, config.order)
        assumed = replace(self.feedback, noise=config.design_noise, correlation=correlation)
        if config.coefficients is not None:
            return self._stable(np.tile(config.coefficients, (config.users, 1)), "shrink coefficients")
        if config.design == "transversal":
            return self._stable(assumed.transversal(), "set design=recursive, or lower design_snr_db")
        return self._stable(assumed.design(), "lower design_snr_db")

    def _stable(self, coefficients: Array, remedy: str, when: str = "") -> Array:
        if (gain := self.feedback.gain(coefficients)) >= 1:
            raise InputError(
                f"the predictor is unstable{when}: its loop gain is {gain:.4g}, not under 1 ({remedy})"
            )
        return coefficients

    def analytic_mse(self, per_tone: bool = False) -> Array:
        """Return the steady MSE with correct decisions: (L,) by eq. 33, or (L, K) by eq. 29.

        >>> round(float(10 * np.log10(PicDdce({}).analytic_mse().mean())), 2)
        -30.14
        """
        feedback = self.feedback
        if per_tone and (self._joint or self.config.predictors == "per-tap"):
            raise InputError("eq. 29 needs separation=cancellation and predictors=shared (ask for the mean)")
        if per_tone and self.config.basis == "dft":
            columns = tap_basis.dft(self.config.n, self.basis)
            feedback = replace(feedback, projection=Projection.of(columns, self.root))
        mse = feedback.mse(self.coefficients)
        return mse if per_tone else np.asarray(mse.mean(axis=1))

    @cached_property
    def _posterior_frac(self) -> int:
        """From reset, a part of `posterior` holds all the users over the least symbol: allow 7 deviations."""
        least = self.link.amplitudes.min() * np.abs(self.link.lattice.points).min()
        return 15 - headroom(7 * math.sqrt((self.config.users + 1) / 2) / least)

    @cached_property
    def _plan(self) -> bittrue.Plan:
        halvings = bittrue.inverse_halvings(self.config.n, _TAPS_FRAC - self._posterior_frac)
        return bittrue.Plan(self.link.lattice, halvings, _MOST_LIFT if self.config.basis == "dft" else 0)

    def declare(self) -> dict[str, Signal]:
        config, wide = self.config, self._posterior_frac
        links = config.receivers, config.users
        taps_frac = wide + self._plan.halvings.count(False) if config.basis == "dft" else _TAPS_FRAC
        signals = {
            "y": self.link.port("y", "input"),
            "symbols": self.link.port("symbols", "input"),
            "rebuilt": Signal("stage", None, config.y_frac, "the sum of all users, as predicted"),
            "residual": Signal(
                "stage", (config.receivers, config.n), config.y_frac, "y - rebuilt", axes="receiver, tone"
            ),
            "innovation": Signal("stage", None, wide, "residual over the user's symbol"),
            "posterior": Signal(
                "stage",
                (*links, config.n),
                wide,
                "the last channel plus innovation",
                axes="receiver, user, tone",
            ),
            "negated": Signal("stage", None, wide, "-posterior, on the odd tones", like="posterior"),
            "spread": Signal("stage", None, taps_frac, "each pass of the inverse FFT"),
            "taps": Signal(
                "stage",
                (*links, config.k0),
                taps_frac,
                "the K0 taps of posterior",
                axes="receiver, user, tap",
            ),
            "predicted": Signal(
                "stage",
                (*links, config.k0),
                24,
                "the taps of the next symbol",
                bits=32,
                axes="receiver, user, tap",
            ),
            "lift": whole(
                "stage", links, "the shift that fills the FFT's words", complex=False, axes="receiver, user"
            ),
            "lifted": Signal("stage", None, 12, "predicted times 2^lift", like="tones"),
            "tones": Signal("stage", None, 12, "each pass of the FFT of lifted"),
            "channel": replace(self.link.port("channel", "output"), doc="H predicted for the next symbol"),
        }
        if self._joint:
            doc = "y times the conjugate of the user's symbol"
            first = {name: signals[name] for name in ("y", "symbols", "posterior", "negated", "spread")}
            first["posterior"] = replace(first["posterior"], doc=doc)
            last = {
                name: signals[name] for name in ("taps", "predicted", "lift", "lifted", "tones", "channel")
            }
            last["taps"] = replace(last["taps"], doc="solution, by user")
            return first | joint_fit.stages(self.link, config.k0, taps_frac) | last
        return {k: s for k, s in signals.items() if config.basis == "dft" or k not in ("negated", "spread")}

    def design_tables(self) -> dict[str, Table]:
        config = self.config
        points = self.link.amplitudes[:, None] * self.link.lattice.points
        tables = {
            "conjugates": Table(
                points.conj(), "conj(s) of each user and point", frac=config.y_frac + 2, axes="user, point"
            ),
            "inverses": Table(1 / points, "1 / s of each user and point", axes="user, point"),
            "coefficients": Table(
                self.coefficients,
                "each user's predictor, newest first",
                against="taps",
                axes="user, tap, age" if self.coefficients.ndim == 3 else "user, age",
            ),
        }
        if self._joint:
            del tables["inverses"]
            tables |= joint_fit.tables()
        if config.basis == "klt":
            # The sum may wrap on the way: its range only has to cover the result, with one bit to spare.
            analysis = self.basis.conj().T / math.sqrt(config.n)
            frac = min(28 - self._posterior_frac, 15 - headroom(np.abs(analysis).max()))
            return tables | {
                "analysis": Table(analysis, "U^H / sqrt(K)", frac=frac, axes="tap, tone"),
                "synthesis": Table(self.basis * math.sqrt(config.n), "U sqrt(K)", axes="tone, tap"),
            }
        return tables | {
            "kept": Table(self.basis, "the DFT taps kept, in rising order", axes="tap"),
            "analysis": Table(twiddles(config.n, inverse=True), "w^-k for k < K/2", frac=14, axes="k"),
            "synthesis": Table(twiddles(config.n), "w^k for k < K/2", frac=14, axes="k"),
        }

    @cached_property
    def tables(self) -> dict[str, Fixed]:
        words = super().tables
        self._stable(words["coefficients"].to_float(), "raise formats.coefficients.bits", " once rounded")
        return words

    def is_training(self, symbol: int) -> bool:
        """Say whether the receiver knows this symbol. It knows all of them until it has settled."""
        since = symbol - self.settle
        return since < 0 or since % self.config.training_period < self.config.training_length

    def loop(self, detector: str, bittrue: bool = False) -> DecisionLoop:
        """Return this estimator in a loop with the named detector, on the same link."""
        shared = {k: v for k, v in self.settings().items() if k in SdmaConfig.model_fields and k != "formats"}
        return DecisionLoop(self, (MSic if detector == "m-sic" else SdmaMmse)(shared), bittrue)

    def scenes(self, rng: np.random.Generator) -> Iterator[Case]:
        """Yield each symbol as the inputs, with the symbol after it as the truth."""
        loop = None if self.config.decisions == "known" else self.loop(self.config.decisions)
        link, done = (case.truth for case in self.link.scenes(rng)), 0
        held = next(link)
        for ahead in link:
            truth = {name: np.concatenate([held[name][1:], ahead[name][:1]]) for name in held}
            levels = held["symbols"]
            if loop:
                known = np.array([self.is_training(done + i) for i in range(len(levels) + 1)])
                steps = zip(held["y"], levels, known, strict=False)
                levels = np.array([loop.step(y, sent if training else None) for y, sent, training in steps])
                truth["counted"] = ~known[1:]
            yield Case({"y": held["y"], "symbols": levels}, truth)
            held, done = ahead, done + len(levels)

    def float_model(self, inputs: Arrays, state: State) -> Arrays:
        sent = (
            self.link.amplitudes[:, None]
            * self.link.lattice.points[self.link.lattice.index(inputs["symbols"])]
        )
        estimate = golden.estimate_jointly if self._joint else golden.estimate
        return estimate(inputs["y"], sent, self.coefficients, self.basis, state)

    def integer_model(self, words: WordsByName, state: State, dsp: Datapath) -> dict[str, Fixed]:
        estimate = bittrue.estimate_jointly if self._joint else bittrue.estimate
        return {"channel": estimate(words["y"], words["symbols"], self.tables, self._plan, state, dsp)}

    def sizes(self) -> dict[str, int]:
        config, plan = self.config, self._plan
        own = {
            "K0": config.k0,
            "ORDER": config.order,
            "KLT": config.basis == "klt",
            "PER_TAP": config.predictors == "per-tap",
            "LEAST_SQUARES": self._joint,
            "MOST_LIFT": plan.most_lift,
        }
        return super().sizes() | own | {"HALVINGS": sum(halve << i for i, halve in enumerate(plan.halvings))}

    def parameters(self) -> dict[str, int]:
        # One design serves both bases, so it has these parameters even where their stage is absent.
        return {"SPREAD_BITS": 16, "SPREAD_FRAC": _TAPS_FRAC, "SPREAD_MODE": 0} | super().parameters()

    def paper_costs(self) -> list[PaperCost]:
        config = self.config
        count, passes = config.n * config.users * config.receivers, math.log2(config.n)
        filtering = config.k0 / config.n * config.order
        multiplies = {"cancellation": 2, "transforms": passes, "prediction": filtering}
        additions = {"cancellation": config.users - 1, "transforms": 2 * passes, "prediction": filtering}
        flops = {step: 6 * multiplies[step] + 2 * additions[step] for step in multiplies}
        return [
            PaperCost(label, count * sum(each.values()), unit, stages={k: count * v for k, v in each.items()})
            for label, unit, each in (
                ("eq. 30", "complex multiplications", multiplies),
                ("eq. 31", "complex additions", additions),
                ("eqs. 30 and 31", "FLOP", flops),
            )
        ]

    def matched(self) -> Sequence[Arrays]:
        # Under one repeated symbol, a turning phase puts all the power into tap 1.
        config = self.config
        symbols = np.full((config.users, config.n), 1 + 1j)
        turn = np.exp(-2j * np.pi * (np.arange(config.n) + 0.25) / config.n)
        return [{"y": np.tile(turn, (config.receivers, 1)), "symbols": symbols}]

    @cached_property
    def _settling(self) -> int:
        return self.feedback.settling(self.coefficients)

    @property
    def settle(self) -> int:
        return self._settling

    @property
    def trial(self) -> int:
        return self.settle + 64
