"""`cost`."""

import click

from golden.plumbing.errors import InputError
from ofdmfx.cli import options
from ofdmfx.cli.options import POSITIVE
from ofdmfx.cli.output import note, say, show_json, table
from ofdmfx.cli.settings import Setup


@click.command()
@click.argument("name", metavar="BLOCK")
@click.option("--clock-mhz", type=POSITIVE, default=1000.0, help="The DSP's clock.  [default: 1000]")
@click.option(
    "--budget-us", type=POSITIVE, help="Exit with 1 if a frame can take longer, or 2 if that cannot be told."
)
@options.frames_option("Channel frames that are counted.  [default: 64]")
@options.seed_option
@options.setup_options
@click.option("--csv", "as_csv", is_flag=True, help="Print the stages as CSV.")
@options.json_option
def cost(
    name: str,
    clock_mhz: float,
    budget_us: float | None,
    frames: int | None,
    seed: int,
    setup: Setup,
    as_csv: bool,
    as_json: bool,
) -> int:
    """Count FLOPs, C64x+ cycles and memory, against the frame period.

    BLOCK may be a pipeline, such as model-reduction+fir-mmse.
    """
    from ofdmfx.reports import plain, sheets
    from ofdmfx.studies import cost as study

    if as_csv and as_json:
        raise InputError("--csv and --json both print to stdout (choose one)")
    result = study.cost(setup.block(name), frames or 64, seed, clock_mhz, budget_us)
    if as_json:
        show_json(result)
    elif as_csv:
        total = {
            key: result.get(key, "total")
            for key in ("stage", "flops", "c64x_cycles", "worst_flops", "worst_c64x_cycles")
        }
        click.echo(
            plain.as_csv([row | {"cycles_are": result["cycles_from"]} for row in [*result["stages"], total]]),
            nl=False,
        )
        note(f"{study.verdict(result)}. {result['note']}")
    else:
        say(f"{name}, for one frame")
        for sheet in (
            sheets.cost(result),
            sheets.paper_costs(result),
            sheets.memory(result),
            sheets.timing(result["rtl_timing"]),
        ):
            if sheet.rows:
                say()
                table(*sheet)
        say()
        say(f"{study.HEADLINES.get(result['budget_verdict'], '')} {study.verdict(result)}.".lstrip())
        bound = (
            " The worst case is a bound: searches run to their caps, and branches take the longer way."
            if result["data_dependent"]
            else ""
        )
        say(result["note"] + bound)
    return 0 if budget_us is None else {True: 0, False: 1, None: 2}[result["within_budget"]]
