"""Finds the tone, the symbol or the word that stands far out of a design's own usual error.

A fault must be both far above the usual error, and large beside the signal. docs/your-algorithm.md has the limits.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from golden.plumbing.arrays import Array
from vectors.judge.findings import Fault
from vectors.judge.frames import decibels, power_ratio
from vectors.judge.truth.errors import Errors
from vectors.judge.truth.trials import Trial

NO_SIGNAL_DB, NO_BITS = -1.0, 0.4
"""An error this near the signal, or this share of wrong bits, is no better than giving nothing."""
OVER_USUAL_DB, WORD_OVER_USUAL_DB, SUDDEN_DB = 15.0, 20.0, 10.0
LARGE_DB, EDGE_LARGE_DB, WORD_LARGE_DB = -15.0, -5.0, -10.0
MANY_BITS = 0.25
EDGE_TONES = 12
"""At each end of the band, where an estimator has pilots on one side only."""
_ENOUGH, _ENOUGH_BITS = 8, 48
"""The judged words that a tone or a symbol needs."""


@dataclass
class Standouts:
    """Takes one output's trials. `faults` has the first of each check. `where` ends each message.

    On a `flat` link there is nothing to extrapolate, so an edge excuses only an error that rises gradually.
    """

    where: str = ""
    flat: bool = False
    faults: dict[str, Fault] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self._by_tone: Array | float = 0.0  # the error, the signal and the words
        self._overall = np.zeros(2)
        self._trial_medians: list[float] = []
        self._last: tuple[Trial, Errors] | None = None

    def take(self, trial: Trial, errors: Errors) -> None:
        """Judge one trial's symbols and words, and add to the tones' sums."""
        judged = errors.judged
        sums = np.stack([errors.error * judged, errors.signal * judged, judged])
        self._by_tone = self._by_tone + sums.sum(axis=1)
        self._overall += errors.error[errors.audible].sum(), errors.signal[errors.audible].sum()
        self._last = trial, errors
        if judged.any():
            self._symbol(trial, errors, sums.sum(axis=2))
            if not errors.discrete:
                self._word(trial, errors)

    def finish(self) -> Iterator[Fault]:
        """Judge the tones and the whole, and yield every fault."""
        if self._last is not None:
            self._signal(*self._last)
            self._tone(*self._last)
        return (self.faults[check] for check in ("signal", "tone", "symbol", "word") if check in self.faults)

    def _note(self, check: str, trial: Trial, errors: Errors, frame: int, tone: int, what: str) -> None:
        if check not in self.faults:
            self.faults[check] = trial.fault(check, errors.name, frame, tone, f"{what}{self.where}")

    def _signal(self, trial: Trial, errors: Errors) -> None:
        error, signal = self._overall
        if signal and error / signal > (NO_BITS if errors.discrete else power_ratio(NO_SIGNAL_DB)):
            what = f"{errors.name} is no better than nothing: {_figure(errors, error / signal)}"
            self.faults["signal"] = Fault("signal", f"{what}{self.where}")

    def _tone(self, trial: Trial, errors: Errors) -> None:
        sums = np.asarray(self._by_tone)
        large = np.full(sums.shape[1], power_ratio(LARGE_DB))
        rising = _rising(trial, len(large))
        count = max(min(EDGE_TONES, len(rising) // 8), 1)
        large[rising[:count]] = large[rising[-count:]] = power_ratio(EDGE_LARGE_DB)
        if self.flat:
            large[_sudden(sums, rising)] = power_ratio(LARGE_DB)
        if found := _worst(errors, sums, large, 0.0):
            tone, what = found
            frame = int(np.argmax(errors.error[:, tone] * errors.judged[:, tone]))
            self._note("tone", trial, errors, frame, tone, f"tone {tone} stands out: {what}")

    def _symbol(self, trial: Trial, errors: Errors, sums: Array) -> None:
        # A quiet trial is judged by the design's usual error in those before it too.
        earlier = float(np.median(self._trial_medians)) if self._trial_medians else 0.0
        # A channel that moves fast raises the error over several symbols, and a fault comes at once.
        means = np.sum(errors.error * errors.audible, axis=1) / np.maximum(errors.audible.sum(axis=1), 1)
        before = np.concatenate([means[1:2], means[:-1]])[: len(means)] * power_ratio(
            SUDDEN_DB - OVER_USUAL_DB
        )
        if found := _worst(
            errors, sums, power_ratio(LARGE_DB), np.maximum(before, earlier) if before.size else earlier
        ):
            frame, what = found
            tone = int(np.argmax(errors.error[frame] * errors.judged[frame]))
            self._note("symbol", trial, errors, frame, tone, f"this symbol stands out: {what}")
        self._trial_medians.append(float(sums[0].sum() / sums[2].sum()))

    def _word(self, trial: Trial, errors: Errors) -> None:
        error, judged = errors.error, errors.judged
        overall = max(float(np.median(error[judged])), np.finfo(float).tiny)
        by_tone, by_symbol = (np.maximum(_medians(error, judged, axis), overall) for axis in (0, 1))
        # The median of an exponential distribution is ln 2 of its mean.
        usual = by_symbol[:, None] / overall * by_tone / np.log(2)
        limit = np.maximum(
            power_ratio(WORD_OVER_USUAL_DB) * usual, power_ratio(WORD_LARGE_DB) * errors.signal
        )
        if (wrong := judged & (error > limit)).any():
            frame, tone = map(int, np.unravel_index(np.argmax(wrong), wrong.shape))
            what = _figure(errors, error[frame, tone] / errors.signal[frame, tone])
            what += f", {decibels(error[frame, tone], usual[frame, tone]):.0f} dB above the usual"
            self._note("word", trial, errors, frame, tone, f"this word stands out: {what}")


def _worst(
    errors: Errors, sums: Array, large: Array | float, least_usual: Array | float
) -> tuple[int, str] | None:
    """Return the tone or the symbol that stands out most, if any does. `sums` has error, signal and words."""
    error, signal, words = sums
    enough = words >= (_ENOUGH_BITS if errors.discrete else _ENOUGH)
    if enough.sum() < 3:
        return None
    mean = error / np.maximum(words, 1)
    usual = np.maximum(np.full(len(mean), np.median(mean[enough])), least_usual)
    wrong = (
        enough
        & (mean > power_ratio(OVER_USUAL_DB) * usual)
        & (error > (MANY_BITS if errors.discrete else large) * signal)
    )
    if not wrong.any():
        return None
    at = int(np.argmax(mean * wrong))
    above = (
        f", {decibels(mean[at], usual[at]):.0f} dB above the usual"
        if usual[at] and not errors.discrete
        else ""
    )
    return at, _figure(errors, error[at] / signal[at]) + above


def _figure(errors: Errors, relative: float) -> str:
    if errors.discrete:
        return f"{relative:.0%} of its bits are wrong on strong tones"
    return f"its error is {decibels(relative, 1):+.1f} dB beside the signal"


def _medians(error: Array, judged: Array, axis: int) -> Array:
    """Return the median of the judged words along an axis, or zero where they are too few."""
    counts = judged.sum(axis=axis, keepdims=True)
    middle = np.take_along_axis(np.sort(np.where(judged, error, np.inf), axis), counts // 2, axis)
    return np.where(counts >= _ENOUGH, middle, 0.0).squeeze(axis)


def _rising(trial: Trial, tones: int) -> Array:
    """Return the tones from the lowest frequency up."""
    axis = trial.block.tone_axis
    return axis.grid.bins if axis and axis.in_fft_order else np.arange(tones)


def _sudden(sums: Array, rising: Array) -> Array:
    """Return the tones whose mean error is far above that of the judged tone on each side."""
    error, _, words = sums
    judged = rising[words[rising] > 0]
    mean = np.pad(error[judged] / words[judged], 1)
    return np.asarray(judged[mean[1:-1] > power_ratio(SUDDEN_DB) * np.maximum(mean[:-2], mean[2:])])
