"""The bit-true mirror of `golden.equalizers.m_sic`."""

from fixedpoint import Datapath, Fixed, WordsByName
from fixedpoint.equalizers.m_sic.tentative import best_end
from fixedpoint.equalizers.normal_equations import in_order
from fixedpoint.equalizers.sdma_factor import on_each_tone, triangularise
from golden.link.lattice import Lattice


def detect(
    y: Fixed,
    channel: Fixed,
    tables: WordsByName,
    lattice: Lattice,
    branches: int,
    depth: int,
    dsp: Datapath,
) -> Fixed:
    """Return the decisions (B S, L) for y (B S, P) and `channel` (B, L, P)."""
    factor, v, order = triangularise(y, channel, tables, True, dsp)
    dsp.keep("order", Fixed(order, None, dsp.formats["order"]))
    lower, places = on_each_tone(factor.lower, len(y)), order.argsort().repeat(len(y) // len(order), axis=0)
    x = best_end(dsp, ("gap", "distance", "decisions"), lower, v, tables["bias"], lattice, branches, depth)
    return in_order(x, places)
