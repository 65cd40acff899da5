"""The options that say how far a design may be from the models, for `regress`, `compare` and `report`."""

import click

from ofdmfx.cli.options import bundled
from vectors.judge.tolerance import Tolerance

tolerance_options = bundled(
    "tolerance",
    Tolerance,
    ["lsb", "sqnr_db", "max_loss_db"],
    click.option("--lsb", type=int, metavar="N", help="Each part may be N from the bit-true model."),
    click.option(
        "--sqnr", "sqnr_db", type=float, metavar="DB", help="The least SQNR against the golden model."
    ),
    click.option(
        "--max-loss-db", type=float, metavar="X", help="How much worse than golden the block's metric may be."
    ),
)
