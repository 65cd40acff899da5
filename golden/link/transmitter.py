"""Fills a resource grid with pilots and random data."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import count

import numpy as np

from golden.link import qam
from golden.link.grid import ResourceGrid
from golden.link.payload import Payload
from golden.plumbing.arrays import Array
from golden.plumbing.jit import compiled

_PRECODERS = np.array([[1, 1], [1, 1j], [1, -1], [1, -1j]]) / np.sqrt(2)


@dataclass(frozen=True)
class Transmission:
    """F consecutive symbols, whose `numbers` count from the first after reset.

    `symbols` (F, K) is what the first port sends, and `weights` (F, TX) spread it over the antennas, which
    send `antennas` (F, TX, K). Each symbol's data is one codeword: `message` (F, B) holds its information bits,
    then zeros, and `bits` (F, K, b) the coded bits on each data tone.
    """

    numbers: Array
    symbols: Array
    weights: Array
    antennas: Array
    bits: Array
    message: Array


def transmissions(
    grid: ResourceGrid, modulation: qam.Modulation, rng: np.random.Generator, frames: int
) -> Iterator[Transmission]:
    """Yield `frames` symbols at a time, without end."""
    sizes, width = grid.data.sum(axis=1), qam.BITS[modulation]
    payloads = [Payload(int(size), modulation, "soft") for size in np.unique(sizes[sizes > 0])]
    precoder = _PRECODERS[0]
    for first in count(0, frames):
        numbers = first + np.arange(frames)
        rows = numbers % grid.period
        ports = np.ascontiguousarray(grid.port_pilots.swapaxes(0, 1)[rows])
        symbols, data = ports[:, 0], grid.data[rows]
        bits = np.zeros((*data.shape, width), np.uint8)
        message = np.zeros((frames, payloads[-1].length if payloads else 0), np.uint8)
        for payload in payloads:
            if (chosen := sizes[rows] == payload.count).any():
                drawn = rng.integers(256, size=(chosen.sum(), -(-payload.length // 8)), dtype=np.uint8)
                message[chosen, : payload.length] = own = np.unpackbits(drawn, axis=1, count=payload.length)
                _place(payload.encode(own), np.flatnonzero(chosen), data, qam.points(modulation), ports, bits)
        if grid.signalling is not None:
            symbols[grid.signalling[rows]] = qam.draw(rng, (int(grid.signalling[rows].sum()),), "bpsk")
        weights = np.tile(np.eye(1, grid.transmitters, dtype=complex), (frames, 1))
        if grid.precoded:
            for place, number in enumerate(numbers):
                precoder = precoder if number % grid.slot else _PRECODERS[rng.integers(len(_PRECODERS))]
                weights[place] = precoder
            ports = weights[..., None] * ports
        yield Transmission(numbers, symbols, weights, ports, bits, message)


@compiled
def _place(codewords: Array, frames: Array, data: Array, points: Array, ports: Array, bits: Array) -> None:
    """Put each codeword on the data tones of its frame: as `bits`, and as the first port's symbols."""
    for word in range(len(frames)):
        f, codeword, taken = frames[word], codewords[word], 0
        for k in range(data.shape[1]):
            if data[f, k]:
                point = 0
                for b in range(bits.shape[2]):
                    bits[f, k, b] = codeword[taken + b]
                    point = 2 * point + codeword[taken + b]
                ports[f, 0, k], taken = points[point], taken + bits.shape[2]
