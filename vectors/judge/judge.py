"""Turns an observation into a verdict, whatever ran the design."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace

from vectors.judge.advice import advise
from vectors.judge.assess import assess, find_outliers
from vectors.judge.budget import in_budget
from vectors.judge.clipping import as_received, clipped_channel
from vectors.judge.edges import edges_of
from vectors.judge.exact import tally
from vectors.judge.findings import Caution, Close, Conduct, Exact, Fault, Finding
from vectors.judge.observation import Observation, Words
from vectors.judge.tolerance import Tolerance
from vectors.judge.truth.verdict import TruthJudge
from vectors.judge.verdict import Demands, Verdict
from vectors.readers.pieces import counted
from vectors.sets.sources import channel_frames
from vectors.sets.stored import VectorSet

_LATER_MARGIN_DB = 10.0
"""A later run meets deeper fades than the first, so its noise may be this much higher."""
_LOCAL_FAULTS = ("symbol", "word", "level", "full-scale", "overflow")
"""No difference of convention shows in only these."""


def judge(stored: VectorSet, observed: Observation, demands: Demands) -> Verdict:
    """Judge what a design did on a set."""
    conduct = Conduct(faults=observed.faults, not_checked=observed.not_checked)
    verdict = Verdict(stored.manifest.block, observed.execution, (conduct,), observed.error, observed.log)
    if observed.error:
        return verdict
    if demands.by_truth(stored):
        truth = TruthJudge(stored, observed, demands.limits)
        verdict = _concluded(verdict, truth.findings(), stored, observed, demands)
        if verdict.fault and verdict.fault.kind not in _LOCAL_FAULTS and (found := truth.explained()):
            return replace(verdict, likely_cause=found.cause, advice=found.advice)
        return verdict
    with as_received(stored, observed.input_layouts, channel_frames(stored.manifest)) as received:
        findings = [
            *_by_models(received, observed, demands),
            *clipped_channel(stored, observed.input_layouts),
        ]
        return _concluded(verdict, findings, received, observed, demands)


def _concluded(
    verdict: Verdict, values: list[Finding], stored: VectorSet, observed: Observation, demands: Demands
) -> Verdict:
    findings = [*verdict.findings, *values, edges_of(stored.manifest)]
    if (frames := observed.execution.frames_in_a_row) and not demands.by_truth(stored):
        findings.append(Conduct(not_checked=(longer_runs(frames),)))
    findings.append(in_budget(observed.execution, demands.clock_mhz, demands.budget_us, demands.max_stack))
    findings += observed.warnings
    if demands.strict:
        findings = [_as_failure(one) if isinstance(one, Caution) else one for one in findings]
    return advise(replace(verdict, findings=tuple(findings)), stored, observed, demands.tolerance)


def longer_runs(frames: int) -> str:
    """Say what a design's longest run leaves unchecked, such as a count of frames that has not yet carried."""
    return f"more than {counted(frames, 'frame')} in a row (--soak and --long-frames play more)"


def _by_models(stored: VectorSet, observed: Observation, demands: Demands) -> list[Finding]:
    tolerance, outputs = demands.tolerance, _outputs(stored, observed.words)
    tallies = _tallies(stored, observed.words, tolerance)
    values: list[Finding] = [*tallies]
    wrong = any(one.mismatches for one in tallies if one.signal in outputs)
    if outputs and (demands.always_measure or wrong or tolerance.by_golden):
        sound = not observed.faults and all(one.holds for one in tallies)
        values += assess(
            stored, outputs, tolerance, observed.input_layouts, observed.replay if sound else None
        )
    if observed.faults:
        # A bench stops at its fault, which is then also why its words are wrong or missing.
        return [
            replace(one, faults=()) if isinstance(one, Exact) and observed.words[one.signal].refereed else one
            for one in values
        ]
    if not any(finding.faults for finding in values):
        return [*values, *_later_runs(observed, tolerance, values)]
    return values


def _outputs(stored: VectorSet, words: Mapping[str, Words]) -> dict[str, Words]:
    return {name: words[name] for name in stored.names("output") if name in words}


def _tallies(stored: VectorSet, words: Mapping[str, Words], tolerance: Tolerance) -> list[Exact]:
    """Hold words to the bit-true model."""
    outputs = stored.names("output")
    tallies = [
        tally(stored, words[name], tolerance.output_lsb if name in outputs else tolerance.lsb or 0)
        for name in stored.manifest.signals
        if name in words
    ]
    return sorted(tallies, key=_first_wrong_frame)


def _first_wrong_frame(finding: Finding) -> float:
    return min((fault.place.frame for fault in finding.faults if fault.place), default=math.inf)


def _later_runs(observed: Observation, tolerance: Tolerance, first: list[Finding]) -> Iterator[Finding]:
    """Hold the longer runs to the limit in LSBs, and look for outliers. The runner has counted their words."""
    sqnr_db = next((one.sqnr_db for one in first if isinstance(one, Close)), None) or 0.0
    for run in observed.later:
        with as_received(run.played, observed.input_layouts, 0) as played:
            found: list[Finding] = [*_tallies(played, run.words, tolerance)]
            if tolerance.by_golden and (outputs := _outputs(played, run.words)):
                noise_db = min(sqnr_db - _LATER_MARGIN_DB, 300.0)
                found.append(find_outliers(played, outputs, tolerance, observed.input_layouts, noise_db))
        yield Conduct(faults=tuple(fault for one in found for fault in one.faults if fault.kind != "missing"))


def _as_failure(warning: Caution) -> Caution:
    return replace(
        warning, faults=(Fault(warning.check, f"{warning.text} (--strict)", advice=warning.advice),)
    )
