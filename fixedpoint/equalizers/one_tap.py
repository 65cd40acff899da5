"""The bit-true mirror of `golden.equalizers.one_tap`."""

from fixedpoint import Datapath, Fixed
from fixedpoint.kernels.elementwise.arithmetic import add, multiply
from fixedpoint.kernels.elementwise.reciprocal import reciprocal
from fixedpoint.kernels.products.inner import energy


def equalize(y: Fixed, bands: Fixed, noise: Fixed, dsp: Datapath) -> dict[str, Fixed]:
    """Return x = conj(h) y / (|h|^2 + noise) and gain = |h|^2 / (|h|^2 + noise).

    `noise` is one word, or one for each frame.
    """
    h = bands[..., bands.shape[-1] // 2]
    power = energy(dsp, "power", h[..., None])
    inverse = reciprocal(dsp, "inverse", add(dsp, "loaded", power, noise.reshape(-1, 1)))
    matched = multiply(dsp, "matched", y, h, conj=True)
    return {"x": multiply(dsp, "x", matched, inverse), "gain": multiply(dsp, "gain", power, inverse)}
