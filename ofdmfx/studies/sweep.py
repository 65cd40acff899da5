"""Quality against SNR or any setting. The rows do not depend on the workers, or on an interruption."""

import logging
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Any

from golden.plumbing.errors import InputError
from ofdmfx.studies.collapse import (
    FAR_WORSE_DB,
    collapsed,
    known_delay_warnings,
    loss_warning,
    overflow_warnings,
)
from ofdmfx.studies.measure import BOTH, Measurement, measure, run_trials, snr_shift, trial_lengths
from ofdmfx.studies.store import Store, digest
from ofdmfx.studies.workers import Recipe, Workers
from vectors.blocks.interface.block import Block
from vectors.version import VERSION

FORMAT_VERSION = 1
LEVEL = "level_db"
"""Sweeps like a setting: the received level, relative to the nominal one."""
MAX_POINTS = 100_000
_CHUNK_FRAMES = 64
_TROUBLE = "trouble"
"""What a stored row keeps for the warnings."""
_SAME_SAMPLES = (LEVEL, "word_bits", "sum_bits", "rounding", "overflow", "formats", "air")


@dataclass(frozen=True)
class Point:
    """One row to measure. `place` holds the swept values."""

    recipe: Recipe
    place: dict[str, Any]
    frames: int
    errors: int | None
    metric: str
    seed: int

    @property
    def own_seed(self) -> int:
        """A seed from the sweep's seed and the place, so that other points do not matter.

        Points that differ only in their arithmetic, their level or their `air` get the same samples.
        """
        link = {key: v for key, v in self.place.items() if key.partition(".")[0] not in _SAME_SAMPLES}
        place = {key: float(v) if isinstance(v, int | float) else v for key, v in link.items()}
        return int(digest([self.seed, place]), 16)


@dataclass(frozen=True)
class _Chunk:
    index: int
    point: Point
    trials: list[tuple[int, int]]

    def run(self) -> tuple[int, Measurement]:
        point = self.point
        return self.index, run_trials(
            point.recipe.block(), self.trials, point.own_seed, BOTH, point.place.get(LEVEL, 0)
        )


def places_of(snrs: Sequence[float], over: tuple[str, Sequence[Any]] | None) -> list[dict[str, Any]]:
    """Return the swept values of each point, with the SNR moving fastest."""
    if (count := len(snrs) * (len(over[1]) if over else 1)) > MAX_POINTS:
        raise InputError(f"the sweep has {count:,} points, and may have {MAX_POINTS:,} (take larger steps)")
    places = [
        {"snr_db": snr} | ({over[0]: value} if over else {})
        for value in (over[1] if over else [0])
        for snr in snrs
    ]
    if not all(isinstance(p.get(LEVEL, 0), int | float) and abs(p.get(LEVEL, 0)) <= 200 for p in places):
        raise InputError(f"{LEVEL} takes numbers from -200 to 200")
    return places


def sweep(
    block: Block[Any],
    snrs: Sequence[float],
    over: tuple[str, Sequence[Any]] | None = None,
    *,
    frames: int = 256,
    errors: int | None = None,
    metric: str | None = None,
    seed: int = 1,
    store: Path | None = None,
    workers: Workers | None = None,
    progress: Callable[[float], object] = float,
) -> dict[str, Any]:
    """Measure each SNR, at each value of the setting `over`, for `frames` frames or until `errors` errors.

    Finished points are kept in `store`. Without one they are kept in the cache until the sweep ends.
    """
    places = places_of(snrs, over)
    blocks = [
        block.changed(**{key: value for key, value in place.items() if key != LEVEL}) for place in places
    ]
    probe = measure(blocks[0], 1, seed, ["golden"])
    counts = [name for name, tally in probe.golden.items() if tally.kind == "count"]
    metric = probe.metric(metric or (counts[0] if errors and counts else None))
    if errors and metric not in counts:
        raise InputError(f"{metric} counts no errors (leave out --errors, and use --frames)")
    points = [
        Point(Recipe.of(b), place, frames, errors, metric, seed)
        for b, place in zip(blocks, places, strict=True)
    ]

    kept = Store("sweep", store, block)
    rows = {index: row for index, point in enumerate(points) if (row := kept.get(point))}
    if rows:
        logging.getLogger("ofdmfx").info(
            f"resuming: {len(rows)} of {len(points)} points are already in {kept.folder}"
        )
        progress(len(rows) * frames)
    sums: dict[int, Measurement] = {}
    for index, part in (workers or Workers()).map(_Chunk.run, _chunks(points, blocks, rows)):
        if index in rows:
            continue
        total = sums.setdefault(index, Measurement()).add(part)
        progress(part.frames)
        if total.frames == sum(trial_lengths(blocks[index], frames)) or (
            errors and _errors(total, metric) >= errors and len(total.golden[metric].sums) > 1
        ):
            rows[index] = kept.put(points[index], _row(points[index], sums.pop(index)))
            progress(max(frames - total.frames, 0))
    kept.finish()
    for first in range(0, len(points), len(snrs)):
        curve = [rows[index] for index in range(first, first + len(snrs))]
        levels = ([row[f"{model}_db"] for row in curve] for model in ("bittrue", "golden"))
        for row, shift in zip(curve, snr_shift(snrs, *levels), strict=True):
            row["snr_shift_db"] = shift
    return {
        "format_version": FORMAT_VERSION,
        "tool_version": VERSION,
        "block": block.name,
        "config": block.settings(),
        "seed": seed,
        "metric": metric,
        "kind": probe.golden[metric].kind,
        "over": over[0] if over else "snr_db",
        "rows": [
            {key: v for key, v in rows[index].items() if key != _TROUBLE} for index in range(len(points))
        ],
        "warnings": _warnings(points, blocks, [rows[index][_TROUBLE] for index in range(len(points))]),
    }


def _warnings(points: list[Point], blocks: list[Block[Any]], troubles: list[dict[str, Any]]) -> list[str]:
    """Name each stage at the point where it overflowed most, and explain the worst loss."""
    top = max(block.config.snr_db for block in blocks)
    texts = list(
        dict.fromkeys(text for block in blocks if block.config.snr_db == top for text in block.cautions())
    )
    texts += known_delay_warnings(
        next(block for block in blocks if block.config.snr_db == top), points[0].seed
    )
    places = [", ".join(f"{key} = {value}" for key, value in point.place.items()) for point in points]
    for stage in Counter(name for trouble in troubles for name in trouble["overflows"]):
        counts = [trouble["overflows"].get(stage, 0) for trouble in troubles]
        at = counts.index(max(counts))
        found = overflow_warnings(blocks[at], {stage: counts[at]}, troubles[at]["wraps"])
        texts += [f"at {places[at]}, {text}" for text in found]
    if lossy := [index for index, trouble in enumerate(troubles) if trouble["loss"]]:
        at = max(lossy, key=lambda index: troubles[index]["loss"][1])
        metric, loss_db = troubles[at]["loss"]
        text = loss_warning(blocks[at], metric, loss_db, points[at].own_seed, points[at].place.get(LEVEL, 0))
        if len(lossy) > 1:
            text += f"; {len(lossy) - 1} more of the points lose over {FAR_WORSE_DB:g} dB"
        texts.append(f"at {places[at]}, {text}")
    return texts


def _chunks(points: list[Point], blocks: list[Block[Any]], finished: dict[int, Any]) -> Iterator[_Chunk]:
    for index, (point, block) in enumerate(zip(points, blocks, strict=True)):
        lengths = trial_lengths(block, point.frames)
        trials = enumerate(lengths)
        while index not in finished and (some := list(islice(trials, max(_CHUNK_FRAMES // lengths[0], 1)))):
            yield _Chunk(index, point, some)


def _errors(total: Measurement, metric: str) -> int:
    return int(min(tally[metric].sums[:, 0].sum() for tally in (total.golden, total.bittrue)))


def _row(point: Point, total: Measurement) -> dict[str, Any]:
    tallies = {"golden": total.golden[point.metric], "bittrue": total.bittrue[point.metric]}
    row = point.place | {f"{model}_db": tally.db for model, tally in tallies.items()}
    row["loss_db"] = total.loss_db(point.metric)
    for model, tally in tallies.items():
        low, high = tally.interval()
        row |= {model: tally.value, f"{model}_low": low, f"{model}_high": high}
        row |= {f"{model}_low_db": tally.to_db(low), f"{model}_high_db": tally.to_db(high)}
    errors = _errors(total, point.metric) if tallies["golden"].kind == "count" else None
    row[_TROUBLE] = {"overflows": dict(total.overflows), "wraps": dict(total.wraps), "loss": collapsed(total)}
    row |= {"frames": total.frames, "errors": errors, "overflows": sum(total.overflows.values())}
    return row | dict(zip(("loss_low_db", "loss_high_db"), total.loss_interval(point.metric), strict=True))
