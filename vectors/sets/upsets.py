"""Sudden changes in a channel's frames, for a block that learns.

Corner frames follow one another, so such a block never settles among them. What it does after one change, while it
trusts what it has learnt, is reached only here.
"""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from golden.plumbing.arrays import Arrays
from vectors.blocks.interface.block import Block

_JITTER = 0.01, 0.5
"""A jitter grows from the first size to the second, and so passes close by any threshold that adapts."""


def upset(block: Block[Any], chunks: Iterable[Arrays], seed: int) -> Iterator[Arrays]:
    """Yield the inputs with steps in level and phase, spells of jitter, and short silences."""
    ports = [name for name, signal in block.ports("input").items() if signal.scales and signal.complex]
    gains = _gains(max(block.settle // 3, 4), np.random.default_rng([seed, 0x0F]))
    for inputs in chunks:
        own = np.fromiter(gains, complex, len(next(iter(inputs.values()))))
        yield inputs | {name: (inputs[name].T * own).T for name in ports}


def _gains(spell: int, rng: np.random.Generator) -> Iterator[complex]:
    """Yield each frame's gain. Spells differ a little, so that changes fall on every symbol of a grid."""
    while True:
        gain: complex = 1
        # Each seed has fades of its own depths, so that a soak comes close to any threshold on the level.
        shallow, deep = 10 ** -rng.uniform((0.3, 0.9), (0.9, 1.5))
        steps = (
            1.25,
            np.exp(0.25j),
            shallow,
            1 / shallow,
            -1,
            deep,
            1 / deep,
            np.exp(-0.6j),
            0.6,
            np.exp(0.1j),
        )
        for number, step in enumerate(steps):
            yield from [gain] * (spell + int(rng.integers(4)))
            if number % 4 == 0:
                sizes = np.geomspace(*_JITTER, 3 * spell)
                yield from gain * (1 + sizes * np.exp(2j * np.pi * rng.random(len(sizes))))
                yield from [gain] * spell
            gain *= step
        yield from [0] * (spell // 4)
