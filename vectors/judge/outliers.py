"""Finds the words and the frames that a good average would hide. All errors here are squared."""

from dataclasses import dataclass

import numpy as np

from golden.plumbing.arrays import Array
from vectors.judge.witnesses import Leeway

WORD_DB = 40.0
"""However lenient the SQNR, an error this far below the signal is looked at."""
GROSS = 10 ** (-20 / 10)
"""An error within 20 dB of the signal is no rounding."""
_CORNER = 10 ** (-25 / 10)
"""All that is asked of a corner frame, which lies outside the range that word lengths are chosen for."""
_FRAME_MARGIN = 10 ** (6 / 10)
_OVER_MEDIAN, _OVER_TAIL, _OVER_MODELS = 10.0**2, 8.0**2, 4.0**2
_ENOUGH_FOR_A_MEDIAN = 16


@dataclass(frozen=True)
class Scale:
    """What a window's errors are measured against."""

    usual: Array  # by frame: those that show the design's own noise
    corner: Array  # by frame
    level: float  # the signal's usual power, against which a fainter frame is judged
    lsb: float  # the step of the coarser format


class Limits:
    """What an honest design that reaches `sqnr_db` keeps to. `errors` and `signal` are (frames, size)."""

    def __init__(self, errors: Array, signal: Array, leeway: Leeway, scale: Scale, sqnr_db: float) -> None:
        self._errors, self._signal, self._leeway, self._scale = errors, signal, leeway, scale
        self._asked, self._grain = 10 ** (-sqnr_db / 10), scale.lsb**2 / 2
        self._strength = np.maximum(signal.mean(axis=1), scale.level)
        # The design's own noise counts only as far as the tolerance allows it.
        self._median = max(min(self._usual(errors, 0.5), scale.level * self._asked), self._grain)
        self._tail = self._usual(errors, 0.99)
        # A design with fewer bits makes the models' errors, such as floor's bias at DC, on a larger scale.
        models = self._usual(leeway.rounding, 0.5)
        self._rounding = leeway.rounding * (max(self._median / models, 1.0) if models else 1.0)

    def words(self) -> Array:
        """Return each word's limit: a fault is both large beside the signal, and far out of the design's noise."""
        # The frame's loudest word sets the size of a transform's spurs.
        loud = np.maximum(self._strength, self._signal.max(axis=1) / 10)
        noise = np.full(len(loud), self._median)
        if self._errors.shape[1] >= _ENOUGH_FOR_A_MEDIAN:
            noise = np.maximum(noise, np.minimum(np.median(self._errors, axis=1), loud * self._asked))
        stands_out = np.maximum(_OVER_MEDIAN * noise, np.minimum(_OVER_TAIL * self._tail, GROSS * loud))
        # A decision that is one step wrong must still stand out.
        stands_out = np.minimum(stands_out, np.maximum(_OVER_MEDIAN * loud * self._asked, 8 * self._grain))
        share = np.where(self._scale.corner, _CORNER, min(self._asked, 10 ** (-WORD_DB / 10)))
        large = np.maximum(loud[:, None], self._signal) * share[:, None]
        honest = _OVER_MODELS * self._rounding + 2 * self._leeway.sensitivity
        return np.asarray(np.maximum(np.maximum(large, stands_out[:, None]), honest))

    def frames(self) -> Array:
        """Return the limit of each frame's mean error."""
        level, own = self._scale.level, _OVER_MEDIAN * self._median
        # A lenient SQNR does not cover a frame that is both 20 dB worse than the design's others and under 30 dB.
        share = min(self._asked * _FRAME_MARGIN, max(own / level if level else 0.0, GROSS / 10))
        allowed = self._strength * np.where(self._scale.corner, max(share, _CORNER), share)
        rounding, sensitivity = 4 * self._rounding.mean(axis=1), 2 * self._leeway.sensitivity.mean(axis=1)
        allowed = np.maximum(allowed, rounding + sensitivity + 4 * self._grain)
        # A faint frame may drown in the design's own noise, but in nothing louder.
        if usual := self._usual(self._leeway.sensitivity, 0.5):
            sensitivity = sensitivity * min(own / 10 / usual, 1.0)
        drowned = (
            np.maximum(self._signal.mean(axis=1) / 4, max(own, 10 * self._tail)) + rounding + sensitivity
        )
        return np.asarray(np.minimum(allowed, drowned))

    def _usual(self, values: Array, quantile: float) -> float:
        usual = self._scale.usual
        return float(np.quantile(values[usual], quantile)) if usual.any() else 0.0
