"""How a block declares its signals and tables, and how settings turn them into formats."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Literal, TypeAlias

import numpy as np

from fixedpoint import Fixed, Format
from fixedpoint.datapath import sum_width
from fixedpoint.quantize import fitting_frac, quantize_table
from golden.plumbing.arrays import Array
from golden.plumbing.errors import InputError
from vectors.config import Config, Word

Role: TypeAlias = Literal["input", "table", "stage", "output"]


@dataclass(frozen=True)
class Signal:
    """A named value, with its format in the default `c64x` profile.

    `shape` is that of one frame, or None for a stage that lives only inside a kernel. An `exact` signal
    holds whole numbers (indices, counts, decisions), so its format is not a setting. A port that `scales`
    grows in proportion to the received level or, with 2, to its square. A signal `like` another always has
    that one's format. `axes` names the axes, with commas between. A shape of fewer axes takes the last names.
    """

    role: Role
    shape: tuple[int, ...] | None
    frac: int
    doc: str
    bits: int = 16
    complex: bool = True
    exact: bool = False
    scales: int = False
    like: str | None = None
    axes: str = ""

    @property
    def axis_names(self) -> tuple[str, ...]:
        """A name for each axis of `shape`, or none if some have no name.

        >>> Signal("input", (2, 64), 12, "", axes="symbol, receiver, tone").axis_names
        ('receiver', 'tone')
        """
        names, count = self.axes.split(", ") if self.axes else [], len(self.shape or ())
        return tuple(names[len(names) - count :]) if len(names) >= count else ()

    def for_each(self, axis: str, count: int) -> "Signal":
        """Return the signal that holds `count` of this one, along a new first axis."""
        if self.shape is None:
            return self
        return replace(self, shape=(count, *self.shape), axes=", ".join([axis, *self.axis_names]))


def whole(
    role: Role, shape: tuple[int, ...], doc: str, bits: int = 8, complex: bool = True, axes: str = ""
) -> Signal:
    """Declare a signal of whole numbers."""
    return Signal(role, shape, 0, doc, bits, complex, exact=True, axes=axes)


@dataclass(frozen=True)
class Table:
    """Offline values, which are quantised once. Integer `values` are stored exactly.

    Without `frac` the table fills its word. `against` names the signal that its last axis is summed
    with: the table is then scaled down until no input can wrap that sum. Long rows would keep too few
    bits, so with a `reach` the scaling stops as soon as the sum holds values that large. A table `like` a
    signal takes its format. A `positive` one, such as a noise floor, never rounds to zero. One that is not
    `online` is only for reference, and takes no memory on the target. `axes` is as for a signal.
    """

    values: Array
    doc: str
    bits: int = 16
    frac: int | None = None
    against: str | None = None
    like: str | None = None
    positive: bool = False
    online: bool = True
    reach: float = math.inf
    axes: str = ""

    @property
    def exact(self) -> bool:
        """Whether the table holds whole numbers."""
        return self.values.dtype.kind in "iub"


def _word(name: str, default_bits: int, fixed: bool, config: Config) -> tuple[int, Word]:
    word = config.formats.get(name, Word())
    if fixed:
        if word != Word():
            raise InputError(f"the format of {name} is not a setting (remove formats.{name})")
        return default_bits, word
    scaled = min(max(default_bits * config.word_bits // 16, 4), 32) if default_bits <= 32 else default_bits
    return word.bits or scaled, word


def signal_formats(signals: Mapping[str, Signal], config: Config) -> dict[str, Format]:
    """Apply the settings to each signal's default format."""
    formats = {}
    for name, signal in signals.items():
        bits, word = _word(name, signal.bits, signal.exact or signal.like is not None, config)
        frac = signal.frac + bits - signal.bits if word.frac is None else word.frac
        # The modes of the profile describe the datapath. Inputs come from outside it.
        modes = Format(bits, frac) if signal.role == "input" or signal.exact else config
        formats[name] = Format(bits, frac, word.rounding or modes.rounding, word.overflow or modes.overflow)
    return {name: formats[signal.like or name] for name, signal in signals.items()}


def table_words(name: str, table: Table, formats: Mapping[str, Format], config: Config) -> Fixed:
    """Quantise a table."""
    bits, word = _word(name, table.bits, table.exact or table.like is not None, config)
    values = np.atleast_1d(table.values)
    if table.exact:
        return Fixed.from_raw(values.astype(np.int64), Format(bits, 0), complex=False)
    if word.rounding or word.overflow:
        raise InputError(f"{name} is a table, which is always rounded to nearest (set only bits and frac)")
    peak = float(max(np.abs(values.real).max(), np.abs(values.imag).max()))
    if table.like:
        bits, frac = formats[table.like].bits, formats[table.like].frac
    elif word.frac is not None:
        frac = word.frac
    else:
        frac = fitting_frac(peak, bits) if table.frac is None else table.frac + bits - table.bits
    if peak > 2.0 ** (bits - 1 - frac) * (1 + 1e-9):
        raise InputError(f"table {name} reaches {peak:.4g}, beyond {Format(bits, frac)} (lower its frac)")
    words = quantize_table(values, Format(bits, frac))
    if table.against and word.frac is None:
        other = formats[table.against]
        limit = 1 << (sum_width(bits, other.bits, config.sum_bits) - 1)
        while limit <= words.row_gain * -other.low and limit < table.reach * 2.0 ** (
            words.format.frac + other.frac
        ):
            words = quantize_table(values, Format(bits, words.format.frac - 1))
    return words.map(lambda plane: np.maximum(plane, 1)) if table.positive else words
