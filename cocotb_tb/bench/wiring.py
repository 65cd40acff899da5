"""One stream and the design's pins for it: how a frame's words become beats, and beats words."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Literal

import numpy as np

from golden.plumbing.arrays import Array
from vectors.formats.layout import from_bytes, to_bytes

FILLER = -2
"""In a port's order, a word that the pins carry and the signal does not have, such as an empty tone's."""
PAST_THE_END = -1
"""And a lane of a short last beat."""
EXPONENT_BIAS = 16
"""The fraction bits that are added to keep words which an exponent scales down."""

_DIGITS = np.full(256, 16, np.uint8)
_DIGITS[list(b"0123456789abcdefABCDEF")] = [*range(16), *range(10, 16)]


def from_hex(digits: Array) -> tuple[Array, Array | None]:
    """Return the bytes of rows of ASCII hex digits and, if any digit is X or Z, a mask of the unknown bits.

    >>> from_hex(np.frombuffer(b"1fx2", np.uint8)[None])
    (array([[31,  2]], dtype=uint8), array([[  0, 240]], dtype=uint8))
    """
    values: Array = _DIGITS[digits]
    if values.max(initial=0) < 16:
        return values[:, ::2] << 4 | values[:, 1::2], None
    mask, values = (values >> 4) * np.uint8(15), values & 15
    return values[:, ::2] << 4 | values[:, 1::2], mask[:, ::2] << 4 | mask[:, 1::2]


@dataclass(frozen=True)
class Number:
    """A pin that numbers the beats of a frame."""

    pin: str
    bits: int
    values: tuple[int, ...]


@dataclass(frozen=True)
class Port:
    """One stream, and the design's pins for it. A pin that the design lacks is None.

    The `data` pins, side by side with the first lowest, are cut into slots of `pin_bits`. A slot holds one part
    of one element. `file` holds `count` elements, as stream words of `word_bits`.

    Where the tones that a port carries change from symbol to symbol, a frame of the bench is several of the set's:
    `size` and `order` then cover them all, and `ends` has the length of `order` at the end of each.
    """

    name: str
    kind: Literal["input", "output", "tap"]
    file: str
    count: int
    size: int
    parts: int
    word_bits: int
    pin_bits: int
    bits: int  # of the design's own format, which has `shift` more fraction bits than the file's
    data: tuple[str, ...]
    valid: str | None
    ready: str | None = None
    last: str | None = None
    first: str | None = None
    keep: str | None = None
    user: str | None = None
    enable: str | None = None  # a clock enable: a beat moves only in a cycle in which it is high
    follows: str | None = None  # the earlier port that drives a pin which this one shares
    clock: str | None = None  # if it is not the first
    ready_latency: int = 0  # valid may be high only this many cycles after ready was, and then a beat moves
    shift: int = 0
    swapped: bool = False  # the imaginary part comes first
    split: bool = False  # the real parts of all lanes come before the imaginary ones
    lanes: int = 1
    interleaved: bool = False
    conjugate: bool = False
    order: tuple[int, ...] | None = None  # the element that comes at each place of a frame
    ends: tuple[int, ...] = ()
    unsigned: bool = False
    sign_extended: bool = True  # or else the bits of a slot above `bits` are driven low, and not read
    numbers: tuple[Number, ...] = ()
    exponent: str | None = None
    exponent_bits: int = 0
    exponent_down: bool = False  # the pin is signed, and a word stands for itself over 2 to that power
    pause: int = 0  # cycles to wait after each symbol of an input
    gaps: Literal["anywhere", "between-frames", "never"] | None = None
    spacing: int = 1  # the least cycles from one input beat to the next
    idle: int = 0  # cycles to wait after each frame, for an input that cannot refuse a beat
    skip: int = 0  # beats of warm-up
    flush: int = 0  # frames of zeros after the last
    latency: int | None = None
    interval: int | None = None
    offsets: tuple[int, ...] | None = None  # the cycle of each beat of a frame, counted from its first

    @cached_property
    def places(self) -> Array:
        """(beats, slots): the part of a frame that each slot holds, or `FILLER`, or `PAST_THE_END`."""
        order = np.array(self.order) if self.order else np.arange(self.size)
        elements = np.pad(order, (0, -len(order) % self.lanes), constant_values=PAST_THE_END)[:, None]
        parts = np.arange(self.parts)[:: -1 if self.swapped else 1]
        places = np.where(elements < 0, elements, elements * self.parts + parts)
        places = places.reshape(-1, self.lanes, self.parts)
        if self.split or self.interleaved:
            places = places.transpose(0, 2, 1)
        return places.reshape(-1, self.lanes * (1 if self.interleaved else self.parts))

    @property
    def beats(self) -> int:
        """The beats of one frame."""
        return len(self.places)

    @property
    def symbols(self) -> int:
        """The set's frames in one of the bench's."""
        return len(self.ends) or 1

    @cached_property
    def firsts(self) -> Array:
        """Marks the beats of a frame with which a symbol starts."""
        marks = np.zeros(self.beats + 1, bool)
        marks[[0, *(end * self.beats // self.ends[-1] for end in self.ends)]] = True
        return marks[:-1]

    @cached_property
    def lasts(self) -> Array:
        """Marks the beats of a frame with which a symbol ends."""
        return np.roll(self.firsts, -1)

    @property
    def value_bits(self) -> int:
        """The bits of a signed word that holds any value of a part."""
        return 62 if self.exponent else self.bits + self.unsigned

    @property
    def slots(self) -> int:
        """The parts in one beat."""
        return int(self.places.shape[1])

    @property
    def frames(self) -> int:
        """The frames in `file`."""
        return self.count // self.size

    @property
    def data_bits(self) -> int:
        """The width of all data pins together."""
        return self.slots * self.pin_bits

    @property
    def framed(self) -> bool:
        """Whether only the `first` pulse tells where an output's frame is."""
        return self.kind == "output" and self.valid is None and self.first is not None

    @property
    def scheduled(self) -> bool:
        """Whether only its due cycle tells when an output's beat is there."""
        return self.kind == "output" and not (self.valid or self.first or self.enable)

    def widths(self) -> dict[str, int]:
        """Return the width that each pin must have. `user` may have any."""
        singles = (self.valid, self.ready, self.last, self.first, self.enable)
        widths = dict.fromkeys(self.data, self.data_bits // len(self.data))
        widths |= self._sideband_widths
        return widths | {pin: 1 for pin in singles if pin}

    @property
    def _sideband_widths(self) -> dict[str, int]:
        """The pins between a payload's data and its flags, from the lowest up. Each starts a byte."""
        widths = {self.keep: self.data_bits // 8} | {one.pin: one.bits for one in self.numbers}
        return {pin: bits for pin, bits in (widths | {self.exponent: self.exponent_bits}).items() if pin}

    def pins(self) -> list[str]:
        """Return the names of all its pins."""
        return [*self.widths(), *filter(None, [self.user])]

    def driven_pins(self) -> list[str]:
        """Return those of its pins that the bench drives."""
        backward = [pin for pin in (self.ready, self.enable) if pin]
        return [pin for pin in self.pins() if pin != self.ready] if self.kind == "input" else backward

    def due(self, beats: Array) -> Array:
        """Return the cycle of each beat, counted from the first input beat, or -1 if it may come at any time."""
        if self.latency is None:
            return np.full(beats.shape, -1)
        frame, place = np.divmod(beats, self.beats)
        cycles = self.latency + frame * (self.interval or 0) + np.take(self.offsets or 0, place, mode="clip")
        return np.where(
            (frame > 0) & (self.interval is None) | (place > 0) & (self.offsets is None), -1, cycles
        )

    def read(self, first: int, frames: int) -> Array:
        """Return frames of `file` as (frames, parts of a frame). After its last frame comes its first."""
        line, rows = self.word_bits // 4 + 1, []
        with Path(self.file).open("rb") as stream:
            first %= self.frames
            for start, count in (first, min(frames, self.frames - first)), (0, min(frames, first)):
                stream.seek(start * self.size * line)
                rows.append(np.frombuffer(stream.read(count * self.size * line), np.uint8).reshape(-1, line))
        parts = from_bytes(from_hex(np.vstack(rows)[:, :-1])[0], self.parts, "real-low", "big")
        held = parts.astype(np.int64).reshape(-1, self.size * self.parts)
        return held[np.arange(frames) % len(held)]

    def arranged(self, frames: Array) -> Array:
        """Return frames as (beats, slots)."""
        return np.where(self.places < 0, 0, frames[:, self.places]).reshape(-1, self.slots)

    def gathered(self, beats: Array) -> Array:
        """Undo `arranged`. A part that the port does not carry is zero."""
        frames = beats.reshape(-1, self.places.size)[:, self.whereabouts]
        frames[:, self.whereabouts < 0] = 0
        return frames

    @cached_property
    def whereabouts(self) -> Array:
        """The slot, counted from a frame's first, that holds each of its parts, or -1 if none does."""
        slots, places = np.full(self.size * self.parts, -1), self.places.ravel()
        slots[places[places >= 0]] = np.flatnonzero(places >= 0)
        return slots

    def sent(self, frames: Array) -> Array:
        """Return input frames as beats in the design's own format: rounded half up, and saturated."""
        if self.shift < 0:
            frames = (frames + (1 << -self.shift - 1)) >> -self.shift
        beats = self.arranged(frames << max(self.shift, 0))
        top = (1 << self.bits - 1) - 1
        return self.conjugated(np.clip(beats, -top - 1, top), np.arange(len(beats)))

    def conjugated(self, beats: Array, numbers: Array) -> Array:
        """Return the beats that have these numbers, with the imaginary parts negated if the port asks for it."""
        if not self.conjugate:
            return beats
        imaginary = self.places[numbers % self.beats] % 2 == 1
        # Only the most negative word saturates. A value that is out of range stays so.
        return np.where(imaginary, np.where(beats == -(1 << self.bits - 1), ~beats, -beats), beats)

    def packed(self, beats: Array) -> Array:
        """Return what the data pins carry in each beat, as bytes, the most significant first."""
        if not self.sign_extended:
            beats = beats & (1 << self.bits) - 1
        if self.pin_bits % 8 == 0:
            return to_bytes(beats.reshape(-1, 1), self.pin_bits // 8, "real-low", "little").reshape(
                len(beats), -1
            )[:, ::-1]
        bits = (beats[..., None] >> np.arange(self.pin_bits) & 1).astype(np.uint8)
        return np.packbits(bits.reshape(len(beats), -1), axis=1, bitorder="little")[:, ::-1]

    def unpacked(self, data: Array) -> Array:
        """Undo `packed`."""
        words, sign = self._slots_of(data), 0 if self.unsigned else 1 << self.bits - 1
        return words if self.sign_extended else (words & (1 << self.bits) - 1 ^ sign) - sign

    def _slots_of(self, data: Array) -> Array:
        if self.pin_bits % 8 == 0:
            words = from_bytes(data, self.slots, "real-low", "big").astype(np.int64)
            return words & (1 << self.pin_bits) - 1 if self.unsigned else words
        bits = np.unpackbits(data[:, ::-1], axis=1, count=self.data_bits, bitorder="little")
        weights = 1 << np.arange(self.pin_bits)
        if not self.unsigned:
            weights[-1] *= -1
        return np.asarray(bits.reshape(len(data), self.slots, self.pin_bits) @ weights)

    @cached_property
    def sidebands(self) -> Array:
        """The bytes between flags and data in each beat of a frame: an exponent of zero, the numbers, and `keep`.

        `keep` has a bit for each byte that holds a word.
        """
        used = np.repeat(self.places != PAST_THE_END, self.pin_bits // 8 if self.keep else 0, axis=1)
        columns = [np.packbits(used, axis=1, bitorder="little")]
        for one in self.numbers:
            values = np.array(one.values, "<u8") & np.uint64((1 << one.bits) - 1)
            columns.append(values[:, None].view(np.uint8)[:, : -(-one.bits // 8)])
        columns.append(np.zeros((self.beats, 1 if self.exponent else 0), np.uint8))
        return np.hstack(columns)[:, ::-1]

    def payload(self, beats: Array) -> Array:
        """Return whole frames as an engine holds them: a byte with `last` and `first`, the `sidebands`, then data."""
        flags = (self.firsts & bool(self.first)) | (self.lasts & bool(self.last)) << 4
        ahead = np.hstack([flags[:, None].astype(np.uint8), self.sidebands])
        return np.hstack([np.tile(ahead, (len(beats) // self.beats, 1)), self.packed(beats)])

    @cached_property
    def fields(self) -> dict[str, tuple[int, int]]:
        """The lowest bit and the width of each data and sideband pin in a payload."""
        widths, low = self.widths(), -(-self.data_bits // 8) * 8
        lows: dict[str | None, int] = {pin: index * widths[pin] for index, pin in enumerate(self.data)}
        for pin, bits in self._sideband_widths.items():
            lows[pin], low = low, low + -(-bits // 8) * 8
        lows |= {self.first: low, self.last: low + 4}
        return {pin: (low, widths[pin]) for pin, low in lows.items() if pin}

    @cached_property
    def payload_bits(self) -> int:
        """The width of a payload."""
        return 8 * (1 + len(self.sidebands[0]) + -(-self.data_bits // 8))

    @cached_property
    def junk(self) -> tuple[int, int]:
        """What an idle input's payload is XORed with, in turn. `first` is not in it: that pulse stays low."""
        rng, top = np.random.default_rng(0), 1 << self.bits - 1
        words = self.packed(rng.integers(-top, top, (2, self.slots)))
        return int.from_bytes(words[0].tobytes()) | 1 << self.payload_bits - 4, int.from_bytes(
            words[1].tobytes()
        )
