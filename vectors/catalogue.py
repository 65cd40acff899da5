"""Finds blocks by name: the files in `vectors/blocks`, and the entry points in `ofdmfx.blocks`.

Listing imports no model, so that it is quick.
"""

import importlib
from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Any

from golden.errors import InputError, unknown

if TYPE_CHECKING:
    from importlib.metadata import EntryPoint

    from vectors.block import Block

_FOLDER = Path(__file__).parent / "blocks"


def built_in() -> dict[str, str]:
    """Return the one-line summary of each block that ships with the package."""
    summaries = {}
    for path in sorted(_FOLDER.glob("[a-z]*.py")):
        with path.open(encoding="utf-8") as source:
            summaries[path.stem.replace("_", "-")] = source.readline().strip().strip('"')
    return summaries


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
    from vectors.block import Block

    if name in built_in():
        module = importlib.import_module(f"vectors.blocks.{name.replace('-', '_')}")
        return next(v for v in vars(module).values() if isinstance(v, type) and vars(v).get("name") == name)
    if name not in _plugins():
        raise unknown("block", name, summaries())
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


def create(name: str, preset: str | None = None, settings: Mapping[str, Any] | None = None) -> "Block[Any]":
    """Build a block, or a chain named ESTIMATOR+EQUALISER. `settings` override the preset."""
    from vectors.config import merged

    if "+" in name:
        from vectors.chain import Chain

        return Chain.of(name, preset, settings or {})
    kind = block_type(name)
    return kind(merged(preset_settings(kind, preset), settings or {}))
