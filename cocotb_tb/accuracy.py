"""Judges the values that a design gave, whatever its target."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path

from cocotb_tb.options import Options
from cocotb_tb.result import Result
from golden.errors import InputError
from vectors.formats.layout import Layout
from vectors.sets.stored import VectorSet


@dataclass(frozen=True)
class Captured:
    """The words that a design gave for one output in its first pass.

    `path` is a hex file in a set's own form and element order. `layout` has the design's own bits and frac, and
    its `frames` are the whole frames captured, which may be short of the set's after a fault. Words past them
    are ignored.
    """

    layout: Layout
    path: Path


def weigh(
    result: Result,
    vectors: VectorSet,
    options: Options,
    outputs: Mapping[str, Captured],
    cycle_of: Callable[[str, int], int | None],
) -> None:
    """Measure the outputs against the models. This may turn a pass into a failure, and never the reverse.

    `cycle_of` gives the cycle in which an output's element, counted from the first frame's start, came.
    """
    if not options.tolerance.exact or options.dump:
        raise InputError("a tolerance or a dump cannot be judged yet")
