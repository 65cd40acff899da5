"""The bit-true mirror of `golden.equalizers.ici_filter`."""

import numpy as np

from fixedpoint import Datapath, Fixed, WordsByName, banded
from fixedpoint.kernels.elementwise.arithmetic import narrow
from fixedpoint.kernels.transforms.fft import fft
from golden.equalizers.ici_filter import probes
from golden.fft import halvings
from golden.link.antennas import Equations


def equalize(
    y: Fixed, taps: Fixed, equations: Equations, tables: WordsByName, dsp: Datapath
) -> dict[str, Fixed]:
    """Return x = Q S^-1 H^H Q^H y and its bias `gain`, both (F, TX, N)."""
    n, places = equations.n, equations.places
    halves = halvings(n, "unitary")
    samples = fft(dsp, "samples", y, tables["inverse_twiddles"], halves)
    samples = dsp.keep("samples", samples.reshape(len(y), -1))
    h = taps.map(equations.entries)
    solution = banded.solve(equations, h, samples, tables["noise"], probes(equations), equations.width, dsp)
    filtered = narrow(dsp, "filtered", solution[:, 0, places])
    centred = np.roll(places, -(n // 2), axis=1)
    error = narrow(dsp, "error", solution[:, 1 + np.arange(len(places))[:, None], centred])
    x = fft(dsp, "x", filtered, tables["twiddles"], [not halve for halve in halves])
    return {"x": x, "gain": banded.bias(fft(dsp, "mse", error, tables["twiddles"], halvings(n, "none")), dsp)}
