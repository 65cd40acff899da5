"""Decorators that compile loops with numba and cache them safely on disk.

numba's own cache has two faults that could give a wrong word: it misses an edit to a helper or a constant in
another file, and two processes that compile different signatures of one function can swap their results. Here
each cache entry is named after one signature, and every helper and constant that it can reach. numba also
trusts whatever it finds there, so each entry has a seal, and one whose files do not match it is compiled again.

A small job does not wait for the compiler: a loop that is not in the cache is interpreted, for a few seconds in all.
"""

import contextlib
import functools
import hashlib
import logging
import operator
import os
import threading
import types
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import event
from numba.core.registry import CPUDispatcher
from numba.cpython.unsafe.numbers import leading_zeros
from numba.extending import intrinsic

from golden.plumbing.errors import InputError
from golden.plumbing.fingerprint import fingerprint
from golden.plumbing.interpreter import STAND_INS, Interpreter, arrays_in, in_width_of

Function = TypeVar("Function", bound=Callable[..., Any])
_log = logging.getLogger("ofdmfx")
_SMALL_JOB = 1 << 17
"""Elements in all the arrays of a call that is still worth interpreting."""
_HOT_SECONDS, _HOT_CALLS = 1.0, 16
"""A loop that has had both this time and these calls is likely to be called many more times."""
_interpreting = threading.Lock()


class _Announcer(event.Listener):  # type: ignore[misc]
    """Tell the user, once, why a first run is slow."""

    told = False

    def on_start(self, _: object) -> None:
        if not self.told:
            self.told = True
            _log.info("compiling kernels; this happens once, then they are cached")

    def on_end(self, _: object) -> None:
        return


event.register("numba:compile", _Announcer())


_OPTIONS = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}


class _Helper(CPUDispatcher):  # type: ignore[misc]
    """A function that is compiled without an entry for Python, which would take a quarter of the time."""

    @functools.cached_property
    def _with_entry(self) -> Any:
        return numba.njit(self.py_func, **_OPTIONS)

    def __call__(self, *args: Any) -> Any:
        return self._with_entry(*args)


def inline(function: Function) -> Function:
    """Mark a helper of compiled code. It is compiled into each of its callers."""
    options = _OPTIONS | {"nopython": True, "forceinline": True, "no_cpython_wrapper": True}
    return cast(Function, _Helper(function, targetoptions=options))


def _widest_vectors(_: object) -> tuple[object, Callable[..., None]]:
    def mark(_context: object, builder: Any, _signature: object, _args: object) -> None:
        # llvmlite's own `add` takes only the attributes that have no value.
        if isinstance(attributes := builder.function.attributes, set):
            set.add(attributes, '"prefer-vector-width"="512"')

    return numba.void(), mark


use_widest_vectors: Callable[[], None] = intrinsic(_widest_vectors)
"""Lets the compiled loop that calls it fill AVX-512 registers. On Intel cores LLVM otherwise stops at 256 bits."""


def _in_own_width(instruction: str) -> Any:
    """Return an operator that keeps its first operand's type. numba's own widen to 64 bits, which halves a vector."""

    def typed(_: Any, first: Any, second: Any) -> Any:
        def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
            return getattr(builder, instruction)(values[0], context.cast(builder, values[1], second, first))

        return first(first, second), emit

    return intrinsic(typed)


shifted, times = _in_own_width("ashr"), _in_own_width("mul")

STAND_INS.update({
    use_widest_vectors: lambda: None,
    shifted: operator.rshift,
    times: lambda first, second: in_width_of(first, first * second),
    leading_zeros: lambda value: 64 - value.bit_length() if value >= 0 else 0,
})  # fmt: skip


@functools.cache
def _interpreter() -> Interpreter:
    text = os.environ.get("OFDMFX_INTERPRET_SECONDS", "15")
    if not text.isdecimal():
        raise InputError(f"OFDMFX_INTERPRET_SECONDS must be a whole number, got {text!r}")
    return Interpreter(int(text))


def compiled(function: Function) -> Function:
    """Mark a loop that Python calls. It is compiled on its first large job, cached, and releases the GIL."""
    variants: dict[tuple[object, ...], Callable[..., Any]] = {}

    @functools.wraps(function)
    def call(*args: Any) -> Any:
        key = tuple(map(_kind, args))
        if (variant := variants.get(key)) is None:
            variant = variants.setdefault(key, _variant(cast(types.FunctionType, function), key))
        return variant(*args)

    return cast(Function, call)


def _kind(arg: object) -> object:
    if isinstance(arg, np.ndarray):
        flags = arg.flags
        return arg.dtype, arg.ndim, flags.c_contiguous or (flags.f_contiguous and "Function"), flags.writeable
    return tuple(map(_kind, arg)) if isinstance(arg, tuple) else type(arg).__name__


def _variant(function: types.FunctionType, key: tuple[object, ...]) -> Callable[..., Any]:
    digest = hashlib.sha256(repr(key).encode() + Path(__file__).read_bytes() + fingerprint(function))
    twin = types.FunctionType(function.__code__, function.__globals__, function.__name__)
    twin.__qualname__ = f"{function.__name__}_{digest.hexdigest()[:16]}"
    try:
        kernel = _Sealed(numba.njit(twin, cache=True, **_OPTIONS))
    except RuntimeError:
        _log.warning("no folder for the kernel cache is writable (set NUMBA_CACHE_DIR to one that is)")
        return _Deferred(function, numba.njit(twin, **_OPTIONS))
    return _Deferred(function, kernel, kernel.cached)


class _Deferred:
    """A kernel that is compiled only when it must be. The first job that is too long ends all interpreting."""

    def __init__(self, loop: Callable[..., Any], kernel: Callable[..., Any], cached: bool = False) -> None:
        self._loop, self._kernel, self._interpreted = loop, kernel, not cached
        self._spent, self._calls = 0.0, 0

    def __call__(self, *args: Any) -> Any:
        if self._interpreted:
            # Threads share their arrays, which a run that is given up puts back as they were.
            with _interpreting:
                interpreter = _interpreter()
                if sum(array.size for array in arrays_in(args)) > _SMALL_JOB:
                    interpreter.seconds = 0
                hot = self._spent >= _HOT_SECONDS and self._calls >= _HOT_CALLS
                if self._interpreted and (left := interpreter.seconds) > 0 and not hot:
                    try:
                        result = interpreter.run(self._loop, args)
                        self._spent += left - interpreter.seconds
                        self._calls += 1
                        return result
                    except Exception:
                        _log.debug("%s was not interpreted", self._loop.__name__, exc_info=True)
                self._interpreted = False
        return self._kernel(*args)


class _Sealed:
    """A kernel whose cached files are loaded only if they are as they were written."""

    def __init__(self, kernel: Any) -> None:
        self._kernel, self._signatures, self.cached = kernel, 0, False
        self._folder, self._name = Path(kernel.stats.cache_path), kernel.py_func.__qualname__
        self._seal = self._folder / f"{self._name}.seal"
        with contextlib.suppress(OSError):
            if self._seal.read_bytes() == self._digest():
                self.cached = True
                return
        try:
            for path in self._files():
                path.unlink(missing_ok=True)
        except OSError:
            self._do_without()

    def __call__(self, *args: Any) -> Any:
        try:
            result = self._kernel(*args)
        except OSError:
            # Only the cache touches files, and it does so before the kernel runs.
            self._do_without()
            result = self._kernel(*args)
        if len(self._kernel.overloads) != self._signatures:
            self._signatures = len(self._kernel.overloads)
            if self._kernel.stats.cache_path and self._kernel.stats.cache_misses:
                with contextlib.suppress(OSError):
                    self._seal.write_bytes(self._digest())
        return result

    def _do_without(self) -> None:
        _log.warning("the kernel cache in %s cannot be written (set NUMBA_CACHE_DIR)", self._folder)
        self._kernel = numba.njit(self._kernel.py_func, **_OPTIONS)

    def _files(self) -> list[Path]:
        names = os.listdir(self._folder)  # noqa: PTH208 (a pattern for each kernel would take long to compile)
        return [
            self._folder / n for n in sorted(names) if f".{self._name}-" in n and n.endswith((".nbi", ".nbc"))
        ]

    def _digest(self) -> bytes:
        return b"".join(hashlib.sha256(path.read_bytes()).digest() for path in self._files())
