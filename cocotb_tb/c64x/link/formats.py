"""Tells the formats apart by content, and reads libraries."""

import re
from collections.abc import Iterator

from cocotb_tb.c64x.link import coff, elf
from cocotb_tb.c64x.link.module import Library, Module, Reader, printable

_ARCHIVE, _THIN_ARCHIVE = b"!<arch>\n", b"!<thin>\n"
MAGICS = (elf.MAGIC, *coff.MAGICS, _ARCHIVE, _THIN_ARCHIVE)
_MEMBER_HEADER_BYTES = 60


def read_binary(name: str, data: bytes) -> Module | Library:
    """Return an object, an image or a library, in ELF or COFF."""
    file = Reader(name, data)
    if data.startswith(_THIN_ARCHIVE):
        raise file.refuse("is a thin archive, which holds no code (give its objects)")
    if not data.startswith(_ARCHIVE):
        return _read_module(file)
    members = []
    for member, contents in _members(file):
        if member.endswith(".libinfo"):
            raise file.refuse(
                f"is an index of libraries (give one of them, such as {member.removesuffix('.libinfo')})"
            )
        members.append(_read_module(file.part(f"{name}({member})", contents)))
    return Library(members)


def _read_module(file: Reader) -> Module:
    if file.data.startswith(elf.MAGIC):
        return elf.read_elf(file)
    if file.data.startswith(coff.MAGICS):
        return coff.read_coff(file)
    raise file.refuse("is neither ELF nor TI's COFF")


def _members(file: Reader) -> Iterator[tuple[str, bytes]]:
    """Yield each object of an archive. Its index is not trusted, and is left out."""
    offset, long_names = len(_ARCHIVE), b""
    while offset < len(file.data):
        header = file.take(offset, _MEMBER_HEADER_BYTES, "a member's header")
        if not re.fullmatch(rb"\d+ *`\n", header[48:]):
            raise file.broken(f"no member starts at byte {offset:,}")
        name, size = header[:16].rstrip(), int(header[48:58])
        contents = file.take(offset + _MEMBER_HEADER_BYTES, size, f"the member {printable(name)}")
        offset += _MEMBER_HEADER_BYTES + size + size % 2
        if name in (b"//", b"<filenames>/"):
            long_names = contents
        elif name != b"/" and not name.startswith((b"__.SYMDEF", b"<symdir>", b"__TI_$$")):
            name = long_names[int(name[1:]) :][:256] if re.fullmatch(rb"/\d+", name) else name
            yield printable(re.split(rb"/?(?:\n|\0|$)", name)[0]), contents
