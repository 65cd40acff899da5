"""Keeps a user's own `golden.py` or `vectors/` from standing in for this project's packages."""

import sys
from collections.abc import Sequence
from importlib.machinery import ModuleSpec, PathFinder
from pathlib import Path

_PACKAGES = ("golden", "fixedpoint", "vectors", "cocotb_tb")
_ROOT = Path(__file__).resolve().parent.parent


class _OwnPackages:
    """Finds the four packages beside `ofdmfx`, whatever comes earlier on the path."""

    def find_spec(self, name: str, path: Sequence[str] | None, target: object = None) -> ModuleSpec | None:
        return PathFinder.find_spec(name, [str(_ROOT)]) if name in _PACKAGES else None


def prefer_own_packages() -> None:
    """Install the finder, or say which module has already taken one of the names."""
    for name in _PACKAGES:
        origin = getattr(sys.modules.get(name), "__file__", None)
        if origin and Path(origin).resolve().parent.parent != _ROOT:
            raise ImportError(
                f"ofdmfx needs its own package {name!r}, but {origin} has that name (rename it)"
            )
    sys.meta_path.insert(0, _OwnPackages())
