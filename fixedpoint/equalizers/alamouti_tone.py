"""The bit-true mirror of `golden.equalizers.alamouti_tone`."""

import numpy as np

from fixedpoint import Datapath, Fixed, banded
from fixedpoint.kernels.elementwise.arithmetic import narrow
from golden.equalizers.alamouti_tone import by_tone, tone_equations


def equalize(y: Fixed, responses: Fixed, noise: Fixed, joint: bool, dsp: Datapath) -> dict[str, Fixed]:
    """Return x = (A^H A + noise I)^-1 A^H v and its bias `gain`, both (F, 2, N)."""
    frames, _, receivers, n = y.shape
    equations = tone_equations(receivers)
    h = responses.map(by_tone).map(equations.entries).reshape(frames, n, -1, 2)
    v = y.map(by_tone).reshape(frames, n, -1)
    solution = banded.solve(equations, h, v, noise, np.eye(2, dtype=bool), int(joint), dsp)
    x = narrow(dsp, "x", solution[:, :, 0].swapaxes(1, 2))
    return {"x": x, "gain": banded.bias(solution[:, :, [1, 2], [0, 1]].swapaxes(1, 2), dsp)}
