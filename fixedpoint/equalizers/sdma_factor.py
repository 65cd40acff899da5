"""The bit-true mirror of `golden.equalizers.sdma_factor`."""

from collections.abc import Mapping

from fixedpoint.datapath import Datapath
from fixedpoint.fixed import Fixed
from fixedpoint.kernels.cholesky import Factor
from fixedpoint.kernels.elementwise import multiply
from fixedpoint.kernels.loaded_qr import loaded_qr
from golden.arrays import Array


def triangularise(
    y: Fixed, channel: Fixed, tables: Mapping[str, Fixed], sort: bool, dsp: Datapath
) -> tuple[Factor, Fixed, Array]:
    """Return the factor, `whitened` (B, L) and the order (B, L), for y (B, P) and `channel` (B, L, P)."""
    columns = multiply(dsp, "columns", channel, tables["amplitudes"][:, None])
    stages = "power", "inverse", "unit", "factor", "whitened"
    lower, inverse, whitened, order = loaded_qr(dsp, stages, columns, y, int(tables["root"].re[0]), sort)
    return Factor(lower, inverse, "residual"), whitened, order
