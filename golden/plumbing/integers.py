"""Holds Python's integers to those of a compiled loop.

Python's integers have no width. A compiled loop's have 64 bits at most, and the compiler may do as it likes with a sum
that leaves them, or with a shift by 64. So each operation here gives the compiled loop's result or raises an exception.
"""

import ast
import copy
import inspect
import textwrap
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np

_LOW, _HIGH = -(1 << 63), (1 << 63) - 1


def in_int64(value: Any) -> Any:
    """Return `value`, unless it is an integer that int64 cannot hold."""
    if type(value) is int and not _LOW <= value <= _HIGH:
        raise OverflowError(f"{value} leaves int64")
    return value


class Word(int):
    """A signed integer that remembers its width. Arithmetic on it forgets the width, as numba's widens to 64 bits."""

    __slots__ = ()
    bits: int


@cache
def cast_to(bits: int) -> Callable[[Any], int]:
    """Return the cast to a signed word. It wraps an integer, and refuses a float that does not fit."""
    half = 1 << (bits - 1)
    word: type[Word] = type(f"Int{bits}", (Word,), {"__slots__": (), "bits": bits})

    def cast(value: Any) -> int:
        if isinstance(value, float) and not -half <= value < half:
            raise OverflowError(f"{value} does not fit {bits} bits")
        return word(((int(in_int64(value)) + half) & (2 * half - 1)) - half)

    cast.dtype = np.dtype(f"int{bits}")  # type: ignore[attr-defined]
    return cast


class Unsigned:
    """A uint64, with which a loop wraps on purpose, or an unsigned index. It mixes with no other type."""

    __slots__ = ("_value",)

    def __init__(self, value: int) -> None:
        self._value = value & 0xFFFF_FFFF_FFFF_FFFF

    def __index__(self) -> int:
        return self._value

    def __bool__(self) -> bool:
        return bool(self._value)

    def __eq__(self, other: Any) -> bool:
        return bool(self._value == other._value)

    def __add__(self, other: "Unsigned") -> "Unsigned":
        return Unsigned(self._value + other._value)

    def __lshift__(self, count: int) -> "Unsigned":
        return Unsigned(self._value << count)


def shift_word(word: Word, count: int) -> int:
    """Shift right in the word's own width."""
    return cast_to(word.bits)(word >> _count(count, word.bits))


def _count(count: Any, bits: int = 64) -> int:
    if not 0 <= (places := int(count)) < bits:
        raise OverflowError(f"a shift of {bits} bits by {places}")
    return places


def _negatable(value: Any) -> Any:
    """Refuse a word's most negative value: numba negates in the word's own width."""
    if isinstance(value, Word) and value == -(1 << (value.bits - 1)):
        raise OverflowError(f"{-value} does not fit {value.bits} bits")
    return value


def _invertible(value: Any) -> Any:
    if isinstance(value, bool):
        raise TypeError("~ of a truth value is `not` in a compiled loop")
    return value


def _divide(top: Any, bottom: Any) -> Any:
    """Divide as a compiled loop does, which rounds each integer to a float first."""
    return (float(top) if isinstance(top, int) else top) / bottom


def _power(base: Any, exponent: Any) -> Any:
    result = in_int64(base**exponent)
    if type(result) is not type(base * exponent):
        raise ArithmeticError(f"{base} ** {exponent} has another type in Python")
    if isinstance(result, int) and abs(result) > 1 << 53:
        raise OverflowError(f"{result} does not fit the float through which numba may return a power")
    return result


def _whole(value: Any) -> Any:
    return value if isinstance(value, Word) else in_int64(int(value))


BUILTINS: dict[str, Any] = {
    "abs": lambda value: in_int64(abs(_negatable(value))),
    "int": _whole,
    "sum": lambda values: in_int64(sum(values)),
    **{same.__name__: same for same in (bool, complex, enumerate, float, len, max, min, zip)},
    **{check.__name__: check for check in (in_int64, _count, _negatable, _invertible, _divide, _power)},
}
"""All the built-in names that `checked` code may use."""


def _call(function: Callable[..., Any], *args: ast.expr) -> ast.expr:
    return ast.Call(ast.Name(function.__name__, ast.Load()), list(args), [])


class _Checker(ast.NodeTransformer):
    """Puts a check around each operator whose result in Python can differ from the compiled one."""

    def visit_Constant(self, node: ast.Constant) -> ast.expr:
        in_int64(node.value)
        return node

    def visit_BinOp(self, node: ast.BinOp) -> ast.expr:
        self.generic_visit(node)
        if isinstance(node.op, ast.Div | ast.Pow):
            return _call(_divide if isinstance(node.op, ast.Div) else _power, node.left, node.right)
        if isinstance(node.op, ast.LShift | ast.RShift):
            node.right = _call(_count, node.right)
        grows = isinstance(node.op, ast.Add | ast.Sub | ast.Mult | ast.FloorDiv | ast.LShift)
        return _call(in_int64, node) if grows else node

    def visit_UnaryOp(self, node: ast.UnaryOp) -> ast.expr:
        self.generic_visit(node)
        if isinstance(node.op, ast.USub) and not isinstance(node.operand, ast.Constant):
            return _call(in_int64, ast.UnaryOp(node.op, _call(_negatable, node.operand)))
        if isinstance(node.op, ast.Invert):
            return ast.UnaryOp(node.op, _call(_invertible, node.operand))
        return node

    def visit_AugAssign(self, node: ast.AugAssign) -> ast.stmt:
        written, read = node.target, copy.deepcopy(node.target)
        read.ctx = ast.Load()
        if isinstance(read, ast.Subscript) and isinstance(written, ast.Subscript):
            # The index is worked out once, as it would have been.
            read.slice = ast.NamedExpr(ast.Name("_checked_index", ast.Store()), read.slice)
            written.slice = ast.Name("_checked_index", ast.Load())
        return ast.Assign([written], self.visit(ast.BinOp(read, node.op, node.value)))


def checked(function: Any, names: dict[str, Any]) -> tuple[Callable[..., Any], set[str]]:
    """Return `function` with its arithmetic checked and `names` for its globals, and the globals that it reads."""
    if function.__closure__:
        raise TypeError("a closure cannot be interpreted")
    tree = ast.parse(textwrap.dedent(inspect.getsource(function)))
    ast.increment_lineno(tree, function.__code__.co_firstlineno - 1)
    definition: Any = tree.body[0]
    definition.decorator_list, definition.returns, definition.args.defaults = [], None, []
    for argument in definition.args.args:
        argument.annotation = None
    read = {node.id for node in ast.walk(tree) if isinstance(node, ast.Name)}
    made: dict[str, Any] = {}
    tree = ast.fix_missing_locations(_Checker().visit(tree))
    exec(compile(tree, function.__code__.co_filename, "exec"), names, made)
    twin = made[function.__name__]
    twin.__defaults__ = function.__defaults__
    return twin, (read - set(function.__code__.co_varnames)) & function.__globals__.keys()
