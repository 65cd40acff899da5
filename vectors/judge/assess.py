"""Judges a design's outputs against a set, in one pass and with flat memory."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from golden.plumbing.arrays import Array, Arrays
from golden.plumbing.errors import InputError
from vectors.judge.frames import Stream, input_windows, power, window_frames, windows
from vectors.judge.loss import Loss
from vectors.judge.outliers import GROSS, WORD_DB
from vectors.judge.output import Accuracy, Flaw, Output, Rules, Window
from vectors.judge.tolerance import Tolerance
from vectors.judge.witnesses import Leeway, Witnesses, miss
from vectors.sets.mismatch import place
from vectors.sets.sources import ordinary_frames
from vectors.sets.stored import VectorSet

IMPLIED_SQNR_DB = 20.0
"""What frames and words are judged by when only a loss is given: a metric need not read every output."""


@dataclass
class Assessment:
    """The figures, and each limit that was broken, the most telling first.

    `unjudged` says why the tolerance could not be applied. That is neither a pass nor the design's fault.
    """

    outputs: list[Accuracy]
    flaws: list[Flaw] = field(default_factory=list)
    unjudged: str | None = None
    not_checked: list[str] = field(default_factory=list)
    metric: str | None = None
    loss_db: float | None = None

    @property
    def passed(self) -> bool:
        """Whether every limit was applied, and held."""
        return not (self.flaws or self.unjudged)

    @property
    def sqnr_db(self) -> float | None:
        """The worst output's SQNR."""
        return min((one.sqnr_db for one in self.outputs if one.sqnr_db is not None), default=None)


def assess(stored: VectorSet, streams: Mapping[str, Stream], tolerance: Tolerance) -> Assessment:
    """Judge some or all of the outputs. A stream that ends early is a flaw; words past the set's end are not read.

    >>> import ofdmfx, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     stored = ofdmfx.export(ofdmfx.block("fft", "small"), f"{folder}/set")
    ...     even = Stream(stored.layout("y"), (parts & ~1 for parts in stored.parts("y")))
    ...     found = assess(stored, {"y": even}, Tolerance(sqnr_db=60))
    >>> found.passed, found.outputs[0].max_lsb, round(found.sqnr_db)
    (True, 1, 69)
    """
    if not streams or streams.keys() - set(stored.names("output")):
        raise InputError(
            f"only outputs have a golden model to be judged by (give {stored.names('output')[0]})"
        )
    if tolerance.max_loss_db is not None and len(streams) < len(stored.names("output")):
        raise InputError(
            f"the block's metric needs every output (give {' and '.join(stored.names('output'))})"
        )
    judge = _Judge(stored, streams, tolerance)
    judge.read()
    return judge.verdict()


class _Judge:
    def __init__(self, stored: VectorSet, streams: Mapping[str, Stream], tolerance: Tolerance) -> None:
        self.stored, self.streams, self.tolerance = stored, streams, tolerance
        self.outputs = {name: Output(stream.layout, stored.layout(name)) for name, stream in streams.items()}
        self.by_golden = tolerance.sqnr_db is not None or tolerance.max_loss_db is not None
        self.sqnr_db = tolerance.sqnr_db or IMPLIED_SQNR_DB
        self.witnesses = Witnesses(stored, max(self.sqnr_db, WORD_DB))
        self.loss = Loss(stored) if tolerance.max_loss_db is not None or tolerance.measure_loss else None
        self.ordinary = ordinary_frames(stored.manifest.stimulus, stored.manifest.frames)
        self.spoilt = False  # whether an overflow may have reached the block's state

    def read(self) -> None:
        stored, frames = self.stored, window_frames(self.stored)
        designs = {name: windows(stream, frames) for name, stream in self.streams.items()}
        models = {
            n: windows(Stream(stored.layout(n), stored.parts(n)), frames) for n in stored.names("output")
        }
        for number, words in enumerate(input_windows(stored, frames)):
            first, model = number * frames, {name: next(source) for name, source in models.items()}
            given = {n: parts[: len(model[n])] for n, parts in _next_of_each(designs).items()}
            if not given:
                return
            golden = self.witnesses.golden(words)
            values = {name: parts * 2.0 ** -stored.layout(name).frac for name, parts in model.items()}
            hot = self.witnesses.full_scale(words)
            corner = first + np.arange(len(hot)) >= self.ordinary
            measured = ~corner if self.ordinary else ~hot & self._agreed(golden, values)
            leeway = self.witnesses.leeway(words, golden, values, measured) if self.by_golden else {}
            cut = {
                n: Window(first, d, *(a[: len(d)] for a in (model[n], golden[n], corner, measured)))
                for n, d in given.items()
            }
            self._take(cut, leeway, hot & corner)
            if self.loss and len(given) == len(designs):
                real = {name: parts * 2.0 ** -self.streams[name].layout.frac for name, parts in given.items()}
                self.loss.add(first, words, golden, real)

    def _agreed(self, golden: Arrays, model: Arrays) -> Array:
        """Say in which frames the bit-true model is near the golden one."""
        near = [
            miss(model[n], right, self.stored.layout(n).format).sum(axis=1)
            <= GROSS * power(right).sum(axis=1)
            for n, right in golden.items()
        ]
        return np.asarray(np.all(near, axis=0))

    def _take(self, cut: Mapping[str, Window], leeway: Mapping[str, Leeway], hot: Array) -> None:
        errors = {}
        for name, window in cut.items():
            self.outputs[name].compare(window, 0 if self.tolerance.exact else self.tolerance.lsb)
            errors[name] = self.outputs[name].measure(window)
        if not leeway:
            return
        discrete = self.stored.block.discrete
        wide = discrete or (any(w.corner.any() for w in cut.values()) and self.witnesses.spreads)
        overloaded = hot & wide
        for name, window in cut.items() if wide else ():
            own = slice(len(window.corner))
            overloaded[own] |= self.outputs[name].troubled(window, leeway[name][own], wide).any(axis=1)
        if self.witnesses.remember:
            overloaded = np.logical_or.accumulate(overloaded) | self.spoilt
            self.spoilt = bool(overloaded[-1])
        for name, window in cut.items():
            own = slice(len(window.corner))
            rules = Rules(self.sqnr_db, self.tolerance.lsb is None, discrete, wide, overloaded[own])
            self.outputs[name].inspect(window, errors[name], leeway[name][own], rules)

    def verdict(self) -> Assessment:
        found = Assessment([output.finish() for output in self.outputs.values()])
        asked = self.tolerance.sqnr_db
        for output, figures in zip(self.outputs.values(), found.outputs, strict=True):
            if asked and output.worst and figures.sqnr_db is not None and figures.sqnr_db < asked:
                what = f"the SQNR of {figures.signal} is {figures.sqnr_db:.2f} dB, under {asked:g} dB"
                found.flaws.append(
                    replace(output.worst, what=f"{output.worst.what}  is the worst word: {what}")
                )
        flaws = [flaw for output in self.outputs.values() for flaw in output.flaws]
        found.flaws += self._lost(found) + sorted(
            flaws, key=lambda f: f.element // self.stored.layout(f.signal).size
        )
        found.flaws += self._missing(found.outputs)
        if self.by_golden and found.sqnr_db is None and not found.flaws:
            found.unjudged = (
                "the golden model is silent, so there is no signal to judge by (use other frames, or --lsb)"
            )
        found.not_checked += filter(
            None, [self._excuses(found.outputs), self.loss.caveat if self.loss else None]
        )
        return found

    def _lost(self, found: Assessment) -> list[Flaw]:
        if self.loss:
            found.metric, found.loss_db = self.loss.metric, self.loss.db
        if self.tolerance.max_loss_db is None:
            return []
        if found.loss_db is None:
            found.unjudged = "the block's metric scores none of these frames (use more channel frames)"
        elif not found.loss_db <= self.tolerance.max_loss_db:
            what = f"{str(found.metric).upper()} is {found.loss_db:.3g} dB worse than golden"
            what += f", over {self.tolerance.max_loss_db:g} dB"
            name = min(found.outputs, key=lambda one: np.inf if one.sqnr_db is None else one.sqnr_db).signal
            worst = self.outputs[name].worst or Flaw("loss", name, 0, name, "")
            return [replace(worst, kind="loss", what=f"{worst.what}  is the worst word: {what}")]
        return []

    def _missing(self, outputs: list[Accuracy]) -> Iterator[Flaw]:
        for one in outputs:
            layout = self.stored.layout(one.signal)
            if one.frames < self.stored.manifest.frames:
                element = one.frames * layout.size
                where = place(one.signal, layout.shape, element)
                yield Flaw("missing", one.signal, element, where, "this frame never came whole")

    def _excuses(self, outputs: list[Accuracy]) -> str | None:
        most = max(outputs, key=lambda one: (one.excused_frames, one.overloaded_frames))
        if not most.overloaded_frames or self.tolerance.lsb is not None:
            return None
        text = f"words that an overflow or a tie may reach, in {most.overloaded_frames:,} corner frames"
        if most.excused_frames:
            text += f": the design is far from both models in {most.excused_frames:,} of them"
            text += f", first at {most.first_excused}"
        return f"{text} (--lsb judges those too)"


def _next_of_each(sources: Mapping[str, Iterator[Array]]) -> Arrays:
    return {name: parts for name, source in sources.items() if (parts := next(source, None)) is not None}
