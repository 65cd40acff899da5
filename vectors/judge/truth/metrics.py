"""A design's metrics over independent trials, beside those of plain receivers on the same samples."""

import math
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from typing import Any

import numpy as np

from golden.estimators import straight_lines
from golden.link.grid import ResourceGrid
from golden.plumbing.arrays import Array, Arrays
from golden.plumbing.errors import InputError, unknown
from vectors.blocks.catalogue import BEST_ESTIMATOR, block_type
from vectors.blocks.interface.block import Block
from vectors.blocks.roles import Role
from vectors.judge.findings import Fault, GoodOnLink, Metric
from vectors.judge.truth.errors import channel_power
from vectors.judge.truth.trials import Trial
from vectors.links.case import Case
from vectors.links.scores import Kind
from vectors.links.tally import Tally

DESIGN = "design"
_FLAT_DB, _FLAT_TRIALS, _UNMET_FADES = 1.5, 128, 2.0
"""Where whole trials fade by this much RMS, fewer than this many may have met no deep fade, and errors count double."""


def references(block: Block[Any]) -> dict[str, Callable[[Case], Arrays]]:
    """Return the receivers that a design is shown beside. Each gives outputs for a whole trial."""
    if not isinstance(block, Role):
        return {"our model": lambda case: block.golden(case.inputs)} if block.modelled else {}
    found: dict[str, Callable[[Case], Arrays]] = {"known channel": lambda case: {"h": case.truth["h"]}}
    if "h" not in block.takes:
        found["least squares"] = lambda case: {"h": straight_lines.estimate(case.truth["y"], block.link.grid)}
        if best := _best_block(block):
            found["our best block"] = partial(_estimate, best, block.link.grid)
    return found


def _best_block(role: Role) -> Block[Any] | None:
    """Return the catalogue's best estimator on the role's link, if it runs there."""
    kind = block_type(BEST_ESTIMATOR).on_link(role.settings()["link"])
    shared = {key: value for key, value in role.settings().items() if key in kind.config_type.model_fields}
    try:
        return kind(shared | {"bands": 1, "formats": {}})
    except InputError:
        return None


def _estimate(best: Block[Any], grid: ResourceGrid, case: Case) -> Arrays:
    """Return its golden estimate of each symbol. Past the trial's end, it is given silence."""
    y = case.truth["y"]
    y = np.concatenate([y, np.zeros((best.lag, *y.shape[1:]))])
    bands = best.golden({"y": y, "pilots": grid.pilots[np.arange(len(y)) % grid.period]})["bands"]
    return {"h": bands[best.lag :, ..., 0]}


class Scorer:
    """Sums each metric trial by trial, for the design and for each reference."""

    def __init__(self, block: Block[Any]) -> None:
        self._references = references(block)
        self._sums: dict[str, dict[str, list[Array]]] = {}
        self._kinds: dict[str, Kind] = {}
        self._powers: list[float] = []
        self.trials = 0

    def take(self, trial: Trial) -> None:
        """Score one more trial."""
        if trial.frames.start == trial.frames.stop:
            return
        case, outputs = trial.scored()
        self._add(DESIGN, trial.block, case, outputs)
        if (power := channel_power(trial, case)) is not None:
            self._powers.append(float(power.mean()))
        # A model has no state at the start of a stretch that follows no reset.
        for name, receive in self._references.items() if trial.from_reset else ():
            outputs = {key: values[trial.frames] for key, values in receive(trial.case).items()}
            self._add(name, trial.block, trial.case[trial.frames], outputs)
        self.trials += 1

    def _add(self, who: str, block: Block[Any], case: Case, outputs: Arrays) -> None:
        for name, score in block.score(case, outputs).items():
            if score.bottom.any() and (who == DESIGN or name in self._sums):
                self._kinds[name] = score.kind
                own = self._sums.setdefault(name, {}).setdefault(who, [])
                own.append(np.array([score.top.sum(), score.bottom.sum()]))

    def tallies(self) -> dict[str, dict[str, Tally]]:
        """Return each metric's tally for the design, and for each reference that had every trial."""
        return {
            name: {
                who: Tally(self._kinds[name], np.array(sums))
                for who, sums in own.items()
                if len(sums) == self.trials
            }
            for name, own in self._sums.items()
        }

    def finding(self, limits: Mapping[str, float], confidence: float, remedy: str) -> GoodOnLink:
        """Hold each interval to its limit. `remedy` says how to get more trials."""
        tallies = {name: own for name, own in self.tallies().items() if DESIGN in own}
        for name in limits.keys() - tallies.keys():
            raise unknown("metric of this design's outputs", name, tallies)
        flat = bool(self._powers) and np.std(10 * np.log10(np.maximum(self._powers, 1e-30))) > _FLAT_DB
        margin = _UNMET_FADES if flat and self.trials < _FLAT_TRIALS else 1.0
        metrics = {
            name: metric(own, limits.get(name), confidence, 1.0 if name == "nmse" else margin)
            for name, own in tallies.items()
        }
        faults = tuple(_faults(metrics))
        undecided = [name for name, one in metrics.items() if one.limit is not None and one.meets is None]
        why = None
        if undecided:
            why = f"after {self.trials:,} independent channel{'s' if self.trials > 1 else ''}, "
            why += f"{undecided[0]} is {metrics[undecided[0]]}, which does not tell its side of the limit ({remedy})"
        gaps = () if limits else ("how good the figures must be (no --limit was given)",)
        return GoodOnLink(metrics=metrics, trials=self.trials, faults=faults, undecided=why, not_checked=gaps)


def metric(
    tallies: Mapping[str, Tally], limit: float | None, confidence: float, margin: float = 1.0
) -> Metric:
    """Return the design's figure in the unit of its limit. The bad end of its interval is `margin` times as bad."""
    own = tallies[DESIGN]
    if limit is not None and own.kind in ("count", "information") and not 0 < limit < 1:
        raise InputError(f"a limit on an error rate or on information lies between 0 and 1, got {limit:g}")
    low, high = own.interval(confidence)
    lower_is_better = own.kind in ("error", "count")
    # A few deep fades can carry most of a sum, and their spread shows only once they have been met.
    ratios = own.sums[:, 0] / np.where(own.sums[:, 1], own.sums[:, 1], np.nan)
    if not math.isnan(low):
        worst = own.sums[np.nanargmax(ratios) if lower_is_better else np.nanargmin(ratios)]
        again = Tally(own.kind, np.vstack([own.sums, worst, worst])).value
        low, high = min(low, again), max(high, again)
    if own.kind == "information":
        low, high = 1 - margin * (1 - low), min(high, 1.0)
    elif lower_is_better:
        high = min(high * margin, 1.0) if own.kind == "count" else high * margin
    in_db = own.kind not in ("count", "information")
    shown = own.to_db if in_db else float
    others = {who: shown(tally.value) for who, tally in tallies.items() if who != DESIGN}
    return Metric(
        shown(own.value), shown(low), shown(high), limit, "dB" if in_db else "", lower_is_better, others
    )


def _faults(metrics: Mapping[str, Metric]) -> Iterator[Fault]:
    for name, one in metrics.items():
        if one.meets is False and one.limit is not None:
            side = "over" if one.lower_is_better else "under"
            yield Fault("limit", f"{name} is {one}, {side} the limit of {one.limit:g}{one.unit and ' dB'}")
