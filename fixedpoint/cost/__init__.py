"""Operation counts and the C64x+ cycle model."""

from fixedpoint.cost.loop import Loop, Mix
from fixedpoint.cost.ops import Ops

__all__ = ["Loop", "Mix", "Ops"]
