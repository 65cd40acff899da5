"""Gathers every study of some blocks, for the report."""

import contextlib
import hashlib
import importlib
import platform
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from importlib.metadata import version
from typing import Any

from cocotb_tb.reference import targets
from cocotb_tb.reference.assembly import source as assembly
from cocotb_tb.reference.rtl_design import unsupported
from cocotb_tb.runners.options import Options
from cocotb_tb.runners.regress import target_of
from cocotb_tb.runners.result import Result
from cocotb_tb.simulators import verilator
from golden.plumbing.errors import InputError
from ofdmfx.studies import cost
from ofdmfx.studies.claim import Figure
from ofdmfx.studies.describe import describe
from ofdmfx.studies.regression import Regression
from ofdmfx.studies.reproduce import papers, reproduce
from ofdmfx.studies.stages import stage_report
from ofdmfx.studies.sweep import sweep
from ofdmfx.studies.workers import Recipe, Workers
from vectors.blocks.interface.block import Block
from vectors.blocks.pipeline import blocks_of
from vectors.judge.budget import pace
from vectors.version import VERSION

_DSP_MHZ = 1000.0
_LOSS_DB = 0.1
"""The loss that the page marks, unless the user sets a limit."""


@dataclass(frozen=True)
class Plan:
    """What to measure. Without `bench`, nothing is regressed."""

    snrs: Sequence[float]
    frames: int
    seed: int
    clock_mhz: float | None
    budget_us: float | None
    bench: Options | None


@dataclass(frozen=True)
class _Section:
    recipe: Recipe
    plan: Plan

    def run(self) -> dict[str, Any]:
        block, plan = self.recipe.block(), self.plan
        own = bool(plan.bench and plan.bench.design)
        # The clock of a user's design says nothing of the DSP that the cost model is of.
        dsp_mhz = _DSP_MHZ if own or plan.clock_mhz is None else plan.clock_mhz
        section = {
            "about": describe(block),
            "sweep": sweep(block, plan.snrs, frames=plan.frames, seed=plan.seed),
            "stages": stage_report(block, plan.frames, plan.seed),
            "cost": cost.cost(block, seed=plan.seed, clock_mhz=dsp_mhz, budget_us=plan.budget_us),
            "given": block.given,
        }
        results: list[Result] = []
        coverage: dict[str, dict[str, int]] = {}
        for options in _benches(block, plan.bench):
            try:
                result, coverage = Regression(self.recipe, options).run()
            except InputError as error:
                result = Result(block.name, options.target, error=str(error))
            results.append(result)
        budget_us = plan.budget_us or block.frame_us
        measured = (
            pace(results[0].target, results[0].frame_cycles, plan.clock_mhz, budget_us) if own else None
        )
        return section | {"regressions": results, "pace": measured, "coverage": coverage}


def _benches(block: Block[Any], bench: Options | None) -> list[Options]:
    if bench is None:
        return []
    if bench.design:
        tolerance = replace(bench.tolerance, measure_loss=not bench.tolerance.exact)
        return [
            replace(
                bench, design=bench.design.absolute(), target=target_of(bench.design), tolerance=tolerance
            )
        ]
    benches = []
    if unsupported(block) is None:
        benches.append(replace(bench, fast=bench.simulator in (None, "verilator", "icarus")))
    if block.c64x and "c" in targets(block):
        benches.append(replace(bench, target="c"))
    if assembly.unsupported(block) is None:
        benches.append(replace(bench, target="c64x", fast=True))
    return benches


def _budget_fault(section: dict[str, Any]) -> str | None:
    """Judge a user's design by its measured cycles, and ours by `cost`."""
    name, measured = section["cost"]["block"], section["pace"]
    if measured is None:
        return None if section["cost"]["within_budget"] else f"{name}: {cost.verdict(section['cost'])}"
    if measured.fits is None:
        return f"{name}: the budget cannot be judged: {measured.text}"
    return None if measured.fits else f"{name}: too slow: {measured.text}"


def _unjudged(section: dict[str, Any]) -> bool:
    """Say whether the evidence on the budget is too little, and no failed regression gives the verdict."""
    if section["pace"]:
        return section["pace"].fits is None and section["regressions"][0].passed
    return section["cost"]["within_budget"] is None and all(run.passed for run in section["regressions"])


def _papers(blocks: Sequence[Block[Any]]) -> list[str]:
    parts = [part for b in blocks for part in blocks_of(b)]
    sources = " ".join(getattr(part, "source", "") for part in parts)
    titles = {
        name: importlib.import_module(f"ofdmfx.studies.claims.{name.replace('-', '_')}").TITLE
        for name in papers()
    }
    return [name for name, title in titles.items() if title in sources]


def _versions() -> dict[str, str]:
    found = {"ofdmfx": VERSION, "Python": platform.python_version()}
    for name in "numpy", "scipy", "numba", "cocotb":
        found[name] = version(name)
    with contextlib.suppress(InputError):
        found["verilator"] = verilator.installed().label
    return found


def review(
    blocks: Sequence[Block[Any]],
    plan: Plan,
    claims: bool,
    workers: Workers,
    progress: Callable[[float], object],
) -> tuple[dict[str, Any], list[Figure]]:
    """Return the report's data, and the papers' figures. `faults` lists every check that did not pass."""
    cited = _papers(blocks) if claims else []
    share, sections = 1 / (len(blocks) + len(cited)), []
    for section in workers.map(_Section.run, [_Section(Recipe.of(block), plan) for block in blocks]):
        sections.append(section)
        progress(share)
    found, figures = (
        reproduce(cited, False, workers, lambda done: progress(done * share * len(cited)))
        if cited
        else (None, [])
    )
    results = [result for section in sections for result in section["regressions"]]
    faults = [f"{r.block} {r.target}: {r.error or r.message}" for r in results if not r.passed]
    budgeted = sections if plan.budget_us else []
    unjudged = [s for s in budgeted if _unjudged(s)]
    limit = plan.bench.tolerance.max_loss_db if plan.bench else None
    return {
        "blocks": sections,
        "claims": found,
        "warnings": [f"{s['sweep']['block']}: {text}" for s in sections for text in s["sweep"]["warnings"]],
        "faults": faults + list(filter(None, map(_budget_fault, budgeted))),
        "unjudged": list(map(_budget_fault, unjudged)),
        "errors": sum(result.error is not None for result in results) + len(unjudged),
        "max_loss_db": _LOSS_DB if limit is None else limit,
        **provenance(plan),
    }, figures


def provenance(plan: Plan) -> dict[str, Any]:
    """Return what a page needs to be made again: the hashes of the user's sources, the seed and the versions."""
    sources = plan.bench.design.sources if plan.bench and plan.bench.design else None
    hashes = (
        {str(path): hashlib.sha256(path.read_bytes()).hexdigest() for path in sources} if sources else None
    )
    return {"design": hashes, "seed": plan.seed, "versions": _versions()}
