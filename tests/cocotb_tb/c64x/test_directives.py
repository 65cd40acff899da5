"""TI's assembler as people write for it: its symbols, data, types, functions and relocations."""

import ctypes
import math
import struct

import pytest

from cocotb_tb.c64x import Machine, TargetFault, assemble, load, run
from cocotb_tb.c64x.link.elf import write_elf
from golden.plumbing.errors import InputError


def data(source, **options):
    return bytes(assemble(f" .data\n{source}", **options).sections[1].data)


@pytest.mark.parametrize(
    ("source", "expected"),
    [
        (" .byte .LITTLE_ENDIAN, .BIG_ENDIAN, .TMS320C6400_PLUS, .TMS320C6740, __TI_EABI__", [1, 0, 1, 0, 1]),
        (' .byte $isdefed("__TI_EABI__"), $isdefed(".BIG_ENDIAN"), .ASSEMBLER_VERSION >= 7000000', [1, 1, 1]),
        (' .compiler_opts --abi=coffabi\n .byte __TI_EABI__, $isdefed("__TI_ELFABI__")', [0, 0]),
        ("__TI_EABI__ .set 0\n .byte __TI_EABI__", [0]),
        (" .field 4096, 16\n .field -2048, 16", [0x00, 0x10, 0x00, 0xF8]),
        (
            " .field 0BBCCDDh, 24\n .field 0Ah, 5\nx: .field 0Ch, 4\n .byte $ - x",
            [0xDD, 0xCC, 0xBB, 0x0A, 0x0C, 1],
        ),
        (" .bits 0, 28\n .bits 0xAB, 8\n .bits later, 4\nlater .set 5", [0, 0, 0, 0xB0, 0x5A]),
        (" .bits -2, 64", struct.pack("<q", -2)),
        (" .float -1.5e-3, 2\n .double .25", struct.pack("<ffd", -1.5e-3, 2, 0.25)),
        (' .cstring "a\\n\\101\\""\n .string "b""\\n"', b'a\nA"\0b"\\n'),
        ("a: .bes 4\nb: .byte b - a", [0, 0, 0, 0, 1]),
        ("size .set twice / 2\ntwice .set end - start\nstart: .half size\nend:", [1, 0]),
        (" .byte 1, \\\n 2", [1, 2]),
        (
            "turn .set 6.283185307\n .half $round(32767 * $sin(turn / 16))",
            struct.pack("<h", round(32767 * math.sin(math.pi / 8))),
        ),
        (" .byte $cvi(-2.7), $round(-2.5), $floor(-2.5), $max(3, 4), 1eh", [254, 253, 253, 4, 30]),
        (
            " .asg \"abcb\", s\n .byte $symlen(s), $firstch(s, 'b'), $lastch(s, 'b'), $symcmp(s, \"abcb\")",
            [4, 2, 4, 0],
        ),
        (' .asg "abcd", s\n .string ":s(2, 2)::s(4):"', b"bcd"),
        (
            "m .macro a\n .byte $isreg(a), $iscons(a), $isdefed(a)\n .endm\nx: m B7\n m 12\n m x",
            [1, 0, 0, 0, 5, 0, 0, 0, 1],
        ),
        (
            "m .macro all\n .var one\n .loop\n .break !$ismember(one, all)\n .byte one\n .endloop\n .endm\n m 4, 5, 6",
            [4, 5, 6],
        ),
        ('a?: .byte 1\n .sect ".x"\n .data\na?: .byte $ - a?', [1, 0]),
        (" .struct 4\nx .byte\ny .int 2\nn .endstruct\n .byte x, y, n", [4, 8, 12]),
        ("u .union\na .byte 5\nb .half\nn .endunion\n .byte u.b, n", [0, 5]),
        ("e .enum\na .emember\nb .emember 7\nc .emember\n .endenum\n .byte e.a, e.b, e.c", [0, 7, 8]),
        (
            " .cdecls C\n %{\n#define A 2\n#if A > 1 && !defined(B)\n#define C (A << 2)\n"
            "#else\n#define C 1\n#endif\nenum { D = C, E };\n %}\n .byte C, E",
            [8, 9],
        ),
    ],
)
def test_the_bytes_that_a_source_gives(source, expected):
    assert data(source) == bytes(expected)


def test_structures_in_c_s_layout_are_those_of_the_host_s_c():
    class Inner(ctypes.Structure):
        _fields_ = (("i", ctypes.c_int32), ("s", ctypes.c_int16))

    class Outer(ctypes.Structure):
        _fields_ = (("c", ctypes.c_char), ("pair", Inner * 2), ("t", ctypes.c_int16))

    declared = (
        "inner .cstruct\ni .int\ns .short\n .endstruct\n"
        "outer .cstruct\nc .char\npair .tag inner, 2\nt .short\n .endstruct"
    )
    in_c = """ .cdecls
        %{
        typedef short half;
        typedef struct { void *i; half s; } inner;
        struct outer { char c; inner pair[2]; unsigned short t; };
        %}"""
    for source in declared, in_c:
        got = data(f"{source}\nv .tag outer\nv: .byte outer.pair.s, v.t - v, $sizeof(outer)")
        assert list(got) == [Outer.pair.offset + Inner.s.offset, Outer.t.offset, ctypes.sizeof(Outer)]


@pytest.mark.parametrize(
    "address",
    [
        "base: MVC PCE1, B4\n MVKL $PCR_OFFSET(table, base), B5\n MVKH $PCR_OFFSET(table, base), B5",
        "base: ADDKPC base, B4\n NOP\n NOP\n NOP\n NOP\n NOP\n MVKL table - base, B5\n MVKH table - base, B5",
        " MV DP, B4\n MVK table - $bss, B5",
        " MV DP, B4\n MVKL $DPR_WORD(table), B5\n MVKH $DPR_WORD(table), B5\n SHL B5, 2, B5",
        " ZERO B4\n ADDAW DP, (table - $bss) / 4, B5",
        " ZERO B4\n LDW *+DP[$DPR_WORD(pointer)], B5\n NOP 4",
    ],
)
def test_a_table_is_found_from_the_source_and_from_its_object(address, tmp_path):
    source = f""" .def f\nf: NOP\n NOP\n NOP\n{address}\n ADD B4, B5, B4\n LDW *B4, A4\n BNOP B3, 5
        .sect ".neardata"\n .word 1, 2\npointer: .word table, 3\ntable: .word 1234, 5, 6, 7, 8"""
    (tmp_path / "f.o").write_bytes(write_elf(assemble(source)))
    assert run(source, "f").value == run(tmp_path / "f.o", "f").value == 1234


def test_the_linker_works_out_what_elf_cannot_hold():
    user = " .def f\nf: BNOP B3, 3\n MVKL (end - start) / 4 + 1, A4\n MVKH (end - start) / 4 + 1, A4"
    assert Machine(load(user, " .def start, end\n .data\nstart: .space 40\nend:")).call("f").value == 11
    with pytest.raises(InputError, match="ELF has no relocation for the expression of end and start"):
        write_elf(assemble(user))


def test_a_listing_s_variables_get_their_first_values(tmp_path):
    listing = """
        .compiler_opts --abi=coffabi --endian=little
$C$DW$CU .dwtag DW_TAG_compile_unit
        .sect   ".cinit"
        .align  8
        .field  $C$IR_1,32
        .field  _gains+0,32
        .bits   4096,16
        .bits   -2048,16
$C$IR_1: .set   4
        .bss    _gains,4,4
        .sect   ".text"
        .global _f
_f:     .map    sum/A5, sum'/A4
        RETNOP  B3,0
$C$DW$1 .dwtag  DW_TAG_TI_branch
||      LDH     *+DP(_gains+2),sum
        NOP     4
        MV      sum,sum'        ; it's the second
        .clearmap
        .battr  "TI", Tag_File, 1, Tag_ABI_stack_align_needed(0)"""
    (tmp_path / "f.o").write_bytes(write_elf(assemble(listing)))
    assert run(listing, "f").value == run(tmp_path / "f.o", "f").value == -2048


def test_common_symbols_and_groups_may_come_from_every_file():
    shared = ' .common count, 4\n .group "g", 1\n .gmember ".text:g"\n .endgroup\n'
    shared += ' .sect ".text:g"\n .def g\ng: BNOP B3, 4\n MVK 3, A4'
    assert Machine(load(shared, shared)).call("g").value == 3


def test_the_atomics_assemble_and_fault():
    with pytest.raises(TargetFault, match="multicore"):
        run(" .def f\nf: LL *B4, B5\n SL B5, *B4\n CMTL *B4, B1", "f")


@pytest.mark.parametrize(
    ("source", "message"),
    [
        (' .asg "ab", s\n .loop 60\n .asg ":s::s:", s\n .endloop', "source:3: the source grows without end"),
        (" .loop 2000000000\n NOP\n .endloop", "this loop of 2,000,000,000 passes"),
        (" .loop 1000\n .loop 1000\n NOP\n .endloop\n .endloop", "this loop of 1,000 passes"),
        (
            "v0 .set x * x\n" + "".join(f"v{k + 1} .set v{k} * v{k}\n" for k in range(60)),
            "more than 200 terms",
        ),
        (" .word " + "9" * 3000, "more than 64 bits"),
        (" .word $pow(10, 400)", "no value"),
        (" .word 1.5", "not a whole number"),
        (" .float 1e60", "too large"),
        (" .field 4, 2", "does not fit in 2 bits"),
        (" .field 1, 33", "1 to 32 bits"),
        ("x: .field x, 12", "x is an address"),
        (" .if .TMS320C6800\n .endif", "TMS320C6800"),
        ("s .struct\na .int", "has no .endstruct"),
        ("s .struct\na .int\n .endstruct\n .word s.b", "s has no member b"),
        (" .cdecls\n%{\nstruct s { int a : 3; };\n%}\nv .tag s", "s is not a structure"),
        (" MVKL $PCR_OFFSET(a, b), A4", "a label in this file's code"),
        (" .compiler_opts --endian=big", "big-endian"),
    ],
)
def test_refusals(source, message):
    with pytest.raises(InputError, match=message):
        assemble(source)
