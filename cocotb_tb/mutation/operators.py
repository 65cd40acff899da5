"""The faults that are planted, as edits to the body of any module."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

_ROUNDING = r"(?<=DROP == 0 \? 1 : )MODE % 8"
_TERM = r"(?= (?:WIDTH'|W'|high\(|right\b|product))"

OPERATORS: dict[str, dict[str, str]] = {
    "floor": {_ROUNDING: "1"},
    "half-even": {_ROUNDING: "3"},
    "half-away": {_ROUNDING: "4"},
    "one-part": {
        r"ROUNDING == 0 \? HALF :": r"p == 1 && ROUNDING == 0 ? (negative ? HALF - ONE : HALF) : \g<0>",
        r"ROUNDING == 0 \? HALF": r"p == 1 && ROUNDING == 0 ? (value[DROP] ? HALF : HALF - ONE) : \g<0>",
    },
    "wrap": {r"MODE < 8 && rounded [<>] \w+": "1'b0"},
    "short-sum": {
        r"\? SUM_BITS : 64": "? SUM_BITS - 1 : 63",
        r"\+ FRAC \+ 1;": "+ FRAC;",
        r"WIDTH = BITS \+ W_BITS": r"\g<0> - 1",
    },
    "sign": {
        r"\.(CONJ|SUBTRACT)\(1\)": r".\1(0)",
        rf"(?<= )\+{_TERM}": "-",
        rf"(?<= )-{_TERM}": "+",
        r"(?<=[{ ])-(re|im)\b": r"\1",
    },
    "index": {
        r"(?<=words\[)\w*address\[[^]]*\]": r"(32'(\g<0>) + 1) % DEPTH",
        r"== [A-Z_]+ - 1": r"\g<0> + 1",
        r"M / 2": r"(\g<0> + 1)",
        r"\b(tone|symbol)\[(IN|OUT)\] == \d": r"\g<0> + 1",
    },
    "table": {
        r"initial (\$readmemh\(FILE, words\);)": r"initial begin \1 words[DEPTH / 3] ^= 1; end",
        r"initial (\$readmemh\(FILE, words\));": r"initial begin \1; words[DEPTH - 1] ^= 1; end",
    },
    "ready": {r"(?:(?<=&& )|(?<=\|\| )|(?<=if \())(?:\w*ready|\w*free|advance|read)\b": "1'b1"},
    "reset": {r"(?<=if \()rst\b": "(rst && !has_run)"},
    "no-reset": {r"(?<=if \()rst\b": "1'b0"},
    "handshake": {r"(?<!_tvalid = )\b\w*valid(?= && \w*ready)|(?<=&& )s_\w*valid\b": "1'b1"},
    "counter": {r"COUNT > 1 \? \$clog2\(COUNT\)": "COUNT > 2 ? $clog2(COUNT) - 1"},
    "flag": {
        r"(?<=ready = )!\w*(?:full|busy|running)[^;]*": "1'b1",
        r"!m_t?valid(?= \|\|)": "1'b0",
        r"(?<== )\w+_full(?= &&)|(?<=&& )\w*full\b(?:\[bank\[\w+\]\])?": "1'b1",
    },
}
"""For each operator, the patterns that it looks for and what it puts in their place."""

PRELUDES = {"reset": "logic has_run = 0; always @(posedge clk) if (!rst) has_run <= 1;"}
"""What an operator's edit needs. The `reset` operator spares the first reset, and `no-reset` does not."""


@dataclass(frozen=True)
class Edit:
    """`new` in place of `old`, which starts at `start`."""

    start: int
    old: str
    new: str

    def apply(self, text: str) -> str:
        """Return the text with this edit made."""
        return text[: self.start] + self.new + text[self.start + len(self.old) :]


def edits(operator: str, body: str) -> Iterator[Edit]:
    """Yield every edit that an operator can make to a module's body."""
    for pattern, replacement in OPERATORS[operator].items():
        for match in re.finditer(pattern, body):
            yield Edit(match.start(), match[0], match.expand(replacement))
