"""Successive cancellation that follows M tentative decisions from each node (Muenster and Hanzo, 2005)."""

import numpy as np

from golden.plumbing.arrays import Array
from golden.plumbing.jit import compiled


def detect(lower: Array, whitened: Array, loading: float, points: Array, branches: int, depth: int) -> Array:
    """Return decisions (B, L) among `points`, where L L^H = G^H G + loading I and v = L^-1 G^H y is `whitened`.

    Users are decided from the last. Deciding s[i] adds |v[i] - sum_{j >= i} conj(L[j, i]) s[j]|^2 -
    loading |s[i]|^2 to a distance that ends as |y - G s|^2, less a constant. At each of the first `depth`
    users the best `branches` points are all followed, and after that only the best. The least end wins.

    >>> lower, v = np.array([[[1, 0], [0.9, 0.5]]]), np.array([[2.0, -0.2]])
    >>> [detect(lower, v, 0.0, np.array([-1.0, 1.0]), m, 1).real.tolist() for m in (1, 2)]
    [[[1.0, -1.0]], [[1.0, 1.0]]]
    """
    found = np.empty(whitened.shape, complex)
    lower, v, points = (np.ascontiguousarray(values, complex) for values in (lower, whitened, points))
    _search(lower, v, loading, points, branches, depth, found)
    return found


@compiled
def _search(
    lower: Array, v: Array, loading: float, points: Array, branches: int, depth: int, found: Array
) -> None:
    users, costs = v.shape[1], np.empty(len(points))
    path = np.empty(users, np.complex128)
    for b in range(len(v)):
        least = np.inf
        for end in range(branches**depth):
            distance = 0.0
            for step in range(users):
                i, rest = users - 1 - step, v[b, users - 1 - step]
                for j in range(i + 1, users):
                    rest -= np.conj(lower[b, j, i]) * path[j]
                for q, point in enumerate(points):
                    gap = rest - lower[b, i, i].real * point
                    costs[q] = gap.real**2 + gap.imag**2 - loading * (point.real**2 + point.imag**2)
                # The digits of `end` say which of the best points each branching user takes.
                for _ in range(end // branches ** (depth - 1 - step) % branches if step < depth else 0):
                    costs[costs.argmin()] = np.inf
                path[i], distance = points[costs.argmin()], distance + costs.min()
            if distance < least:
                least, found[b] = distance, path
