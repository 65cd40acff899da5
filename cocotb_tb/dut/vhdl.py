"""Reads a VHDL top entity, and wraps one whose ports or generics a simulator does not show to cocotb."""

import contextlib
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import Path

from cocotb_tb.dut.design import Design
from cocotb_tb.dut.pins import SHELL, Declared, root, signal_name, width_name
from cocotb_tb.dut.timing import evaluate
from cocotb_tb.templates import render
from golden.plumbing.errors import InputError, unknown

_BITS = r"(std_u?logic(_vector)?|(un)?signed)\b"
_SIMPLE = r"(integer|natural|positive|boolean|string|std_u?logic)\b"
_NATURAL = r"(natural|positive)\b|integer\s+range\s+\d"
_ITEM = re.compile(
    r"\s*(?:(?:signal|constant)\s+)?(\w+(?:\s*,\s*\w+)*)\s*:\s*(?:(in|out|inout|buffer)\b)?\s*(.*?)\s*(?::=(.*))?",
    re.IGNORECASE | re.DOTALL,
)


@dataclass(frozen=True)
class Item:
    """A generic, a port or a record's field. Its name is in lower case."""

    name: str
    mode: str
    type: str
    default: str | None


@dataclass(frozen=True)
class Converted:
    """A pin that a shell shows as the signal `plain`, of `bits`. The signal `width` holds its true width."""

    pin: str
    is_input: bool
    bits: int
    natural: bool  # if it is an integer, it has no sign
    plain: str
    width: str


@dataclass(frozen=True)
class Entity:
    """The interface of a top entity, the clauses before it, and the records, subtypes and constants of its design."""

    name: str
    context: str
    generics: dict[str, Item]
    ports: dict[str, Item]
    records: dict[str, dict[str, Item]]
    subtypes: dict[str, str]
    constants: dict[str, str]

    @classmethod
    def find(cls, design: Design, top: str) -> "Entity | None":
        """Return the entity, or None if no VHDL source declares it."""
        text = design.text(vhdl=True)
        found = re.search(
            rf"((?:\b(?:library|use|context)\s[^;]*;\s*)*)\bentity\s+{top}\s+is\b([\s\S]*?)\bend\b",
            text,
            re.I,
        )
        if not found:
            return None
        records = re.findall(r"\btype\s+(\w+)\s+is\s+record\b([\s\S]*?)\bend\s+record", text, re.I)
        return cls(
            top,
            found[1].strip(),
            _items(_clause("generic", found[2])),
            _items(_clause("port", found[2])),
            {name.lower(): _items(fields) for name, fields in records},
            _defined_once(r"\bsubtype\s+(\w+)\s+is\s+([^;]*);", text),
            _defined_once(r"\bconstant\s+(\w+)\s*:\s*(?:integer|natural|positive)\s*:=([^;]*);", text),
        )

    def pins(self, parameters: Mapping[str, int | str]) -> Declared:
        """Return the ports, and the fields of those that are records."""
        values = self.constants | {name: item.default or "" for name, item in self.generics.items()}
        values |= {name.lower(): str(value) for name, value in parameters.items()}
        numbers = {name: int(value) for name, value in values.items() if value.strip().isdecimal()}
        for name in [name for name in values if name not in numbers]:
            with contextlib.suppress(InputError):
                numbers[name] = int(evaluate(values[name].lower().replace("/", "//").strip(), numbers))
        leaves = [leaf for item in self.ports.values() for leaf in self._leaves(item)]
        widths = {item.name: _width(item.type, numbers) for item in leaves}
        inputs = frozenset(item.name for item in leaves if item.mode == "in")
        return Declared(widths, inputs, bool(widths), caseless=True)

    def _leaves(self, item: Item) -> Iterator[Item]:
        item = replace(item, type=self.subtypes.get(item.type.lower(), item.type))
        yield item
        for inner in self.records.get(
            item.type.partition("(")[0].rpartition(".")[2].strip().lower(), {}
        ).values():
            yield from self._leaves(replace(inner, name=f"{item.name}.{inner.name}", mode=item.mode))

    def shelled(
        self, design: Design, widths: Mapping[str, int | None], folder: Path, engine: str = ""
    ) -> tuple[Design, str]:
        """Return the design and its top as cocotb, or else the text of an `engine`, can drive pins of these widths."""
        given = {name.lower(): str(value) for name, value in design.parameters.items()}
        for name in given.keys() - self.generics.keys():
            raise unknown("generic", name, self.generics)
        types = {leaf.name: leaf.type for item in self.ports.values() for leaf in self._leaves(item)}
        converted = [
            Converted(
                pin,
                self.ports[root(pin).lower()].mode == "in",
                bits or 32,
                bool(re.match(_NATURAL, types.get(pin.lower(), ""), re.I)),
                signal_name(pin),
                width_name(pin),
            )
            for pin, bits in widths.items()
            if engine or pin != root(pin) or (bits and not re.match(_BITS, types[pin.lower()], re.I))
        ]
        if not converted and all(re.match(_SIMPLE, item.type, re.I) for item in self.generics.values()):
            return design, self.name
        given = {name: _literal(value, self.generics[name].type.lower()) for name, value in given.items()}
        for item in self.generics.values():
            if item.default is None and item.name not in given:
                raise InputError(f"the generic {item.name} has no default (give it with --param)")
        path = folder / f"{SHELL}.vhd"
        modern = design.standard == "2008"
        shell = render(
            "shell.vhd",
            entity=self,
            given=given,
            converted=converted,
            shell=SHELL,
            engine=engine,
            modern=modern,
        )
        path.write_text(f"{engine}\n{shell}", "latin-1")
        return design.beside(self.name, path), SHELL


def _literal(value: str, kind: str) -> str:
    """Return a parameter's value as a generic of that type takes it."""
    if kind.startswith("real"):
        return re.sub(r"^(-?\d+)(?=e|$)", r"\1.0", value, flags=re.I)
    if kind in ("std_logic", "std_ulogic", "bit"):
        return "'{}'".format(value.strip("'\""))
    return '"{}"'.format(value.strip('"')) if kind.startswith("string") else value


def _defined_once(pattern: str, text: str) -> dict[str, str]:
    """Return the definitions that hold wherever their names are used."""
    found = {(name, " ".join(value.split())) for name, value in re.findall(pattern, text.lower())}
    names = [name for name, _ in found]
    return {name: value for name, value in sorted(found) if names.count(name) == 1}


def _clause(keyword: str, text: str) -> str:
    """Return what stands between the brackets after a keyword."""
    found, depth = re.search(rf"\b{keyword}\s*\(", text, re.I), 1
    for index in range(found.end(), len(text)) if found else ():
        depth += {"(": 1, ")": -1}.get(text[index], 0)
        if not depth and found:
            return text[found.end() : index]
    return ""


def _items(text: str) -> dict[str, Item]:
    return {
        name: Item(
            name, (found[2] or "in").lower(), " ".join(found[3].split()), found[4] and found[4].strip()
        )
        for found in filter(None, map(_ITEM.fullmatch, text.split(";")))
        for name in re.findall(r"\w+", found[1].lower())
    }


def _width(kind: str, numbers: Mapping[str, int]) -> int | None:
    if re.fullmatch(r"std_u?logic|bit|boolean", kind, re.I):
        return 1
    bounds = re.fullmatch(rf"{_BITS}\s*\((?P<left>.*)\b(?:downto|to)\b(?P<right>.*)\)", kind.lower())
    try:
        ends = (
            [evaluate(bounds[end].replace("/", "//"), numbers) for end in ("left", "right")] if bounds else []
        )
    except InputError:
        return None
    return int(abs(ends[0] - ends[1])) + 1 if ends else None
