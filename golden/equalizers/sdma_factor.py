"""The triangular form of y = G s + z on each tone, from which both multi-user detectors start."""

import numpy as np

from golden.plumbing.arrays import Array, Arrays


def triangularise(y: Array, columns: Array, loading: float, sort: bool) -> Arrays:
    """Return `factor` L (B, L, L), `whitened` (B, L) and `order` (B, L), for y (B, P) and `columns` (B, L, P).

    With the users in `order`, L L^H = G^H G + loading I and whitened = L^-1 G^H y. With `sort`, each place
    goes to the user that is weakest once those before it are projected out.

    >>> found = triangularise(np.array([[3.0, 2.0]]), np.array([[[3.0, 0.0], [0.0, 2.0]]]), 0.0, sort=True)
    >>> found["order"].tolist(), found["whitened"].real.tolist()
    ([[1, 0]], [[2.0, 3.0]])
    """
    batch, users, _ = columns.shape
    gram = columns.conj() @ columns.swapaxes(1, 2) + loading * np.eye(users, dtype=complex)
    order = _weakest_first(gram) if sort else np.tile(np.arange(users), (batch, 1))
    rows = np.arange(batch)[:, None]
    lower = np.linalg.cholesky(gram[rows[..., None], order[:, :, None], order[:, None, :]])
    whitened = np.linalg.solve(lower, columns[rows, order].conj() @ y[..., None])[..., 0]
    return {"order": order, "factor": lower, "whitened": whitened}


def _weakest_first(gram: Array) -> Array:
    rows, order = np.arange(len(gram)), np.empty(gram.shape[:2], np.int64)
    taken = np.zeros(order.shape, bool)
    for step in range(gram.shape[1]):
        order[:, step] = user = np.where(taken, np.inf, np.einsum("bii->bi", gram).real).argmin(axis=1)
        taken[rows, user] = True
        column = gram[rows, :, user]
        gram = gram - column[:, :, None] * (column.conj() / column[rows, user, None].real)[:, None, :]
    return order
