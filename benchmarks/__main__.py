"""The command `python -m benchmarks`."""

import os
import platform
import re
import tempfile
from collections.abc import Callable
from importlib import metadata
from pathlib import Path

import click
from threadpoolctl import threadpool_limits

from benchmarks import benches, blocks, c64x, commands, links, peers, receivers, surroundings
from benchmarks.pages import DOCS, write_table
from cocotb_tb.simulators import verilator
from ofdmfx.reports.plain import Sheet, as_markdown

PACKAGES = "numpy", "numba", "apytypes", "fxpmath", "cocotb", "cocotbext-axi"


def _machine(_: Path) -> Sheet:
    about = Path("/proc/cpuinfo").read_text() if Path("/proc/cpuinfo").exists() else ""
    name = re.search(r"model name\s*: (.*)", about)
    vectors = next((kind for kind in ("avx512bw", "avx2") if kind in about), "")
    processor = f"{name[1] if name else platform.machine()}, {os.cpu_count()} cores, {vectors}".rstrip(", ")
    versions = ", ".join(f"{package} {metadata.version(package)}" for package in PACKAGES)
    versions += f", Verilator {verilator.installed().label}"
    return Sheet(
        ("processor", "software"), [(processor, f"Python {platform.python_version()}, {versions}")], (0, 1)
    )


TABLES: dict[str, Callable[[Path], Sheet]] = {
    "machine": _machine,
    "peers": lambda _: peers.table(),
    "blocks": lambda _: blocks.table(),
    "surroundings": surroundings.table,
    "links": lambda _: links.speed(),
    "link-memory": lambda _: links.memory(),
    "benches": benches.table,
    "vhdl": benches.vhdl,
    "sign-off": benches.sign_off,
    "c64x": c64x.table,
    "receivers": receivers.table,
    "start-up": commands.start_up,
    "first-use": commands.first_use,
    "cores": commands.cores,
    "growth": commands.growth,
}
PAGES = {"c64x": "c64x.md", "receivers": "assembly.md"}


@click.command()
@click.argument("names", nargs=-1, type=click.Choice(list(TABLES)))
@click.option("--write", is_flag=True, help="Put the tables into their pages under docs/ too.")
def main(names: tuple[str, ...], write: bool) -> None:
    """Measure these tables, or all of them. Run it on an idle machine."""
    os.environ["OFDMFX_THREADS"] = "1"
    for name in names or TABLES:
        with tempfile.TemporaryDirectory(prefix="ofdmfx-benchmark-") as folder, threadpool_limits(1):
            text = as_markdown(TABLES[name](Path(folder)))
        click.echo(f"{name}\n\n{text}")
        if write:
            write_table(DOCS / PAGES.get(name, "performance.md"), name, text)


if __name__ == "__main__":
    main()
