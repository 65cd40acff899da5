"""Reads settings, pairs and lists of points from the text of a command line."""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from tomllib import TOMLDecodeError
from typing import TYPE_CHECKING, Any, TypeAlias

from golden.plumbing.errors import InputError
from vectors.formats.text import check_keys, parse_toml, read_toml

if TYPE_CHECKING:
    from vectors.blocks.interface.block import Block

Command: TypeAlias = Callable[..., Any]
_MAX_POINTS = 100_000


def value_of(text: str) -> Any:
    """Read a setting as TOML, as a list with bare commas, or else as text.

    >>> [value_of(text) for text in ("3", ".5", "True", "0,2", "half-up", "[1, 2]")]
    [3, 0.5, True, [0, 2], 'half-up', [1, 2]]
    """
    text = text.strip()
    try:
        return parse_toml(f"v = {text.lower() if text.lower() in ('true', 'false') else text}", "a setting")[
            "v"
        ]
    except TOMLDecodeError:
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
    check_keys(key, option)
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
        if len(points) > _MAX_POINTS:
            raise InputError(f"{text!r:.60} lists over {_MAX_POINTS:,} points (take larger steps)")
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
    """What `--preset`, `--config`, `--set` and `--link` said."""

    preset: str | None = None
    config: tuple[Path, ...] = ()
    changes: tuple[str, ...] = ()
    link: str | None = None

    def __bool__(self) -> bool:
        return bool(self.preset or self.config or self.changes or self.link)

    def settings(self) -> dict[str, Any]:
        """Return the files' settings under those of `--set`."""
        from vectors.config import merged

        pairs = (pair(text, "--set", "KEY=VALUE") for text in self.changes)
        changes = [{key: value_of(value)} for key, value in pairs]
        if self.link:
            changes.append({"link": self.link})
        return merged(*map(_lowered, [*map(read_toml, self.config), *changes]))

    def block(self, name: str) -> "Block[Any]":
        """Build the block, tables and all."""
        from vectors.blocks.pipeline import create

        block = create(name, self.preset, self.settings())
        _ = block.tables
        return block

    def flags(self) -> list[str]:
        """Return the options that say the same."""
        named = {"--preset": filter(None, [self.preset]), "--config": self.config, "--set": self.changes}
        named["--link"] = filter(None, [self.link])
        return [word for flag, values in named.items() for value in values for word in (flag, str(value))]
