"""How firmware is run on the simulated C64x+."""

from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True)
class TargetOptions:
    max_cycles: int | None = None  # for one call
    overread: int = 0  # bytes on either side of a buffer that may be loaded, and hold junk
    allow_misaligned: bool = False
    profile: bool = False
    trace: Path | None = None  # for the frame that fails, or else the slowest
