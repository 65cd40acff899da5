"""Firmware that gives the right words on the bench, and would not in a product."""

import re
from pathlib import Path

import pytest

import ofdmfx
from cocotb_tb.reference import DSP

ASSEMBLY = (Path(__file__).parents[3] / "examples/c64x/ls_interp.asm").read_text().splitlines()
ENTRY = next(number for number, line in enumerate(ASSEMBLY) if line.startswith("fx_frame")) + 1
HAZARD = "MV A6, A30\n LDW *A6, A30\n MV A30, A6\n NOP 4"


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    return ofdmfx.export(ofdmfx.block("ls-interp", "small"), tmp_path_factory.mktemp("ls") / "set", frames=2)


def with_prologue(stored, tmp_path, text, **options):
    (tmp_path / "mine.asm").write_text("\n".join([*ASSEMBLY[:ENTRY], f" {text}", *ASSEMBLY[ENTRY:], ""]))
    return ofdmfx.regress(stored, dut=tmp_path / "mine.asm", fast=True, **options)


@pytest.mark.parametrize(
    ("prologue", "cause"),
    [
        ("STW A6, *-B15[4]\n NOP\n LDW *-B15[4], A6\n NOP 4", "below the stack pointer"),
        ("MVC CSR, B9\n AND -2, B9, B9\n MVC B9, CSR", "interrupts disabled"),
        ("DINT", "interrupts disabled"),
    ],
)
def test_a_breach_of_the_calling_convention_fails(stored, tmp_path, prologue, cause):
    verdict = with_prologue(stored, tmp_path, prologue)
    assert not verdict and cause in repr(verdict), verdict


@pytest.mark.parametrize(
    "prologue",
    [
        "STW A6, *B15--[2]\n NOP\n LDW *++B15[2], A6\n NOP 4",
        "DINT\n STW A6, *-B15[4]\n LDW *-B15[4], A6\n NOP 4\n RINT",
        f"DINT\n {HAZARD}\n RINT",
        "MV A6, A30\n B on\n LDW *A6, A30\n MV A30, A6\n NOP 3\non:",
    ],
    ids=["a frame", "below with interrupts off", "in flight with interrupts off", "in flight in delay slots"],
)
def test_what_no_interrupt_can_spoil_passes_strictly(stored, tmp_path, prologue):
    verdict = with_prologue(stored, tmp_path, prologue, strict=True)
    assert verdict, verdict


def test_a_value_in_flight_is_a_warning_and_the_time_without_interrupts_is_measured(stored, tmp_path):
    verdict = with_prologue(stored, tmp_path, HAZARD)
    assert verdict and "reads A30" in verdict.warnings[0]["text"]
    assert not with_prologue(stored, tmp_path, HAZARD, strict=True)
    held = with_prologue(stored, tmp_path, "DINT\n" + " NOP 9\n" * 2000 + " RINT")
    assert 18_000 <= held.interrupts_off_cycles <= 18_002


@pytest.mark.slow
def test_state_in_a_static_variable_is_a_warning(tmp_path):
    text = (DSP / "mostofi_cox.c").read_text()
    text = re.sub(
        r"void fx_reset.*", "static history only;\nvoid fx_reset(void *state) { only.started = 0; }", text
    )
    (tmp_path / "mine.c").write_text(text.replace("*past = state", "*past = &only"))
    verdict = ofdmfx.regress("mostofi-cox", preset="small", stimulus="channel", dut=tmp_path / "mine.c")
    assert verdict and [one["check"] for one in verdict.warnings] == ["instances"]
    assert ofdmfx.regress("mostofi-cox", preset="small", stimulus="channel", target="c", strict=True)


@pytest.mark.slow
def test_a_branch_that_only_the_target_compiles_is_named(tmp_path):
    ahead = "#ifdef _TMS320C6X\n#include <c6x.h>\n#endif\n#ifdef OPTION\nint unused;\n#endif\n"
    ahead += "#if defined(__GNUC__)\n#define SIGN 1\n#else /* TI */\n#define SIGN -1\nint other;\n#endif\n"
    (tmp_path / "mine.c").write_text(ahead + (DSP / "fft.c").read_text())
    verdict = ofdmfx.regress("fft", preset="small", stimulus="channel", dut=tmp_path / "mine.c")
    assert verdict and "never compiled mine.c:10-11, which" in verdict.warnings[0]["text"], verdict
