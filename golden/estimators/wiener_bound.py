"""The least error of any linear estimate from a grid's pilots, for a receiver that is told the channel's statistics.

It is the Wiener filter over all the pilots within `reach`, by dense matrices. The ICI on a pilot counts as noise.
"""

import numpy as np

from golden.link.grid import ResourceGrid
from golden.plumbing.arrays import Array

_RAYS = 32


def least_nmse(
    grid: ResourceGrid, reach: int, paths: tuple[Array, Array], doppler: float, offset: float, noise: float
) -> float:
    """Return the NMSE of the main diagonal on the used tones, over a period. `paths` has the delays and the powers."""
    shifts = offset + doppler * np.cos(np.pi * (np.arange(_RAYS) + 0.5) / _RAYS)
    shares = np.sinc(shifts) ** 2 / _RAYS  # of each ray's power, on the main diagonal
    power, explained = float(shares.sum()), 0.0
    responses = np.exp(-2j * np.pi / grid.n * np.outer(grid.tones, paths[0])) * np.sqrt(paths[1])
    for symbol in range(grid.period):
        near = np.arange(symbol - reach, symbol + reach + 1)
        pilots = grid.pilots[near % grid.period]
        rows, tones = np.nonzero(pilots)
        turns = np.exp(
            2j * np.pi / grid.n * np.outer(grid.starts(near[rows]) - grid.starts(near[reach]), shifts)
        )
        seen = responses[tones]
        covariance = (turns * shares) @ turns.conj().T * (seen @ seen.conj().T)
        covariance += np.diag((noise + 1 - power) / np.abs(pilots[rows, tones]) ** 2)
        cross = (turns @ shares)[:, None] * seen
        gram = cross.conj().T @ np.linalg.solve(covariance, cross)
        explained += float(np.sum(responses @ gram * responses.conj()).real) / len(responses) / grid.period
    return 1 - explained / power
