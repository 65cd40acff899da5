"""A block has a link, which makes its stimulus, scores its outputs and sets its pace."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from golden.plumbing.arrays import Arrays
from vectors.blocks.interface.block import Block, BlockConfig
from vectors.blocks.interface.results import Case
from vectors.blocks.interface.scores import Score, normalised_error


class BlockLink(ABC):
    """What is on the air, as one kind of block sees it. The members mean what those of `Block` do."""

    trial, settle = 32, 0

    def __init__(self, config: Any) -> None:
        self.config = config

    @property
    @abstractmethod
    def frame_us(self) -> float:
        """The time between frames."""

    @abstractmethod
    def scenes(self, rng: np.random.Generator) -> Iterator[Case]:
        """Yield consecutive frames from reset without end."""

    def score(self, case: Case, outputs: Arrays) -> dict[str, Score]:
        """Return the NMSE of the output that the truth has under the same name."""
        name = next(name for name in reversed(outputs) if name in case.truth)
        return {"nmse": normalised_error(outputs[name], case.truth[name])}

    def sizes(self) -> dict[str, int]:
        """Return the parameters that every block on this link has."""
        return {}

    def equalizer_settings(self) -> dict[str, Any]:
        """Say how the equaliser of a chain is to see frames that are not whole OFDM symbols."""
        return {}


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
    def trial(self) -> int:
        return self.link.trial

    @property
    def settle(self) -> int:
        return self.link.settle
