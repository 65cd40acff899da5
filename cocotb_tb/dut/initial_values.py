"""Finds what a source sets at power-up and no reset sets again, and writes the source without it."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

from cocotb_tb.dut.design import VHDL, Design
from cocotb_tb.dut.syntax import (
    NONBLOCKING,
    clocked_assignments,
    code_of,
    line_at,
    nodes,
    parsed,
    targets,
    vhdl_text,
)

_RESET = re.compile(r"re?se?t|cle?a?r", re.IGNORECASE)


@dataclass(frozen=True)
class InitialValue:
    """A register's value at power-up, and the bytes of its source that give it."""

    name: str
    path: Path
    start: int
    end: int

    def __str__(self) -> str:
        return f"{self.name} ({self.path.name}:{line_at(self.path, self.start)})"


def initial_values(design: Design, top: str) -> list[InitialValue]:
    """Return the initial values of the registers that no reset seems to set. A vendor's library is not looked at."""
    found: list[InitialValue] = []
    for path in design.by_library()[design.library_of(top)] if design.vhdl_libraries else design.sources:
        found += _in_vhdl(path) if path.suffix.lower() in VHDL else _in_verilog(path)
    return found


def without(values: list[InitialValue], design: Design, folder: Path) -> Design:
    """Return the design with copies, in `folder`, of the sources that give these values, which no longer do."""
    copies = {}
    for number, path in enumerate(dict.fromkeys(value.path for value in values)):
        text = bytearray(path.read_bytes())
        for value in (value for value in values if value.path == path):
            text[value.start : value.end] = re.sub(rb"\S", b" ", text[value.start : value.end])
        copies[path] = folder / f"ofdmfx_{number}_{path.name}"
        copies[path].write_bytes(text)
    return replace(
        design,
        sources=[copies.get(path, path) for path in design.sources],
        includes=[*design.includes, *dict.fromkeys(path.parent for path in copies)],
        vhdl_libraries={
            name: [copies.get(path, path) for path in paths] for name, paths in design.vhdl_libraries.items()
        },
    )


def _in_vhdl(path: Path) -> Iterator[InitialValue]:
    text = vhdl_text(path)
    branches = re.findall(r"\bif\b([^;]*?)\bthen\b(?=([\s\S]*?)\b(?:else|elsif|end if)\b)", text)
    under_reset = " ".join(body for condition, body in branches if _RESET.search(condition))
    for found in re.finditer(r"\bsignal\s+([\w\s,]+):[^;:]*(:=[^;]*);", text):
        names = re.findall(r"\w+", found[1])
        assigned = [name for name in names if re.search(rf"\b{name}\b[^;=]*<=", text[found.end() :])]
        unreset = [name for name in assigned if not re.search(rf"\b{name}\b[^;=]*<=", under_reset)]
        if unreset and assigned == names and found[2].count("(") == found[2].count(")"):
            yield InitialValue(", ".join(unreset), path, *found.span(2))


def _in_verilog(path: Path) -> Iterator[InitialValue]:
    if not re.search(
        rb"\binitial\b|\b(?:reg|logic|bit|int|integer|\w+_[te])\b[^;()]*[^<>=!]=[^=]", path.read_bytes()
    ):
        return
    tree = parsed(path)
    for module in nodes(tree.root, "ModuleDeclaration"):
        clocked = clocked_assignments(module)
        resets = [one for one in clocked if _RESET.search(code_of(one.right))]
        for branch in nodes(module, "ConditionalStatement"):
            resets += nodes(branch.statement, NONBLOCKING) if _RESET.search(code_of(branch.predicate)) else []
        unreset = {name for one in clocked for name in targets(one.left)}
        unreset -= {name for one in resets for name in targets(one.left)}
        given = [
            (one.name.valueText, one.initializer) for one in nodes(module, "Declarator") if one.initializer
        ]
        for block in nodes(module, "InitialBlock"):
            for statement in nodes(block, "ExpressionStatement"):
                if statement.expr.kind.name.endswith("AssignmentExpression"):
                    given += [(name, statement.expr) for name in targets(statement.expr.left)]
        for name, node in given:
            start, end = node.sourceRange.start, node.sourceRange.end
            if name in unreset and start.buffer == end.buffer == tree.root.getLastToken().location.buffer:
                yield InitialValue(name, path, start.offset, end.offset)
