"""`scaffold --reference` gives a folder that builds by itself, and that a regression really checks."""

import re
import subprocess
from pathlib import Path

import pytest

import ofdmfx
from cocotb_tb.runners.firmware.on_target import memory_of
from vectors.formats.layout import parts_of
from vectors.sets.stored import layouts_of

RECEIVER = "fft+adaptive-wiener+fir-mmse+demapper"
C99 = ["gcc", "-std=c99", "-Wall", "-Wextra", "-pedantic", "-Werror"]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def export(cli, arguments):
    """Return the regression that the command suggests."""
    return cli(f"scaffold {arguments} --reference -o fw", status=0).out.split("next: ofdmfx ")[1].strip()


def stream(block, words, role, frames):
    layouts = layouts_of(block, 1)
    return b"".join(
        memory_of(layouts[name], parts_of(words[name][frame : frame + 1]))
        for frame in range(frames)
        for name in block.ports(role)
    )


@pytest.mark.slow
@pytest.mark.parametrize(("name", "link"), [("fir-mmse", None), (RECEIVER, "lte")])
def test_the_c_builds_alone_gives_the_models_words_and_passes_strictly(cli, name, link):
    regress = export(cli, f"{name} --preset small --lang c" + (f" --link {link}" if link else ""))
    subprocess.run([*C99, *Path("fw").glob("*.c"), "fw/example/main.c", "-o", "run"], check=True)
    block = ofdmfx.block(name, "small", **({"link": link} if link else {}))
    words = block.quantize(block.stimulus(28).inputs)
    given = stream(block, words, "input", 28)
    ran = subprocess.run(["./run"], input=given, capture_output=True, check=True)
    assert any(ran.stdout)
    assert ran.stdout == stream(block, block.bittrue(words).outputs, "output", 28)
    assert subprocess.run(["./run"], input=given[:-1], capture_output=True, check=False).returncode == 1
    assert not re.search(r"fx_table_\w+\[\d*\] =", "".join(p.read_text() for p in Path("fw").glob("*.h")))
    cli(f"{regress} --strict --no-stalls", status=0)


@pytest.mark.slow
def test_a_regression_runs_the_exported_tables_and_not_its_own(cli):
    regress, tables = export(cli, "fft --preset small --lang c"), Path("fw/fft_tables.c")
    assert "0x40000000u" in tables.read_text()
    tables.write_text(tables.read_text().replace("0x40000000u", "0x3f000000u", 1))
    cli(regress, status=1)


@pytest.mark.slow
def test_the_assembly_has_a_header_without_tables_and_passes_strictly(cli):
    regress = export(cli, "ls-interp --preset small --lang asm")
    assert "fx_table" not in Path("fw/ofdmfx_config.h").read_text()
    subprocess.run([*C99, "-c", "fw/example/main.c"], check=True)
    assert cli(f"{regress} --strict --json", status=0).json["results"][0]["interrupts_off_cycles"] <= 6


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("", "add --lang c"),
        ("--lang c --dut mine.sv", "choose one"),
        ("--lang c --set word_bits=12", "requires the c64x profile"),
        ("--lang c", "exists and is kept"),
    ],
)
def test_a_refusal_writes_nothing(cli, flags, cause):
    Path("mine.sv").write_text("module one_tap; endmodule")
    Path("fw/example").mkdir(parents=True)
    Path("fw/example/main.c").write_text("mine")
    cli(f"scaffold one-tap --preset small --reference {flags} -o fw").refused(cause)
    assert [path.read_text() for path in Path("fw").rglob("*.*")] == ["mine"]
