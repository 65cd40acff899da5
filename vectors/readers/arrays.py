"""Arrays that have a shape: NumPy's, MATLAB's and Octave's."""

import math
import warnings
from collections.abc import Iterable, Iterator
from tokenize import TokenError

import numpy as np

from golden.plumbing.arrays import Array
from golden.plumbing.errors import InputError, unknown
from vectors.readers import octave
from vectors.readers.binary import CHUNK, chunks, piece_of
from vectors.readers.columns import columns_of, data_columns
from vectors.readers.pieces import Piece, Reading


def npy(reading: Reading) -> Iterator[Piece]:
    """Read a NumPy array. Nothing is unpickled."""
    try:
        with warnings.catch_warnings(action="ignore"):
            array = np.load(reading.path, mmap_mode="r", allow_pickle=False)
        kind, offset = array.dtype, array.offset
    except (
        ValueError,
        OSError,
        EOFError,
        AttributeError,
        SyntaxError,
        TypeError,
        OverflowError,
        TokenError,
    ) as error:
        raise InputError(
            f"{reading.path} is not a .npy array of numbers: {error} (save it with numpy.save)"
        ) from None
    reading.say(format=f"NumPy {kind.name} array of shape {array.shape}")
    ordered, paired = _frames_first(reading, array, rows_by_custom=True)
    # A mapped file would count against memory as it is read.
    plain = ordered is array and array.flags.c_contiguous
    flat = chunks(reading.path, kind, array.size, offset) if plain else _slices(ordered)
    return _pieces(reading, flat, paired, kind.kind in "iu")


def mat(reading: Reading) -> Iterator[Piece]:
    """Read one variable of a MATLAB file."""
    from scipy.io import loadmat

    try:
        with warnings.catch_warnings(action="ignore"):
            found = {
                name: value for name, value in loadmat(reading.path).items() if not name.startswith("__")
            }
    except Exception as error:
        raise InputError(
            f"cannot read {reading.path}: {error} (in MATLAB or Octave, save it with -v7)"
        ) from None
    return _variable(reading, "MATLAB", found)


def octave_text(reading: Reading) -> Iterator[Piece]:
    """Read one variable of a file in Octave's own text format."""
    return _variable(reading, "Octave", octave.variables(reading.path))


def _variable(reading: Reading, tool: str, found: dict[str, Array]) -> Iterator[Piece]:
    """Take the variable that is named, the signal's, or the only one. Two that are named are I and Q."""
    names = [name for name in found if not name.endswith("_frac")]
    taken = reading.hints.column or (names if len(names) == 1 else [reading.layout.name])
    if not reading.hints.column and taken[0] not in found:
        parts = data_columns(reading, columns_of(names)) or ()
        taken = [part.name for part in parts] if len(parts) == 2 else taken
    for name in taken:
        if name not in found and reading.hints.column:
            raise unknown("variable", name, names)
        if name not in found or len(taken) > reading.layout.width:
            raise InputError(
                f"{reading.path} holds {', '.join(names) or 'nothing'} "
                "(name the variable, or those of I and Q, with --column)"
            )
    planes, frac = [np.asarray(found[name]) for name in taken], found.get(f"{taken[0]}_frac")
    if len(planes) == 2 and (
        planes[0].shape != planes[1].shape or any(p.dtype.kind not in "iuf" for p in planes)
    ):
        raise InputError(
            f"{reading.path}: {' and '.join(taken)} are not real arrays of one shape (name one variable)"
        )
    array = np.stack(planes, -1) if len(planes) == 2 else planes[0]
    check_frac(reading, frac)
    reading.say(format=f"{tool} variable {' + j '.join(taken)} of size {'x'.join(map(str, planes[0].shape))}")
    ordered, paired = _frames_first(reading, array, rows_by_custom=frac is not None)
    return _pieces(reading, _slices(ordered), paired, frac is not None or array.dtype.kind in "iu")


def check_frac(reading: Reading, frac: object) -> None:
    """Refuse words that say they have another format than the signal's."""
    layout = reading.layout
    if frac is not None and layout.role != "samples" and np.ravel(np.asarray(frac)).tolist() != [layout.frac]:
        raise InputError(
            f"{reading.path} holds words with {np.squeeze(np.asarray(frac))} fraction bits, but {layout.name} has "
            f"{layout.frac} (set formats.{layout.name}.frac)"
        )


def _frames_first(reading: Reading, array: Array, rows_by_custom: bool) -> tuple[Array, bool]:
    """Return the array with its frames on the first axis, and whether its last is (real, imaginary)."""
    path, layout, given = reading.path, reading.layout, reading.hints.frames_in
    if array.dtype.kind not in "iufc":
        raise InputError(f"{path} holds {array.dtype}, not numbers (save a plain array)")
    shape, frame = ([n for n in axes if n != 1] for axes in (array.shape, layout.shape))
    may_pair = (
        layout.complex
        and array.dtype.kind != "c"
        and shape[-1:] == [2]
        and not (given and reading.hints.packing == "packed")
    )
    for paired in (True, False) if may_pair else (False,):
        axes = shape[:-1] if paired else shape
        if len(axes) <= 1 or (axes == frame and given != "columns"):
            return array, paired
        rows, columns = (part in (frame, [math.prod(frame)]) for part in (axes[1:], axes[:-1]))
        if rows and columns and not (given or rows_by_custom):
            raise InputError(
                f"{path} has shape {array.shape}, so its rows or its columns could be frames "
                "(say which with --frames-in rows or --frames-in columns)"
            )
        if given == "rows" or (rows and not given):
            reading.say(direction="frames on the first axis")
            return array, paired
        if given or columns:
            reading.say(direction="frames on the last axis")
            return np.moveaxis(array.reshape(shape), len(axes) - 1, 0), paired
    wanted = ", ".join(["frames", *map(str, layout.shape)])
    raise InputError(
        f"{path} has shape {array.shape}, not ({wanted}) (transpose or flatten it, or see --frames-in)"
    )


def _slices(array: Array) -> Iterator[Array]:
    for start in range(0, array.size, CHUNK):
        yield np.asarray(array.flat[start : start + CHUNK])


def _pieces(reading: Reading, flat: Iterable[Array], paired: bool, words: bool) -> Iterator[Piece]:
    for values in flat:
        parts = np.stack([values.real, values.imag], -1) if values.dtype.kind == "c" else values
        parts = parts.reshape(-1, 2 if paired or values.dtype.kind == "c" else 1)
        yield piece_of(parts, reading.hints.values or ("words" if words else None))
