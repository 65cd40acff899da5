"""Timing, addressing, compact code and the loop buffer."""

import io

import numpy as np
import pytest

from cocotb_tb.c64x import profile
from cocotb_tb.c64x.core import build
from golden.plumbing.errors import InputError

RETURN = 6


def words(*values):
    return np.array(values, np.int32)


@pytest.mark.parametrize(
    ("line", "latency"),
    [("ADD 7, A8, A5", 1), ("MPY 7, A6, A5", 2), ("MPY32 A7, A6, A5", 4), ("LDW *A4, A5", 5)],
)
def test_a_result_is_seen_only_after_its_delay_slots(machine, line, latency):
    for wait in range(1, 7):
        body = f" ZERO A5\n MVK 7, A7\n {line}\n" + " NOP\n" * (wait - 1) + " MV A5, A4"
        assert machine(body).call("f", words(7), 0, 1, 0, 0).value == (7 if wait >= latency else 0)


def test_a_packet_reads_before_it_writes_and_stores_after_it_loads(machine):
    assert machine(" MV A4, A6\n || MV A6, A4\n SUB A4, A6, A4").call("f", 1, 0, 10).value == 9
    data = words(5)
    assert machine(" MV A4, B5\n STW B4, *B5\n || LDW *A4, A4").call("f", data, 6).value == 5
    assert data[0] == 6


def test_a_branch_has_five_delay_slots_and_cuts_a_nop_short(machine):
    call = machine(" B out\n" + " ADD A4, 1, A4\n" * 8 + "out:").call("f", 0)
    assert (call.value, call.cycles) == (5, 6 + RETURN)
    assert machine(" B out\n NOP 9\nout:").call("f").cycles == 6 + RETURN


def test_predicates_and_counted_branches(machine):
    body = " MV B4, B0\n [B0] MVK 1, A4\n || [!B0] MVK 2, A4"
    assert [machine(body).call("f", 0, flag).value for flag in (9, 0)] == [1, 2]
    assert machine("top: BDEC top, B4\n ADD A4, 1, A4\n NOP 4").call("f", 0, 3).value == 5
    assert [machine(" BPOS out, B4\n NOP 5\n ZERO A4\nout:").call("f", 1, n).value for n in (0, -1)] == [1, 0]


@pytest.mark.parametrize(
    ("before", "stalls"),
    [
        (" MVK 1, B5", 1),
        (" MVK 1, B5\n NOP", 0),
        (" MPY B4, B4, B5\n NOP", 1),
        (" LDW *B15, B5\n NOP 4", 0),
        (" MVK 1, B6", 0),
    ],
)
def test_cross_path_stalls(machine, before, stalls):
    call = machine(f"{before}\n ADD .L1X A4, B5, A4").call("f")
    assert call.cross_path_stalls == stalls
    assert call.cycles == machine(f"{before}\n NOP").call("f").cycles + stalls


def test_the_saturation_flag_follows_a_cycle_late_and_only_software_clears_it(machine):
    def flag(between, a):
        return (
            machine(f" SADD A4, A4, A5\n{between} MVC CSR, B5\n EXTU B5, 22, 31, B5\n MV B5, A4")
            .call("f", a)
            .value
        )

    assert [flag("", 2**30), flag(" NOP\n", 2**30), flag(" NOP\n", 1)] == [0, 1, 0]
    assert flag(" NOP\n SADD 1, A7, A7\n NOP\n", 2**30) == 1
    assert flag(" ZERO B5\n MVC B5, CSR\n", 2**30) == 0
    assert (
        machine(" SMPY .M2 B4, B4, B5\n NOP 2\n MVC SSR, B5\n MV B5, A4").call("f", 0, 0x8000).value == 1 << 5
    )


def test_the_time_stamp_counts_cycles(machine):
    assert machine(" MVC TSCL, B4\n NOP 7\n MVC TSCL, B5\n SUB B5, B4, B4\n MV B4, A4").call("f").value == 8


@pytest.mark.parametrize(
    ("address", "element", "moved"),
    [("*A4", 4, 0), ("*+A4[2]", 6, 0), ("*-A4(8)", 2, 0), ("*+A4[A6]", 7, 0), ("*-A4[A6]", 1, 0), ("*++A4", 5, 1),
     ("*--A4[2]", 2, -2), ("*A4++[A6]", 4, 3), ("*A4--", 4, -1)],
)  # fmt: skip
def test_addressing_modes(machine, address, element, moved):
    body = f" ADDAW A4, 4, A4\n MV A4, A7\n LDW {address}, A5\n SUB A4, A7, A7\n NOP 3\n PACK2 A5, A7, A4"
    assert machine(body).call("f", words(*range(9)), 0, 3).value == element << 16 | 4 * moved & 0xFFFF


def test_sizes_signs_and_unaligned_access(machine):
    data = np.arange(0x80, 0x90, dtype=np.uint8)
    loads = {
        "LDB *+A4[1]": -0x7F,
        "LDBU *+A4[1]": 0x81,
        "LDH *+A4[1]": 0x8382 - 0x10000,
        "LDHU *+A4[1]": 0x8382,
    }
    assert {load: machine(f" {load}, A4").call("f", data).value for load in loads} == loads
    machine(
        " LDNDW *+A4(3), A7:A6\n ADD A4, 1, A5\n NOP 3\n STNW A7, *A5\n STB A6, *A4\n STH A6, *+A4[7]"
    ).call("f", data)
    assert data.tobytes().hex() == "83" + "8788898a" + "85868788898a8b8c8d" + "8384"


def test_circular_addressing(machine):
    """A4 goes round 32 bytes, and so does an unaligned word that meets the end. A3 is always linear."""
    data = np.arange(96, dtype=np.uint8)
    start = " ADDK 31, A4\n CLR A4, 0, 4, A4\n MV A4, A3\n MVKL 0x40001, B5\n MVKH 0x40001, B5\n MVC B5, AMR\n NOP\n"
    end = "\n LDBU *A3, A6\n ZERO B5\n MVC B5, AMR\n NOP 2\n MPY32 A6, B4, A6\n NOP 3\n SUB A5, A6, A4"

    def offsets(line, weight=1):
        return machine(start + line + end).call("f", data, weight).value

    assert offsets(" ADDAW A4, 9, A4\n LDBU *A4, A5") == 4
    assert offsets(" LDBU *--A4[3], A5") == 29
    assert offsets(" ADDAW A3, 9, A7\n LDBU *A7, A5") == 36
    assert offsets(" ADDAB A4, 30, A4\n LDNW *A4, A5", 0x01010101) == 0x01001F1E


def compact(*halves, header):
    """A fetch packet of 16-bit instructions, filled with NOPs."""
    listed = ", ".join(map(hex, [*halves, *[0x0C6E] * (14 - len(halves))]))
    return f" .half {listed}\n .word {0xEFE00000 | header:#x}"


def test_compact_instructions(machine):
    add, load, move_in, move_out = 0x8240, 0x004C, 0x8206, 0x8246 - 0x40 + 0x800  # A4 + A4; *A4; and MV
    assert machine(compact(add, add, header=0)).call("f", 3).value == 12
    assert machine(compact(add, header=1 << 14)).call("f", 2**30).value == 2**31 - 1
    assert machine(compact(move_in, add, header=1 << 19) + "\n MV A20, A4").call("f", 3).value == 6
    assert (
        machine(compact(move_in, header=1 << 19) + "\n" + compact(move_out, header=0)).call("f", 3).value == 3
    )
    assert machine(compact(add, header=1)).call("f").cycles == 13 + RETURN
    protected = machine(compact(load, add, header=1 << 20)).call("f", words(21))
    assert (protected.value, protected.cycles) == (42, 18 + RETURN)
    assert machine(compact(load | 0x200, header=1 << 16)).call("f", words(0x1FF)).value == -1


COPY = """
        MVC     A6, ILC
        NOP     3
copy:   SPLOOP  {interval}
        LDW     .D1  *A4++, A5
        NOP     4
        ADD     .L2X 1, A5, B5
        SPKERNEL {delay}
||      STW     .D2  B5, *B4++"""


@pytest.mark.parametrize("interval", [1, 2, 3, 7, 14])
@pytest.mark.parametrize("trips", [0, 1, 2, 9])
def test_sploop(machine, interval, trips):
    source, copy = np.arange(trips, dtype=np.int32), np.zeros(trips + 1, np.int32)
    call = machine(COPY.format(interval=interval, delay="0, 0") + "\n NOP 6").call("f", source, copy, trips)
    assert copy.tolist() == [*range(1, trips + 1), 0]
    assert call.cycles == 5 + max(trips, -(-7 // interval)) * interval + 6 + RETURN


def test_the_delay_of_spkernel_is_at_most_the_epilog(machine):
    data = np.zeros(20, np.int32)
    cycles = [
        machine(COPY.format(interval=2, delay=d)).call("f", data, data, 20).cycles
        for d in ("0,0", "1,1", "9,0")
    ]
    assert cycles == [5 + 40 + wait + RETURN for wait in (0, 3, 5)]


@pytest.mark.parametrize("interval", [1, 2, 3, 4, 5])
def test_sploopd_adds_trips(machine, interval):
    body = f" SPLOOPD {interval}\n || MVC B4, ILC\n SPKERNEL\n || ADD A4, 1, A4"
    assert machine(body).call("f", 0, 10).value == 10 + -(-4 // interval)


def test_sploopw_ends_three_cycles_after_its_predicate(machine):
    body = """
        MVK     8, A0
   [A0] SPLOOPW 1
        LDW     .D1  *A4++, A2
        NOP
        SUB     .S1  A0, 1, A0
        NOP     2
        MV      .L2X A2, B2
        SPKERNEL
||      STW     .D2  B2, *B4++"""
    copy = np.zeros(10, np.int32)
    machine(body).call("f", np.arange(1, 20, dtype=np.int32), copy)
    assert copy.tolist() == [1, 2, 3, 4, 5, 6, 7, 8, 0, 0]


def test_spmask_runs_an_instruction_once_and_mutes_the_buffer(machine):
    body = " MVC B4, ILC\n NOP 3\n SPLOOP 1\n ADD .L1 A4, 1, A4\n SPMASK\n ||^ ADD {}\n SPKERNEL 2, 0\n ADD A4, A6, A4"
    assert machine(body.format(".S1 A6, 10, A6")).call("f", 0, 5, 100).value == 115
    assert machine(body.format(".L1 A6, 10, A6")).call("f", 0, 5, 100).value == 114


@pytest.mark.parametrize("columns", [8, 9, 20])
@pytest.mark.parametrize("end", ["SPKERNEL 5, 0", "SPKERNELR"])
def test_reload_overlaps_the_rows_of_a_nested_loop(machine, columns, end):
    body = f"""
        MVC     A6, ILC
        MVC     A6, RILC
        MVK     2, A1
        NOP     2
   [A1] SPLOOP  1
        LDW     .D1  *A4++, A5
        NOP     4
        ADD     .L2X 1, A5, B5
        {end}
||      STW     .D2  B5, *B4++
row:    {"NOP" if end == "SPKERNELR" else "SPMASKR"}
   [A1] B       .S2  row
||      SUB     .S1  A1, 1, A1
        NOP     5"""
    source, copy = np.arange(3 * columns, dtype=np.int32), np.zeros(3 * columns, np.int32)
    call = machine(body).call("f", source, copy, columns)
    assert copy.tolist() == (source + 1).tolist()
    assert call.cycles == 6 + 3 * columns + (0 if end == "SPKERNELR" else 3 * 5 + 2) + 7 + RETURN


def test_arguments_beyond_the_tenth_are_on_the_stack(machine):
    assert machine(" LDW *+B15[2], A4\n NOP 4\n ADD A4, B12, A4").call("f", *range(12)).value == 11 + 9


def test_profile(machine):
    one = machine(
        " MV B3, B9\n MVK 2, B0\nouter: MV A8, A4\n MV A8, B4\n"
        + COPY.format(interval=2, delay="3, 0")
        + "\n CALLP leaf, B3\n SUB B0, 1, B0\n || [B0] BNOP outer, 5\n BNOP B9, 5\nleaf: NOP 4"
    )
    call = one.call("f", 0, 0, 50, 0, np.zeros(50, np.int32))
    found = profile(one)
    assert found.functions == {"f": call.cycles - 30, "leaf": 30}
    outer, inner = found.loops
    assert (inner.name, inner.kind, inner.trips, inner.interval, inner.cycles) == (
        "copy",
        "SPLOOP",
        150,
        2,
        315,
    )
    assert (inner.busiest_unit, inner.busiest_uses) == (".L2", 1)
    assert (outer.name, outer.kind, outer.trips, outer.cycles) == ("outer", "branch", 3, call.cycles - 30 - 8)


def test_trace(machine):
    text = io.StringIO()
    machine(" MPY 3, A4, A4\n || ZERO B0\n [B0] ADD A4, A4, A5", trace=text).call("f", 5)
    lines = [" ".join(line.split()) for line in text.getvalue().splitlines()[1:]]
    assert lines[0] == "0 00800000 f MPY .M1 3, A4, A4"
    assert lines[3].endswith("; not executed") and lines[4] == "1 A4 = 0x0000000f"


def test_memory_stalls_are_counted_apart(machine):
    data = np.zeros(256, np.int32)
    one = machine(" MV A4, B5\n ADD B5, B4, B5\n LDW *A4, A6\n || LDW *B5, B6")
    buffer = one.allocate("data", data.nbytes)
    cold, clash, apart = (one.call("f", buffer, distance) for distance in (32, 32, 4))
    assert cold.cycles == clash.cycles == apart.cycles
    assert cold.memory_stalls.l1d >= 12 and cold.memory_stalls.l1p > 0
    assert (clash.memory_stalls.total, clash.memory_stalls.banks, apart.memory_stalls.total) == (1, 1, 0)


@pytest.mark.slow
def test_a_damaged_core_is_built_again(tmp_path, monkeypatch):
    monkeypatch.setenv("OFDMFX_CACHE", str(tmp_path))
    monkeypatch.setattr(build, "_FLAGS", (*build._FLAGS, "-O0"))
    build.library.__wrapped__()
    (cached,) = tmp_path.glob("c64x/*.so")
    cached.write_bytes(damaged := cached.read_bytes()[:5000])
    assert build.library.__wrapped__().c64x_run
    assert len(cached.read_bytes()) > len(damaged)


@pytest.mark.slow
def test_a_stale_core_is_not_used(tmp_path, monkeypatch):
    """Other sources have another name in the cache, and an intact build that is copied to it is not trusted."""
    monkeypatch.setenv("OFDMFX_CACHE", str(tmp_path))
    monkeypatch.setattr(build, "_FLAGS", (*build._FLAGS, "-O0"))
    build.library.__wrapped__()
    (old,) = tmp_path.glob("c64x/*.so")
    sources = build.generated_sources()
    monkeypatch.setattr(build, "generated_sources", lambda: sources | {"new.h": ""})
    build.library.__wrapped__()
    (new,) = set(tmp_path.glob("c64x/*.so")) - {old}
    new.write_bytes(old.read_bytes())
    monkeypatch.setenv("CC", "false")
    with pytest.raises(InputError, match="cannot build the C64x"):
        build.library.__wrapped__()
