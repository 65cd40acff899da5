"""Scores changed formats of one block against its golden model, on samples that are drawn once."""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, TypeAlias

import numpy as np

from golden.plumbing.arrays import Array, Arrays, State
from golden.plumbing.errors import InputError
from ofdmfx.studies.measure import Measurement, Tally, trial_lengths
from ofdmfx.studies.workers import Recipe
from vectors.blocks.interface.block import Block
from vectors.links.case import Case

Formats: TypeAlias = dict[str, dict[str, int]]


@dataclass(frozen=True)
class Samples:
    """The frames on which a block is judged."""

    recipe: Recipe
    frames: int
    seed: int
    metric: str


@dataclass(frozen=True)
class Candidate:
    """Formats to try on some samples."""

    samples: Samples
    formats: Formats

    def run(self) -> tuple[float, int]:
        """Return the loss in dB and the overflows. Formats that the block refuses have an infinite loss."""
        base, trials, golden = _drawn(self.samples)
        metric, sums, overflows = self.samples.metric, [], 0
        try:
            block = reformatted(base, self.formats)
            for case in trials:
                state: State = {}
                run = block.bittrue(block.quantize(case.inputs), state)
                overflows += sum(run.overflows.values())
                sums.append(
                    _sums(
                        block, case, {name: words.to_float() for name, words in run.outputs.items()}, metric
                    )
                )
        except InputError:
            return math.inf, 0
        tallies = {metric: golden}, {metric: Tally(golden.kind, np.array(sums))}
        loss = Measurement(*tallies, discrete=base.discrete).loss_db()
        return math.inf if math.isnan(loss) else loss, overflows


def reformatted(block: Block[Any], formats: Formats) -> Block[Any]:
    """Return the block with other formats, without doing its offline work again."""
    twin = block.changed(formats=formats)
    twin.__dict__["designed"] = block.designed
    return twin


def _sums(block: Block[Any], case: Case, outputs: Arrays, metric: str) -> Array:
    score = block.score(case, outputs)[metric]
    return np.array([score.top[block.settle :].sum(), score.bottom[block.settle :].sum()])


@lru_cache(maxsize=1)
def _drawn(samples: Samples) -> tuple[Block[Any], list[Case], Tally]:
    block = samples.recipe.block()
    lengths = enumerate(trial_lengths(block, samples.frames))
    trials = [block.stimulus(block.settle + length, [samples.seed, number]) for number, length in lengths]
    kind = block.score(trials[0], block.golden(trials[0].inputs))[samples.metric].kind
    sums = [_sums(block, case, block.golden(case.inputs), samples.metric) for case in trials]
    return block, trials, Tally(kind, np.array(sums))
