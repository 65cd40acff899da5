"""The bit-true mirror of `golden.estimators.wiener`."""

from fixedpoint import Datapath, Fixed, WordsByName
from fixedpoint.estimators.bem import spread_over_tones
from fixedpoint.kernels.products.matvec import matvec


def estimate(y: Fixed, tables: WordsByName, shape: tuple[int, ...], dsp: Datapath) -> Fixed:
    """Return the taps, or the bands if there are `twiddles`, each frame of `shape`, from y (F, M, N)."""
    frames, samples = len(y), y.reshape(len(y), -1)
    if "twiddles" not in tables:
        return matvec(dsp, "taps", tables["weights"], samples).reshape(frames, *shape)
    folded = matvec(dsp, "folded", tables["weights"], samples).reshape(frames, *shape[:-2], shape[-1], -1)
    return spread_over_tones(folded, tables, shape[-2], dsp)
