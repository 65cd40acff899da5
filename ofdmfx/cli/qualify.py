"""`qualify`."""

import re
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

import click

from golden.plumbing.errors import InputError
from ofdmfx.cli import options
from ofdmfx.cli.design import Dut, design_options
from ofdmfx.cli.limits import limit_options
from ofdmfx.cli.options import COUNT, POSITIVE
from ofdmfx.cli.output import progress, show_json, show_lines
from ofdmfx.cli.regress import bench_options, vectors_of
from ofdmfx.cli.settings import Setup
from ofdmfx.cli.tolerance import tolerance_options
from vectors.judge.limits import Limits
from vectors.judge.tolerance import Tolerance

if TYPE_CHECKING:
    from ofdmfx.studies.workers import Workers

OPERATORS = "edge", "constant", "index", "term", "sign", "inversion", "condition", "write", "reset"


@click.command()
@click.argument("names", nargs=-1, metavar="BLOCK|DIR")
@click.option("--mutants", type=COUNT, default=200, metavar="N", help="Faults to plant.  [default: 200]")
@click.option("--skip", type=click.IntRange(0), default=0, metavar="N", help="Pass over this many first.")
@click.option(
    "--operator", "operators", type=options.choice(*OPERATORS), multiple=True, help="Only this kind."
)
@click.option("--only", multiple=True, metavar="FILE[:LINE[-LINE]]", help="Only in this place.")
@click.option(
    "--min-score",
    type=click.FloatRange(0, 100),
    default=100.0,
    metavar="PERCENT",
    help="The share that must be caught.  [default: 100]",
)
@click.option("--target", type=options.choice("rtl", "c"), help="[default: by the --dut files, else rtl]")
@click.option("--sim", metavar="NAME", help="verilator or icarus.")
@design_options
@tolerance_options
@limit_options
@click.option("--strict", is_flag=True, help="A warning is a catch.")
@click.option("--clock-mhz", type=POSITIVE, metavar="F", help="The design's clock, for --budget-us.")
@click.option("--budget-us", type=POSITIVE, metavar="T", help="A frame that takes longer is a catch.")
@click.option("--fast", is_flag=True, help="Without cocotb.")
@click.option("--timeout", type=POSITIVE, metavar="SECONDS", help="Wall time for each simulation.")
@options.cflags_option
@click.option(
    "--max-stack", type=click.IntRange(1, 1 << 28), metavar="BYTES", help="For C.  [default: 65536]"
)
@options.long_bits_option
@options.frames_option("For a BLOCK.  [default: 48, and then the stresses and edges]")
@options.sign_off_option
@options.seed_option
@options.setup_options
@options.worker_options
@options.json_option
def qualify(
    names: tuple[str, ...],
    mutants: int,
    skip: int,
    operators: tuple[str, ...],
    only: tuple[str, ...],
    min_score: float,
    target: str | None,
    sim: str | None,
    dut: Dut,
    tolerance: Tolerance,
    limits: Limits,
    strict: bool,
    clock_mhz: float | None,
    budget_us: float | None,
    fast: bool,
    timeout: float | None,
    cflags: str | None,
    max_stack: int | None,
    long_bits: str | None,
    frames: int | None,
    stimulus: str | None,
    seed: int,
    setup: Setup,
    workers: "Workers",
    as_json: bool,
) -> int:
    """Plant faults in Verilog or C, and list those that its regression misses.

    The regression is that of `regress` with the same options, which the design must pass. Without --dut, the
    faults go into the reference design. Your files are not changed.
    """
    from ofdmfx.reports.qualification import lines
    from ofdmfx.studies import qualification
    from ofdmfx.studies.regression import Regression

    dut, subjects = dut.with_sources(names)
    if len(subjects) != 1:
        raise InputError(f"qualify takes one block or set, and got {len(subjects)} (name one)")
    how = bench_options(dut, seed, target, sim, fast, False, cflags, timeout, max_stack, long_bits)
    how = replace(
        how, tolerance=tolerance, limits=limits, strict=strict, clock_mhz=clock_mhz, budget_us=budget_us
    )
    regression = Regression(
        vectors_of(subjects[0], setup, bool(frames or stimulus), False), how, stimulus, frames
    )
    sample = qualification.Sample(mutants, skip, operators, [_place(text) for text in only])
    with progress("qualify", 1) as advance:
        result = qualification.qualify(regression, sample, workers, advance)
    result = {"passed": result["score"] >= min_score} | result
    if as_json:
        show_json(result)
    else:
        show_lines(lines(result))
    return 0 if result["passed"] else 1 if result["missed"] else 2


def _place(text: str) -> tuple[Path, range | None]:
    """Read `--only`.

    >>> [(str(file), lines) for file, lines in map(_place, ["a.c", "a.c:7", "a.c:7-9"])]
    [('a.c', None), ('a.c', range(7, 8)), ('a.c', range(7, 10))]
    """
    if found := re.fullmatch(r"(.+):(\d+)(?:-(\d+))?", text):
        return Path(found[1]), range(int(found[2]), int(found[3] or found[2]) + 1)
    return Path(text), None
