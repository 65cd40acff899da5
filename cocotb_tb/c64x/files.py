"""From files, or from assembly text, to a linked program."""

import re
from collections.abc import Iterable, Mapping, Sequence
from functools import cache
from pathlib import Path

from cocotb_tb.c64x.asm.assembler import assemble
from cocotb_tb.c64x.asm.source import read_source
from cocotb_tb.c64x.link.formats import MAGICS, read_binary
from cocotb_tb.c64x.link.linker import link
from cocotb_tb.c64x.link.module import MAX_BYTES, Library, Module, Section, Symbol
from cocotb_tb.c64x.link.program import HELPERS, Program
from golden.plumbing.errors import InputError
from vectors.formats.text import encoding_of, open_binary

_BINARY_SUFFIXES = re.compile(r"\.(out|obj|o|a|lib|elf|coff|[aox]e?6\w+)", re.IGNORECASE)
_SOURCE_SUFFIXES = (".asm", ".s", ".sa", ".s62", ".s64", ".s64p")
_ASSEMBLY = re.compile(
    r"^[ \t|]*(?:[\w$]+:?[ \t]+)?\.(?:global|globl|def|sect|text)\b[ \t]*(?:[\w\"$.][^=\n]*|;.*)?\r?$",
    re.I | re.M,
)


def is_target_file(path: Path) -> bool:
    """Whether a file is a binary or assembly, rather than C or RTL. Its content decides, or else its suffix."""
    if not path.is_file():
        return False
    with open_binary(path) as stream:
        start = stream.read(1 << 16)
    suffix = path.suffix.lower()
    if start.startswith(MAGICS) or suffix in _SOURCE_SUFFIXES or _BINARY_SUFFIXES.fullmatch(suffix):
        return True
    if suffix in (".c", ".h", ".v", ".sv", ".svh", ".vh", ".vhd", ".vhdl"):
        return False
    encoding = encoding_of(path)
    return encoding is None or bool(_ASSEMBLY.search(start.decode(encoding, "replace")))


def read(
    path: Path, defines: Mapping[str, int | str] | None = None, includes: Sequence[Path] = ()
) -> Module | Library:
    """Return what a file holds: an image, an object, a library, or the object that a source assembles to."""
    with open_binary(path) as stream:
        data = stream.read(min(path.stat().st_size, MAX_BYTES) + 1)
    if len(data) > MAX_BYTES:
        raise InputError(f"{path} is larger than {MAX_BYTES >> 20} MB")
    if data.startswith(MAGICS):
        return read_binary(str(path), data)
    text = encoding_of(path) is not None
    if not text and path.suffix.lower() in _SOURCE_SUFFIXES:
        raise InputError(f"{path} holds control characters, so it is not assembly (save it as plain text)")
    if not data or not text or _BINARY_SUFFIXES.fullmatch(path.suffix):
        cause = "is empty" if not data else "is not ELF, TI's COFF, a library of them, or assembly"
        raise InputError(f"{path} {cause} (is it truncated, or a boot image?)")
    if path.suffix.lower() == ".c":
        raise InputError(
            f"{path} is C, which cannot be linked with C64x+ code (compile it for the C64x+ first)"
        )
    return assemble(read_source(path), str(path), defines, includes)


def load(
    *sources: str | Path | Module | Library,
    wanted: Iterable[str] = (),
    defines: Mapping[str, int | str] | None = None,
    includes: Sequence[Path] = (),
    tables: Mapping[str, bytes] | None = None,
) -> Program:
    """Link sources into a program. A `Path` is a file of any kind, and a `str` is assembly text.

    A library gives only what is `wanted` or needed. `tables` are constants, by symbol, for the code to refer to.
    """

    def supply(name: str) -> Module | None:
        data = (tables or {}).get(name) or (tables or {}).get(name.removeprefix("_"))
        if data is None:
            return _helper(name)
        section = Section(name, "constant", bytearray(data), 8)
        return Module("the tables", [section], [Symbol(name, section)])

    inputs = [
        assemble(one, "source", defines, includes)
        if isinstance(one, str)
        else read(one, defines, includes)
        if isinstance(one, Path)
        else one
        for one in sources
    ]
    return link(inputs, wanted, supply)


@cache
def _runtime() -> tuple[str, list[str]]:
    """Return the macros of runtime.asm, and its parts."""
    macros, *parts = re.split(
        r"(?m)^(?= +\.def)", (Path(__file__).parent / "link" / "runtime.asm").read_text()
    )
    return macros, parts


def _helper(name: str) -> Module | None:
    macros, parts = _runtime()
    for part in parts:
        if name in re.findall(r"\w+", part.partition("\n")[0])[1:]:
            module = assemble(macros + part, HELPERS)
            for symbol in module.symbols:  # The user's files may define its other names.
                symbol.binding = "weak" if symbol.binding == "global" else symbol.binding
            return module
    return None
