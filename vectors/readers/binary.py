"""Binary files: raw samples, SigMF, NumPy and MATLAB."""

import json
import math
import re
import warnings
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from golden.arrays import Array
from golden.errors import InputError, unknown
from vectors.formats.layout import Layout
from vectors.formats.text import open_binary, read_text
from vectors.readers.pieces import Hints, Meaning, Piece

RAW = {"int8": "i1", "int16": "i2", "int32": "i4", "float32": "f4", "float64": "f8"}
_CHUNK = 1 << 19


def _chunks(path: Path, kind: np.dtype[np.generic], count: int, offset: int = 0) -> Iterator[Array]:
    if path.stat().st_size < offset + count * kind.itemsize:
        raise InputError(f"{path} ends before its last value (save it again)")
    with open_binary(path) as stream:
        stream.seek(offset)
        for start in range(0, count, _CHUNK):
            yield np.frombuffer(stream.read(min(_CHUNK, count - start) * kind.itemsize), kind)


def raw(path: Path, code: str, layout: Layout, hints: Hints) -> Iterator[Piece]:
    """Read headerless numbers of a NumPy type such as "i2". I comes first unless a half order is given."""
    order = hints.byte_order or "little"
    kind = np.dtype(code).newbyteorder("<" if order == "little" else ">")
    size, element = path.stat().st_size, kind.itemsize * layout.width
    if size % element:
        raise InputError(
            f"{path} has {size:,} bytes, which is not whole samples of {element} (is it cut short?)"
        )
    swapped = hints.half_order is not None and (hints.half_order == "real-low") != (order == "little")
    for values in _chunks(path, kind, size // kind.itemsize):
        parts = values.reshape(-1, layout.width)[:, :: -1 if swapped else 1]
        yield _piece(parts, hints.values or ("words" if kind.kind == "i" else None))


def sigmf(path: Path, layout: Layout, hints: Hints) -> Iterator[Piece]:
    """Read a SigMF recording, given either of its two files."""
    meta, data = path.with_suffix(".sigmf-meta"), path.with_suffix(".sigmf-data")
    try:
        content = json.loads(read_text(meta))
        fields = content["global"]
        datatype = re.fullmatch(r"([cr])(i8|i16|i32|f32|f64)(?:_([lb])e)?", fields["core:datatype"].lower())
        headers = any(capture.get("core:header_bytes") for capture in content.get("captures", ()))
    except InputError:
        raise
    except (ValueError, LookupError, TypeError, AttributeError, RecursionError):
        raise InputError(f"{meta} is not SigMF metadata with a core:datatype (mend it)") from None
    if not datatype or (datatype[1] == "c") != layout.complex:
        kind = "complex" if layout.complex else "real"
        raise InputError(
            f"{meta} has the datatype {fields['core:datatype']!r} (give signed or float {kind} samples)"
        )
    if fields.get("core:num_channels", 1) != 1 or fields.get("core:trailing_bytes") or headers:
        raise InputError(f"{meta} describes several channels, or extra bytes (extract one channel's samples)")
    _check_frac(meta, fields.get("ofdmfx:frac"), layout)
    open_binary(data).close()
    own = Hints(values=hints.values, byte_order="big" if datatype[3] == "b" else "little")
    return raw(data, f"{datatype[2][0]}{int(datatype[2][1:]) // 8}", layout, own)


def npy(path: Path, layout: Layout, hints: Hints) -> Iterator[Piece]:
    """Read a NumPy array. Nothing is unpickled."""
    try:
        array = np.load(path, mmap_mode="r", allow_pickle=False)
        kind, offset = array.dtype, array.offset
    except (ValueError, OSError, EOFError, AttributeError, SyntaxError) as error:
        raise InputError(
            f"{path} is not a .npy array of numbers: {error} (save it with numpy.save)"
        ) from None
    paired = _paired(path, array, layout)
    # A mapped file would count against memory as it is read.
    flat = _chunks(path, kind, array.size, offset) if array.flags.c_contiguous else _slices(array)
    return _array_pieces(flat, paired, hints.values or ("words" if kind.kind in "iu" else None))


def mat(path: Path, layout: Layout, hints: Hints) -> Iterator[Piece]:
    """Read one variable of a MATLAB file: the one named, the signal's, or the only one."""
    from scipy.io import loadmat

    try:
        with warnings.catch_warnings(action="ignore"):
            found = {name: value for name, value in loadmat(path).items() if not name.startswith("__")}
    except Exception as error:
        raise InputError(f"cannot read {path}: {error} (in MATLAB, save it with -v7)") from None
    names = [name for name in found if not name.endswith("_frac")]
    name = hints.column[0] if hints.column else names[0] if len(names) == 1 else layout.name
    if name not in found:
        if hints.column:
            raise unknown("variable", name, names)
        raise InputError(f"{path} holds {', '.join(names) or 'nothing'} (name the variable with --column)")
    array, frac = np.asarray(found[name]), found.get(f"{name}_frac")
    _check_frac(path, frac, layout)
    words = frac is not None or array.dtype.kind in "iu"
    return _array_pieces(
        _slices(array), _paired(path, array, layout), hints.values or ("words" if words else None)
    )


def _check_frac(path: Path, frac: object, layout: Layout) -> None:
    if frac is not None and layout.role != "samples" and np.ravel(np.asarray(frac)).tolist() != [layout.frac]:
        raise InputError(
            f"{path} holds words with {np.squeeze(np.asarray(frac))} fraction bits, but {layout.name} has "
            f"{layout.frac} (set formats.{layout.name}.frac)"
        )


def _paired(path: Path, array: Array, layout: Layout) -> bool:
    """Check an array's shape, and say whether its last axis is (real, imaginary)."""
    if array.dtype.kind not in "iufc":
        raise InputError(f"{path} holds {array.dtype}, not numbers (save a plain array)")
    shape, frame = ([n for n in axes if n != 1] for axes in (array.shape, layout.shape))

    def fits(axes: list[int]) -> bool:
        return len(axes) <= 1 or frame in (axes, axes[1:]) or axes[1:] == [math.prod(frame)]

    if layout.complex and array.dtype.kind != "c" and shape[-1:] == [2] and fits(shape[:-1]):
        return True
    if not fits(shape):
        wanted = ", ".join(["frames", *map(str, layout.shape)])
        raise InputError(f"{path} has shape {array.shape}, not ({wanted}) (transpose or flatten it)")
    return False


def _slices(array: Array) -> Iterator[Array]:
    for start in range(0, array.size, _CHUNK):
        yield np.asarray(array.flat[start : start + _CHUNK])


def _array_pieces(flat: Iterator[Array], paired: bool, meaning: Meaning | None) -> Iterator[Piece]:
    for values in flat:
        parts = np.stack([values.real, values.imag], -1) if values.dtype.kind == "c" else values
        yield _piece(parts.reshape(-1, 2 if paired or values.dtype.kind == "c" else 1), meaning)


def _piece(parts: Array, meaning: Meaning | None) -> Piece:
    with np.errstate(invalid="ignore"):
        return Piece(parts.astype(np.float64 if parts.dtype.kind == "f" else np.int64), meaning)
