"""Turns the text of one cell into a number, and bit patterns into parts."""

import re
from collections.abc import Sequence

import numpy as np

from golden.plumbing.arrays import Array
from vectors.formats.layout import HalfOrder
from vectors.readers.pieces import Radix

BASES = {"hex": 16, "dec": 10, "unsigned": 10, "oct": 8, "bin": 2}
RADIX_NAMES = {
    "hex": "hex",
    "dec": "decimal",
    "unsigned": "unsigned decimal",
    "oct": "octal",
    "bin": "binary",
}
_MARKED = re.compile(r"""0x(.+?)u?l*|\d*'s?([hbdo])(.+)|x"(.+)"|(.+)h""")
_QUOTED = re.compile(r"""=?"(.*)"|'(.*)'""")
_LEVELS = dict.fromkeys(("1", "true", "active", "high", "h", "st1", "yes"), True) | dict.fromkeys(
    ("0", "false", "inactive", "low", "l", "st0", "no"), False
)
_UNKNOWN = re.compile(r"[\da-f]*[xzu?][\da-fxzu?]*")


def unquoted(cell: str) -> str:
    """Strip the quotes round a cell, and the = by which a spreadsheet keeps it as text."""
    found = _QUOTED.fullmatch(cell) if cell.endswith(('"', "'")) else None
    return (found[1] or found[2] or "").strip() if found else cell


def level(cell: str) -> bool | None:
    """Read a one-bit flag in any number form. None is X or Z; anything else raises ValueError.

    >>> [level(cell) for cell in ("1'b1", "0x0", "1.0", "Inactive", "X")]
    [True, False, True, False, None]
    """
    if (word := unquoted(cell).lower()) in _LEVELS:
        return _LEVELS[word]
    text = bare(cell)[0].removeprefix("0b").removeprefix("st")
    if is_unknown(text) or text in ("-", "w", "hiz"):
        return None
    # A signed bit that is set is -1.
    if (value := decimal(text)) not in (0, 1, -1):
        raise ValueError(cell)
    return bool(value)


def bare(cell: str) -> tuple[str, Radix | None]:
    """Strip a number's decoration, and return it with the radix that this declares.

    >>> bare("32'hDEAD_beef"), bare("0X1F"), bare("(1-2j)")
    (('deadbeef', 'hex'), ('1f', 'hex'), ('1-2j', None))
    """
    text = unquoted(cell.lower().strip("[]{} ")).replace("_", "")
    # A spreadsheet writes -5 as (5), so a lone real number keeps its brackets and is refused.
    text = text if re.fullmatch(r"\([^ij]*\)", text) else text.strip("() ")
    found = _MARKED.fullmatch(text)
    if not found:
        return text, None
    letters: dict[str | None, Radix] = {"b": "bin", "d": "dec", "o": "oct"}
    return found[1] or found[3] or found[4] or found[5], letters.get(found[2], "hex")


def is_unknown(text: str) -> bool:
    """Say whether bare digits hold a simulator's X, Z or U."""
    return bool(_UNKNOWN.fullmatch(text))


def evidence(text: str) -> Radix | None:
    """Return the radix that bare digits must have, if only one fits. 1e5 fits two."""
    if not re.fullmatch(r"[\da-fxzu?]*", text):
        return "dec"
    return "hex" if re.search(r"[a-df]|^e|e$|e.*e", text) else None


def decimal(text: str) -> int | float | complex:
    """Parse a bare decimal, or raise ValueError.

    >>> decimal("-3"), decimal("1,5"), decimal("1+-2i")
    (-3, 1.5, (1-2j))
    """
    if re.fullmatch(r"[-+]?\d{1,39}", text, re.ASCII):
        return int(text)
    plain = text.replace(",", ".").replace("+-", "-")
    return complex(plain[:-1] + "j") if plain.endswith(("i", "j")) else float(plain)


def signed(value: int, bits: int) -> int:
    """Read a pattern of `bits` bits, or a sign-extended one of 32 or 64, as two's complement."""
    for width in bits, 32, 64:
        if width >= bits and -(1 << width - 1) <= value < 1 << width:
            number = (value + (1 << width - 1)) % (1 << width) - (1 << width - 1)
            if -(1 << bits - 1) <= number < 1 << bits - 1:
                return number
    raise ValueError(value)


def unpacked(words: Sequence[int], bits: int, width: int, half: HalfOrder) -> Array:
    """Split words into `width` signed parts of `bits` bits.

    >>> unpacked([0xFFFE0001], 16, 2, "real-low").tolist()
    [[1, -2]]
    """
    sign = 1 << bits - 1
    rows = [[((word >> bits * p & 2 * sign - 1) ^ sign) - sign for p in range(width)] for word in words]
    return np.array(rows, np.int64).reshape(-1, width)[:, :: 1 if half == "real-low" else -1]
