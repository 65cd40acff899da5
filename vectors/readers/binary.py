"""Binary samples: bare, or in a WAV file."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from golden.plumbing.arrays import Array
from golden.plumbing.errors import InputError
from vectors.formats.text import open_binary
from vectors.readers.pieces import Meaning, Piece, Reading, counted

RAW = {
    "int8": "i1",
    "uint8": "u1",
    "int16": "i2",
    "uint16": "u2",
    "int32": "i4",
    "float32": "f4",
    "float64": "f8",
}
CHUNK = 1 << 19
_LONGEST_HEADER = 100
_SOUND_BITS = {"PCM_U8": 8, "PCM_S8": 8, "PCM_16": 16, "PCM_24": 24, "PCM_32": 32, "FLOAT": 0, "DOUBLE": 0}


def chunks(
    path: Path, kind: np.dtype[np.generic], count: int, offset: int = 0, row: int = 2
) -> Iterator[Array]:
    """Yield `count` values from byte `offset` on, in whole rows."""
    if path.stat().st_size < offset + count * kind.itemsize:
        raise InputError(f"{path} ends before its last value (save it again)")
    step = max(CHUNK // row, 1) * row
    with open_binary(path) as stream:
        stream.seek(offset)
        for start in range(0, count, step):
            yield np.frombuffer(stream.read(min(step, count - start) * kind.itemsize), kind)


def piece_of(parts: Array, meaning: Meaning | None) -> Piece:
    """Widen parts of any type of number."""
    with np.errstate(invalid="ignore"):
        return Piece(parts.astype(np.float64 if parts.dtype.kind == "f" else np.int64), meaning)


def samples(reading: Reading, parts: Array) -> Piece:
    """Take a converter's samples. Integers are words, and unsigned ones have their zero at mid-scale."""
    piece = piece_of(parts, reading.hints.values or (None if parts.dtype.kind == "f" else "words"))
    if parts.dtype.kind != "u":
        return piece
    middle = 1 << 8 * parts.dtype.itemsize - 1
    reading.say(offset=f"zero at {middle:,}")
    return replace(piece, parts=piece.parts - middle)


def channels(reading: Reading, count: int, wanted: int) -> list[int]:
    """Return the channels that --column numbers from 1, or all if there are no more than `wanted`."""
    given = [int(name) - 1 if name.isdecimal() else -1 for name in reading.hints.column]
    if (not given and count > wanted) or len(given) > wanted or not all(0 <= at < count for at in given):
        example = ",".join(str(number + 1) for number in range(min(wanted, count)))
        raise InputError(
            f"{reading.path} has {counted(count, 'channel')} (choose by number, such as --column {example})"
        )
    if given:
        reading.say(channel=f"channel {' + j '.join(reading.hints.column)}")
    return given or list(range(count))


def raw(reading: Reading, name: str) -> Iterator[Piece]:
    """Read headerless numbers. I comes first unless a half order is given."""
    path, width, order = reading.path, reading.layout.width, reading.hints.byte_order or "little"
    kind = np.dtype(RAW[name]).newbyteorder("<" if order == "little" else ">")
    size, element = path.stat().st_size, kind.itemsize * width
    if size % element:
        raise InputError(
            f"{path} has {size:,} bytes, which is not whole samples of {element} (is it cut short?)"
        )
    usual = "real-low" if order == "little" else "real-high"
    reading.account.half_order = reading.hints.half_order or (
        "real-low" if order == "little" else "real-high"
    )
    swapped = reading.account.half_order != usual
    reading.say(
        format=f"bare {order}-endian {name}", packing=("Q then I" if swapped else "I then Q") * (width - 1)
    )
    for values in chunks(path, kind, size // kind.itemsize):
        yield samples(reading, values.reshape(-1, width)[:, :: -1 if swapped else 1])


def sound(reading: Reading) -> Iterator[Piece]:
    """Read a WAV file or its kin, with I on the left and Q on the right."""
    import soundfile  # type: ignore[import-untyped]

    try:
        with soundfile.SoundFile(reading.path) as file:
            if file.subtype not in _SOUND_BITS:
                raise InputError(
                    f"{reading.path} is coded as {file.subtype}, which loses bits (save it as PCM)"
                )
            if not file.frames and reading.path.stat().st_size > _LONGEST_HEADER:
                raise InputError(
                    f"{reading.path} was never closed: its header counts no samples (record it again)"
                )
            bits, reading.account.sample_rate_hz = _SOUND_BITS[file.subtype], float(file.samplerate)
            reading.say(format=f"{file.format} of {file.subtype}, {counted(file.channels, 'channel')}")
            taken = channels(reading, file.channels, reading.layout.width)
            blocks = partial(
                file.blocks, CHUNK // file.channels, dtype="int32" if bits else "float64", always_2d=True
            )
            # Audio tools widen a word by adding zeros below it.
            own = 8 * reading.layout.container_bytes
            if bits > own and not any((block[:, taken] << own).any() for block in blocks()):
                bits = own
                reading.say(justified=f"the top {own} bits, as the others are all zero")
            file.seek(0)
            for block in blocks():
                yield samples(reading, block[:, taken] >> 32 - bits if bits else block[:, taken])
    except soundfile.SoundFileError as error:
        cause = getattr(error, "error_string", error)
        raise InputError(f"cannot read {reading.path} as WAV: {cause} (save it again)") from None
