"""Plays fresh frames and stalls to a design for as long as it is given, and cuts a failure down to a small set."""

import math
import shutil
import tempfile
import time
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from cocotb_tb.bench.passes import FIRST
from cocotb_tb.runners.regress import regress
from cocotb_tb.runners.result import Result
from cocotb_tb.runners.wired import as_designed
from ofdmfx.studies.regression import Regression
from ofdmfx.studies.workers import Workers
from vectors.blocks.interface.block import Block
from vectors.judge.coverage import coverage_keys, pooled
from vectors.judge.judge import longer_runs
from vectors.sets.export import check_replaceable, write_set
from vectors.sets.files import whole_folder
from vectors.sets.longer import drawn_afresh, stretch
from vectors.sets.sources import Source, channel_frames, generated
from vectors.sets.stored import VectorSet, layouts_of

_PASSES = (FIRST, "reset during input", "reset during output", "reset at work", "stalls")
_SEEDS_APART = 1_000_000
"""The rounds of a soak from seed S have the seeds from this times S, plus one."""
_FIRST_FRAMES, _MOST_WORDS, _GROWTH = 48, 1 << 22, 4
_LONG_FRAMES, _LONG_WORDS = 66_000, 1 << 29
"""One round goes past the point at which a count of frames in 16 bits carries, if its ports have no more words."""
_ROUND_SECONDS = 15.0
_LEAD_FRAMES = 0, 2, 8, 32
"""The frames ahead of a failing one that a small set may need, before all are tried."""


@dataclass(frozen=True)
class Round:
    """A regression on the frames and the stalls of one seed, which is that of its options."""

    regression: Regression
    frames: int = _FIRST_FRAMES
    stages: bool = True

    def run(self) -> tuple[Result, int]:
        """Return the result, and the frames of the set."""
        with tempfile.TemporaryDirectory(prefix="ofdmfx-soak-") as folder:
            stored = self.write(Path(folder) / "set")
            return regress(stored, self.regression.options), stored.manifest.frames

    def block(self) -> Block[Any]:
        """Return the block that the frames are for."""
        given = self.regression.vectors
        block = VectorSet(given).block if isinstance(given, Path) else given.block()
        return as_designed(block, self.regression.options)

    def write(self, folder: Path) -> VectorSet:
        """Write the round's set. Only a bit-exact design gets corners, and only if its own set had some."""
        block, options, given = self.block(), self.regression.options, self.regression.vectors
        stored = VectorSet(given) if isinstance(given, Path) else None
        manifest = stored.manifest if stored else None
        frames = _whole_periods(block, self.frames)
        if options.limits.metrics or not block.modelled or (manifest and manifest.trial):
            source = generated(block, "trials", seed=options.seed)
        elif not options.tolerance.exact:
            source = generated(block, "channel", frames, options.seed)
        else:
            plain = self.regression.stimulus == "channel"
            corners = channel_frames(manifest) < manifest.frames if manifest else not plain
            source = Source("soak", options.seed, frames, drawn_afresh(block, frames, options.seed, corners))
        stages = self.stages and (stored is None or bool(stored.names("stage")))
        return write_set(block, folder, source, stages=stages)

    def smaller(self, whole: VectorSet, frame: int) -> Iterator[Source]:
        """Yield ever longer parts of the round that end with a frame. A tolerance needs them from the start."""
        block, manifest = whole.block, whole.manifest
        end = _whole_periods(block, frame + 1)
        if manifest.stimulus == "channel" and end < manifest.frames:
            yield generated(block, "channel", end, self.regression.options.seed)
        elif manifest.stimulus == "soak":
            lengths = {min(_whole_periods(block, lead + 1), end) for lead in (*_LEAD_FRAMES, end)}
            for length in sorted(lengths) if end <= manifest.frames else ():
                yield Source("soak", manifest.seed, length, stretch(whole, end - length, length))


def _whole_periods(block: Block[Any], frames: int) -> int:
    period = len(block.tone_axis.grid.data) if block.tone_axis else 1
    return -(-frames // period) * period


def soak(regression: Regression, first: Result, seconds: float, workers: Workers, keep: Path) -> Result:
    """Go on from a regression that has passed. Return one result, which is that of a failing seed if there is one.

    A failure's set is left beside `keep`, under that name and the seed.
    """
    played = [one["name"] for one in first.passes]
    passes = (
        tuple(name for name in _PASSES if name in played or name == FIRST) if first.target == "rtl" else ()
    )
    options = replace(
        regression.options, stalls=first.target == "rtl", only_passes=passes, waves=None, dump=None
    )
    options = replace(options, c64x=replace(options.c64x, trace=None, profile=False))
    layouts = layouts_of(Round(regression).block(), 1).values()
    most = max(_MOST_WORDS // max(one.size for one in layouts if one.role != "table"), _FIRST_FRAMES)
    port_words = sum(one.size for one in layouts if one.role in ("input", "output"))
    # A trial has its own length, whatever a round's is.
    long_frames = 0 if first.trials else min(_LONG_FRAMES, _LONG_WORDS // port_words)
    longest, affordable = first.frames_in_a_row, 0
    start, frames, overhead = time.monotonic(), _FIRST_FRAMES, None
    done: list[tuple[Round, Result, int]] = []
    while (began := time.monotonic()) < start + seconds or not done:
        seeds = [(options.seed * _SEEDS_APART + len(done) + k + 1) % 2**63 for k in range(workers.width)]
        rounds = [Round(replace(regression, options=replace(options, seed=seed)), frames) for seed in seeds]
        if longest < long_frames <= affordable:
            rounds[0] = replace(rounds[0], frames=long_frames, stages=long_frames <= most)
        done += [(one, *answer) for one, answer in zip(rounds, workers.map(Round.run, rounds), strict=True)]
        if any(_ends_it(result) for _, result, _ in done[-len(rounds) :]):
            break
        now = time.monotonic()
        # Every round builds the design again, so rounds grow until that takes little of their time.
        overhead = min(overhead or math.inf, now - began)
        longest = max(longest, *(result.frames_in_a_row for _, result, _ in done[-len(rounds) :]))
        affordable = int(rounds[0].frames * (start + seconds - now) / (now - began))
        wanted = min(max(_ROUND_SECONDS, _GROWTH * overhead), start + seconds - now)
        frames = min(max(int(frames * min(wanted / (now - began), _GROWTH)), _FIRST_FRAMES), most)
    results = [result for _, result, _ in done]
    keys = {
        "seconds": round(time.monotonic() - start, 1),
        "seeds": [one.regression.options.seed for one, _, _ in done],
        "frames": sum(count for _, _, count in done),
        "failed": None,
        **_pooled_figures(results),
    }
    failed = [(one, result) for one, result, _ in done if _ends_it(result)]
    if failed:
        one, result = min(failed, key=lambda pair: pair[1].error is not None)
        folder = keep.with_name(f"{keep.name}-{one.regression.options.seed}")
        result, stored = _kept(one, result, folder)
        about = {"seed": one.regression.options.seed, "set": str(folder), "frames": stored.manifest.frames}
        return replace(result, soak=keys | {"failed": about | {"passes": list(passes)}})
    counts = pooled(one.counts for one in (first, *results) if one.counts) if options.coverage else None
    before = longer_runs(first.frames_in_a_row)
    return replace(
        first,
        soak=keys,
        counts=counts,
        coverage=coverage_keys(counts),
        frames_in_a_row=longest,
        not_checked=[longer_runs(longest) if gap == before else gap for gap in first.not_checked],
    )


def _undecided(result: Result) -> bool:
    return result.error is not None and any(finding.undecided for finding in result.findings)


def _ends_it(result: Result) -> bool:
    """A seed on which a limit is too close to call has found nothing."""
    return not (result.passed or _undecided(result))


def _pooled_figures(results: list[Result]) -> dict[str, Any]:
    """Return the totals and the worst figures. A metric is averaged over all channels, as a power if it is in dB."""
    metrics = {}
    for name, about in results[0].metrics.items():
        measured = [one for one in results if name in one.metrics]
        values, weights = (
            [one.metrics[name]["value"] for one in measured],
            [one.trials or 1 for one in measured],
        )
        linear = [10 ** (value / 10) for value in values] if about["unit"] else values
        mean = sum(value * weight for value, weight in zip(linear, weights, strict=True)) / sum(weights)
        if about["unit"]:
            mean = 10 * math.log10(mean) if mean else -math.inf
        worst = max(values) if about["lower_is_better"] else min(values)
        metrics[name] = {"value": mean, "worst": worst, "trials": sum(weights), "unit": about["unit"]}
    inexact = [one for one in results if one.max_lsb]
    return {
        "beats": sum(one.beats for one in results),
        "cycles": sum(one.cycles for one in results),
        "undecided": sum(map(_undecided, results)),
        "max_lsb": max((one.max_lsb or 0 for one in inexact), default=None),
        "sqnr_db": min((one.sqnr_db for one in inexact if one.sqnr_db is not None), default=None),
        "metrics": metrics,
    }


def _kept(failing: Round, result: Result, folder: Path) -> tuple[Result, VectorSet]:
    """Leave in `folder` the first part of a round that fails in the same way, or else all of it."""
    options, found = replace(failing.regression.options, coverage=False), result.first_mismatch
    with tempfile.TemporaryDirectory(prefix="ofdmfx-soak-") as name:
        whole = failing.write(Path(name) / "set")
        for source in failing.smaller(whole, found["frame"]) if found else ():
            part = write_set(
                whole.block, Path(name) / "part", source, stages=bool(whole.names("stage")), force=True
            )
            again = regress(part, options)
            if found and again.first_mismatch and again.first_mismatch["kind"] == found["kind"]:
                whole, result = part, again
                break
        check_replaceable(folder, force=True)
        with whole_folder(folder) as draft:
            shutil.copytree(whole.folder, draft, dirs_exist_ok=True)
    return result, VectorSet(folder)
