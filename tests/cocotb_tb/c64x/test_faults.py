"""What only the target shows."""

import numpy as np
import pytest

from cocotb_tb.c64x import TargetFault
from golden.plumbing.errors import InputError

LOOP = " MVC B4, ILC\n NOP 3\n SPLOOP 1\n ADD .L1 A7, 1, A7\n NOP 3\n ADD .S1 A8, 1, A8\n SPKERNEL 0, 0\n"


@pytest.mark.parametrize(
    ("body", "message"),
    [
        (
            " LDW *+A4[4], A5",
            r"outside the buffers.* 4-byte read of .*byte 16 of argument 1, which has 16.* <f>: LDW",
        ),
        (
            " NOP\n STB A5, *-A4[1]",
            r"outside.*write to .*1 before the start of argument 1.* in cycle 1 .*<f\+0x4>",
        ),
        (" LDNDW *+A4(9), A7:A6", "outside.*an 8-byte read"),
        (" ZERO A5\n LDW *A5, A5", "0x00000000 .near nothing"),
        (" STW A5, *+B15[2]", "outside.*the stack"),
        (" STH A5, *A6", "a write to .*byte 0 of argument 3.*only be read"),
        (" MVKL f, A5\n MVKH f, A5\n STW A5, *A5", "a write to .*text"),
        (" ADD A4, 2, A4\n LDW *A4, A5\n || MVK 1, B5", r"misaligned.*LDW .D1T1 \*\+A4\[0\], A5 \|\| MVK"),
        (" ADD A4, 4, A4\n STDW A7:A6, *A4", "misaligned access: an 8-byte write"),
        (" NOP\n MVK 1, A13", r"callee-saved register: A13 .*written at <f\+0x4>: MVK"),
        (" SUB B15, 8, B15", "callee-saved register: B15"),
        (" B B3\n NOP 4\n LDW *A4, B10", "callee-saved register: B10"),
        (" MVK 1, B5\n MVC B5, AMR", "callee-saved register: AMR"),
        (" MPY A4, A4, A5\n ADD A4, A4, A5", "two writes to A5.*MPY.*in cycle 1.*ADD"),
        (" MVK 1, A1\n || MVK 1, B1\n [A1] MVK 1, A5\n || [B1] MVK 2, A5", "two writes to A5"),
        (" MPY2 A4, A4, A7:A6\n NOP\n MPY A4, A4, A5", "one M unit"),
        (" B .S1 f\n || B .S2 f", "two branches"),
        (" .word 0xFFFFFFFF", r"illegal opcode, 0xffffffff.*\.word"),
        (" .word 0x02108079, 0x02908078", "illegal packet: ADD and ADD both use .L1"),
        (" BNOP f, 5", "limit of 1,000 cycles.*<f>: BNOP"),
        (" BNOP A4, 5", "leaves the code"),
        (" IDLE", "IDLE waits"),
        (" SWE", "exception"),
        (" MVC B4, ILC\n SPLOOP 1\n SPKERNEL", "less than 4 cycles"),
        (LOOP + " ADD .S1 A5, 1, A5", "clash in the loop buffer: ADD and ADD both use .S1"),
        (LOOP + " SPLOOPD 1\n SPKERNEL", "loop buffer is busy"),
    ],
)
def test_faults(machine, body, message):
    constant = np.zeros(4, np.int32)
    constant.flags.writeable = False
    with pytest.raises(TargetFault, match=message):
        machine(body).call("f", np.zeros(4, np.int32), 9, constant, limit=1000)


def test_what_is_allowed(machine):
    data = np.array([5, 6], np.int32)
    assert machine(" ZERO A1\n [A1] LDW *A1, A5\n MV A13, A5\n ZERO A13\n MV A5, A13").call("f", 3).value == 3
    assert machine(" ADD A4, 7, A4\n LDW *A4, A4", misaligned=True).call("f", data).value == 6
    assert machine(" NOP 4").call("f", limit=10).cycles == 10
    with pytest.raises(TargetFault, match="limit"):
        machine(" NOP 4").call("f", limit=9)


def test_overread_allows_only_loads_and_only_so_far(machine):
    def call(body):
        one = machine(body)
        return one.call("f", one.allocate("x", 4, overread=8))

    call(" LDW *+A4[2], A5\n LDNDW *-A4(3), A7:A6")
    for body in " LDW *+A4[3], A5", " STW A5, *+A4[1]":
        with pytest.raises(TargetFault, match="margin of x"):
            call(body)


@pytest.mark.parametrize(
    ("word", "cause"), [(0x02108218, "floating-point instruction ADDSP"), (0x12108FF8, "C66x")]
)
def test_another_processors_opcode_is_bad_input(machine, word, cause):
    with pytest.raises(InputError, match=cause):
        machine(f" .word {word}").call("f")
