"""The outlier check: finds the words and the frames that a good average would hide. All errors here are squared.

The manual's page on tolerances has the same limits as equations, with these constants in dB.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from golden.plumbing.arrays import Array
from vectors.judge.findings import Fault
from vectors.judge.frames import power_ratio
from vectors.judge.output import Output, Window
from vectors.judge.references import INPUT_NOISE_DB, ModelErrors, near_the_rail
from vectors.signals import Signal

SMALLEST_DB = 40.0
"""However lenient the SQNR, an error this far below the signal is looked at."""
CORNER_DB = 25.0
"""The same for a corner frame, which lies outside the range that word lengths are chosen for.

So does a stress, unless the output grows in proportion to the level: a quotient is accurate only over some range.
"""
_WORD_MARGIN = 100.0
"""One word may be 20 dB over the design's noise."""
_MARGIN = 16.0
"""A frame may be 12 dB over that noise, and a word or a frame 12 dB over the models' own error."""
_ONE_STEP = 4.0
"""Neighbouring decisions are 2 LSB apart."""
_WRAP = "the design may wrap where the models saturate (if it is meant to, --set overflow=wrap)"
_SHORT_SUM = (
    "a sum or a product may be too short (if the design overflows in its own way, --stimulus channel)"
)


@dataclass(frozen=True)
class Noise:
    """A design's usual error, and the factors that bring the models' usual errors to the same size."""

    power: float
    rounding_scale: float
    sensitivity_scale: float


class OutlierCheck:
    """Takes one output's windows in order, and keeps the first fault of each kind.

    The design's noise counts only up to `noise_db` under the signal.
    """

    def __init__(
        self, output: Output, sqnr_db: float, noise_db: float, signal: Signal, by_word: bool
    ) -> None:
        self.faults: list[Fault] = []
        self.bit_exact = True  # in every word that is not excused
        self.unexplained: Fault | None = None
        self._output, self._decisions, self._by_word = output, signal.exact, by_word
        self._linear = signal.scales
        self._share, self._most_noise = power_ratio(-max(sqnr_db, SMALLEST_DB)), power_ratio(-noise_db)
        self.noise = Noise(output.lsb**2 / 2, 1.0, 1.0)

    def learn(self, window: Window, errors: Array, models: ModelErrors) -> None:
        """Measure the design's noise on a window's channel frames. One without any keeps the last figure."""
        counted = window.counted & window.measured[:, None]
        if not counted.any():
            return
        level = self._output.level

        def usual(values: Array) -> float:
            by_frame = float(np.median(window.mean(values)[window.measured]))
            # A fault on a few tones of every frame must not pass for noise.
            return min(by_frame, max(float(np.median(values[counted])), level * power_ratio(-SMALLEST_DB)))

        power = max(min(usual(errors), level * self._most_noise), self._output.lsb**2 / 2)
        rounding, sensitivity = usual(models.rounding), usual(models.sensitivity)
        self.noise = Noise(
            power,
            max(power / rounding, 1.0) if rounding else 1.0,
            min(power / sensitivity, 1.0) if sensitivity else 1.0,
        )

    def limits(self, window: Window, models: ModelErrors) -> tuple[Array, Array]:
        """Return the limit of each word's error, and that of each frame's mean error."""
        signal, usual_level = self._output.signal_power(window), self._output.level
        own_level = window.mean(signal)
        # The loudest word sets the size of a transform's spurs.
        level = np.maximum(np.maximum(own_level, signal.max(axis=1) / 10), usual_level)
        noise = self.noise.power * (level / usual_level if usual_level else np.ones(len(level)))
        share = np.where(
            window.corner | (window.stress & (not self._linear)), power_ratio(-CORNER_DB), self._share
        )
        rounding = self.noise.rounding_scale * models.rounding
        expected = rounding + self.noise.sensitivity_scale * models.sensitivity
        asked = models.sensitivity * self._share / power_ratio(-INPUT_NOISE_DB)
        of_models, of_noise = np.maximum(_MARGIN * expected, 2 * asked), _WORD_MARGIN * noise
        if self._decisions:
            of_models = _MARGIN * (models.rounding + models.sensitivity)
            of_noise = np.maximum(_WORD_MARGIN * level * self._most_noise, _ONE_STEP * self._output.lsb**2)
        of_signal = np.maximum(level[:, None], signal) * share[:, None]
        words = np.maximum(np.maximum(of_signal, of_noise[:, None]), of_models)

        # However faint a frame is, it may not lose half of its amplitude.
        frames = np.maximum(
            np.minimum(level * share, own_level / 4), _MARGIN * np.maximum(noise, window.mean(expected))
        )
        return words, frames

    def take_overflows(self, window: Window, excused: Array, far: Array, others: Sequence[Array]) -> None:
        """Note the first `far` word that none of the `others` has: outputs under other ways to handle an overflow."""
        output = self._output
        design, model = window.design * 2.0**-output.layout.frac, window.model * 2.0**-output.model.frac
        self.bit_exact &= not np.any((design != model).any(axis=-1) & ~excused)
        unexplained = far & ~near_the_rail(window.golden, output.model.format)
        for other in others:
            unexplained &= (design != other[: len(design)]).any(axis=-1)
        if unexplained.any() and self.unexplained is None:
            frame, index = divmod(int(unexplained.argmax()), output.layout.size)
            what = "is an outlier: the design is bit-exact but for overflows, and here it is far from both models"
            self.unexplained = output.fault("overflow", window, frame, index, what, _SHORT_SUM)

    def take(
        self, window: Window, errors: Array, models: ModelErrors, excused: Array, limits: tuple[Array, Array]
    ) -> None:
        """Judge the words that are not excused, and the frames that they make up."""
        output, (word_limits, frame_limits) = self._output, limits
        errors = errors * ~excused
        wrong = (errors > word_limits) & self._by_word
        means = window.mean(errors)
        failed = wrong.any(axis=1) | ((means > frame_limits) & ~excused.all(axis=1, where=window.counted))
        if not failed.any():
            return
        frame = int(failed.argmax())

        def in_lsb(error: float) -> float:
            return math.sqrt(error) / output.lsb

        if count := int(wrong[frame].sum()):
            index = int(wrong[frame].argmax())
            kind = "wrap" if models.overflowed[frame, index] else "word"
            what = f"is an outlier: {in_lsb(errors[frame, index]):,.0f} LSB from golden"
            what += f", where noise explains {in_lsb(word_limits[frame, index]):,.0f}"
            what += f", and {count - 1:,} more in this frame" if count > 1 else ""
        else:
            kind, index = "frame", int(errors[frame].argmax())
            what = f"is the worst word of an outlier frame: {in_lsb(means[frame]):,.1f} LSB RMS from golden"
            what += f", over {in_lsb(frame_limits[frame]):,.1f}"
        if all(kind != other.kind for other in self.faults):
            self.faults.append(
                output.fault(kind, window, frame, index, what, _WRAP if kind == "wrap" else None)
            )
