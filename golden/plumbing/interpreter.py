"""Runs a loop that is written for numba in Python, for jobs that take less time than compiling it would.

Integer arithmetic is checked by `integers`, and float operations come in the compiled loop's order. Only single
elements can be computed with. Whatever else a loop asks for, or whatever the compiled loop might answer differently,
raises an exception, and its caller then compiles it.
"""

import cmath
import math
import operator
import time
import types
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numba
import numpy as np

from golden.plumbing.arrays import Array
from golden.plumbing.integers import BUILTINS, Unsigned, Word, cast_to, checked, in_int64, shift_word

STAND_INS: dict[Any, Callable[..., Any]] = {}
"""What Python calls in place of each of the compiler's intrinsics."""


def in_width_of(first: Any, value: int) -> int:
    """Wrap `value` to the word that `first` was cast to."""
    return cast_to(first.bits)(Unsigned(value))


_ELEMENTS: dict[str, Any] = {
    "?": bool,
    **dict.fromkeys("bhilq", int),
    "I": lambda index: Unsigned(int(index)),
    "d": float,
    "D": complex,
}


class _Elements:
    """An array whose elements are Python's numbers."""

    __slots__ = "_array", "_element", "_lowest", "itemsize", "shape"

    def __init__(self, array: Array) -> None:
        self._array, self._element = array, _ELEMENTS[array.dtype.char]
        self.shape, self.itemsize = array.shape, array.itemsize
        self._lowest = -(1 << (8 * array.itemsize - 1)) if self._element is int else None

    def __len__(self) -> int:
        return len(self._array)

    def __iter__(self) -> Iterator[Any]:
        return map(self.__getitem__, range(len(self)))

    def __getitem__(self, index: Any) -> Any:
        found = self._array[index]
        if type(found) is np.ndarray:
            return _Elements(found)
        number = self._element(found)
        # Only the most negative word needs its width, which decides its negation.
        return cast_to(8 * self.itemsize)(number) if self._lowest and number == self._lowest else number

    def __setitem__(self, index: Any, value: Any) -> None:
        if type(value) is _Elements:
            value = value._array
        elif self._lowest and not (type(value) is int and self._lowest <= value < -self._lowest):
            value = int(cast_to(8 * self.itemsize)(value))
        self._array[index] = value

    def __eq__(self, other: object) -> bool:
        raise TypeError("only elements can be compared")

    @property
    def dtype(self) -> Any:
        cast = cast_to(8 * self.itemsize) if self._element is int else self._element
        return types.SimpleNamespace(dtype=self._array.dtype, type=cast)

    def reshape(self, *shape: Any) -> "_Elements":
        return _Elements(self._array.reshape(*shape))

    def copy(self) -> "_Elements":
        return _Elements(self._array.copy())

    def sum(self) -> Any:
        total = 0
        for element in self._array.ravel().tolist():
            total += element
        return in_int64(total)

    def min(self) -> Any:
        return self.reshape(-1)[self.argmin()]

    def argmin(self) -> int:
        return int(self._array.argmin())


def _inside(value: Any) -> Any:
    if isinstance(value, np.ndarray):
        return _Elements(value)
    if isinstance(value, np.generic):
        return _Elements(np.array([value]))[0]
    return tuple(map(_inside, value)) if type(value) is tuple else in_int64(value)


def _outside(value: Any) -> Any:
    if isinstance(value, _Elements):
        return value._array
    if isinstance(value, Word | Unsigned):
        return int(value)
    return tuple(map(_outside, value)) if type(value) is tuple else value


def _on_arrays(function: Callable[..., Array]) -> Callable[..., Any]:
    return lambda *args: _Elements(function(*map(_outside, args)))


_MAKERS = "arange", "empty", "flatnonzero", "full", "ones", "zeros", "zeros_like"
_NUMPY = types.SimpleNamespace(
    **{name: _on_arrays(getattr(np, name)) for name in _MAKERS},
    **{f"int{bits}": cast_to(bits) for bits in (8, 16, 32, 64)},
    uint64=lambda value: Unsigned(in_int64(operator.index(value))),
    bool_=bool,
    complex128=complex,
    inf=math.inf,
    ndindex=np.ndindex,
    conj=lambda value: value.conjugate(),
    ceil=lambda value: float(math.ceil(value)),
    exp=lambda value: cmath.exp(value) if isinstance(value, complex) else math.exp(value),
    sqrt=math.sqrt,
    cos=math.cos,
    sin=math.sin,
)


class Interpreter:
    """Runs loops, one at a time, until it has spent `seconds` on them. Then it raises `TimeoutError`."""

    def __init__(self, seconds: float) -> None:
        self.seconds, self._deadline = seconds, 0.0
        self._twins: dict[Any, Callable[..., Any]] = {}

    def run(self, loop: Callable[..., Any], args: Sequence[Any]) -> Any:
        """Return `loop(*args)`. After an exception, the arrays among `args` are as they were."""
        before = [(array, array.copy()) for array in arrays_in(args) if array.flags.writeable]
        records = {
            place: [types.SimpleNamespace(**dict(zip(names, row, strict=True))) for row in arg.tolist()]
            for place, arg in enumerate(args)
            if isinstance(arg, np.ndarray) and (names := arg.dtype.names)
        }
        self._deadline = time.perf_counter() + self.seconds
        try:
            given = [records[place] if place in records else _inside(arg) for place, arg in enumerate(args)]
            result = self._twin(loop)(*given)
            for place, rows in records.items():
                args[place][:] = [tuple(vars(row).values()) for row in rows]
        except BaseException:
            for array, values in before:
                array[...] = values
            raise
        finally:
            self.seconds = self._deadline - time.perf_counter()
        return _outside(result)

    def _range(self, *args: int) -> range:
        if time.perf_counter() > self._deadline:
            raise TimeoutError
        return range(*args)

    def _twin(self, function: Any) -> Callable[..., Any]:
        """Return the function with its arithmetic checked, and its global names bound to their stand-ins."""
        if function not in self._twins:
            names: dict[str, Any] = {"__builtins__": BUILTINS | {"range": self._range}}
            self._twins[function], read = checked(function, names)
            for name in read:
                names[name] = self._stand_in(function.__globals__[name])
        return self._twins[function]

    def _stand_in(self, value: Any) -> Any:
        if isinstance(value, numba.core.dispatcher.Dispatcher):
            return self._twin(value.py_func)
        if callable(value):
            stand_in = STAND_INS.get(value, value)
            return shift_word if stand_in is operator.rshift else stand_in
        return _NUMPY if value is np else _inside(value)


def arrays_in(args: Sequence[Any]) -> Iterator[Array]:
    """Yield the arrays among the arguments of a loop."""
    for arg in args:
        if isinstance(arg, tuple):
            yield from arrays_in(arg)
        elif isinstance(arg, np.ndarray):
            yield arg
