"""`report`."""

import shlex
import sys
from pathlib import Path
from typing import TYPE_CHECKING

import click

from ofdmfx.cli import options
from ofdmfx.cli.design import Dut, design_options
from ofdmfx.cli.limits import limit_options
from ofdmfx.cli.options import PATH, POSITIVE
from ofdmfx.cli.output import note, progress, show_json
from ofdmfx.cli.settings import Setup, values_of
from ofdmfx.cli.tolerance import tolerance_options
from vectors.judge.limits import Limits
from vectors.judge.tolerance import Tolerance

if TYPE_CHECKING:
    from ofdmfx.studies.workers import Workers


@click.command()
@click.argument("names", nargs=-1, metavar="[BLOCK]...")
@click.option("-o", "--output", type=PATH, required=True, metavar="FILE.html", help="The page to write.")
@click.option("--title", default="ofdmfx design review", metavar="TEXT", help="The page's heading.")
@click.option("--snr", default="0:10:40", metavar="LIST", help="The curves' points.  [default: 0:10:40]")
@options.frames_option("For each point of a curve, and for the stages.  [default: 128]")
@click.option(
    "--clock-mhz", type=POSITIVE, help="Your design's clock, or the DSP's.  [default: 1000 for the DSP]"
)
@click.option(
    "--budget-us", type=POSITIVE, help="In place of the frame period. Over it, the exit status is 1."
)
@click.option(
    "--skip", type=options.choice("regress", "claims"), multiple=True, help="Leave out a slow part."
)
@click.option("--sim", metavar="NAME", help="The simulator.")
@design_options
@tolerance_options
@limit_options
@options.coverage_option
@options.seed_option
@options.setup_options
@options.worker_options
@options.json_option
def report(
    names: tuple[str, ...],
    output: Path,
    title: str,
    snr: str,
    frames: int | None,
    clock_mhz: float | None,
    budget_us: float | None,
    skip: tuple[str, ...],
    sim: str | None,
    dut: Dut,
    seed: int,
    setup: Setup,
    tolerance: Tolerance,
    limits: Limits,
    coverage: Path | None,
    workers: "Workers",
    as_json: bool,
) -> int:
    """Write regressions, curves, formats, cost and claims on one page.

    Without a BLOCK it covers all. With --dut it regresses your design in place of ours.
    """
    from dataclasses import replace

    from golden.plumbing.errors import InputError
    from ofdmfx.reports.coverage import clear_folder, write_folder
    from ofdmfx.reports.page import page
    from ofdmfx.studies.claim import Figure
    from ofdmfx.studies.design_review import review_design
    from ofdmfx.studies.review import Plan, review
    from vectors.blocks.catalogue import summaries
    from vectors.sets.files import check_writable, write_whole

    check_writable(output)
    dut, subjects = dut.with_sources(names)
    how = replace(
        dut.options(seed), simulator=sim, tolerance=tolerance, limits=limits, coverage=coverage is not None
    )
    blocks = [setup.block(name) for name in dict.fromkeys(subjects or summaries())]
    if "regress" in skip and (how.design or sim or tolerance != Tolerance()):
        raise InputError(
            "--skip regress would leave your design, simulator or tolerance unused (leave out one or the other)"
        )
    if coverage:
        if "regress" in skip:
            raise InputError("--coverage is of the regressions (leave out --skip regress)")
        clear_folder(coverage)
    if how.design:
        how.design.check()
        if len(blocks) > 1:
            raise InputError("--dut is one block's design (name that block)")
    plan = Plan(values_of(snr), frames or 128, seed, clock_mhz, budget_us, None if "regress" in skip else how)
    with progress("report", 1) as advance:
        if by_truth := limits != Limits() or not all(block.modelled for block in blocks):
            result, figures = review_design(blocks[0], plan, frames, workers, advance), list[Figure]()
        else:
            result, figures = review(blocks, plan, "claims" not in skip, workers, advance)
    runs = [run for section in result["blocks"] for run in section["regressions"]]
    for run in runs:
        if coverage and run.counts is not None:
            write_folder(coverage / f"{run.block}-{run.target}" if len(runs) > 1 else coverage, run.counts)
    write_whole(output, page(result, figures, title, shlex.join(["ofdmfx", *sys.argv[1:]]), by_truth))
    note(f"wrote {output}")
    for warning in result["warnings"]:
        note(f"warning: {warning}")
    for fault in result["faults"]:
        note(f"not judged: {fault}" if fault in result.get("unjudged", ()) else f"FAIL {fault}")
    if as_json:
        show_json(result)
    return 2 if result["errors"] else int(bool(result["faults"]))
