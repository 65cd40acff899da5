"""Frames of a link: what a receiver is given, and the truth behind it."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from golden.plumbing.arrays import Arrays
from golden.plumbing.errors import InputError


@dataclass(frozen=True)
class Case:
    """Float `inputs` by port name, and the `truth` that they came from. Every array is frame first."""

    inputs: Arrays
    truth: Arrays

    def __len__(self) -> int:
        return len(next(iter(self.inputs.values())))

    def __getitem__(self, frames: slice) -> "Case":
        return Case(
            *({name: value[frames] for name, value in part.items()} for part in (self.inputs, self.truth))
        )

    @classmethod
    def concatenate(cls, cases: Sequence["Case"]) -> "Case":
        """Join consecutive cases."""
        if len(cases) == 1:
            return cases[0]
        return cls(
            {name: np.concatenate([case.inputs[name] for case in cases]) for name in cases[0].inputs},
            {name: np.concatenate([case.truth[name] for case in cases]) for name in cases[0].truth},
        )


def seeded(frames: int, seed: int | Sequence[int]) -> np.random.Generator:
    """Return the generator for a run of `frames` frames."""
    if frames < 1:
        raise InputError(f"frames must be at least 1, got {frames}")
    if np.min(seed) < 0:
        raise InputError(f"the seed must not be negative, got {seed}")
    return np.random.default_rng(seed)


def first_frames(cases: Iterable[Case], frames: int) -> Iterator[Case]:
    """Yield cases until they hold `frames` frames in all."""
    for case in cases:
        yield case[:frames]
        frames -= len(case)
        if frames <= 0:
            return
