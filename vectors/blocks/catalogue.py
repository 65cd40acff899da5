"""Finds blocks by name: those in the list below, the entry points in `ofdmfx.blocks`, and a user's files.

Listing imports no model, so that it is quick.
"""

import importlib
import importlib.util
import os
import re
import sys
from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Any

from golden.plumbing.errors import InputError, unknown

if TYPE_CHECKING:
    from importlib.metadata import EntryPoint

    from vectors.blocks.interface import Block

_BUILT_IN = {
    "al_naffouri": "adaptive-wiener model-reduction mostofi-cox ls-interp fir-mmse one-tap",
    "cooley_tukey": "fft",
    "cui": "bem-ce1 bem-ce2 wiener ile vblast sphere",
    "eldar": "tile-esprit tile-greedy tile-linear",
    "muenster": "pic-ddce sdma-mmse m-sic",
    "stamoulis": "marker-ls ici-filter alamouti-tone spatial-filter",
    "tosato": "demapper",
}
BEST_ESTIMATOR = "adaptive-wiener"
"""The best of those that are told nothing of the channel. A design of a user's own is shown beside it."""
_FILES = {
    name: Path(__file__).parent / paper / f"{name.replace('-', '_')}.py"
    for paper, names in _BUILT_IN.items()
    for name in names.split()
}
_BLOCK_FILES = "OFDMFX_BLOCKS"
"""The variable that lists the files whose blocks are known by name. A set names its block, and never a file to run."""
ROLES = ("estimator", "equalizer", "receiver")
"""What stands where a block's name does, for a design with an algorithm of its own."""


@cache
def built_in() -> dict[str, str]:
    """Return the summary of each block that ships with the package: the first line of its file."""
    return {name: _FILES[name].read_text("utf-8").split('"""')[1].splitlines()[0] for name in sorted(_FILES)}


@cache
def _plugins() -> dict[str, "EntryPoint"]:
    from importlib.metadata import entry_points

    return {point.name: point for point in entry_points(group="ofdmfx.blocks")}


def summaries() -> dict[str, str]:
    """Return the one-line summary of every block. A plug-in cannot replace a built-in block."""
    own = built_in()
    return own | {name: f"Plug-in {p.value}." for name, p in sorted(_plugins().items()) if name not in own}


def block_type(name: str) -> type["Block[Any]"]:
    """Return the class of one block."""
    from vectors.blocks.interface import Block

    if name.endswith(".py"):
        return _from_file(Path(name).expanduser().resolve())
    if name not in _FILES and name not in _plugins():
        for path in filter(None, os.environ.get(_BLOCK_FILES, "").split(os.pathsep)):
            if (kind := _from_file(Path(path).resolve())).name == name:
                return kind
    if file := _FILES.get(name):
        module = importlib.import_module(f"vectors.blocks.{file.parent.name}.{file.stem}")
        named = [v for v in vars(module).values() if isinstance(v, type) and vars(v).get("name") == name]
        return next((v for v in named if vars(v).get("for_links")), named[0])
    if name not in _plugins():
        raise unknown("block", name, [*summaries(), *ROLES])
    try:
        kind = _plugins()[name].load()
    except Exception as error:
        raise InputError(f"the plug-in {name} failed to load: {error!r} (mend or uninstall it)") from error
    if not (isinstance(kind, type) and issubclass(kind, Block) and getattr(kind, "name", None) == name):
        raise InputError(f"the entry point {name} must be a subclass of ofdmfx.Block with name = {name!r}")
    return kind


@cache
def _from_file(path: Path) -> type["Block[Any]"]:
    """Run a user's file, and return its block. From then on, this process and its children know that by name."""
    from vectors.blocks.interface import Block

    spec = importlib.util.spec_from_file_location(f"ofdmfx_block_{path.stem}", path)
    if not path.is_file() or spec is None or spec.loader is None:
        raise InputError(f"{path} does not exist (check the path)")
    module = sys.modules[spec.name] = importlib.util.module_from_spec(spec)
    try:
        spec.loader.exec_module(module)
    except Exception as error:
        raise InputError(f"{path} failed to load: {error!r}") from error
    own = (
        value for value in vars(module).values() if isinstance(value, type) and value.__module__ == spec.name
    )
    kinds = [kind for kind in own if issubclass(kind, Block) and "name" in vars(kind)]
    if len(kinds) != 1:
        raise InputError(f"{path} must define one subclass of ofdmfx.Block with a name, and has {len(kinds)}")
    if kinds[0].name in (*_FILES, *ROLES) or not re.fullmatch(r"[a-z][a-z0-9-]*", kinds[0].name):
        raise InputError(f"{path} names its block {kinds[0].name!r} (choose a new name of a-z, 0-9 and -)")
    os.environ[_BLOCK_FILES] = os.pathsep.join(filter(None, [str(path), os.environ.get(_BLOCK_FILES)]))
    kinds[0].file = path
    return kinds[0]


def preset_settings(kind: type["Block[Any]"], preset: str | None) -> Mapping[str, Any]:
    """Return the settings of a named preset."""
    presets: dict[str, Mapping[str, Any]] = {"paper": {}, **kind.presets}
    if preset is not None and preset not in presets:
        raise unknown(f"{kind.name} preset", preset, presets)
    return presets[preset or "paper"]
