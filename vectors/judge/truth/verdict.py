"""The findings on a design that is judged by the link's truth."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from vectors.blocks.interface.block import Block
from vectors.judge.exact import count_words
from vectors.judge.findings import Caution, Check, Conduct, Finding, Glimpse, GoodOnLink
from vectors.judge.limits import CHECKS, Limits
from vectors.judge.observation import Observation
from vectors.judge.truth.conventions import Explained, explain
from vectors.judge.truth.errors import errors_of
from vectors.judge.truth.metrics import Scorer
from vectors.judge.truth.overflow import Overdrive
from vectors.judge.truth.standouts import Standouts
from vectors.judge.truth.stress import Stress, fitting_gain, largest_part
from vectors.judge.truth.trials import Stopped, Trial, check_conventions, of_set, played
from vectors.links.case import Case
from vectors.sets.sources import FIRST_TRIALS
from vectors.sets.stored import VectorSet

CONFIDENCE, CONFIDENCE_OF_ONE_LOOK = 0.999, 0.99
"""A run looks at its interval again and again, and so needs a wider one than a file does."""
_BATCH_WORDS = 1 << 23
_GLIMPSE_POINTS = 2000


class TruthJudge:
    """Scores the set's trials, plays the stresses, and then plays more trials until every limit is decided."""

    def __init__(self, stored: VectorSet, observed: Observation, limits: Limits) -> None:
        self._stored, self._observed, self._limits, self._block = stored, observed, limits, stored.block
        self._words = {
            name: observed.words[name] for name in stored.names("output") if name in observed.words
        }
        self._formats = {name: stored.layout(name) for name in stored.names("input")} | dict(
            observed.input_layouts
        )
        self._formats |= {name: words.stream().layout for name, words in self._words.items()}
        self._scorer = Scorer(stored.block)
        self._first: Trial | None = None
        self._has_tone_truth = False  # as the first trial shows
        check_conventions(stored.block, self._words, limits.conventions)

    def findings(self) -> list[Finding]:
        """Return the findings, the most telling first."""
        counted = [fault for words in self._words.values() for fault in count_words(self._stored, words)]
        if self._observed.faults or counted or not self._words:
            return [Conduct(faults=() if self._observed.faults else tuple(counted))]
        findings = list(self._own_trials())
        try:
            if all(finding.holds for finding in findings):
                findings += self._stresses()
            findings.append(self._on_link(go_on=all(finding.holds for finding in findings)))
        except Stopped as stop:
            findings.append(Conduct(faults=stop.observed.faults, undecided=stop.observed.error))
        return [*findings, *(Check(name, waived=True) for name in CHECKS if name in self._limits.waived)]

    def explained(self) -> Explained | None:
        """Look for a convention that explains a failure, in the set's first trial."""
        return None if self._first is None else explain(self._first)

    def _own_trials(self) -> Iterator[Finding]:
        standouts: dict[str, Standouts] = {}
        clipped = 0
        for trial in of_set(self._stored, self._words, self._limits.conventions):
            self._scorer.take(trial)
            is_clipped = fitting_gain(self._block, trial.case, self._formats, largest_part) < 1
            found = list(errors_of(trial)) if self._first is None or not is_clipped else []
            if self._first is None:
                self._first, self._has_tone_truth = trial, bool(found)
            if is_clipped:
                clipped += 1
                continue
            for errors in found:
                standouts.setdefault(errors.name, Standouts()).take(trial, errors)
        faults = [fault for one in standouts.values() for fault in one.finish()]
        for name in (name for name in CHECKS[:4] if name not in self._limits.waived):
            if standouts:
                yield Check(name, faults=tuple(fault for fault in faults if fault.kind == name))
        if not standouts:
            why = (
                "every trial was clipped"
                if self._has_tone_truth
                else "this block's link has no truth for each tone"
            )
            yield Conduct(not_checked=(f"tones, symbols and words that stand out ({why})",))
        if clipped:
            text = f"the design's formats cannot hold the signal in {clipped} of {self._scorer.trials} trials"
            advice = "those count in the figures, and in no other check; lower level_db, or mend frac"
            yield Caution("clipped", text, advice=advice)

    def _stresses(self) -> Iterator[Finding]:
        replay, wanted = (
            self._observed.replay,
            [name for name in CHECKS[4:-1] if name not in self._limits.waived],
        )
        if replay is None or not self._has_tone_truth:
            why = (
                "only regress can play them"
                if replay is None
                else "this block's link has no truth for each tone"
            )
            yield Conduct(not_checked=(f"a clean link, and other input levels ({why})",))
            if replay:
                yield _longer_runs(self._block.trial)
            return
        stress = Stress(self._block, replay, self._limits, self._formats, self._stored.manifest.seed or 0)
        plays = {"clean-link": stress.clean_link, "level": stress.levels, "full-scale": stress.full_scale}
        for check in filter(None, (plays[name]() for name in wanted)):
            yield check
            if not check.holds:
                return
        if "overflow" not in self._limits.waived:
            yield from Overdrive(stress).findings()
        yield _longer_runs(stress.longest_run if "clean-link" in wanted else self._block.trial)

    def _on_link(self, go_on: bool) -> GoodOnLink:
        block, limits, scorer, replay = self._block, self._limits, self._scorer, self._observed.replay
        glimpse = None if self._first is None else _glimpse(self._first)
        if not scorer.trials:
            return GoodOnLink(
                undecided=f"the set has no whole trial of {block.trial} frames (use more frames)"
            )
        if replay is None:
            remedy = "export more frames, with --stimulus trials"
            return replace(scorer.finding(limits.metrics, CONFIDENCE_OF_ONE_LOOK, remedy), glimpse=glimpse)
        size = block.trial * max(layout.size for layout in self._formats.values())
        while True:
            found = scorer.finding(limits.metrics, CONFIDENCE, "raise --max-trials, or move the limit")
            too_few = limits.metrics and scorer.trials < min(FIRST_TRIALS, limits.max_trials)
            undecided = found.undecided and not found.faults and scorer.trials < limits.max_trials
            if not (go_on and (too_few or undecided)):
                return replace(found, glimpse=glimpse)
            goal = min(max(2 * scorer.trials, FIRST_TRIALS), limits.max_trials)
            for first in range(scorer.trials, goal, step := max(_BATCH_WORDS // size, 1)):
                numbers = range(first, min(first + step, goal))
                for trial in further_trials(
                    block, self._observed, limits, self._stored.manifest.seed or 0, numbers
                ):
                    scorer.take(trial)


def _longer_runs(frames: int) -> Conduct:
    return Conduct(not_checked=(f"more than {frames:,} frames without a reset",))


def further_trials(
    block: Block[Any], observed: Observation, limits: Limits, seed: int, numbers: range, gain: float = 1.0
) -> Iterator[Trial]:
    """Play the trials of these numbers through a design that has been built."""
    assert observed.replay is not None

    def cases() -> Iterator[tuple[Case, float]]:
        return ((block.stimulus(block.trial, (seed, number)), gain) for number in numbers)

    return played(block, observed.replay, limits.conventions, cases, len(numbers))


def _glimpse(trial: Trial) -> Glimpse:
    case, outputs = trial.scored()
    points = (
        outputs["x"][case.truth["data"]] if "x" in outputs and "data" in case.truth else np.zeros(0, complex)
    )
    points = points[:: max(len(points) // _GLIMPSE_POINTS, 1)]
    if "h" not in outputs or not len(outputs["h"]):
        return Glimpse(points.tolist())
    middle = len(outputs["h"]) // 2
    return Glimpse(points.tolist(), outputs["h"][middle, 0].tolist(), case.truth["h"][middle, 0].tolist())
