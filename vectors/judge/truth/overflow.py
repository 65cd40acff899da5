"""Drives each output of a role past its rail, where it may saturate, shrink or be blanked, and must not wrap.

A loud trial is held against a quiet one that differs only in size. A part that had the right sign in the quiet
one has wrapped if it now has the other, and a quarter of full scale or more.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from typing import Any

import numpy as np

from golden.plumbing.arrays import Array
from vectors.blocks.interface.block import Block
from vectors.judge.findings import Check, Conduct, Fault, Finding
from vectors.judge.truth.stress import (
    CLEAN_SNR_DB,
    HEADROOM,
    Stress,
    fitting_gain,
    full_scale_of,
)
from vectors.judge.truth.trials import Trial, played
from vectors.links.case import Case

_WRAPPED, _AT_A_RAIL = 0.25, 0.9
"""Shares of full scale."""
_CORNERS = ((1 + 1j, 1.1), (-1 - 1j, 1.1), (1 - 1j, 1.4), (-1 + 1j, 1.4))
"""The signs of a loud tone, and its parts over the full scale of `x`."""
_SOFT_RANGE = 1.5
"""Takes the place of that full scale for soft bits. They grow with the channel too, which can then be stronger."""
_CHANNELS = ((1, 1.25), (-1, 1.25), (1j, 1.25), (-1j, 1.25))
"""The phase of a loud channel, and its size over the full scale of `h`."""
_SEED = 3 << 20


@dataclass(frozen=True)
class _Pair:
    """Two cases with their gains. `signs` has a value for each output to judge at the words that `where` marks.

    A part of that value which is zero is not judged. None stands for whatever signs the quiet trial gives.
    """

    quiet: tuple[Case, float]
    loud: tuple[Case, float]
    where: Array  # (scored frames, tones)
    signs: Mapping[str, Array | complex | None]


class Overdrive:
    """Works on one trial of a clean, flat link."""

    def __init__(self, stress: Stress) -> None:
        self._stress, self._formats, self._conventions = stress, stress.formats, stress.limits.conventions
        self._clean = stress.clean(CLEAN_SNR_DB)

    @cached_property
    def _drawn(self) -> Case:
        return self._clean.stimulus(self._clean.trial, (self._stress.seed, _SEED))

    def findings(self) -> Iterator[Finding]:
        """Yield the check, if any output came to a rail, and name the outputs that did not."""
        given = [name for name, signal in self._clean.ports("output").items() if not signal.exact]
        outputs = [name for name in given if name in self._formats]
        if not outputs:
            return
        if why := self._why_not():
            yield Conduct(not_checked=(f"saturation ({why})",))
            return
        pairs = [*self._loud_tones(outputs), *self._loud_channels(outputs)]
        cases = [case for pair in pairs for case in (pair.quiet, pair.loud)]
        trials = played(self._clean, self._stress.replay, self._conventions, lambda: cases, len(cases))
        faults, reached = list[Fault](), set[str]()
        for pair in pairs:
            quiet, loud = next(trials), next(trials)
            for name, signs in pair.signs.items():
                before, after = self._shares(quiet, name), self._shares(loud, name)
                right = np.sign(before if signs is None else _by_tone(self._clean, name, signs, loud))
                judged = pair.where[..., None] & (before * right > 0)
                if (wrapped := judged & (after * right < -_WRAPPED)).any():
                    faults.append(_fault(loud, name, wrapped))
                if np.any(judged & (np.abs(after) >= _AT_A_RAIL)):
                    reached.add(name)
        if reached or faults:
            yield Check("overflow", ", ".join(sorted(reached)), faults=tuple(faults[:1]))
        if others := " and ".join(name for name in outputs if name not in reached):
            yield Conduct(not_checked=(f"saturation of {others} (no input drove that to a rail)",))

    def _why_not(self) -> str | None:
        if self._clean.modelled:
            return "only a role's outputs are driven past their rails"
        if "samples" in self._clean.ports("input"):
            return "time samples are not made that overflow an output"
        return "--levels states a range of inputs" if self._stress.limits.levels_db else None

    def _top(self, name: str) -> float:
        return full_scale_of(self._formats[name].format) * abs(self._conventions.scales.get(name, 1.0))

    def _shares(self, trial: Trial, name: str) -> Array:
        """Return the parts of an output (scored frames, tones, parts), over its full scale."""
        values = self._clean.scaled(trial.scored()[1], trial.gain)[name]
        return _by_tone(self._clean, name, values, trial) / self._top(name)

    def _flat(self, phase: complex) -> Case:
        """Return the trial with a channel of this value on its first tone."""
        factor = phase / self._drawn.truth["h"][..., :1]
        turned = {name: self._drawn.truth[name] * factor for name in ("y", "h")}
        inputs = {name: turned.get(name, own) for name, own in self._drawn.inputs.items()}
        return Case(inputs, self._drawn.truth | turned)

    def _gain(self, case: Case) -> float:
        return HEADROOM * fitting_gain(self._clean, case, self._formats, np.abs)

    def _loud_tones(self, outputs: list[str]) -> Iterator[_Pair]:
        """One data tone of the last scored symbol that has any is a corner of the constellation, or far beyond it."""
        flat = self._flat(1)
        scored = Trial(self._clean, flat, {}, {}, self._conventions).frames
        data = flat.truth["data"][scored]
        if not ({"x", "llr"} & set(outputs) and data.any()):
            return
        symbols = flat.truth["symbols"][flat.truth["data"]]
        frame = int(np.flatnonzero(data.any(axis=1))[-1])
        tones = np.flatnonzero(data[frame])
        where = np.zeros_like(data)
        where[frame, tone := tones[len(tones) // 3]] = True

        def sending(symbol: complex) -> Case:
            y, at = flat.inputs["y"].copy(), (scored.start + frame, slice(None), tone)
            y[at] = flat.truth["h"][at] * symbol
            return Case(flat.inputs | {"y": y}, flat.truth)

        tops = [self._top(name) if name == "x" else _SOFT_RANGE for name in outputs if name != "h"]
        for top, (signs, share) in product(tops, _CORNERS):
            corner = complex(signs.real * symbols.real.max(), signs.imag * symbols.imag.max())
            loud = sending(corner * max(share * top / abs(corner.real), 1.0))
            gain = self._gain(loud)
            judged = {name: right for name, right in (("x", corner), ("llr", None)) if name in outputs}
            yield _Pair((sending(corner), gain), (loud, gain), where, judged)

    def _loud_channels(self, outputs: list[str]) -> Iterator[_Pair]:
        """The bench clips what the inputs cannot hold, and that changes no sign."""
        for phase, share in _CHANNELS if "h" in outputs else ():
            flat = self._flat(phase)
            h = flat.truth["h"][Trial(self._clean, flat, {}, {}, self._conventions).frames]
            beyond = np.trunc(h.real * share) + 1j * np.trunc(h.imag * share)
            loud = flat, share * self._top("h")
            yield _Pair((flat, self._gain(flat)), loud, np.ones((len(h), h.shape[-1]), bool), {"h": beyond})


def _by_tone(block: Block[Any], name: str, values: Array | complex, trial: Trial) -> Array:
    """Return an output's values in the scored frames as real parts (frames, tones, parts)."""
    signal = block.signals[name]
    whole = np.broadcast_to(values, (trial.frames.stop - trial.frames.start, *(signal.shape or ())))
    whole = np.moveaxis(whole, 1 + signal.axis_names.index("tone"), 1)
    parts = np.stack([whole.real, whole.imag], axis=-1) if signal.complex else whole
    return parts.reshape(*whole.shape[:2], -1)


def _fault(trial: Trial, name: str, wrapped: Array) -> Fault:
    frame, tone, _ = map(int, np.unravel_index(wrapped.argmax(), wrapped.shape))
    what = "wraps where it should saturate: it changes sign as its true value grows past full scale"
    return trial.fault("overflow", name, frame, tone, what)
