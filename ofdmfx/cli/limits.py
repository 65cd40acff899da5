"""The options that judge a design against the link's truth."""

import click

from golden.plumbing.errors import InputError
from ofdmfx.cli.options import bundled
from ofdmfx.cli.settings import pair
from vectors.judge.limits import CHECKS, MAX_TRIALS, Conventions, Limits


def _number(text: str, option: str, example: str) -> float:
    try:
        return float(text.strip().lower().removesuffix("db"))
    except ValueError:
        raise InputError(f"{option} takes {example}, got {text!r}") from None


def _numbers(texts: tuple[str, ...], option: str, example: str) -> dict[str, float]:
    pairs = [pair(text, option, example) for text in texts]
    found = {name.lower().replace("-", "_"): _number(value, option, example) for name, value in pairs}
    if len(found) < len(pairs):
        raise InputError(f"{option} names one thing twice (give each once)")
    return found


def _conventions(lag: int, output_scale: tuple[str, ...], bit_order: str | None) -> Conventions:
    places = (bit_order or "").replace(",", " ").split()
    if not all(place.isdecimal() for place in places):
        raise InputError(f"--bit-order takes a list such as 1,0, got {bit_order!r}")
    scales = _numbers(output_scale, "--output-scale", "NAME=FACTOR, such as llr=-0.25")
    return Conventions(lag, scales, tuple(map(int, places)))


def _limits(
    limit: tuple[str, ...],
    waive: tuple[str, ...],
    levels: str | None,
    max_trials: int,
    conventions: Conventions,
) -> Limits:
    levels_db = None
    if levels is not None:
        low, _, high = levels.partition(":")
        levels_db = _number(low, "--levels", "LOW:HIGH in dB"), _number(high, "--levels", "LOW:HIGH in dB")
    metrics = _numbers(limit, "--limit", "METRIC=VALUE, such as nmse=-20")
    return Limits(metrics, tuple(name.lower() for name in waive), levels_db, max_trials, conventions)


_CONVENTIONS = (
    click.option(
        "--lag", type=int, default=0, metavar="FRAMES", help="By which the outputs trail the inputs."
    ),
    click.option(
        "--output-scale",
        multiple=True,
        metavar="NAME=FACTOR",
        help="Multiply an output by this, of either sign.",
    ),
    click.option("--bit-order", metavar="LIST", help="Which of a tone's bits comes at each place."),
)
_CONVENTION_KEYS = ["lag", "output_scale", "bit_order"]
convention_options = bundled("conventions", _conventions, _CONVENTION_KEYS, *_CONVENTIONS)
limit_options = bundled(
    "limits",
    lambda lag, output_scale, bit_order, **rest: _limits(
        **rest, conventions=_conventions(lag, output_scale, bit_order)
    ),
    ["limit", "waive", "levels", "max_trials", *_CONVENTION_KEYS],
    click.option(
        "--limit",
        multiple=True,
        metavar="METRIC=VALUE",
        help="The worst figure allowed against the link's truth.",
    ),
    click.option("--waive", multiple=True, metavar="CHECK", help=f"One of {', '.join(CHECKS)}."),
    click.option(
        "--levels", metavar="LOW:HIGH", help="The design's input range, in dB about the link's level."
    ),
    click.option(
        "--max-trials",
        type=click.IntRange(2, 1 << 20),
        default=MAX_TRIALS,
        metavar="N",
        help=f"The most channels that a limit may take.  [default: {MAX_TRIALS}]",
    ),
    *_CONVENTIONS,
)
