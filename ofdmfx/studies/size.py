"""Searches the word lengths for the fewest stored bits that meet a loss.

Each signal first gives up the integer bits that it does not use. Then its loss is measured alone at every length.
Small losses add, so taking bits where they cost least gives a path of ever cheaper designs. The search finds the
last one on it that meets the loss when measured whole, and steps back until fresh seeds agree.
"""

import math
from collections.abc import Callable, Collection
from dataclasses import dataclass
from typing import Any

from golden.plumbing.errors import InputError, unknown
from ofdmfx.studies.candidates import Candidate, Formats, Samples
from ofdmfx.studies.cost import stored_bits
from ofdmfx.studies.measure import measure
from ofdmfx.studies.stages import stage_report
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

    def run(self) -> dict[int, float]:
        """Return the loss at each length, down to the first that is far too short or that overflows."""
        losses = {}
        for bits in range(self.ladder.top, MIN_BITS - 1, -1):
            loss, overflows = Candidate(self.samples, {self.ladder.name: self.ladder.word(bits)}).run()
            losses[bits] = abs(loss) if overflows <= self.overflows else math.inf
            if losses[bits] > 4 * self.limit:
                break
        return losses


def default_frames(block: Block[Any]) -> int:
    """Return enough frames for a steady loss, within a fixed amount of work."""
    return min(
        max(800_000 // max(s.size for s in layouts_of(block, 1).values() if s.role != "table"), 64), 1024
    )


def size(
    block: Block[Any], max_loss_db: float, *, frames: int | None = None, seed: int = 1, metric: str | None = None,
    headroom_db: float = 6.0, keep: Collection[str] = (), workers: Workers | None = None,
    progress: Callable[[float], object] = float,
) -> dict[str, Any]:  # fmt: skip
    """Return the cheapest design found. If `reached` is false, it is the one with the least loss.

    A negative loss is luck, so its magnitude is what must meet the limit. Signals in `keep` stay as they are.
    """
    for name in keep:
        if name not in block.signals:
            raise unknown("signal", name, block.signals)
    frames = frames or default_frames(block)
    probe = measure(block, 1, seed, ["golden"])
    metric = probe.metric(metric)
    start, samples, overflows = _start(
        block, Samples(Recipe.of(block), frames, seed, metric), max_loss_db, keep
    )
    ladders = _ladders(start, samples, headroom_db, keep)
    curves = {}
    descents = [_Descent(ladder, samples, max_loss_db, overflows) for ladder in ladders]
    for ladder, losses in zip(ladders, (workers or Workers()).map(_Descent.run, descents), strict=True):
        curves[ladder.name] = losses
        progress(0.7 / len(ladders))

    path = _path(ladders, curves, 2 * max_loss_db)
    low, high = 0, len(path) - 1
    while low < high:
        middle = (low + high + 1) // 2
        loss, seen = Candidate(samples, path[middle]).run()
        low, high = (
            (middle, high) if abs(loss) <= _MARGIN * max_loss_db and seen <= overflows else (low, middle - 1)
        )
    progress(0.15)

    tried = []
    for attempt in range(1, _CONFIRMATIONS + 1):
        chosen = start.changed(formats=path[low])
        fresh = measure(chosen, _FRESH * frames, seed + attempt)
        tried.append((abs(fresh.loss_db(metric)), attempt, chosen, fresh))
        if tried[-1][0] <= max_loss_db or low == 0:
            break
        low = 0 if attempt == _CONFIRMATIONS - 1 else max(low - 2 ** (attempt - 1), 0)
    worst, attempt, chosen, fresh = min(tried, key=lambda entry: entry[:2])
    before, after = stored_bits(block), stored_bits(chosen)
    return {
        "block": block.name, "reached": worst <= max_loss_db, "max_loss_db": max_loss_db, "metric": metric,
        "snr_db": block.config.snr_db, "loss_db": fresh.loss_db(metric), "overflows": sum(fresh.overflows.values()),
        "confirmed_on": {"seed": seed + attempt, "frames": fresh.frames, "attempts": len(tried)},
        "stored_bits_before": sum(before.values()), "stored_bits": sum(after.values()),
        "saving": 1 - sum(after.values()) / sum(before.values()),
        "signals": [
            {"signal": name, "before": str(block.formats[name]), "after": str(chosen.formats[name]),
             "stored_bits_before": before.get(name, 0), "stored_bits": after.get(name, 0)}
            for name in _free(block, ())
        ],
        "curves": {name: [{"bits": b, "loss_db": loss} for b, loss in own.items()] for name, own in curves.items()},
        "config": chosen.given,
    }  # fmt: skip


def _free(block: Block[Any], keep: Collection[str]) -> list[str]:
    """Return the signals whose format is a setting, and which the target computes or holds."""
    return [
        name
        for name, signal in block.signals.items()
        if not (signal.exact or signal.like or name in keep or block.formats[name].bits > 32)
        and (signal.role != "table" or block.designed[name].online)
    ]


def _start(
    block: Block[Any], samples: Samples, limit: float, keep: Collection[str]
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
        loss, overflows = Candidate(samples, wider).run()
        tried.append((abs(loss), extra, wider, overflows))
        if abs(loss) <= _MARGIN * limit / 2:
            break
    loss, _, wider, overflows = min(tried, key=lambda entry: entry[:2])
    if math.isinf(loss):
        raise InputError(f"{samples.metric} gives no finite loss here (lower snr_db, or raise --frames)")
    start = block.changed(formats=wider)
    return start, Samples(Recipe.of(start), samples.frames, samples.seed, samples.metric), overflows


def _ladders(block: Block[Any], samples: Samples, headroom_db: float, keep: Collection[str]) -> list[_Ladder]:
    rows = {row["signal"]: row for row in stage_report(block, samples.frames, samples.seed)}
    bits, ladders = stored_bits(block), []
    for name in _free(block, keep):
        to, table = block.formats[name], block.signals[name].role == "table"
        unused = (
            0 if table else int(max((rows[name]["headroom_db"] or 0) - headroom_db, 0) / (20 * math.log10(2)))
        )
        unused = min(unused, to.bits - MIN_BITS)
        # A kernel may keep more in a stage than the words that it stores, so prove that the bits are unused.
        plain = Candidate(samples, {}).run() if unused else None
        while (
            unused and Candidate(samples, {name: {"bits": to.bits - unused, "frac": to.frac}}).run() != plain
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
