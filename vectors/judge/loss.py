"""The block's own metric, from a design's outputs and from the golden model's."""

import math
from collections.abc import Iterator

import numpy as np

from golden.plumbing.arrays import Arrays
from golden.plumbing.errors import InputError
from vectors.judge.frames import input_windows, united, window_frames
from vectors.links.case import Case
from vectors.links.scores import Kind
from vectors.sets.sources import ordinary_frames
from vectors.sets.stored import VectorSet

_FEW_ERRORS = 100


def check_measurable(stored: VectorSet, option: str = "--max-loss-db") -> None:
    """Refuse a set whose true channel and data are not stored, and cannot be made again from its seed."""
    manifest = stored.manifest
    if not manifest.truth and (manifest.stimulus not in ("channel", "mixed") or manifest.seed is None):
        raise InputError(
            f"{option} needs the true channel and data, which {manifest.stimulus} stimulus lacks "
            "(use channel or mixed stimulus, or --sqnr)"
        )
    if ordinary_frames(manifest.stimulus, manifest.frames) <= stored.block.settle:
        raise InputError(
            f"{option} scores the channel frames after the first {stored.block.settle}, and this set has "
            "none (use more frames)"
        )


def true_cases(stored: VectorSet, frames: int) -> Iterator[Case]:
    """Yield a set's channel frames with their truth, `frames` at a time: as stored, or from the seed."""
    manifest, block = stored.manifest, stored.block
    end = ordinary_frames(manifest.stimulus, manifest.frames)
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
    """Sums the main metric over a set's channel frames, after the block has settled."""

    def __init__(self, stored: VectorSet) -> None:
        check_measurable(stored)
        self._stored, self._block = stored, stored.block
        self._end = ordinary_frames(stored.manifest.stimulus, stored.manifest.frames)
        self._cases = true_cases(stored, window_frames(stored))
        self._sums = np.zeros((2, 2))  # golden and design; top and bottom
        self._kind: Kind = "error"
        self.metric = ""
        self.frames = 0

    def add(self, first: int, golden: Arrays, design: Arrays) -> None:
        """Take the next window, which starts at frame `first`. Outputs are real values, as parts."""
        count = min(self._end - first, *map(len, design.values()))
        if count <= 0:
            return
        case = next(self._cases)[:count]
        skip = max(self._block.settle - first, 0)
        for sums, outputs in zip(self._sums, (golden, design), strict=True):
            values = {
                name: united(parts[:count], self._stored.layout(name)) for name, parts in outputs.items()
            }
            self.metric, score = next(iter(self._block.score(case, values).items()))
            self._kind = score.kind
            sums += score.top[skip:].sum(), score.bottom[skip:].sum()
        self.frames += max(count - skip, 0)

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
    def caveat(self) -> str | None:
        """What the figure cannot show."""
        errors = self._sums[0, 0]
        if self._kind != "count" or errors >= _FEW_ERRORS:
            return None
        return (
            f"a small loss of {self.metric.upper()}: golden makes only {errors:.0f} errors in {self.frames:,} "
            "frames (use more frames, or a lower snr_db)"
        )
