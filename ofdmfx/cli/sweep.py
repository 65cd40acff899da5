"""`sweep`."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

import click

from golden.plumbing.errors import InputError
from ofdmfx.cli import options
from ofdmfx.cli.design import Dut, design_options
from ofdmfx.cli.limits import convention_options
from ofdmfx.cli.options import COUNT, PATH
from ofdmfx.cli.output import note, progress, show_json, table
from ofdmfx.cli.settings import Setup, pair, values_of
from vectors.judge.limits import Conventions, Limits

if TYPE_CHECKING:
    from ofdmfx.studies.workers import Workers

_FRAMES, _FRAMES_FOR_ERRORS = 256, 100_000


@click.command()
@click.argument("names", nargs=-1, required=True, metavar="BLOCK")
@click.option("--snr", metavar="LIST", help="In dB, as 0,10,20 or START:STEP:STOP.  [default: 0:10:40]")
@click.option(
    "--over", multiple=True, metavar="KEY=LIST", help="Also sweep one setting, or the input's level_db."
)
@click.option(
    "--metric", metavar="NAME", help="nmse, mse, ber or another of the block's.  [default: its main one]"
)
@options.frames_option(f"For each point.  [default: {_FRAMES}; with --errors at most {_FRAMES_FOR_ERRORS}]")
@click.option("--errors", type=COUNT, metavar="N", help="Stop a point once both models have made N errors.")
@options.seed_option
@click.option(
    "-o",
    "--output",
    "outputs",
    type=PATH,
    multiple=True,
    metavar="FILE",
    help="A .csv, .json, .png, .svg or .pdf.",
)
@options.store_option
@design_options
@click.option("--sim", metavar="NAME", help="The simulator, for --dut.")
@convention_options
@options.setup_options
@options.worker_options
@click.option("--csv", "as_csv", is_flag=True, help="Print CSV.")
@options.json_option
def sweep(
    names: tuple[str, ...],
    dut: Dut,
    sim: str | None,
    conventions: Conventions,
    snr: str | None,
    over: tuple[str, ...],
    metric: str | None,
    frames: int | None,
    errors: int | None,
    seed: int,
    outputs: tuple[Path, ...],
    store: Path | None,
    setup: Setup,
    workers: "Workers",
    as_csv: bool,
    as_json: bool,
) -> int:
    """Measure quality curves, golden beside bit-true.

    A positive loss is worse. After an interruption, the same command resumes.
    With --dut it measures your design instead, beside plain receivers on the same samples.
    """
    from ofdmfx.reports import curves, plain, plots, sheets
    from ofdmfx.studies import sweep as study
    from vectors.sets.files import check_writable, write_whole

    if as_csv and as_json:
        raise InputError("--csv and --json both print to stdout (choose one, and use -o for the other)")
    for path in outputs:
        if path.suffix.lower()[1:] not in ("csv", "json", *plots.KINDS):
            raise InputError(f"cannot tell the format of {path} (end it in .csv, .json, .png, .svg or .pdf)")
        check_writable(path)
    dut, subjects = dut.with_sources(names)
    if len(subjects) != 1:
        raise InputError(f"name one block or role, got {', '.join(subjects) or 'none'} (check the paths)")
    block, other, how = setup.block(subjects[0]), None, dut.options(seed)
    if how.design is None and (sim or conventions != Conventions() or not block.modelled):
        raise InputError("there is no design to measure (give your own with --dut)")
    if how.design and store:
        raise InputError("--store keeps the points of our models (leave it out with --dut)")
    if len(over) > 1:
        raise InputError("a sweep takes one --over (run it again for each value of the other, with --set)")
    if over:
        key, text = pair(over[0], "--over", "KEY=LIST")
        snr, other = (text, None) if key == "snr_db" else (snr, (key, values_of(text)))
    fixed = other or "snr_db" in setup.settings()
    snrs = values_of(snr) if snr is not None else [block.config.snr_db] if fixed else [0, 10, 20, 30, 40]
    metric = metric and metric.lower()
    if how.design:
        from cocotb_tb.runners.regress import target_of
        from ofdmfx.studies.design_sweep import DesignFailed, sweep_design

        how.design.check()
        how = replace(how, design=how.design.absolute(), target=target_of(how.design), simulator=sim)
        how = replace(how, limits=Limits(conventions=conventions))
        frames = frames or (_FRAMES_FOR_ERRORS if errors else None)
        try:
            with progress(f"sweep {block.name}", 1) as advance:
                result = sweep_design(
                    block,
                    how,
                    snrs,
                    other,
                    frames=frames,
                    errors=errors,
                    metric=metric,
                    workers=workers,
                    progress=advance,
                )
        except DesignFailed as failure:
            note(f"FAIL {block.name}  {failure} (see `ofdmfx regress`)")
            return 1
        sheet, figure = sheets.design_sweep, curves.design_figure
    else:
        frames = frames or (_FRAMES_FOR_ERRORS if errors else _FRAMES)
        with progress(f"sweep {block.name}", frames * len(snrs) * (len(other[1]) if other else 1)) as advance:
            result = study.sweep(
                block,
                snrs,
                other,
                frames=frames,
                errors=errors,
                metric=metric,
                seed=seed,
                store=store,
                workers=workers,
                progress=advance,
            )
        sheet, figure = sheets.sweep, curves.sweep_figure
    if as_json:
        show_json(result)
    elif as_csv:
        click.echo(plain.as_csv(result["rows"]), nl=False)
    else:
        table(*sheet(result))
    for text in result["warnings"]:
        note(f"warning: {text}")
    for path in outputs:
        texts = {"csv": plain.as_csv(result["rows"]), "json": plain.as_json(result)}
        kind = path.suffix.lower()[1:]
        write_whole(path, texts.get(kind) or plots.draw(figure(result), kind))
        note(f"wrote {path}")
    return 0
