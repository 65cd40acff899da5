"""ELF, COFF and libraries. The files hold what our assembler builds, and the writers here wrap it."""

import random
import struct
import subprocess
import sys

import numpy as np
import pytest

from cocotb_tb.c64x import Machine, assemble, load
from cocotb_tb.c64x.link.elf import write_elf
from cocotb_tb.c64x.link.formats import read_binary
from golden.plumbing.errors import InputError

CALLER = """
        .global f, g, value
f:      MV      B3, B9
        MVKL    value + 0x18004, A5
        MVKH    value + 0x18004, A5
        MVKL    0x18000, A6
        MVKH    0x18000, A6
        SUB     A5, A6, A5
        LDW     *A5, A4
        CALLP   g, B3
        BNOP    B9, 5
"""
CALLEE = " .global g, value\n NOP\ng: BNOP B3, 4\n ADD A4, 1, A4\n .data\n .word 0\nvalue: .word 0, 41\n"


def elf(source):
    return write_elf(assemble(source))


def archive(**members):
    return b"!<arch>\n" + b"".join(
        f"{name + '.o/':48}{len(data):<10}`\n".encode() + data + b"\n" * (len(data) % 2)
        for name, data in members.items()
    )


def coff(sections, symbols, flags=0x100):
    """Sections are (name, address, flags, data, relocations), and symbols are (name, value, section)."""
    offset, headers, body, names = 22 + 48 * len(sections), b"", b"", b""
    for name, address, bits, data, relocations in sections:
        at = offset + len(body)
        headers += struct.pack(
            "<8s9IHH",
            name,
            address,
            address,
            len(data),
            at,
            at + len(data),
            0,
            len(relocations),
            0,
            bits,
            0,
            0,
        )
        body += bytes(data) + b"".join(struct.pack("<IiHH", *row) for row in relocations)
    table = b""
    for name, value, section in symbols:
        table += struct.pack("<IIIhHBB", 0, 4 + len(names), value, section, 0, 2, 0)
        names += name + b"\0"
    header = struct.pack(
        "<HHIIIHHH", 0xC2, len(sections), 0, offset + len(body), len(symbols), 0, flags, 0x99
    )
    return header + headers + body + table + struct.pack("<I", 4 + len(names)) + names


def coff_caller(by_stack):
    """CALLER with its fields as TI's assembler leaves them."""
    code = assemble(CALLER.replace("value + ", "").replace("g, B3", "f, B3")).sections[0].data
    if by_stack:
        value = [(0, 1, 0, 0x4011), (0, 0x18004, 0, 0x4013), (0, 0, 0, 0x4000)]
        steps = {4: [(0, 0xFFFF, 0, 0x4013), (0, 0, 0, 0x4009)], 8: [(0, 16, 0, 0x4013), (0, 0, 0, 0x4006)]}
        halves = [
            (at, *row[1:]) for at, rows in steps.items() for row in [*value, *rows, (0, 0x201007, 0, 0x400F)]
        ]
    else:
        halves = [(4, 1, 0, 0x54), (8, 1, 0x8004, 0x55)]
    return coff(
        [(b".text", 0, 0x520, code, [*halves, (28, 2, 0, 0x52)])],
        [(b"_f", 0, 1), (b"_value", 0, 0), (b"_g", 0, 0)],
    )


def coff_callee():
    """CALLEE, whose variable gets its value from .cinit."""
    first_values = struct.pack("<IIII", 8, 0, 0, 41)
    sections = [
        (b".text", 0, 0x520, assemble(CALLEE).sections[0].data, []),
        (b".far", 0, 0x380, bytes(12), []),
        (b".cinit", 0, 0x340, first_values, [(4, 1, 0, 0x4011), (4, 0x202000, 0, 0x4016)]),
    ]
    return coff(sections, [(b"_g", 4, 1), (b"_value", 4, 2)])


def elf_image():
    """An object with no relocations becomes an image when its sections and symbols have addresses."""
    data = bytearray(elf(" .global f\nf: BNOP B3, 4\n MVK 42, A4"))
    table = struct.unpack_from("<I", data, 32)[0]
    data[16] = 2
    struct.pack_into("<I", data, table + 40 + 12, 0x80100000)
    struct.pack_into("<I", data, struct.unpack_from("<I", data, table + 80 + 16)[0] + 16 + 4, 0x80100000)
    return bytes(data)


def coff_image():
    code = assemble(" LDW *+B14[1], A4\n BNOP B3, 5").sections[0].data
    sections = [
        (b".text", 0x900000, 0x520, code, []),
        (b".bss", 0xE0000000, 0x80, bytes(8), []),
        (b".cinit", 0, 0x50, struct.pack("<IIIII", 4, 0xE0000004, 42, 0, 0), []),
    ]
    return coff(sections, [(b"_f", 0x900000, 1), (b"$bss", 0xE0000000, 2)], 0x102)


def linked(*files):
    return load(*(read_binary(f"file{k}", data) for k, data in enumerate(files)), wanted=["f"])


PROGRAMS = {
    "ELF objects": lambda: [elf(CALLER), elf(CALLEE)],
    "an ELF library": lambda: [archive(b=elf(CALLEE), unused=elf(" .global h\nh: B absent"), a=elf(CALLER))],
    "an ELF image": lambda: [elf_image()],
    "COFF objects": lambda: [coff_caller(False), coff_callee()],
    "COFF expressions, and a library": lambda: [coff_caller(True), archive(b=coff_callee())],
    "a COFF image": lambda: [coff_image()],
}


@pytest.mark.parametrize("name", PROGRAMS)
def test_formats(name):
    assert Machine(linked(*PROGRAMS[name]())).call("f").value == 42


def changed(data, offset, new):
    return data[:offset] + new + data[offset + len(new) :]


@pytest.mark.parametrize(
    ("files", "cause"),
    [
        (lambda: [changed(elf(CALLEE), 18, b"\x28\0")], "is for ARM"),
        (lambda: [changed(changed(elf(CALLEE), 18, b"\0\x8c"), 5, b"\2")], "big-endian"),
        (lambda: [changed(coff_callee(), 20, b"\x9d\0")], "is for TI C2800"),
        (lambda: [changed(changed(coff_callee(), 0, b"\0\xc2"), 20, b"\0\x99")], "big-endian"),
        (lambda: [elf(CALLEE).replace(b"\0\0\x04\x07", b"\0\0\x04\x0a")], "is for the C66x"),
        (
            lambda: [elf(" NOP\n .word 0x02108218").replace(b"\0\0\x04\x07", b"\0\0\x04\x08")],
            "floating-point.*ADDSP",
        ),
        (lambda: [elf(CALLEE)[:-1]], "truncated.*table of sections"),
        (lambda: [coff_callee()[:-1]], "truncated.*names"),
        (lambda: [archive(a=elf(CALLEE))[:-9]], "truncated.*member a.o"),
        (lambda: [archive(a=b"text")], r"file0\(a.o\) is neither"),
        (lambda: [elf(CALLER)], "nothing defines g, value, which file0 needs"),
        (lambda: [elf(CALLEE), elf(CALLEE)], "g is defined twice"),
        (lambda: [elf_image(), elf(CALLEE)], "give it alone"),
        (lambda: [elf(" LDW *+B14(far), A4\n .data\nfar: .word 0")], "far is out of reach"),
    ],
)
def test_refusals(files, cause):
    with pytest.raises(InputError, match=cause):
        linked(*files())


def helper(name):
    """Return a function that gives A4 and A5 after a run-time helper has had two numbers of 64 bits."""
    one = Machine(
        load(f"""
        .global f
f:      STW     B3, *B15--[2]
        LDDW    *+A4[1], B5:B4
        LDDW    *A4, A5:A4
        NOP     4
        CALLP   {name}, B3
        LDW     *++B15[2], B3
        NOP     4
        BNOP    B3, 5""")
    )
    buffer = one.allocate("operands", 16)

    def call(a, b):
        one.fill(buffer, struct.pack("<QQ", a % 2**64, b % 2**64))
        one.call("f", buffer)
        return one.state.r[4], one.state.r[5]

    return call


def quotient(a, b):
    return abs(a) // abs(b) * (1 if (a < 0) == (b < 0) else -1)


@pytest.mark.parametrize(
    ("names", "bits", "signed"),
    [("divu remu", 32, 0), ("divi remi", 32, 1), ("divul remul", 40, 0), ("divli remli", 40, 1),
     ("divull remull", 64, 0), ("divlli remlli", 64, 1)],
)  # fmt: skip
def test_division_helpers(names, bits, signed):
    rng = random.Random(3)
    divide, remainder = helper(f"__c6xabi_{names.split()[0]}"), helper(f"__{names.split()[1]}")
    values = [
        1,
        2,
        3,
        2 ** (bits - 1) - 1,
        2 ** (bits - 1),
        2**bits - 1,
        *(rng.getrandbits(rng.randint(2, bits)) | 2 for _ in range(8)),
    ]
    values = [(value + signed * 2 ** (bits - 1)) % 2**bits - signed * 2 ** (bits - 1) for value in values]
    for a in [0, *values, *(-value for value in values[6:] * signed)]:
        for b in values:
            got = [
                (low | high << 32) % 2**bits
                for low, high in (divide(a % 2**bits, b % 2**bits), remainder(a, b))
            ]
            assert got == [quotient(a, b) % 2**bits, (a - b * quotient(a, b)) % 2**bits], (a, b)


def test_other_arithmetic_helpers():
    a, b = -0x123456789ABCDEF1, 0x1122334455667788
    shifts = {"llshl": lambda n: a << n, "llshr": lambda n: a >> n, "llshru": lambda n: a % 2**64 >> n}
    cases = [("mpyll", b, a * b), ("negll", 0, -a)] + [
        (name, n, shifts[name](n)) for name in shifts for n in (0, 1, 32, 33, 63)
    ]
    for name, second, want in cases:
        assert helper(f"__c6xabi_{name}")(a, second) == (want % 2**32, want % 2**64 >> 32), (name, second)
    assert helper("__c6xabi_divremi")(-7, 2) == (-3 % 2**32, -1 % 2**32)
    assert helper("__c6xabi_divremu")(7, 2) == (3, 1)


def test_divisions_change_only_the_registers_that_compilers_expect():
    free = {"A1", "A4", "B0", "B1", "B2", "B4", "B30", "B31"}
    for name in "divi", "divu", "remi", "remu":
        one = Machine(load(f" .global f\nf: BNOP __c6xabi_{name}, 5"))
        one.call("f", -100, 7)
        written = {
            n for packet in one.packets.values() for each in packet for n, _ in each.instruction.writes
        }
        assert {f"{'AB'[n >> 5]}{n & 31}" for n in written} <= free


@pytest.mark.parametrize(
    ("name", "to", "source", "size"),
    [("memmove", 1, 5, 9), ("_memmove", 5, 1, 9), ("memcpy", 0, 8, 0), ("__strasgi", 0, 8, 8)],
)
def test_copies(name, to, source, size):
    data, want = np.arange(16, dtype=np.uint8), list(range(16))
    want[to : to + size] = want[source : source + size]
    Machine(load(f" .global f\nf: ADD A4, B4, B4\n || ADD A4, A8, A4\n BNOP {name}, 5")).call(
        "f", data, source, size, 0, to
    )
    assert data.tolist() == want


def test_memset_and_memcmp():
    one, data = Machine(load(" .word memset, memcmp")), np.zeros(5, np.uint8)
    one.call("memset", data, 0x1F7, 3)
    assert data.tolist() == [0xF7] * 3 + [0, 0]
    assert [np.sign(one.call("memcmp", data, np.full(5, 0xF7, np.uint8), n).value) for n in (0, 3, 4)] == [
        0,
        0,
        -1,
    ]


def test_helpers_that_save_registers():
    source = """
        .global f
f:      CALLP   __c6xabi_push_rts, A3
        MVKL    g, B31
||      ZERO    A10
        MVKH    g, B31
||      ZERO    B13
        CALLP   __c6xabi_call_stub, B3
        ADD     A4, A6, A4
        CALLP   __c6xabi_pop_rts, B3
g:      BNOP    B3, 4
        ADD     A4, 1, A4
||      ZERO    A6"""
    assert Machine(load(source)).call("f", 1, 0, 40).value == 42


@pytest.mark.slow
def test_fuzz(tmp_path):
    """Damaged files and sources are refused or run, under a cap on memory and time. Nothing else may happen."""
    for k, data in enumerate(data for make in PROGRAMS.values() for data in make()):
        (tmp_path / f"{k}.bin").write_bytes(data)
    command = [
        sys.executable,
        __file__.replace("test_loaders", "fuzz"),
        "1",
        "400",
        *sorted(tmp_path.iterdir()),
    ]
    done = subprocess.run(command, capture_output=True, text=True, timeout=600)
    assert done.returncode == 0, done.stdout + done.stderr
    assert all(outcome in done.stdout for outcome in ("refused", "faulted", "returned"))
