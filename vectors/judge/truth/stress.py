"""Plays a design what its link seldom does: a clean, flat channel, every input level, and full scale."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from fixedpoint import Format
from golden.plumbing.arrays import Array
from vectors.blocks.interface.block import Block
from vectors.formats.layout import Layout
from vectors.judge.findings import Check, Fault
from vectors.judge.frames import decibels
from vectors.judge.limits import Limits
from vectors.judge.observation import Observation
from vectors.judge.truth.errors import Errors, errors_of
from vectors.judge.truth.standouts import Standouts
from vectors.judge.truth.trials import Trial, played
from vectors.links.case import Case
from vectors.links.channel import ChannelConfig
from vectors.sets.stored import VectorSet

CLEAN_SNR_DB = 50.0
LONG_FRAMES = 280
"""Past the point at which a count of frames in 8 bits has carried."""
STEP_DB, LOWEST_DB, FAINT_DB = 3.0, -6.0, -24.0
COLLAPSE_DB, CLIFF_DB = 3.0, 10.0
HEADROOM = 0.85
"""Of full scale, for the largest magnitude: no rotation of an input can then overflow."""
_NOISELESS_DB, _ON_THE_RAIL = 80.0, 1.001
_WORDS, _MOST_TRIALS = 50_000, 8
"""Short trials are repeated at each level, until they have this many words."""
_STRESS_SEED = 1 << 20
_CLEAN = ", on a clean, flat link"


@dataclass(frozen=True)
class Stress:
    """`formats` has the design's own layout of each input and output."""

    block: Block[Any]
    replay: Callable[[VectorSet], Observation]
    limits: Limits
    formats: Mapping[str, Layout]
    seed: int

    @property
    def longest_run(self) -> int:
        """The frames of a run on the clean link."""
        trial = self.block.trial
        return -(-LONG_FRAMES // trial) * trial if self.block.runs_on else trial

    def clean_link(self) -> Check:
        """No bit may be wrong, and nothing may stand out, with one still path and next to no noise."""
        clean = self.clean(CLEAN_SNR_DB)
        length = self.longest_run
        count = 2 if self.block.runs_on else min(-(-LONG_FRAMES // length), 16)

        def cases() -> Iterator[tuple[Case, float]]:
            for number in range(count):
                case = clean.stimulus(length, (self.seed, _STRESS_SEED + number))
                gain = self._to_nominal(case)
                yield case, min(gain, self._most_gain(case))

        faults = self._faults(
            played(clean, self.replay, self.limits.conventions, cases, count), "clean-link", _CLEAN
        )
        return Check("clean-link", f"{count} runs of {length} frames", faults=faults)

    def full_scale(self) -> Check | None:
        """The same holds when the largest inputs lie on the rails, if the link allows that with a channel that fits."""
        if self.block.modelled or "y" not in self.formats or self.limits.levels_db:
            return None
        clean = self.clean(_NOISELESS_DB)
        drawn, inputs = clean.stimulus(clean.trial, (self.seed, _STRESS_SEED)), self.block.ports("input")
        for turn in 1, np.exp(0.25j * np.pi):
            factor = turn / drawn.truth["h"][..., :1]
            turned = {name: drawn.truth[name] * factor for name in ("y", "h")}
            case = Case({name: turned.get(name, drawn.inputs[name]) for name in inputs}, drawn.truth | turned)
            gain = _ON_THE_RAIL * fitting_gain(clean, case, {"y": self.formats["y"]}, largest_part)
            top = min(full_scale_of(self.formats[name].format) for name in ("y", "h") if name in self.formats)
            if "samples" not in inputs and gain * largest_part(np.array(turn)) < HEADROOM * top:
                trials = played(clean, self.replay, self.limits.conventions, partial(list, [(case, gain)]), 1)
                return Check(
                    "full-scale", faults=self._faults(trials, "full-scale", ", with inputs at full scale")
                )
        return None

    def clean(self, snr_db: float) -> Block[Any]:
        """Return the block on one still path."""
        config = self.block.config.on_air
        assert isinstance(config, ChannelConfig)
        air = {"delays": [float(config.path_delays.min())], "doppler": 0.0, "snr_db": snr_db}
        air |= {key: 0.0 for key in ("offset", "timing_offset", "clock_ppm") if getattr(config, key, 0)}
        if "level_db" in type(config).model_fields:
            air["level_db"] = config.model_dump()["level_db"]
        return self.block.changed(air=None).changed(air=air).with_tables(self.block.tables)

    def _faults(self, trials: Iterable[Trial], check: str, where: str) -> tuple[Fault, ...]:
        """Return the first thing that stands out, or else the first wrong bit."""
        standouts: dict[str, Standouts] = {}
        wrong_bits: list[Fault] = []
        for trial in trials:
            for errors in errors_of(trial):
                standouts.setdefault(errors.name, Standouts(where, flat=True)).take(trial, errors)
                wrong_bits = wrong_bits or _wrong_bits(trial, errors, check, where)
        found = [fault for one in standouts.values() for fault in one.finish()]
        return (*(fault for fault in found if fault.kind not in self.limits.waived), *wrong_bits)[:1]

    def levels(self) -> Check:
        """The error may not rise by 3 dB within the input range, nor by 10 dB in one step below it."""
        length = self.block.trial
        size = max(math.prod(signal.shape or ()) for signal in self.block.ports("input").values())
        count = min(max(_WORDS // (length * size), 1), _MOST_TRIALS)
        cases = [self.block.stimulus(length, (self.seed, 2 * _STRESS_SEED + k)) for k in range(count)]
        gains = [self._to_nominal(case) for case in cases]
        top = min(20 * math.log10(self._most_gain(c) / g) for c, g in zip(cases, gains, strict=True))
        low, high = self.limits.levels_db or (LOWEST_DB, top)
        high = min(high, top)
        low = min(low, high)
        base = min(max(0.0, low), high)
        faintest = low if self.limits.levels_db else min(FAINT_DB, low)
        steps = base + STEP_DB * np.arange(-((base - faintest) // STEP_DB), (high - base) // STEP_DB + 1)
        levels = sorted({round(level, 1) for level in (*steps.tolist(), low, high)})

        def each() -> Iterator[tuple[Case, float]]:
            for level in levels:
                yield from (
                    (case, gain * 10 ** (level / 20)) for case, gain in zip(cases, gains, strict=True)
                )

        totals: dict[str, dict[float, float]] = {}
        trials = played(self.block, self.replay, self.limits.conventions, each, len(levels) * count)
        for number, trial in enumerate(trials):
            for errors in errors_of(trial):
                by_level = totals.setdefault(errors.name, dict.fromkeys(levels, 0.0))
                by_level[levels[number // count]] += _figure(errors) / count
        faults = [
            fault for name, own in totals.items() for fault in _collapses(name, own, round(base, 1), low)
        ]
        return Check("level", f"{levels[0]:+g} to {levels[-1]:+g} dB", faults=tuple(faults[:1]))

    def _to_nominal(self, case: Case) -> float:
        """Return the gain that takes one draw of the channel to the link's mean level."""
        truth = case.truth.get("h", case.truth.get("bands", case.inputs.get("bands")))
        assert truth is not None
        mean = np.mean(np.abs(truth if "h" in case.truth else truth[..., truth.shape[-1] // 2]) ** 2)
        return float(10 ** (getattr(self.block.config.on_air, "level_db", 0.0) / 20) / np.sqrt(mean))

    def _most_gain(self, case: Case) -> float:
        return HEADROOM * fitting_gain(self.block, case, self.formats, np.abs)


def fitting_gain(
    block: Block[Any], case: Case, formats: Mapping[str, Layout], size: Callable[[Any], Any]
) -> float:
    """Return the largest gain at which the inputs and the true estimates fit the design's formats, by some `size`."""
    gains = [math.inf]
    for name, layout in formats.items():
        values, power = case.inputs.get(name, case.truth.get(name)), block.signals[name].scales
        if power and values is not None and (peak := float(size(values).max())):
            top = min(full_scale_of(layout.format), full_scale_of(block.formats[name]))
            gains.append((top / peak) ** (1 / power))
    return min(gains)


def full_scale_of(format: Format) -> float:
    """Return the size of a format's most negative value."""
    return float(2.0 ** (format.bits - 1 - format.frac))


def largest_part(values: Array) -> Array:
    """Return the size of each value's larger part."""
    return np.asarray(np.maximum(np.abs(values.real), np.abs(values.imag)))


def _wrong_bits(trial: Trial, errors: Errors, check: str, where: str) -> list[Fault]:
    """An estimate or an equalised tone gives a wrong bit where a plain decision on it would."""
    case, outputs = trial.scored()
    wrong = errors.audible & (errors.error > 0)
    if not errors.discrete:
        scores = trial.block.score(
            case, outputs if trial.block.modelled else {errors.name: outputs[errors.name]}
        )
        if "ber" not in scores:
            return []
        # A precoder's choice may leave a whole symbol in a fade.
        whole = np.all(errors.audible | ~case.truth["data"], axis=1) & (scores["ber"].top > 0)
        wrong = whole[:, None] & case.truth["data"]
    if not wrong.any():
        return []
    frame = int(wrong.any(axis=1).argmax())
    tone = int(np.argmax(errors.error[frame] * wrong[frame]))
    return [trial.fault(check, errors.name, frame, tone, f"gives a wrong bit{where}")]


def _figure(errors: Errors) -> float:
    """An error that is no collapse, however it grows, counts as this floor: 30 dB down, or one bit in a hundred."""
    return max(errors.relative, 1e-2 if errors.discrete else 1e-3)


def _collapses(name: str, errors: Mapping[float, float], base: float, low: float) -> Iterator[Fault]:
    advice = "if that level is outside the design's range, state the range with --levels LOW:HIGH"
    levels = list(errors)
    for level in sorted(levels, key=lambda level: abs(level - base)):
        within = level >= round(low, 1)
        other = base if within else levels[levels.index(level) + 1]
        if (rise := decibels(errors[level], errors[other])) > (COLLAPSE_DB if within else CLIFF_DB):
            what = f"{name} collapses at an input level of {level:+g} dB: its error is {rise:.1f} dB"
            yield Fault("level", f"{what} above that at {other:+g} dB, on the same samples", advice=advice)
