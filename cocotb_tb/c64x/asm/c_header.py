"""What `.cdecls` takes from C: its macros without arguments, the members of its enums, and its plain structures."""

import math
import re
from collections.abc import Callable, Iterator, MutableMapping
from contextlib import suppress

from cocotb_tb.c64x.asm.expressions import Mistake
from cocotb_tb.c64x.asm.structures import Structure

_COMPILER = {
    "__ASM_HEADER__": "1",
    "_TMS320C6X": "1",
    "_TMS320C6400": "1",
    "_TMS320C6400_PLUS": "1",
    "_LITTLE_ENDIAN": "1",
}
_NOT_ASSEMBLY = re.compile(r"""[^\w\s()+\-*/%<>=!~&|^.'"]""")
_MAX_DEPTH = 16
# A plain long is left out: its size depends on the ABI.
_SCALARS = {
    **{f"{sign}int{8 * size}_t": size for sign in ("", "u") for size in (1, 2, 4, 8)},
    **dict.fromkeys(("int", "float", "size_t", "ptrdiff_t", "intptr_t", "uintptr_t"), 4),
    **dict.fromkeys(("long long", "long long int", "double"), 8),
    "char": 1,
    "short": 2,
    "short int": 2,
}
_TYPE = re.compile(
    r"\b(?:typedef\s+)?(struct|union)\s*(\w*)\s*\{([^{}]*)\}\s*(\w*)|\btypedef\s([\w\s*]{1,200}?)\b(\w+)\s*;"
)
_DECLARATOR = re.compile(r"(.*?)(\w+)\s*((?:\[[^\]]*\]\s*)*)", re.DOTALL)


def c_defines(header: str) -> dict[str, str]:
    """Return the macros of a C header that are a whole number or another name."""
    return dict(
        re.findall(
            r"^[ \t]*#define[ \t]+(\w+)[ \t]+(\(-?\w+\)|-?\w+)[ \t\r]*(?:/[/*].*)?$", header, re.MULTILINE
        )
    )


class Declarations:
    """Adds to the substitution symbols `names`. `value` works out an expression, and `read` finds a header."""

    def __init__(
        self,
        names: MutableMapping[str, str],
        structures: dict[str, Structure],
        value: Callable[[str], int],
        read: Callable[[str], str | None],
    ) -> None:
        self._names, self._value, self._read = names, value, read
        self._structures, self._scalars = structures, dict(_SCALARS)
        self._defined = set(_COMPILER)

    def take(self, text: str, depth: int = 0) -> None:
        if depth > _MAX_DEPTH:
            raise Mistake("the headers include each other without end")
        text = re.sub(r"(?s)/\*.*?(?:\*/|\Z)|//[^\n]*", " ", re.sub(r"\\\r?\n", " ", text))
        code, packed = [], re.search(r"pragma\s+(pack|STRUCT_ALIGN)|__attribute__", text)
        for word, rest in self._chosen(text):
            if word == "define" and (found := re.fullmatch(r"(\w+)(\([^)]*\))?\s*(.*)", rest)):
                self._defined.add(found[1])
                if not found[2] and not _NOT_ASSEMBLY.search(found[3]):
                    self._names[found[1]] = found[3]
            elif word == "undef":
                self._defined.discard(rest)
                self._names.pop(rest, None)
            elif word == "include" and rest.startswith('"'):
                self.take(self._read(rest) or "", depth + 1)
            elif not word:
                code.append(rest)
        text = " ".join(" ".join(code).split())
        for tag, members in re.findall(r"\benum ?(\w*) ?\{([^{}]*)\}", text):
            self._enumerate(tag, members)
        for kind, tag, members, name, old, new in _TYPE.findall(text):
            # What cannot be laid out stays undeclared, which shows if the source uses it.
            with suppress(Mistake, KeyError):
                if kind and not packed:
                    self._structures |= dict.fromkeys(
                        filter(None, (tag, name)), self._laid_out(kind, tag or name, members)
                    )
                elif not kind:
                    known = self._type(old)
                    if isinstance(known, Structure):
                        self._structures[new] = known
                    else:
                        self._scalars[new] = known

    def _type(self, text: str) -> int | Structure:
        """Return a scalar's size, or a structure."""
        if "*" in text:
            return 4
        name = (
            " ".join(re.sub(r"\b(const|volatile|signed|unsigned|struct|union)\b", "", text).split()) or "int"
        )
        return self._structures.get(name) or self._scalars[name]

    def _laid_out(self, kind: str, name: str, members: str) -> Structure:
        structure = Structure(name, f".c{kind}", name)
        for declaration in filter(str.strip, members.split(";")):
            base = ""
            for declarator in declaration.split(","):
                found = _DECLARATOR.fullmatch(declarator.strip()[:200])
                if not found or re.search(r"[^\w\s*]", found[1]):
                    raise Mistake(f"{declarator} is not a plain member")
                base = base or found[1].partition("*")[0]
                inner = self._type("*" if "*" in found[1] else base)
                count = math.prod(map(self._value, re.findall(r"\[([^\]]*)\]", found[3])))
                if isinstance(inner, Structure):
                    structure.add(found[2], 8 * inner.size * count, 8 * inner.alignment, inner)
                else:
                    structure.add(found[2], 8 * inner * count, 8 * inner)
        return structure

    def _chosen(self, text: str) -> Iterator[tuple[str, str]]:
        """Yield the directive and the rest of each line that the conditions keep."""
        branches: list[str] = []  # for each open condition: "taken", "done", or still "open"
        for line in text.splitlines():
            found = re.match(r"\s*#\s*(\w+)(.*)", line)
            word, rest = (found[1], found[2].strip()) if found else ("", line)
            active = not branches or branches[-1] == "taken"
            if word in ("if", "ifdef", "ifndef"):
                condition = {"if": rest, "ifdef": f"defined {rest}", "ifndef": f"!defined {rest}"}[word]
                branches.append("done" if not active else "taken" if self._holds(condition) else "open")
            elif word in ("elif", "else") and branches:
                if branches[-1] != "open":
                    branches[-1] = "done"
                elif word == "else" or self._holds(rest):
                    branches[-1] = "taken"
            elif word == "endif":
                del branches[-1:]
            elif active:
                yield word, rest

    def _holds(self, condition: str) -> bool:
        def defined(found: re.Match[str]) -> str:
            name = found[1] or found[2]
            return str(int(name in self._defined or name in self._names))

        def name(found: re.Match[str]) -> str:
            return found[0] if found[0] in self._names else _COMPILER.get(found[0], "0")

        condition = re.sub(r"\bdefined\s*(?:\(\s*(\w+)\s*\)|(\w+))", defined, condition)
        return bool(self._value(re.sub(r"\b[A-Za-z_]\w*", name, condition)))

    def _enumerate(self, tag: str, members: str) -> None:
        number = -1
        for name, text in re.findall(r"(\w+)\s*(?:=([^,]*))?(?:,|$)", members):
            try:
                number = self._value(text) if text else number + 1
            except Mistake:  # such as a cast. This member and those after it stay undefined.
                return
            self._names[name] = self._names[f"{tag}.{name}"] = f"({number})"
