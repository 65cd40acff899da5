"""Where the nodes of an elaborated Verilog design lie in its files."""

import re
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

from cocotb_tb.dut.syntax import code_of, nodes
from cocotb_tb.qualify.mutants import Found, one_line

_CONSTANT_CONTEXTS = (
    "ParameterDeclaration",
    "ParameterValueAssignment",
    "VariableDimension",
    "SimpleRangeSelect",
    "InitialBlock",
)


class Span(NamedTuple):
    """Bytes of a file, and their code on one line."""

    path: Path
    start: int
    end: int
    text: str


class Sources:
    """Reads into `found` each file of a compilation that is `own`."""

    def __init__(self, compilation: Any, own: Callable[[Path], bool], found: Found) -> None:
        self._manager, self._found = compilation.sourceManager, found
        self._paths: dict[int, Path] = {}
        for buffer in self._manager.getAllBuffers():
            if (path := Path(self._manager.getFullPath(buffer))).is_file() and own(path := path.resolve()):
                self._paths[buffer.id] = path
                found.files[path] = path.read_bytes().decode("latin-1")
        self._roots = [tree.root for tree in compilation.getSyntaxTrees()]
        self._first: dict[tuple[int, int], tuple[int, int]] = {}
        self._last: dict[tuple[int, int], tuple[int, int]] = {}
        for root in self._roots:
            root.visit(self._note_macro)

    def _note_macro(self, token: Any) -> None:
        """Keep where the tokens that each use of a macro gives start and end."""
        if hasattr(token, "rawText") and self._manager.isMacroLoc(token.location):
            use = _key(self._use(token.location).start)
            self._first.setdefault(use, _key(token.location))
            self._last[use] = _key(token.range.end)

    def _use(self, location: Any) -> Any:
        use = self._manager.getExpansionRange(location)
        return self._use(use.start) if self._manager.isMacroLoc(use.start) else use

    def span(self, extent: Any) -> Span | None:
        """Return a range's text, unless it is another's, holds a directive, or starts or ends within a macro."""
        start, end = extent.start, extent.end
        if self._manager.isMacroLoc(start):
            use = self._use(start)
            start = use.start if self._first.get(_key(use.start)) == _key(start) else None
        if self._manager.isMacroLoc(end):
            use = self._use(end)
            end = use.end if self._last.get(_key(use.start)) == _key(end) else None
        if start is None or end is None or start.buffer != end.buffer or start.buffer.id not in self._paths:
            return None
        path = self._paths[start.buffer.id]
        text = one_line(self._found.files[path][start.offset : end.offset])
        if not text or re.search(r"`(?:ifn?def|els|endif|include|define|undef)", text):
            return None
        # A space ends an escaped name.
        return Span(path, start.offset, end.offset, f"{text} " if "\\" in text else text)

    def place(self, location: Any) -> tuple[Path, int] | None:
        """Return the file and the offset of a location, if that is in one of the design's own."""
        location = self._manager.getFullyExpandedLoc(location)
        path = self._paths.get(location.buffer.id)
        return (path, location.offset) if path else None

    def constant_functions(self) -> set[str]:
        """Return the functions that may be called before a simulation runs, when no mutant has been chosen."""
        texts = [code_of(node) for root in self._roots for node in nodes(root, *_CONSTANT_CONTEXTS)]
        texts += [
            code_of(node.condition)
            for root in self._roots
            for node in nodes(root, "IfGenerate", "CaseGenerate")
        ]
        texts += [code_of(node.stopExpr) for root in self._roots for node in nodes(root, "LoopGenerate")]
        bodies = [
            (node.prototype.name.getLastToken().valueText, code_of(node))
            for root in self._roots
            for node in nodes(root, "FunctionDeclaration")
        ]
        names: set[str] = set()
        for text in texts:
            for name in set(re.findall(r"(\w+)\s*\(", text)) - names:
                names.add(name)
                texts += [body for own, body in bodies if own == name]
        return names


def _key(location: Any) -> tuple[int, int]:
    return location.buffer.id, location.offset
