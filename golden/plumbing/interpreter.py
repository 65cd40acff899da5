"""Runs a loop that is written for numba in Python, for jobs that take less time than compiling it would.

Integers are Python's, and wrap only where a loop casts or stores them. Float operations come in the compiled
loop's order. Only single elements can be computed with: whatever else a loop asks for raises
an exception, and its caller then compiles it.
"""

import cmath
import math
import time
import types
from collections.abc import Callable, Iterator, Sequence
from functools import cache
from typing import Any

import numba
import numpy as np

from golden.plumbing.arrays import Array

STAND_INS: dict[Any, Callable[..., Any]] = {}
"""What Python calls in place of each of the compiler's intrinsics."""


@cache
def _cast_to(bits: int) -> Callable[[Any], int]:
    """Return the cast to a signed word. Its results remember it as `cast`, and arithmetic on them forgets it."""
    half = 1 << (bits - 1)

    def cast(value: Any) -> int:
        return word(((int(value) + half) & (2 * half - 1)) - half)

    word: type[int] = type(f"Int{bits}", (int,), {"__slots__": (), "cast": staticmethod(cast)})
    cast.dtype = np.dtype(f"int{bits}")  # type: ignore[attr-defined]
    return cast


def in_width_of(first: Any, value: int) -> int:
    """Wrap `value` to the word that `first` was cast to."""
    return int(first.cast(value))


_ELEMENTS = {"?": bool, "b": int, "h": int, "i": int, "I": int, "l": int, "q": int, "d": float, "D": complex}


class _Elements:
    """An array whose elements are Python's numbers."""

    __slots__ = "_array", "_element", "itemsize", "shape"

    def __init__(self, array: Array) -> None:
        self._array, self._element = array, _ELEMENTS[array.dtype.char]
        self.shape, self.itemsize = array.shape, array.itemsize

    def __len__(self) -> int:
        return len(self._array)

    def __iter__(self) -> Iterator[Any]:
        return map(self.__getitem__, range(len(self)))

    def __getitem__(self, index: Any) -> Any:
        found = self._array[index]
        return _Elements(found) if type(found) is np.ndarray else self._element(found)

    def __setitem__(self, index: Any, value: Any) -> None:
        try:
            self._array[index] = value._array if type(value) is _Elements else value
        except OverflowError:
            self._array[index] = self.dtype.type(value)

    def __eq__(self, other: object) -> bool:
        raise TypeError("only elements can be compared")

    @property
    def dtype(self) -> Any:
        cast = _cast_to(8 * self.itemsize) if self._element is int else self._element
        return types.SimpleNamespace(dtype=self._array.dtype, type=cast)

    def reshape(self, *shape: Any) -> "_Elements":
        return _Elements(self._array.reshape(*shape))

    def copy(self) -> "_Elements":
        return _Elements(self._array.copy())

    def sum(self) -> Any:
        total = 0
        for element in self._array.ravel().tolist():
            total += element
        return total

    def min(self) -> Any:
        return self._element(self._array.min())

    def argmin(self) -> int:
        return int(self._array.argmin())


def _inside(value: Any) -> Any:
    if isinstance(value, np.ndarray):
        return _Elements(value)
    if isinstance(value, np.generic):
        return _ELEMENTS[value.dtype.char](value)
    return tuple(map(_inside, value)) if type(value) is tuple else value


def _outside(value: Any) -> Any:
    if isinstance(value, _Elements):
        return value._array
    return tuple(map(_outside, value)) if type(value) is tuple else value


def _on_arrays(function: Callable[..., Array]) -> Callable[..., Any]:
    return lambda *args: _Elements(function(*map(_outside, args)))


_MAKERS = "arange", "empty", "flatnonzero", "full", "ones", "zeros", "zeros_like"
_NUMPY = types.SimpleNamespace(
    **{name: _on_arrays(getattr(np, name)) for name in _MAKERS},
    **{f"int{bits}": _cast_to(bits) for bits in (8, 16, 32, 64)},
    uint64=lambda value: int(value) & 0xFFFF_FFFF_FFFF_FFFF,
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
        """Return the function with the global names that it uses bound to their stand-ins."""
        if function not in self._twins:
            names, code = {"range": self._range}, function.__code__
            self._twins[function] = types.FunctionType(code, names, None, function.__defaults__)
            for name in function.__globals__.keys() & code.co_names:
                names[name] = self._stand_in(function.__globals__[name])
        return self._twins[function]

    def _stand_in(self, value: Any) -> Any:
        if isinstance(value, numba.core.dispatcher.Dispatcher):
            return self._twin(value.py_func)
        if callable(value):
            return STAND_INS.get(value, value)
        return _NUMPY if value is np else _inside(value)


def arrays_in(args: Sequence[Any]) -> Iterator[Array]:
    """Yield the arrays among the arguments of a loop."""
    for arg in args:
        if isinstance(arg, tuple):
            yield from arrays_in(arg)
        elif isinstance(arg, np.ndarray):
            yield arg
