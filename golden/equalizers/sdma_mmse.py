"""Linear MMSE separation of the users on each tone."""

import numpy as np

from golden.link.lattice import Lattice
from golden.plumbing.arrays import Array, Arrays


def detect(lower: Array, whitened: Array, loading: float, lattice: Lattice) -> Arrays:
    """Return the estimates `x`, their bias `gain` and the `decisions`, all (B, L).

    With A = G^H G + loading I = L L^H, x = A^-1 G^H y = L^-H whitened and gain = 1 - loading diag(A^-1).
    Each part of a decision is the odd level nearest x / gain.

    >>> found = detect(np.array([[[2.0]]]), np.array([[2.4 - 0.2j]]), 2.0, Lattice.of("16qam"))
    >>> found["x"], found["gain"], found["decisions"]
    (array([[1.2-0.1j]]), array([[0.5]]), array([[3.-1.j]]))
    """
    inverse = np.linalg.inv(lower)
    x = np.einsum("brc,br->bc", inverse.conj(), whitened)
    gain = 1 - loading * np.sum(np.abs(inverse) ** 2, axis=1)
    return {"x": x, "gain": gain, "decisions": lattice.points[lattice.index(x / np.maximum(gain, 1e-12))]}
