"""A hash of all that numba builds into a loop: its source, its helpers' source, and the constants that they read."""

import enum
import hashlib
import types
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numba
import numpy as np

_LITERALS = (int, float, complex, str, bytes, enum.Enum, np.generic, np.dtype, types.NoneType)


def fingerprint(loop: types.FunctionType) -> bytes:
    """Return a digest that changes whenever the compiled form of `loop` could."""
    digest = hashlib.sha256()
    for part in _parts(loop, [], set()):
        digest.update(len(part).to_bytes(8) + part)
    return digest.digest()


def _parts(value: Any, names: list[str], seen: set[object]) -> Iterator[bytes]:
    """Yield what identifies a value. `names` are those in the code that reads it, which may be its attributes."""
    if isinstance(value, _LITERALS):
        yield repr(value).encode()
    elif isinstance(value, np.ndarray):
        yield f"{value.dtype} {value.shape}".encode() + value.tobytes()
    elif isinstance(value, tuple):
        yield repr(getattr(value, "_fields", len(value))).encode()
        for item in value:
            yield from _parts(item, names, seen)
    elif isinstance(value, numba.core.dispatcher.Dispatcher):
        yield from _parts(value.py_func, names, seen)
    elif isinstance(value, numba.core.extending._Intrinsic):
        yield from _parts(value._defn, names, seen)
    elif isinstance(value, types.FunctionType):
        yield from _function_parts(value, seen)
    elif isinstance(value, types.ModuleType | type):
        yield value.__name__.encode() + repr(getattr(value, "_fields", "")).encode()
        if not _is_built_in(value) and (value, *names) not in seen:
            seen.add((value, *names))
            for name in names:
                if hasattr(value, name):
                    yield from _parts(getattr(value, name), names, seen)


def _function_parts(function: types.FunctionType, seen: set[object]) -> Iterator[bytes]:
    yield function.__qualname__.encode()
    if function in seen or _is_built_in(function):
        return
    seen.add(function)
    path = Path(function.__code__.co_filename)
    if path not in seen and path.is_file():
        seen.add(path)
        yield path.read_bytes()
    names = sorted(_names(function.__code__))
    read = [function.__globals__[name] for name in names if name in function.__globals__]
    enclosed = [cell.cell_contents for cell in function.__closure__ or ()]
    yield from _parts((*read, *enclosed, function.__defaults__), names, seen)


def _names(code: types.CodeType) -> set[str]:
    inner = (_names(constant) for constant in code.co_consts if isinstance(constant, types.CodeType))
    return set(code.co_names).union(*inner)


def _is_built_in(value: Any) -> bool:
    """Whether numba brings the value's compiled form, so that its own version, in its cache's key, covers it."""
    home = value.__name__ if isinstance(value, types.ModuleType) else value.__module__
    return home.partition(".")[0] in ("builtins", "cmath", "llvmlite", "math", "numba", "numpy")
