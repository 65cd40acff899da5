"""Measures a design's outputs against the golden model, in one pass and with flat memory."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from golden.plumbing.arrays import Array, Arrays
from vectors.judge.findings import Accuracy, Close, Fault, Finding, GoodOnLink, Outliers
from vectors.judge.frames import Stream, input_windows, power, window_frames, windows
from vectors.judge.loss import Loss
from vectors.judge.observation import Words
from vectors.judge.outliers import GROSS, WORD_DB
from vectors.judge.output import Output, Rules, Window
from vectors.judge.tolerance import Tolerance
from vectors.judge.witnesses import Leeway, Witnesses, miss
from vectors.sets.sources import ordinary_frames
from vectors.sets.stored import VectorSet

IMPLIED_SQNR_DB = 20.0
"""What frames and words are judged by when only a loss is given: a metric need not read every output."""


def assess(stored: VectorSet, outputs: Mapping[str, Words], tolerance: Tolerance) -> list[Finding]:
    """Measure the whole frames of some or all outputs, and hold them to the limits against the golden model."""
    meter = _Meter(stored, outputs, tolerance)
    meter.read()
    findings: list[Finding] = [close := meter.close()]
    if meter.loss:
        findings.append(meter.on_link(meter.loss, close))
    if tolerance.by_golden:
        findings.append(meter.outliers(close.outputs))
    return findings


class _Meter:
    def __init__(self, stored: VectorSet, words: Mapping[str, Words], tolerance: Tolerance) -> None:
        self.stored, self.words, self.tolerance = stored, words, tolerance
        self.streams = {name: one.stream() for name, one in words.items()}
        self.outputs = {name: Output(one.layout, stored.layout(name)) for name, one in self.streams.items()}
        self.sqnr_db = tolerance.sqnr_db or IMPLIED_SQNR_DB
        self.witnesses = Witnesses(stored, max(self.sqnr_db, WORD_DB))
        self.loss = Loss(stored) if tolerance.max_loss_db is not None or tolerance.measure_loss else None
        self.ordinary = ordinary_frames(stored.manifest.stimulus, stored.manifest.frames)
        self.spoilt = False  # whether an overflow may have reached the block's state

    def read(self) -> None:
        stored, frames, by_golden = self.stored, window_frames(self.stored), self.tolerance.by_golden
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
            leeway = self.witnesses.leeway(words, golden, values, measured) if by_golden else {}
            cut = {
                n: Window(first, d, *(a[: len(d)] for a in (model[n], golden[n], corner, measured)))
                for n, d in given.items()
            }
            self._take(cut, leeway, hot & corner)
            if self.loss and len(given) == len(models):
                real = {name: parts * 2.0 ** -self.streams[name].layout.frac for name, parts in given.items()}
                self.loss.add(first, golden, real)

    def _agreed(self, golden: Arrays, model: Arrays) -> Array:
        """Say in which frames the bit-true model is near the golden one."""
        near = [
            miss(model[n], right, self.stored.layout(n).format).sum(axis=1)
            <= GROSS * power(right).sum(axis=1)
            for n, right in golden.items()
        ]
        return np.asarray(np.all(near, axis=0))

    def _take(self, cut: Mapping[str, Window], leeway: Mapping[str, Leeway], hot: Array) -> None:
        errors = {name: self.outputs[name].measure(window) for name, window in cut.items()}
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

    def close(self) -> Close:
        close, asked = (
            Close(tuple(output.finish() for output in self.outputs.values())),
            self.tolerance.sqnr_db,
        )
        if self.tolerance.by_golden and close.sqnr_db is None:
            why = "the golden model is silent, so there is no signal to judge by (use other frames, or --lsb)"
            return replace(close, undecided=why)
        faults = [
            self._at_worst(
                one, "sqnr", f"the SQNR of {one.signal} is {one.sqnr_db:.2f} dB, under {asked:g} dB"
            )
            for one in close.outputs
            if asked and one.sqnr_db is not None and one.sqnr_db < asked
        ]
        return replace(close, faults=tuple(faults))

    def on_link(self, loss: Loss, close: Close) -> GoodOnLink:
        found = GoodOnLink(loss.metric, loss.db, not_checked=(loss.caveat,) if loss.caveat else ())
        limit = self.tolerance.max_loss_db
        if limit is None or (found.loss_db is not None and found.loss_db <= limit):
            return found
        if found.loss_db is None:
            why = "the block's metric scores none of these frames (use more channel frames)"
            return replace(found, undecided=why)
        what = f"{loss.metric.upper()} is {found.loss_db:.3g} dB worse than golden, over {limit:g} dB"
        worst = min(close.outputs, key=lambda one: np.inf if one.sqnr_db is None else one.sqnr_db)
        return replace(found, faults=(self._at_worst(worst, "loss", what),))

    def outliers(self, outputs: Sequence[Accuracy]) -> Outliers:
        faults = [self.words[name].locate(f) for name, output in self.outputs.items() for f in output.faults]
        faults.sort(key=lambda fault: fault.place.frame if fault.place else 0)
        return Outliers(faults=tuple(faults), not_checked=tuple(self._excuses(outputs)))

    def _at_worst(self, output: Accuracy, kind: str, what: str) -> Fault:
        worst = self.outputs[output.signal].worst
        if worst is None:
            return Fault(kind, what)
        fault = replace(worst, kind=kind, what=f"{worst.what}  is the worst word: {what}")
        return self.words[output.signal].locate(fault)

    def _excuses(self, outputs: Sequence[Accuracy]) -> Iterator[str]:
        most = max(outputs, key=lambda one: (one.excused_frames, one.overloaded_frames))
        if most.overloaded_frames and self.tolerance.lsb is None:
            text = f"words that an overflow or a tie may reach, in {most.overloaded_frames:,} corner frames"
            if most.excused_frames:
                text += f": the design is far from both models in {most.excused_frames:,} of them"
                text += f", first at {most.first_excused}"
            yield f"{text} (--lsb judges those too)"


def _next_of_each(sources: Mapping[str, Iterator[Array]]) -> Arrays:
    return {name: parts for name, source in sources.items() if (parts := next(source, None)) is not None}
