"""Says where fixed point fails on channel stimulus, and which setting helps."""

import contextlib
import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from golden.plumbing.errors import InputError
from ofdmfx.studies.measure import Measurement, measure
from ofdmfx.studies.stages import stage_report
from vectors.blocks.interface.block import Block
from vectors.links.tally import Tally

FAR_WORSE_DB = 1.0
_TRIAL_FRAMES, _SUSPECTS, _CHANNELS = 8, 8, 16


def overflow_warnings(block: Block[Any], overflows: Mapping[str, int], wraps: Mapping[str, int]) -> list[str]:
    """Name each stage that overflowed. `wraps` counts those of its `overflows` that were wrapped sums."""
    texts = []
    for stage, count in overflows.items():
        if wrapped := wraps.get(stage, 0):
            wider = min(block.config.sum_bits + 8, 64)
            texts.append(f"{stage} overflowed {wrapped:,} times: its sum wrapped (set sum_bits={wider})")
        if count > wrapped:
            to, owner = block.formats[stage], block.signals[stage].like or stage
            advice = (
                "" if block.signals[owner].exact else f" (set formats.{owner}.frac={to.frac - 1} or lower)"
            )
            verb = "saturated" if to.overflow == "saturate" else "wrapped"
            texts.append(f"{stage} overflowed {count - wrapped:,} times: it {verb}{advice}")
    return texts


def collapsed(result: Measurement) -> tuple[str, float] | None:
    """Return the first metric in which bit-true is far worse than golden, and its loss in dB.

    An error rate must also differ by more than chance would have it. A golden model with no error has no loss.
    """
    for metric, golden in result.golden.items():
        loss = result.loss_db(metric)
        if golden.kind == "count":
            few, many = (tally[metric].sums[:, 0].sum() for tally in (result.golden, result.bittrue))
            if loss > FAR_WORSE_DB and many - few > 10 + 4 * math.sqrt(many):
                return metric, loss
        elif golden.kind == "information":
            continue  # near zero, a ratio in dB says nothing
        elif loss > FAR_WORSE_DB and (golden.db > -150 or result.bittrue[metric].db > -20):
            return metric, loss
    return None


def loss_warning(block: Block[Any], metric: str, loss_db: float, seed: int, level_db: float = 0.0) -> str:
    """Report a loss, with the signal and the setting that did most against it in a short trial."""

    def loss(changes: Mapping[str, Any]) -> float:
        result = measure(block.changed(**changes), _TRIAL_FRAMES, seed, level_db=level_db)
        if result.golden[metric].kind != "count":
            return result.loss_db(metric)
        few, many = (tally[metric].sums[:, 0].sum() + 1 for tally in (result.golden, result.bittrue))
        return 10 * math.log10(many / few)

    size = f"{loss_db:.1f} dB worse than golden" if math.isfinite(loss_db) else "not zero, as golden's is"
    rows = [row for row in stage_report(block, _TRIAL_FRAMES, seed, level_db) if row["sqnr_db"] is not None]
    # A fault shows in every later stage, so the suspects are those at which the precision falls.
    falls, before = {}, 60.0
    for row in rows:
        falls[row["signal"]] = (60.0 if row["role"] in ("input", "table") else before) - row["sqnr_db"]
        falls[row["signal"]] += 100 * bool(row["overflows"])
        before = before if row["role"] == "table" else min(before, row["sqnr_db"])
    suspects = sorted(falls, key=lambda name: -falls[name])[:_SUSPECTS]
    overflowing = {row["signal"] for row in rows if row["overflows"]}
    start, found = loss({}), []
    for name, changes in [*(_remedy(block, name, name in overflowing) for name in suspects), *_wider(block)]:
        with contextlib.suppress(InputError):
            found.append((max(loss(changes), 0.0), name, changes))
        if found and found[-1][0] < min(start, FAR_WORSE_DB) / 2:
            break
    left, name, changes = min(found, key=lambda trial: trial[0], default=(start, None, {}))
    where = (
        f"bit-true {metric} is {size}: precision is lost in {name or next(iter(suspects), 'the datapath')}"
    )
    if not left < 0.8 * start:
        return f"{where} (no one setting helped in {_TRIAL_FRAMES} frames; see `ofdmfx size`)"
    settings = " and ".join(f"{key}={value}" for key, value in changes.items())
    return f"{where} (set {settings}, which left {left:.1f} of {start:.1f} dB in {_TRIAL_FRAMES} frames)"


def _remedy(block: Block[Any], name: str, overflows: bool) -> tuple[str, dict[str, int]]:
    """Return settings that give a signal more range if it overflows, and else more precision."""
    to = block.formats[name]
    bits = min(to.bits + 8, 32)
    frac = {f"formats.{name}.frac": to.frac + bits - to.bits - 8} if overflows else {}
    return name, {f"formats.{name}.bits": bits} | frac


def _wider(block: Block[Any]) -> list[tuple[None, dict[str, int]]]:
    config = block.config
    steps = {"sum_bits": config.sum_bits + 16}, {"word_bits": config.word_bits + 8}, {"word_bits": 32}
    most = {"sum_bits": 64, "word_bits": 32}
    return [(None, {key: min(value, most[key]) for key, value in step.items()}) for step in steps]


def known_delay_warnings(block: Block[Any], seed: int) -> list[str]:
    """Say if the tables hold the paths' own delays, with what the golden model loses when all are a sample late."""
    if not block.knows_delays:
        return []
    text = "the tables assume that each path's delay is known, which no receiver is told"
    plain, snr_db = block.changed(air=None), block.config.on_air.snr_db
    try:
        airs = [{"snr_db": snr_db, "timing_offset": block.config.timing_offset + late} for late in (0, 1)]
        runs = [_golden_on(block, plain.changed(air=air), seed) for air in airs]
    except InputError:
        return [text]
    metric = next((name for name, tally in runs[0].items() if tally.kind != "count"), next(iter(runs[0])))
    right, wrong = (run[metric] for run in runs)
    if right.kind == "count":
        change = f"from {right.value:.1e} to {wrong.value:.1e}"
    else:
        loss = (wrong.db - right.db) * (1 if right.kind == "error" else -1)
        change = f"from {right.db:.1f} to {wrong.db:.1f} dB, a loss of {loss:.1f} dB"
    return [
        f"{text}: one sample of timing error takes the {metric.upper()} {change}, on {_CHANNELS} channels "
        f"at an SNR of {snr_db:g} dB (see `ofdmfx sweep --over air.timing_offset=-1,0,1`)"
    ]


def _golden_on(block: Block[Any], other: Block[Any], seed: int) -> dict[str, Tally]:
    """Score the golden model of `block` on a few channels of `other`, whose own tables are never designed."""
    cases = (other.stimulus(block.settle + 2, [seed, trial]) for trial in range(_CHANNELS))
    scores = [other.score(case, block.golden(case.inputs)) for case in cases]
    return {
        name: Tally(
            first.kind, np.array([(s[name].top[-2:].sum(), s[name].bottom[-2:].sum()) for s in scores])
        )
        for name, first in scores[0].items()
    }


def spot_check(block: Block[Any], seed: int) -> list[str]:
    """Return the warnings that a few frames of both models give."""
    found = collapsed(measure(block, _TRIAL_FRAMES, seed))
    cautions = block.cautions() + known_delay_warnings(block, seed)
    return cautions + ([loss_warning(block, *found, seed)] if found else [])
