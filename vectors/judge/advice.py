"""Says what may lie behind a failure, and what to try."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

from vectors.judge.assess import IMPLIED_SQNR_DB, assess
from vectors.judge.causes import Cause, Explanation, explain
from vectors.judge.findings import Close, Conduct, Exact, GoodOnLink, InBudget, Outliers
from vectors.judge.observation import Observation, Words
from vectors.judge.outliers import SMALLEST_DB
from vectors.judge.tolerance import Tolerance
from vectors.judge.verdict import Verdict
from vectors.sets.stored import VectorSet

_FEW_LSB = 16


def advise(verdict: Verdict, stored: VectorSet, observed: Observation, tolerance: Tolerance) -> Verdict:
    """Name the conventions that explain a wide miss, or else the tolerance that fits a narrow one."""
    fault, close = verdict.fault, verdict.one_of(Close)
    if fault is None:
        return verdict
    cause, advice = fault.likely_cause, fault.advice
    if close and close.sqnr_db is not None and _has_wrong_values(verdict):
        outputs = {one.signal: observed.words[one.signal] for one in close.outputs}
        far = [
            one.signal for one in close.outputs if one.sqnr_db is not None and one.sqnr_db < IMPLIED_SQNR_DB
        ]
        explanations = [one for name in far if (one := explain(stored, outputs[name].stream()))]
        if causes := list(dict.fromkeys(cause for one in explanations for cause in one.causes)):
            if len(causes) > 1 or not cause or causes[0].kind not in ("swapped", "conjugate"):
                cause = "; ".join(map(str, causes))
            advice = _convention(observed, causes, explanations) or advice
        elif tolerance == Tolerance() and not far and close.sqnr_db < math.inf:
            lsb = max(one.max_lsb for one in verdict.all_of(Exact))
            advice = _tolerance(stored, observed, outputs, close.sqnr_db, lsb)
        elif close.sqnr_db < SMALLEST_DB and _only_unlike_ours(verdict, tolerance):
            advice = _limit(verdict.one_of(GoodOnLink) or GoodOnLink())
    return replace(verdict, likely_cause=cause or observed.suspicion, advice=advice)


def _has_wrong_values(verdict: Verdict) -> bool:
    return any(
        finding.mismatches if isinstance(finding, Exact) else finding.faults
        for finding in verdict.findings
        if not isinstance(finding, Conduct | InBudget)
    )


def _convention(
    observed: Observation, causes: Sequence[Cause], explanations: Sequence[Explanation]
) -> str | None:
    if observed.port_map_lines and (lines := observed.port_map_lines(causes)):
        sqnr_db = min(one.sqnr_db for one in explanations)
        outlook = f", for an SQNR near {sqnr_db:.0f} dB" if sqnr_db < math.inf else ""
        return f"in the port map, {lines}{outlook}"
    settings = [
        f"--set formats.{cause.signal}.frac={observed.words[cause.signal].stream().layout.frac + cause.amount}"
        for cause in causes
        if cause.kind == "scale"
    ]
    return (
        f"if that scale is meant, {' '.join(settings)} gives the block the same format" if settings else None
    )


def _only_unlike_ours(verdict: Verdict, tolerance: Tolerance) -> bool:
    """Say whether a loss is the one limit, and the outlier check is all that fails."""
    only_a_loss = tolerance.max_loss_db is not None and tolerance.sqnr_db is None and tolerance.lsb is None
    return only_a_loss and all(isinstance(one, Outliers) for one in verdict.findings if one.faults)


def _limit(on_link: GoodOnLink) -> str:
    return (
        "only the outlier check fails, and it expects our algorithm; if the design has its own, judge it against "
        f"the true channel and data with --limit {on_link.metric}=VALUE, in place of --max-loss-db"
    )


def _tolerance(
    stored: VectorSet, observed: Observation, outputs: Mapping[str, Words], sqnr_db: float, lsb: int
) -> str:
    asked, text = math.floor(sqnr_db) - 2, f"the SQNR is {sqnr_db:.1f} dB"
    findings = assess(stored, outputs, Tolerance(sqnr_db=asked), observed.input_layouts)
    for close in (one for one in findings if isinstance(one, Close)):
        for where in filter(None, (output.first_excused for output in close.outputs)):
            return f"{text}, but {where} is far from both models: look for an overflow in the design"
    for fault in (fault for finding in findings for fault in finding.faults):
        where = fault.place.name if fault.place else "an error"
        return f"{text}, but --sqnr {asked} would fail too: {where} is more than rounding explains"
    by_lsb = f"allow --lsb {lsb} or " if lsb <= _FEW_LSB else ""
    return f"{text}; if the design need not be bit-exact, {by_lsb}add --sqnr {asked}"
