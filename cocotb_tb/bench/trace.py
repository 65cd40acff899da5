"""What an engine writes down: a line of text for each beat and each breach, and a log of its handovers."""

from collections.abc import Iterator
from dataclasses import dataclass
from enum import IntEnum
from pathlib import Path

import numpy as np

from cocotb_tb.bench.wiring import Port, from_hex
from golden.plumbing.arrays import Array
from golden.plumbing.errors import InputError
from vectors.formats.layout import from_bytes

LOG = "ofdmfx.log"
MARK = "ofdmfx: run"
"""An engine prints this and its number as each run starts, so that the design's own messages can be placed."""
ARMED = "ofdmfx: the first reset has acted"
"""And this, from when the design's assertions count."""
STOP = "ofdmfx.stop"
"""An engine ends at its next handover once this file exists."""


class Event(IntEnum):
    """Why a line was written. All but a beat, which is written when it is first offered, are faults of that name."""

    BEAT = 0
    UNSTABLE = 1
    DROPPED = 2
    UNKNOWN_VALID = 3
    UNKNOWN_READY = 4
    VALID_IN_RESET = 5
    UNREADY = 6


class Status(IntEnum):
    """Where a run stands at a handover."""

    UNDER_WAY = 0
    ENDED = 1
    HUNG = 2


@dataclass(frozen=True)
class Trace:
    """Events on one port. `words` and `unknown` are (events, slots); a sideband that is X or Z reads as 255."""

    events: Array
    cycles: Array
    words: Array
    unknown: Array
    last: Array
    first: Array
    sidebands: Array

    @classmethod
    def parse(cls, port: Port, text: bytes) -> "Trace":
        """Read lines of hex digits: one for the event, eleven for the cycle, and the payload."""
        line = 13 + port.payload_bits // 4
        if len(text) % line:
            raise InputError(f"the simulator's trace of {port.name} is cut short (is the disk full?)")
        values, unknown = from_hex(np.frombuffer(text, np.uint8).reshape(-1, line)[:, :-1])
        head, data = from_bytes(values[:, :6], 1, "real-low", "big")[:, 0], -(-port.data_bits // 8)
        words = port.unpacked(values[:, -data:])
        last, first, sidebands = values[:, 6] >> 4, values[:, 6] & 15, values[:, 7:-data]
        if unknown is None:
            return cls(
                head >> 44, head & (1 << 44) - 1, words, np.zeros(words.shape, bool), last, first, sidebands
            )
        return cls(
            head >> 44, head & (1 << 44) - 1, words, port.unpacked(unknown[:, -data:]) != 0,
            np.where(unknown[:, 6] >> 4, 255, last), np.where(unknown[:, 6] & 15, 255, first),
            np.where(unknown[:, 7:-data], ~port.sidebands[:1], sidebands),
        )  # fmt: skip

    @classmethod
    def of_words(cls, port: Port, cycles: Array, words: Array, last: Array | None = None) -> "Trace":
        """Return beats that were seen by other means than an engine. They have no `first` and no sidebands."""
        zeros = np.zeros(len(words), np.uint8)
        sidebands = np.zeros((len(words), port.sidebands.shape[1]), np.uint8)
        return cls(
            zeros,
            cycles,
            words,
            np.zeros(words.shape, bool),
            zeros if last is None else last,
            zeros,
            sidebands,
        )


@dataclass(frozen=True)
class Progress:
    """One port in one run: its beats so far, and its longest pause, with what the inputs did meanwhile."""

    moved: int
    pause: int = 0
    taken_meanwhile: int = 0
    pushed_back: int = 0


@dataclass(frozen=True)
class Handover:
    """A stretch of a run. `start` is the cycle in which the run's first input beat was taken, or -1."""

    status: Status
    cycle: int
    start: int
    progress: dict[str, Progress]
    traces: dict[str, Trace]


def chunk_name(port: str, number: int) -> str:
    """Return the name of the file that holds a port's events up to that handover."""
    return f"{port}.{number}.trace"


class Log:
    """Follows the log of the engine in HDL while it grows."""

    def __init__(self, folder: Path, ports: tuple[Port, ...]) -> None:
        self._folder, self._ports, self._read, self._chunks = folder, ports, 0, 0
        self.widths: dict[str, int] = {}

    def news(self) -> Iterator[Handover]:
        """Yield each handover that has not been seen, and delete its files."""
        path = self._folder / LOG
        text = path.read_bytes()[self._read :] if path.exists() else b""
        for line in text[: text.rfind(b"\n") + 1].decode().splitlines(keepends=True):
            self._read += len(line)
            match line.split():
                case ["pin", name, width]:
                    self.widths[name] = int(width)
                case ["handover", *numbers]:
                    yield self._handover(*map(int, numbers))

    def _handover(self, status: int, cycle: int, start: int, *counts: int) -> Handover:
        traces = {}
        for port in self._ports:
            path = self._folder / chunk_name(port.name, self._chunks)
            if text := path.read_bytes():
                traces[port.name] = Trace.parse(port, text)
            path.unlink()
        self._chunks += 1
        progress = {port.name: Progress(*counts[4 * k : 4 * k + 4]) for k, port in enumerate(self._ports)}
        return Handover(Status(status), cycle, start, progress, traces)
