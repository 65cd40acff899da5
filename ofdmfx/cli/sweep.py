"""`sweep`."""

from pathlib import Path
from typing import TYPE_CHECKING

import click

from golden.plumbing.errors import InputError
from ofdmfx.cli import options
from ofdmfx.cli.options import COUNT, PATH
from ofdmfx.cli.output import note, progress, show_json, table
from ofdmfx.cli.settings import Setup, pair, values_of

if TYPE_CHECKING:
    from ofdmfx.studies.workers import Workers

_FRAMES, _FRAMES_FOR_ERRORS = 256, 100_000


@click.command()
@click.argument("name", metavar="BLOCK")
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
@click.option("--store", type=PATH, metavar="DIR", help="Keep finished points here, for later sweeps too.")
@options.setup_options
@options.worker_options
@click.option("--csv", "as_csv", is_flag=True, help="Print CSV.")
@options.json_option
def sweep(
    name: str, snr: str | None, over: tuple[str, ...], metric: str | None, frames: int | None, errors: int | None,
    seed: int, outputs: tuple[Path, ...], store: Path | None, setup: Setup, workers: "Workers", as_csv: bool,
    as_json: bool,
) -> None:  # fmt: skip
    """Measure quality curves, golden beside bit-true.

    A positive loss is worse. After an interruption, the same command resumes.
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
    block, other = setup.block(name), None
    if len(over) > 1:
        raise InputError("a sweep takes one --over (run it again for each value of the other, with --set)")
    if over:
        key, text = pair(over[0], "--over", "KEY=LIST")
        snr, other = (text, None) if key == "snr_db" else (snr, (key, values_of(text)))
    fixed = other or "snr_db" in setup.settings()
    snrs = values_of(snr) if snr is not None else [block.config.snr_db] if fixed else [0, 10, 20, 30, 40]
    frames = frames or (_FRAMES_FOR_ERRORS if errors else _FRAMES)
    with progress(f"sweep {name}", frames * len(snrs) * (len(other[1]) if other else 1)) as advance:
        result = study.sweep(
            block, snrs, other, frames=frames, errors=errors, metric=metric and metric.lower(), seed=seed,
            store=store, workers=workers, progress=advance,
        )  # fmt: skip
    if as_json:
        show_json(result)
    elif as_csv:
        click.echo(plain.as_csv(result["rows"]), nl=False)
    else:
        table(*sheets.sweep(result))
    for text in result["warnings"]:
        note(f"warning: {text}")
    for path in outputs:
        texts = {"csv": plain.as_csv(result["rows"]), "json": plain.as_json(result)}
        kind = path.suffix.lower()[1:]
        write_whole(path, texts.get(kind) or plots.draw(curves.sweep_figure(result), kind))
        note(f"wrote {path}")
