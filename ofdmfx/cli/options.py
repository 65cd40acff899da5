"""Options that several commands share, and how their text becomes values."""

import functools
import math
import re
import tomllib
from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

import click

from golden.plumbing.errors import InputError

if TYPE_CHECKING:
    from vectors.blocks.interface.block import Block

Command: TypeAlias = Callable[..., Any]
Decorator: TypeAlias = Callable[[Command], Command]
PATH = click.Path(path_type=Path)
COUNT = click.IntRange(1, 100_000_000)
_MAX_POINTS = 10_000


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


def value_of(text: str) -> Any:
    """Read a setting as TOML, as a list with bare commas, or else as text.

    >>> [value_of(text) for text in ("3", ".5", "True", "0,2", "half-up", "[1, 2]")]
    [3, 0.5, True, [0, 2], 'half-up', [1, 2]]
    """
    text = text.strip()
    try:
        return tomllib.loads(f"v = {text.lower() if text.lower() in ('true', 'false') else text}")["v"]
    except (tomllib.TOMLDecodeError, RecursionError):
        if "," in text:
            return [value_of(item) for item in text.strip("[]").split(",") if item.strip()]
    try:
        return int(text) if text.isdecimal() else float(text)
    except ValueError:
        return text


def pair(text: str, option: str, example: str) -> tuple[str, str]:
    """Split KEY=VALUE."""
    key, equals, value = text.partition("=")
    if not (equals and key.strip() and value.strip()):
        raise InputError(f"{option} takes {example}, got {text!r}")
    return key.strip(), value


def values_of(text: str) -> list[Any]:
    """Read a list of points, each a value or START:STEP:STOP.

    >>> values_of("0:10:20,25")
    [0, 10, 20, 25]
    """
    points = []
    for item in filter(None, re.split(r"[,\s]+", text)):
        ends = [value_of(end) for end in item.split(":")]
        if len(ends) == 1:
            points += ends
            continue
        numbers = len(ends) == 3 and all(isinstance(end, int | float) and math.isfinite(end) for end in ends)
        if not (numbers and ends[1] and 0 <= (ends[2] - ends[0]) / ends[1] < _MAX_POINTS):
            raise InputError(
                f"{item!r} is not START:STEP:STOP with at most {_MAX_POINTS:,} points (try 0:5:30)"
            )
        points += [
            round(ends[0] + i * ends[1], 12) for i in range(int((ends[2] - ends[0]) / ends[1] + 1e-9) + 1)
        ]
    if not points:
        raise InputError(f"{text!r} lists no values (try 0,10,20)")
    return points


def _lowered(settings: Any) -> Any:
    """Every key is lower case, so take it in any case."""
    if not isinstance(settings, dict):
        return settings
    lowered = {key.lower().replace("-", "_"): _lowered(value) for key, value in settings.items()}
    if len(lowered) < len(settings):
        raise InputError(f"two of the settings {', '.join(settings)} differ only in spelling (keep one)")
    return lowered


@dataclass(frozen=True)
class Setup:
    """What `--preset`, `--config` and `--set` said."""

    preset: str | None = None
    config: tuple[Path, ...] = ()
    changes: tuple[str, ...] = ()

    def __bool__(self) -> bool:
        return bool(self.preset or self.config or self.changes)

    def settings(self) -> dict[str, Any]:
        """Return the files' settings under those of `--set`."""
        from vectors.blocks.interface.config import merged
        from vectors.formats.text import read_toml

        pairs = (pair(text, "--set", "KEY=VALUE") for text in self.changes)
        changes = [{key: value_of(value)} for key, value in pairs]
        return merged(*map(_lowered, [*map(read_toml, self.config), *changes]))

    def block(self, name: str) -> "Block[Any]":
        """Build the block, tables and all."""
        from vectors.blocks.chain import create

        block = create(name, self.preset, self.settings())
        _ = block.tables
        return block

    def flags(self) -> list[str]:
        """Return the options that say the same."""
        named = {"--preset": filter(None, [self.preset]), "--config": self.config, "--set": self.changes}
        return [word for flag, values in named.items() for value in values for word in (flag, str(value))]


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
json_option = click.option("--json", "as_json", is_flag=True, help="Print one JSON document.")
seed_option = click.option(
    "--seed", type=click.IntRange(0, 2**63), default=1, metavar="S", help="[default: 1]"
)
force_option = click.option("--force", is_flag=True, help="Replace what an earlier run wrote.")


def frames_option(text: str) -> Decorator:
    """Return `--frames` with a command's own help."""
    return click.option("--frames", type=COUNT, metavar="N", help=text)
