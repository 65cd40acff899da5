"""A user's design against SNR or any setting, beside plain receivers on the same samples."""

import math
import tempfile
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import groupby
from pathlib import Path
from typing import Any

from cocotb_tb.runners.options import Options
from cocotb_tb.runners.regress import observation, runner_for
from cocotb_tb.runners.wired import as_designed, wired
from golden.plumbing.errors import InputError
from ofdmfx.studies.measure import key_of, snr_shift
from ofdmfx.studies.sweep import FORMAT_VERSION, LEVEL, places_of
from ofdmfx.studies.workers import Recipe, Workers
from vectors.blocks.interface.block import Block
from vectors.judge.observation import Observation
from vectors.judge.truth.metrics import DESIGN, Scorer
from vectors.judge.truth.trials import Stopped, check_conventions
from vectors.judge.truth.verdict import further_trials
from vectors.links.channel import ON_AIR
from vectors.links.tally import Tally
from vectors.sets.export import write_set
from vectors.sets.sources import FIRST_TRIALS, generated
from vectors.version import VERSION

Place = dict[str, Any]
Tallies = dict[str, dict[str, Tally]]
_BATCH_TRIALS = 16


class DesignFailed(Exception):
    """The design broke its protocol, so it has no curve."""


@dataclass(frozen=True)
class _Share:
    """The points that one worker measures with one build."""

    recipe: Recipe
    options: Options
    places: Sequence[Place]
    trials: int
    errors: int | None
    metric: str | None

    def run(self) -> list[Tallies]:
        block, options = self.recipe.block(), replace(self.options, stalls=False, only_passes=())
        with tempfile.TemporaryDirectory(prefix="ofdmfx-sweep-") as name:
            first = write_set(
                block, Path(name) / "set", generated(block, "trials", block.trial, options.seed)
            )
            fitted = wired(first, options, Path(name))
            observed = observation(runner_for(fitted.vectors, fitted.options, Path(name)))
            try:
                if observed.error or observed.faults:
                    raise Stopped(observed)
                check_conventions(block, observed.words, options.limits.conventions)
                return [self._point(block, observed, place) for place in self.places]
            except Stopped as stop:
                raise (InputError if stop.observed.error else DesignFailed)(str(stop)) from None

    def _point(self, block: Block[Any], observed: Observation, place: Place) -> Tallies:
        air = {
            key.removeprefix("air."): value
            for key, value in place.items()
            if _of_the_air(key) and key != LEVEL
        }
        block = block.changed(air=air).with_tables(block.tables)
        scorer, gain = Scorer(block), 10 ** (place.get(LEVEL, 0) / 20)
        for first in range(0, self.trials, _BATCH_TRIALS):
            numbers = range(first, min(first + _BATCH_TRIALS, self.trials))
            for trial in further_trials(
                block, observed, self.options.limits, self.options.seed, numbers, gain
            ):
                scorer.take(trial)
            own = scorer.tallies()
            tally = own[_metric(own, self.metric, self.errors)][DESIGN]
            if self.errors and tally.sums[:, 0].sum() >= self.errors:
                break
        return own


def _of_the_air(key: str) -> bool:
    """Such a setting changes the channel and not the design, so it needs no new build."""
    return key.startswith("air.") or key in ON_AIR


def _metric(tallies: Tallies, name: str | None, errors: int | None) -> str:
    counts = [key for key, own in tallies.items() if own[DESIGN].kind == "count"]
    name = name or (counts[0] if errors and counts else next(iter(tallies)))
    if name not in tallies:
        raise InputError(f"the design's outputs do not give {name} (choose one of {', '.join(tallies)})")
    if errors and name not in counts:
        raise InputError(f"{name} counts no errors (leave out --errors, and use --frames)")
    return name


def sweep_design(
    block: Block[Any],
    options: Options,
    snrs: Sequence[float],
    over: tuple[str, Sequence[Any]] | None = None,
    *,
    frames: int | None = None,
    errors: int | None = None,
    metric: str | None = None,
    workers: Workers | None = None,
    progress: Callable[[float], object] = float,
) -> dict[str, Any]:
    """Measure each point on the same channels and data, for `frames` scored frames or until `errors` errors."""
    block, places, workers = as_designed(block, options), places_of(snrs, over), workers or Workers()
    trials = max(math.ceil(frames / len(range(block.trial)[block.scored])), 2) if frames else FIRST_TRIALS
    shares = [
        _Share(Recipe.of(block.changed(**built)), options, some, trials, errors, metric)
        for built, some in _shares(places, workers.width)
    ]
    measured: list[Tallies] = []
    for some in workers.map(_Share.run, shares):
        measured += some
        progress(len(some) / len(places))
    name = _metric(measured[0], metric, errors)
    rows = [place | _row(own[name]) for place, own in zip(places, measured, strict=True)]
    # A known channel has no error of estimation to draw.
    references = [
        who for who, own in measured[0][name].items() if who != DESIGN and (own.value or own.kind != "error")
    ]
    for curve in (rows[first : first + len(snrs)] for first in range(0, len(rows), len(snrs))):
        for who in map(key_of, references):
            shifts = snr_shift(snrs, *([row[f"{key}_db"] for row in curve] for key in (DESIGN, who)))
            for row, shift in zip(curve, shifts, strict=True):
                row[f"{who}_shift_db"] = shift
    return {
        "format_version": FORMAT_VERSION,
        "tool_version": VERSION,
        "block": block.name,
        "config": block.settings(),
        "seed": options.seed,
        "metric": name,
        "kind": measured[0][name][DESIGN].kind,
        "over": over[0] if over else "snr_db",
        "references": references,
        "rows": rows,
        "warnings": [],
    }


def _shares(places: Sequence[Place], workers: int) -> Iterator[tuple[Place, Sequence[Place]]]:
    """Yield the settings of each build, with some of the points that it serves."""
    size = -(-len(places) // workers)
    for built, group in groupby(places, lambda place: {k: v for k, v in place.items() if not _of_the_air(k)}):
        own = list(group)
        yield from ((built, own[first : first + size]) for first in range(0, len(own), size))


def _row(tallies: dict[str, Tally]) -> dict[str, Any]:
    row: dict[str, Any] = {}
    for who, tally in tallies.items():
        row |= {key_of(who): tally.value, f"{key_of(who)}_db": tally.db}
    own = tallies[DESIGN]
    for end, value in zip(("low", "high"), own.interval(), strict=True):
        row |= {f"{DESIGN}_{end}": value, f"{DESIGN}_{end}_db": own.to_db(value)}
    return row | {"trials": len(own.sums)}
