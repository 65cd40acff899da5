"""The bit-true mirror of `golden.equalizers.combining`."""

import numpy as np

from fixedpoint import Datapath, Fixed, WordsByName
from fixedpoint.equalizers.fir_mmse import whiten
from fixedpoint.kernels.elementwise.arithmetic import add, multiply
from fixedpoint.kernels.elementwise.reciprocal import reciprocal, rsqrt
from fixedpoint.kernels.products.inner import energy, inner
from golden.equalizers.combining import rows_of


def one_tap(words: WordsByName, tables: WordsByName, zero_forcing: bool, dsp: Datapath) -> dict[str, Fixed]:
    """Return x = h^H y / (|h|^2 + loading) and its bias `gain`, or x = h^H y / |h|^2 and its `sinr`."""
    loading = add(dsp, "loading", words["noise"], tables["extra_noise"])
    h = words["bands"][..., words["bands"].shape[-1] // 2].swapaxes(1, 2)
    power, matched = energy(dsp, "power", h), inner(dsp, "matched", h, words["y"].swapaxes(1, 2))
    if zero_forcing:
        return _forced(matched, power, power, loading, dsp)
    inverse = reciprocal(dsp, "inverse", add(dsp, "loaded", power, loading))
    return {"x": multiply(dsp, "x", matched, inverse), "gain": multiply(dsp, "gain", power, inverse)}


def _forced(matched: Fixed, bias: Fixed, power: Fixed, loading: Fixed, dsp: Datapath) -> dict[str, Fixed]:
    x = multiply(dsp, "x", matched, reciprocal(dsp, "unbiasing", bias))
    return {"x": x, "sinr": multiply(dsp, "sinr", power, reciprocal(dsp, "precision", loading))}


def fir_mmse(words: WordsByName, tables: WordsByName, zero_forcing: bool, dsp: Datapath) -> dict[str, Fixed]:
    """Combine the antennas of each received tone along its h / |h|, and equalise as for one antenna."""
    loading, kept = add(dsp, "loading", words["noise"], tables["extra_noise"]), tables["adjacent"].re
    y = words["y"].swapaxes(1, 2)
    bands = words["bands"].map(lambda plane: np.moveaxis(np.where(kept, plane, 0), 1, -1))
    h, several = bands[:, :, kept.shape[1] // 2], y.shape[-1] > 1
    if several or zero_forcing:
        power = energy(dsp, "power", h)
    if several:
        along = multiply(dsp, "along", h, rsqrt(dsp, "scale", power)[..., None])
        y = inner(dsp, "combined_y", along, y)
        bands = inner(dsp, "combined_bands", along[:, rows_of(*kept.shape)], bands)
    else:
        y, bands = y[..., 0], bands[..., 0]
    noise = Fixed(np.ones(1, np.int32), None, loading.format) if zero_forcing else loading
    u, v = whiten(y, bands, noise, dsp, tables["roots"])
    if zero_forcing:
        return _forced(inner(dsp, "matched", u, v), energy(dsp, "bias", u), power, loading, dsp)
    return {"x": inner(dsp, "x", u, v), "gain": energy(dsp, "gain", u)}
