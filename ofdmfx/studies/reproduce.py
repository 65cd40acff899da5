"""Runs the papers' experiments."""

import importlib
import pkgutil
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from types import ModuleType
from typing import Any

import ofdmfx.studies.claims
from golden.plumbing.errors import unknown
from ofdmfx.studies.claim import Claim, Figure
from ofdmfx.studies.workers import Workers


def papers() -> list[str]:
    """Return the first author of each paper."""
    found = pkgutil.iter_modules(ofdmfx.studies.claims.__path__)
    return [module.name.replace("_", "-") for module in found if not module.name.startswith("_")]


def _module(paper: str) -> ModuleType:
    return importlib.import_module(f"ofdmfx.studies.claims.{paper.replace('-', '_')}")


@dataclass(frozen=True)
class _Experiment:
    paper: str
    number: int
    full: bool

    def run(self) -> Sequence[Claim | Figure]:
        return list(_module(self.paper).EXPERIMENTS[self.number](self.full))


def reproduce(
    names: Sequence[str] = (), full: bool = False, workers: Workers | None = None,
    progress: Callable[[float], object] = float,
) -> tuple[dict[str, Any], list[Figure]]:  # fmt: skip
    """Return the claims of the named papers, or of all, and their figures. `progress` adds up to 1."""
    chosen = (
        list(dict.fromkeys(re.sub(r"-?\d{4}$", "", name.lower().replace("_", "-")) for name in names))
        or papers()
    )
    for paper in chosen:
        if paper not in papers():
            raise unknown("paper", paper, papers())
    tasks = [_Experiment(paper, i, full) for paper in chosen for i in range(len(_module(paper).EXPERIMENTS))]
    claims, figures = [], []
    for task, results in zip(tasks, (workers or Workers()).map(_Experiment.run, tasks), strict=True):
        figures += [result for result in results if isinstance(result, Figure)]
        claims += [
            {"paper": task.paper, "claim": c.claim, "printed": c.printed, "measured": c.measured, "unit": c.unit,
             "tolerance": c.tolerance, "verdict": c.verdict, "reason": c.reason if c.verdict == "differs" else ""}
            for c in results
            if isinstance(c, Claim)
        ]  # fmt: skip
        progress(1 / len(tasks))
    return {
        "full": full,
        "papers": {paper: _module(paper).TITLE for paper in chosen},
        "claims": claims,
    }, figures
