"""What the models say of a window of frames: the right values, and how far an honest design may stray from them.

Nothing here sees the design, so a fault cannot earn itself an excuse.
"""

from collections import defaultdict
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from fixedpoint import Fixed, Format, WordsByName
from golden.plumbing.arrays import Array, Arrays, State, remembers
from vectors.blocks.interface.block import Block
from vectors.formats.layout import Layout
from vectors.judge.frames import power, split
from vectors.sets.stored import VectorSet

_NEAR_THE_RAIL = 0.99


@dataclass(frozen=True)
class Leeway:
    """For each element (frames, size) of one output, the squared errors that other honest arithmetic makes."""

    rounding: Array  # of the bit-true model, and of a twin that rounds otherwise
    sensitivity: Array  # of the golden model when its inputs are disturbed a little
    overflowed: Array  # whether the word depends on how an overflow is handled
    overdriven: Array  # whether it depends on an input at full scale
    tied: Array  # whether it is a decision, and the models and their companions disagree on it

    def __getitem__(self, frames: slice) -> "Leeway":
        return Leeway(*(values[frames] for values in vars(self).values()))


def miss(values: Array, golden: Array, model: Format) -> Array:
    """Return each element's squared error. Beyond the model's range, all from the rail to golden is right.

    >>> miss(np.array([[7.0], [9.0], [-8.0]]), np.array([[9.0], [9.0], [9.0]]), Format(4, 0))
    array([  0.,   0., 225.])
    """
    railed = np.clip(golden, model.low * 2.0**-model.frac, model.high * 2.0**-model.frac)
    errors = power(values - np.clip(values, np.minimum(golden, railed), np.maximum(golden, railed)))
    return np.where(np.isnan(errors), 0.0, errors)


def near_the_rail(values: Array, format: Format) -> Array:
    """Say which elements have a part that `format` cannot hold, or only just."""
    return np.asarray(
        ~np.all(np.abs(values) < _NEAR_THE_RAIL * 2.0 ** (format.bits - 1 - format.frac), axis=-1)
    )


def run_golden(block: Block[Any], inputs: Arrays, state: State) -> Arrays:
    """Run the golden model. A frame that has no answer, such as a singular one, is NaN."""
    frames = len(next(iter(inputs.values())))
    try:
        with np.errstate(all="ignore"):
            return block.golden(inputs, state)
    except np.linalg.LinAlgError:
        if frames == 1:
            return {name: np.full((1, *(s.shape or ())), np.nan) for name, s in block.ports("output").items()}
    each = [run_golden(block, {n: v[f : f + 1] for n, v in inputs.items()}, state) for f in range(frames)]
    return {name: np.concatenate([one[name] for one in each]) for name in each[0]}


class Witnesses:
    """The golden model and its companions, each with its own state. Windows must come in order."""

    def __init__(self, stored: VectorSet, disturbance_db: float) -> None:
        self.block = stored.block
        self._layouts: dict[str, Layout] = {n: stored.layout(n) for n in stored.names("input", "output")}
        self._disturbance = 10 ** (-disturbance_db / 20)
        self._states: dict[str, State] = defaultdict(dict)
        self._levels: dict[str, float] = {}
        self._rng = np.random.default_rng(0)

    @property
    def remember(self) -> bool:
        """Whether a frame's trouble can outlast it."""
        return remembers(self._states["golden"])

    def golden(self, words: WordsByName) -> Arrays:
        """Return the golden model's outputs, as parts."""
        return self._float("golden", {name: value.to_float() for name, value in words.items()})

    def full_scale(self, words: WordsByName) -> Array:
        """Say which frames have an input so large that a rotation could take it out of range."""
        masks = [self._at_full_scale(name, value) for name, value in words.items()]
        return np.asarray(np.any([mask.reshape(len(mask), -1).any(axis=1) for mask in masks], axis=0))

    def leeway(self, words: WordsByName, golden: Arrays, model: Arrays, usual: Array) -> dict[str, Leeway]:
        """Return each output's leeway. `model` has the set's own values, and the `usual` frames its usual level."""
        inputs = {name: value.to_float() for name, value in words.items()}
        noise = {name: self._noise(name, value, usual) for name, value in inputs.items()}
        # One of two opposite disturbances tips any decision that is near a tie.
        shaken = [
            self._float(f"shaken {sign}", {n: v + sign * noise[n] for n, v in inputs.items()})
            for sign in (1, -1)
        ]
        eased = self._float("eased", {name: self._eased(name, value) for name, value in words.items()})
        rounded, wrapped = (self._integer(name, words) for name in self._twins)
        found = {}
        for name, right in golden.items():
            format = self._layouts[name].format
            rounding = np.maximum(miss(model[name], right, format), miss(rounded[name], right, format))
            sensitivity = np.maximum(*(miss(other[name], right, format) for other in shaken))
            overflowed = np.any(wrapped[name] != model[name], axis=-1) | near_the_rail(right, format)
            overdriven = np.asarray(~np.isclose(eased[name], right).all(axis=-1))
            tied = (rounding + sensitivity > 0) & self.block.ports("output")[name].exact
            found[name] = Leeway(rounding, sensitivity, overflowed, overdriven, tied)
        return found

    @cached_property
    def spreads(self) -> bool:
        """Whether a part of the input reaches most of an output, as in a transform, so that one overflow can too."""
        inputs = self.block.stimulus(3, 0).inputs
        changed = {name: value.copy() for name, value in inputs.items()}
        for name, value in changed.items():
            if value.ndim > 1 and not self.block.ports("input")[name].exact:
                tones = np.moveaxis(value, 1 + int(np.argmax(value.shape[1:])), 0)
                tones[: max(len(tones) // 8, 1)] *= 0.5
        before, after = (run_golden(self.block, one, {}) for one in (inputs, changed))
        return any(np.mean(~np.isclose(before[name][-1], after[name][-1])) > 0.5 for name in before)

    @cached_property
    def _twins(self) -> dict[str, Block[Any]]:
        config = self.block.config
        changes = {
            "rounding": "half-up" if config.rounding == "floor" else "floor",
            "overflow": "saturate" if config.overflow == "wrap" else "wrap",
        }
        return {k: self.block.changed(**{k: v}).with_tables(self.block.tables) for k, v in changes.items()}

    def _at_full_scale(self, name: str, words: Fixed) -> Array:
        top = words.format.high * 2.0**-words.format.frac
        return np.asarray((np.abs(words.to_float()) >= top) & (not self.block.ports("input")[name].exact))

    def _eased(self, name: str, words: Fixed) -> Array:
        """Shrink the full-scale inputs, each by its own factor, so that no difference of two stays the same."""
        factors = self._rng.uniform(0.4, 0.6, words.shape)
        return np.asarray(words.to_float() * np.where(self._at_full_scale(name, words), factors, 1.0))

    def _noise(self, name: str, values: Array, usual: Array) -> Array:
        if self.block.ports("input")[name].exact:
            return np.zeros_like(values)
        size = np.sqrt(np.mean(np.abs(values) ** 2, axis=tuple(range(1, values.ndim)), keepdims=True))
        if usual.any():
            self._levels[name] = float(np.sqrt(np.mean(size[usual] ** 2)))
        step = np.maximum(
            np.maximum(size, self._levels.get(name, 0.0)) * self._disturbance,
            2.0 ** -self._layouts[name].frac,
        )
        turns = np.exp(2j * np.pi * self._rng.random(values.shape))
        return np.asarray(step * (turns if self._layouts[name].complex else np.sign(turns.real)))

    def _float(self, witness: str, inputs: Arrays) -> Arrays:
        outputs = run_golden(self.block, inputs, self._states[witness])
        return {name: split(values, self._layouts[name]) for name, values in outputs.items()}

    def _integer(self, witness: str, words: WordsByName) -> Arrays:
        outputs = self._twins[witness].bittrue(words, self._states[witness]).outputs
        return {name: split(value.to_float(), self._layouts[name]) for name, value in outputs.items()}
