"""The kernels from which a plug-in builds its bit-true model. docs/arithmetic.md defines their words."""

from fixedpoint.kernels.elementwise.arithmetic import add, multiply, narrow
from fixedpoint.kernels.elementwise.reciprocal import reciprocal, rsqrt
from fixedpoint.kernels.products.matvec import matvec
from fixedpoint.kernels.transforms.fft import fft

__all__ = ["add", "fft", "matvec", "multiply", "narrow", "reciprocal", "rsqrt"]
