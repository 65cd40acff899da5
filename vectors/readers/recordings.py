"""SigMF recordings.

The `sigmf` package reads through complex64, which drops bits of 32-bit words, so the samples are read here.
"""

import json
import math
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from pydantic import BaseModel, Field, ValidationError

from golden.plumbing.errors import InputError
from vectors.formats.text import open_binary, read_text
from vectors.readers.arrays import check_frac
from vectors.readers.binary import channels, chunks, samples
from vectors.readers.pieces import Piece, Reading

Count = Annotated[int, Field(ge=0)]


class _Global(BaseModel):
    datatype: str = Field(alias="core:datatype")
    sample_rate: float | None = Field(None, alias="core:sample_rate")
    channels: int = Field(1, alias="core:num_channels", ge=1, le=4096)
    trailing_bytes: Count = Field(0, alias="core:trailing_bytes")
    offset: Count = Field(0, alias="core:offset")
    dataset: str | None = Field(None, alias="core:dataset")
    frac: int | None = Field(None, alias="ofdmfx:frac")


class _Capture(BaseModel):
    start: Count = Field(0, alias="core:sample_start")
    header_bytes: Count = Field(0, alias="core:header_bytes")


class _Metadata(BaseModel):
    fields: _Global = Field(alias="global")
    captures: list[_Capture] = []


def _metadata(path: Path) -> _Metadata:
    text = read_text(path)
    try:
        content: Any = json.loads(text)
        return _Metadata.model_validate(content)
    except ValidationError as error:
        first = error.errors()[0]
        cause = f"{'.'.join(map(str, first['loc'])) or 'the file'}: {first['msg'].lower()}"
    except (ValueError, RecursionError) as error:
        cause = str(error)
    raise InputError(f"{path} is not SigMF metadata: {cause} (mend it)")


def sigmf(reading: Reading) -> Iterator[Piece]:
    """Read a recording, given either of its two files."""
    path, layout = reading.path, reading.layout
    meta = path.with_suffix(".sigmf-meta") if path.suffix.lower() == ".sigmf-data" else path
    content = _metadata(meta)
    fields = content.fields
    found = re.fullmatch(r"([cr])([iu](?:8|16|32)|f(?:16|32|64))(?:_([lb])e)?", fields.datatype.lower())
    if not found or (found[1] == "c") != layout.complex:
        wanted = "complex" if layout.complex else "real"
        raise InputError(
            f"{meta} has the datatype {fields.datatype!r:.40} (give {wanted} samples of a SigMF type)"
        )
    if fields.dataset is not None and not re.fullmatch(r"[^/\\\0]{1,255}", fields.dataset):
        raise InputError(
            f"{meta} has a core:dataset outside its own folder, which is never followed (copy it in)"
        )
    data = meta.parent / fields.dataset if fields.dataset else meta.with_suffix(".sigmf-data")
    open_binary(data).close()
    check_frac(reading, fields.frac)
    if fields.sample_rate and 0 < fields.sample_rate < math.inf:
        reading.account.sample_rate_hz = fields.sample_rate
    reading.say(format=f"SigMF {found[0]}")
    kind = np.dtype(f"{'>' if found[3] == 'b' else '<'}{found[2][0]}{int(found[2][1:]) // 8}")
    channel, row = channels(reading, fields.channels, 1)[0], fields.channels * layout.width
    for offset, count in _segments(data, content, row * kind.itemsize):
        for values in chunks(data, kind, count * row, offset, row):
            yield samples(reading, values.reshape(-1, fields.channels, layout.width)[:, channel])


def _first_index(data: Path, content: _Metadata, size: int) -> int:
    """Return the index that the captures give to the file's first sample, which need not be in any of them."""
    starts = [capture.start for capture in content.captures] or [0]
    stated = content.fields.offset if content.fields.offset <= starts[0] else 0
    headers = sum(capture.header_bytes for capture in content.captures)
    held = (data.stat().st_size - headers - content.fields.trailing_bytes) // size
    # A file that was cut from a longer recording may have kept its indices, and not say so.
    return stated if starts[-1] - stated <= held else starts[0]


def _segments(data: Path, content: _Metadata, size: int) -> Iterator[tuple[int, int]]:
    """Yield the byte offset and the samples of each stretch between the captures' headers."""
    offset, sample = 0, _first_index(data, content, size)
    for capture in content.captures:
        if capture.header_bytes:
            if capture.start < sample:
                raise InputError(f"the captures of {data} are out of order (mend its metadata)")
            yield offset, capture.start - sample
            offset, sample = offset + (capture.start - sample) * size + capture.header_bytes, capture.start
    left = data.stat().st_size - content.fields.trailing_bytes - offset
    if left < 0 or left % size:
        raise InputError(f"{data} does not end on a whole sample of {size} bytes (is it cut short?)")
    yield offset, left // size
