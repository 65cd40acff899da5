"""The cocotb ends of a stream. Each is driven while the clock is low and sampled before it rises."""

from typing import Any

from cocotb.triggers import FallingEdge, ReadOnly

from cocotb_tb.bench.job import Fault, Pass, Port
from cocotb_tb.bench.scoreboard import Scoreboard, hex_words
from cocotb_tb.bench.stalls import Stalls, first_state

STALLED = Pass("stalls", gaps=True, pressure=True)
_WEAK = str.maketrans("LH", "01")


def pin_of(dut: Any, name: str | None) -> Any:
    """Return the design's pin of that name, or None."""
    return None if name is None else dut._get(name)


def read(pin: Any) -> int | None:
    """Return a pin's unsigned value, or None if any bit is unknown."""
    bits = str(pin.value)
    try:
        return int(bits, 2) if bits[0] != "-" else None
    except ValueError:
        bits = bits.translate(_WEAK)
        return None if bits.strip("01") else int(bits, 2)


class _End:
    """The pins of one port, and the change between a stream word and what those pins carry."""

    def __init__(self, dut: Any, port: Port, stalls: Stalls | None, plan: Pass) -> None:
        self.port, self._plan = port, plan
        self._stalls = stalls or Stalls(first_state(1, sum(port.name.encode())))
        self._data = [pin_of(dut, name) for name in port.data]
        self._valid, self._ready, self._last = (
            pin_of(dut, name) for name in (port.valid, port.ready, port.last)
        )
        if missing := [name for name in port.widths() if pin_of(dut, name) is None]:
            raise AttributeError(f"the design has no port {missing[0]}")
        self._half = port.word_bits // port.parts
        self._plain = len(port.data) == 1 and not port.swapped and port.pin_bits == self._half

    def _write(self, word: int) -> None:
        if self._plain:
            self._data[0].value = word
            return
        port = self.port
        parts = [word >> self._half * p & (1 << port.pin_bits) - 1 for p in range(port.parts)]
        if len(self._data) == 1:
            parts = [
                sum(part << port.pin_bits * p for p, part in enumerate(parts[:: -1 if port.swapped else 1]))
            ]
        for pin, part in zip(self._data, parts, strict=True):
            pin.value = part

    def word(self) -> int | None:
        """Return the stream word on the data pins."""
        if self._plain:
            return read(self._data[0])
        port, sign = self.port, 1 << self.port.pin_bits - 1
        parts = [part for pin in self._data if (part := read(pin)) is not None]
        if len(parts) < len(self._data):
            return None
        if len(parts) == 1:
            parts = [parts[0] >> port.pin_bits * p & 2 * sign - 1 for p in range(port.parts)]
            parts = parts[:: -1 if port.swapped else 1]
        return sum(
            ((part ^ sign) - sign & (1 << self._half) - 1) << self._half * p for p, part in enumerate(parts)
        )


class Driver(_End):
    """Sends one input of a set. While valid is low, data and last carry junk."""

    def __init__(self, dut: Any, port: Port, stalls: Stalls | None = None, plan: Pass = STALLED) -> None:
        super().__init__(dut, port, stalls, plan)
        self.moved = plan.first_frame * port.size
        self._words = hex_words(port.file, self.moved)
        self._offered = self._shown = False
        self._wait = 0
        self._write(0)
        for pin in self._valid, self._last:
            if pin is not None:
                pin.value = 0

    @property
    def done(self) -> bool:
        """Whether every beat has been taken."""
        return self.moved == self.port.count

    def drive(self) -> None:
        """Set the pins for this cycle."""
        go = not self._plan.gaps or self._stalls.go()
        if self._offered:
            return
        self._offered = go and not self.done and not self._wait
        self._wait -= self._wait > 0
        if self._offered or self._shown:
            junk = self._stalls.state
            self._write(
                next(self._words)
                if self._offered
                else junk * 0x1000000010000000100000001 % (1 << self.port.word_bits)
            )
            if self._last is not None:
                self._last.value = int((self.moved + 1) % self.port.size == 0) if self._offered else junk & 1
        if self._valid is not None and self._offered != self._shown:
            self._valid.value = int(self._offered)
        self._shown = self._offered

    def sample(self, cycle: int) -> bool:
        """Say whether the coming clock edge moves a beat."""
        if not self._offered:
            return False
        ready = 1 if self._ready is None else read(self._ready)
        if ready is None:
            raise Fault("unknown-ready", self.port.name, self.moved, cycle)
        if ready:
            self.moved += 1
            self._offered = False
            self._wait = 0 if self.moved % self.port.size else self.port.idle
        return bool(ready)

    async def run(self, clock: Any) -> None:
        """Send every beat, on a clock that the caller drives."""
        cycle = 0
        while not self.done or self._shown:
            await FallingEdge(clock)
            self.drive()
            await ReadOnly()
            self.sample(cycle)
            cycle += 1


class Monitor(_End):
    """Takes one output or stage tap, and hands each cycle to its `scoreboard`."""

    def __init__(self, dut: Any, port: Port, stalls: Stalls | None = None, plan: Pass = STALLED) -> None:
        super().__init__(dut, port, stalls, plan)
        self.scoreboard = Scoreboard(port, plan.timed, plan.first_frame)
        self.ready = self._ready is None
        if self._ready is not None:
            self._ready.value = 0

    @property
    def holdable(self) -> bool:
        """Whether the awaited beat is one that a held pass refuses."""
        return not self._plan.at_last or (self.scoreboard.moved + 1) % self.port.size == 0

    def drive(self, held: bool = False) -> None:
        """Set ready for this cycle."""
        if self._ready is None:
            return
        plan, board = self._plan, self.scoreboard
        go = not plan.pressure or self._stalls.go()
        ready = board.done or (go and not (held and self.holdable) and (board.waiting or not plan.lazy))
        if ready != self.ready:
            self._ready.value, self.ready = int(ready), ready

    def valid(self, since: int) -> int | None:
        """Return valid. Without that pin, a beat is valid in the cycle in which it is due."""
        return int(since == self.scoreboard.due) if self._valid is None else read(self._valid)

    def sample(self, cycle: int, since: int = 0) -> bool:
        """Check this cycle, and say whether the coming clock edge moves a beat."""
        valid = self.valid(since)
        if valid is None:
            raise self.scoreboard.fault("unknown-valid", cycle)
        if not valid:
            self.scoreboard.idle(cycle)
            return False
        last = None if self._last is None else read(self._last)
        self.scoreboard.beat(cycle, self.word(), last, self.ready, since)
        return self.ready

    async def run(self, clock: Any, hang_cycles: int = 50_000, drain: int = 1024) -> None:
        """Check every beat, then `drain` more cycles for extra ones, on a clock that the caller drives."""
        cycle = quiet = 0
        while quiet < (drain if self.scoreboard.done else hang_cycles):
            await FallingEdge(clock)
            self.drive()
            await ReadOnly()
            quiet = 0 if self.sample(cycle) else quiet + 1
            cycle += 1
        if not self.scoreboard.done:
            raise self.scoreboard.fault("missing", cycle)
