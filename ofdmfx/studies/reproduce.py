"""Runs the papers' experiments."""

import importlib
import pkgutil
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from types import ModuleType
from typing import Any

import ofdmfx.studies.claims
from golden.plumbing.errors import InputError, unknown
from ofdmfx.studies.claim import Claim, Effort, Figure
from ofdmfx.studies.store import Store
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
    effort: Effort

    def run(self) -> tuple[list[dict[str, Any]], list[Figure]]:
        """Return the rows of the experiment's claims, and its figures."""
        results = list(_module(self.paper).EXPERIMENTS[self.number](self.effort))
        claims = [_row(self.paper, result) for result in results if isinstance(result, Claim)]
        return claims, [result for result in results if isinstance(result, Figure)]


def _row(paper: str, claim: Claim) -> dict[str, Any]:
    """A claim's text names its reading, so that it is unique within its paper."""
    reason = claim.reason or ("" if claim.decisive else "too few channels to tell")
    return {
        "paper": paper,
        "claim": f"{claim.claim}; read as: {claim.reading}" if claim.reading else claim.claim,
        "reading": claim.reading,
        "printed": claim.printed,
        "measured": claim.measured,
        "interval": list(claim.interval),
        "unit": claim.unit,
        "tolerance": claim.tolerance,
        "verdict": claim.verdict,
        "decisive": claim.decisive,
        "reason": reason if claim.verdict == "differs" else "",
    }


def reproduce(
    names: Sequence[str] = (),
    full: bool = False,
    workers: Workers | None = None,
    progress: Callable[[float], object] = float,
    seed: int = 1,
    store: Path | None = None,
) -> tuple[dict[str, Any], list[Figure]]:
    """Return the claims of the named papers, or of all, and their figures. `progress` adds up to 1.

    Finished experiments are kept in `store`. Without one they are kept in the cache until the last has ended.
    """
    if seed < 0:
        raise InputError(f"the seed must not be negative, got {seed}")
    chosen = (
        list(dict.fromkeys(re.sub(r"-?\d{4}$", "", name.lower().replace("_", "-")) for name in names))
        or papers()
    )
    for paper in chosen:
        if paper not in papers():
            raise unknown("paper", paper, papers())
    effort = Effort(full, seed)
    tasks = [
        _Experiment(paper, i, effort) for paper in chosen for i in range(len(_module(paper).EXPERIMENTS))
    ]
    kept, claims, figures = Store("reproduce", store), [], []
    for rows, drawn in kept.map(workers or Workers(), _Experiment.run, tasks):
        claims += rows
        figures += [Figure(**fields) for fields in drawn]
        progress(1 / len(tasks))
    kept.finish()
    return {
        "full": full,
        "seed": seed,
        "papers": {paper: _module(paper).TITLE for paper in chosen},
        "claims": claims,
    }, figures
