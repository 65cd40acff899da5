"""The running figures of one output."""

from dataclasses import dataclass

import numpy as np

from golden.plumbing.arrays import Array
from vectors.formats.layout import Layout
from vectors.judge.findings import Accuracy, Fault, Place, Profile
from vectors.judge.frames import decibels, power, power_ratio
from vectors.judge.references import squared_error
from vectors.sets.mismatch import place, shown

GROSS = power_ratio(-20)
"""A squared error within 20 dB of the signal is no rounding."""
_POINTS = 1024


@dataclass(frozen=True)
class Window:
    """Some frames of one output, from frame `first` on. `golden` has real values, and the others words."""

    first: int
    design: Array
    model: Array
    golden: Array
    counted: Array  # by element: the others are on empty tones or not carried, and are zero here
    corner: Array  # by frame
    stress: Array  # by frame: neither a channel frame nor a corner
    measured: Array  # by frame: those that the SQNR is of

    def mean(self, values: Array) -> Array:
        """Return each frame's mean over the elements that count."""
        return np.asarray(values.sum(axis=1) / np.maximum(self.counted.sum(axis=1), 1))

    def first_frames(self, count: int) -> "Window":
        """Return a shorter window."""
        return Window(self.first, *(values[:count] for values in list(vars(self).values())[1:]))


class Output:
    """Takes one output's windows in order. `layout` is the design's, and `model` the set's."""

    def __init__(self, layout: Layout, model: Layout) -> None:
        self.layout, self.model = layout, model
        self.lsb = 2.0 ** -min(layout.frac, model.frac)
        self.worst: Fault | None = None  # the measured word that is furthest from the golden model
        self._frames = self._measured_frames = self._measured_words = 0
        self._overloaded_frames = self._excused_frames = 0
        self._first_excused: str | None = None
        self._signal = self._model_noise = self._worst_error = 0.0
        self._noise = np.zeros(layout.size)
        self._step = -(-(model.frames or 1) // _POINTS)
        self._by_frame = np.zeros(_POINTS)

    def measure(self, window: Window) -> Array:
        """Add the errors against the golden model to the sums, and return them."""
        errors = squared_error(window.design * 2.0**-self.layout.frac, window.golden, self.model.format)
        measured = window.measured
        self._signal += float(self.signal_power(window)[measured].sum())
        self._noise += errors[measured].sum(axis=0)
        own = window.model[measured] * 2.0**-self.model.frac
        self._model_noise += float(squared_error(own, window.golden[measured], self.model.format).sum())
        frames = window.first + np.arange(len(errors))
        np.maximum.at(self._by_frame, frames // self._step, window.mean(errors))
        self._frames += len(errors)
        self._measured_frames += int(measured.sum())
        self._measured_words += int(window.counted[measured].sum())
        counted = errors * measured[:, None]
        if counted.max() > self._worst_error:
            frame, index = divmod(int(counted.argmax()), self.layout.size)
            self._worst_error, self.worst = counted.max(), self.fault("sqnr", window, frame, index, "")
        return errors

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
    def level(self) -> float:
        """The golden model's mean power in the measured frames so far."""
        return self._signal / max(self._measured_words, 1)

    def signal_power(self, window: Window) -> Array:
        """Return each element's power in the golden model, as far as the model's format holds it."""
        top = 2.0 ** (self.model.bits - 1 - self.model.frac)
        return power(np.clip(np.nan_to_num(window.golden), -top, top))

    def count_excuses(self, window: Window, errors: Array, excused: Array, noise: float) -> Array:
        """Count the frames that have excused words. Mark the words among those that are far from both models."""
        from_model = power(window.design * 2.0**-self.layout.frac - window.model * 2.0**-self.model.frac)
        signal = self.signal_power(window)
        level = np.maximum(window.mean(signal), self.level)[:, None]
        far = excused & (np.minimum(errors, from_model) > GROSS * np.maximum(signal, level) + noise / GROSS)
        self._overloaded_frames += int(excused.any(axis=1).sum())
        self._excused_frames += int(far.any(axis=1).sum())
        if far.any() and self._first_excused is None:
            element = window.first * self.layout.size + int(far.argmax())
            self._first_excused = place(self.layout.name, self.layout.shape, element)
        return np.asarray(far)

    def fault(
        self, kind: str, window: Window, frame: int, index: int, what: str, cause: str | None = None
    ) -> Fault:
        """Return a fault at an element of one of a window's frames."""
        layout = self.layout
        golden = np.nan_to_num(window.golden[frame, index] * 2.0**layout.frac)
        expected = [round(part) for part in golden.tolist()]
        got = [round(part) for part in window.design[frame, index].tolist()]
        text = "  ".join(filter(None, [f"expected {shown(expected)}", f"got {shown(got)}", what]))
        where = Place(layout.name, layout.shape, (window.first + frame) * layout.size + index)
        return Fault(kind, text, where, expected, got, likely_cause=cause)

    def _profile(self, step: int, noise: Array) -> Profile:
        return Profile(
            step, [float(f"{value:.3g}") for value in np.sqrt(noise / self.layout.width) / self.lsb]
        )
