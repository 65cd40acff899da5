"""Successive cancellation that follows M tentative decisions from each node (Muenster and Hanzo, 2005)."""

import numpy as np

from golden.arrays import Array
from golden.jit import compiled


def detect(gram: Array, matched: Array, loading: float, points: Array, branches: int, depth: int) -> Array:
    """Return decisions (..., L) among `points`, from `gram` = G^H G + loading I and `matched` = G^H y.

    With gram = L L^H, weakest user first, and v = L^-1 matched, users are decided from the last. Deciding
    s[i] adds |v[i] - sum_{j >= i} conj(L[j, i]) s[j]|^2 - loading |s[i]|^2 to a distance that ends as
    |y - G s|^2, less a constant. At each of the first `depth` users the best `branches` points are all
    followed, and after that only the best. The end of least distance wins.

    >>> gram, matched = np.array([[1, 0.9], [0.9, 1.1]]), np.array([2.0, 1.7])
    >>> [detect(gram, matched, 0.0, np.array([-1.0, 1.0]), m, 1).real for m in (1, 2)]
    [array([ 1., -1.]), array([1., 1.])]
    """
    users = matched.shape[-1]
    gram, shape = gram.reshape(-1, users, users), matched.shape
    order = _weakest_first(gram)
    rows = np.arange(len(gram))[:, None]
    lower = np.linalg.cholesky(gram[rows[..., None], order[:, :, None], order[:, None, :]]).astype(complex)
    v = np.linalg.solve(lower, matched.reshape(-1, users)[rows, order][..., None])[..., 0]
    found, decisions = np.empty((2, *v.shape), complex)
    _search(lower, np.ascontiguousarray(v), loading, points.astype(complex), branches, depth, found)
    decisions[rows, order] = found
    return np.reshape(decisions, shape)


def _weakest_first(gram: Array) -> Array:
    """Return the order (B, L) that always takes the least diagonal left by the users before."""
    rows, order = np.arange(len(gram)), np.empty(gram.shape[:2], np.int64)
    taken = np.zeros(order.shape, bool)
    for step in range(order.shape[1]):
        order[:, step] = user = np.where(taken, np.inf, np.einsum("bii->bi", gram).real).argmin(axis=1)
        taken[rows, user] = True
        column = gram[rows, :, user]
        gram = gram - column[:, :, None] * (column.conj() / column[rows, user, None].real)[:, None, :]
    return order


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
