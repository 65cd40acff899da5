"""Does what a C program's boot code would, so that any of its functions can be called."""

import struct

from cocotb_tb.c64x.link.program import Program
from golden.plumbing.errors import InputError


def prepare(program: Program, records: bool) -> None:
    """Give variables their first values, and list the calls that must run first.

    With `records`, .cinit is as a compiler writes it for COFF. Only TI's linker makes the EABI's.
    """
    for segment in program.segments:
        if records and segment.name.startswith(".cinit"):
            _copy_records(program, bytes(segment.data))
    if not records and "__TI_CINIT_Base" in program.symbols and "__TI_Handler_Table_Base" in program.symbols:
        # TI's linker compresses the first values, and links the functions that unpack them.
        start, handlers = program.symbols["__TI_CINIT_Base"], program.symbols["__TI_Handler_Table_Base"]
        size = program.symbols.get("__TI_CINIT_Limit", start) - start & -8
        for source, destination in struct.iter_unpack("<II", _view(program, start, size) if size else b""):
            handler = _view(program, handlers + 4 * _view(program, source, 1)[0], 4)
            program.startup.append((int.from_bytes(handler, "little"), (source + 1, destination)))
    for segment in program.segments:
        if segment.name.startswith((".init_array", ".pinit")):
            words = struct.iter_unpack("<I", segment.data[: len(segment.data) & -4])
            program.startup += [(address, ()) for (address,) in words if address]


def _copy_records(program: Program, records: bytes) -> None:
    """A record of COFF's .cinit is a size, an address and the bytes."""
    offset = 0
    while offset + 8 <= len(records):
        size, address = struct.unpack_from("<II", records, offset)
        if size == 0:
            return
        data = records[offset + 8 : offset + 8 + size]
        if len(data) != size:
            raise InputError(
                f"{program.name} is truncated or inconsistent: a record of .cinit (build it again)"
            )
        _view(program, address, size)[:] = data
        offset += 8 + size + -size % 8


def _view(program: Program, address: int, size: int) -> memoryview:
    for segment in program.segments:
        if segment.holds(address) and 0 <= size <= segment.end - address:
            return memoryview(segment.data)[address - segment.address :][:size]
    raise InputError(
        f"{program.name} is truncated or inconsistent: .cinit names 0x{address:08x}, which it lacks (build it again)"
    )
