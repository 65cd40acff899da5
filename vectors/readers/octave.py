"""The text format that Octave's `save` writes by default."""

import math
import re
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from golden.plumbing.arrays import Array
from golden.plumbing.errors import InputError
from vectors.readers.table import numbered_lines

_NUMERIC = re.compile(r"(global )?(float )?(complex |u?int\d+ )?(matrix|scalar)")
_PUNCTUATION = str.maketrans("(,)", "   ")


@dataclass
class _Variable:
    name: str
    line: int
    keys: dict[str, str] = field(default_factory=dict)
    text: list[str] = field(default_factory=list)


def variables(path: Path) -> dict[str, Array]:
    """Return a file's variables. One that is not a plain array of numbers comes as an array of text."""
    found: list[_Variable] = []
    for line, text in numbered_lines(path, lower=False):
        if key := re.fullmatch(r"[#%] *(\w+): *(.*)", text.strip()):
            if key[1] == "name":
                found.append(_Variable(key[2], line))
            if found:
                found[-1].keys[key[1]] = key[2]
        elif found and not text.startswith(("#", "%")):
            found[-1].text.append(text)
    names = [variable.name for variable in found]
    if twice := next((name for name in names if names.count(name) > 1), None):
        raise InputError(
            f"{path} holds {twice} more than once, or in a cell or a struct (save one plain array)"
        )
    return {variable.name: _array(path, variable) for variable in found}


def _array(path: Path, variable: _Variable) -> Array:
    keys, kind = variable.keys, variable.keys.get("type", "")
    if not _NUMERIC.fullmatch(kind):
        return np.array([kind])
    cells = " ".join(variable.text).translate(_PUNCTUATION).replace("NA", "NaN").split()
    try:
        # With `ndims`, the sizes come first and the values run down the columns.
        axes = int(keys.get("ndims", 0))
        shape = [
            int(size) for size in (cells[:axes] if axes else (keys.get("rows", 1), keys.get("columns", 1)))
        ]
        values: Array = np.array(cells[axes:], np.int64 if "int" in kind else np.float64)
        values = values.view(np.complex128) if "complex" in kind else values
        if values.size != math.prod(shape):
            raise ValueError
        return values.reshape(shape, order="F" if axes else "C")
    except (ValueError, OverflowError):
        raise InputError(
            f"{path} line {variable.line:,}: {variable.name} is not what its header says (save it again)"
        ) from None
