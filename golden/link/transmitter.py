"""Fills a resource grid with pilots and random data."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import count

import numpy as np

from golden.link import qam
from golden.link.grid import ResourceGrid
from golden.link.payload import Payload
from golden.plumbing.arrays import Array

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
    tone = np.dtype((np.void, width))  # all the bits of a tone, which are then moved as one
    precoder = _PRECODERS[0]
    for first in count(0, frames):
        numbers = first + np.arange(frames)
        rows = numbers % grid.period
        ports = grid.port_pilots.swapaxes(0, 1)[rows]
        symbols, data = ports[:, 0], grid.data[rows]
        bits = np.zeros((*data.shape, width), np.uint8)
        message = np.zeros((frames, payloads[-1].length), np.uint8)
        for payload in payloads:
            if (chosen := sizes[rows] == payload.count).any():
                message[chosen, : payload.length] = drawn = payload.draw(rng, int(chosen.sum()))
                coded, places = payload.encode(drawn), data & chosen[:, None]
                symbols[places] = qam.modulate(coded, modulation).ravel()
                bits.view(tone)[..., 0][places] = coded.ravel().view(tone)
        if grid.signalling is not None:
            symbols[grid.signalling[rows]] = qam.draw(rng, (int(grid.signalling[rows].sum()),), "bpsk")
        weights = np.tile(np.eye(1, grid.transmitters, dtype=complex), (frames, 1))
        if grid.precoded:
            for place, number in enumerate(numbers):
                precoder = precoder if number % grid.slot else _PRECODERS[rng.integers(len(_PRECODERS))]
                weights[place] = precoder
            ports = weights[..., None] * ports
        yield Transmission(numbers, symbols, weights, ports, bits, message)
