"""Options that several commands share."""

import functools
from collections.abc import Callable, Sequence
from dataclasses import fields
from pathlib import Path
from typing import Any, TypeAlias

import click

from ofdmfx.cli.settings import Setup

Command: TypeAlias = Callable[..., Any]
Decorator: TypeAlias = Callable[[Command], Command]
PATH = click.Path(path_type=Path)
COUNT = click.IntRange(1, 100_000_000)


class _Positive(click.ParamType[float]):
    name = "number"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> float:
        number = click.FLOAT.convert(value, param, ctx)
        if not 0 < number < 1e12:
            self.fail(f"{value} is not a positive, finite number.", param, ctx)
        return number


POSITIVE = _Positive()


def choice(*names: str) -> click.Choice[str]:
    """Return a choice that ignores case."""
    return click.Choice(names, case_sensitive=False)


def bundled(name: str, build: Callable[..., Any], keys: Sequence[str], *options: Decorator) -> Decorator:
    """Add `options` to a command, which gets `build(**their values)` as the one argument `name`."""

    def decorate(command: Command) -> Command:
        @functools.wraps(command)
        def run(**values: Any) -> Any:
            bundle = build(**{key: values.pop(key) for key in keys})
            return command(**values, **{name: bundle})

        for option in reversed(options):
            option(run)
        return run

    return decorate


def _hints(**values: Any) -> Any:
    from vectors.readers.pieces import Hints

    for key in "column", "valid":
        values[key] = tuple(name.strip() for name in (values[key] or "").split(",") if name.strip())
    return Hints(**values)


def _workers(jobs: int, scheduler: str | None) -> Any:
    from ofdmfx.studies.workers import Workers

    return click.get_current_context().with_resource(Workers(jobs, scheduler))


setup_options = bundled(
    "setup",
    Setup,
    [field.name for field in fields(Setup)],
    click.option(
        "--preset", metavar="NAME", help="Named settings; `ofdmfx show` lists them.  [default: paper]"
    ),
    click.option(
        "--config",
        type=PATH,
        multiple=True,
        metavar="FILE.toml",
        help="Settings, over the preset and any earlier file.",
    ),
    click.option("--set", "changes", multiple=True, metavar="KEY=VALUE", help="One setting, over the file."),
    click.option("--link", metavar="NAME", help="Run on one of the links that `ofdmfx links` lists."),
)
reader_options = bundled(
    "hints",
    _hints,
    [
        "input_format",
        "radix",
        "values",
        "packing",
        "unpadded",
        "half_order",
        "byte_order",
        "column",
        "valid",
        "frames_in",
        "cell_bits",
        "scope",
        "clock",
        "row_order",
        "msb_index",
    ],
    click.option(
        "--input-format", metavar="NAME", help="For bare samples: int8, uint8, int16, int32, float32..."
    ),
    click.option(
        "--radix", type=choice("hex", "dec", "unsigned", "oct", "bin"), help="The radix of a text file."
    ),
    click.option(
        "--values", type=choice("words", "real"), help="Whether numbers are raw words or real values."
    ),
    click.option(
        "--packing", type=choice("packed", "interleaved"), help="A number is a whole word, or I then Q."
    ),
    click.option("--unpadded", is_flag=True, help="Parts in the file are not sign-extended to whole bytes."),
    click.option(
        "--half-order", type=choice("real-low", "real-high"), help="The half that is the real part."
    ),
    click.option(
        "--byte-order", type=choice("little", "big"), help="For raw and .dat files.  [default: little]"
    ),
    click.option(
        "--column",
        metavar="NAME[,NAME]",
        help="The data's columns, by name or from 1; a variable; a channel.",
    ),
    click.option(
        "--valid", metavar="NAME[,NAME]", help="Take only the rows in which these columns are 1; ~NAME for 0."
    ),
    click.option("--frames-in", type=choice("rows", "columns"), help="Which way a matrix runs."),
    click.option(
        "--cell-bits",
        type=click.Choice([8, 16, 32, 64]),
        help="The width of a cell in a CCS save or a listing.",
    ),
    click.option("--scope", metavar="PATH", help="The design's instance in a waveform, such as tb.dut."),
    click.option("--clock", metavar="NAME", help="The clock in a waveform."),
    click.option(
        "--row-order",
        type=choice("address", "file"),
        help="For rows that have addresses.",
    ),
    click.option(
        "--msb-index",
        type=choice("highest", "lowest"),
        help="Of a bus in single bits or slices.",
    ),
)
worker_options = bundled(
    "workers",
    _workers,
    ["jobs", "scheduler"],
    click.option(
        "-j", "--jobs", type=click.IntRange(1, 1024), default=1, metavar="N", help="Worker processes."
    ),
    click.option("--scheduler", metavar="ADDRESS", help="Run on this Dask cluster."),
)
store_option = click.option(
    "--store", type=PATH, metavar="DIR", help="Keep finished work here, for later runs too."
)
json_option = click.option("--json", "as_json", is_flag=True, help="Print one JSON document.")
seed_option = click.option(
    "--seed", type=click.IntRange(0, 2**63), default=1, metavar="S", help="[default: 1]"
)
coverage_option = click.option(
    "--coverage", type=PATH, metavar="DIR", help="Count what runs in the design, and write that as LCOV."
)
force_option = click.option("--force", is_flag=True, help="Replace what an earlier run wrote.")


def frames_option(text: str) -> Decorator:
    """Return `--frames` with a command's own help."""
    return click.option("--frames", type=COUNT, metavar="N", help=text)


cflags_option = click.option("--cflags", metavar="FLAGS", help="For C, in place of -O2 and the sanitisers.")
long_bits_option = click.option(
    "--long-bits", type=choice("32", "40"), help="For C: the target's long.  [default: 32]"
)
sign_off_option = click.option(
    "--stimulus",
    type=choice("channel", "corners", "mixed", "sign-off"),
    help="For a BLOCK.  [default: sign-off]",
)
