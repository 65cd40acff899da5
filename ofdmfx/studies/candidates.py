"""Scores changed formats of one block against its golden model, on samples that are drawn once."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, TypeAlias

import numpy as np

from golden.plumbing.arrays import Arrays, State
from golden.plumbing.errors import InputError
from ofdmfx.studies.measure import Measurement, trial_lengths
from ofdmfx.studies.workers import Recipe
from vectors.blocks.interface.block import Block
from vectors.links.case import Case
from vectors.links.tally import Tally

Formats: TypeAlias = dict[str, dict[str, int]]


@dataclass(frozen=True)
class Samples:
    """The frames on which a block is judged, and the metrics that it is held to."""

    recipe: Recipe
    frames: int
    seed: int
    metrics: tuple[str, ...]


@dataclass(frozen=True)
class Candidate:
    """Formats to try on some samples."""

    samples: Samples
    formats: Formats

    def run(self) -> tuple[float, int]:
        """Return the largest magnitude of any metric's loss in dB, and the overflows.

        A negative loss is luck, so it counts as much. Formats that the block refuses have an infinite loss.
        """
        base, trials, golden = _drawn(self.samples)
        bittrue, overflows = Measurement(), 0
        try:
            block = reformatted(base, self.formats)
            for case in trials:
                state: State = {}
                run = block.bittrue(block.quantize(case.inputs), state)
                overflows += sum(run.overflows.values())
                outputs = {name: words.to_float() for name, words in run.outputs.items()}
                bittrue.add(Measurement(bittrue=_tallies(block, case, outputs)))
        except InputError:
            return math.inf, 0
        both = Measurement(golden, bittrue.bittrue, discrete=base.discrete)
        return worst(both.loss_db(metric) for metric in self.samples.metrics), overflows


def worst(losses: Iterable[float]) -> float:
    """Return the largest magnitude among losses. One that is not a number is infinite."""
    return max(math.inf if math.isnan(loss) else abs(loss) for loss in losses)


def reformatted(block: Block[Any], formats: Formats) -> Block[Any]:
    """Return the block with other formats, without doing its offline work again."""
    twin = block.changed(formats=formats)
    twin.__dict__["designed"] = block.designed
    return twin


def _tallies(block: Block[Any], case: Case, outputs: Arrays) -> dict[str, Tally]:
    return {
        name: Tally(
            score.kind, np.array([[score.top[block.settle :].sum(), score.bottom[block.settle :].sum()]])
        )
        for name, score in block.score(case, outputs).items()
    }


@lru_cache(maxsize=1)
def _drawn(samples: Samples) -> tuple[Block[Any], list[Case], dict[str, Tally]]:
    block, total = samples.recipe.block(), Measurement()
    lengths = enumerate(trial_lengths(block, samples.frames))
    trials = [block.stimulus(block.settle + length, [samples.seed, number]) for number, length in lengths]
    for case in trials:
        total.add(Measurement(_tallies(block, case, block.golden(case.inputs))))
    return block, trials, total.golden
