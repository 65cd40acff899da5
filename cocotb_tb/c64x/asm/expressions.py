"""Constant expressions, with C's operators and TI's numbers."""

import operator
import re
from collections.abc import Callable
from dataclasses import dataclass

from cocotb_tb.c64x.link.module import Symbol

NAME = r"(?:[A-Za-z_$]|\.L)[\w$.]*"
_TOKEN = re.compile(rf"\s*({NAME}|\d\w*|'[^']'|<<|>>|<=|>=|==|!=|&&|\|\||\S)", re.ASCII)
_NUMBERS = ((r"0x([\da-f]+)[ul]*", 16), (r"([\da-f]+)h", 16), (r"0b([01]+)", 2), (r"([01]+)b", 2), (r"([0-7]+)q", 8),
            (r"0([0-7]+)", 8), (r"(\d+)[ul]*", 10))  # fmt: skip
_UNARY: dict[str, Callable[[int], int]] = {
    "-": operator.neg,
    "+": operator.pos,
    "~": operator.invert,
    "!": operator.not_,
}
_LEVELS: tuple[dict[str, Callable[[int, int], int]], ...] = (
    {"||": lambda a, b: bool(a or b)},
    {"&&": lambda a, b: bool(a and b)},
    {"|": operator.or_},
    {"^": operator.xor},
    {"&": operator.and_},
    {"=": operator.eq, "==": operator.eq, "!=": operator.ne},
    {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge},
    {"<<": lambda a, b: a << min(b, 64), ">>": operator.rshift},
    {"+": operator.add, "-": operator.sub},
    {"*": operator.mul, "/": lambda a, b: _quotient(a, b), "%": lambda a, b: a - b * _quotient(a, b)},
)
_BINARY = {sign: (level, function) for level, row in enumerate(_LEVELS) for sign, function in row.items()}


class Mistake(Exception):
    """Something wrong in one line. The assembler adds the file and the line's number."""


@dataclass(frozen=True)
class Value:
    """A number, or an address that only the linker will know: `number` bytes from `symbol`."""

    number: int
    symbol: Symbol | None = None

    @property
    def constant(self) -> int:
        if self.symbol is None:
            return self.number
        raise Mistake(
            f"{self.symbol.name} is {'an address' if self.symbol.defined else 'not defined'}, and a number is needed"
        )


def evaluate(text: str, look_up: Callable[[str], Value]) -> Value:
    """Return the value of an expression."""
    tokens = [*_TOKEN.findall(text), ""][::-1]

    def term() -> Value:
        token = tokens.pop()
        if token in _UNARY:
            return Value(int(_UNARY[token](term().constant)))
        if token == "(":
            value = expression(0)
            if tokens.pop() == ")":
                return value
        elif re.fullmatch(NAME, token, re.ASCII):
            return look_up(token)
        elif re.fullmatch("'.'", token):
            return Value(ord(token[1]))
        for pattern, base in _NUMBERS:
            if found := re.fullmatch(pattern, token, re.IGNORECASE | re.ASCII):
                return Value(int(found[1], base))
        raise Mistake(f"cannot read {text.strip()!r} as a register or a number")

    def expression(level: int) -> Value:
        value = term()
        while tokens[-1] in _BINARY and _BINARY[sign := tokens[-1]][0] >= level:
            tokens.pop()
            value = _combine(sign, value, expression(_BINARY[sign][0] + 1))
        return value

    try:
        result = expression(0)
    except (ZeroDivisionError, ValueError, RecursionError):
        raise Mistake(f"{text.strip()[:60]!r} has no value") from None
    if tokens != [""]:
        raise Mistake(f"cannot read {text.strip()!r} as a register or a number")
    return result


def split_operands(text: str) -> list[str]:
    """Split at the commas that are outside quotes and brackets."""
    parts, depth = [""], 0
    for piece in re.findall(r'"(?:[^"\\]|\\.)*"|\'[^\']\'|.', text):
        depth += (piece in "([") - (piece in ")]")
        if piece == "," and depth == 0:
            parts.append("")
        else:
            parts[-1] += piece
    return [part.strip() for part in parts] if text.strip() else []


def _quotient(a: int, b: int) -> int:
    return abs(a) // abs(b) * (1 if (a < 0) == (b < 0) else -1)


def _combine(sign: str, a: Value, b: Value) -> Value:
    if sign == "+" and not (a.symbol and b.symbol):
        return Value(a.number + b.number, a.symbol or b.symbol)
    if sign == "-" and not b.symbol:
        return Value(a.number - b.number, a.symbol)
    if sign == "-" and a.symbol and b.symbol and a.symbol.section and a.symbol.section is b.symbol.section:
        return Value(a.symbol.value + a.number - b.symbol.value - b.number)
    number = int(_BINARY[sign][1](a.constant, b.constant))
    if number.bit_length() > 64:
        raise Mistake("a number has more than 64 bits")
    return Value(number)
