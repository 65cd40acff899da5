"""Keeps the words that a design gave on one output, in the form and the order of a set's own file."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from cocotb_tb.bench.wiring import Port
from golden.plumbing.arrays import Array
from vectors.formats.layout import hex_digits, lines, to_bytes


class Capture:
    """The whole frames of one output in one run, and the cycle of each of their beats."""

    def __init__(self, port: Port, folder: Path, run: str) -> None:
        self._port, self._part_bytes = port, -(-port.value_bits // 8)
        self.path = folder / f"{port.name}.{run.replace(' ', '-')}.captured"
        self._cycles = self.path.with_suffix(".cycles")
        self._rest = np.zeros((0, port.slots), np.int64)

    def clear(self) -> None:
        """Start with no words."""
        self.path.write_bytes(b"")
        self._cycles.write_bytes(b"")

    def add(self, beats: Array, cycles: Array) -> None:
        """Take the next beats."""
        port, held = self._port, np.vstack([self._rest, beats])
        whole, self._rest = np.split(held, [len(held) // port.beats * port.beats])
        with self._cycles.open("ab") as stream:
            stream.write(cycles.astype(np.int64).tobytes())
        if len(whole):
            parts = port.gathered(whole).reshape(-1, port.parts)
            with self.path.open("ab") as stream:
                stream.write(lines(hex_digits(to_bytes(parts, self._part_bytes, "real-low", "big"))))

    @property
    def frames(self) -> int:
        """The whole frames that are kept."""
        line = 2 * self._part_bytes * self._port.parts + 1
        return self.path.stat().st_size // (line * self._port.size) if self.path.exists() else 0

    @property
    def carried(self) -> Array | None:
        """Marks the elements (symbols, size) that the port has, unless it has all."""
        port = self._port
        marks = (port.whereabouts[:: port.parts] >= 0).reshape(port.symbols, -1)
        return None if marks.all() else marks

    def as_expected(self) -> Port:
        """Return the port with these words as the ones that it expects."""
        port = self._port
        return replace(
            port,
            file=str(self.path),
            count=self.frames * port.size,
            word_bits=8 * self._part_bytes * port.parts,
        )

    def cycle_of(self, element: int) -> int | None:
        """Return the cycle in which an element came."""
        port = self._port
        frame, index = divmod(element, port.size)
        beat = frame * port.beats + max(int(port.whereabouts[index * port.parts]), 0) // port.slots
        cycles = np.fromfile(self._cycles, np.int64, 1, offset=8 * beat)
        return int(cycles[0]) if len(cycles) else None
