"""The cycle model against the executed reference assembly."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import ofdmfx
from cocotb_tb.runners.firmware.executed import execute_reference
from fixedpoint.cost import Loop
from fixedpoint.cost.calibration import FILL_TRIPS, scheduled_cycles
from ofdmfx.studies.cost import frame_runs
from vectors.sets.sources import generated

FITTED = ("fft", "fir-mmse", "model-reduction", "bem-ce1", "demapper", "ls-interp", "mostofi-cox", "wiener")
HELD_OUT = ("adaptive-wiener", "alamouti-tone", "bem-ce2", "marker-ls", "one-tap", "tile-linear")
"""These were chosen before their errors were known. To correct the model by one of them, move it to `FITTED`."""
PRESETS = ("paper", "small")
_FRAMES = 8


@dataclass(frozen=True)
class Comparison:
    """The executed cycles of a block's longest frame, and the model's loops for each frame."""

    executed: int
    frames: list[list[Loop]]

    def modelled(self, fill_trips: float = FILL_TRIPS) -> float:
        """Return the cycles of the model's longest frame."""
        return max(sum(scheduled_cycles(loop, fill_trips) for loop in loops) for loops in self.frames)

    def error(self, fill_trips: float = FILL_TRIPS) -> float:
        """Return modelled over executed cycles, less one."""
        return self.modelled(fill_trips) / self.executed - 1


def compare(name: str, preset: str) -> Comparison:
    """Execute and model the same channel frames, after the block has settled."""
    block = ofdmfx.block(name, preset)
    chunks = list(generated(block, "channel", block.settle + _FRAMES, 1).chunks)
    executed = execute_reference(block, chunks).frames[block.settle :]
    runs = list(frame_runs(block, chunks, {}))[block.settle :]
    return Comparison(
        max(frame.total() for frame in executed),
        [[loop for loops in run.loops.values() for loop in loops] for run in runs],
    )


def fitted_fill(comparisons: Sequence[Comparison]) -> int:
    """Return the whole number of trips that gives the least squares of log(modelled / executed)."""
    return min(range(20), key=lambda trips: sum(math.log1p(one.error(trips)) ** 2 for one in comparisons))
