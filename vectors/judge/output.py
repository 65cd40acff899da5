"""The running figures and the first faults of one output."""

import math
from dataclasses import dataclass, field

import numpy as np

from golden.plumbing.arrays import Array
from vectors.formats.layout import Layout
from vectors.judge.findings import Accuracy, Fault, Place, Profile
from vectors.judge.frames import decibels, power
from vectors.judge.outliers import GROSS, WORD_DB, Limits, Scale
from vectors.judge.witnesses import Leeway, miss, near_the_rail
from vectors.sets.mismatch import place, shown

_POINTS = 1024
_FAR = 10.0**2
_WRAP = "the design may wrap where the models saturate (if it is meant to, --set overflow=wrap)"


@dataclass(frozen=True)
class Window:
    """Some frames of one output, from frame `first` on. `golden` has real values, and the others words."""

    first: int
    design: Array
    model: Array
    golden: Array
    corner: Array  # by frame
    measured: Array  # by frame: those that the SQNR is of


@dataclass(frozen=True)
class Rules:
    """How the frames of one window are judged against the golden model."""

    sqnr_db: float
    words: bool  # whether single words are judged too
    discrete: bool
    spreads: bool  # whether trouble in one word can reach any other of its frame
    overloaded: Array  # by frame: an overflow or a tie may show in any word


@dataclass
class Output:
    """Takes one output's windows in order. `layout` is the design's, and `model` the set's."""

    layout: Layout
    model: Layout
    faults: list[Fault] = field(default_factory=list)

    def __post_init__(self) -> None:
        self._frames = self._measured_frames = self._overloaded_frames = self._excused_frames = 0
        self._first_excused: str | None = None
        self._lsb = 2.0 ** -min(self.layout.frac, self.model.frac)
        self._signal = self._model_noise = 0.0
        self._noise = np.zeros(self.layout.size)
        self._step = -(-(self.model.frames or 1) // _POINTS)
        self._by_frame = np.zeros(_POINTS)
        self._worst: tuple[float, Fault | None] = (0.0, None)

    def measure(self, window: Window) -> Array:
        """Add the errors against the golden model to the sums, and return them."""
        errors = miss(window.design * 2.0**-self.layout.frac, window.golden, self.model.format)
        measured = window.measured
        self._signal += float(self._strength(window)[measured].sum())
        self._noise += errors[measured].sum(axis=0)
        own = window.model[measured] * 2.0**-self.model.frac
        self._model_noise += float(miss(own, window.golden[measured], self.model.format).sum())
        frames = window.first + np.arange(len(errors))
        np.maximum.at(self._by_frame, frames // self._step, errors.mean(axis=1))
        self._frames += len(errors)
        self._measured_frames += int(measured.sum())
        counted = errors * measured[:, None]
        if counted.max() > self._worst[0]:
            self._worst = counted.max(), self._fault("sqnr", window, int(counted.argmax()), "")
        return errors

    def troubled(self, window: Window, leeway: Leeway, spreads: bool) -> Array:
        """Say which words of the corner frames have no one right value, or may wrap where the models saturate.

        That is any word of a block in which trouble `spreads`, and else one that a full-scale input reaches or
        that saturation has spoilt in the bit-true model too.
        """
        loud = np.maximum(self._strength(window).mean(axis=1, keepdims=True), self._level)
        too_large = near_the_rail(window.golden, self.layout.format) & ~near_the_rail(
            window.golden, self.model.format
        )
        spoilt = leeway.rounding > 10 ** (-WORD_DB / 10) * loud
        unsettled = (leeway.rounding > GROSS * loud) | leeway.tied | too_large
        return np.asarray(
            (unsettled | (leeway.overflowed & (leeway.overdriven | spreads | spoilt)))
            & window.corner[:, None]
        )

    def inspect(self, window: Window, errors: Array, leeway: Leeway, rules: Rules) -> None:
        """Judge each frame, and each word."""
        signal, troubled = self._strength(window), self.troubled(window, leeway, rules.spreads)
        usual = window.measured if window.measured.any() else ~rules.overloaded & ~troubled.any(axis=1)
        limits = Limits(
            errors, signal, leeway, Scale(usual, window.corner, self._level, self._lsb), rules.sqnr_db
        )
        most, mean = limits.words(), limits.frames()
        wrong = errors > most
        # An overflow inside a transform spoils more than one word.
        lone = (wrong.sum(axis=1) == 1) & (errors.shape[1] > 2) & (not rules.discrete)
        excused = troubled | (rules.overloaded & ~lone)[:, None]
        apart = power(window.design * 2.0**-self.layout.frac - window.model * 2.0**-self.model.frac)
        far = np.minimum(errors, apart) > GROSS * signal + _FAR * np.median(mean)
        self._count_excuses(window, excused, excused & far)
        errors, wrong = errors * ~excused, wrong & ~excused & rules.words
        noisy = (errors.mean(axis=1) > mean) & ~rules.overloaded
        if not (noisy | wrong.any(axis=1)).any():
            return
        frame = int(np.argmax(noisy | wrong.any(axis=1)))
        row = np.sqrt(errors[frame]) / self._lsb
        if wrong[frame].any():
            index = int(np.argmax(wrong[frame]))
            others = (
                f", and {count - 1:,} more in this frame" if (count := int(wrong[frame].sum())) > 1 else ""
            )
            limit = math.sqrt(most[frame, index]) / self._lsb
            kind, what = (
                "word",
                f"{row[index]:,.0f} LSB from golden, where noise explains {limit:,.0f}{others}",
            )
        else:
            kind, index = "frame", int(row.argmax())
            rms, limit = (math.sqrt(noise) / self._lsb for noise in (errors[frame].mean(), mean[frame]))
            what = f"is the worst word of a frame that is {rms:,.1f} LSB RMS from golden, over {limit:,.1f}"
        kind = "wrap" if kind == "word" and leeway.overflowed[frame, index] else kind
        if all(kind != other.kind for other in self.faults):
            self.faults.append(self._fault(kind, window, frame * errors.shape[1] + index, what))

    @property
    def worst(self) -> Fault | None:
        """The measured word that is furthest from the golden model."""
        return self._worst[1]

    def finish(self) -> Accuracy:
        """Return the figures."""
        noise, by_tone = float(self._noise.sum()), None
        heard = self._signal or noise
        if self._measured_frames:
            # The tones are the longest axis.
            shape = self.layout.shape or (1,)
            tones = np.moveaxis(self._noise.reshape(shape), int(np.argmax(shape)), 0).reshape(max(shape), -1)
            step = -(-len(tones) // _POINTS)
            worst = np.maximum.reduceat(tones.mean(axis=1), np.arange(0, len(tones), step))
            by_tone = self._profile(step, worst / self._measured_frames)
        return Accuracy(
            self.layout.name,
            self._frames,
            self._measured_frames,
            decibels(self._signal, noise) if heard else None,
            decibels(self._signal, self._model_noise) if heard else None,
            by_tone,
            self._profile(self._step, self._by_frame[: -(-self._frames // self._step)]),
            self._overloaded_frames,
            self._excused_frames,
            self._first_excused,
        )

    @property
    def _level(self) -> float:
        return self._signal / max(self._measured_frames * self.layout.size, 1)

    def _strength(self, window: Window) -> Array:
        top = 2.0 ** (self.model.bits - 1 - self.model.frac)
        return power(np.clip(np.nan_to_num(window.golden), -top, top))

    def _count_excuses(self, window: Window, excusable: Array, excused: Array) -> None:
        self._overloaded_frames += int(excusable.any(axis=1).sum())
        self._excused_frames += int(excused.any(axis=1).sum())
        if excused.any() and self._first_excused is None:
            element = window.first * self.layout.size + int(excused.argmax())
            self._first_excused = place(self.layout.name, self.layout.shape, element)

    def _fault(self, kind: str, window: Window, at: int, what: str) -> Fault:
        layout = self.layout
        golden = np.nan_to_num(window.golden.reshape(-1, layout.width)[at] * 2.0**layout.frac)
        expected = [round(part) for part in golden.tolist()]
        got = [round(part) for part in window.design.reshape(-1, layout.width)[at].tolist()]
        text = "  ".join(filter(None, [f"expected {shown(expected)}", f"got {shown(got)}", what]))
        where = Place(layout.name, layout.shape, window.first * layout.size + at)
        return Fault(kind, text, where, expected, got, likely_cause=_WRAP if kind == "wrap" else None)

    def _profile(self, step: int, noise: Array) -> Profile:
        return Profile(
            step, [float(f"{value:.3g}") for value in np.sqrt(noise / self.layout.width) / self._lsb]
        )
