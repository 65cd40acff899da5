"""Which words the outlier check leaves alone: those that an overflow or a tie leaves with no one right value.

Only the models and the design's formats decide that, so a fault cannot earn itself an excuse.
"""

from collections.abc import Mapping

import numpy as np

from fixedpoint import WordsByName
from golden.plumbing.arrays import Array, Arrays
from vectors.judge.frames import power_ratio
from vectors.judge.outliers import SMALLEST_DB
from vectors.judge.output import GROSS, Output, Window
from vectors.judge.references import ModelErrors, References, near_the_rail

_MOST_TIED = 0.25
"""Where a larger share of the tones is in doubt, the others only seem sure."""


class Excuses:
    """Takes a set's windows in order."""

    def __init__(self, references: References, outputs: Mapping[str, Output]) -> None:
        self._references, self._outputs, self._decides = references, outputs, references.block.discrete
        self._state_is_affected = False

    def of(
        self, words: WordsByName, windows: Mapping[str, Window], models: Mapping[str, ModelErrors]
    ) -> tuple[Arrays, Array]:
        """Mark each output's excused words, and the frames that are excused as a whole."""
        references, any_window = self._references, next(iter(windows.values()))
        excused = {name: self._words(name, window, models[name]) for name, window in windows.items()}
        frames = np.zeros(len(any_window.corner), bool)
        if not (any_window.corner | any_window.stress).any() or not (self._decides or references.mixes_tones):
            return excused, frames
        at_full_scale = references.at_full_scale(words)
        if references.mixes_tones:
            frames = _in_frame(at_full_scale, len(frames)) & any_window.corner | _in_frame(
                excused, len(frames)
            )
            if references.has_state:
                frames = np.logical_or.accumulate(frames) | self._state_is_affected
                self._state_is_affected = bool(frames[-1])
            return excused, frames
        # One decision feeds the others of its tone.
        overloaded = references.by_tone(at_full_scale | references.saturated_stages, len(frames))
        tones = overloaded & any_window.corner[:, None] | references.by_tone(excused, len(frames))
        tones |= tones.mean(axis=1, keepdims=True) > _MOST_TIED
        return {name: references.on_tones(name, tones) for name in excused}, frames

    def _words(self, name: str, window: Window, models: ModelErrors) -> Array:
        output = self._outputs[name]
        level = np.maximum(window.mean(output.signal_power(window)), output.level)[:, None]
        models_disagree = (models.rounding > GROSS * level) | models.tied
        beyond_its_format = near_the_rail(window.golden, output.layout.format) & ~near_the_rail(
            window.golden, output.model.format
        )
        excused = (models_disagree & self._decides) & window.stress[:, None]
        if window.corner.any():
            wrong_in_the_model = models.rounding > power_ratio(-SMALLEST_DB) * level
            spreads = self._decides or self._references.mixes_tones
            overflow = models.overflowed & (models.from_full_scale | wrong_in_the_model | spreads)
            excused |= (models_disagree | beyond_its_format | overflow) & window.corner[:, None]
        return np.asarray(excused & window.counted)


def _in_frame(marks: Arrays, frames: int) -> Array:
    return np.asarray(
        np.any([one[:frames].reshape(frames, -1).any(axis=1) for one in marks.values()], axis=0)
    )
