"""Expressions, with C's operators and TI's numbers and functions. What has an address is left for the linker."""

import math
import operator
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from cocotb_tb.c64x.isa.decode import FETCH_BYTES
from cocotb_tb.c64x.link.module import Symbol
from golden.plumbing.errors import InputError

NAME = r"(?:[A-Za-z_$]|\.L)[\w$.]*"
_FLOAT = r"(?:(?:\d+\.\d*|\.\d+)(?:[eE][-+]?\d+)?|\d+[eE][-+]?\d+)(?!\w)"
_SYMBOL = rf"{NAME}|\.[A-Za-z]\w*"
_TOKEN = re.compile(rf"\s*({_SYMBOL}|{_FLOAT}|\d\w*|''''|'[^']'|<<|>>|<=|>=|==|!=|&&|\|\||\S)", re.ASCII)
_NUMBERS = (
    (r"0x([\da-f]+)[ul]*", 16),
    (r"([\da-f]+)h", 16),
    (r"0b([01]+)", 2),
    (r"([01]+)b", 2),
    (r"([0-7]+)q", 8),
    (r"0([0-7]+)", 8),
    (r"(\d+)[ul]*", 10),
)
_UNARY: dict[str, Callable[[Any], Any]] = {
    "-": operator.neg,
    "+": operator.pos,
    "~": operator.invert,
    "!": operator.not_,
}
_LEVELS: tuple[dict[str, Callable[[Any, Any], Any]], ...] = (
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
_FOR_THE_LINKER = ("+", "-", "*", "/", "%", "&", "|", "^", "<<", ">>")
_MAX_TERMS = 200
_DATA_SHIFTS = {"$dpr_byte": 0, "$dpr_hword": 1, "$dpr_word": 2}
_AS_IN_C = "acos asin atan atan2 cos cosh exp fabs fmod ldexp log log10 pow sin sinh sqrt tan tanh"
_FUNCTIONS: dict[str, Callable[..., float]] = {
    **{f"${name}": getattr(math, name) for name in _AS_IN_C.split()},
    "$ceil": math.ceil,
    "$floor": math.floor,
    "$trunc": math.trunc,
    "$round": lambda x: math.trunc(x + math.copysign(0.5, x)),
    "$cvi": int,
    "$cvf": float,
    "$int": lambda x: int(x == int(x)),
    "$sgn": lambda x: (x > 0) - (x < 0),
    "$max": max,
    "$min": min,
}


class Mistake(Exception):
    """Something wrong in one line. The assembler adds the file and the line's number."""


@contextmanager
def located(place: str) -> Iterator[None]:
    """Give a mistake its file and line."""
    try:
        yield
    except Mistake as mistake:
        raise InputError(f"{place}: {mistake}") from None


@dataclass(frozen=True)
class Value:
    """A number, or what only the linker will know: `number` bytes from `symbol`, or a `formula` that has it."""

    number: float
    symbol: Symbol | None = None
    formula: tuple[Symbol | int | str, ...] = ()

    @property
    def real(self) -> float:
        """The number, which may have a fraction."""
        if self.symbol is None:
            return self.number
        symbol = next((t for t in self.terms if isinstance(t, Symbol) and not t.defined), self.symbol)
        raise Mistake(
            f"{symbol.name} is {'an address' if symbol.defined else 'not defined'}, and a number is needed"
        )

    @property
    def offset(self) -> int:
        if isinstance(self.number, float) and not self.number.is_integer():
            raise Mistake(f"{self.number} is not a whole number (convert it with $cvi or $round)")
        return int(self.number)

    @property
    def constant(self) -> int:
        return Value(self.real).offset

    @property
    def terms(self) -> tuple[Symbol | int | str, ...]:
        """The value in reverse Polish, as a relocation has it."""
        return self.formula or ((self.symbol, self.offset, "+") if self.symbol else (self.offset,))


def evaluate(text: str, look_up: Callable[[str], Value]) -> Value:
    """Return the value of an expression."""
    tokens = [*_TOKEN.findall(text), ""][::-1]
    unreadable = f"cannot read {text.strip()[:80]!r} as a register or a number"

    def bracketed() -> list[Value]:
        values = [expression(0)]
        while (token := tokens.pop()) == ",":
            values.append(expression(0))
        if token != ")":
            raise Mistake(unreadable)
        return values

    def term() -> Value:
        token = tokens.pop()
        if token in _UNARY:
            value = term()
            if value.symbol and token in ("+", "-"):
                return _combine(token, Value(0), value)
            return _combine("^", value, Value(-1)) if token == "~" else Value(+_UNARY[token](value.real))
        if token == "(":
            (value,) = bracketed()
            return value
        if token.startswith("$") and tokens[-1] == "(":
            tokens.pop()
            return _call(token.lower(), bracketed(), look_up)
        if re.fullmatch(_SYMBOL, token, re.ASCII):
            return look_up(token)
        if re.fullmatch("'.'|''''", token):
            return Value(ord(token[1]))
        for pattern, base in _NUMBERS:
            if found := re.fullmatch(pattern, token, re.IGNORECASE | re.ASCII):
                return _bounded(int(found[1], base))
        if re.fullmatch(_FLOAT, token, re.ASCII):
            return _bounded(float(token))
        raise Mistake(unreadable)

    def expression(level: int) -> Value:
        value = term()
        while tokens[-1] in _BINARY and _BINARY[sign := tokens[-1]][0] >= level:
            tokens.pop()
            value = _combine(sign, value, expression(_BINARY[sign][0] + 1))
        return value

    try:
        result = expression(0)
    except (ArithmeticError, TypeError, ValueError, RecursionError):
        raise Mistake(f"{text.strip()[:60]!r} has no value") from None
    if tokens != [""]:
        raise Mistake(unreadable)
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


def _quotient(a: float, b: float) -> float:
    if isinstance(a, float) or isinstance(b, float):
        return a / b
    return abs(a) // abs(b) * (1 if (a < 0) == (b < 0) else -1)


def _bounded(number: float) -> Value:
    if not math.isfinite(number) if isinstance(number, float) else int(number).bit_length() > 64:
        raise Mistake("a number has more than 64 bits")
    return Value(+number)


def _call(name: str, values: list[Value], look_up: Callable[[str], Value]) -> Value:
    if name in _FUNCTIONS:
        return _bounded(_FUNCTIONS[name](*(value.real for value in values)))
    if name in _DATA_SHIFTS:
        (address,) = values
        distance = _combine("-", address, look_up("$bss"))
        return _combine(">>", distance, Value(_DATA_SHIFTS[name])) if _DATA_SHIFTS[name] else distance
    if name == "$label_diff":
        return _combine("-", *values)
    if name == "$pcr_offset":
        target, base = values
        if base.formula or not (base.symbol and base.symbol.section and base.symbol.section.kind == "code"):
            raise Mistake("$PCR_OFFSET counts from the fetch packet of a label in this file's code")
        packet = base.symbol.value + base.offset & -FETCH_BYTES
        return _combine("-", target, Value(0, Symbol("", base.symbol.section, packet, "local")))
    if name in ("$got", "$dpr_got", "$dsbt_index"):
        raise Mistake(f"{name.upper()} is for dynamic linking, which is not supported (build it without PIC)")
    raise Mistake(f"the function {name} is not known")


def _combine(sign: str, a: Value, b: Value) -> Value:
    symbol = a.symbol or b.symbol
    if symbol is None or sign not in _FOR_THE_LINKER:
        return _bounded(_BINARY[sign][1](a.real, b.real))
    if not (a.formula or b.formula):
        if sign == "+" and not (a.symbol and b.symbol):
            return Value(a.number + b.number, symbol)
        if sign == "-" and not b.symbol:
            return Value(a.number - b.number, symbol)
        if (
            sign == "-"
            and a.symbol
            and b.symbol
            and a.symbol.section
            and a.symbol.section is b.symbol.section
        ):
            return Value(a.symbol.value + a.number - b.symbol.value - b.number)
    if len(a.terms) + len(b.terms) > _MAX_TERMS:
        raise Mistake(f"an expression leaves more than {_MAX_TERMS} terms to the linker")
    return Value(0, symbol, (*a.terms, *b.terms, sign))
