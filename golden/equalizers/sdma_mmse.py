"""Linear MMSE separation of the users on each tone."""

import numpy as np

from golden.arrays import Array, Arrays
from golden.link.lattice import Lattice


def normal_equations(y: Array, channel: Array, amplitudes: Array, noise: float) -> tuple[Array, Array]:
    """Return G^H G + noise I, (F, K, L, L), and G^H y, (F, K, L), for y (F, P, K) and `channel` (F, P, L, K).

    Column l of G is the channel of user l times `amplitudes[l]`.
    """
    columns = (channel * amplitudes[:, None]).transpose(0, 3, 2, 1)
    gram = columns.conj() @ columns.swapaxes(2, 3) + noise * np.eye(len(amplitudes))
    return gram, np.einsum("fklp,fpk->fkl", columns.conj(), y)


def detect(gram: Array, matched: Array, loading: float, lattice: Lattice) -> Arrays:
    """Return the estimates x = gram^-1 matched, their bias `gain`, and the decided `symbols`, all (..., L).

    gain = 1 - loading diag(gram^-1), and each part of a decision is the odd level nearest x / gain.

    >>> found = detect(np.array([[2.0]]), np.array([2.4 - 0.2j]), 1.0, Lattice.of("16qam"))
    >>> found["x"], found["gain"], found["symbols"]
    (array([1.2-0.1j]), array([0.5]), array([3.-1.j]))
    """
    inverse = np.linalg.inv(gram)
    x = np.einsum("...ij,...j->...i", inverse, matched)
    gain = 1 - loading * np.einsum("...ii->...i", inverse).real
    return {"x": x, "gain": gain, "symbols": lattice.points[lattice.index(x / np.maximum(gain, 1e-12))]}
