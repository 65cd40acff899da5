"""Says which corners and edges a set holds, and which it lacks."""

from collections.abc import Mapping

from vectors.judge.findings import Edges
from vectors.readers.pieces import counted
from vectors.sets.manifest import Manifest
from vectors.sets.sources import DEFAULT_FRAMES

_FAMILIES = "top rail", "bottom rail", "tie", "pivot's floor", "slicer's boundary"


def edges_of(manifest: Manifest) -> Edges:
    """Count the edges that a set reaches, and say what a pass on it does not cover."""
    if manifest.trial:
        return Edges(
            not_checked=("corners that a link does not give, such as silence or any word at all on an input",)
        )
    if manifest.sign_off is None:
        least = DEFAULT_FRAMES["sign-off"]
        gap = f"corners such as saturation and ties (use --stimulus sign-off, with {least} frames or more)"
        if manifest.stimulus in ("corners", "mixed") and manifest.frames >= least:
            gap = "values next to each rail, and frames at every level (use --stimulus sign-off)"
        return Edges(not_checked=(gap,))
    edges, ruled_out = manifest.sign_off.edges, manifest.sign_off.ruled_out
    missed = {stage: [name for name in own if not own[name]] for stage, own in edges.items()}
    missed = {stage: names for stage, names in missed.items() if names}
    reached = sum(sum(own.values()) for own in edges.values())
    if not missed:
        return Edges(reached, ruled_out=ruled_out)
    count = sum(map(len, missed.values()))
    gap = f"{counted(count, 'edge')} that the search neither reached nor ruled out: {summary(missed)}"
    return Edges(reached, missed, ruled_out, not_checked=(gap,))


def summary(missed: Mapping[str, list[str]]) -> str:
    """Name the stages at which each family of edges is missed.

    >>> summary({"x": ["on the top rail", "a negative tie"], "gain": ["just past the top rail"]})
    'top rail (x, gain), tie (x)'
    """
    stages = {
        family: [stage for stage, names in missed.items() if any(family in name for name in names)]
        for family in _FAMILIES
    }
    return ", ".join(f"{family} ({', '.join(names)})" for family, names in stages.items() if names)
