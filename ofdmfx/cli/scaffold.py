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
@click.option("--reference", is_flag=True, help="Write the finished firmware, with --lang c or asm.")
@click.option(
    "-o", "--output", type=PATH, required=True, metavar="DIR", help="Where to write. No file is replaced."
)
@source_options
@options.setup_options
def scaffold(
    name: str, more: tuple[str, ...], lang: str, reference: bool, output: Path, sources: Sources, setup: Setup
) -> None:
    """Write a skeleton with the right ports, which fails until it is filled in.

    With --reference, write the finished C or C64x+ assembly, with its tables, its headers and an example.
    With --lang asm alone, write only that assembly and the bench's header.
    With --lang dpi, write the bit-true model as a DPI-C package, with a scoreboard for your own bench.
    With --dut, write a first port map for that design instead, from its own port list.
    """
    from cocotb_tb.scaffolding.write import write_firmware, write_port_map, write_skeleton

    sources, others = sources.with_sources(more)
    if others:
        raise InputError(f"{others[0]} is not a source file (name one block, and sources after --dut)")
    design = sources.design()
    if reference and design:
        raise InputError("--reference writes our firmware, and --dut a port map for your design (choose one)")
    if reference and lang not in ("c", "asm"):
        raise InputError("--reference writes firmware (add --lang c or --lang asm)")
    if reference:
        written = write_firmware(setup.block(name), lang, output)
        flags = ["--dut", *(str(p) for p in written if p.parent == output and p.suffix == f".{lang}")]
    elif design:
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
