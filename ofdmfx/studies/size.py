"""Searches the word lengths for the fewest stored bits that meet a loss in every metric.

Each signal first gives up the integer bits that it does not use. Then its loss is measured alone at every length.
Small losses add, so taking bits where they cost least gives a path of ever cheaper designs. The search finds the
last one on it that meets the loss when measured whole, and steps back until fresh seeds agree.
"""

import math
from collections.abc import Callable, Collection
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from golden.plumbing.errors import InputError, unknown
from ofdmfx.studies.candidates import Candidate, Formats, Samples, worst
from ofdmfx.studies.collapse import collapsed
from ofdmfx.studies.cost import stored_bits
from ofdmfx.studies.measure import Measurement, measure
from ofdmfx.studies.stages import stage_report
from ofdmfx.studies.store import Store
from ofdmfx.studies.workers import Recipe, Workers
from vectors.blocks.interface.block import Block
from vectors.sets.stored import layouts_of

MIN_BITS = 4
_MARGIN = 0.8
"""The share of the loss that the search may use. The rest is for the scatter between seeds."""
_CONFIRMATIONS = 6
_FRESH = 4
"""A confirmation has this many times the frames of the search."""


@dataclass(frozen=True)
class _Ladder:
    """One signal's formats: `integer` bits above the point, and at most `top` in all."""

    name: str
    integer: int | None  # None for a table, which fills any word
    top: int
    parts: int

    def word(self, bits: int) -> dict[str, int]:
        return {"bits": bits} if self.integer is None else {"bits": bits, "frac": bits - self.integer}


@dataclass(frozen=True)
class _Descent:
    ladder: _Ladder
    samples: Samples
    limit: float
    overflows: int

    def run(self) -> list[tuple[int, float]]:
        """Return each length with its loss, down to the first that is far too short or that overflows."""
        losses = {}
        for bits in range(self.ladder.top, MIN_BITS - 1, -1):
            loss, overflows = Candidate(self.samples, {self.ladder.name: self.ladder.word(bits)}).run()
            losses[bits] = loss if overflows <= self.overflows else math.inf
            if losses[bits] > 4 * self.limit:
                break
        return list(losses.items())


@dataclass(frozen=True)
class _Confirmation:
    recipe: Recipe
    frames: int
    seed: int
    held: tuple[str, ...]

    def run(self) -> dict[str, Any]:
        """Return the losses and overflows of a whole design, on samples that the search has not seen."""
        fresh = measure(self.recipe.block(), self.frames, self.seed)
        overflows = sum(fresh.overflows.values())
        return {"losses": _losses(fresh, self.held), "overflows": overflows, "frames": fresh.frames}


def _scored(results: Store, samples: Samples, formats: Formats) -> tuple[float, int]:
    """Return the loss and the overflows of some formats."""
    candidate = Candidate(samples, formats)
    loss, overflows = results.once(candidate, candidate.run)
    return loss, overflows


def default_frames(block: Block[Any]) -> int:
    """Return enough frames for a steady loss, within a fixed amount of work."""
    return min(
        max(800_000 // max(s.size for s in layouts_of(block, 1).values() if s.role != "table"), 64), 1024
    )


def errors_needed(max_loss_db: float) -> int:
    """Return the errors from which a loss of an error rate is judged: the limit must be worth ten more of them.

    >>> errors_needed(0.1), errors_needed(1)
    (430, 100)
    """
    return max(math.ceil(10 / math.expm1(min(max_loss_db, 10) * math.log(10) / 10)), 100)


def _evidence(golden: Measurement, main: str, limit: float) -> tuple[tuple[str, ...], dict[str, int]]:
    """Return the metrics to hold, the main one first, and the errors of each rate that has too few to judge."""
    scored = {name: tally for name, tally in golden.golden.items() if name == main or tally.sums[:, 1].any()}
    errors = {name: int(tally.sums[:, 0].sum()) for name, tally in scored.items() if tally.kind == "count"}
    needed = errors_needed(limit)
    too_few = {name: count for name, count in errors.items() if count < needed}
    others = [name for name in scored if name != main and name not in too_few]
    if main in too_few:
        remedies = ["lower snr_db"]
        if too_few[main]:
            remedies.append(
                f"raise --frames to about {math.ceil(1.5 * golden.frames * needed / too_few[main])}"
            )
        if others:
            remedies.append(f"judge by --metric {others[0]}")
        raise InputError(
            f"too few errors to judge {limit:g} dB of {main.upper()}: the golden model made {too_few[main]:,} in "
            f"{golden.frames:,} frames, and it takes {needed:,} ({', or '.join(remedies)})"
        )
    return (main, *others), too_few


def _losses(fresh: Measurement, held: Collection[str]) -> dict[str, float]:
    """Return the loss of each metric that is held, and of any other that has got far worse."""
    losses = {name: fresh.loss_db(name) for name in held}
    for name in fresh.golden.keys() - losses.keys():
        if collapsed(Measurement({name: fresh.golden[name]}, {name: fresh.bittrue[name]})):
            losses[name] = fresh.loss_db(name)
    return losses


def _is_unseen(curve: dict[int, float]) -> bool:
    """Say whether a signal was cut to next to nothing with no effect at all, so that no metric vouches for it."""
    finite = {bits: loss for bits, loss in curve.items() if math.isfinite(loss)}
    return len(finite) > 1 and min(finite) <= MIN_BITS + 1 and len(set(finite.values())) == 1


def size(
    block: Block[Any],
    max_loss_db: float,
    *,
    frames: int | None = None,
    seed: int = 1,
    metric: str | None = None,
    headroom_db: float = 6.0,
    keep: Collection[str] = (),
    workers: Workers | None = None,
    progress: Callable[[float], object] = float,
    store: Path | None = None,
) -> dict[str, Any]:
    """Return the cheapest design found. If `reached` is false, it is the one with the least loss.

    Every metric with enough evidence must meet the limit, and `metric` must be among them. Signals in `keep` stay as
    they are, and those that no such metric sees are not shortened. Finished steps are kept in `store`. Without one they
    are kept in the cache until the search ends.
    """
    for name in keep:
        if name not in block.signals:
            raise unknown("signal", name, block.signals)
    frames = frames or default_frames(block)
    results = Store("size", store, block)
    golden = measure(block, frames, seed, ["golden"])
    metric = golden.metric(metric)
    held, too_few = _evidence(golden, metric, max_loss_db)
    start, samples, overflows = _start(
        block, Samples(Recipe.of(block), frames, seed, held), max_loss_db, keep, results
    )
    ladders = _ladders(start, samples, headroom_db, keep, results)
    curves = {}
    descents = [_Descent(ladder, samples, max_loss_db, overflows) for ladder in ladders]
    for ladder, losses in zip(
        ladders, results.map(workers or Workers(), _Descent.run, descents), strict=True
    ):
        curves[ladder.name] = dict(losses)
        progress(0.7 / len(ladders))

    unseen = [name for name, curve in curves.items() if _is_unseen(curve)]
    path = _path([ladder for ladder in ladders if ladder.name not in unseen], curves, 2 * max_loss_db)
    low, high = 0, len(path) - 1
    while low < high:
        middle = (low + high + 1) // 2
        loss, seen = _scored(results, samples, path[middle])
        low, high = (
            (middle, high) if loss <= _MARGIN * max_loss_db and seen <= overflows else (low, middle - 1)
        )
    progress(0.15)

    tried = []
    for attempt in range(1, _CONFIRMATIONS + 1):
        chosen = start.changed(formats=path[low])
        confirmation = _Confirmation(Recipe.of(chosen), _FRESH * frames, seed + attempt, held)
        fresh = results.once(confirmation, confirmation.run)
        tried.append((worst(fresh["losses"].values()), attempt, chosen, fresh))
        if tried[-1][0] <= max_loss_db or low == 0:
            break
        low = 0 if attempt == _CONFIRMATIONS - 1 else max(low - 2 ** (attempt - 1), 0)
    results.finish()
    least, attempt, chosen, fresh = min(tried, key=lambda entry: entry[:2])
    before, after = stored_bits(block), stored_bits(chosen)
    return {
        "block": block.name,
        "reached": least <= max_loss_db,
        "max_loss_db": max_loss_db,
        "metric": metric,
        "snr_db": block.config.snr_db,
        "loss_db": fresh["losses"][metric],
        "overflows": fresh["overflows"],
        "losses_db": fresh["losses"],
        "too_few_errors": too_few,
        "unseen": unseen,
        "confirmed_on": {"seed": seed + attempt, "frames": fresh["frames"], "attempts": len(tried)},
        "stored_bits_before": sum(before.values()),
        "stored_bits": sum(after.values()),
        "saving": 1 - sum(after.values()) / sum(before.values()),
        "signals": [
            {
                "signal": name,
                "before": str(block.formats[name]),
                "after": str(chosen.formats[name]),
                "stored_bits_before": before.get(name, 0),
                "stored_bits": after.get(name, 0),
            }
            for name in _free(block, ())
        ],
        "curves": {
            name: [{"bits": b, "loss_db": loss} for b, loss in own.items()] for name, own in curves.items()
        },
        "config": chosen.given,
    }


def _free(block: Block[Any], keep: Collection[str]) -> list[str]:
    """Return the signals whose format is a setting, and which the target computes or holds."""
    return [
        name
        for name, signal in block.signals.items()
        if not (signal.exact or signal.like or name in keep or block.formats[name].bits > 32)
        and (signal.role != "table" or block.designed[name].online)
    ]


def _start(
    block: Block[Any], samples: Samples, limit: float, keep: Collection[str], results: Store
) -> tuple[Block[Any], Samples, int]:
    """Widen the words until they meet the loss, or else return the best of the widths."""
    tried = []
    for extra in 0, 4, 8, 16:
        wider = {
            name: {"bits": min(block.formats[name].bits + extra, 32)} for name in _free(block, keep) if extra
        }
        for name, word in wider.items():
            if block.signals[name].role != "table":
                word["frac"] = block.formats[name].frac + word["bits"] - block.formats[name].bits
        loss, overflows = _scored(results, samples, wider)
        tried.append((loss, extra, wider, overflows))
        if loss <= _MARGIN * limit / 2:
            break
    loss, _, wider, overflows = min(tried, key=lambda entry: entry[:2])
    if math.isinf(loss):
        raise InputError(
            f"{' or '.join(samples.metrics)} gives no finite loss here (lower snr_db, or raise --frames)"
        )
    start = block.changed(formats=wider)
    return start, replace(samples, recipe=Recipe.of(start)), overflows


def _ladders(
    block: Block[Any], samples: Samples, headroom_db: float, keep: Collection[str], results: Store
) -> list[_Ladder]:
    rows = {row["signal"]: row for row in stage_report(block, samples.frames, samples.seed)}
    bits, ladders = stored_bits(block), []
    for name in _free(block, keep):
        to, table = block.formats[name], block.signals[name].role == "table"
        unused = (
            0 if table else int(max((rows[name]["headroom_db"] or 0) - headroom_db, 0) / (20 * math.log10(2)))
        )
        unused = min(unused, to.bits - MIN_BITS)
        # A kernel may keep more in a stage than the words that it stores, so prove that the bits are unused.
        plain = _scored(results, samples, {}) if unused else None
        while (
            unused and _scored(results, samples, {name: {"bits": to.bits - unused, "frac": to.frac}}) != plain
        ):
            unused -= 1
        integer = None if table else to.bits - unused - to.frac
        ladders.append(_Ladder(name, integer, to.bits - unused, max(bits.get(name, 0) // to.bits, 1)))
    return ladders


def _path(ladders: list[_Ladder], curves: dict[str, dict[int, float]], limit: float) -> list[Formats]:
    """Return designs that are each one bit shorter than the last, by the least added loss for a stored bit."""
    bits = {ladder.name: ladder.top for ladder in ladders}

    def added(ladder: _Ladder, length: int) -> float:
        own = curves[ladder.name]
        return (
            max(loss for b, loss in own.items() if b >= length) - own[ladder.top]
            if length in own
            else math.inf
        )

    path: list[Formats] = [{}]
    while True:
        path.append({ladder.name: ladder.word(bits[ladder.name]) for ladder in ladders})
        spent = sum(added(ladder, bits[ladder.name]) for ladder in ladders)
        steps = {s: added(s, bits[s.name] - 1) - added(s, bits[s.name]) for s in ladders}
        # A step that the budget cannot afford must not bar cheaper ones from the part of the path that it can.
        possible = [s for s in ladders if spent + steps[s] <= _MARGIN * limit / 2] or [
            s for s in ladders if spent + steps[s] <= limit
        ]
        if not possible:
            return path
        bits[min(possible, key=lambda s: steps[s] / s.parts).name] -= 1
