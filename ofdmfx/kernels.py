"""The kernels from which a plug-in builds its bit-true model. docs/arithmetic.md defines their words."""

from fixedpoint.kernels.elementwise import add, multiply, narrow
from fixedpoint.kernels.fft import fft
from fixedpoint.kernels.matvec import matvec
from fixedpoint.kernels.reciprocal import reciprocal, rsqrt

__all__ = ["add", "fft", "matvec", "multiply", "narrow", "reciprocal", "rsqrt"]
