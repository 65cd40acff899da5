"""The cycle in which each output beat is due, from formulas in a block's parameters."""

import ast
import math
import operator
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from golden.plumbing.errors import InputError, unknown

KEYS = ("latency", "interval", "step", "offset")
_OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.FloorDiv: operator.floordiv,
    ast.Mod: operator.mod,
    ast.Eq: operator.eq,
    ast.NotEq: operator.ne,
    ast.Lt: operator.lt,
    ast.LtE: operator.le,
    ast.Gt: operator.gt,
    ast.GtE: operator.ge,
}
_FUNCTIONS: dict[str, Callable[..., Any]] = {
    "max": np.maximum,
    "min": np.minimum,
    "clog2": lambda n: (int(n) - 1).bit_length(),
    "pow": lambda base, exponent: int(math.pow(base, exponent)),
}


def evaluate(formula: str | int, names: Mapping[str, Any]) -> Any:
    """Evaluate whole-number arithmetic. Nothing else is allowed, so a formula can run no code.

    >>> evaluate("N + clog2(N) * (M // 2)", {"N": 64, "M": 3})
    70
    """

    def value(node: ast.expr) -> Any:
        match node:
            case ast.Constant(value=int(number)):
                return number
            case ast.Name(id=name):
                if name not in names:
                    raise unknown("parameter", name, names)
                return names[name]
            case ast.BinOp(left, op, right) | ast.Compare(left, [op], [right]) if type(op) in _OPERATORS:
                return _OPERATORS[type(op)](value(left), value(right)) + 0
            case ast.BoolOp(op, values):
                return (all if isinstance(op, ast.And) else any)(map(value, values))
            case ast.IfExp(test, body, orelse):
                return value(body if value(test) else orelse)
            case ast.Call(ast.Name(id=name), args, []) if name in _FUNCTIONS:
                return _FUNCTIONS[name](*map(value, args))
        raise SyntaxError

    try:
        return value(ast.parse(str(formula).strip(), mode="eval").body)
    except InputError:
        raise
    except (SyntaxError, ArithmeticError, TypeError, ValueError, RecursionError):
        raise InputError(
            f"cannot evaluate {formula!r} (use whole numbers, + - * // %, max, min, clog2)"
        ) from None


@dataclass(frozen=True)
class Timing:
    """Beat i of frame f is due latency + f interval + i step cycles after the first input beat is taken.

    `offset`, a formula in `i`, may stand for i step. KEY.NAME overrides a key for one output. Beats that
    the given keys do not fix may come at any time. Any other name is a term that later formulas may use.
    """

    formulas: Mapping[str, str | int] = field(default_factory=dict)
    parameters: Mapping[str, int] = field(default_factory=dict)

    @classmethod
    def documented(cls, source: str, parameters: Mapping[str, int]) -> "Timing":
        """Read the `// KEY = FORMULA` and `// where NAME = FORMULA` lines of a reference design."""
        key = rf"(?:where |(?=(?:{'|'.join(KEYS)})\b))([\w.]+)"
        lines = re.findall(rf"^// {key} = (.+)$", source, re.MULTILINE)
        return cls(dict(lines), parameters)

    def value(self, key: str, port: str = "", **names: Any) -> Any:
        """Return the value of one key for an output, or None if it is not given."""
        formula = self.formulas.get(f"{key}.{port}", self.formulas.get(key))
        if formula is None:
            return None
        result = evaluate(formula, {**self.parameters, **names, **self._earlier(key, port)})
        if np.min(result) < 0 or np.max(result) >= 1 << 32:
            raise InputError(f"the {key} {formula!r} is not a number of cycles from 0 to 2^32")
        return result if np.ndim(result) else int(result)

    def _earlier(self, key: str, port: str) -> dict[str, int]:
        order = [*(name for name in self.formulas if name.partition(".")[0] not in KEYS), *KEYS]
        known = {name: self.value(name, port) for name in order[: order.index(key)]}
        return {name: value for name, value in known.items() if value is not None}

    def offsets(self, port: str, beats: int) -> tuple[int, ...] | None:
        """Return the cycle of each beat of a frame, counted from the frame's own, if the keys fix it."""
        offset, step = self.value("offset", port, i=np.arange(beats)), self.value("step", port)
        if offset is None and step is None and beats > 1:
            return None
        cycles = np.arange(beats) * (step or 0) if offset is None else np.broadcast_to(offset, beats)
        return tuple(cycles.tolist())
