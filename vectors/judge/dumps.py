"""Observes a design through the dumps of a simulator or a board."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import ClassVar

import numpy as np

from golden.plumbing.arrays import Array
from vectors.formats.layout import Layout
from vectors.judge.findings import Fault
from vectors.judge.frames import Stream
from vectors.readers.pieces import Account, Hints
from vectors.readers.signal import read_signal


@dataclass(frozen=True)
class Dumped:
    """One signal's words in a file. `account` says how it was read, once it has been."""

    path: Path
    layout: Layout
    hints: Hints
    account: Account = field(default_factory=Account)
    refereed: ClassVar[bool] = False

    @property
    def source(self) -> str:
        """The file."""
        return str(self.path)

    def stream(self) -> Stream:
        """Return words as they are, and real values as words or fractions of one."""
        return Stream(self.layout, self._parts())

    def _parts(self) -> Iterator[Array]:
        limit = 2.0 ** (62 - self.layout.frac)
        for piece in read_signal(self.path, self.layout, self.hints, self.account):
            if piece.meaning == "words":
                yield piece.parts
            else:
                yield np.clip(piece.parts, -limit, limit) * 2.0**self.layout.frac

    def locate(self, fault: Fault) -> Fault:
        """Add the line or the sample that holds a fault's word."""
        before, place = 0, fault.place
        for piece in read_signal(self.path, self.layout, self.hints):
            if place and place.element < before + len(piece.parts):
                return replace(
                    fault, place=replace(place, position=piece.where(place.element - before, before))
                )
            before += len(piece.parts)
        return fault
