"""One signal from a waveform, found by its name as a column is. `cocotb_tb.runners.waveform` follows port maps."""

import math
import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import dropwhile

from golden.plumbing.errors import InputError, unknown
from vectors.readers import probes
from vectors.readers.columns import Column, chosen, columns_of, is_reference, listed
from vectors.readers.handshake import CLOCK, Flag, beats, describe, flags_of
from vectors.readers.pieces import Hints, Piece, Reading
from vectors.readers.table import Row
from vectors.readers.vcd import Variable, Waveform

Scope = tuple[str, ...]
_RESET = re.compile(r"(?:(?:i|sys|[sm]_axis?)_)?(n_?)?[as]?(?:rst|reset)(_?n|_b|_l)?_?(?:i|in)?")
_MAX_REPEATS = 1 << 20


def scopes_of(wave: Waveform, hints: Hints) -> dict[Scope, list[Variable]]:
    """Return the variables of each scope, the shallowest first, or of those whose path ends as --scope says."""
    scopes: dict[Scope, list[Variable]] = defaultdict(list)
    for variable in sorted(wave.variables, key=lambda variable: len(variable.scope)):
        scopes[variable.scope].append(variable)
    if hints.scope is None:
        return scopes
    end = "." + re.sub(r"[/|]", ".", hints.scope.lower()).strip(".")
    named = {scope: found for scope, found in scopes.items() if f".{'.'.join(scope)}".lower().endswith(end)}
    if not named:
        raise unknown(f"scope of {wave.path}", hints.scope, [".".join(scope) for scope in scopes][:12])
    return named


def outermost(wave: Waveform, nets: dict[Scope, list[str]], judged: bool) -> Scope:
    """Return the one scope that holds the others. `nets` has the codes that each offers; equal ones are no rivals.

    One that is to be `judged` without the user's choice may not be named like a bench's own model.
    """
    first, *others = nets
    for other in others:
        if other[: len(first)] != first and nets[other] != nets[first]:
            both = " and ".join(".".join(scope) for scope in (first, other))
            raise InputError(f"{wave.path} has the signal in both {both} (say which with --scope)")
    if judged and is_reference(first):
        raise InputError(
            f"{wave.path} has the signal in {'.'.join(first)}, which may be the bench's own model "
            "(name the design's instance with --scope)"
        )
    return first


def plain_name(variable: Variable) -> str:
    """Return a variable's name in lower case, without its range."""
    return re.sub(r"\[-?\d+:-?\d+\]$", "", variable.name.lower())


def clock_of(wave: Waveform, scope: Scope, name: str | None) -> Variable | None:
    """Return the clock of that name, or the only usual one, in the scope or the nearest one above it."""
    bits = [variable for variable in wave.variables if variable.bits == 1]
    for depth in range(len(scope), -1, -1):
        near = {plain_name(v): v for v in bits if v.scope == scope[:depth]}
        usual = [v for own, v in near.items() if is_clock(own)]
        found = {
            v.code: v
            for v in ([near[name.lower()]] if name and name.lower() in near else [] if name else usual)
        }
        if len(found) > 1:
            raise InputError(
                f"{wave.path} has the clocks {', '.join(v.name for v in usual)} (say which with --clock)"
            )
        if found:
            return next(iter(found.values()))
    if name is None:
        return None
    whole = {".".join([*v.scope, plain_name(v)]).lower(): v for v in bits}
    if name.lower() not in whole:
        raise unknown(f"clock of {wave.path}", name, [plain_name(v) for v in bits if v.scope == scope][:12])
    return whole[name.lower()]


def is_clock(name: str) -> bool:
    """Say whether a name is a clock's, and not its enable's."""
    words = name.split("_")
    return any(map(CLOCK.fullmatch, words)) and not {"en", "ena", "enable", "ce", "locked"} & set(words)


def reset_of(variables: Sequence[Variable]) -> tuple[Variable, bool] | None:
    """Return the only reset of a usual name, and whether it is active high."""
    found = [
        (v, not any(m.groups())) for v in variables if v.bits == 1 and (m := _RESET.fullmatch(plain_name(v)))
    ]
    return found[0] if len(found) == 1 else None


def _header(variables: Sequence[Variable]) -> list[str]:
    """Give each name its true width, which an integer or a fixed-point range does not show."""
    return [
        v.name
        if v.bits == 1 or re.search(r"\[\d+:\d+\]$", v.name)
        else f"{v.name.partition('[')[0]}[{v.bits - 1}:0]"
        for v in variables
    ]


def _columns(variables: Sequence[Variable], hints: Hints) -> list[Column]:
    ascending = {at for at, variable in enumerate(variables) if variable.ascending}
    return columns_of(_header(variables), ["binary"] * len(variables), hints.msb_index, ascending)


def _locate(reading: Reading, wave: Waveform) -> tuple[list[Variable], tuple[Column, ...]]:
    """Return the variables of the signal's scope, and its columns among them."""
    scopes, found = scopes_of(wave, reading.hints), {}
    for scope, variables in scopes.items():
        with suppress(InputError):
            if data := chosen(reading, _header(variables), _columns(variables, reading.hints)):
                found[scope] = data
    # A name that holds the signal's outweighs one that is merely alone in its scope.
    found = {s: data for s, data in found.items() if reading.layout.name in data[0].words} or found
    if not found:
        if all(variable.bits == 1 for variable in wave.variables):
            raise InputError(
                f"{wave.path} has no bus of bits (dump the words, since real variables are not read)"
            )
        buses = columns_of(_header([v for variables in scopes.values() for v in variables if v.bits > 1]))
        raise InputError(
            f"{wave.path} has {listed(buses) or 'no bus'}: name those of {reading.layout.name} with --column "
            "(or, for compare, map the design's ports with --ports)"
        )
    nets = {s: [scopes[s][field.index].code for c in data for field in c.fields] for s, data in found.items()}
    scope = outermost(wave, nets, judged=bool(reading.layout.frames) and not reading.hints.scope)
    return scopes[scope], found[scope]


def read(reading: Reading) -> Iterator[Piece]:
    """Yield the signal's value in each cycle in which it is valid."""
    wave = Waveform(reading.path)
    variables, data = _locate(reading, wave)
    header, scope = _header(variables), variables[0].scope
    columns = _columns(variables, reading.hints)
    clock = clock_of(wave, scope, reading.hints.clock)

    def sampled(taken: Sequence[Column]) -> Iterator[Row]:
        indices = {field.index for column in taken for field in column.fields}
        watched, codes = [variables[i] for i in indices], [v.code for v in variables[: max(indices) + 1]]
        for time, values in wave.edges(clock, watched) if clock else _evenly(reading, wave, watched):
            yield time, [values.get(code, "") for code in codes]

    reset = reset_of(variables)
    resets = [Flag(c, not reset[1]) for c in columns if reset and variables[c.fields[0].index] == reset[0]]
    pins = [c for c in columns if variables[c.fields[0].index] not in (clock, reset and reset[0])]
    flags = flags_of(reading, header, columns if reading.hints.valid else pins, data, sampled, True) + resets
    describe(reading, data, flags)
    reading.say(format=f"{wave.format}, scope {'.'.join(scope)}")
    if clock:
        reading.say(clock=f"at each rising edge of {clock.name}")
    rows = sampled([*data, *(flag.column for flag in flags)])
    used = [field.index for column in data for field in column.fields]
    if not flags:
        rows = dropwhile(lambda row: all(not row[1][index].strip("x") for index in used), rows)
    return probes.words(reading, data, beats(reading, rows, data, flags, False, wave.place), wave.place)


def _evenly(
    reading: Reading, wave: Waveform, watched: Sequence[Variable]
) -> Iterator[tuple[int, dict[str, str]]]:
    """With no clock, sample at the file's own step, which must be even. A value that lasts longer is repeated."""
    step, shortest, last = 0, 0, None
    for time, changes in wave.steps(watched):
        if any(value.strip("x") for value in changes.values()):
            gap = 0 if last is None else time - last
            step, shortest, last = math.gcd(step, gap), min(shortest or gap, gap), time
    if step != shortest:
        raise InputError(
            f"{wave.path} has no clock of a usual name, and its steps are uneven (name it with --clock)"
        )
    reading.say(clock=f"no clock, so a sample every {step:,} {wave.unit}")
    values, due = {variable.code: "x" * variable.bits for variable in watched}, None
    for time, changes in wave.steps(watched):
        if due is not None and step:
            if time - due > step * _MAX_REPEATS:
                raise InputError(
                    f"{wave.path} has no clock of a usual name, and a long pause (name it with --clock)"
                )
            while due < time:
                yield due, values
                due += step
        values.update(changes)
        if due is None and any(value.strip("x") for value in changes.values()):
            due = time
    if due is not None and due == last:
        yield due, values
