"""Measures a block's metrics over independent trials, for both models on the same samples."""

import math
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any, Literal, TypeAlias

import numpy as np

from golden.plumbing.arrays import Array, State, keep_freed_memory
from golden.plumbing.errors import InputError, unknown
from vectors.blocks.interface.block import Block
from vectors.links.grid import GridConfig
from vectors.links.scores import Kind
from vectors.links.tally import Tally

Model: TypeAlias = Literal["golden", "bittrue"]
BOTH: tuple[Model, ...] = ("golden", "bittrue")


@dataclass
class Measurement:
    """The tallies of each model by metric, the main metric first."""

    golden: dict[str, Tally] = field(default_factory=dict)
    bittrue: dict[str, Tally] = field(default_factory=dict)
    overflows: Counter[str] = field(default_factory=Counter)
    frames: int = 0
    discrete: bool = False
    wraps: Counter[str] = field(default_factory=Counter)  # those of the overflows that were wrapped sums

    def metric(self, name: str | None = None) -> str:
        """Return `name` if it was measured, or the main metric for None."""
        known = list(self.golden or self.bittrue)
        if name is not None and name not in known:
            raise unknown("metric", name, known)
        return name or known[0]

    def loss_db(self, metric: str | None = None) -> float:
        """Return how much worse bit-true is than golden; for a discrete block, in the median trial."""
        golden, bittrue = self.golden[self.metric(metric)], self.bittrue[self.metric(metric)]
        sign = 1 if golden.kind in ("error", "count") else -1
        if self.discrete and golden.kind != "count":
            pairs = zip(golden.sums, bittrue.sums, strict=True)
            gaps = [Tally(golden.kind, b[None]).db - Tally(golden.kind, g[None]).db for g, b in pairs]
            return sign * float(np.median(gaps))
        return 0.0 if golden.value == bittrue.value else sign * (bittrue.db - golden.db)

    def loss_interval(self, metric: str | None = None) -> tuple[float, float]:
        """Return a 95% interval of `loss_db`, or NaN where the trials cannot tell.

        Both models see the same samples, so this is far narrower than the interval of either. It is the
        jackknife's over trials, or for a median the pair of trials that bound it.
        """
        from scipy.special import bdtr, stdtrit

        name = self.metric(metric)
        golden, bittrue, trials = self.golden[name], self.bittrue[name], len(self.golden[name].sums)

        def loss_of(first: Array, second: Array) -> float:
            tallies = ({name: Tally(golden.kind, sums[None])} for sums in (first, second))
            return Measurement(*tallies).loss_db()  # type: ignore[arg-type]

        if self.discrete and golden.kind != "count":
            losses = sorted(map(loss_of, golden.sums, bittrue.sums))
            outside = int(np.sum(bdtr(np.arange(trials), trials, 0.5) <= 0.025))
            return (losses[outside - 1], losses[-outside]) if outside else (math.nan, math.nan)
        losses = list(map(loss_of, *(tally.sums.sum(axis=0) - tally.sums for tally in (golden, bittrue))))
        if trials < 2 or not np.isfinite(losses).all() or not math.isfinite(golden.db):
            return math.nan, math.nan
        half = float(stdtrit(trials - 1, 0.975) * np.std(losses) * math.sqrt(trials - 1))
        if golden.kind == "count":
            # Even where no error differed, three more could have.
            half = max(half, 10 * math.log10(1 + 3 / golden.sums[:, 0].sum()))
        return self.loss_db(name) - half, self.loss_db(name) + half

    def add(self, other: "Measurement") -> "Measurement":
        """Take in further trials."""
        for mine, theirs in (self.golden, other.golden), (self.bittrue, other.bittrue):
            for name, tally in theirs.items():
                mine[name] = (
                    Tally(tally.kind, np.vstack([mine[name].sums, tally.sums])) if name in mine else tally
                )
        self.overflows.update(other.overflows)
        self.wraps.update(other.wraps)
        self.frames += other.frames
        self.discrete = other.discrete
        return self


def trial_lengths(block: Block[Any], frames: int) -> list[int]:
    """Split `frames` scored frames into trials. A short run still gets several, for its interval.

    On a link by name every trial is whole, so that it meets each pilot of the period. `frames` is rounded up to that.
    """
    if frames < 1:
        raise InputError(f"frames must be at least 1, got {frames}")
    full = block.trial - block.settle
    if isinstance(block.config, GridConfig):
        return [full] * max(-(-frames // full), 2)
    length = full if block.settle else min(full, max(frames // 8, 1))
    return [min(length, frames - start) for start in range(0, frames, length)]


def run_trials(
    block: Block[Any],
    trials: Iterable[tuple[int, int]],
    seed: int,
    models: Sequence[Model] = BOTH,
    level_db: float = 0.0,
) -> Measurement:
    """Run each trial, given as (number, scored frames), from reset on the seed (seed, number).

    `level_db` scales the received signal before it is quantised, and scales estimates back to score them.
    """
    keep_freed_memory()
    result = Measurement(discrete=block.discrete)
    sums: dict[tuple[Model, str, Kind], dict[int, Array]] = {}
    level = 10 ** (level_db / 20)
    for number, frames in trials:
        states: dict[Model, State] = {model: {} for model in models}
        done = 0
        for case in block.chunks(block.settle + frames, [seed, number]):
            inputs = block.scaled(case.inputs, level)
            for model in models:
                if model == "golden":
                    outputs = block.golden(inputs, states[model])
                else:
                    run = block.bittrue(block.quantize(inputs), states[model])
                    result.overflows.update({name: n for name, n in run.overflows.items() if n})
                    result.wraps.update(
                        {
                            name: run.events[name]["wrapped_sums"]
                            for name in result.overflows
                            if name in run.events
                        }
                    )
                    outputs = {name: words.to_float() for name, words in run.outputs.items()}
                skip = max(block.settle - done, 0)
                for name, score in block.score(case, block.scaled(outputs, 1 / level)).items():
                    by_trial = sums.setdefault((model, name, score.kind), {})
                    terms = np.array([score.top[skip:].sum(), score.bottom[skip:].sum()])
                    by_trial[number] = by_trial.get(number, 0) + terms
            done += len(case)
        result.frames += frames
    for (model, name, kind), by_trial in sums.items():
        getattr(result, model)[name] = Tally(kind, np.array(list(by_trial.values())))
    return result


def measure(
    block: Block[Any], frames: int, seed: int = 1, models: Sequence[Model] = BOTH, level_db: float = 0.0
) -> Measurement:
    """Measure over `frames` scored frames.

    >>> import ofdmfx
    >>> result = measure(ofdmfx.block("model-reduction", "small"), frames=64)
    >>> result.metric(), abs(result.loss_db()) < 0.05
    ('nmse', True)
    """
    return run_trials(block, enumerate(trial_lengths(block, frames)), seed, models, level_db)


def crossing(xs: Sequence[float], rates: Sequence[float], target: float) -> float:
    """Return where a falling error rate first crosses `target`, by log-linear interpolation, or NaN.

    >>> crossing([10, 20], [1e-2, 1e-4], 1e-3)
    15.0
    """
    for x0, x1, r0, r1 in zip(xs, xs[1:], rates, rates[1:], strict=False):
        if r0 >= target > r1 > 0:
            return round(x0 + (x1 - x0) * math.log(r0 / target) / math.log(r0 / r1), 9)
    return math.nan


def snr_shift(snrs: Sequence[float], values: Sequence[float], reference: Sequence[float]) -> list[float]:
    """Return how much more SNR a curve needs than `reference` does, to reach its value at each of `snrs`.

    Both curves are in dB, at the same SNRs, and straight between them. The reference is continued for a tenth of a
    step past its ends. Where it has that value at no SNR, or at several, the shift is NaN.

    >>> snr_shift([0, 10, 20], [-3, -13, -23], [-5, -15, -25])
    [nan, 2.0, 2.0]
    """
    points = sorted(
        {snr: level for snr, level in zip(snrs, reference, strict=True) if math.isfinite(level)}.items()
    )
    shifts = []
    for snr, value in zip(snrs, values, strict=True):
        found = set()
        for step, ((x0, y0), (x1, y1)) in enumerate(pairwise(points)):
            share = (value - y0) / (y1 - y0) if y1 != y0 else math.nan
            if (-0.1 if step == 0 else 0) <= share <= (1.1 if step == len(points) - 2 else 1):
                found.add(round(snr - x0 - share * (x1 - x0), 9))
        shifts.append(found.pop() if len(found) == 1 else math.nan)
    return shifts


def key_of(who: str) -> str:
    """Return the stem of a receiver's keys in a row."""
    return who.replace(" ", "_").replace("-", "_")
