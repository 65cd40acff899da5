"""`ofdmfx.regress` and `ofdmfx.compare`. They run the commands' own code, and so take all of their options."""

import json
import os
import tempfile
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

import click
import numpy as np

from cocotb_tb.runners.comparison import Comparison
from cocotb_tb.runners.result import Result
from fixedpoint import Fixed
from golden.plumbing.errors import InputError
from ofdmfx.cli import regress as regress_command
from ofdmfx.cli import sets
from ofdmfx.cli.output import Kept
from ofdmfx.reports import verdicts
from ofdmfx.studies.workers import Recipe
from vectors.blocks.interface.block import Block
from vectors.sets.stored import VectorSet


class _Printed:
    """True if it passed. It prints as the command does, so that a failed `assert` reads as the command's output."""

    passed: bool

    def lines(self) -> Iterable[verdicts.Line]:
        """Return what the command prints."""
        raise NotImplementedError

    def __bool__(self) -> bool:
        return self.passed

    def __repr__(self) -> str:
        return "\n".join(map(str, self.lines()))


@dataclass(frozen=True, repr=False)
class RegressVerdict(_Printed, Result):
    """The keys of one result of `regress --json` as attributes, and the typed `findings` behind them."""

    def lines(self) -> Iterable[verdicts.Line]:
        return verdicts.regression(self)


@dataclass(frozen=True, repr=False)
class CompareVerdict(_Printed, Comparison):
    """The keys of `compare --json` as attributes, and the typed `findings` behind them."""

    def lines(self) -> Iterable[verdicts.Line]:
        return verdicts.comparison(self)


def regress(subject: "str | os.PathLike[str] | VectorSet | Block[Any]", /, **options: Any) -> RegressVerdict:
    """Regress a design on a set, a block or a role, as `ofdmfx regress` does.

    An option has its flag's name, with a list for one that repeats and a dict for NAME=VALUE. Any other keyword is
    a setting. Bad input raises `InputError`, and a design that cannot be built gives a verdict with an `error`.
    """
    words = [str(subject.folder if isinstance(subject, VectorSet) else subject)]
    if isinstance(subject, Block):
        recipe = Recipe.of(subject)
        words = [recipe.name, *_option_words("--set", json.loads(recipe.given))]
    own, settings = _sorted(regress_command.regress, options)
    result = _run(regress_command.regress, [*words, *own, *_option_words("--set", settings)])
    return RegressVerdict(**{field.name: getattr(result, field.name) for field in fields(Result)})


def compare(stored: "str | os.PathLike[str] | VectorSet", /, *files: Any, **options: Any) -> CompareVerdict:
    """Compare dumps with a set, as `ofdmfx compare` does.

    Give each signal as a keyword, or in a dict: a file, an array as a .npy file would hold it, or `Fixed` words.
    A set with one output takes that alone too. Options are as for `regress`.
    """
    own, named = _sorted(sets.compare, options)
    given = [
        pair for one in (*files, named) for pair in (one.items() if isinstance(one, Mapping) else [("", one)])
    ]
    with tempfile.TemporaryDirectory(prefix="ofdmfx-arrays-") as folder:
        words = [str(stored.folder if isinstance(stored, VectorSet) else stored)]
        for number, (name, values) in enumerate(given):
            if not isinstance(values, str | os.PathLike):
                array, values = values, Path(folder) / f"{name or number}.npy"
                np.save(values, array.to_float() if isinstance(array, Fixed) else array)
            words.append(f"{name}={values}" if name else str(values))
        result = _run(sets.compare, [*words, *own])
    return CompareVerdict(**{field.name: getattr(result, field.name) for field in fields(Comparison)})


def _sorted(command: click.Command, keywords: Mapping[str, Any]) -> tuple[list[str], dict[str, Any]]:
    """Return the command line for the keywords that are a command's options, and the other keywords."""
    flags = {
        key: option.opts[-1]
        for option in command.params
        if isinstance(option, click.Option) and option.name not in ("as_json", "everything")
        for key in (str(option.name), option.opts[-1].lstrip("-").replace("-", "_"))
    }
    words = [
        word for key, value in keywords.items() if key in flags for word in _option_words(flags[key], value)
    ]
    return words, {key: value for key, value in keywords.items() if key not in flags}


def _option_words(flag: str, value: Any) -> Iterator[str]:
    if isinstance(value, Mapping):
        yield from (f"{flag}={pair}" for pair in _pairs(value, quoted=flag == "--set"))
    elif isinstance(value, list | tuple):
        separator = {"--levels": ":", "--bit-order": ",", "--cflags": " "}.get(flag)
        items = [separator.join(map(str, value))] if separator else value
        yield from (f"{flag}={item}" for item in items)
    elif value is True:
        yield flag
    elif value is not None and value is not False:
        yield f"{flag}={value}"


def _pairs(values: Mapping[str, Any], quoted: bool, scope: str = "") -> Iterator[str]:
    for name, value in values.items():
        if isinstance(value, Mapping):
            yield from _pairs(value, quoted, f"{scope}{name}.")
        elif value is not None:
            yield f"{scope}{name}={json.dumps(value, default=lambda array: array.tolist()) if quoted else value}"


def _run(command: click.Command, words: list[str]) -> Any:
    kept = Kept()
    try:
        with command.make_context(command.name, words, obj=kept) as context:
            command.invoke(context)
    except click.UsageError as error:
        raise InputError(error.format_message()) from None
    return kept.verdicts[0]
