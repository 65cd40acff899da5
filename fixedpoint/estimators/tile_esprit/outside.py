"""The energy that vectors have outside the span of a basis. It gives the noise, and how far the basis has moved."""

import numpy as np

from fixedpoint import Datapath, Fixed
from fixedpoint.kernels.elementwise.arithmetic import add, narrow
from fixedpoint.kernels.products.inner import energy, inner


def outside(dsp: Datapath, stage: str, basis: Fixed, x: Fixed) -> Fixed:
    """Return sum_v |x_v - Q Q^H x_v|^2 (F, 1), for `basis` (F, R, K) and the vectors `x` (F, V, K)."""
    shape = len(x), x.shape[1], *basis.shape[1:]

    def spread(words: Fixed) -> Fixed:
        return words.map(lambda plane: np.broadcast_to(plane, shape))

    columns = spread(basis[:, None])
    # The conjugate of each share is formed, so that both sums are inner products.
    shares = inner(dsp, "share", spread(narrow(dsp, "probe", x)[:, :, None]), columns)
    inside = inner(dsp, "inside", spread(shares[..., None]).swapaxes(2, 3), columns.swapaxes(2, 3))
    return energy(dsp, stage, add(dsp, "rest", x, inside, subtract=True).reshape(len(x), 1, -1))
