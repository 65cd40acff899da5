"""What the hardware computes, in integers: formats, kernels, the bit-true models and the cycle model."""

from fixedpoint.datapath import Datapath, Entry
from fixedpoint.fixed import Fixed, WordsByName
from fixedpoint.format import Format

__all__ = ["Datapath", "Entry", "Fixed", "Format", "WordsByName"]
