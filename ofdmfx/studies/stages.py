"""The level and the precision of every signal on channel stimulus."""

import math
from collections import Counter
from typing import Any

import numpy as np

from fixedpoint import Fixed
from fixedpoint.datapath import Bound
from fixedpoint.quantize import clipped
from golden.plumbing.arrays import Array, State
from ofdmfx.studies.measure import trial_lengths
from vectors.blocks.interface.block import Block


def stage_report(
    block: Block[Any], frames: int = 256, seed: int = 1, level_db: float = 0.0
) -> list[dict[str, Any]]:
    """Return a row for each signal.

    `peak` is the largest part, and is None for a stage inside a kernel. `sqnr_db` is against the golden model's
    value of the same name, so it includes the error of earlier stages. `can_wrap` and `can_overflow` say what
    the worst of all inputs does to a sum of table products.
    """
    peaks: dict[str, float] = {}
    powers: dict[str, Array] = {}
    overflows: Counter[str] = Counter()
    bounds: dict[str, Bound] = {}

    def see(name: str, words: Fixed, exact: Array | None) -> None:
        values = words.to_float()
        peaks[name] = max(
            peaks.get(name, 0.0), float(np.abs(values.real).max()), float(np.abs(values.imag).max())
        )
        if exact is not None and exact.shape == values.shape and not block.signals[name].exact:
            sums = np.array([np.sum(np.abs(exact) ** 2), np.sum(np.abs(values - exact) ** 2)])
            powers[name] = powers.get(name, 0) + sums

    for name, words in block.tables.items():
        see(name, words, np.atleast_1d(block.designed[name].values))
    for trial, length in enumerate(trial_lengths(block, frames)):
        states: tuple[State, State] = {}, {}
        for case in block.chunks(block.settle + length, [seed, trial]):
            given = block.scaled(case.inputs, 10 ** (level_db / 20))
            inputs = block.quantize(given)
            run = block.bittrue(inputs, states[0])
            golden = given | block.golden(given, states[1], stages=True)
            for name, words in (inputs | run.stages | run.outputs).items():
                see(name, words, golden.get(name))
            overflows.update(run.overflows)
            overflows.update({n: int(clipped(given[n], w.format).sum()) for n, w in inputs.items()})
            bounds |= run.bounds

    rows = []
    for name, signal in block.signals.items():
        to, peak, bound = block.formats[name], peaks.get(name), bounds.get(name)
        (power, error), limit = powers.get(name, (0, 0)), 2.0 ** (to.bits - 1 - to.frac)
        rows.append(
            {
                "signal": name,
                "role": signal.role,
                "format": str(to),
                "rounding": to.rounding,
                "overflow": to.overflow,
                "peak": peak,
                "headroom_db": 20 * math.log10(limit / peak) if peak and not signal.exact else None,
                "overflows": overflows[name],
                "sqnr_db": None if not power else 10 * math.log10(power / error) if error else math.inf,
                "can_wrap": bound and bound.can_wrap,
                "can_overflow": bound and bound.can_overflow,
            }
        )
    return rows
