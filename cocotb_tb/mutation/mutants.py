"""Every single fault that can be planted in a reference design. Each is in one instance of one module."""

import hashlib
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cache

from cocotb_tb.dut.design import stem
from cocotb_tb.mutation.operators import PRELUDES, Edit, edits
from cocotb_tb.reference import RTL

_INSTANCE = re.compile(r"\b(fx_\w+)\s*#\([^;]*?\)\s*(\w+)\s*\(\s*\.[^;]*;")


@cache
def _module(name: str) -> tuple[str, str]:
    """Return the header and the body of a module, without comments."""
    path = RTL / "lib" / f"{name}.sv" if name.startswith("fx_") else RTL / f"{name}.sv"
    header, end, body = re.sub(r"//.*|/\*[\s\S]*?\*/", "", path.read_text()).partition("\n);")
    return header + end, body


@dataclass(frozen=True)
class Instance:
    """A use of `module` at `start` in its parent's body, with the ports that it ties to a constant."""

    name: str
    module: str
    start: int = 0
    tied: frozenset[str] = frozenset()


@dataclass(frozen=True)
class Mutant:
    """The `number`th edit of `operator` to the last instance on `path`, which starts at the top."""

    block: str
    path: tuple[Instance, ...]
    operator: str
    number: int
    edit: Edit

    @property
    def name(self) -> str:
        """The name under which it is reported and listed."""
        place = ".".join(instance.name for instance in self.path[1:]) or "top"
        return f"{self.block}:{place}:{self.operator}:{self.number}"

    @property
    def line(self) -> str:
        """The changed line, with its module."""
        module = self.path[-1].module
        body = self.edit.apply(_module(module)[1])
        return f"{module}: {body.splitlines()[body.count(chr(10), 0, self.edit.start)].strip()}"

    def source(self, *, edited: bool = True) -> str:
        """Return the top module and private copies of those on the path. All other instances are untouched."""
        texts = []
        for depth, instance in enumerate(self.path):
            header, body = _module(instance.module)
            if depth:
                header = header.replace(f"module {instance.module}", f"module mutant_{instance.module}")
            if depth + 1 < len(self.path):
                body = Edit(self.path[depth + 1].start, "", "mutant_").apply(body)
            else:
                body = PRELUDES.get(self.operator, "") + (self.edit.apply(body) if edited else body)
            texts.append(header + body)
        return "".join(texts)


def _paths(path: tuple[Instance, ...]) -> Iterator[tuple[Instance, ...]]:
    yield path
    seen: Counter[str] = Counter()
    for match in _INSTANCE.finditer(_module(path[-1].module)[1]):
        seen[match[2]] += 1  # the branches of a generate block may use one name twice
        name = match[2] if seen[match[2]] == 1 else f"{match[2]}~{seen[match[2]]}"
        tied = frozenset(re.findall(r"\.(\w+)\(1'b[01]\)", match[0]))
        yield from _paths((*path, Instance(name, match[1], match.start(), tied)))


def candidates(block: str, operator: str) -> list[Mutant]:
    """Return an operator's mutants of one design, in the order of the SHA-256 of their names.

    A reset or a ready that the instance ties off cannot be ignored, so those edits are left out.
    """
    found = [
        Mutant(block, path, operator, number, edit)
        for path in _paths((Instance("top", stem(block)),))
        for number, edit in enumerate(edits(operator, _module(path[-1].module)[1]))
        if edit.old not in path[-1].tied
    ]
    return sorted(found, key=lambda mutant: _hashed(mutant.name))


def shuffled(block: str, operators: Iterable[str]) -> list[str]:
    """Return the operators in an order that depends only on the design's name, for a sample of them."""
    return sorted(operators, key=lambda operator: _hashed(f"{block}:{operator}"))


def _hashed(name: str) -> bytes:
    return hashlib.sha256(name.encode()).digest()
