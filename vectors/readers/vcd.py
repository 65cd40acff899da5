"""Waveforms: their variables, and the values of some of them at each clock edge.

VCD is parsed here, since the libraries that read it hold or map the whole file. `fst.py` turns FST into VCD.
"""

import re
import subprocess
import sys
import tempfile
from collections.abc import Generator, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from itertools import chain, groupby, takewhile
from pathlib import Path
from typing import IO

from golden.plumbing.errors import InputError
from vectors.formats.text import encoding_of, open_text

_BLOCK = 1 << 18
_MAX_BITS = 1 << 16
_FOUR_STATES = str.maketrans("lhLHXzZuUwW-", "0101xxxxxxxx")
_PORT_STATES = str.maketrans("DdLlUuHhNZXT?FAaBbCcf", "00001111" + "x" * 13)
"""The levels of an extended VCD (IEEE 1364, `$dumpports`), whose letters also say which side drives a port."""


@dataclass(frozen=True)
class Variable:
    """A signal. `name` keeps its range, and variables that share a `code` are one net.

    An `ascending` one is a bit of a bus that was declared like [0:31].
    """

    scope: tuple[str, ...]
    name: str
    bits: int
    code: str
    kind: str
    ascending: bool = False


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


def _width(text: str) -> int | None:
    """Read the size of a variable, which an extended VCD gives as a range."""
    if found := re.fullmatch(r"\[(-?[0-9]{1,9}):(-?[0-9]{1,9})\]", text):
        return abs(int(found[1]) - int(found[2])) + 1
    return int(text) if re.fullmatch(r"[0-9]{1,9}", text) else None


def _with_directions(variables: list[Variable], selects: dict[int, int]) -> list[Variable]:
    """Mark the bits of ascending buses. `selects` has the index of each variable that is one bit of a bus.

    A simulator declares those from the left of the range, which is the most significant bit.
    """

    def bus(at: int) -> tuple[tuple[str, ...], str]:
        return variables[at].scope, variables[at].name.rpartition("[")[0]

    ascending: set[int] = set()
    for _, group in groupby(sorted(selects, key=bus), bus):
        places = list(group)
        indices = [selects[at] for at in places]
        if len(places) > 1 and indices == list(range(indices[0], indices[0] + len(places))):
            ascending.update(places)
    return [replace(v, ascending=True) if at in ascending else v for at, v in enumerate(variables)]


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
        selects: dict[int, int] = {}
        for keyword in tokens:
            words = list(takewhile("$end".__ne__, tokens)) if keyword.startswith("$") else []
            if keyword == "$enddefinitions":
                self.variables = _with_directions(self.variables, selects)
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
                if len(words) < 4 or (bits := _width(words[1])) is None:
                    raise InputError(
                        f"{self.path} has a broken $var: {' '.join(words)!r:.60} (write it again)"
                    )
                if 0 < bits <= _MAX_BITS and words[0] not in (
                    "real",
                    "realtime",
                    "string",
                    "event",
                    "parameter",
                ):
                    name = "".join(words[3:]).lstrip("\\")
                    # An index that is part of the name is a probe's or a netlist's, and those come in any order.
                    if bits == 1 and len(words) > 4 and re.fullmatch(r"\[[0-9]{1,9}\]", words[-1]):
                        selects[len(self.variables)] = int(words[-1][1:-1])
                    self.variables.append(
                        Variable(tuple(filter(None, scope)), name, bits, words[2], words[0])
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
                elif mark == "p":
                    # Two strengths stand between the value and the code.
                    _, _, code = (next(tokens, "") for _ in range(3))
                    value = token[1:].translate(_PORT_STATES)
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
                    if token in ("$comment", "$vcdclose"):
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
