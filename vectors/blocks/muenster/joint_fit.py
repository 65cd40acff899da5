"""The stages that `pic-ddce` has in place of the cancellation, when it separates the users by least squares."""

import numpy as np

from golden.estimators.joint_fit import LOADING
from golden.plumbing.errors import InputError
from vectors.blocks.interface import Signal, Table
from vectors.links.sdma import SdmaLink, headroom

_MOST_UNKNOWNS = 1024


def check(users: int, k0: int, n: int) -> None:
    """Refuse a fit with more unknowns than tones, or than its matrix may hold."""
    if users * k0 > (most := min(n, _MOST_UNKNOWNS)):
        raise InputError(
            f"least squares takes at most {most} taps in all, got {users} users of {k0} "
            "(lower k0 or users, or set separation=cancellation)"
        )


def stages(link: SdmaLink, k0: int, taps_frac: int) -> dict[str, Signal]:
    """Return the stages between `spread` and `taps`."""
    receivers, users, n = link.config.receivers, link.config.users, link.config.n
    frac = 15 - headroom(1.01 * (link.amplitudes.max() * np.abs(link.lattice.points).max()) ** 2)
    size, sides = users * k0, "receiver, unknown"
    return {
        "matched": Signal(
            "stage", (receivers, users, k0), taps_frac, "the K0 taps of posterior", axes="receiver, user, tap"
        ),
        "pairs": Signal("stage", None, frac, "conj(s_a) s_b, for the users a >= b"),
        "lags": Signal(
            "stage",
            (users * (users + 1) // 2, n),
            frac,
            "inverse FFT of pairs",
            like="pairs",
            axes="pair, lag",
        ),
        "gram": Signal(
            "stage", (size, size), 24, "A[i, i - e], and zero for e > i", bits=32, axes="unknown, lag"
        ),
        "residual": Signal("stage", None, 24, "a right-hand side less a sum", bits=32, like="gram"),
        "inverse": Signal("stage", (size,), 20, "1 / L[i, i]", bits=32, complex=False, axes="unknown"),
        "factor": Signal(
            "stage", (size, size), 27, "L[i, i - e], and zero at e = 0", bits=32, axes="unknown, lag"
        ),
        "whitened": Signal("stage", (receivers, size), 25, "L^-1 matched", bits=32, axes=sides),
        "solution": Signal("stage", (receivers, size), 26, "L^-H whitened", bits=32, axes=sides),
    }


def tables() -> dict[str, Table]:
    """Return the table of those stages."""
    return {"loading": Table(np.array([LOADING]), "also the least pivot", like="gram", positive=True)}
