"""Reads the lists of sources that simulators, Vivado and Quartus write."""

import os
import re
import shlex
from collections.abc import Iterator
from pathlib import Path

from cocotb_tb.dut.design import VERILOG, VHDL, Design
from golden.plumbing.errors import InputError
from vectors.formats.text import read_text

SUFFIXES = (".f", ".vc", ".prj", ".qip", ".qsf", ".do")
"""A file that ends so is taken for a list wherever a source may stand."""
_DEEPEST = 8
_DATA = (".mem", ".mif", ".hex", ".coe", ".dat")
_NO_EFFECT = re.compile(
    r"-(sv|sverilog|v2k5?|sv2k\d+|v93|v200x|93|2002|2008|vhdl08|relax|explicit|64|64bit|full64|incr|mfcu|sfcu|nc"
    r"|quiet|lint|nologo|nocopyright|kdb|lca|debug\w*(\+.*)?|(override_)?timescale=.*|W[\w-]+)"
    r"|--(relax|incr|timing|assert)|\+(libext\+.*|v2k|sv|acc.*|lint=.*|warn=.*|notimingchecks?|nospecify)"
)
"""Options that choose a dialect, which is told from each file, or that concern only one tool's own work."""
_NO_EFFECT_WITH_VALUE = (
    "-timescale",
    "--timescale",
    "-L",
    "-l",
    "-log",
    "-logfile",
    "-access",
    "-reflib",
    "-suppress",
    "-nowarn",
)
_COMPILERS = ("vlog", "vcom", "xvlog", "xvhdl", "vlogan", "vhdlan", "xmvlog", "xmvhdl")
_PROJECT_LANGUAGES = ("verilog", "sv", "vhdl", "vhdl2008")


def add_file_list(design: Design, path: Path, library: str | None = None, depth: int = 0) -> None:
    """Add what a list names. A path is relative to the list, or else to here. VHDL goes into `library`, if given."""
    if depth > _DEEPEST:
        raise InputError(f"{path} is nested too deep (does a file list include itself?)")
    reader = _Reader(design, path, library, depth)
    text = re.sub(r"\\[ \t]*\r?\n", " ", read_text(path))
    text = re.sub(
        r'("[^"\n]*")|(?<!\S)/\*[\s\S]*?\*/|(?<!\S)(?://|#).*', lambda found: found[1] or " ", text
    ).replace("\\", "/")
    text = re.sub(r"\[\s*file join \$::quartus\(\w+\)\s+(.*?)\s*\]", r"\1", text)
    text = os.path.expandvars(re.sub(r"\$\((\w+)\)", r"${\1}", text))
    if path.suffix.lower() in (".qip", ".qsf"):
        for line in re.findall(r"(?m)^\s*set_global_assignment\s(.*_(?:FILE|PATH|MACRO|ENTITY)\s.*)", text):
            reader.assignment(reader.words(line))
    elif compilations := re.findall(rf"(?m)^\s*(?:eval\s+)?(?:{'|'.join(_COMPILERS)})\s(.*)", text):
        for line in compilations:
            reader.library = library
            reader.options(iter(reader.words(line)))
    elif lines := re.findall(rf"(?m)^\s*(?:{'|'.join(_PROJECT_LANGUAGES)})[ \t]+(\w+)[ \t]+(.*)", text):
        for reader.library, line in lines:
            reader.options(iter(reader.words(line)))
    elif rows := re.findall(r"(?mi)^[^,\n]+,(?:systemverilog|verilog|vhdl)[^,\n]*,(\w+),([^,\n]+)(.*)", text):
        for reader.library, name, rest in rows:
            reader.source(name.strip())
            design.includes += map(reader.found, re.findall(r'incdir="(.*?)"', rest))
    else:
        reader.options(iter(reader.words(text)))


class _Reader:
    """One list, and the library into which it is putting its VHDL."""

    def __init__(self, design: Design, path: Path, library: str | None, depth: int) -> None:
        self._design, self._path, self._depth = design, path, depth
        self.library = library

    def words(self, text: str) -> list[str]:
        try:
            return shlex.split(text)
        except ValueError as error:
            raise InputError(f"{self._path}: {error} (close the quotation)") from None

    def found(self, name: str) -> Path:
        beside = self._path.parent / name
        if not beside.exists() and (variable := re.search(r"\$\{?(\w+)", name)):
            raise InputError(f"{self._path}: the variable {variable[1]} is not set (export it)")
        return Path(name) if Path(name).exists() and not beside.exists() else beside

    def source(self, name: str) -> None:
        path = self.found(name)
        if path.suffix.lower() in _DATA:
            self._design.data.append(path)
        elif path.suffix.lower() in SUFFIXES:
            add_file_list(self._design, path, self.library, self._depth + 1)
        else:
            self._design.add_source(path, self.library)

    def _define(self, text: str) -> None:
        name, _, value = text.partition("=")
        self._design.defines[name] = value or "1"

    def options(self, words: Iterator[str]) -> None:
        """Read a simulator's command line."""
        design, outer = self._design, self.library

        def value(option: str) -> str:
            if (following := next(words, None)) is None:
                raise InputError(f"{self._path}: {option} has no value (complete the line)")
            return following

        for word in words:
            if word in ("-f", "-F", "-file"):
                add_file_list(design, self.found(value(word)), self.library, self._depth + 1)
            elif word in ("-makelib", "-work", "--work"):
                self.library = re.split(r"[/:]", value(word))[-1]
            elif word == "-endlib":
                self.library = outer
            elif word == "-y":
                design.libraries.append(self.found(value(word)))
            elif word == "-v":
                self.source(value(word))
            elif word in ("-I", "-i", "-incdir", "--include"):
                design.includes.append(self.found(value(word)))
            elif word in ("-define", "-d", "--define", "-D"):
                self._define(value(word))
            elif word in ("-top", "--top", "--top-module"):
                design.listed_tops.append(value(word).rpartition(".")[2])
            elif word in _NO_EFFECT_WITH_VALUE:
                value(word)
            elif word.startswith(("+incdir+", "-I")):
                design.includes += map(self.found, filter(None, _values(word, "+incdir+")))
            elif word.startswith(("+define+", "-D")):
                for item in filter(None, _values(word, "+define+")):
                    self._define(item)
            elif not word.startswith(("+", "-")):
                self.source(word)
            elif not _NO_EFFECT.fullmatch(word):
                raise InputError(
                    f"{self._path}: {word} is not understood (take it out; --build-arg passes it to the simulator)"
                )

    def assignment(self, words: list[str]) -> None:
        """Read the arguments of one of Quartus's assignments."""
        if "-name" not in words[:-2]:
            return
        key, value = words[words.index("-name") + 1 :][:2]
        self.library = words[words.index("-library") + 1] if "-library" in words[:-1] else None
        if key == "SEARCH_PATH":
            self._design.includes.append(self.found(value))
        elif key == "VERILOG_MACRO":
            self._define(value)
        elif key == "TOP_LEVEL_ENTITY":
            self._design.listed_tops.append(value)
        elif key == "VERILOG_INCLUDE_FILE":
            self._design.includes.append(self.found(value).parent)
        elif key != "MISC_FILE" and value.lower().endswith((*VHDL, *VERILOG, *_DATA, ".qip")):
            self.source(value)


def _values(word: str, prefix: str) -> list[str]:
    """Return what follows a prefix such as `+incdir+`, or else a dash and a letter."""
    return word.removeprefix(prefix).split("+") if word.startswith(prefix) else [word[2:]]
