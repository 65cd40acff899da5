"""A design's error at each tone of each symbol, once fading is allowed for."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from golden.plumbing.arrays import Array
from vectors.judge.frames import power_ratio
from vectors.judge.truth.trials import Trial
from vectors.links.case import Case

AUDIBLE_DB, STRONG_DB = 13.0, 17.0
"""An equalised word is judged if its tone is the first above the noise, and the second above the usual error."""


@dataclass(frozen=True)
class Errors:
    """One output in one trial, as (frames, tones). `error` and `signal` are powers at the receiver's input.

    An equalised tone's error is multiplied by its channel's power, so that a fade does not raise it. Of `discrete`
    outputs, `error` is the share of a tone's bits that are wrong. `audible` words are well above the noise, and
    `judged` ones out of any fade and above the design's own error too.
    """

    name: str
    error: Array
    signal: Array
    audible: Array
    judged: Array
    discrete: bool = False

    @property
    def relative(self) -> float:
        """The error over the signal, in the words that are well above the noise."""
        signal = self.signal[self.audible].sum()
        return float(self.error[self.audible].sum() / signal) if signal else 0.0


def channel_power(trial: Trial, case: Case) -> Array | None:
    """Return each tone's true power (frames, tones), summed over the antennas, if the link tells it."""
    if "h" in case.truth and "data" in case.truth:
        return np.asarray(np.sum(np.abs(case.truth["h"]) ** 2, axis=1))
    bands = case.truth.get("bands", case.inputs.get("bands"))
    if bands is None or bands.ndim != 3 or trial.block.tone_axis is None:
        return None
    return np.asarray(np.abs(bands[..., bands.shape[-1] // 2]) ** 2)


def errors_of(trial: Trial) -> Iterator[Errors]:
    """Yield the errors of each output whose true value the link knows, tone by tone."""
    case, outputs = trial.scored()
    truth, power = case.truth, channel_power(trial, case)
    if power is None or not len(power):
        return
    noise = float(truth["noise"].mean()) if "noise" in truth else trial.block.config.on_air.noise
    audible_power = noise * power_ratio(AUDIBLE_DB)
    unfaded = power > power.mean() / 2
    for name, values in outputs.items():
        signal = trial.block.signals[name]
        if "tone" not in signal.axis_names:
            continue
        others = tuple(1 + k for k, axis in enumerate(signal.axis_names) if axis != "tone")
        if signal.scales and name in truth:
            wanted, error = (
                np.asarray(trial.wanted(name).any(axis=others)),
                np.sum(np.abs(values - truth[name]) ** 2, others),
            )
            level = np.full(power.shape, power[wanted].mean() if wanted.any() else 0.0)
            yield Errors(name, error, level, wanted & (level > audible_power), wanted)
        elif name == "x" and "symbols" in truth:
            error, audible = (
                np.abs(values - truth["symbols"]) ** 2 * power,
                truth["data"] & (power > audible_power),
            )
            usual = np.median(error[audible]) / np.log(2) if audible.any() else 0.0
            yield Errors(
                name, error, power, audible, audible & unfaded & (power > usual * power_ratio(STRONG_DB))
            )
        elif signal.axis_names[-1] == "bit" and values.shape == truth["bits"].shape:
            # Each further pair of bits in a constellation takes 6 dB.
            audible = truth["data"] & (power > audible_power * 2.0 ** (values.shape[-1] - 2))
            wrong = np.mean((values > 0) != truth["bits"], axis=-1)
            yield Errors(name, wrong, np.ones(power.shape), audible, audible & unfaded, discrete=True)
