"""A user's C that is wrong, crashes, hangs or strays is a reported failure."""

from pathlib import Path

import pytest

from cocotb_tb.design import DSP

LINE = "regress one-tap --preset small --frames 4 --dut mine.c"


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
