"""Gathers what the report says of a design that is judged by the link's truth."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from cocotb_tb.runners.regress import target_of
from golden.plumbing.errors import InputError
from ofdmfx.studies.describe import describe
from ofdmfx.studies.design_sweep import DesignFailed, sweep_design
from ofdmfx.studies.regression import Regression
from ofdmfx.studies.review import Plan, provenance
from ofdmfx.studies.workers import Recipe, Workers
from vectors.blocks.interface.block import Block
from vectors.judge.budget import pace


def review_design(
    block: Block[Any], plan: Plan, frames: int | None, workers: Workers, progress: Callable[[float], object]
) -> dict[str, Any]:
    """Return the report's data: the verdict, and the curve of the first limited metric against SNR."""
    if plan.bench is None or plan.bench.design is None:
        raise InputError(
            "the link's truth judges a design of your own (add --dut, and leave out --skip regress)"
        )
    options = replace(plan.bench, design=plan.bench.design.absolute(), target=target_of(plan.bench.design))
    result, _ = Regression(Recipe.of(block), options).run()
    progress(0.5)
    faults = [] if result.passed else [f"{result.block} {result.target}: {result.error or result.message}"]
    curve = None
    if result.metrics:
        snrs, metric = (
            sorted({*plan.snrs, block.config.on_air.snr_db}),
            next(iter(options.limits.metrics), None),
        )
        try:
            curve = sweep_design(
                block, replace(options, coverage=False), snrs, frames=frames, metric=metric, workers=workers
            )
        except DesignFailed as failure:
            faults.append(f"{result.block} {result.target}, on its curve: {failure}")
    measured = pace(result.target, result.frame_cycles, plan.clock_mhz, plan.budget_us or block.frame_us)
    if plan.budget_us and not measured.fits:
        faults.append(
            f"{block.name}: {'too slow' if measured.fits is False else 'no budget is judged'}: {measured.text}"
        )
    section = {
        "about": describe(block),
        "regressions": [result],
        "sweep": curve,
        "pace": measured,
        "given": block.given,
    }
    unjudged = result.passed and plan.budget_us and measured.fits is None
    return {
        "blocks": [section],
        "warnings": [warning["text"] for warning in result.warnings],
        "faults": faults,
        "errors": int(bool(result.error or unjudged)),
        **provenance(plan),
    }
