"""What the writer of a block's assembly is given."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from cocotb_tb.reference.assembly.compiler.program import Program
from cocotb_tb.reference.assembly.compiler.values import Buffer
from golden.plumbing.arrays import Array
from vectors.blocks.interface.block import Block


class Setting:
    """A block with its sizes and tables, the program to write into, and the buffers of its ports.

    In a pipeline whose later blocks read only the main diagonal of its `bands`, it need write no other.
    """

    def __init__(
        self,
        block: Block[Any],
        program: Program,
        ports: Mapping[str, Buffer],
        main_diagonal_only: bool = False,
    ) -> None:
        self.block, self.program, self.ports, self.sizes = block, program, ports, block.parameters()
        self._main_diagonal_only = main_diagonal_only

    @property
    def diagonals(self) -> range:
        """Those of `bands` that must be written."""
        m = self.sizes["M"]
        return range(m // 2, m // 2 + 1) if self._main_diagonal_only else range(m)

    def frac(self, *factors: str) -> int:
        """Return the fraction bits of a signal, or of a product of several."""
        return sum(self.sizes[f"{name.upper()}_FRAC"] for name in factors)

    def shift(self, *factors: str, to: str) -> int:
        """Return the bits that a product loses on its way into a stage."""
        return self.frac(*factors) - self.frac(to)

    def values(self, table: str) -> Array:
        """Return a table's words as integers, or as complex numbers with whole parts."""
        words = self.block.tables[table]
        return np.asarray(words.re + 1j * words.imag if words.complex else words.re.astype(np.int64))

    def number(self, table: str, index: int = 0) -> int:
        return int(self.values(table).flat[index])

    def table(self, name: str) -> Buffer:
        """Put a table in the program as the reference C has it."""
        words = self.block.tables[name]
        if words.complex:
            return self.program.table(name, packed(self.values(name)))
        return self.program.table(name, words.re, 2 if words.format.bits <= 16 else 4)


def packed(values: Array) -> Array:
    """Return 16-bit numbers as the core multiplies complex words, with the real part in the upper half."""
    return np.asarray(np.real(values).astype(np.int64) << 16 | np.imag(values).astype(np.int64) & 0xFFFF)
