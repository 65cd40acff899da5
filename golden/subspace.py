"""The subspace tracker of Eldar et al. (2006), eqs. 11-15. Matrices are held with one column in each row."""

import numpy as np

from golden.plumbing.arrays import Array, State
from golden.plumbing.jit import compiled, inline

_DEPENDENT = 1e-11
"""A column that Gram-Schmidt shrinks by this much is only rounding error."""


def slots_held(before: int, slots: int, memory: int) -> Array:
    """Return the slots that the average holds after each of `slots` more. It is halved at `memory`."""
    counts = before + 1 + np.arange(slots)
    return np.where(counts <= memory, counts, (counts - memory - 1) % (memory // 2) + memory // 2 + 1)


def track(x: Array, rank: int, memory: int, state: State) -> tuple[Array, Array, Array]:
    """Take in the vectors `x` (F, 2, K), and return Q (F, rank, K), diag(R) (F, rank) and the slots held.

    With S = n A, eq. 13 needs no division: S <- S C + x (Q^H x)^H, S = Q' R, C = Q^H Q'.

    >>> x = np.random.default_rng(1).normal(size=(5, 2, 1)) * np.array([0.6, 0.8j, 0])
    >>> np.abs(track(x, 2, 32, {})[0][-1, 0]).round(6).tolist()
    [0.6, 0.8, 0.0]
    """
    size = x.shape[-1]
    q = state.setdefault("basis", np.eye(rank, size, dtype=complex))
    s = state.setdefault("sums", np.zeros((rank, size), complex))
    c = state.setdefault("overlap", np.eye(rank, dtype=complex))
    before = state.get("held", 0)
    held = slots_held(before, len(x), memory)
    state["held"] = int(held[-1])
    bases, strengths = np.empty((len(x), rank, size), complex), np.empty((len(x), rank))
    halve = np.concatenate([[before], held[:-1]]) == memory
    _track(np.array(x, complex, order="C"), halve, q, s, c, bases, strengths)
    return bases, strengths, held


def outside(basis: Array, x: Array) -> Array:
    """Return the energy (...) that the vectors `x` (..., V, K) have outside the span of `basis` (..., R, K).

    >>> float(outside(np.eye(1, 2), np.array([[3.0, 4.0]])))
    16.0
    """
    return np.asarray(np.sum(np.abs(x - x @ basis.conj().swapaxes(-1, -2) @ basis) ** 2, axis=(-2, -1)))


@inline
def _dot(a: Array, b: Array) -> complex:
    total = 0j
    for i in range(len(a)):
        total += np.conj(a[i]) * b[i]
    return total


@inline
def _orthogonalise(q: Array, j: int) -> float:
    for _ in range(2):
        for k in range(j):
            share = _dot(q[k], q[j])
            for i in range(q.shape[1]):
                q[j, i] -= share * q[k, i]
    return float(np.sqrt(_dot(q[j], q[j]).real))


@inline
def _qr(q: Array, diagonal: Array) -> None:
    """Orthonormalise in place. A dependent column gives way to the axis that the others cover least."""
    for j in range(len(q)):
        before = np.sqrt(_dot(q[j], q[j]).real)
        norm = diagonal[j] = _orthogonalise(q, j)
        if norm <= _DEPENDENT * before:
            least, axis = np.inf, 0
            for i in range(q.shape[1]):
                cover = _dot(q[:j, i], q[:j, i]).real
                if cover < least:
                    least, axis = cover, i
                q[j, i] = 0
            q[j, axis], diagonal[j] = 1, 0
            norm = _orthogonalise(q, j)
        for i in range(q.shape[1]):
            q[j, i] *= 1 / norm


@compiled
def _track(x: Array, halve: Array, q: Array, s: Array, c: Array, bases: Array, strengths: Array) -> None:
    rank, size = q.shape
    for slot in range(len(x)):
        new = bases[slot]
        for symbol in range(2):
            keep = 0.5 if halve[slot] and symbol == 0 else 1.0
            for j in range(rank):
                z = _dot(x[slot, symbol], q[j])
                for i in range(size):
                    new[j, i] = x[slot, symbol, i] * z
                for k in range(rank):
                    weight = keep * c[k, j]
                    for i in range(size):
                        new[j, i] += s[k, i] * weight
            for j in range(rank):
                for i in range(size):
                    s[j, i] = new[j, i]
            _qr(new, strengths[slot])
            for k in range(rank):
                for j in range(rank):
                    c[k, j] = _dot(q[k], new[j])
                for i in range(size):
                    q[k, i] = new[k, i]
