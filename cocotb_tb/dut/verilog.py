"""Puts Verilog sources as a compiler needs them: in order, each in its own dialect, with the modules that they use."""

import re
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

from cocotb_tb.dut.design import VERILOG, VERILOG_KEYWORDS, Design, without_comments


def searched_files(design: Design, folders: Iterable[Path]) -> list[Path]:
    """Return the files that a search of `folders` finds for the modules that the sources use and do not declare."""
    available: dict[str, Path] = {}
    for folder in folders:
        for path in sorted(folder.iterdir()):
            if path.suffix in (".v", ".sv"):
                available.setdefault(path.stem, path)
    texts = [design.text(vhdl=False)]
    known, found = set(re.findall(r"\b(?:module|interface)\s+(\w+)", texts[0])), []
    for text in texts:
        for name in re.findall(r"\b(\w+)(?=\s*#|\s+\w+\s*[(\[])", text):
            if name in available and name not in known:
                known.add(name)
                found.append(available[name])
                texts.append(without_comments(available[name]))
    return found


def prepared(design: Design, folder: Path) -> Design:
    """Return the design with packages before their users. Plain Verilog is included by a file in `folder`.

    That file sets the keywords, which every simulator can do for one source and few can do by an option.
    """
    searched = [path for path in searched_files(design, design.libraries) if _keywords(design, path)]
    sources = []
    for number, path in enumerate([*_packages_first(design.sources), *searched]):
        if version := _keywords(design, path):
            sources.append(folder / f"ofdmfx_source_{number}.v")
            sources[-1].write_text(_under(version, f'`include "{path.resolve()}"'), "utf-8")
        else:
            sources.append(path)
    return replace(design, sources=sources)


def _under(version: str, text: str) -> str:
    return f'`begin_keywords "{version}"\n{text}\n`end_keywords\n'


def _keywords(design: Design, path: Path) -> str | None:
    """Return the keywords of a `.v` file that is not SystemVerilog: by `--std`, or as it parses better so."""
    if path.suffix.lower() != ".v":
        return None
    if design.standard:
        return VERILOG_KEYWORDS.get(design.standard)
    from pyslang import SourceManager
    from pyslang.syntax import SyntaxTree

    def errors(text: str) -> int:
        return sum(found.isError() for found in SyntaxTree.fromText(text, SourceManager()).diagnostics)

    text, version = path.read_text("latin-1"), VERILOG_KEYWORDS["2005"]
    as_systemverilog = errors(text)
    return version if as_systemverilog and errors(_under(version, text)) < as_systemverilog else None


def _packages_first(sources: list[Path]) -> list[Path]:
    texts = {path: without_comments(path) if path.suffix.lower() in VERILOG else "" for path in sources}
    homes = {name: path for path in sources for name in re.findall(r"\bpackage\s+(\w+)\s*;", texts[path])}
    ordered, seen = [], set()

    def add(path: Path) -> None:
        if path not in seen:
            seen.add(path)
            for name in re.findall(r"\b(\w+)\s*::", texts[path]):
                add(homes.get(name, path))
            ordered.append(path)

    for path in sources:
        add(path)
    return ordered
