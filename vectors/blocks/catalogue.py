"""Finds blocks by name: those in the list below, and the entry points in `ofdmfx.blocks`.

Listing imports no model, so that it is quick.
"""

import importlib
from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Any

from golden.plumbing.errors import InputError, unknown

if TYPE_CHECKING:
    from importlib.metadata import EntryPoint

    from vectors.blocks.interface import Block

_BUILT_IN = {
    "al_naffouri": "model-reduction mostofi-cox ls-interp fir-mmse one-tap",
    "cooley_tukey": "fft",
    "cui": "bem-ce1 bem-ce2 wiener ile vblast sphere",
    "eldar": "tile-esprit tile-greedy tile-linear",
    "muenster": "pic-ddce sdma-mmse m-sic",
    "stamoulis": "marker-ls ici-filter alamouti-tone spatial-filter",
}
_FILES = {
    name: Path(__file__).parent / paper / f"{name.replace('-', '_')}.py"
    for paper, names in _BUILT_IN.items()
    for name in names.split()
}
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


def preset_settings(kind: type["Block[Any]"], preset: str | None) -> Mapping[str, Any]:
    """Return the settings of a named preset."""
    presets: dict[str, Mapping[str, Any]] = {"paper": {}, **kind.presets}
    if preset is not None and preset not in presets:
        raise unknown(f"{kind.name} preset", preset, presets)
    return presets[preset or "paper"]
