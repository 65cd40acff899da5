"""The text of a program: comments, substitution symbols, conditions, repeats, macros and included files."""

import re
from collections import ChainMap
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import takewhile
from pathlib import Path

from cocotb_tb.c64x.asm.c_header import Declarations
from cocotb_tb.c64x.asm.expressions import NAME, Mistake, located, split_operands
from cocotb_tb.c64x.asm.statements import is_mnemonic, register_number
from cocotb_tb.c64x.asm.strings import answered
from cocotb_tb.c64x.asm.structures import Structure
from golden.plumbing.errors import InputError
from vectors.formats.text import read_text

MAX_SOURCE_BYTES = 1 << 24
_MAX_LINES, _MAX_CHARACTERS, _MAX_LINE, _MAX_DEPTH = 300_000, 1 << 24, 4000, 32
_CODE = re.compile(r"""(?:"(?:[^"\\]|\\.)*"|'[^']'|[^;])*""")
_LABEL = re.compile(rf"\s*({NAME}\??):|({NAME}\??)(?=\s|$)", re.ASCII)
_FORCED = re.compile(r":([\w$]+)(?:\(([^():]*)\))?:", re.ASCII)
_SECTIONS = (".text", ".data", ".sect")
_LEAVES = (".break", ".mexit", ".end", ".emsg")
_WORD = re.compile(r""""(?:[^"\\]|\\.)*"|'[^']'|[\w$.]+\??""", re.ASCII)
_BLOCKS = {".if": ".endif", ".loop": ".endloop", ".macro": ".endm"}
Lines = Sequence[tuple[str, str]]
"""Each line's place, as FILE:NUMBER, and its text."""


@dataclass(frozen=True)
class Line:
    place: str
    label: str
    word: str  # the first after the label, in lower case
    rest: str
    text: str  # all after the label


class _Leave(Exception):
    """A `.break` or a `.mexit`, on its way to the block that it leaves."""


def lines_of(text: str, name: str) -> Lines:
    """Return the lines that are not comments or empty. The C between %{ and %} is one line, and is kept whole."""
    found: list[tuple[str, str]] = []
    numbered = enumerate(text.split("\n"), 1)
    for number, line in numbered:
        if line.lstrip().startswith("%{"):
            inside = takewhile(
                lambda more: not more.lstrip().startswith("%}"), (more for _, more in numbered)
            )
            found.append((f"{name}:{number}", "\n".join([" %{", *inside])))
            continue
        while (
            line.rstrip().endswith("\\")
            and ";" not in line
            and line[0] not in "*#"
            and len(line) <= _MAX_LINE
        ):
            line = f"{line.rstrip()[:-1]} {next(numbered, (0, ''))[1]}"
        code = _CODE.match(line[: _MAX_LINE + 1])
        if code and code[0].strip() and line[0] not in "*#":
            if len(code[0]) > _MAX_LINE or not code[0].replace("\t", "").rstrip().isprintable():
                raise InputError(f"{name}:{number}: this is not a line of assembly (is the file a source?)")
            found.append((f"{name}:{number}", code[0].rstrip()))
    return found


def read_source(path: Path) -> str:
    """Return the text of a file, which must be a regular one of a sane size."""
    if not path.is_file() or path.stat().st_size > MAX_SOURCE_BYTES:
        raise InputError(f"{path} is not a source file of at most {MAX_SOURCE_BYTES >> 20} MB")
    return read_text(path)


class Expander:
    """Yields the lines that are left to assemble, one at a time, since a condition may ask what the last defined."""

    def __init__(
        self,
        defines: dict[str, str],
        includes: Sequence[Path],
        number: Callable[[str], int],
        known: Callable[[str], bool],
        structures: dict[str, Structure],
    ) -> None:
        self.names = ChainMap(dict(defines))
        self._includes, self._number, self._known = includes, number, known
        self._structures = structures
        self._registers: dict[str, str] = {}  # the names that a listing of linear assembly has for them
        self._macros: dict[str, tuple[list[str], Lines]] = {}
        self._lines = self._characters = self._scope = self._scopes = self._sections = 0

    def expand(self, lines: Lines) -> Iterator[Line]:
        try:
            yield from self._expand(lines, 0)
        except _Leave as leave:
            if leave.args[0] != ".end":
                raise InputError(f"{leave.args[1]}: {leave.args[0]} is outside its block") from None

    def _expand(self, lines: Lines, depth: int) -> Iterator[Line]:
        index = 0
        while index < len(lines):
            place, text = lines[index]
            with located(place):
                if text.startswith(" %{\n"):
                    self._declare(Line(place, "", "", "", ""), text)
                    index += 1
                    continue
                self._spend(text := self._forced(text), depth)
                line = self._parse(place, text)
                end = self._end_of(lines, index) if line.word in _BLOCKS else index
                yield from self._line(line, lines[index + 1 : end + 1], depth + 1)
            index = end + 1

    def _spend(self, text: str, depth: int = 0) -> None:
        self._lines, self._characters = self._lines + 1, self._characters + len(text)
        if (
            self._lines > _MAX_LINES
            or self._characters > _MAX_CHARACTERS
            or depth > _MAX_DEPTH
            or len(text) > _MAX_LINE
        ):
            raise Mistake(
                f"the source grows without end, or past {_MAX_LINES:,} lines or {_MAX_LINE:,} characters a line "
                "(does a macro, a symbol or a file use itself?)"
            )

    def _line(self, line: Line, block: Lines, depth: int) -> Iterator[Line]:
        word, operands = line.word, split_operands(line.rest)
        if word == ".macro":
            self._macros[line.label.lower()] = operands, block[:-1]
            return
        if word in (".set", ".equ") and register_number(register := self._substitute(line.rest)) is not None:
            self.names.maps[-1][line.label] = register
            return
        label = self._substitute(line.label)
        if word not in _BLOCKS and word not in self._macros and word not in _HANDLED:
            if word in _SECTIONS and not self.names.maps[1:]:  # outside a macro, it ends the local labels
                self._sections += 1
            text = self._substitute(self._answered(line.text))
            if self._registers and not word.startswith("."):
                text = re.sub(
                    r"(?<![\w$.])[\w$]+'*", lambda found: self._registers.get(found[0], found[0]), text
                )
            line = self._parse(line.place, f"{label}: {text}" if label else f" {text}")
            if line.word in self._macros:
                yield from self._line(line, block, depth)
            else:
                yield line
            return
        if label:
            yield Line(line.place, label, "", "", "")
        if word == ".if":
            yield from self._expand(self._chosen(line, block), depth)
        elif word == ".loop":
            with self._left_by(".break"):
                yield from self._repeat(self._value(line.rest or "1024"), block[:-1], depth)
        elif word in self._macros:
            yield from self._call(line, operands, depth)
        elif word in (".include", ".copy"):
            path = self._find(line, self._substitute(line.rest))
            yield from self._expand(lines_of(read_source(path), str(path)), depth)
        else:
            self._directive(line, operands)

    def _repeat(self, count: int, body: Lines, depth: int) -> Iterator[Line]:
        """Refuse as soon as it is sure that the passes which are left will make too many lines."""
        words = {self._parse(*one).word for one in body}
        can_leave = bool(words & {*_LEAVES, *self._macros})
        varies = ".if" in words or (".loop" in words and bool(words & {".eval", ".asg"}))
        for left in reversed(range(count)):
            before = self._lines
            self._spend("")
            yield from self._expand(body, depth)
            least = 1 if varies else self._lines - before
            if not can_leave and self._lines + left * least > _MAX_LINES:
                raise Mistake(
                    f"the source grows without end: this loop of {count:,} passes takes it past {_MAX_LINES:,} lines"
                )

    def _assign(self, name: str, text: str) -> None:
        next((scope for scope in self.names.maps if name in scope), self.names.maps[-1])[name] = text

    def _declare(self, line: Line, text: str) -> None:
        def read(quoted: str) -> str | None:
            try:
                header = read_source(self._find(line, quoted))
            except Mistake:  # Its macros stay undefined, which shows if the source uses one.
                return None
            self._lines += header.count("\n")
            self._spend("")
            return header

        Declarations(self.names.maps[-1], self._structures, self._value, read).take(text)

    def _directive(self, line: Line, operands: list[str]) -> None:
        word = line.word
        if word in (".asg", ".define", ".eval"):
            if len(operands) != 2 or not re.fullmatch(NAME, operands[1]):
                raise Mistake(f"{word} takes a value and then a name")
            text, name = operands
            text = (
                str(self._value(text))
                if word == ".eval"
                else text[1:-1]
                if text[:1] == '"'
                else self._substitute(text)
            )
            self._assign(name, text)
        elif word == ".var":
            self.names.update(dict.fromkeys(operands, ""))
        elif word in (".unasg", ".undefine"):
            self.names.maps[-1].pop(line.rest, None)
        elif word == ".map":
            for names, _, registers in (one.partition("/") for one in line.rest.replace(" ", "").split(",")):
                self._registers.update(zip(names.split(":"), registers.split(":"), strict=False))
        elif word == ".clearmap":
            self._registers.clear()
        elif word == ".newblock":
            self._scope = self._scopes = self._scopes + 1
        elif word == ".cdecls":
            for name in (name for name in operands if name.startswith('"')):
                self._declare(line, read_source(self._find(line, name)))
        elif word == ".emsg":
            raise Mistake(line.rest.strip('"'))
        elif word in (".break", ".mexit", ".end"):
            if not line.rest or self._value(line.rest):
                raise _Leave(word, line.place)
        else:
            raise Mistake(f"{word} is outside its block")

    def _call(self, line: Line, operands: list[str], depth: int) -> Iterator[Line]:
        parameters, body = self._macros[line.word]
        values = [text[1:-1] if text[:1] == '"' else self._substitute(text) for text in operands]
        if len(values) > len(parameters) > 0:  # the last takes the rest
            values[len(parameters) - 1 :] = [", ".join(values[len(parameters) - 1 :])]
        outer = self.names, self._scope
        self.names = self.names.new_child(
            dict.fromkeys(parameters, "") | dict(zip(parameters, values, strict=False))
        )
        self._scope = self._scopes = self._scopes + 1
        called = line.place.partition(" ")[0]
        with self._left_by(".mexit"):
            yield from self._expand([(f"{place} (from {called})", text) for place, text in body], depth)
        self.names, self._scope = outer

    @contextmanager
    def _left_by(self, word: str) -> Iterator[None]:
        try:
            yield
        except _Leave as leave:
            if leave.args[0] != word:
                raise

    def _parse(self, place: str, text: str) -> Line:
        found = _LABEL.match(text)
        label = found[1] or found[2] if found else ""
        # Whatever starts in the first column is a label, unless it can only be an instruction.
        if found and found[2] and not re.match(r"\s+\.[a-z]{3,}\b", text[found.end() :], re.IGNORECASE):
            label = "" if is_mnemonic(label) or label.lower() in self._macros else label
        text = text[found.end() if found and label else 0 :].strip()
        word, rest = [*text.split(None, 1), "", ""][:2]
        return Line(place, label, word.lower(), rest, text)

    def _end_of(self, lines: Lines, start: int, also: tuple[str, ...] = ()) -> int:
        """Return the index of the line that closes a block, or that is one of `also` directly within it."""
        opener = self._parse(*lines[start]).word
        opener, depth = opener if opener in _BLOCKS else ".if", 0
        for index in range(start + 1, len(lines)):
            self._spend("")
            word = self._parse(*lines[index]).word
            if depth == 0 and word in (_BLOCKS[opener], *also):
                return index
            depth += (word == opener) - (word == _BLOCKS[opener])
        raise Mistake(f"{opener} has no {_BLOCKS[opener]}")

    def _chosen(self, line: Line, block: Lines) -> Lines:
        lines, start = [(line.place, f" {line.text}"), *block], 0
        while line.word != ".endif":
            end = self._end_of(lines, start, (".else", ".elseif"))
            with located(line.place):
                if line.word == ".else" or self._value(self._forced(line.rest)):
                    return lines[start + 1 : end]
            start, line = end, self._parse(*lines[end])
        return []

    def _find(self, line: Line, quoted: str) -> Path:
        name = quoted.strip('"')
        for folder in (Path(re.split(r":\d+", line.place)[0]).parent, *self._includes):
            if len(name) < 250 and (folder / name).is_file():
                return folder / name
        raise Mistake(f"cannot find {name} (add its folder with --include)")

    def _value(self, text: str) -> int:
        return self._number(self._substitute(self._answered(text)))

    def _answered(self, text: str) -> str:
        def defined(written: str) -> bool:
            of_macro = any(written in scope for scope in self.names.maps[:-1])
            name = self.names[written] if of_macro else written.strip('"')
            return name in self.names or self._known(name)

        return answered(text, self.names, defined, self._assign)

    def _forced(self, text: str) -> str:
        """Substitute `:name:`, which may be part of a longer word, and `:name(first, count):` for a piece of it."""

        def replace(found: re.Match[str]) -> str:
            if found[1] not in self.names or found[2] is None:
                return self.names.get(found[1], found[0])
            first, count = [*map(self._value, found[2].split(",")), 1][:2]
            return self.names[found[1]][max(first - 1, 0) :][: max(count, 0)]

        return _FORCED.sub(replace, text)

    def _substitute(self, text: str, within: tuple[str, ...] = ()) -> str:
        def replace(found: re.Match[str]) -> str:
            word = found[0]
            if word.endswith("?") or re.fullmatch(r"\$\d", word):
                return f"{word.rstrip('?')}${self._scope}$in{self._sections}"
            if word not in self.names or word in within:
                return word
            self._spend(self.names[word], len(within))
            return self._substitute(self.names[word], (*within, word))

        result = _WORD.sub(replace, text)
        if len(result) > _MAX_LINE:
            self._spend(result)
        return result


_HANDLED = {
    *(".include", ".copy", ".cdecls"),
    *(".asg", ".define", ".eval", ".var", ".unasg", ".undefine", ".map", ".clearmap", ".newblock"),
    *(".else", ".elseif", *_LEAVES, *_BLOCKS.values()),
}
