"""The bit-true mirror of `golden.equalizers.sdma_factor`."""

from fixedpoint import Datapath, Fixed, WordsByName
from fixedpoint.kernels.elementwise.arithmetic import multiply
from fixedpoint.kernels.solvers.cholesky import Factor
from fixedpoint.kernels.solvers.loaded_qr import loaded_qr
from golden.plumbing.arrays import Array


def triangularise(
    y: Fixed, channel: Fixed, tables: WordsByName, sort: bool, dsp: Datapath
) -> tuple[Factor, Fixed, Array]:
    """Return the factor, `whitened` (B S, L) and the order (B, L), for y (B S, P) and `channel` (B, L, P)."""
    columns = multiply(dsp, "columns", channel, tables["amplitudes"][:, None])
    stages = "power", "inverse", "unit", "factor", "whitened"
    lower, inverse, whitened, order = loaded_qr(dsp, stages, columns, y, tables["root"].single("root"), sort)
    return Factor(lower, inverse, "residual"), whitened, order


def on_each_tone(words: Fixed, tones: int) -> Fixed:
    """Repeat what several tones share, so that each of the `tones` has it."""
    return (
        words if len(words) == tones else words.map(lambda plane: plane.repeat(tones // len(words), axis=0))
    )
