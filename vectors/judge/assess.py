"""Measures a design's outputs against the golden model, in one pass and with flat memory."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from fixedpoint import WordsByName
from golden.plumbing.arrays import Array, Arrays
from vectors.formats.layout import Layout
from vectors.judge.excuses import Excuses
from vectors.judge.findings import Accuracy, Close, Fault, Finding, GoodOnLink, Outliers
from vectors.judge.frames import Stream, input_windows, power, window_frames, windows
from vectors.judge.loss import Loss, Replay
from vectors.judge.observation import Words
from vectors.judge.outliers import OutlierCheck
from vectors.judge.output import GROSS, Output, Window
from vectors.judge.references import References, near_the_rail, squared_error
from vectors.judge.scope import counted_elements
from vectors.judge.tolerance import Tolerance
from vectors.sets.sources import channel_frames
from vectors.sets.stored import VectorSet

IMPLIED_SQNR_DB = 20.0
"""What the outlier check takes as the SQNR when only a loss is given: a metric need not read every output."""
_HEADROOM = 0.7
"""A stress leaves 3 dB to spare in the model's formats. It is a corner to a design whose formats leave less."""


def assess(
    stored: VectorSet,
    outputs: Mapping[str, Words],
    tolerance: Tolerance,
    input_layouts: Mapping[str, Layout],
    replay: Replay | None = None,
) -> list[Finding]:
    """Measure the whole frames of some or all outputs, and hold them to the limits against the golden model."""
    meter = _Meter(stored, outputs, tolerance, input_layouts, tolerance.sqnr_db or IMPLIED_SQNR_DB)
    meter.read()
    close = meter.close()
    outliers = [meter.outliers(close.outputs)] if tolerance.by_golden else []
    if meter.loss is None:
        return [close, *outliers]
    all_hold = all(finding.holds for finding in (close, *outliers))
    return [close, meter.on_link(meter.loss, close, replay if all_hold else None), *outliers]


def find_outliers(
    stored: VectorSet,
    outputs: Mapping[str, Words],
    tolerance: Tolerance,
    input_layouts: Mapping[str, Layout],
    noise_db: float,
) -> Outliers:
    """Make the outlier check alone, of a design whose noise is known to lie `noise_db` under the signal.

    A long run meets rarer fades than word lengths are chosen for, so its channel frames are judged as stresses.
    """
    limits = Tolerance(tolerance.lsb, tolerance.sqnr_db or IMPLIED_SQNR_DB)
    meter = _Meter(stored, outputs, limits, input_layouts, max(noise_db, limits.sqnr_db or 0))
    meter.stress_frames += range(meter.channel_frames)
    meter.read()
    return meter.outliers(meter.close().outputs)


class _Meter:
    def __init__(
        self,
        stored: VectorSet,
        words: Mapping[str, Words],
        tolerance: Tolerance,
        input_layouts: Mapping[str, Layout],
        noise_db: float,
    ) -> None:
        self.stored, self.words, self.tolerance = stored, words, tolerance
        self.streams = {name: one.stream() for name, one in words.items()}
        self.outputs = {name: Output(one.layout, stored.layout(name)) for name, one in self.streams.items()}
        sqnr_db, signals = tolerance.sqnr_db or IMPLIED_SQNR_DB, stored.block.signals
        self.references = References(stored, input_layouts)
        self.excuses = Excuses(self.references, self.outputs)
        self.checks = {
            name: OutlierCheck(output, sqnr_db, noise_db, signals[name], tolerance.lsb is None)
            for name, output in self.outputs.items()
        }
        self.loss = Loss(stored) if tolerance.max_loss_db is not None or tolerance.measure_loss else None
        self.channel_frames, aimed = channel_frames(stored.manifest), stored.manifest.sign_off
        self.stresses = dict(enumerate(aimed.stresses, aimed.first_stress)) if aimed else {}
        self.stress_frames = list(self.stresses)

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
            golden = self.references.golden(words)
            values = {name: parts * 2.0 ** -stored.layout(name).frac for name, parts in model.items()}
            corner, stress, measured = self._kinds_of_frame(first, words, golden, values)
            cut, errors = {}, {}
            for name, design in given.items():
                counted = counted_elements(stored.block, self.streams[name], first, len(design))
                parts = (one[: len(design)] for one in (design, model[name], golden[name]))
                zeroed = [np.where(counted[..., None], one, 0) for one in parts]
                marks = (one[: len(design)] for one in (corner, stress, measured))
                cut[name] = Window(first, zeroed[0], zeroed[1], zeroed[2], counted, *marks)
                errors[name] = self.outputs[name].measure(cut[name])
            if self.tolerance.by_golden:
                self._check_outliers(words, golden, values, measured, cut, errors)
            if self.loss and len(given) == len(models):
                self.loss.add(first, golden, given, self.streams)

    def _kinds_of_frame(
        self, first: int, words: WordsByName, golden: Arrays, model: Arrays
    ) -> tuple[Array, Array, Array]:
        """Mark the corners, the stresses, and the frames that the SQNR is of."""
        numbers = first + np.arange(len(next(iter(golden.values()))))
        stress = np.isin(numbers, self.stress_frames) & ~self.references.near_a_narrow_rail(words, _HEADROOM)
        for name, output in self.outputs.items():
            own, ours = output.layout, output.model
            if own.bits - own.frac < ours.bits - ours.frac:
                stress &= ~near_the_rail(golden[name] / _HEADROOM, own.format).any(axis=1)
        corner = ((numbers >= self.channel_frames) | np.isin(numbers, self.stress_frames)) & ~stress
        if self.channel_frames:
            return corner, stress, numbers < self.channel_frames
        agreed = [
            squared_error(model[name], right, self.stored.layout(name).format).sum(axis=1)
            <= GROSS * power(right).sum(axis=1)
            for name, right in golden.items()
        ]
        in_range = [
            ~one.reshape(len(one), -1).any(axis=1) for one in self.references.at_full_scale(words).values()
        ]
        return corner, stress, np.asarray(np.all(agreed + in_range, axis=0))

    def _check_outliers(
        self,
        words: WordsByName,
        golden: Arrays,
        model: Arrays,
        measured: Array,
        windows: Mapping[str, Window],
        errors: Arrays,
    ) -> None:
        # Where one output ends early, that is a fault of its own, and the others are judged as far as it goes.
        frames = min(len(window.corner) for window in windows.values())
        windows = {name: window.first_frames(frames) for name, window in windows.items()}
        found = self.references.errors(words, golden, model, measured)
        models = {name: found[name].within(window.counted) for name, window in windows.items()}
        excused, whole_frames = self.excuses.of(words, windows, models)
        for name, window in windows.items():
            check, own = self.checks[name], errors[name][:frames]
            check.learn(window, own, models[name])
            limits = check.limits(window, models[name])
            # An overflow inside a transform spoils more than one word.
            lone = (
                ((own > limits[0]).sum(axis=1) == 1) & (own.shape[1] > 2) & (not self.stored.block.discrete)
            )
            marks = (excused[name] | (whole_frames & ~lone)[:, None]) & window.counted
            far = self.outputs[name].count_excuses(window, own, marks, check.noise.power)
            check.take_overflows(window, marks, far, self.references.other_overflows[name])
            check.take(
                window, own, models[name], marks, (limits[0], np.where(whole_frames, np.inf, limits[1]))
            )

    def close(self) -> Close:
        close = Close(tuple(output.finish() for output in self.outputs.values()))
        asked = self.tolerance.sqnr_db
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

    def on_link(self, loss: Loss, close: Close, replay: Replay | None) -> GoodOnLink:
        limit = self.tolerance.max_loss_db
        if limit is not None and replay and (stopped := loss.play_until_decided(limit, replay)):
            return GoodOnLink(loss.metric, loss.db, faults=stopped.faults, undecided=stopped.error)
        found = GoodOnLink(loss.metric, loss.db)
        if limit is None or loss.within(limit):
            return found
        if found.loss_db is None or loss.within(limit) is None:
            return replace(found, undecided=loss.why_undecided(limit))
        what = f"{loss.metric.upper()} is {found.loss_db:.3g} dB worse than golden, over {limit:g} dB"
        if loss.trials:
            return replace(found, faults=(Fault("loss", f"{what}: {loss.counts}"),))
        worst = min(close.outputs, key=lambda one: np.inf if one.sqnr_db is None else one.sqnr_db)
        return replace(found, faults=(self._at_worst(worst, "loss", what),))

    def outliers(self, outputs: Sequence[Accuracy]) -> Outliers:
        faults = [self.words[name].locate(f) for name, check in self.checks.items() for f in check.faults]
        # A design that has our arithmetic in every other word has no other rounding to blame for a wrong one.
        bit_exact = all(check.bit_exact for check in self.checks.values())
        if bit_exact and self.tolerance.lsb is None and not self.stored.block.discrete:
            faults += [self.words[n].locate(c.unexplained) for n, c in self.checks.items() if c.unexplained]
        faults.sort(key=lambda fault: fault.place.frame if fault.place else 0)
        return Outliers(
            faults=tuple(map(self._with_its_stress, faults)), not_checked=tuple(self._excused(outputs))
        )

    def _with_its_stress(self, fault: Fault) -> Fault:
        if fault.place and (stress := self.stresses.get(fault.place.frame)):
            return replace(
                fault, what=f"{fault.what} (the frame has {stress}, and the model overflows nowhere)"
            )
        return fault

    def _at_worst(self, output: Accuracy, kind: str, what: str) -> Fault:
        worst = self.outputs[output.signal].worst
        if worst is None:
            return Fault(kind, what)
        fault = replace(worst, kind=kind, what=f"{worst.what}  is the worst word: {what}")
        return self.words[output.signal].locate(fault)

    def _excused(self, outputs: Sequence[Accuracy]) -> Iterator[str]:
        most = max(outputs, key=lambda one: (one.excused_frames, one.overloaded_frames))
        if most.overloaded_frames and self.tolerance.lsb is None:
            text = f"words that an overflow or a tie may reach, in {most.overloaded_frames:,} corner frames"
            if most.excused_frames:
                text += f": the design is far from both models in {most.excused_frames:,} of them"
                text += f", first at {most.first_excused}"
            yield f"{text} (--lsb judges those too)"


def _next_of_each(sources: Mapping[str, Iterator[Array]]) -> Arrays:
    return {name: parts for name, source in sources.items() if (parts := next(source, None)) is not None}
