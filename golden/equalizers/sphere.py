"""A sphere decoder (Fincke and Pohst, 1985) for eq. 26 of Cui, Tellambura and Wu (2005)."""

import numpy as np

from golden.link.lattice import Lattice
from golden.plumbing.arrays import Array, Arrays
from golden.plumbing.jit import compiled, inline

_LEAST_PIVOT = 1e-12


def detect(gram: Array, matched: Array, lattice: Lattice, max_nodes: int) -> Arrays:
    """Return the `x` (F, N) of odd numbers that minimises x^H gram x - 2 Re(x^H matched), and the `nodes`.

    With gram = L L^H, weakest tone first, that is |L^-1 matched - L^H x|^2. The search is depth first from
    the strongest tone, nearest level first, and each real or imaginary part is one level of the tree. A node
    is one distance computed. After `max_nodes` of them the best point so far is returned.

    >>> found = detect(np.array([[[1, 0.8], [0.8, 2]]]), np.array([[0.2, -1.2]]), Lattice.of("bpsk"), 99)
    >>> found["x"].real, found["nodes"].tolist()
    (array([[ 1., -1.]]), [[3]])
    """
    if lattice.axes == 1:
        gram, matched = gram.real, matched.real
    x, nodes = np.empty(matched.shape, complex), np.empty((len(gram), 1), np.int64)
    _decode(
        np.array(gram, complex), np.array(matched, complex), lattice.axes, lattice.top, max_nodes, x, nodes
    )
    return {"x": x, "nodes": nodes}


@inline
def _factor(a: Array, z: Array, lower: Array, order: Array) -> None:
    """Fill `lower[tone, step]` and the `order` of the tones, and leave L^-1 z in z, by tone."""
    n = len(z)
    for step in range(n):
        weakest = step
        for i in range(step + 1, n):
            if a[order[i], order[i]].real < a[order[weakest], order[weakest]].real:
                weakest = i
        k = order[weakest]
        order[weakest], order[step] = order[step], k
        root = np.sqrt(max(a[k, k].real, _LEAST_PIVOT))
        lower[k, step], z[k] = root, z[k] / root
        for i in order[step + 1 :]:
            value = a[i, k]
            for j in range(step):
                value -= lower[i, j] * np.conj(lower[k, j])
            lower[i, step] = value = value * (1 / root)
            a[i, i] -= value.real**2 + value.imag**2
            z[i] -= value * z[k]


@compiled
def _decode(a: Array, z: Array, axes: int, top: int, max_nodes: int, x: Array, nodes: Array) -> None:
    n = z.shape[1]
    lower, point = np.empty((n, n), np.complex128), np.zeros(n, np.complex128)
    centre, distance = np.empty(n * axes), np.zeros(n * axes + 1)
    tried = np.empty((n * axes, top + 1), np.bool_)
    for f in range(len(z)):
        order = np.arange(n)
        _factor(a[f], z[f], lower, order)
        radius, depth, count, entered = np.inf, 0, 0, True
        while depth >= 0 and count < max_nodes:
            step, imaginary = n - 1 - depth // axes, depth % axes == 1
            k = order[step]
            root = lower[k, step].real
            if entered:
                rest = z[f, k]
                for i in order[step + 1 :]:
                    rest -= np.conj(lower[i, step]) * point[i]
                centre[depth] = (rest.imag if imaginary else rest.real) / root
                tried[depth] = False
            entered, gap, pick = False, np.inf, -1
            for rank in range(top + 1):
                if not tried[depth, rank] and abs(centre[depth] - (2 * rank - top)) < gap:
                    gap, pick = abs(centre[depth] - (2 * rank - top)), rank
            if pick < 0:
                depth -= 1
                continue
            count += 1
            tried[depth, pick] = True
            point[k] = complex(point[k].real, 2 * pick - top) if imaginary else 2 * pick - top
            distance[depth + 1] = distance[depth] + (root * gap) ** 2
            if distance[depth + 1] >= radius:
                depth -= 1
            elif depth == n * axes - 1:
                radius, depth = distance[depth + 1], depth - 1
                for i in range(n):
                    x[f, i] = point[i]
            else:
                depth, entered = depth + 1, True
        nodes[f, 0] = count
