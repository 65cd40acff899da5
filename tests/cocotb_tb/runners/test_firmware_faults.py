"""A user's C that is wrong, crashes, hangs or strays is a reported failure."""

import shutil
from pathlib import Path

import pytest

from cocotb_tb.reference import DSP

LINE = "regress one-tap --preset small --frames 4 --no-stalls --dut mine.c"


def broken(old, new):
    source = (DSP / "one_tap.c").read_text()
    assert old in source
    Path("mine.c").write_text(source.replace(old, new))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (
            "FX_TAP(loaded, &loaded, 1);",
            "loaded += k == 9; FX_TAP(loaded, &loaded, 1);",
            "loaded[frame 0, index 9]",
        ),
        ("    gain[k] = ", "    x[k] ^= k == 63; gain[k] = ", "x[frame 0, index 63]"),
        ("    gain[k] = ", "    if (k != 3) gain[k] = ", "gain[frame 0, index 3]"),
        ("    gain[k] = ", "    x[k + 1] = 0; gain[k] = ", "past the end of x"),
        ("    gain[k] = ", "    x[-1] = 0; gain[k] = ", "before the start of x"),
        ("    gain[k] = ", "    ((cx16 *)y)[k] ^= 1; gain[k] = ", "a write to the input y"),
        ("    gain[k] = ", "    *(volatile int *)16 = 1; gain[k] = ", "a crash"),
        ("    gain[k] = ", "    for (volatile int i = 1; i;); gain[k] = ", "hangs"),
        ("    gain[k] = ", "    void exit(int); exit(0); gain[k] = ", "exited with 0 before its last frame"),
        (
            "    gain[k] = ",
            "    volatile int big = INT32_MAX; big += k; gain[k] = ",
            "signed integer overflow",
        ),
    ],
    ids=["stage", "lsb", "unwritten", "overrun", "underrun", "input", "crash", "hang", "exit", "undefined"],
)
def test_each_fault_is_named(cli, old, new, message):
    broken(old, new)
    assert message in cli(LINE + " --timeout 2" * (message == "hangs"), status=1).out


def test_the_same_file_passes_unbroken_and_does_not_pass_unbuilt(cli):
    broken("", "")
    cli(LINE, status=0)
    broken("int k = 0", "k = 0")
    assert "does not build" in cli(LINE, status=2).err


def test_another_profile_is_refused(cli):
    cli("regress one-tap --preset small --target c --set word_bits=12").refused("only the c64x profile")


LOOP, LAST = "  for (int k = 0; k < FX_N; k++) {", "    gain[k] = "
KEEP = "volatile int kept = "


@pytest.mark.parametrize(
    ("old", "new", "flags", "message"),
    [
        (LAST, f"{KEEP}(int)y[k - 1]; (void)kept; gain[k] = ", "", "before the start of y at mine.c:"),
        (LAST, f"{KEEP}(int)y[k - 1]; (void)kept; gain[k] = ", "--cflags -O1", "before the start of y"),
        (LAST, f"{KEEP}(int)y[k + 1]; (void)kept; gain[k] = ", "--cflags -O1", "past the end of y"),
        (LOOP, f"static const cx16 *old; {KEEP}old ? *old : 0; old = y;{LOOP}", "", "earlier call, into y"),
        (LOOP, f"x = (cx16 *)((uintptr_t)x & ~15);{LOOP}", "", "before the start of x"),
        (LOOP, f"_nassert((int)x % 16 == 0);{LOOP}", "", "a false _nassert((int)x % 16 == 0) at mine.c:"),
        (LOOP, f"{KEEP}_amem8_const(y + 1);{LOOP}", "", "an _amem8 of an address that is not aligned"),
        (LOOP, f"#pragma MUST_ITERATE(2 * FX_N)\n{LOOP}", "", "a false MUST_ITERATE(2 * FX_N) at mine.c:"),
        (LOOP, f"#pragma MUST_ITERATE(1,,3)\n{LOOP}", "", "a false MUST_ITERATE"),
        (LAST, "x[k] = (x[k] * 65536UL) >> 16; gain[k] = ", "", "32 bits (mine.c:"),
        (LAST, "typedef unsigned long wide; x[k] = (wide)x[k] << 8 >> 8; gain[k] = ", "", "32 bits (mine.c:"),
        (LAST, "x[k] = (uint_fast32_t)x[k] << 8 >> 8; gain[k] = ", "", "x[frame 0"),
        (LOOP, f"volatile char pad[FX_N * 2000 + (y[0] & 1)]; pad[0] = 1;{LOOP}", "", "bytes of stack, over"),
        (LOOP, f"volatile char pad[20 << 20]; pad[y[0] & 1] = 1;{LOOP}", "", "an overflow of the stack"),
        (LOOP, f"volatile char pad[3000]; pad[y[0] & 1] = 1;{LOOP}", "--max-stack 2048", "limit of 2,048"),
    ],
    ids=[
        "read-before", "read-before-bare", "read-past-bare", "kept-input", "align-16", "nassert", "amem", "few-trips",
        "multiple", "long-constant", "long-typedef", "fast-type", "stack", "stack-overflow", "max-stack",
    ],
)  # fmt: skip
@pytest.mark.slow
def test_c_is_run_as_the_target_sees_it(cli, old, new, flags, message):
    broken(old, new)
    assert message in cli(f"{LINE} {flags}", status=1).out


@pytest.mark.parametrize(
    ("name", "flags", "status", "message"),
    [
        ("long64", "", 1, "long64.c:18"),
        ("stale_ptr", "", 1, "kept from an earlier call"),
        ("stack", "", 1, "over the limit of 65,536"),
        ("ti_style", "", 0, "bytes of stack"),
        pytest.param("long64", "--long-bits 40", 0, "overflow of 40-bit", marks=pytest.mark.slow),
        pytest.param("stack", "--max-stack 2000000", 0, " 1,04", marks=pytest.mark.slow),
    ],
)
def test_code_that_only_a_host_forgives(cli, name, flags, status, message):
    shutil.copy(Path(__file__).parent / f"{name}.c", ".")
    assert message in cli(f"{LINE.replace('mine', name)} {flags}", status=status).out


def test_tis_dialect_builds_and_a_long_within_32_bits_is_no_fault(cli):
    broken(
        LOOP,
        """
#define LINE_BYTES 64
#pragma DATA_ALIGN(copy, LINE_BYTES);
  static far cx16 copy[FX_N];
  const cx16 *restrict from = (const cx16 *)(unsigned)(uintptr_t)y;
  long int i = 0L, far = LONG_MAX;
  _nassert((int)copy % 64 == 0 && sizeof(long) == 4 && far == INT32_MAX && INT64_C(1) << 40 > 0);
#pragma MUST_ITERATE(FX_N / 2, FX_N / 2)
#pragma UNROLL(2)
  while (i < FX_N) {
    _amemd8(&copy[i]) = _itod(_hill(_mem8_const(from + i)), _amem4_const(from + i));
    i += 2;
  }
  y = copy;
#pragma MUST_ITERATE(8,,2);
"""
        + LOOP,
    )
    cli(LINE, status=0)


def test_a_file_may_bring_its_own_built_ins(cli):
    broken("void fx_reset", "static int _abs(int a) { return a; }\nvoid fx_reset")
    cli(LINE, status=0)


@pytest.mark.parametrize(
    "script", ["exit 1", "exit 0", "kill -SEGV $$", 'for last; do :; done; echo junk > "$last"']
)
def test_a_broken_compiler_is_no_verdict(cli, monkeypatch, script):
    broken("", "")
    Path("cc").write_text(f"#!/bin/sh\n{script}\n")
    Path("cc").chmod(0o755)
    monkeypatch.setenv("CC", str(Path("cc").absolute()))
    cli(LINE).refused("the compiler .*cc cannot build any program")
