"""Turns an observation into a verdict, whatever ran the design."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace

from vectors.judge.advice import advise
from vectors.judge.assess import assess
from vectors.judge.budget import in_budget
from vectors.judge.exact import tally
from vectors.judge.findings import Caution, Close, Conduct, Exact, Fault, Finding
from vectors.judge.observation import Observation, Words
from vectors.judge.tolerance import Tolerance
from vectors.judge.truth.verdict import TruthJudge
from vectors.judge.verdict import Demands, Verdict
from vectors.sets.stored import VectorSet

_LATER_MARGIN_DB = 6.0
_LOCAL_FAULTS = ("symbol", "word", "level", "full-scale")
"""No difference of convention shows in only these."""


def judge(stored: VectorSet, observed: Observation, demands: Demands) -> Verdict:
    """Judge what a design did on a set."""
    conduct = Conduct(faults=observed.faults, not_checked=observed.not_checked)
    verdict = Verdict(stored.manifest.block, observed.execution, (conduct,), observed.error, observed.log)
    if observed.error:
        return verdict
    truth = TruthJudge(stored, observed, demands.limits) if demands.by_truth(stored) else None
    findings = [conduct, *(truth.findings() if truth else _by_models(stored, observed, demands))]
    findings.append(in_budget(observed.execution, demands.clock_mhz, demands.budget_us, demands.max_stack))
    findings += observed.warnings
    if demands.strict:
        findings = [_as_failure(one) if isinstance(one, Caution) else one for one in findings]
    verdict = advise(replace(verdict, findings=tuple(findings)), stored, observed, demands.tolerance)
    if truth and verdict.fault and verdict.fault.kind not in _LOCAL_FAULTS and (found := truth.explained()):
        return replace(verdict, likely_cause=found.cause, advice=found.advice)
    return verdict


def _by_models(stored: VectorSet, observed: Observation, demands: Demands) -> list[Finding]:
    values = _values(stored, observed.words, demands.tolerance, demands.always_measure)
    if observed.faults:
        # A bench stops at its fault, which is then also why its words are wrong or missing.
        return [
            replace(one, faults=()) if isinstance(one, Exact) and observed.words[one.signal].refereed else one
            for one in values
        ]
    if all(finding.holds for finding in values):
        return [*values, *_later_runs(observed, demands.tolerance, values)]
    return values


def _values(
    stored: VectorSet, words: Mapping[str, Words], tolerance: Tolerance, always_measure: bool
) -> list[Finding]:
    """Hold words to the bit-true model, and outputs to the golden one too."""
    outputs = {name: words[name] for name in stored.names("output") if name in words}
    tallies = [
        tally(stored, words[name], tolerance.output_lsb if name in outputs else tolerance.lsb or 0)
        for name in stored.manifest.signals
        if name in words
    ]
    findings: list[Finding] = sorted(tallies, key=_first_wrong_frame)
    wrong = any(one.mismatches for one in tallies if one.signal in outputs)
    if outputs and (always_measure or wrong or tolerance.by_golden):
        findings += assess(stored, outputs, tolerance)
    return findings


def _first_wrong_frame(finding: Finding) -> float:
    return min((fault.place.frame for fault in finding.faults if fault.place), default=math.inf)


def _later_runs(observed: Observation, tolerance: Tolerance, first: list[Finding]) -> Iterator[Finding]:
    """Hold the values of the longer runs to the same tolerance. The runner has counted their words."""
    if tolerance.max_loss_db is not None and tolerance.sqnr_db is None and tolerance.lsb is None:
        # A loss needs the channel behind the frames, and a longer run has none.
        sqnr_db = next((one.sqnr_db for one in first if isinstance(one, Close)), None) or 0.0
        tolerance = Tolerance(sqnr_db=min(max(sqnr_db - _LATER_MARGIN_DB, 1.0), 300.0))
    for run in observed.later:
        found = _values(run.played, run.words, Tolerance(tolerance.lsb, tolerance.sqnr_db), False)
        faults = [fault for one in found for fault in one.faults if fault.kind != "missing"]
        undecided = next((one.undecided for one in found if one.undecided), None)
        yield Conduct(faults=tuple(faults), undecided=undecided)


def _as_failure(warning: Caution) -> Caution:
    return replace(
        warning, faults=(Fault(warning.check, f"{warning.text} (--strict)", advice=warning.advice),)
    )
