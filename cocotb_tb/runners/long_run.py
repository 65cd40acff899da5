"""Gives a design's passes all the frames that they play: those of the set, and fresh ones for the long run."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from cocotb_tb.bench.job import Pass
from cocotb_tb.bench.passes import LONG
from vectors.sets.export import write_set
from vectors.sets.longer import extended, fresh, repeated
from vectors.sets.sources import Source
from vectors.sets.stored import VectorSet


@dataclass(frozen=True)
class Supplied:
    """Passes, and the set that they play. `long_run` has the long run's frames alone, if a tolerance judges them."""

    passes: tuple[Pass, ...]
    played: VectorSet
    long_run: VectorSet | None = None


def supply(
    vectors: VectorSet,
    passes: Sequence[Pass],
    folder: Path,
    *,
    exact: bool,
    symbols: int = 1,
    stages: bool = False,
) -> Supplied:
    """Write what the passes need beyond the set. A frame of theirs is `symbols` of the set's."""
    manifest = vectors.manifest
    ends = [run.first_frame + run.frames for one in passes if one.name != LONG for run in one.runs]
    long_frames = sum(run.frames for one in passes if one.name == LONG for run in one.runs) * symbols
    needed = max(ends, default=0) * symbols
    # A block with state gives other words when its inputs come again, so its model runs on to find them.
    if manifest.trial or (not long_frames and (manifest.independent_frames or needed <= manifest.frames)):
        return Supplied(tuple(passes), vectors)
    own_frames = max(needed, manifest.frames // symbols * symbols)
    if not long_frames:
        return Supplied(tuple(passes), extended(vectors, folder / "played", own_frames, stages=stages))
    source, alone = (
        Source("channel", None, long_frames, fresh(vectors, long_frames, corners=exact)),
        None,
    )
    if not exact:
        alone = write_set(vectors.block, folder / "long-run", source)
        source = replace(source, chunks=repeated(alone, long_frames))
    moved = [
        replace(
            one,
            runs=(replace(one.runs[0], first_frame=own_frames // symbols, capture=None if exact else LONG),),
        )
        if one.name == LONG
        else one
        for one in passes
    ]
    return Supplied(tuple(moved), extended(vectors, folder / "played", own_frames, source, stages), alone)
