"""The command `python -m benchmarks.route`."""

import re
import shlex
import subprocess
import sys
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import click

import ofdmfx
from benchmarks.pages import DOCS, write_table
from benchmarks.route import flow, gates, tools
from cocotb_tb.reference import targets
from cocotb_tb.reference.rtl_design import reference_timing
from golden.plumbing.errors import InputError
from ofdmfx.reports.plain import Sheet, as_markdown
from vectors.blocks.catalogue import built_in
from vectors.blocks.interface.block import Block

PAGE = DOCS / "reference-designs.md"
DESIGNS = [name for name in (*built_in(), "fft+model-reduction+fir-mmse") if "rtl" in targets(name)]
OTHER_PRESETS = {"fir-mmse": ["five-tap"]}
HEADERS = "design", "preset", *flow.CAPACITY, "seed", "MHz", "cycles a frame", "MHz needed", "keeps up"


class _CannotRun(click.ClickException):
    exit_code = 2


def verdict(mhz: float | None, cycles: int, frame_us: float | None) -> list[Any]:
    """Return the last four cells of the row of a design that fits. It has no clock rate unless it was routed."""
    needed = cycles / frame_us if frame_us else None
    answer = (
        "not routed" if mhz is None else "no link" if needed is None else "yes" if mhz >= needed else "no"
    )
    return [mhz and f"{mhz:.1f}", cycles, needed and f"{needed:,.1f}", answer]


def _rows(name: str, preset: str, seed: int | None) -> Iterator[list[Any]]:
    """Yield the row of a preset, and that of `small` too if the paper's size does not fit. No seed, no routing."""
    block = ofdmfx.block(name, preset)
    netlist = flow.synthesise(block)
    start = [f"`{name}`", preset, *(netlist.used.get(resource) for resource in flow.CAPACITY)]
    if short := flow.excess(netlist.used):
        yield [*start, None, None, None, None, f"does not fit: {', '.join(short)}"]
        if preset == "paper":
            yield from _rows(name, "small", seed)
    else:
        cycles = flow.frame_cycles(block, netlist)
        routed = None if seed is None else flow.route(netlist, seed)
        yield [*start, routed and routed.seed, *verdict(routed and routed.mhz, cycles, block.frame_us)]


def merged(old: str, new: str) -> str:
    """Return the new table, with the old rows of the designs that it lacks if the same tools made both."""

    def rows(table: str, name: str) -> list[str]:
        return re.findall(rf"^\| `{re.escape(name)}` .*\n", table, re.MULTILINE)

    head = new[: new.index("| `")]
    kept = old if old.startswith(head) else ""
    return head + "".join(row for name in DESIGNS for row in rows(new, name) or rows(kept, name))


@click.group()
def main() -> None:
    """Place and route the reference RTL, and simulate what was routed. Finished steps are cached."""


@main.command()
@click.argument("names", nargs=-1, type=click.Choice(DESIGNS), metavar="[BLOCK]...")
@click.option("--write", is_flag=True, help="Put the rows into docs/reference-designs.md.")
@click.option(
    "--unrouted",
    multiple=True,
    type=click.Choice(DESIGNS),
    metavar="BLOCK",
    help="Stop this one after synthesis.",
)
@click.option("--seed", default=1, type=click.IntRange(min=1), show_default=True, help="The placer's first.")
def table(names: Sequence[str], write: bool, unrouted: Sequence[str], seed: int) -> None:
    """Print the area, clock rate and pace of these designs, or of all."""
    rows = []
    for name in names or DESIGNS:
        click.echo(name, err=True)
        try:
            for preset in "paper", *OTHER_PRESETS.get(name, []):
                rows += _rows(name, preset, None if name in unrouted else seed)
        except InputError as error:
            raise _CannotRun(f"{name}: {error}") from None
    made = f"{flow.PART}, Yosys {tools.version(tools.YOSYS)} and nextpnr {tools.version(tools.NEXTPNR)}:\n\n"
    text = made + as_markdown(Sheet(HEADERS, rows, (0, 1, len(HEADERS) - 1)))
    click.echo(text)
    if write:
        write_table(PAGE, "route", text, merged)


def _regress(block: Block[Any], vectors: Path, design: Path) -> int:
    """Run `ofdmfx regress` on a netlist, held to the timing of its source, and return the exit status."""
    timing = reference_timing(block)
    words = ["regress", str(vectors), "--dut", str(design), "--top", design.stem.removesuffix("_damaged")]
    for key in "latency", "interval":
        values = {timing.value(key, port) for port in block.ports("output")}
        if len(values) == 1 and values != {None}:
            words += [f"--{key}", str(*values)]
    click.echo(f"$ ofdmfx {shlex.join(words)}")
    return subprocess.run([sys.executable, "-m", "ofdmfx", *words], check=False).returncode


@main.command()
@click.argument("name", type=click.Choice(DESIGNS), metavar="BLOCK")
@click.option("--preset", default="paper", show_default=True)
@click.option("-o", "folder", default="build/netlist", type=Path, show_default=True, help="For the files.")
def netlist(name: str, preset: str, folder: Path) -> None:
    """Regress a design's netlist, and then a copy with one wire cut.

    Exits with 1 unless the first passes and the second fails.
    """
    try:
        block = ofdmfx.block(name, preset)
        made = flow.synthesise(block)
        if short := flow.excess(made.used):
            raise InputError(
                f"{name} needs more {' and '.join(short)} than the part has (try --preset small)"
            )
        vectors = ofdmfx.export(block, folder / name, stimulus="mixed", force=True).folder
        whole, cut = folder / f"{made.top}.sv", folder / f"{made.top}_damaged.sv"
        gates.write_verilog(made.read(), made.top, whole)
        gates.write_verilog(gates.damaged(made.read()), made.top, cut)
    except InputError as error:
        raise _CannotRun(str(error)) from None
    if _regress(block, vectors, whole) != 0:
        raise click.ClickException("the netlist does not pass")
    if _regress(block, vectors, cut) != 1:
        raise click.ClickException("the damaged netlist does not fail")
    click.echo("The netlist passes, and the damaged one fails.")


if __name__ == "__main__":
    main()
