"""The finished reference firmware of a block or a pipeline, as files that need nothing of ofdmfx."""

import re
import tempfile
from pathlib import Path
from typing import Any

from cocotb_tb.dut.design import stem
from cocotb_tb.reference import DSP, missing, targets
from cocotb_tb.reference.assembly.source import reference_assembly
from cocotb_tb.runners.firmware.reference_c import reference_design
from cocotb_tb.templates import render
from golden.plumbing.errors import InputError
from vectors.blocks.interface.block import Block
from vectors.formats.c_source import CONFIG_HEADER, element_type, shipped_header, tables_source
from vectors.formats.layout import parts_of
from vectors.sets.stored import layouts_of
from vectors.version import VERSION

EXAMPLE = "example/main.c"
"""It has a folder of its own, so that `*.c` names the firmware and no `main`."""
_INCLUDE = re.compile(r'^#include "(.+)"\n', re.MULTILINE)


def firmware_files(block: Block[Any], language: str) -> dict[str, str]:
    """Return the text of each file by its path, the sources first."""
    top, layouts = stem(block.name), layouts_of(block, 1)
    if language == "asm":
        tables, files = {}, {f"{top}.asm": reference_assembly(block)}
    else:
        files = _c_sources(block)
        tables = {name: parts_of(words) for name, words in block.tables.items()}
        if tables:
            files[f"{top}_tables.c"] = tables_source(block.name, list(layouts.values()), tables)
        files |= _library_headers(list(files.values()))
    files[CONFIG_HEADER] = shipped_header(
        block.name, block.parameters(), list(layouts.values()), tables, block.c64x
    )
    inputs, outputs = ([layouts[name] for name in block.ports(role)] for role in ("input", "output"))
    files[EXAMPLE] = render(
        "example.c",
        block=block,
        top=top,
        language=language,
        version=VERSION,
        inputs=inputs,
        outputs=outputs,
        element_type=element_type,
    )
    return files


def _c_sources(block: Block[Any]) -> dict[str, str]:
    """A part of a pipeline includes its block's source. That is written out, so each file is compiled once."""
    if "c" not in targets(block):
        raise InputError(missing(block, "C"))
    if not block.c64x:
        raise InputError(
            f"the reference C of {block.name} requires the c64x profile: "
            "16-bit words, 32-bit sums, half-up, saturate and no formats"
        )

    def written_out(include: re.Match[str]) -> str:
        return (DSP / include[1]).read_text() if include[1].endswith(".c") else include[0]

    with tempfile.TemporaryDirectory(prefix="ofdmfx-source-") as name:
        *parts, entry = reference_design(block, Path(name)).sources
        paths = {f"{stem(block.name)}.c": entry} | {path.name: path for path in parts}
        return {name: _INCLUDE.sub(written_out, path.read_text()) for name, path in paths.items()}


def _library_headers(sources: list[str]) -> dict[str, str]:
    """Return the headers of `dsp/lib` that the sources include, directly or not."""
    headers: dict[str, str] = {}
    unread = list(sources)
    while unread:
        for name in set(_INCLUDE.findall(unread.pop())) - {CONFIG_HEADER, *headers}:
            headers[name] = (DSP / "lib" / name).read_text()
            unread.append(headers[name])
    return dict(sorted(headers.items()))
