"""`reproduce`."""

from collections import Counter
from pathlib import Path
from typing import TYPE_CHECKING

import click

from ofdmfx.cli import options
from ofdmfx.cli.options import PATH
from ofdmfx.cli.output import note, progress, say, show_json, table

if TYPE_CHECKING:
    from ofdmfx.studies.workers import Workers


@click.command()
@click.argument("papers", nargs=-1, metavar="[PAPER]...")
@click.option("--full", is_flag=True, help="Take more channels, and run the long BER curves.")
@click.option(
    "--seed", type=click.IntRange(0), default=1, show_default=True, metavar="S", help="Picks the channels."
)
@click.option(
    "-o", "--output", type=PATH, metavar="DIR", help="Draw the papers' experiments into this folder."
)
@options.store_option
@options.worker_options
@options.json_option
def reproduce(
    papers: tuple[str, ...],
    full: bool,
    seed: int,
    output: Path | None,
    store: Path | None,
    workers: "Workers",
    as_json: bool,
) -> None:
    """Measure each paper's claims.

    PAPER is al-naffouri, stamoulis, cui, eldar or muenster. A claim that differs is a finding, so the exit
    status is still 0. Where its interval straddles the claim, the verdict is "cannot tell".
    After an interruption, the same command resumes.
    """
    from ofdmfx.reports import plots, sheets
    from ofdmfx.studies.reproduce import reproduce
    from vectors.sets.files import check_writable, write_whole

    if output:
        check_writable(output / "figure.png")
    with progress("reproduce", 1) as advance:
        result, figures = reproduce(papers, full, workers, advance, seed, store)
    if output:
        for figure in figures:
            write_whole(output / f"{figure.name}.png", plots.draw(figure, "png"))
        note(f"wrote {len(figures)} figures to {output}")
    if as_json:
        show_json(result)
        return
    for paper, title in result["papers"].items():
        own = [claim for claim in result["claims"] if claim["paper"] == paper]
        say(title)
        table(*sheets.claims(own))
        for claim in own:
            if claim["reason"] and claim["decisive"]:
                say(f"Differs: {claim['claim']}. {claim['reason']}", 2)
        say()
    count = Counter(map(sheets.verdict, result["claims"]))
    advice = "" if output else " Add -o DIR to draw the experiments."
    say(
        f"{count['holds']} of {len(result['claims'])} claims hold, {count['differs']} differ, and of "
        f"{count['cannot tell']} this run cannot tell.{advice}"
    )
