"""An estimator and a detector that feed each other, one OFDM symbol at a time."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from golden.plumbing.arrays import Array, Arrays, State
from vectors.blocks.interface import Block


@dataclass
class DecisionLoop:
    """Detects each symbol with the channel that was predicted for it, and predicts the next from that.

    With `bittrue` both blocks run their integer models. `channel` is the latest prediction.
    """

    estimator: Block[Any]
    detector: Block[Any]
    bittrue: bool = False
    channel: Array = field(init=False)
    _state: State = field(default_factory=dict, init=False)

    def __post_init__(self) -> None:
        self.channel = np.zeros(self.estimator.ports("output")["channel"].shape or (), complex)

    def step(self, y: Array, training: Array | None = None) -> Array:
        """Take `y` (P, K) and return the levels (L, K) fed back: the `training` if given, or the decisions."""
        levels = training
        if levels is None:
            levels = self._run(self.detector, {"y": y, "channel": self.channel}, {})["decisions"]
        self.channel = self._run(self.estimator, {"y": y, "symbols": levels}, self._state)["channel"]
        return levels

    def _run(self, block: Block[Any], inputs: Arrays, state: State) -> Arrays:
        frame = {name: value[None] for name, value in inputs.items()}
        if not self.bittrue:
            return {name: value[0] for name, value in block.golden(frame, state).items()}
        outputs = block.bittrue(block.quantize(frame), state).outputs
        return {name: words.to_float()[0] for name, words in outputs.items()}
