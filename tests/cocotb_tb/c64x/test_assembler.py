import pytest

from cocotb_tb.c64x import Machine, assemble, disassemble, load, run
from golden.plumbing.errors import InputError


def text(source):
    lines = list(disassemble(assemble(source)))[1:]
    return [" ".join(line[19:].split()) for line in lines if not line.endswith((":", "NOP             1"))]


def data(source, **options):
    return bytes(assemble(f" .data\n{source}", **options).sections[1].data)


@pytest.mark.parametrize(
    ("written", "meant"),
    [
        ("add.l1x b4, a4, a5", "ADD .L1X A4, B4, A5"),
        ("ADD .S2 B4, 3, B5", "ADD .S2 3, B4, B5"),
        ("ADD .D1 A4, -3, A5", "ADD .D1 A4, -3, A5"),
        ("SUB .L1 A4, 16, A5", "ADD .L1 -16, A4, A5"),
        ("SUB A4, 31, A5", "SUB .D1 A4, 31, A5"),
        ("CMPGT A4, 5, A1", "CMPLT .L1 5, A4, A1"),
        ("MPYIH A4, A5, A7:A6", "MPYHI .M1 A5, A4, A7:A6"),
        ("NOT .S2X A4, B4", "XOR .S2X -1, A4, B4"),
        ("MV A5:A4, A7:A6", "ADD .L1 0, A5:A4, A7:A6"),
        ("ZERO B5:B4", "SUB .L2 B0, B0, B5:B4"),
        ("MVK 0xFFFFFFFF, A4", "MVK .S1 -1, A4"),
        ("LDW *A4++(8), B5", "LDW .D1T2 *A4++[2], B5"),
        ("LDW *+A4[-2], A5", "LDW .D1T1 *-A4[2], A5"),
        ("STW A4, *+SP(400)", "STW .D2T1 A4, *+B15[100]"),
        ("LDNDW *+A4(3), A7:A6", "LDNDW .D1T1 *+A4(3), A7:A6"),
        ("LDNDW *+A4(64), A7:A6", "LDNDW .D1T1 *+A4[8], A7:A6"),
        ("ADDAW SP, 100, A4", "ADDAW .D1X B15, 100, A4"),
        ("[!b2] RETNOP B3, 2", "[!B2] BNOP .S2 B3, 2"),
    ],
)
def test_spellings(written, meant):
    assert text(f" {written}") == [meant]


def test_the_assembler_finds_units_for_a_whole_packet():
    units = [line.split(".")[1][:2] for line in text(" ADD A0, A1, A2\n || ADD A0, A1, A3\n || ABS A4, A5")]
    assert sorted(units[:2]) == ["D1", "S1"] and units[2] == "L1"


def test_a_chosen_unit_is_not_one_that_is_masked_or_that_an_earlier_trip_holds():
    lines = text(" SPLOOP 1\n ADD A0, 1, A0\n SPMASK S1\n || ADD A1, 1, A1\n SPKERNEL")
    assert lines[1].startswith("ADD .D1") and lines[3].startswith("|| ADD .L1")


@pytest.mark.parametrize(
    ("source", "message"),
    [
        (
            " ADD .L1 A0, A1, A2\n || SUB .L1 A0, A1, A3",
            "source:1: an illegal packet: ADD and SUB both use .L1",
        ),
        (" MPY A0, A1, A2\n || MPY A0, A1, A3", "both use .M1"),
        (" ADD A0, A1, A2\n || SUB A0, A1, A2", "both write A2"),
        (" [A1] MVK 1, A2\n || [A1] MVK 2, A2", "both write A2"),
        (" LDW *A4++, A5\n || ADD A0, A1, A4", "both write A4"),
        (" ADD .L1X A0, B1, A2\n || ADD .S1X A0, B2, A3", "cross path 1X cannot carry both B1 and B2"),
        (" LDW *A4, A5\n || STW A6, *B4", "path T1"),
        (" LDNW *A4, A5\n || LDW *B4, B5", "unaligned access takes both"),
        (" NOP 2\n || BNOP B3, 3", "both add idle cycles"),
        (" NOP" + "\n || NOP" * 8, "at most 8"),
        (" NOP\n || SPLOOP 1", "must be the first"),
        (" || NOP", "follows no instruction"),
        (" NOP\nhere:\n || NOP", "label cannot stand inside"),
        (" ADD .L1 A0, A1, A2\n ||^ ADD .S1 A0, A1, A3", "needs SPMASK"),
        (
            " SPLOOP 2\n ABS A0, A1\n NOP\n ABS A2, A3\n SPKERNEL",
            "source:4: .*interval of 2, ABS and ABS both use .L1",
        ),
        (" SPLOOP 2\n MPY A0, A0, A1\n NOP 2\n ABS A2, A1\n SPKERNEL", "overlapped.*both write A1"),
        (" SPLOOP 1\n MVC B4, ILC\n SPKERNEL", "cannot hold MVC"),
        (" SPLOOP 1\n" + " NOP 8\n" * 6 + " SPKERNEL", "longer than 48"),
        (" SPLOOP 15\n SPKERNEL", "SPLOOP cannot take 15"),
        (" SPLOOP 2\n SPKERNEL 0, 2", "a cycle below 2"),
        (" SPLOOPW 2\n SPKERNEL", "needs a predicate"),
        (" SPLOOP 2\n NOP", "source:1: the loop has no SPKERNEL"),
        (" SPKERNEL", "has no SPLOOP"),
        (" ADD .L1 A0, A1, B2", "ADD .L1 cannot take A0, A1, B2 .it takes reg, xreg, reg"),
        (" ADD .L1X A0, A1, A2", "cannot take"),
        (" LDW .D1T2 *A4, A5", "cannot take"),
        (" LDW *+A4[32], A5", "0 to 31"),
        (" LDW *+A4(6), A5", "not a multiple of 4"),
        (" MVK 32768, A4", "-32768..32767"),
        (" SHR .L1 A0, 1, A1", "cannot run on .L1"),
        (" ADD A0, A1, A3:A1", "not a register pair"),
        (" ADD A0, A32, A1", "A32 is not a register"),
        (" [A3] ADD A0, A1, A2", "A3 cannot be a predicate"),
        (" [A1] CMPY A0, A1, A3:A2", "cannot have a predicate"),
        (" ADDSP A0, A1, A2", "floating-point"),
        (" DCMPY A1:A0, A3:A2, A7:A6", "not an instruction of the C64x"),
        (" DOPT2 A0, A1, A2", "did you mean DOTP2"),
        ("a: BDEC b, A0\n .space 4096\nb: NOP", "within reach"),
        ("x: NOP\nx: NOP", "x is defined twice"),
        (" .byte 256", "does not fit"),
        (" .word 1 / 0", "no value"),
        (" .space later\nlater .set 4", "later is not defined"),
        (" .if 1\n NOP", "has no .endif"),
        (" .endloop", "outside its block"),
        (' .include "absent.inc"', "cannot find absent.inc"),
        (' .emsg "N is too small"', "source:1: N is too small"),
        ("f .cproc a", "linear assembly"),
        ("m .macro\n m\n .endm\n m", "without end"),
        (" .loop\n .loop\n .loop\n .endloop\n .endloop\n .endloop", "without end"),
        (" .space 1 << 30", "more than 64 MB"),
        ("m .macro\n ADD A0\n .endm\n m", r"source:2 \(from source:4\)"),
    ],
)
def test_refusals(source, message):
    with pytest.raises(InputError, match=message):
        assemble(source)


def test_numbers_and_data():
    assert data(" .byte 0x1F, 1Fh, 101b, 017, 17q, 'a', -7 / 2, 1 + 2 * 3 << 1, ~0 & 6 | 1") == bytes(
        [31, 31, 5, 15, 15, 97, 253, 14, 7]
    )
    assert (
        data(' .cstring "a;b" ; comment\n .byte 1\nat: .half end - at\n .align 4\n .space 1\nend:')
        == b"a;b\0\1\0\3\0\0"
    )


def test_macros_conditions_and_repeats(tmp_path):
    (tmp_path / "sizes.inc").write_text("COUNT .set 3\n")
    (tmp_path / "sizes.h").write_text("#define STEP (2) /* bytes */\n#define CALL(x) x\n")
    source = """
        .include "sizes.inc"
        .cdecls C, LIST, "sizes.h"
row     .macro  first, scale
        .var    k
        .eval   first, k
        .loop
        .break  k = first + COUNT
        .if     k % 3 == 0
        .byte   0
        .elseif k % 3 == 1
        .byte   k * scale
        .else
v:k:    .byte   LAST
        .endif
        .eval   k + 1, k
        .endloop
        .endm
        row     0, STEP
        row     3, 10
        .if     $isdefed("v5") && !$isdefed("v4")
        .byte   v5 - v2
        .endif"""
    assert list(data(source, defines={"LAST": 9}, includes=[tmp_path])) == [0, 2, 9, 0, 40, 9, 3]


def test_names_for_registers_local_labels_and_sections():
    source = """
        .asg    A4, total
step    .set    B5
sum     .macro  times
        MVK     times - 1, B0
again?: ADD     total, step, total
|| [B0] B       again?
        SUB     B0, 1, B0
        NOP     4
        .endm
        .bss    near, 4
far     .usect  ".far", 8, 8
        .sect   ".const"
table:  .word   0, five
five:   .word   5
        .sect   ".text:f"
        .def    f
f:      MVKL    table + 4, A5
        MVKH    table + 4, A5
        LDW     *A5, A5
        NOP     4
        LDW     *A5, step
        LDW     *+DP(near), total
        NOP     4
        sum     2
        sum     3
        RETNOP  B3, 5"""
    assert run(source, "f").value == 25


def test_sources_link_with_each_other():
    program = load(
        " .def f\nf: MV B3, B9\n CALLP g, B3\n BNOP B9, 5",
        " .def g\ng: BNOP B3, 4\n MVK K, A4",
        defines={"K": 8},
    )
    assert Machine(program).call("f").value == 8
