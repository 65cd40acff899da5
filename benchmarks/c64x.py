"""The C64x+ simulator's speed, from the densest code to the sparsest."""

import time
import timeit
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.timing import figure
from cocotb_tb.c64x import Machine, load
from ofdmfx.reports.plain import Sheet

WORDS = 1 << 19
PROGRAMS = {
    "SPLOOP, all 8 units in every cycle": """
f:      MVC     A6, ILC
        NOP     3
        SPLOOP  1
        LDW     .D1  *A4++, A16
||      LDW     .D2  *B4++, B16
        NOP     4
        CMPYR1  .M1X A16, B16, A17
||      DOTP2   .M2X B16, A16, B17
        NOP     3
        SADD2   .S1  A17, A18, A18
||      SHR     .S2  B17, 3, B18
        SPKERNEL 9, 0
||      MAX2    .L1  A18, A19, A19
||      SADD    .L2  B18, B19, B19
        RETNOP  B3, 5""",
    "a loop pipelined by branches, 3 instructions a cycle": """
f:      SUB     A6, 1, B0
top:    LDW     *A4++, A16
||      LDW     *B4, B16
|| [B0] B       top
        CMPY    A16, B16, A19:A18
||      SUB     B0, 1, B0
||      STW     A22, *B4++
        ADD     A18, A20, A20
||      ADD     A19, A21, A21
||      SHR     B0, 2, B17
        SHR     A20, 8, A8
||      CMPGT   A20, A21, A1
||      XOR     B17, B18, B18
   [A1] SPACK2  A8, A21, A22
||      ADD     B18, B19, B19
||      MPY     B17, B18, B20
        NORM    A21, A9
||      ADD     B19, 1, B21
||      AND     B17, 7, B22
        RETNOP  B3, 5""",
    "calls of the division helper": """
f:      MV      B3, B9
||      SHR     A6, 4, A0
top:    MV      A0, A4
||      MVK     7, B4
        CALLP   __c6xabi_divi, B3
        SUB     A0, 1, A0
|| [A0] BNOP    top, 5
        RETNOP  B9, 5""",
}


def table(_: Path) -> Sheet:
    """Take the CPU time of a long call of each program, with the stall model and the profile's counters on."""
    rows = []
    for name, source in PROGRAMS.items():
        machine = Machine(load(f" .global f{source}"))
        buffers = [machine.allocate("data", 4 * WORDS) for _ in range(2)]
        machine.fill(buffers[0], np.random.default_rng(1).bytes(4 * WORDS))
        call = partial(machine.call, "f", *buffers, WORDS)
        rate = call().cycles / min(timeit.repeat(call, timer=time.process_time, repeat=5, number=1))
        rows.append((name, figure(rate / 1e6)))
    return Sheet(("code", "million cycles a second"), rows)
