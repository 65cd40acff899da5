"""How one signal's elements become bytes: in a stream word, or in a processor's memory."""

import binascii
import math
from dataclasses import dataclass
from typing import Literal, TypeAlias

import numpy as np

from fixedpoint import Fixed, Format
from golden.plumbing.arrays import Array

HalfOrder: TypeAlias = Literal["real-low", "real-high"]
ByteOrder: TypeAlias = Literal["little", "big"]


@dataclass(frozen=True)
class Layout:
    """One signal of a set. `frames` is None for a table, which has no frame axis.

    Words travel as `parts`: integers of shape (count, 2) holding (real, imaginary), or (count, 1).
    """

    name: str
    role: str
    bits: int
    frac: int
    complex: bool
    shape: tuple[int, ...]
    frames: int | None = None

    @property
    def format(self) -> Format:
        """The format of each part."""
        return Format(self.bits, self.frac)

    @property
    def width(self) -> int:
        """The parts in an element."""
        return 1 + self.complex

    @property
    def part_bytes(self) -> int:
        """The bytes of one part in a stream word."""
        return -(-self.bits // 8)

    @property
    def word_bits(self) -> int:
        """The width of a stream word."""
        return 8 * self.part_bytes * self.width

    @property
    def container_bytes(self) -> int:
        """The bytes of one part in a processor's memory."""
        return np.dtype(self.format.dtype).itemsize

    @property
    def size(self) -> int:
        """The elements in one frame."""
        return math.prod(self.shape)

    @property
    def whole_shape(self) -> tuple[int, ...]:
        """The shape of all frames together."""
        return self.shape if self.frames is None else (self.frames, *self.shape)

    @property
    def count(self) -> int:
        """The elements in all frames."""
        return math.prod(self.whole_shape)

    def words(self, parts: Array) -> Fixed:
        """Return whole frames, or the table, from their parts."""
        shape = self.shape if self.frames is None else (-1, *self.shape)
        raw = parts.reshape(*shape, 2) if self.complex else parts.reshape(shape)
        return Fixed.from_raw(raw, self.format, complex=self.complex)


def parts_of(words: Fixed) -> Array:
    """Return the elements of `words` in row-major order, as parts."""
    planes = [words.re] if words.im is None else [words.re, words.im]
    parts = np.empty((*words.shape, len(planes)), words.format.dtype)
    for index, plane in enumerate(planes):
        parts[..., index] = plane
    return parts.reshape(-1, len(planes))


def to_bytes(parts: Array, part_bytes: int, half: HalfOrder, order: ByteOrder) -> Array:
    """Return (count, bytes): each element as one word, whose parts are sign-extended to `part_bytes`.

    >>> to_bytes(np.array([[1, -2]]), 2, "real-low", "big").tobytes().hex()
    'fffe0001'
    """
    size = 1 << (part_bytes - 1).bit_length()
    little: Array = np.empty(parts.shape, f"<i{size}")
    for index in range(parts.shape[1]):
        little[:, index if half == "real-low" else -1 - index] = parts[:, index]
    if size == part_bytes and little.shape[1] * size <= 8:
        word = little.view(f"<u{little.shape[1] * size}")
        return (word if order == "little" else word.byteswap()).view(np.uint8)
    data = little.view(np.uint8).reshape(*parts.shape, size)[..., :part_bytes].reshape(len(parts), -1)
    return np.ascontiguousarray(data if order == "little" else data[:, ::-1])


def from_bytes(data: Array, width: int, half: HalfOrder, order: ByteOrder) -> Array:
    """Undo `to_bytes` for words of `width` parts."""
    part_bytes = data.shape[1] // width
    if part_bytes in (1, 2, 4, 8):
        parts = np.ascontiguousarray(data).view(f"{'<' if order == 'little' else '>'}i{part_bytes}")
        parts = parts.astype(f"i{max(part_bytes, 2)}")
        return parts if (half == "real-low") == (order == "little") else parts[:, ::-1]
    padded = np.zeros((len(data), width, 8), np.uint8)
    padded[..., 8 - part_bytes :] = (data if order == "little" else data[:, ::-1]).reshape(
        -1, width, part_bytes
    )
    wide: Array = padded.view("<i8")[..., 0] >> (64 - 8 * part_bytes)
    return wide if half == "real-low" else wide[:, ::-1]


def hex_digits(data: Array) -> Array:
    """Return the ASCII hex digits (count, 2 bytes) of words given as bytes, most significant first."""
    return np.frombuffer(binascii.hexlify(data.tobytes()), np.uint8).reshape(len(data), -1)


def lines(*columns: Array | bytes) -> bytes:
    """Join columns of ASCII codes (count, width), and fixed text between them, into one line a row."""
    arrays = [np.frombuffer(c, np.uint8)[None] if isinstance(c, bytes) else c for c in (*columns, b"\n")]
    count = max(len(column) for column in columns if not isinstance(column, bytes))
    rows = np.empty(count, [("", f"V{array.shape[1]}") for array in arrays])
    for name, array in zip(rows.dtype.names or (), arrays, strict=True):
        rows[name] = np.ascontiguousarray(array).view(rows.dtype[name])[:, 0]
    return rows.tobytes()
