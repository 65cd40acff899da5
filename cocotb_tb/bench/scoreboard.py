"""The rules for one stream. It knows no simulator, so every engine and all firmware meet the same ones."""

from typing import Any

import numpy as np

from cocotb_tb.bench.capture import Capture
from cocotb_tb.bench.script import spare_beats
from cocotb_tb.bench.trace import Event, Trace
from cocotb_tb.bench.wiring import EXPONENT_BIAS, Port
from golden.plumbing.arrays import Array
from vectors.formats.layout import from_bytes, to_bytes

SAMPLES = 256
"""Elements that are kept from the first wrong one on, to suggest a cause."""
_HELD_WORDS = 1 << 16


class Fault(AssertionError):
    """The first thing that a design did wrong. `got` is the word, or the due cycle for a timing fault.

    `beat` counts the elements of the signal in the model's order. For a wrong word, `samples` holds the expected
    parts and the design's, from that element on.
    """

    def __init__(self, kind: str, signal: str, beat: int, cycle: int, got: int | None = None) -> None:
        super().__init__(f"{kind} fault on {signal}, beat {beat}, cycle {cycle}")
        self.kind, self.signal, self.beat, self.cycle, self.got = kind, signal, beat, cycle, got
        self.samples: tuple[Array, Array] | None = None

    def __reduce__(self) -> tuple[Any, ...]:
        return Fault, (self.kind, self.signal, self.beat, self.cycle, self.got), vars(self)


class Scoreboard:
    """Checks the beats of `frames` frames, by default all from `first_frame` on, and raises a `Fault` at a wrong one.

    None stands for a value with X, Z or U in it. With a `capture`, the words are kept, and the first wrong one is
    noted in `wrong` in place of being raised; or, without `compares`, their values are not judged here.
    """

    def __init__(
        self, port: Port, timed: bool = False, first_frame: int = 0, *, frames: int | None = None,
        free_running: bool = False, capture: Capture | None = None, compares: bool = True,
    ) -> None:  # fmt: skip
        self.port, self.capture = port, capture
        self.waiting = False
        self.wrong: Fault | None = None
        self.offered = 0
        self.latency: int | None = None
        self.worst_interval: int | None = None
        self._timed, self._first_frame, self._compares = timed, first_frame, compares
        self._count = (port.frames - first_frame if frames is None else frames) * port.beats
        self._spare = spare_beats(port, free_running)
        self._held_from, self._held = 0, np.zeros((0, port.slots), np.int64)
        self._frame_cycles = np.zeros(0, np.int64)
        self._shown: tuple[int | None, int | None] = None, None

    @property
    def moved(self) -> int:
        """The number of the beat that is awaited."""
        return self._first_frame * self.port.beats + self.offered - self.waiting

    @property
    def done(self) -> bool:
        """Whether every expected beat has moved."""
        return self.offered - self.waiting >= self.port.skip + self._count

    @property
    def expected(self) -> int | None:
        """The stream word that is awaited."""
        element = self.fault("", 0).beat
        parts = self.port.read(element // self.port.size, 1).reshape(-1, self.port.parts)
        return None if self.done else self._word(parts[element % self.port.size])

    @property
    def due(self) -> int:
        """The cycle in which the awaited beat is due, or 2^32 - 1 if it may come at any time."""
        return int(self.port.due(np.array(self.offered))) % (1 << 32) if self._timed else 0xFFFFFFFF

    def idle(self, cycle: int) -> None:
        """Take a cycle in which valid is low."""
        if self.waiting:
            raise self.fault("dropped", cycle)

    def beat(
        self, cycle: int, data: int | None, last: int | None, ready: bool = True, since: int = 0
    ) -> None:
        """Take a cycle in which valid is high, on a port with one element in a beat.

        `since` counts the cycles from the first input beat.
        """
        port = self.port
        if (data is None or (port.last and last is None)) and not self.done:
            raise self.fault("unknown", cycle)
        if self.waiting and self._shown != (data, last):
            raise self.fault("unstable", cycle, data)
        if not self.waiting:
            word = np.frombuffer((data or 0).to_bytes(port.word_bits // 8), np.uint8)[None]
            parts = from_bytes(word, port.parts, "real-low", "big")[:, port.places[0] % port.parts]
            self.take(Trace.of_words(port, np.array([cycle]), parts, np.array([last or 0])), cycle - since)
        self.waiting, self._shown = not ready, (data, last)

    def fault(self, kind: str, cycle: int, got: int | None = None) -> Fault:
        """Return a fault at the beat that is awaited."""
        return self.fault_at(self.offered - self.waiting, kind, cycle, got)

    def fault_at(self, beat: int, kind: str, cycle: int, got: int | None = None, slot: int = 0) -> Fault:
        """Return a fault at a beat of this run."""
        port = self.port
        frame, place = divmod(max(beat - port.skip, 0), port.beats)
        # A filler is no element, so a fault at one is placed at the frame's next element, or else at its first.
        onward = port.places.ravel()[place * port.slots + slot :]
        element = (self._first_frame + frame) * port.size + max(
            int(onward[(onward >= 0).argmax()]), 0
        ) // port.parts
        return Fault(kind, port.name, element, cycle, got)

    def take(self, trace: Trace, start: int) -> None:
        """Judge the next events. `start` is the cycle of the first input beat."""
        port = self.port
        raw = self.offered + np.arange(len(trace.events))
        numbers = raw - port.skip
        places = numbers % port.beats
        judged = (numbers >= 0) & (numbers < self._count) & (trace.events == Event.BEAT)
        used = (port.places >= 0)[places] & judged[:, None]
        words = port.conjugated(trace.words, numbers)
        top = 1 << port.bits + port.unsigned - 1
        beyond = used & ((words < -top) | (words >= top)) if port.pin_bits > port.bits else used & False
        unknown = (used & trace.unknown).any(1) | judged & ((trace.last | trace.first) > 1)
        sidebands = trace.sidebands != port.sidebands[places]
        if port.exponent:
            exponents, sidebands = trace.sidebands[:, :1].astype(np.int64), sidebands[:, 1:]
            unknown |= judged & (exponents[:, 0] >> port.exponent_bits > 0)
            shifts = _shifts(port, exponents)
            beyond |= used & ((shifts < 0) | (shifts > port.value_bits - port.bits))
            words = words << np.clip(shifts, 0, port.value_bits - port.bits)
        differs = used & (words != self._expected(numbers)) if self._compares else used & False
        keep_from = sidebands.shape[1] - (-(-port.data_bits // 64) if port.keep else 0)
        due = port.due(raw) if self._timed else raw * 0 - 1
        rules = {
            "event": trace.events != Event.BEAT,
            "extra": (numbers >= self._count + (self._spare or 0)) & (self._spare is not None),
            "unknown": unknown,
            "data": differs.any(1),
            "range": beyond.any(1),
            "last": judged & (trace.last != port.lasts[places]) if port.last else None,
            "first": judged & (trace.first != port.firsts[places]) if port.first else None,
            "keep": judged & sidebands[:, keep_from:].any(1) if port.keep else None,
            "index": judged & sidebands[:, :keep_from].any(1) if port.numbers else None,
            "timing": (numbers < self._count) & (due >= 0) & ((start < 0) | (trace.cycles - start != due)),
        }
        firsts = {
            kind: int(broken.argmax())
            for kind, broken in rules.items()
            if broken is not None and broken.any()
        }

        def fault(kind: str) -> Fault:
            at = firsts[kind]
            cycle, beat = int(trace.cycles[at]), int(raw[at])
            if kind == "event":
                event = Event(trace.events[at])
                kind, beat = (
                    event.name.lower().replace("_", "-"),
                    beat - (event in (Event.UNSTABLE, Event.DROPPED)),
                )
            if kind == "unstable" and 0 <= beat - port.skip < self._count and not trace.unknown[at].any():
                return self._wrong_word(kind, beat, cycle, 0, numbers[[at]] - 1, words[[at]])
            if kind == "data":
                return self._wrong_word(
                    kind, beat, cycle, int(differs[at].argmax()), numbers[judged], words[judged]
                )
            got = {"last": trace.last[at], "first": trace.first[at], "timing": max(start, 0) + due[at]}.get(
                kind
            )
            return self.fault_at(beat, kind, cycle, None if got is None else int(got))

        if self.capture and "data" in firsts and min(firsts, key=firsts.__getitem__) == "data":
            self.wrong, self._compares = fault("data"), False
            del firsts["data"]
        end = min(firsts.values(), default=len(raw))
        self.offered += end
        good = judged & (raw < self.offered)
        self._time(trace.cycles[good & port.firsts[places]], start)
        if self.capture:
            self.capture.add(words[good], trace.cycles[good])
        if firsts:
            raise fault(min(firsts, key=firsts.__getitem__))

    def _time(self, frame_starts: Array, start: int) -> None:
        if self._timed and len(frame_starts):
            self.latency = int(frame_starts[0]) - start if self.latency is None else self.latency
            self._frame_cycles = np.concatenate([self._frame_cycles[-1:], frame_starts])
            self.worst_interval = (
                int(np.diff(self._frame_cycles).max(initial=self.worst_interval or 0)) or None
            )

    def _expected(self, numbers: Array) -> Array:
        """Return the expected beats of these consecutive numbers."""
        port, numbers = self.port, np.clip(numbers, 0, self._count - 1)
        if numbers[0] < self._held_from or numbers[-1] >= self._held_from + len(self._held):
            first = int(numbers[0]) // port.beats
            ahead = min(first + _HELD_WORDS // port.size, self._count // port.beats)
            frames = max(int(numbers[-1]) // port.beats + 1, ahead) - first
            self._held_from = first * port.beats
            self._held = port.arranged(port.read(self._first_frame + first, frames))
        return self._held.take(numbers - self._held_from, axis=0)

    def _word(self, parts: Array) -> int:
        part_bytes = self.port.word_bits // 8 // self.port.parts
        return int.from_bytes(to_bytes(parts[None], part_bytes, "real-low", "big").tobytes())

    def _wrong_word(self, kind: str, beat: int, cycle: int, slot: int, numbers: Array, words: Array) -> Fault:
        port, fault = self.port, self.fault_at(beat, kind, cycle, slot=slot)
        first = (beat - port.skip) // port.beats
        frames = min(-(-SAMPLES // port.size) + 1, self._count // port.beats - first)
        expected = port.arranged(port.read(self._first_frame + first, frames))
        got, seen = expected.copy(), np.zeros(expected.shape, bool)
        rows = numbers - first * port.beats
        near = (rows >= 0) & (rows < len(expected))
        got[rows[near]], seen[rows[near]] = words[near], True
        onward = slice(fault.beat % port.size, None)
        expected, got, seen = (
            port.gathered(a).reshape(-1, port.parts)[onward] for a in (expected, got, seen)
        )
        fault.samples = expected[seen.any(1)][:SAMPLES], got[seen.any(1)][:SAMPLES]
        fault.got = self._word(got[0])
        return fault


def _shifts(port: Port, exponents: Array) -> Array:
    """Return how far each beat's words go to the left."""
    if not port.exponent_down:
        return exponents
    sign = 1 << port.exponent_bits - 1
    return EXPONENT_BIAS - ((exponents ^ sign) - sign)
