"""`assemble` and `disassemble`, and what `regress` takes and shows for the C64x+ simulator."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from golden.plumbing.errors import InputError
from ofdmfx.cli.options import PATH, bundled
from ofdmfx.cli.output import note, say, table

if TYPE_CHECKING:
    from cocotb_tb.runners.options import Options
    from cocotb_tb.runners.result import Result

_PROFILE_ROWS = 12

c64x_options = bundled(
    "c64x",
    lambda **values: {key: value for key, value in values.items() if value},
    ["max_cycles", "overread", "allow_misaligned", "profile", "trace"],
    click.option(
        "--max-cycles",
        type=click.IntRange(1, 1 << 62),
        metavar="N",
        help="For C64x+: a call's limit.  [default: 300000000]",
    ),
    click.option(
        "--overread",
        type=click.IntRange(0, 1 << 16),
        metavar="BYTES",
        help="For C64x+: let loads stray from a buffer.",
    ),
    click.option(
        "--allow-misaligned", is_flag=True, help="For C64x+: drop low address bits, as the chip does."
    ),
    click.option("--profile", is_flag=True, help="For C64x+: show cycles by function and by loop."),
    click.option(
        "--trace", type=PATH, metavar="FILE", help="For C64x+: trace the failing or the slowest frame."
    ),
)
_includes = click.option("-I", "--include", type=PATH, multiple=True, metavar="DIR", help="An include path.")
_defines = click.option(
    "-D", "--define", multiple=True, metavar="NAME[=VALUE]", help="A substitution symbol."
)


def _macros(defines: tuple[str, ...]) -> dict[str, str]:
    return {name: value or "1" for name, _, value in (text.partition("=") for text in defines)}


@click.command()
@click.argument("source", type=PATH)
@click.option("-o", "--output", type=PATH, required=True, metavar="FILE.o", help="The ELF object to write.")
@_includes
@_defines
def assemble(source: Path, output: Path, include: tuple[Path, ...], define: tuple[str, ...]) -> None:
    """Assemble C64x+ source in TI's syntax, and refuse illegal packets."""
    from cocotb_tb import c64x
    from cocotb_tb.c64x.asm.source import read_source
    from cocotb_tb.c64x.link.elf import write_elf
    from vectors.sets.files import write_whole

    if output.exists() and source.exists() and output.samefile(source):
        raise InputError(f"{output} is the source (choose another output)")
    write_whole(output, write_elf(c64x.assemble(read_source(source), str(source), _macros(define), include)))
    note(f"wrote {output}")


@click.command()
@click.argument("file", type=PATH)
@_includes
@_defines
def disassemble(file: Path, include: tuple[Path, ...], define: tuple[str, ...]) -> None:
    """List the code of a C64x+ image, object, library or source."""
    from cocotb_tb import c64x

    click.echo("\n".join(c64x.disassemble(c64x.read(file, _macros(define), include))))


def for_c64x(how: "Options", given: dict[str, Any]) -> "Options":
    """Add what `c64x_options` said, which no other target takes."""
    for key in given if how.target != "c64x" else ():
        raise InputError(
            f"--{key.replace('_', '-')} is for C64x+ code (give an image or assembly with --dut)"
        )
    chosen = replace(how.c64x, **given)
    return replace(how, c64x=replace(chosen, trace=chosen.trace and chosen.trace.absolute()))


def show_profile(result: "Result") -> None:
    """Print a result's profile, as means over its frames."""
    found: dict[str, Any] = result.profile or {}
    if not found:
        return

    def cycles(count: int) -> list[Any]:
        return [round(count / found["frames"]), f"{count / found['cycles']:.1%}"]

    say()
    functions = list(found["functions"].items())[:_PROFILE_ROWS]
    table(("function", "cycles a frame", "share"), [(name, *cycles(count)) for name, count in functions])
    rows = [
        (
            loop["name"],
            loop["kind"],
            *cycles(loop["cycles"]),
            f"{loop['trips'] / found['frames']:,.6g}",
            f"{loop['interval']:,.6g}",
            f"{loop['busiest_unit']}, {loop['busiest_uses']:,.6g} a trip",
        )
        for loop in found["loops"][:_PROFILE_ROWS]
    ]
    if rows:
        say()
        table(
            ("loop", "kind", "cycles a frame", "share", "trips", "interval", "busiest unit"), rows, (0, 1, 6)
        )
