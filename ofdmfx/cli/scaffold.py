"""`scaffold` and `testbench`."""

import shlex
from pathlib import Path

import click

from golden.plumbing.errors import InputError
from ofdmfx.cli import options
from ofdmfx.cli.design import Dut, Sources, design_options, source_options
from ofdmfx.cli.options import PATH
from ofdmfx.cli.settings import Setup


@click.command()
@click.argument("name", metavar="BLOCK")
@click.argument("more", nargs=-1, metavar="")
@click.option(
    "--lang", type=options.choice("sv", "vhdl", "c", "asm", "dpi"), default="sv", help="[default: sv]"
)
@click.option(
    "-o", "--output", type=PATH, required=True, metavar="DIR", help="Where to write. No file is replaced."
)
@source_options
@options.setup_options
def scaffold(
    name: str, more: tuple[str, ...], lang: str, output: Path, sources: Sources, setup: Setup
) -> None:
    """Write a skeleton with the right ports, which fails until it is filled in.

    With --lang asm, write the finished reference assembly for the C64x+, to link into your firmware.
    With --lang dpi, write the bit-true model as a DPI-C package, with a scoreboard for your own bench.
    With --dut, write a first port map for that design instead, from its own port list.
    """
    from cocotb_tb.scaffolding.write import write_port_map, write_skeleton

    sources, others = sources.with_sources(more)
    if others:
        raise InputError(f"{others[0]} is not a source file (name one block, and sources after --dut)")
    if design := sources.design():
        written = [write_port_map(setup.block(name), design, output)]
        flags = [*sources.flags(), "--ports", str(written[0])]
    else:
        written = write_skeleton(setup.block(name), lang, output)
        flags = ["--dut", str(written[0])]
    click.echo(f"wrote {', '.join(map(str, written))}")
    if lang == "dpi" and not design:
        click.echo(f"next: {shlex.join(['make', '-C', str(output)])}, and link your bench with the library")
    else:
        click.echo(f"next: {shlex.join(['ofdmfx', 'regress', name, *setup.flags(), *flags])}")


@click.command()
@click.argument("words", nargs=-1, required=True, metavar="SET")
@click.option("-o", "--output", type=PATH, required=True, metavar="DIR", help="A new folder for the bench.")
@design_options
@options.seed_option
def testbench(words: tuple[str, ...], output: Path, dut: Dut, seed: int) -> None:
    """Write a self-checking SystemVerilog bench that needs no Python.

    Name your design with --dut or --top. Without them, the reference design is copied in.
    """
    from cocotb_tb.runners.rtl.standalone import write_bench
    from vectors.sets.stored import VectorSet

    dut, folders = dut.with_sources(words)
    if len(folders) != 1:
        raise InputError(f"name one vector set, got {', '.join(folders) or 'none'} (check the paths)")
    left_out = write_bench(VectorSet(folders[0]), dut.options(seed), output)
    click.echo(f"wrote {output}; in that folder, for example:")
    click.echo("  iverilog -g2012 -s ofdmfx_bench -f files.f -o bench.vvp && vvp bench.vvp")
    click.echo("  fusesoc --cores-root . run --target sim ofdmfx:ofdmfx:bench")
    if left_out:
        click.echo(f"not checked: {'; '.join(left_out)}")
