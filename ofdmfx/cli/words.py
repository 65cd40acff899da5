"""`stages` and `size`."""

from pathlib import Path
from typing import TYPE_CHECKING

import click

from golden.plumbing.errors import InputError
from ofdmfx.cli import options
from ofdmfx.cli.options import PATH, POSITIVE
from ofdmfx.cli.output import note, progress, say, show_json, table
from ofdmfx.cli.settings import Setup

if TYPE_CHECKING:
    from ofdmfx.studies.workers import Workers


@click.command()
@click.argument("name", metavar="BLOCK")
@options.frames_option("[default: 256]")
@options.seed_option
@options.setup_options
@options.json_option
def stages(name: str, frames: int | None, seed: int, setup: Setup, as_json: bool) -> None:
    """Show each stage's format, peak, headroom, overflows and SQNR."""
    from ofdmfx.reports import sheets
    from ofdmfx.studies.stages import stage_report

    rows = stage_report(setup.block(name), frames or 256, seed)
    if as_json:
        show_json({"block": name, "stages": rows})
        return
    table(*sheets.stages(rows))
    say("The last column is what the worst of all inputs does to a sum of table products.")


@click.command()
@click.argument("name", metavar="BLOCK")
@click.option("--max-loss-db", type=POSITIVE, default=0.1, help="At the block's snr_db.  [default: 0.1]")
@click.option("-o", "--output", type=PATH, metavar="FILE.toml", help="[default: BLOCK-sized.toml]")
@click.option(
    "--plot", type=PATH, metavar="FILE", help="Loss against bits.  [default: a .png beside the TOML]"
)
@click.option(
    "--metric",
    metavar="NAME",
    help="The one that must have enough errors.  [default: the main one]",
)
@click.option(
    "--headroom-db",
    type=click.IntRange(0, 200),
    default=6,
    metavar="DB",
    help="To keep over each peak.  [default: 6]",
)
@click.option("--keep", multiple=True, metavar="SIGNAL", help="Leave this signal's format alone.")
@options.frames_option("For the search.  [default: by the block's size]")
@options.seed_option
@options.store_option
@options.force_option
@options.setup_options
@options.worker_options
@options.json_option
def size(
    name: str,
    max_loss_db: float,
    output: Path | None,
    plot: Path | None,
    metric: str | None,
    headroom_db: int,
    keep: tuple[str, ...],
    frames: int | None,
    seed: int,
    store: Path | None,
    force: bool,
    setup: Setup,
    workers: "Workers",
    as_json: bool,
) -> int:
    """Search for the shortest words that meet a loss.

    It writes a TOML file that the other commands take as --config. After an interruption, the same command resumes.
    """
    from ofdmfx.reports import curves, plots
    from ofdmfx.reports.config_file import as_toml, is_untouched, signed
    from ofdmfx.studies import size as study
    from vectors.sets.files import check_writable, write_whole

    block, output = setup.block(name), output or Path(f"{name}-sized.toml")
    check_writable(output)
    plot = plot or output.with_suffix(".png")
    kind = plots.kind_of(plot)
    check_writable(plot)
    if output.exists() and not force and not is_untouched(output):
        raise InputError(
            f"{output} holds your own settings (add --force to replace it, or choose another with -o)"
        )
    with progress(f"size {name}", 1) as advance:
        result = study.size(
            block,
            max_loss_db,
            frames=frames,
            seed=seed,
            metric=metric,
            headroom_db=headroom_db,
            keep=",".join(keep).split(",") if keep else (),
            workers=workers,
            progress=advance,
            store=store,
        )
    fresh = result["confirmed_on"]
    loss = " and ".join(f"{db:.3g} dB of {key.upper()}" for key, db in result["losses_db"].items())
    loss += f" at {result['snr_db']:g} dB SNR"
    loss += f", on {fresh['frames']:,} fresh frames with {result['overflows']:,} overflows"
    for key, errors in result["too_few_errors"].items():
        needed = study.errors_needed(max_loss_db)
        note(
            f"warning: {key.upper()} is not held: the golden model made {errors:,} errors, and it takes {needed:,} "
            "(lower snr_db, or raise --frames)"
        )
    if result["unseen"]:
        note(f"warning: not shortened, since no metric that is held sees them: {', '.join(result['unseen'])}")
    if result["reached"]:
        write_whole(plot, plots.draw(curves.size_figure(result), kind))
        write_whole(output, signed(f"# {name}: loses {loss}.\n{as_toml(result['config'])}"))
        note(f"wrote {output} and {plot}")
    if as_json:
        show_json(result | {"file": output if result["reached"] else None})
    elif result["reached"]:
        rows = [
            (r["signal"], r["before"], r["after"], r["stored_bits_before"], r["stored_bits"])
            for r in result["signals"]
        ]
        table(("signal", "was", "is", "bits were", "bits are"), rows, range(3))
        change = f"{abs(result['saving']):.0%} {'fewer' if result['saving'] >= 0 else 'more'}"
        say(
            f"{result['stored_bits']:,} stored bits, {change} than {result['stored_bits_before']:,}. It loses {loss}."
        )
    if not result["reached"]:
        note(
            f"FAIL {max_loss_db:g} dB is out of reach with words of up to 32 bits. The best design loses {loss}."
        )
    return int(not result["reached"])
