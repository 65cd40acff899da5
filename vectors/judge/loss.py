"""The block's own metric, from a design's outputs and from the golden model's."""

import math
import tempfile
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from pathlib import Path
from typing import TypeAlias

import numpy as np

from golden.plumbing.arrays import Array, Arrays
from golden.plumbing.errors import InputError
from vectors.judge.frames import Stream, input_windows, split, united, window_frames, windows
from vectors.judge.observation import Observation
from vectors.judge.references import run_golden
from vectors.judge.scope import counted_elements
from vectors.links.case import Case
from vectors.links.scores import Kind
from vectors.sets.export import write_set
from vectors.sets.sources import FIRST_TRIALS, channel_frames, drawn, of_trials
from vectors.sets.stored import VectorSet

Replay: TypeAlias = Callable[[VectorSet], Observation]

MOST_FRAMES, MOST_WORDS = 1 << 15, 1 << 23
"""An error rate is followed for this many frames, or this many words of the largest signal, whichever comes first."""
_BATCHES = 32
"""Neighbouring frames share their fading, so one channel's frames count as at most this many samples."""
_CONFIDENCE = 0.999


def check_measurable(stored: VectorSet, option: str = "--max-loss-db") -> None:
    """Refuse a set whose true channel and data are not stored, and cannot be made again from its seed."""
    manifest = stored.manifest
    if not manifest.truth and (
        manifest.stimulus not in ("channel", "mixed", "sign-off") or manifest.seed is None
    ):
        raise InputError(
            f"{option} needs the true channel and data, which {manifest.stimulus} stimulus lacks "
            "(use channel, mixed or sign-off stimulus, or --sqnr)"
        )
    if channel_frames(manifest) <= stored.block.settle:
        raise InputError(
            f"{option} scores the channel frames after the first {stored.block.settle}, and this set has "
            "none (use more frames)"
        )


def true_cases(stored: VectorSet, frames: int) -> Iterator[Case]:
    """Yield a set's channel frames with their truth, `frames` at a time: as stored, or from the seed."""
    manifest, block = stored.manifest, stored.block
    end = channel_frames(manifest)
    made, held = block.chunks(end, manifest.seed or 0), list[Case]()
    for first, words in zip(range(0, end, frames), input_windows(stored, frames), strict=False):
        count = min(frames, end - first)
        if manifest.truth:
            yield Case(
                {name: one[:count].to_float() for name, one in words.items()}, stored.truth(first, count)
            )
            continue
        while sum(map(len, held)) < count:
            held.append(next(made))
        joined = Case.concatenate(held)
        held = [joined[count:]]
        for name, again in block.quantize(joined[:count].inputs).items():
            # Another machine's floating point may round a rare input the other way.
            if np.abs(again.raw.astype(float) - words[name][:count].raw).max() > 1:
                raise InputError(
                    f"the seed of {stored.folder} no longer gives its inputs, so there is no true channel "
                    "(export the set again with --truth, or use --sqnr)"
                )
        yield joined[:count]


class Loss:
    """Sums the main metric over a set's channel frames, after the block has settled.

    An error rate is a count of rare events, so it is within a limit only if its whole confidence interval is.
    """

    def __init__(self, stored: VectorSet) -> None:
        check_measurable(stored)
        self._stored, self._block = stored, stored.block
        self._end = channel_frames(stored.manifest)
        self._cases = true_cases(stored, window_frames(stored))
        self._sums = np.zeros((2, 2))  # golden and design; top and bottom
        self._errors: list[Array] = []  # (2, frames) of each window, or of each trial
        self._kind: Kind = "error"
        self.metric = ""
        self.frames = self.trials = 0

    def add(self, first: int, golden: Arrays, design: Arrays, streams: Mapping[str, Stream]) -> None:
        """Take the next window, which starts at frame `first`. Both have parts: real values, and the design's words."""
        if (count := min(self._end - first, *map(len, design.values()))) > 0:
            self._score(next(self._cases)[:count], first, golden, design, streams)

    def _score(
        self, case: Case, first: int, golden: Arrays, design: Arrays, streams: Mapping[str, Stream]
    ) -> None:
        count, skip, real = len(case), max(self._block.settle - first, 0), {}
        for name, stream in streams.items():
            counted = counted_elements(self._block, stream, first, count)[..., None]
            real[name] = np.where(
                counted, design[name][:count] * 2.0**-stream.layout.frac, golden[name][:count]
            )
        tops = []
        for sums, outputs in zip(self._sums, (golden, real), strict=True):
            values = {
                name: united(parts[:count], self._stored.layout(name)) for name, parts in outputs.items()
            }
            self.metric, score = next(iter(self._block.score(case, values).items()))
            self._kind = score.kind
            sums += score.top[skip:].sum(), score.bottom[skip:].sum()
            tops.append(score.top[skip:])
        if self._kind == "count":
            self._errors.append(np.stack(tops))
        self.frames += max(count - skip, 0)

    def within(self, limit_db: float) -> bool | None:
        """Say whether the loss is within a limit, or None if these frames cannot tell."""
        if (loss_db := self.db) is None or self._kind != "count":
            return None if loss_db is None else loss_db <= limit_db
        from scipy.special import stdtrit

        by_frame = np.hstack(self._errors)
        batches = (
            self._errors if self.trials else np.array_split(by_frame, min(self.frames, _BATCHES), axis=1)
        )
        golden, design = np.array([batch.sum(axis=1) for batch in batches]).T
        if len(batches) < 2:
            return None
        # Both saw the same frames, so the interval is that of their paired difference.
        excess = design - golden * 10 ** min(limit_db / 10, 30)
        # Errors come in bursts. One more than was seen is allowed for, so that no errors at all decide nothing.
        burst = max(by_frame.sum() / max(np.count_nonzero(by_frame), 1), 1.0)
        spread = math.sqrt(len(excess) * excess.var(ddof=1) + burst**2)
        reach = stdtrit(len(excess) - 1, (1 + _CONFIDENCE) / 2) * spread
        return None if abs(excess.sum()) <= reach else bool(excess.sum() < 0)

    def play_until_decided(self, limit_db: float, replay: Replay) -> Observation | None:
        """Play independent channels while an error rate is undecided. Return a run that ended badly, if one did."""
        if self._kind != "count" or self.within(limit_db) is not None:
            return None
        block, seed = self._block, self._stored.manifest.seed or 0
        size = max(self._stored.layout(name).size for name in self._stored.names("input", "output"))
        most = max(min(MOST_FRAMES, MOST_WORDS // size) // block.trial, FIRST_TRIALS)
        self._sums[:], self._errors, self.frames = 0, [], 0
        while self.trials < most and self.within(limit_db) is None:
            numbers = range(self.trials, min(max(2 * self.trials, FIRST_TRIALS), most))
            source = of_trials(
                block, partial(drawn, block, block.trial, seed, numbers), block.trial, len(numbers), seed
            )
            with tempfile.TemporaryDirectory(prefix="ofdmfx-trials-") as folder:
                trials = write_set(block, Path(folder) / "set", source)
                if (observed := replay(trials)).faults or observed.error:
                    return observed
                self._score_trials(trials, {name: words.stream() for name, words in observed.words.items()})
            self.trials = numbers.stop
        return None

    def _score_trials(self, trials: VectorSet, streams: Mapping[str, Stream]) -> None:
        designs = {name: windows(stream, self._block.trial) for name, stream in streams.items()}
        for case in true_cases(trials, self._block.trial):
            golden = {
                n: split(v, trials.layout(n)) for n, v in run_golden(self._block, case.inputs, {}).items()
            }
            self._score(case, 0, golden, {name: next(source) for name, source in designs.items()}, streams)

    @property
    def db(self) -> float | None:
        """How much worse than golden the design is, or None if no frame was scored."""
        if not self._sums[:, 1].all():
            return None
        golden, design = (self._sums[:, 0] / self._sums[:, 1]).tolist()
        if golden == design or self._kind == "gain-db":
            return float(golden - design)
        worse = (
            10 * math.log10(design / golden)
            if golden and design
            else math.copysign(math.inf, design - golden)
        )
        return -worse if self._kind in ("gain", "information") else worse

    @property
    def counts(self) -> str:
        """The errors behind an error rate."""
        golden, design = self._sums[:, 0]
        return f"the design makes {design:,.0f} errors and golden {golden:,.0f}, in {self.frames:,} frames"

    def why_undecided(self, limit_db: float) -> str:
        """Say why `within` cannot tell."""
        if self.db is None:
            return "the block's metric scores none of these frames (use more channel frames)"
        remedy = (
            "use a lower snr_db, or another limit" if self.trials else "use more frames, or a lower snr_db"
        )
        question = f"whether {self.metric.upper()} is within {limit_db:g} dB of golden"
        return f"there are too few errors to tell {question}: {self.counts} ({remedy})"
