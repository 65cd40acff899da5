"""Rewrites preprocessed C so that a host's compiler reads it as TI's does. Every line keeps its number."""

import re
from dataclasses import dataclass, field
from pathlib import Path

_MARKER = re.compile(r'^# (\d+) ("(?:\\.|[^"\\])*")(.*)\n', re.MULTILINE)
_QUOTED = r""""(?:\\.|[^"\\\n])*"|'(?:\\.|[^'\\\n])*'"""
_SPECIFIER = r"(?:long|int|signed|unsigned|double|const|volatile|static|extern|register)"
_WORDS = re.compile(
    rf"^#.*|{_QUOTED}"
    rf"|\b(?P<type>{_SPECIFIER}(?:\s+{_SPECIFIER})*)\b"
    r"|(?<![\w.])(?P<number>(?:0[xX][\da-fA-F]+|\d+)(?:[uU][lL]|[lL][uU]?))\b"
    r"|\b(?P<fast>u?int_fast(?:16|32)_t)\b"
    # No name of the user's own can be followed by another name.
    r"|\b(?P<keyword>(?:__)?(?:near|far|interrupt|cregister))(?=\s+[A-Za-z_])",
    re.MULTILINE,
)
_DIRECTIVE = re.compile(
    r"^#(?:define (?P<macro>\w+)(?P<body>.*)|undef .*"
    r"|pragma\s+(?P<pragma>DATA_ALIGN|MUST_ITERATE)\s*\((?P<args>.*)\).*)",
    re.MULTILINE,
)
_LOOP = re.compile(r"(?:\s|^#.*)*+(?P<keyword>for|while)\s*\(", re.MULTILINE)
_PUNCTUATION = re.compile(rf"^#.*|{_QUOTED}|[(){{}};]", re.MULTILINE)


@dataclass
class Rewritten:
    """The new text, or None if nothing had to change, and the places that depend on the width of `long`."""

    text: str | None = None
    longs: list[str] = field(default_factory=list)


def rewrite(text: str, narrow_long: bool) -> Rewritten:
    """Take what `cc -E -dD` printed. The system's headers keep the host's types.

    >>> found = rewrite('# 7 "a.c"\\nfar unsigned long a = 1UL; long long b = 1LL;\\n', True)
    >>> found.text.splitlines()[1].strip(), found.longs
    ('unsigned int a = 1U; long long b = 1LL;', ['a.c:7'])
    """
    found, pieces = Rewritten(), _MARKER.split(text)
    joined = [pieces[0]]
    for line, file, flags, body in zip(*(pieces[i::4] for i in (1, 2, 3, 4)), strict=True):
        own = "3" not in flags.split()
        joined += [
            f"# {line} {file}{flags}\n",
            _words(body, file, int(line), narrow_long, found) if own else body,
        ]
    new = _pragmas("".join(joined))
    found.text = None if new == text else re.sub(r"(?m)^#(?:define|undef) .*", "", new)
    found.longs = list(dict.fromkeys(found.longs))
    return found


def _words(body: str, file: str, line: int, narrow_long: bool, found: Rewritten) -> str:
    def changed(match: re.Match[str]) -> str:
        words = (match["type"] or "").split()
        if match["keyword"]:
            return ""
        if match["fast"]:
            return re.sub(r"_fast\d+", "32", match[0])
        if not narrow_long or not (match["number"] or (words.count("long") == 1 and "double" not in words)):
            return match[0]
        found.longs.append(f"{Path(file[1:-1]).name}:{line + body.count(chr(10), 0, match.start())}")
        if match["number"]:
            return re.sub("[lL]", "", match[0])
        return match[0].replace("long", "" if "int" in words else "int")

    return _WORDS.sub(changed, body)


def _pragmas(text: str) -> str:
    """Honour DATA_ALIGN, and check MUST_ITERATE. The preprocessor leaves the macros in their arguments."""
    macros: dict[str, str] = {}
    insertions: list[tuple[int, str]] = []
    for match in _DIRECTIVE.finditer(text):
        if match["macro"] and not match["body"].startswith("("):
            macros[match["macro"]] = match["body"]
        elif match["pragma"]:
            args = [_expanded(arg, macros) for arg in match["args"].split(",")]
            insertions += (_aligned if match["pragma"] == "DATA_ALIGN" else _counted)(text, match, args)
    for at, words in sorted(insertions, reverse=True):
        text = text[:at] + words + text[at:]
    return text


def _expanded(text: str, macros: dict[str, str]) -> str:
    for _ in range(16):
        text = re.sub(r"\b[A-Za-z_]\w*", lambda name: macros.get(name[0], name[0]), text)
    return text.strip()


def _is_constant(text: str) -> bool:
    return not re.search(r"\b[A-Za-z_]", text) and text.count("(") == text.count(")")


def _aligned(text: str, pragma: re.Match[str], args: list[str]) -> list[tuple[int, str]]:
    declarator = re.compile(
        rf"^#.*|\b{re.escape(args[0])}\b(?P<end>(?:\s*\[[^]]*\])*)(?=\s*(?:[=;,]|__attr))", re.MULTILINE
    )
    found = next(
        (match for match in declarator.finditer(text, pragma.end()) if match["end"] is not None), None
    )
    size = args[-1] if _is_constant(args[-1]) else "128"
    return [(found.end(), f" __attribute__((aligned({size})))")] if found else []


def _counted(text: str, pragma: re.Match[str], args: list[str]) -> list[tuple[int, str]]:
    """Wrap the loop in one that runs once and holds the count, so that its end need not be found."""
    loop = _LOOP.match(text, pragma.end())
    if not loop or len(args) > 3 or not all(map(_is_constant, args)):
        return []
    depth, cuts = 0, [loop.end() - 1]
    for mark in _PUNCTUATION.finditer(text, loop.end()):
        depth += (mark[0] in "({") - (mark[0] in ")}")
        if depth < 0 or (depth == 0 and mark[0] == ";"):
            cuts.append(mark.start())
        if depth < 0:
            break
    if len(cuts) != {"for": 4, "while": 2}[loop["keyword"]]:
        return []
    start, end = cuts[1:3] if loop["keyword"] == "for" else cuts
    if not text[start + 1 : end].strip():
        return []
    least, most, multiple = (
        arg or default for arg, default in zip([*args, "", ""], ("0", "1LL << 62", "1"), strict=False)
    )
    marker = _MARKER.match(text, text.rfind("\n# ", 0, pragma.start()) + 1)
    file, line = (
        (marker[2], int(marker[1]) + text.count("\n", marker.end(), pragma.start())) if marker else ('""', 0)
    )
    name, what = f"fx_loop_{pragma.start()}", f'"a false MUST_ITERATE({pragma["args"]})"'
    values = f"{least}, {most}, ({multiple}) ? ({multiple}) : 1, 0, {what}, {file}, {line}, 1"
    return [
        (loop.start("keyword"), f"for (fx_loop {name} = {{{values}}}; {name}.open; {name}.open = 0) "),
        (start + 1, f"fx_loop_goes_on(&{name}, !!("),
        (end, "))"),
    ]
