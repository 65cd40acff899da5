"""Reads a Verilog or SystemVerilog top module, and wraps one that has interfaces, structs or arrays for ports."""

import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from functools import cache
from pathlib import Path
from typing import Any

from cocotb_tb.dut.design import Design
from cocotb_tb.dut.elaboration import elaborate
from cocotb_tb.dut.pins import SHELL, Declared, root, signal_name
from cocotb_tb.templates import render
from golden.plumbing.errors import InputError, unknown

_GIVING_BUS = r"(^|_)(m\d*|o|out|output|dout|src|source|tx)($|_)"
"""By this an interface with no modport is guessed to be an output."""


@cache
def identifier(pin: str) -> str:
    """Return the name of a pin on a top or its shell. One that SystemVerilog reserves is escaped."""
    from pyslang.syntax import SyntaxTree

    if pin != root(pin):
        return signal_name(pin)
    parsed = SyntaxTree.fromText(f"module m; wire {pin}; endmodule")
    return f"\\{pin} " if len(parsed.diagnostics) else pin


def overrides(parameters: Mapping[str, int | str], port: str = "") -> str:
    """Return the parameters of the top, or of the interface at one of its ports, as an instance takes them."""
    own = [(*name.rpartition("."), value) for name, value in parameters.items()]
    given = [f".{name}({value})" for owner, _, name, value in own if owner == port]
    return f" #({', '.join(given)})" if given else ""


@dataclass(frozen=True)
class Bus:
    """A port that is an interface, or an array of them. `inputs` are the interface's own ports, such as a clock."""

    kind: str
    dimensions: str
    inputs: dict[str, int] = field(default_factory=dict)


@dataclass
class Module:
    """The ports of a top module, down to their plain members."""

    name: str
    sure: bool = False
    widths: dict[str, int | None] = field(default_factory=dict)
    inputs: set[str] = field(default_factory=set)
    undirected: set[str] = field(default_factory=set)
    expressions: dict[str, str] = field(default_factory=dict)  # how a shell reaches each pin
    declarations: dict[str, str] = field(default_factory=dict)  # how it declares each port but a bus
    buses: dict[str, Bus] = field(default_factory=dict)

    @classmethod
    def find(cls, design: Design, top: str) -> "Module":
        """Elaborate the module, with its parameters, as far as its ports."""
        module = cls._elaborated(design, top, None)
        owners = [name.partition(".")[0] for name in design.parameters if "." in name]
        for owner in (owner for owner in owners if owner not in module.buses):
            raise unknown("interface port", owner, module.buses)
        if not owners:
            return module
        return cls._elaborated(design, top, module._shell(design.parameters, (), ()))

    @classmethod
    def _elaborated(cls, design: Design, top: str, shell: str | None) -> "Module":
        read = elaborate(replace(design, parameters={}), SHELL, shell) if shell else elaborate(design, top)
        if read is None:
            return cls(top)
        compilation = read.compilation
        tops: list[Any] = [one for one in compilation.getRoot().topInstances if one.name in (top, SHELL)]
        module = cls(top, bool(tops) and not any(one.isError() for one in compilation.getParseDiagnostics()))
        for port in (tops[0].body.find("dut") if shell else tops[0]).body.portList if tops else ():
            if hasattr(port, "direction"):
                module.declarations[port.name] = _declaration(port.type, identifier(port.name))
                module._add(port.name, identifier(port.name), port.type, port.direction.name == "In")
            elif hasattr(port, "interfaceDef"):
                module._add_bus(port)
        return module

    def _add(self, pin: str, expression: str, kind: Any, is_input: bool, low: int | None = None) -> None:
        """Add a pin and its members. One that starts at the bit `low` is a part of a packed `expression`."""
        kind = kind.canonicalType
        self.widths[pin] = kind.bitWidth or None
        self.expressions[pin] = expression if low is None else f"{expression}[{low}+:{kind.bitWidth}]"
        if is_input:
            self.inputs.add(pin)
        if kind.isStruct:
            for member in (member for member in kind if hasattr(member, "bitOffset")):
                name = f"{pin}.{member.name}"
                if kind.bitWidth:
                    self._add(name, expression, member.type, is_input, (low or 0) + member.bitOffset)
                else:
                    self._add(name, f"{expression}.{member.name}", member.type, is_input)
        elif kind.isUnpackedArray and hasattr(kind, "range"):
            for index in range(kind.range.lower, kind.range.upper + 1):
                self._add(f"{pin}({index})", f"{expression}[{index}]", kind.elementType, is_input)

    def _add_bus(self, port: Any) -> None:
        instance, _ = port.connection
        if port.interfaceDef is None or instance is None:
            raise InputError(
                f"the interface of the port {port.name} is not known (give its type a name, and its file with --dut)"
            )
        self.widths[port.name], elements = None, {port.name: instance}
        for span in port.declaredRange:
            elements = {
                f"{name}({span.lower + index})": element
                for name, array in elements.items()
                for index, element in enumerate(array.elements)
            }
        dimensions = "".join(f"[{span.left}:{span.right}]" for span in port.declaredRange)
        bus = self.buses[port.name] = Bus(port.interfaceDef.name, dimensions)
        for name, element in elements.items():
            self.widths[name], path = None, name.replace("(", "[").replace(")", "]")
            own = {one.name: one.type for one in element.body.portList if one.direction.name == "In"}
            bus.inputs.update({member: kind.bitWidth for member, kind in own.items()})
            for member, kind in own.items():
                self._add(f"{port.name}.{member}", f"{port.name}_ofdmfx_{member}", kind, True)
            for member in element.body.find(port.modport) if port.modport else element.body:
                if member.kind.name not in ("ModportPort", "Net", "Variable") or member.name in own:
                    continue
                pin = f"{name}.{member.name}"
                if port.modport:
                    is_input = member.direction.name == "In"
                else:
                    gives = bool(re.search(_GIVING_BUS, port.name, re.I))
                    is_input = gives == bool(re.search("ready|rdy", member.name, re.I))
                self._add(pin, f"{path}.{member.name}", member.type, is_input)
                if not port.modport:
                    self.undirected |= {known for known in self.widths if known.startswith(pin)}

    def pins(self) -> Declared:
        """Return the ports and their members."""
        return Declared(self.widths, frozenset(self.inputs), self.sure, undirected=frozenset(self.undirected))

    def shelled(
        self, design: Design, used: Collection[str], driven: Collection[str], folder: Path
    ) -> tuple[Design, str]:
        """Return the design and its top with plain bits for the pins that are `used`, of which some are `driven`."""
        if not self.buses and all(pin == root(pin) for pin in used):
            return design, self.name
        for pin in (pin for pin in used if pin not in self.expressions):
            raise InputError(
                f"the design has no port {pin} (check the port map, and that the sources are whole)"
            )
        path = folder / f"{SHELL}.sv"
        path.write_text(self._shell(design.parameters, used, driven))
        return design.beside(self.name, path), SHELL

    def _shell(
        self, parameters: Mapping[str, int | str], used: Collection[str], driven: Collection[str]
    ) -> str:
        members = [pin for pin in used if pin != root(pin)]
        opened = {root(pin) for pin in members}
        # Every plain port is passed through, so that a `setup` coroutine finds it.
        plain = [name for name in self.declarations if self.widths[name] and name not in opened]
        lines = [f"{text};" for name, text in self.declarations.items() if name not in plain]
        for name, bus in self.buses.items():
            connections = []
            for member, bits in bus.inputs.items():
                net = self.expressions[f"{name}.{member}"]
                shared = f" = {member}" if member in plain and f"{name}.{member}" not in used else ""
                lines.append(f"wire [{bits - 1}:0] {net}{shared};")
                connections.append(f".{member}({net})")
            lines.append(
                f"{bus.kind}{overrides(parameters, name)} {name} {bus.dimensions}({', '.join(connections)});"
            )
        for pin in members:
            ends = self.expressions[pin], identifier(pin)
            lines.append("assign {} = {};".format(*(ends if pin in driven else reversed(ends))))
        inputs = {*driven, *self.inputs.intersection(plain)}
        return render(
            "shell.sv",
            module=self,
            shell=SHELL,
            pins={
                identifier(pin): ("input" if pin in inputs else "output", self.widths[pin] or 1)
                for pin in (*plain, *members)
            },
            lines=lines,
            parameters=overrides(parameters),
            connected=[identifier(name) for name in (*self.declarations, *self.buses)],
        )


def _declaration(kind: Any, name: str) -> str:
    while kind.canonicalType.isUnpackedArray and hasattr(kind.canonicalType, "range"):
        array = kind.canonicalType
        kind, name = array.elementType, f"{name}[{array.range.left}:{array.range.right}]"
    if kind.bitWidth:
        return f"logic {'signed ' if kind.isSigned else ''}[{kind.bitWidth - 1}:0] {name}"
    return f"{kind} {name}"
