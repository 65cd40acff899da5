"""The rules for one output stream. It knows no simulator, so RTL and firmware meet the same ones."""

from collections.abc import Iterator
from pathlib import Path

from cocotb_tb.bench.job import UNTIMED, Fault, Port


def hex_words(path: str, first: int = 0) -> Iterator[int]:
    """Yield the words of a set's hex file, whose lines are equally long, from the `first` on."""
    with Path(path).open("rb") as stream:
        stream.seek(first * len(stream.readline()))
        for line in stream:
            yield int(line, 16)


class Scoreboard:
    """Checks each beat in the cycle in which it appears, and raises a `Fault` at the first wrong one.

    None stands for a value with X, Z or U in it.
    """

    def __init__(self, port: Port, timed: bool = False, first_frame: int = 0) -> None:
        self.port = port
        self.moved = first_frame * port.size
        self.waiting = False
        self._words = hex_words(port.file, self.moved)
        self._cycles = hex_words(port.due) if timed and port.due else iter(())
        self._next()

    def _next(self) -> None:
        self.expected = next(self._words, None)
        self.due = UNTIMED if self.expected is None else next(self._cycles, UNTIMED)

    @property
    def done(self) -> bool:
        """Whether every expected beat has moved."""
        return self.moved == self.port.count

    def idle(self, cycle: int) -> None:
        """Take a cycle in which valid is low."""
        if self.waiting:
            raise self.fault("dropped", cycle)

    def beat(
        self, cycle: int, data: int | None, last: int | None, ready: bool = True, since: int = 0
    ) -> None:
        """Take a cycle in which valid is high. `since` counts the cycles from the first input beat."""
        port = self.port
        if self.done:
            raise self.fault("extra", cycle, data)
        if data is None or (port.last and last is None):
            raise self.fault("unknown", cycle)
        if data != self.expected:
            raise self.fault("unstable" if self.waiting else "data", cycle, data)
        if port.last and last != ((self.moved + 1) % port.size == 0):
            raise self.fault("last", cycle, last)
        if self.due not in (UNTIMED, since):
            raise self.fault("timing", cycle, cycle - since + self.due)
        self.waiting = not ready
        if ready:
            self.moved += 1
            self._next()

    def fault(self, kind: str, cycle: int, got: int | None = None) -> Fault:
        """Return a fault at the beat that is awaited."""
        return Fault(kind, self.port.name, self.moved, cycle, got)
