"""How a regression is run."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal

from cocotb_tb.dut.design import Design
from cocotb_tb.dut.portmap import PortMap
from cocotb_tb.dut.timing import Timing
from vectors.judge.limits import Limits
from vectors.judge.tolerance import Tolerance
from vectors.judge.verdict import Demands
from vectors.sets.stored import VectorSet

Target = Literal["rtl", "c", "c64x"]


@dataclass(frozen=True)
class TargetOptions:
    """How firmware is run on the simulated C64x+."""

    max_cycles: int | None = None  # for one call
    overread: int = 0  # bytes on either side of a buffer that may be loaded, and hold junk
    allow_misaligned: bool = False
    profile: bool = False
    trace: Path | None = None  # for the frame that fails, or else the slowest


@dataclass(frozen=True)
class Options:
    """How to run. Without a `design`, the block's reference design is run."""

    target: Target = "rtl"
    simulator: str | None = None
    design: Design | None = None
    port_map: PortMap = field(default_factory=PortMap)
    block_parameters: bool = False  # give a user's design the block's parameters that it declares
    timing: Timing | None = None  # in place of the port map's or the reference design's
    fast: bool = False
    stalls: bool = True
    seed: int = 1
    hang_cycles: int | None = None
    timeout: float | None = None  # wall seconds for the simulation
    waves: Path | None = None  # where to keep the waveform, less its suffix
    cflags: tuple[str, ...] | None = None
    max_stack: int | None = None  # bytes, for firmware
    long_bits: int = 32  # of C's `long`: 32, or 40
    c64x: TargetOptions = field(default_factory=TargetOptions)
    tolerance: Tolerance = field(default_factory=Tolerance)
    dump: Path | None = None  # a folder for the design's outputs
    dump_set: bool = False  # put the set into that folder too, as it will not last
    clock_mhz: float | None = None
    budget_us: float | None = None  # for one frame, at that clock
    only_passes: tuple[str, ...] = ()
    long_frames: int | None = None
    long_beats: int | None = None
    limits: Limits = field(default_factory=Limits)
    strict: bool = False  # a warning is a failure
    coverage: bool = False  # count what the passes reach in the design

    @property
    def demands(self) -> Demands:
        """What the judge holds the design to."""
        return Demands(
            self.tolerance, self.clock_mhz, self.budget_us, self.max_stack, self.strict, limits=self.limits
        )

    def exact(self, vectors: VectorSet) -> bool:
        """Say whether the bench itself holds each word to the bit-true model's."""
        return self.tolerance.exact and not self.demands.by_truth(vectors)
