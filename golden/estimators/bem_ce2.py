"""Channel estimator 2 of Cui, Tellambura and Wu (2005): an expansion for each block, Wiener filtered.

Eq. 21 gives the same estimate for any invertible change of the coefficients of eq. 20, and the rows of
eq. 20 span the columns of D. So the first stage here projects on an orthonormal basis of those columns. It
has as many products as eq. 20, keeps the noise white, and leaves no singular matrix for eq. 21 to invert.
"""

from dataclasses import dataclass, replace

import numpy as np

from golden.estimators.bem import Prior, basis, lmmse, word_scales
from golden.link.pilot_blocks import Window
from golden.link.pilots import condition
from golden.plumbing.arrays import Array, Arrays
from golden.plumbing.errors import InputError


@dataclass(frozen=True)
class Design:
    """All that is computed offline."""

    projector: Array  # (L J, N): in place of eq. 20
    weights: Array  # (S L J, M L J): eq. 21
    vectors: Array  # (N, J): the basis over one block


def design(window: Window, prior: Prior, oversampling: int, harmonics: int) -> Design:
    """Compute both stages. The second takes the true Jakes correlation between blocks, as eqs. 22 and 23 do.

    >>> prior = Prior(np.array([0]), np.array([1.0]), doppler=0.0, noise=1e-9)
    >>> made = design(Window(np.array([1, 1, 1, -1]), 1, 2, 2, 1), prior, oversampling=20, harmonics=0)
    >>> estimate(np.tile([0.5, 0.5j, 0.5, -0.5j], (1, 2, 1)), made)["coefficients"].real.round(3)
    array([[[[0.5]]]])
    """
    n, taps = window.n, len(prior.delays)
    vectors = basis(n, oversampling * n, harmonics)
    model = window.response(prior.delays, vectors)
    if np.isinf(condition(model)):
        raise InputError(
            "the pilot is singular: one block cannot tell the taps and harmonics apart "
            "(choose another pilot, or lower taps or harmonics)"
        )
    columns, upper = np.linalg.qr(model)
    projector = (columns * (upper.diagonal() / abs(upper.diagonal()))).conj().T / np.sqrt(n)

    fading = window.fading_root(prior.doppler)
    received = window.response(prior.delays, fading[window.pilot_times]).reshape(window.blocks, n, -1)
    seen = np.concatenate(projector @ received)
    root = vectors.T @ fading[window.data_times].reshape(window.symbols, n, -1) / n
    weights = lmmse(np.concatenate(root), seen, replace(prior, noise=prior.noise / n))
    weights = weights.reshape(taps, window.symbols, -1, len(seen)).swapaxes(0, 1)
    scales = word_scales(weights, prior.powers.max() * np.sum(root[0] ** 2, axis=1))
    return Design(projector, (weights * scales[:, None]).reshape(-1, len(seen)), vectors / scales)


def estimate(y: Array, design: Design) -> Arrays:
    """Return the `projections` (F, M, L J) of pilot samples y (F, M, N), and `coefficients` (F, S, L, J)."""
    frames, count = len(y), design.vectors.shape[1]
    projections = (y.reshape(-1, y.shape[-1]) @ design.projector.T).reshape(*y.shape[:2], -1)
    coefficients = projections.reshape(frames, -1) @ design.weights.T
    shape = frames, -1, len(design.projector) // count, count
    return {"projections": projections, "coefficients": coefficients.reshape(shape)}
