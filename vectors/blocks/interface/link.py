"""A block has a link, which makes its stimulus, scores its outputs and sets its pace."""

from collections.abc import Callable, Iterator
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from golden.plumbing.arrays import Arrays
from vectors.blocks.interface.block import Block, BlockConfig
from vectors.links.case import Case
from vectors.links.link import BlockLink, ToneAxis
from vectors.links.scores import Score

SomeLink = TypeVar("SomeLink", bound=BlockLink)


def linked(kind: Callable[[Any], SomeLink]) -> "cached_property[SomeLink]":
    """Give a block the link of this kind that its config describes."""
    return cached_property(lambda block: kind(block.config))


class LinkedBlock(Block[BlockConfig]):
    """A block that leaves to its `link` all that is not its own arithmetic."""

    link: "cached_property[BlockLink]"

    def scenes(self, rng: np.random.Generator) -> Iterator[Case]:
        return self.link.scenes(rng)

    def score(self, case: Case, outputs: Arrays) -> dict[str, Score]:
        return self.link.score(case, outputs)

    def sizes(self) -> dict[str, int]:
        return self.link.sizes()

    @property
    def frame_us(self) -> float | None:
        return self.link.frame_us

    @property
    def tone_axis(self) -> ToneAxis | None:
        return self.link.tone_axis

    @property
    def trial(self) -> int:
        return self.link.trial

    @property
    def lag(self) -> int:
        return self.link.lag

    @property
    def settle(self) -> int:
        return self.link.settle
