"""Fixed-point reference models for OFDM channel estimators and equalisers.

>>> import ofdmfx
>>> block = ofdmfx.block("model-reduction", preset="small", snr_db=20)
>>> run = block.bittrue(block.quantize(block.stimulus(frames=2, seed=1).inputs))
>>> run.outputs["bands"].shape, str(run.outputs["bands"].format)
((2, 64, 3), 'fxp-s16/12')
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from ofdmfx._imports import prefer_own_packages

prefer_own_packages()

if TYPE_CHECKING:
    from collections.abc import Iterable
    from pathlib import Path

    from fixedpoint.datapath import Datapath
    from fixedpoint.fixed import Fixed
    from fixedpoint.format import Format
    from golden.plumbing.errors import InputError
    from ofdmfx.api import compare, regress
    from vectors.blocks.interface.block import Block
    from vectors.blocks.interface.grid import GridBlock
    from vectors.blocks.interface.results import Run
    from vectors.config import Config, setting
    from vectors.links.case import Case
    from vectors.links.grid import GridConfig, GridLink
    from vectors.links.scores import Score
    from vectors.sets.stored import VectorSet
    from vectors.signals import Signal, Table

__all__ = [
    "Block",
    "Case",
    "Config",
    "Datapath",
    "Fixed",
    "Format",
    "GridBlock",
    "GridConfig",
    "InputError",
    "Run",
    "Score",
    "Signal",
    "Table",
    "VectorSet",
    "block",
    "blocks",
    "compare",
    "export",
    "link",
    "regress",
    "setting",
]

# These load on first use, so that `ofdmfx --help` does not wait for NumPy.
_HOMES = {
    "Block": "vectors.blocks.interface.block",
    "GridBlock": "vectors.blocks.interface.grid",
    "GridConfig": "vectors.links.grid",
    "compare": "ofdmfx.api",
    "regress": "ofdmfx.api",
    "Case": "vectors.links.case",
    "Config": "vectors.config",
    "Datapath": "fixedpoint.datapath",
    "Fixed": "fixedpoint.fixed",
    "Format": "fixedpoint.format",
    "InputError": "golden.plumbing.errors",
    "Run": "vectors.blocks.interface.results",
    "Score": "vectors.links.scores",
    "Signal": "vectors.signals",
    "Table": "vectors.signals",
    "VectorSet": "vectors.sets.stored",
    "setting": "vectors.config",
}


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return import_module("vectors.version").VERSION
    if name not in _HOMES:
        raise AttributeError(f"module 'ofdmfx' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)


def block(name: str, /, preset: str | None = None, **settings: Any) -> "Block[Any]":
    """Build a block, or a pipeline such as "model-reduction+fir-mmse". `settings` override the preset."""
    from vectors.blocks.pipeline import create

    built = create(name, preset, settings)
    built.tables  # noqa: B018  (an impossible design is refused here, not at its first use)
    return built


def link(name: str, /, **settings: Any) -> "GridLink":
    """Build a link such as "lte", which gives any design its stimulus, its truth and its scores."""
    from vectors.links.standards import create_link

    return create_link(name, settings)


def export(
    block: "Block[Any]",
    folder: "str | Path",
    *,
    frames: int | None = None,
    seed: int = 1,
    stimulus: str = "channel",
    formats: "Iterable[str]" = (),
    stages: bool = False,
    force: bool = False,
    truth: bool = False,
) -> "VectorSet":
    """Write a vector set, as `ofdmfx export` does, and open it."""
    from pathlib import Path

    from vectors.sets.export import write_set
    from vectors.sets.sources import generated

    source = generated(block, stimulus, frames, seed)
    return write_set(block, Path(folder), source, formats, stages=stages, force=force, truth=truth)


def blocks() -> list[str]:
    """Return the names of all blocks."""
    from vectors.blocks.catalogue import summaries

    return list(summaries())
