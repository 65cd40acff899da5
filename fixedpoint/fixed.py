"""Arrays of fixed-point words."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np

from fixedpoint.format import Format
from golden.plumbing.arrays import Array
from golden.plumbing.errors import InputError


@dataclass(frozen=True, eq=False)
class Fixed:
    """Integer words in one format, held as a real and an imaginary plane. `im` is None for real words.

    The methods only move words about. All arithmetic is in `fixedpoint.kernels`, where it is counted.

    >>> x = Fixed.from_raw(np.array([[3, -4]]), Format(8, 2), complex=True)
    >>> x.to_float(), x.raw.tolist()
    (array([0.75-1.j]), [[3, -4]])
    """

    re: Array
    im: Array | None
    format: Format

    @classmethod
    def from_raw(cls, raw: Array, format: Format, *, complex: bool) -> "Fixed":
        """Take integers that fit `format`. Complex words have a last axis of (real, imaginary)."""
        raw = np.asarray(raw)
        if raw.dtype.kind not in "iu":
            raise InputError(f"raw words must be integers, got {raw.dtype} (quantize real values first)")
        if complex and raw.shape[-1:] != (2,):
            raise InputError(f"complex raw words need a last axis of 2, got shape {raw.shape}")
        if raw.size and (int(raw.min()) < format.low or int(raw.max()) > format.high):
            raise InputError(f"words from {raw.min()} to {raw.max()} do not fit {format}")
        if complex:
            return cls(raw[..., 0].astype(format.dtype), raw[..., 1].astype(format.dtype), format)
        return cls(raw.astype(format.dtype), None, format)

    @classmethod
    def from_fxp(cls, value: Any) -> "Fixed":
        """Take the words of a signed `fxpmath.Fxp`."""
        if not value.signed:
            raise InputError(f"{value.dtype} is unsigned (make the Fxp with signed=True)")
        raw, format = np.asarray(value.val), Format(value.n_word, value.n_frac)
        if raw.dtype.kind == "c":
            return cls.from_raw(np.stack([raw.real, raw.imag], -1).astype(np.int64), format, complex=True)
        return cls.from_raw(raw.astype(np.int64), format, complex=False)

    @classmethod
    def zeros(cls, shape: tuple[int, ...], format: Format, *, complex: bool = True) -> "Fixed":
        """Return all-zero words."""
        return cls(np.zeros(shape, format.dtype), np.zeros(shape, format.dtype) if complex else None, format)

    @classmethod
    def concatenate(cls, parts: Sequence["Fixed"], axis: int = 0) -> "Fixed":
        """Join arrays of one format."""
        first = parts[0]
        if len({(part.format.bits, part.format.frac, part.complex) for part in parts}) > 1:
            raise ValueError("cannot join words of different formats")
        im = np.concatenate([part.imag for part in parts], axis) if first.complex else None
        return cls(np.concatenate([part.re for part in parts], axis), im, first.format)

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape in elements, a complex one counting once."""
        return self.re.shape

    @property
    def size(self) -> int:
        """The number of elements."""
        return self.re.size

    @property
    def complex(self) -> bool:
        """Whether there is an imaginary plane."""
        return self.im is not None

    @property
    def real(self) -> "Fixed":
        """The real plane, as real words."""
        return Fixed(self.re, None, self.format)

    @property
    def imag(self) -> Array:
        """The imaginary plane, which is zeros for real words."""
        return np.zeros(self.re.shape, self.re.dtype) if self.im is None else self.im

    @property
    def raw(self) -> Array:
        """A copy of the words as int64. Complex words get a last axis of (real, imaginary)."""
        return (self.re if self.im is None else np.stack([self.re, self.im], axis=-1)).astype(np.int64)

    @cached_property
    def row_gain(self) -> int:
        """The largest sum of |real| + |imaginary| along the last axis: a table's worst-case gain."""
        kind = object if self.format.bits > 32 else np.int64
        return int(np.max(np.sum(abs(self.re.astype(kind)) + abs(self.imag.astype(kind)), axis=-1)))

    @cached_property
    def transposed(self) -> "Fixed":
        """A table with its rows as columns, kept for the next call."""
        return self.map(lambda plane: np.ascontiguousarray(plane.T))

    @cached_property
    def word_gain(self) -> int:
        """The largest |real| + |imaginary| of one element."""
        return self.reshape(-1, 1).row_gain

    @cached_property
    def row_energy(self) -> int:
        """The largest sum of squares along the last axis."""
        kind = object if self.format.bits > 16 else np.int64
        return int(np.max(np.sum(self.re.astype(kind) ** 2 + self.imag.astype(kind) ** 2, axis=-1)))

    def single(self, name: str) -> int:
        """Return the one real word of a value that is the same in every frame, for the kernel of stage `name`."""
        if self.size != 1:
            raise InputError(f"{name} takes one word for all frames, got the shape {self.shape}")
        return int(self.re.item())

    def per_frame(self, name: str, frames: int, batch: int) -> Array:
        """Return a real word for each of a kernel's `batch` items, from one for all `frames` or one for each."""
        if self.size != 1 and (self.size, len(self)) != (frames, frames):
            raise InputError(
                f"{name} takes one word, or one for each of {frames} frames, got the shape {self.shape}"
            )
        return np.repeat(self.re.astype(np.int64), batch // self.size)

    def to_float(self) -> Array:
        """Return the values as float64 or complex128, which is exact up to 53 bits."""
        scale = 2.0**-self.format.frac
        if self.im is None:
            return np.asarray(self.re * scale)
        values = np.empty_like(self.re, np.complex128)
        values.real, values.imag = self.re, self.im
        values.ravel("K").view(float)[:] *= scale
        return values

    def to_fxp(self) -> Any:
        """Return the same words as an `fxpmath.Fxp`."""
        from fxpmath import Fxp

        if self.im is not None and self.format.bits > 53:
            raise InputError(f"fxpmath holds complex words as floats and would lose bits of {self.format}")
        raw = self.raw if self.im is None else self.re + 1j * self.im.astype(np.float64)
        return Fxp(raw, signed=True, n_word=self.format.bits, n_frac=self.format.frac, raw=True)

    def map(self, move: Callable[[Array], Array]) -> "Fixed":
        """Apply a rearrangement, such as a roll or a transpose, to both planes."""
        return Fixed(move(self.re), None if self.im is None else move(self.im), self.format)

    def reshape(self, *shape: int) -> "Fixed":
        """Return the words in another shape."""
        return Fixed(self.re.reshape(shape), None if self.im is None else self.im.reshape(shape), self.format)

    def swapaxes(self, first: int, second: int) -> "Fixed":
        """Return the words with two axes exchanged."""
        return self.map(lambda plane: plane.swapaxes(first, second))

    def planes(self, *shape: int, dtype: str = "int32") -> tuple[Array, Array]:
        """Return both planes, contiguous and of one type, as a kernel takes them."""
        if self.format.bits > 8 * np.dtype(dtype).itemsize:
            raise InputError(f"{self.format} is too wide for this kernel, which takes {dtype} words")
        re, im, shape = self.re, self.im, shape or self.shape
        re = re.astype(dtype, "C", copy=not re.flags.writeable).reshape(shape)
        if im is None:
            return re, np.zeros(re.shape, dtype)
        return re, im.astype(dtype, "C", copy=not im.flags.writeable).reshape(shape)

    def __getitem__(self, index: Any) -> "Fixed":
        return self.map(lambda plane: np.asarray(plane[index]))

    def __len__(self) -> int:
        return len(self.re)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Fixed):
            return NotImplemented
        alike = (str(self.format), self.complex) == (str(other.format), other.complex)
        return alike and np.array_equal(self.re, other.re) and np.array_equal(self.imag, other.imag)


WordsByName: TypeAlias = Mapping[str, Fixed]
