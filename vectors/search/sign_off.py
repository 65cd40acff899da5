"""The frames of a sign-off that follow its channel frames: stresses, corners, and the edges of every narrowing."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from typing import Any

import numpy as np

from golden.plumbing.arrays import State, remembers
from vectors.blocks.interface.block import Block
from vectors.search.bisection import Search, budget
from vectors.search.corners import CORNER_FRAMES, first_patterns, joined, patterns
from vectors.search.probe import Frames, Goal, Probe, copied
from vectors.search.ramps import RampSearch
from vectors.search.stresses import Stresses
from vectors.search.thresholds import ThresholdSearch

_ROOM_FOR_TIES, _ROOM_FOR_RAILS, _ROOM_FOR_RAMPS = 48, 192, 96
_TIES = {
    "half-up": "a tie",
    "half-even": "a tie that half-even rounds otherwise",
    "half-away": "a negative tie",
}
"""By the rounding mode that would give another output on such a tie."""
_PARTS = {"": "", "re": ", real part", "im": ", imaginary part"}


@dataclass(frozen=True)
class Aimed:
    """`frames` hold the `stresses` from number `first_stress` on. `edges` says by stage which ones they reach.

    `ruled_out` has the further edges, which no input can reach.
    """

    frames: Frames
    first_stress: int
    stresses: list[str]
    edges: dict[str, dict[str, bool]]
    ruled_out: dict[str, list[str]]


def aim(block: Block[Any], state: State, usual: Frames, channel: Iterator[Frames], seed: int) -> Aimed:
    """Search for the frames to follow a channel's.

    `usual` are the last of those, `state` is the model's after them, and `channel` goes on from there.
    """
    probe = Probe(block)
    stresses = Stresses(probe, state, usual, seed)
    stresses.make(channel)
    safe, start = list(stresses.safe.values()), stresses.state

    source = patterns(block, seed)
    fixed = first_patterns(source)
    search = Search(Probe(block), start, joined(fixed), seed)
    found = [*fixed, *search.frames(_ROOM_FOR_TIES)]
    found += [words for _, words in islice(source, max(CORNER_FRAMES - len(found), 0))]
    corners = np.concatenate([probe.frames(joined(found)), *stresses.overflowing])

    work = budget(probe.width)
    rails = RampSearch(probe, start, corners, usual, seed)
    corners = np.concatenate([corners, *rails.frames(2 * work, _ROOM_FOR_RAILS)])
    thresholds = ThresholdSearch(probe, start, corners, seed)
    decided = np.concatenate([corners[:0], *thresholds.frames(work // 3)])
    corners = np.concatenate([corners, decided, *rails.ramps(decided, 4 * work, _ROOM_FOR_RAMPS)])

    ties = {goal for goal in search.goals if goal.kind in _TIES and goal[:2] in rails.rounding}
    missed_ties = ties & search.wanted
    missed_ties -= probe.reached(corners, copied(start), missed_ties)
    names = {goal: goal.kind for goal in (*rails.bands, *rails.ruled_out)}
    names |= {goal: _TIES[goal.kind] for goal in sorted(ties)}
    names |= {goal: f"the {thresholds.names[goal.stage]}, {goal.kind} by an LSB" for goal in thresholds.goals}
    reached = rails.reached | thresholds.reached | (ties - missed_ties)
    impossible = {
        goal for goal in missed_ties if goal.kind == "half-away" and goal[:2] in rails.never_negative
    }
    edges = _by_stage(names, reached, {*impossible, *rails.ruled_out})
    # An overflow stays in a block's state, so there the stresses must come ahead of the corners.
    if remembers(start):
        return Aimed(np.concatenate([*safe, corners]), 0, list(stresses.safe), *edges)
    return Aimed(np.concatenate([corners, *safe]), len(corners), list(stresses.safe), *edges)


def _by_stage(
    names: dict[Goal, str], reached: set[Goal], impossible: set[Goal]
) -> tuple[dict[str, dict[str, bool]], dict[str, list[str]]]:
    ruled_out: dict[str, list[str]] = {}
    ways = Counter(stage for stage, (_, sum_bits) in {goal[:2] for goal in names} if sum_bits)
    edges: dict[str, dict[str, bool]] = {}
    for goal, name in names.items():
        shift, sum_bits = goal.way
        which = f" (shift {shift} of {sum_bits} bits)" if sum_bits and ways[goal.stage] > 1 else ""
        edge = f"{name}{_PARTS[goal.part]}{which}"
        if goal in impossible:
            ruled_out.setdefault(goal.stage, []).append(edge)
        else:
            edges.setdefault(goal.stage, {})[edge] = goal in reached
    return edges, ruled_out
