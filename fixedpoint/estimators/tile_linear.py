"""The bit-true mirror of `golden.estimators.tile_linear`."""

from fixedpoint import Datapath, Fixed, WordsByName
from fixedpoint.kernels.tiles.slot import across_tiles, fill_slot, pilot_estimates


def estimate(y: Fixed, tables: WordsByName, dsp: Datapath) -> Fixed:
    """Return the channel (F, 12 T, 1) on every tone of each slot."""
    ls = pilot_estimates(dsp, "ls", y, tables["pilots"])
    return fill_slot(dsp, "bands", across_tiles(dsp, "edges", ls, tables["weights"]))
