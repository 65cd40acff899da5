"""Waveforms: their variables, and the values of some of them at each clock edge.

VCD is parsed here, since the libraries that read it hold or map the whole file. `fst.py` turns FST into VCD.
"""

import re
import subprocess
import sys
import tempfile
from collections.abc import Generator, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass
from itertools import chain, takewhile
from pathlib import Path
from typing import IO

from golden.plumbing.errors import InputError
from vectors.formats.text import encoding_of, open_text

_BLOCK = 1 << 18
_MAX_BITS = 1 << 16
_FOUR_STATES = str.maketrans("lhLHXzZuUwW-", "0101xxxxxxxx")


@dataclass(frozen=True)
class Variable:
    """A signal. `name` keeps its range, and variables that share a `code` are one net."""

    scope: tuple[str, ...]
    name: str
    bits: int
    code: str
    kind: str


def _split(stream: IO[str], path: Path) -> Iterator[list[str]]:
    rest = ""
    while block := stream.read(_BLOCK):
        tokens = (rest + block).split()
        rest = "" if block[-1].isspace() else tokens.pop()
        if len(rest) > _BLOCK:
            raise InputError(f"{path} has a value of over {_BLOCK:,} characters (dump fewer signals)")
        yield tokens
    yield rest.split()


def _skip_past(keyword: str, tokens: Iterator[str]) -> None:
    for token in tokens:
        if token == keyword:
            return


class Waveform:
    """A VCD or an FST file. Times are in `unit`."""

    def __init__(self, path: Path) -> None:
        self.path, self.format = path, "VCD" if encoding_of(path) else "FST"
        self.variables: list[Variable] = []
        self.unit, self._tick = "ticks", 1
        with closing(self._blocks(())) as blocks:
            self._declare(chain.from_iterable(blocks))

    @property
    def place(self) -> str:
        """The wording of a time."""
        return f"time {{:,}} {self.unit}"

    def _blocks(self, codes: Sequence[str]) -> Generator[list[str], None, None]:
        if self.format == "VCD":
            with open_text(self.path) as stream:
                yield from _split(stream, self.path)
            return
        # The library calls back instead of yielding, and a damaged file can abort it, so it has its own process.
        command = [
            sys.executable,
            "-P",
            str(Path(__file__).with_name("fst.py")),
            str(self.path.resolve()),
            *codes,
        ]
        with (
            tempfile.TemporaryFile() as log,
            subprocess.Popen(command, stdout=subprocess.PIPE, stderr=log, encoding="utf-8") as child,
        ):
            try:
                yield from _split(child.stdout, self.path) if child.stdout else ()
                if child.wait():
                    log.seek(0)
                    cause = "".join(log.read(4096).decode(errors="replace").strip().splitlines()[-1:])
                    raise InputError(
                        f"cannot read {self.path} as FST: {cause:.200} (write it again, or as VCD)"
                    )
            finally:
                child.kill()

    def _declare(self, tokens: Iterator[str]) -> None:
        scope: list[str] = []
        for keyword in tokens:
            words = list(takewhile("$end".__ne__, tokens)) if keyword.startswith("$") else []
            if keyword == "$enddefinitions":
                return
            if keyword == "$scope":
                scope.append("".join(words[1:]).lstrip("\\"))
            elif keyword == "$upscope":
                scope = scope[:-1]
            elif keyword == "$timescale" and (
                found := re.fullmatch(r"(\d{1,6})(?:\.0*)?([fpnum]?s)", "".join(words))
            ):
                self._tick, self.unit = max(int(found[1]), 1), found[2]
            elif keyword == "$var":
                if len(words) < 4 or not re.fullmatch(r"[0-9]{1,9}", words[1]):
                    raise InputError(
                        f"{self.path} has a broken $var: {' '.join(words)!r:.60} (write it again)"
                    )
                if 0 < int(words[1]) <= _MAX_BITS and words[0] not in (
                    "real",
                    "realtime",
                    "string",
                    "event",
                    "parameter",
                ):
                    name = "".join(words[3:]).lstrip("\\")
                    self.variables.append(
                        Variable(tuple(filter(None, scope)), name, int(words[1]), words[2], words[0])
                    )
        raise InputError(f"{self.path} ends before its $enddefinitions (is it cut short?)")

    def steps(self, variables: Sequence[Variable]) -> Iterator[tuple[int, dict[str, str]]]:
        """Yield each time, with the new bits (0, 1 or x) of those variables that change at it, by code."""
        widths = {variable.code: variable.bits for variable in variables}
        time, stamp, changes = 0, (0, ""), dict[str, str]()
        with closing(self._blocks(list(widths))) as blocks:
            tokens = chain.from_iterable(blocks)
            _skip_past("$enddefinitions", tokens)
            for token in tokens:
                mark = token[0]
                if mark in "bBrRsS":
                    code, value = next(tokens, ""), token[1:]
                elif mark == "#":
                    # Migen writes fractions of a tick. They order the steps, and are not reported.
                    found = re.fullmatch(r"#([0-9]{1,18})(?:\.([0-9]*))?", token)
                    if not found or (now := (int(found[1]), (found[2] or "").rstrip("0"))) < stamp:
                        raise InputError(
                            f"{self.path} has the time {token:.40} after {time:,} {self.unit} (is it cut short?)"
                        )
                    if now > stamp:
                        yield time, changes
                        time, stamp, changes = now[0] * self._tick, now, {}
                    continue
                elif mark == "$":
                    if token == "$comment":
                        _skip_past("$end", tokens)
                    continue
                else:
                    code, value = token[1:], mark
                if bits := widths.get(code):
                    if value.strip("01"):
                        value = value.removeprefix("0b").translate(_FOUR_STATES)
                    if value.strip("01x") or not 0 < len(value) <= bits:
                        raise InputError(
                            f"{self.path} at {time:,} {self.unit}: {token!r:.40} is not {bits} bits (write it again)"
                        )
                    changes[code] = value.rjust(bits, "x" if value[0] == "x" else "0")
        yield time, changes

    def edges(self, clock: Variable, variables: Sequence[Variable]) -> Iterator[tuple[int, dict[str, str]]]:
        """Yield the time of each rising edge, with what a register would see: the values just before it.

        The same dictionary comes every time.
        """
        values = {variable.code: "x" * variable.bits for variable in (clock, *variables)}
        for time, changes in self.steps([clock, *variables]):
            if values[clock.code] == "0" and changes.get(clock.code) == "1":
                yield time, values
            values.update(changes)
