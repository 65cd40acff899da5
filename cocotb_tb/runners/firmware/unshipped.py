"""Finds C that the target's compiler would build, and that the host's never saw."""

import os
import re
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

from cocotb_tb.reference import DSP

_TELLS_THEM_APART = re.compile(
    r"\b(_*TMS320C6\w*|_*C6X\w*|__TI_\w+|__COMPILER_VERSION__|__GNUC__|__clang__|__linux__|__unix__|__x86_64__"
    r"|__aarch64__|FX_BENCH)\b"
)
_DIRECTIVE = re.compile(r"\s*#\s*(\w+)(.*)")
_NO_CODE = ("include", "pragma", "error", "warning")


def never_compiled(preprocessed: str, folder: Path) -> Iterator[str]:
    """Yield FILE:FIRST-LAST for each branch on the compiler or the processor that holds code and was left out.

    `preprocessed` is the output of `-E -dD`, which was made in `folder`.
    """
    for name, lines in _compiled_lines(preprocessed).items():
        path = folder / name
        if not path.is_file() or DSP in path.resolve().parents:
            continue
        text, ours = path.read_text("latin-1"), DSP / "lib" / path.name
        if path.parent == folder or (ours.is_file() and ours.read_text("latin-1") == text):
            continue
        for code in _branches(text):
            if code and lines.isdisjoint(code):
                yield f"{path.name}:{code[0]}" + (f"-{code[-1]}" if len(code) > 1 else "")


def files_read(preprocessed: str, folder: Path) -> set[Path]:
    """Return the source and the headers behind the output of `-E`, but for the system's."""
    # A name is a C string, with a character for each byte.
    names = (name.encode("latin-1").decode("unicode_escape") for name in _compiled_lines(preprocessed))
    paths = (folder / os.fsdecode(name.encode("latin-1")) for name in names)
    return {path.resolve() for path in paths if path.is_file()}


def _compiled_lines(preprocessed: str) -> dict[str, set[int]]:
    """Return the lines that left any text, by file. System headers are left out."""
    lines: dict[str, set[int]] = defaultdict(set)
    own, number = set[int](), 0
    for line in preprocessed.splitlines():
        if marker := re.match(r'# (\d+) "(.*)"(.*)', line):
            number = int(marker[1])
            own = lines[marker[2]] if marker[2] in lines or "3" not in marker[3].split() else set()
            continue
        if line.strip():
            own.add(number)
        number += 1
    return lines


def _branches(text: str) -> Iterator[list[int]]:
    """Yield the lines of code in each branch of a conditional that tells the host from the target."""
    text = re.sub(r"/\*.*?\*/|//[^\n]*", lambda found: "\n" * found[0].count("\n"), text, flags=re.DOTALL)
    open_branches: list[tuple[bool, list[int]]] = []
    for number, line in enumerate(text.split("\n"), 1):
        found = _DIRECTIVE.match(line)
        word, rest = found.groups() if found else ("", "")
        telling = bool(_TELLS_THEM_APART.search(rest))
        if word in ("elif", "else", "endif") and open_branches:
            told, code = open_branches.pop()
            if told:
                yield code
            telling |= told
        if word in ("if", "ifdef", "ifndef", "elif", "else"):
            open_branches.append((telling, []))
        elif line.strip() and word not in (*_NO_CODE, "endif"):
            for _, code in open_branches:
                code.append(number)
