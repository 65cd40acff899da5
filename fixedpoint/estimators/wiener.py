"""The bit-true mirror of `golden.estimators.wiener`."""

from collections.abc import Mapping

from fixedpoint.datapath import Datapath
from fixedpoint.estimators.bem import spread_over_tones
from fixedpoint.fixed import Fixed
from fixedpoint.kernels.matvec import matvec


def estimate(y: Fixed, tables: Mapping[str, Fixed], shape: tuple[int, ...], dsp: Datapath) -> Fixed:
    """Return the taps, or the bands if there are `twiddles`, each frame of `shape`, from y (F, M, N)."""
    frames, samples = len(y), y.reshape(len(y), -1)
    if "twiddles" not in tables:
        return matvec(dsp, "taps", tables["weights"], samples).reshape(frames, *shape)
    folded = matvec(dsp, "folded", tables["weights"], samples).reshape(frames, *shape[:-2], shape[-1], -1)
    return spread_over_tones(folded, tables, shape[-2], dsp)
