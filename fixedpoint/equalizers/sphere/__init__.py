"""The bit-true mirror of `golden.equalizers.sphere`."""

from fixedpoint import Datapath, Fixed, WordsByName
from fixedpoint.equalizers.normal_equations import in_order, whiten
from fixedpoint.equalizers.sphere.closest_point import closest_point
from golden.link.lattice import Lattice


def detect(
    y: Fixed, columns: Fixed, tables: WordsByName, lattice: Lattice, max_nodes: int, dsp: Datapath
) -> dict[str, Fixed]:
    """Return the decisions `x` (F, N) and the `nodes` (F, 1) for y (F, R) and the `columns` (F, N, R) of G."""
    factor, order, v = whiten(y, columns, tables, dsp, real=lattice.axes == 1)
    x, nodes = closest_point(dsp, ("gap", "distance", "x", "nodes"), factor.lower, v, lattice, max_nodes)
    return {"x": in_order(x, order.argsort()), "nodes": nodes}
