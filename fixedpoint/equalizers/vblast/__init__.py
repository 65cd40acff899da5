"""The bit-true mirror of `golden.equalizers.vblast`.

Conditioning on one decision after another, least error first, is a sorted Cholesky factor of the error
covariance P. So the kernel that factors the Gram matrix also finds V-BLAST's order and feedback.
"""

from fixedpoint import Datapath, Fixed, WordsByName
from fixedpoint.equalizers.normal_equations import in_order, row_products, whiten
from fixedpoint.equalizers.vblast.cancellation import cancel
from fixedpoint.kernels.elementwise.arithmetic import multiply
from fixedpoint.kernels.products.row_gram import row_gram
from fixedpoint.kernels.solvers.sorted_cholesky import scaled_inverse, sorted_cholesky
from golden.link.lattice import Lattice


def detect(y: Fixed, columns: Fixed, tables: WordsByName, lattice: Lattice, dsp: Datapath) -> Fixed:
    """Return the decisions (F, N). With B = sqrt(loading) L^-1, P = B^H B and the estimate is L^-H v."""
    factor, order, v = whiten(y, columns, tables, dsp)
    nulling = scaled_inverse(dsp, "nulling", factor, tables["root"].single("nulling"))
    estimate = multiply(dsp, "estimate", row_products(dsp, "filtered", nulling, v), tables["boost"])
    covariance = row_gram(dsp, "covariance", nulling, upper=True)
    feedback, turns = sorted_cholesky(
        dsp, ("feedback", "sharpness", "remainder", "turns"), covariance, floor=1
    )
    one = tables["one"].single("one")
    x = cancel(dsp, ("refined", "surprise", "x"), feedback, in_order(estimate, turns), one, lattice)
    return in_order(in_order(x, turns.argsort()), order.argsort())
