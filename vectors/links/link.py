"""What every link has: its frames, its scores and its pace."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from golden.link.grid import ResourceGrid
from golden.plumbing.arrays import Arrays
from vectors.links.case import Case
from vectors.links.scores import Score, normalised_error


@dataclass(frozen=True)
class ToneAxis:
    """What a block's axis of tones stands for: all N bins of a grid in the FFT's order, or else its used tones."""

    grid: ResourceGrid
    in_fft_order: bool = False


class BlockLink(ABC):
    """What is on the air, as one kind of block sees it. The members mean what those of `Block` do."""

    trial, settle, lag = 32, 0, 0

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

    @property
    def tone_axis(self) -> ToneAxis | None:
        """The grid of a link whose frames are whole symbols."""
        return None

    def sizes(self) -> dict[str, int]:
        """Return the parameters that every block on this link has."""
        return {}

    def equalizer_settings(self) -> dict[str, Any]:
        """Say how the equaliser of a pipeline is to see frames that are not whole OFDM symbols."""
        return {}
