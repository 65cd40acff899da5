"""What the executed reference assembly adds to the cycle model, and how far the model can then be trusted.

`ofdmfx.studies.cycle_model` measures both numbers.
"""

from fixedpoint.cost.loop import Loop

FILL_TRIPS = 8
"""A loop takes as long as this many trips to set up, fill and drain: a long body has many operands and stages."""
HELD_OUT_ERROR = 0.45
"""A bound on |modelled / executed - 1| for the blocks to which nothing was fitted."""


def scheduled_cycles(loop: Loop, fill_trips: float = FILL_TRIPS) -> float:
    """Return a loop's cycles in a whole block. `Loop.cycles` is for a library's lean loop on its own.

    >>> from fixedpoint.cost import Mix
    >>> Loop(1, 10, Mix(m=4)).cycles, scheduled_cycles(Loop(1, 10, Mix(m=4)))
    (39.0, 55.0)
    """
    return loop._replace(depth=max(loop.depth, fill_trips * loop.body.interval)).cycles


def likely_cycles(modelled: float) -> tuple[float, float]:
    """Return the fewest and the most executed cycles of which `modelled` is within the held-out error."""
    return modelled / (1 + HELD_OUT_ERROR), modelled / (1 - HELD_OUT_ERROR)
