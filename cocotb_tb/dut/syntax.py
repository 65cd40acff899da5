"""What the text of one source says, before it is elaborated."""

import re
from pathlib import Path
from typing import Any

from cocotb_tb.dut.design import VHDL

NONBLOCKING = "NonblockingAssignmentExpression"


def parsed(path: Path) -> Any:
    """Return the syntax tree of a Verilog source. Its nodes last only as long as it does."""
    from pyslang import SourceManager
    from pyslang.syntax import SyntaxTree

    return SyntaxTree.fromFile(str(path), SourceManager())


def nodes(scope: Any, *kinds: str) -> list[Any]:
    """Return the nodes of these kinds within one."""
    found: list[Any] = []
    scope.visit(lambda node: found.append(node) if node.kind.name in kinds else None)
    return found


def code_of(node: Any) -> str:
    """Return a node's names and signs. Its comments and strings are left out, as they may be in any encoding."""
    words: list[str] = []
    node.visit(
        lambda one: (
            words.append(one.rawText)
            if hasattr(one, "rawText") and one.kind.name != "StringLiteral"
            else None
        )
    )
    return re.sub(r" ?\. ?", ".", " ".join(words))


def clocked_assignments(module: Any) -> list[Any]:
    """Return the assignments to a module's registers."""
    return [
        one for block in nodes(module, "AlwaysBlock", "AlwaysFFBlock") for one in nodes(block, NONBLOCKING)
    ]


def targets(left: Any) -> list[str]:
    """Return the variables that an assignment writes, whole or in part."""
    text = code_of(left)
    while "[" in text and (shorter := re.sub(r"\[[^\[\]]*\]", "", text)) != text:
        text = shorter
    return re.findall(r"(?<![.\w])[A-Za-z_]\w*", text)


def vhdl_text(path: Path) -> str:
    """Return a VHDL source in lower case, a character for each byte, with blanks for its comments."""
    return re.sub(r"--.*", lambda found: " " * len(found[0]), path.read_bytes().lower().decode("latin-1"))


def line_at(path: Path, offset: int) -> int:
    """Return the line that holds a byte."""
    return path.read_bytes().count(b"\n", 0, offset) + 1


def checks_constants(path: Path, line: int) -> bool:
    """Say whether the assertion at a line is one that runs once, as a check of parameters does."""
    if path.suffix.lower() not in VHDL:
        tree = parsed(path)
        spans = [block.sourceRange for block in nodes(tree.root, "InitialBlock")]
        return any(line_at(path, s.start.offset) <= line <= line_at(path, s.end.offset) for s in spans)
    text = vhdl_text(path)
    start = sum(len(row) + 1 for row in text.split("\n")[: line - 1])
    for process in re.finditer(r"\bprocess\b(\s*\()?([\s\S]*?)\bend\s+process\b", text):
        if process.start() < start + len(text[start:].partition("\n")[0]) and start < process.end():
            return not process[1] and not re.search(r"\bwait\s+\w", process[2])
    condition = re.search(r"\bassert\b([\s\S]*?)(?:\breport\b|\bseverity\b|;)", text[start:])
    declared = re.findall(r"\bsignal\s+([\w\s,]+):|[(;]([\w\s,]+):\s*(?:in|out|inout|buffer)\b", text)
    signals = {name for pair in declared for name in re.findall(r"\w+", " ".join(pair))}
    return not (condition and signals & set(re.findall(r"\w+", condition[1])))
