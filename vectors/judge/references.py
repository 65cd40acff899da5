"""What the models say of a window of frames: the right values, and how far honest arithmetic is from them."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from fixedpoint import Fixed, Format, WordsByName
from golden.plumbing.arrays import Array, Arrays, State, remembers
from vectors.blocks.interface.block import Block
from vectors.formats.layout import Layout
from vectors.judge.clipping import narrow_rails
from vectors.judge.frames import power, split
from vectors.sets.stored import VectorSet

INPUT_NOISE_DB = 40.0
"""How far under its level each input is disturbed, to learn how sensitive each output word is."""
_NEAR_THE_RAIL = 0.99


@dataclass(frozen=True)
class ModelErrors:
    """For each element (frames, size) of one output, the squared errors that other honest arithmetic makes."""

    rounding: Array  # of the bit-true model, or of a twin that rounds otherwise, whichever is larger
    sensitivity: Array  # of the golden model when a little noise is added to its inputs
    overflowed: Array  # whether the word depends on how an overflow is handled
    from_full_scale: Array  # whether it depends on an input at full scale
    tied: Array  # whether it is a decision on which these models disagree

    def within(self, counted: Array) -> "ModelErrors":
        """Return the first frames, as many as `counted` has, with nothing outside the elements that it marks."""
        return ModelErrors(*(values[: len(counted)] * counted for values in vars(self).values()))


def squared_error(values: Array, golden: Array, model: Format) -> Array:
    """Return each element's squared error. Beyond the model's range, all from the rail to golden is right.

    >>> squared_error(np.array([[7.0], [9.0], [-8.0]]), np.array([[9.0], [9.0], [9.0]]), Format(4, 0))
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


class References:
    """The golden model and its variants, each with its own state. Windows must come in order.

    `input_layouts` has the design's own formats. Of the last window, `saturated_stages` marks the words on a
    rail, and `other_overflows` has the outputs of a twin that wraps and of one whose sums never do.
    """

    def __init__(self, stored: VectorSet, input_layouts: Mapping[str, Layout]) -> None:
        self.block = stored.block
        self.saturated_stages: Arrays = {}
        self.other_overflows: dict[str, tuple[Array, Array]] = {}
        self._layouts: dict[str, Layout] = {n: stored.layout(n) for n in stored.names("input", "output")}
        self._own_layouts, self._narrow_rails = input_layouts, narrow_rails(stored, input_layouts)
        self._states: dict[str, State] = defaultdict(dict)
        self._levels: dict[str, float] = {}
        self._rng = np.random.default_rng(0)

    @property
    def has_state(self) -> bool:
        """Whether an overflow can outlast its frame."""
        return remembers(self._states["golden"])

    def golden(self, words: WordsByName) -> Arrays:
        """Return the golden model's outputs, as parts."""
        return self._float("golden", {name: value.to_float() for name, value in words.items()})

    def at_full_scale(self, words: WordsByName) -> Arrays:
        """Mark the inputs that are so large that a rotation could take them out of the design's range."""
        return {name: self._beyond(name, value, 1.0) for name, value in words.items()}

    def near_a_narrow_rail(self, words: WordsByName, share: float) -> Array:
        """Mark the frames in which an input passes this share of a range that is narrower than the model's."""
        marks = np.zeros(len(next(iter(words.values()))), bool)
        for name in self._narrow_rails:
            marks |= self._beyond(name, words[name], share).reshape(len(marks), -1).any(axis=1)
        return marks

    def errors(
        self, words: WordsByName, golden: Arrays, model: Arrays, usual: Array
    ) -> dict[str, ModelErrors]:
        """Return them for each output. `model` has the set's own values, and the `usual` frames its usual level."""
        inputs = {name: value.to_float() for name, value in words.items()}
        noise = {name: self._noise(name, value, usual) for name, value in inputs.items()}
        # One of two opposite disturbances tips any decision that is near a tie.
        noisy = [
            self._float(f"noisy {sign}", {n: v + sign * noise[n] for n, v in inputs.items()})
            for sign in (1, -1)
        ]
        backed_off = self._float("backed off", {n: self._backed_off(n, v) for n, v in words.items()})
        runs = {name: twin.bittrue(words, self._states[name]) for name, twin in self._twins.items()}
        self.saturated_stages = {
            name: np.maximum(abs(one.re.astype(float)), abs(one.imag.astype(float))) >= one.format.high
            for name, one in runs["rounding"].stages.items()
        }
        found = {}
        for name, right in golden.items():
            format = self._layouts[name].format
            rounded, wrapped, widened = (
                split(run.outputs[name].to_float(), self._layouts[name]) for run in runs.values()
            )
            self.other_overflows[name] = wrapped, widened
            rounding = np.maximum(*(squared_error(other, right, format) for other in (model[name], rounded)))
            sensitivity = np.maximum(*(squared_error(other[name], right, format) for other in noisy))
            overflowed = np.any(wrapped != model[name], axis=-1) | near_the_rail(right, format)
            from_full_scale = np.asarray(~np.isclose(backed_off[name], right).all(axis=-1))
            tied = (rounding + sensitivity > 0) & self.block.ports("output")[name].exact
            found[name] = ModelErrors(rounding, sensitivity, overflowed, from_full_scale, tied)
        return found

    @cached_property
    def mixes_tones(self) -> bool:
        """Whether a few tones of the input reach most of an output, as in a transform, so that one overflow can too.

        A decision hides a small change, so a block that decides must show in its stages that no tone reaches another.
        """
        block = self.block
        inputs = block.stimulus(3, 0).inputs
        changed = {name: value.copy() for name, value in inputs.items()}
        for name, value in changed.items():
            if value.ndim > 1 and not block.ports("input")[name].exact:
                tones = _tones_first(value)
                tones[: max(len(tones) // 8, 1)] *= 0.5
        if not block.discrete:
            before, after = (run_golden(block, one, {}) for one in (inputs, changed))
            return any(np.mean(~np.isclose(before[name][-1], after[name][-1])) > 0.5 for name in before)
        state: State = {}
        first, second = block.bittrue(block.quantize(inputs), state), block.bittrue(block.quantize(changed))
        signals = block.quantize(inputs) | first.stages | first.outputs
        if remembers(state) or len({max(words.shape[1:], default=1) for words in signals.values()}) > 1:
            return True
        return any(
            (tones := _tones_first(words.to_float() != signals[name].to_float()))[
                max(len(tones) // 8, 1) :
            ].any()
            for name, words in (second.stages | second.outputs).items()
        )

    def by_tone(self, marks: Arrays, frames: int) -> Array:
        """Mark the tones (frames, tones) on which any of these signals has a mark."""
        shaped = (
            one[:frames].reshape(frames, *self.block.signals[n].shape or ()) for n, one in marks.items()
        )
        each = [tones.reshape(len(tones), frames, -1).any(axis=2).T for tones in map(_tones_first, shaped)]
        return np.asarray(np.any(each, axis=0))

    def on_tones(self, name: str, tones: Array) -> Array:
        """Mark the elements (frames, size) of an output that lie on the marked tones."""
        marks = np.zeros((len(tones), *self._layouts[name].shape), bool)
        by_tone = _tones_first(marks)
        by_tone[...] = tones.T.reshape(*by_tone.shape[:2], *[1] * (by_tone.ndim - 2))
        return marks.reshape(len(tones), -1)

    @cached_property
    def _twins(self) -> dict[str, Block[Any]]:
        config = self.block.config
        changes = {
            "rounding": "half-up" if config.rounding == "floor" else "floor",
            "overflow": "saturate" if config.overflow == "wrap" else "wrap",
            "sum_bits": 64,
        }
        return {k: self.block.changed(**{k: v}).with_tables(self.block.tables) for k, v in changes.items()}

    def _beyond(self, name: str, words: Fixed, share: float) -> Array:
        top = self._narrow_rails[name][1] if name in self._narrow_rails else words.format.high
        large = np.abs(words.to_float()) >= share * top * 2.0**-words.format.frac
        return np.asarray(large & (not self.block.ports("input")[name].exact))

    def _backed_off(self, name: str, words: Fixed) -> Array:
        """Shrink the full-scale inputs, each by its own factor, so that no difference of two stays the same."""
        factors = self._rng.uniform(0.4, 0.6, words.shape)
        return np.asarray(words.to_float() * np.where(self._beyond(name, words, 1.0), factors, 1.0))

    def _noise(self, name: str, values: Array, usual: Array) -> Array:
        if self.block.ports("input")[name].exact:
            return np.zeros_like(values)
        layout = self._layouts[name]
        size = np.sqrt(np.mean(np.abs(values) ** 2, axis=tuple(range(1, values.ndim)), keepdims=True))
        if usual.any():
            self._levels[name] = float(np.sqrt(np.mean(size[usual] ** 2)))
        lsb = 2.0 ** -min(layout.frac, self._own_layouts.get(name, layout).frac)
        step = np.maximum(np.maximum(size, self._levels.get(name, 0.0)) * 10 ** (-INPUT_NOISE_DB / 20), lsb)
        turns = np.exp(2j * np.pi * self._rng.random(values.shape))
        return np.asarray(step * (turns if layout.complex else np.sign(turns.real)))

    def _float(self, variant: str, inputs: Arrays) -> Arrays:
        outputs = run_golden(self.block, inputs, self._states[variant])
        return {name: split(values, self._layouts[name]) for name, values in outputs.items()}


def _tones_first(frames: Array) -> Array:
    """Return a view whose axes are the tones, the frames and the rest. The tones are a frame's longest axis."""
    return np.moveaxis(frames, 1 + int(np.argmax(frames.shape[1:])), 0)
