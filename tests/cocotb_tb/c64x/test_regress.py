"""`regress --dut` with C64x+ code. The firmware is the example, and each fault is a small change to it."""

import xml.etree.ElementTree as ElementTree
from pathlib import Path

import pytest

import ofdmfx
from cocotb_tb.dut.design import Design
from cocotb_tb.runner import regress_assembly
from cocotb_tb.runners.regress import target_of
from vectors.sets.stored import VectorSet

SOURCE = (Path(__file__).parents[3] / "examples/c64x/ls_interp.asm").read_text()
UNROUNDED = "SADD    .L2     B23, B7", "ADD .L2 B23, 0"


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    return ofdmfx.export(
        ofdmfx.block("ls-interp", "small"), tmp_path_factory.mktemp("c64x") / "set", frames=3
    ).folder


@pytest.fixture
def regress(cli, stored):
    def run(change=("", ""), flags="--fast --json", status=None):
        assert change[0] in SOURCE
        Path("mine.asm").write_text(SOURCE.replace(*change, 1))
        return cli(f"regress {stored} --dut mine.asm --no-stalls {flags}", status=status)

    return run


def test_cycles_profile_trace_and_junit(regress):
    (result,) = regress(flags="--fast --json --profile --trace t.txt --junit j.xml", status=0).json["results"]
    assert (result["target"], result["exact"], result["scratch_bytes"]) == ("c64x", True, 24)
    # The trace has the frame's last instruction, a return with five delay slots.
    last = [line for line in Path("t.txt").read_text().splitlines() if "BNOP" in line][-1]
    assert result["frame_cycles"] == int(last.split()[0]) + 6
    assert result["cycles"] == 6 * result["frame_cycles"] == result["profile"]["functions"]["ls_interp_frame"]
    tones = next(loop for loop in result["profile"]["loops"] if loop["name"] == "tones")
    assert (tones["interval"], tones["trips"], tones["busiest_uses"]) == (3, 6 * 64, 3)
    assert result["modelled_stall_cycles"]["total"] > 0
    figures = {one.get("name"): one.get("value") for one in ElementTree.parse("j.xml").iter("property")}
    assert figures["frame_cycles"] == str(result["frame_cycles"])


def test_the_budget_is_exact_to_a_cycle(regress):
    cycles = regress().json["results"][0]["frame_cycles"]
    regress(flags=f"--fast --clock-mhz 1 --budget-us {cycles}", status=0)
    assert "too slow" in regress(flags=f"--fast --clock-mhz 1 --budget-us {cycles - 1}", status=1).out


def test_from_python(regress, stored):
    right, wrong = (
        regress_assembly(VectorSet(stored), text) for text in (SOURCE, SOURCE.replace(*UNROUNDED))
    )
    assert right.passed and right.frame_cycles == regress().json["results"][0]["frame_cycles"]
    assert not wrong.passed and wrong.first_mismatch


@pytest.mark.parametrize(
    ("name", "encoding", "line_end"),
    [
        ("a.asm", "utf-16", "\r\n"),
        ("a.txt", "utf-16-le", "\n"),
        ("a.S", "cp1252", "\r"),
        ("a", "utf-8-sig", "\r\n"),
    ],
)
def test_sources_as_editors_save_them(cli, stored, name, encoding, line_end):
    text = "; 3 \xb5s\n" + SOURCE.replace("ZERO    A9", "ZERO\xa0A9")
    Path(name).write_text(text, encoding, newline=line_end)
    assert cli(f"regress {stored} --dut {name} --fast --json", status=0).json["results"][0]["exact"]


def test_a_wrong_word_names_its_store(regress):
    (result,) = regress(UNROUNDED, "--fast --json --trace t.txt", 1).json["results"]
    wrong = result["first_mismatch"]
    assert wrong["stored_by"]["symbol"].startswith("tones+") and wrong["stored_by"]["instruction"].startswith(
        "STW"
    )
    assert f"cycle {wrong['cycle']:,}" in result["message"] and "by STW" in result["message"]
    stores = [line.split()[0] for line in Path("t.txt").read_text().splitlines() if "A22, *A3" in line]
    assert wrong["cycle"] == int(stores[wrong["index"] // 3])


def test_a_word_that_is_never_stored_fails(regress):
    assert "never stored" in regress(("FX_BANDS_COUNT", "FX_BANDS_COUNT - 1"), "--fast", 1).out


def test_tolerances_and_dumps(regress, cli, stored):
    regress(UNROUNDED, "--fast --lsb 1 --dump kept", 0)
    assert [cli(f"compare {stored} bands=kept/bands.hex {flags}").status for flags in ("", "--lsb 1")] == [
        1,
        0,
    ]
    regress(UNROUNDED, "--fast --sqnr 50", 0)
    regress(UNROUNDED, "--fast --sqnr 99", 1)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (("FX_BANDS_COUNT", "FX_BANDS_COUNT + 1"), "byte 768 of the output bands, which has 768"),
        (("4 * FX_CLUSTERS", "4 * FX_CLUSTERS - 4"), "byte 20 of scratch"),
        (("FX_CLUSTERS - 1", "FX_CLUSTERS"), "byte 60 of fx_table_tones"),
        (("MV      bands, A3", "MV      y, A3"), "byte 0 of the input y), which may only be read"),
        (("ADDAW   A3, FX_M / 2", "ADDAH   A3, 1"), "misaligned"),
        (("\nfx_frame:", "\nfx_frame: ZERO B11"), "callee-saved register: B11"),
        (("\nfx_reset:", "\nfx_reset: STB A0, *A4"), "in reset: an access outside"),
        (("SUB     B0, 1, B0", "NOP"), "outside"),
        (("\nfx_frame:", "\nfx_frame: BNOP fx_frame, 5"), "no return within the limit of 9,000"),
    ],
)
def test_faults(regress, change, message):
    (result,) = regress(change, "--fast --json --max-cycles 9000 --lsb 9", 1).json["results"]
    fault = result["fault"]
    assert message in result["message"] and result["frame_cycles"] is None
    assert f"0x{fault['address']:08x} <{fault['symbol']}>: {fault['packet']}" in result["message"]


def test_a_pointer_kept_from_the_last_frame_fails(regress):
    keep = "\n .bss kept, 4\nfx_frame: LDW *+DP(kept), B0\n NOP 4\n [B0] MV B0, bands\n STW bands, *+DP(kept)"
    assert regress(("\nfx_frame:", keep), status=1).json["results"][0]["first_mismatch"]["frame"] == 1


def test_the_stack_is_measured_and_limited(regress):
    deep = "\nfx_frame:", "\nfx_frame: ADDK -4000, SP\n STW A0, *SP\n ADDK 4000, SP"
    assert regress(deep, status=0).json["results"][0]["stack_bytes"] == 4008
    assert "over the limit" in regress(deep, "--fast --max-stack 4000", 1).out


@pytest.mark.parametrize(
    ("change", "flags", "cause"),
    [
        ((", fx_frame", ""), "", "does not define ls_interp_frame"),
        (("RETNOP  B3, 5", "BNOP printf, 5"), "", "nothing defines printf"),
        (("NOP     4", "ADD A0, B0, B1:B2"), "", r"mine.asm:\d+: B1:B2 is not a register pair"),
        (("NOP     4", ".word 0x02108218"), "", "floating-point"),
        ((".word 0", ".word -1"), "", "state_bytes is 4,294,967,295"),
        (("", ""), "--target rtl", "use --target c64x"),
        (("", ""), "--waves", "is for RTL"),
    ],
)
def test_bad_input(regress, change, flags, cause):
    regress(change, f"--fast {flags}").refused(cause)


def test_the_simulators_options_need_its_code(cli, stored, tmp_path):
    cli(f"regress {stored} --target c --profile").refused("--profile is for C64x")
    floored = ofdmfx.export(ofdmfx.block("ls-interp", "small", rounding="floor"), tmp_path / "set", frames=1)
    cli(f"regress {floored.folder} --target c64x").refused("the c64x profile")


def test_an_object_is_told_by_its_content(cli, stored):
    Path("mine.asm").write_text(SOURCE)
    cli("scaffold ls-interp --preset small --lang c -o include", status=0)
    cli("assemble mine.asm -I include -o mine.c", status=0)
    assert "SPKERNEL        8, 0" in cli("disassemble mine.c", status=0).out
    assert (
        cli(f"regress {stored} --dut mine.c --fast --json", status=0).json["results"][0]["target"] == "c64x"
    )
    Path("firmware").write_text(SOURCE)
    designs = ["firmware"], ["include/ls_interp.c"], ["include/ls_interp.c", "mine.c"], ["absent.sv"]
    assert [target_of(Design(list(map(Path, names)))) for names in designs] == ["c64x", "c", "c", "rtl"]
    cli("assemble mine.asm -o mine.asm").refused("is the source")


@pytest.mark.slow
@pytest.mark.parametrize(("flag", "simulator"), [("", "icarus"), ("--sim verilator", "verilator")])
def test_under_cocotb(regress, need, flag, simulator):
    need("iverilog")
    direct, under = (
        regress(flags=flags, status=0).json["results"][0] for flags in ("--json --fast", f"--json {flag}")
    )
    assert f"under cocotb on {simulator}" in under["simulator"]
    assert all(
        under[key] == direct[key] for key in ("beats", "frame_cycles", "sqnr_db", "modelled_stall_cycles")
    )
    assert "by STW" in regress(UNROUNDED, flag, 1).out


@pytest.mark.slow
def test_the_report_has_the_executed_cycles(regress, cli):
    cycles = regress().json["results"][0]["frame_cycles"]
    cli(
        "report ls-interp --preset small --dut mine.asm --skip claims --snr 20 --frames 8 --clock-mhz 1000 -o r.html",
        status=0,
    )
    assert (
        f"{cycles:,} cycles a frame take" in Path("r.html").read_text()
        and "modelled (" in Path("r.html").read_text()
    )
