"""The running figures and the first faults of one output."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from golden.plumbing.arrays import Array
from vectors.formats.layout import Layout
from vectors.judge.frames import decibels, power
from vectors.judge.outliers import GROSS, WORD_DB, Limits, Scale
from vectors.judge.witnesses import Leeway, miss, near_the_rail
from vectors.sets.mismatch import place, shown

_POINTS = 1024
_FAR = 10.0**2


@dataclass(frozen=True)
class Flaw:
    """A limit that was broken, at the element that shows it best. Words are in the design's format.

    `kind` is "data" (against the bit-true model), "word", "wrap", "frame", "sqnr", "loss" or "missing".
    """

    kind: str
    signal: str
    element: int
    where: str
    what: str
    expected: list[int] | None = None
    got: list[int] | None = None


@dataclass
class Profile:
    """Errors along one axis, in at most 1,024 points. A point is the worst of `step` neighbours."""

    step: int
    rms_lsb: list[float]


@dataclass
class Accuracy:
    """One output's figures. `sqnr_db` and `by_tone` are of the `measured_frames`. An LSB is the coarser one."""

    signal: str
    frames: int = 0
    measured_frames: int = 0
    exact: bool = True
    max_lsb: int = 0
    sqnr_db: float | None = None
    model_sqnr_db: float | None = None  # the bit-true model's own, on the same frames
    by_tone: Profile | None = None
    by_frame: Profile | None = None
    overloaded_frames: int = 0  # corner frames in which an overflow may excuse some words
    excused_frames: int = 0  # those of them in which the design is far from both models
    first_excused: str | None = None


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
    flaws: list[Flaw] = field(default_factory=list)

    def __post_init__(self) -> None:
        self._accuracy = Accuracy(self.layout.name)
        self._lsb = 2.0 ** -min(self.layout.frac, self.model.frac)
        self._signal = self._model_noise = 0.0
        self._noise = np.zeros(self.layout.size)
        self._step = -(-(self.model.frames or 1) // _POINTS)
        self._by_frame = np.zeros(_POINTS)
        self._worst: tuple[float, Flaw | None] = (0.0, None)

    def compare(self, window: Window, lsb: int | None) -> None:
        """Hold the words to the bit-true model's, within `lsb` if that is given."""
        off = self._distance(window.design, window.model).max(axis=-1)
        self._accuracy.exact &= not off.any()
        self._accuracy.max_lsb = max(self._accuracy.max_lsb, int(off.max()))
        if lsb is not None and off.max() > lsb:
            at = int(np.argmax(off > lsb))
            what = f"off by {int(off.flat[at]):,} LSB" + f", over the {lsb:,} allowed" * bool(lsb)
            self._note(self._flaw("data", window, window.model * 2.0**-self.model.frac, at, what))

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
        self._accuracy.frames += len(errors)
        self._accuracy.measured_frames += int(measured.sum())
        counted = errors * measured[:, None]
        if counted.max() > self._worst[0]:
            self._worst = counted.max(), self._flaw("sqnr", window, window.golden, int(counted.argmax()), "")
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
        self._note(self._flaw(kind, window, window.golden, frame * errors.shape[1] + index, what))

    @property
    def worst(self) -> Flaw | None:
        """The measured word that is furthest from the golden model."""
        return self._worst[1]

    def finish(self) -> Accuracy:
        """Return the figures."""
        found, noise = self._accuracy, float(self._noise.sum())
        if self._signal or noise:
            found.sqnr_db = decibels(self._signal, noise)
            found.model_sqnr_db = decibels(self._signal, self._model_noise)
        if found.measured_frames:
            # The tones are the longest axis.
            shape = self.layout.shape or (1,)
            tones = np.moveaxis(self._noise.reshape(shape), int(np.argmax(shape)), 0).reshape(max(shape), -1)
            step = -(-len(tones) // _POINTS)
            worst = np.maximum.reduceat(tones.mean(axis=1), np.arange(0, len(tones), step))
            found.by_tone = self._profile(step, worst / found.measured_frames)
        found.by_frame = self._profile(self._step, self._by_frame[: -(-found.frames // self._step)])
        return found

    @property
    def _level(self) -> float:
        return self._signal / max(self._accuracy.measured_frames * self.layout.size, 1)

    def _strength(self, window: Window) -> Array:
        top = 2.0 ** (self.model.bits - 1 - self.model.frac)
        return power(np.clip(np.nan_to_num(window.golden), -top, top))

    def _distance(self, design: Array, model: Array) -> Array:
        """Return each part's distance in LSBs of the coarser format, rounded up, with no loss in long words."""
        if design.dtype.kind == "f":
            design = np.round(np.clip(design, -(2.0**62), 2.0**62)).astype(np.int64)
        frac = max(self.layout.frac, self.model.frac)
        up, down = frac - self.layout.frac, frac - self.model.frac
        kind: Any = np.int64 if max(8 * design.itemsize + up, self.model.bits + down) < 63 else object
        gaps = np.abs((design.astype(kind) << up) - (model.astype(kind) << down))
        return np.asarray(-(-gaps >> max(up, down)))

    def _count_excuses(self, window: Window, excusable: Array, excused: Array) -> None:
        found = self._accuracy
        found.overloaded_frames += int(excusable.any(axis=1).sum())
        found.excused_frames += int(excused.any(axis=1).sum())
        if excused.any() and found.first_excused is None:
            element = window.first * self.layout.size + int(excused.argmax())
            found.first_excused = place(self.layout.name, self.layout.shape, element)

    def _flaw(self, kind: str, window: Window, right: Array, at: int, what: str) -> Flaw:
        layout, element = self.layout, window.first * self.layout.size + at
        wanted = np.nan_to_num(right.reshape(-1, layout.width)[at] * 2.0**layout.frac)
        words = [
            [round(part) for part in one.tolist()]
            for one in (wanted, window.design.reshape(-1, layout.width)[at])
        ]
        text = "  ".join(filter(None, [f"expected {shown(words[0])}", f"got {shown(words[1])}", what]))
        return Flaw(kind, layout.name, element, place(layout.name, layout.shape, element), text, *words)

    def _note(self, flaw: Flaw) -> None:
        if all(flaw.kind != other.kind for other in self.flaws):
            self.flaws.append(flaw)

    def _profile(self, step: int, noise: Array) -> Profile:
        return Profile(
            step, [float(f"{value:.3g}") for value in np.sqrt(noise / self.layout.width) / self._lsb]
        )
