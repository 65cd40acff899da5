"""A verdict under the keys of `regress --json`. This is a view: it decides nothing."""

from dataclasses import asdict, dataclass, field
from typing import Any

from vectors.judge.coverage import Coverage, coverage_keys
from vectors.judge.findings import Caution, Check, Close, Edges, Exact, Fault, Finding, GoodOnLink, InBudget
from vectors.judge.verdict import Verdict


@dataclass(frozen=True)
class Result:
    """The verdict on one design. `error` is set if it could not be run, or not be judged."""

    block: str
    target: str
    simulator: str = ""
    design: str = "reference"
    passed: bool = False
    cycles: int = 0
    beats: int = 0
    first_mismatch: dict[str, Any] | None = None
    message: str = ""
    likely_cause: str | None = None
    advice: str | None = None
    error: str | None = None
    warnings: list[dict[str, Any]] = field(default_factory=list)
    taps: list[str] = field(default_factory=list)
    not_checked: list[str] = field(default_factory=list)
    edges: dict[str, Any] | None = None
    simulator_tested: bool = True
    cached: bool = False
    seconds: float = 0.0
    exact: bool | None = None
    max_lsb: int | None = None
    sqnr_db: float | None = None
    outputs: list[dict[str, Any]] = field(default_factory=list)
    metric: str | None = None
    loss_db: float | None = None
    metrics: dict[str, dict[str, Any]] = field(default_factory=dict)
    trials: int | None = None
    checks: list[dict[str, Any]] = field(default_factory=list)
    latency_cycles: int | None = None
    frame_cycles: int | None = None
    frame_us: float | None = None
    within_budget: bool | None = None
    multiplies: int | None = None
    state_bytes: int | None = None
    scratch_bytes: int | None = None
    stack_bytes: int | None = None
    code_bytes: int | None = None
    interrupts_off_cycles: int | None = None
    modelled_stall_cycles: dict[str, int] | None = None
    fault: dict[str, Any] | None = None
    profile: dict[str, Any] | None = None
    trace: str | None = None
    dump: str | None = None
    waves: str | None = None
    passes: list[dict[str, Any]] = field(default_factory=list)
    replay_pass: str | None = None  # the pass that the replay command runs alone
    replay: str = ""
    log: str = ""
    coverage: dict[str, Any] | None = None
    soak: dict[str, Any] | None = None
    frames_in_a_row: int = 0  # of the longest run from one reset
    counts: Coverage | None = field(default=None, repr=False, metadata={"json": False})  # behind `coverage`
    findings: tuple[Finding, ...] = field(default=(), repr=False, metadata={"json": False})

    @classmethod
    def of(cls, verdict: Verdict) -> "Result":
        """Return the view of a verdict."""
        run, fault = verdict.execution, verdict.fault
        close, budget = verdict.one_of(Close), verdict.one_of(InBudget)
        tallies = {one.signal: one for one in verdict.all_of(Exact)}
        exact, max_lsb = _exactness(list(tallies.values()), fault)
        alone = fault and run.target == "rtl" and not fault.needs_earlier_passes
        return cls(
            block=verdict.block,
            target=run.target,
            simulator=run.simulator,
            design=run.design,
            passed=verdict.passed,
            cycles=run.cycles,
            beats=run.beats,
            frames_in_a_row=run.frames_in_a_row,
            first_mismatch=first_mismatch(fault, run.target),
            message=str(fault or ""),
            likely_cause=verdict.likely_cause,
            advice=verdict.advice,
            error=verdict.error,
            warnings=warning_keys(verdict),
            taps=list(run.taps),
            not_checked=verdict.not_checked,
            edges=edge_keys(verdict),
            simulator_tested=run.simulator_tested,
            cached=run.cached,
            seconds=run.seconds,
            exact=exact,
            max_lsb=max_lsb,
            sqnr_db=close.sqnr_db if close else None,
            outputs=[
                asdict(one)
                | {"exact": not tallies[one.signal].differing, "max_lsb": tallies[one.signal].max_lsb}
                for one in (close.outputs if close else ())
            ],
            latency_cycles=run.latency_cycles,
            frame_cycles=run.frame_cycles,
            frame_us=budget.pace.frame_us if budget else None,
            within_budget=budget.pace.fits if budget else None,
            fault=asdict(fault.violation) if fault and fault.violation else None,
            trace=run.trace,
            dump=run.dump,
            waves=run.waves,
            passes=[{"name": name, "reach": reach} for name, reach in run.passes.items()],
            replay_pass=fault.pass_name if fault and alone else None,
            log=fault.log if fault else verdict.log,
            coverage=coverage_keys(run.coverage),
            counts=run.coverage,
            findings=verdict.findings,
            **vars(run.firmware),
            **link_keys(verdict),
        )


def link_keys(verdict: Verdict) -> dict[str, Any]:
    """Return the keys of what was measured against the link's truth."""
    on_link = verdict.one_of(GoodOnLink) or GoodOnLink()
    return {
        "metric": on_link.metric,
        "loss_db": on_link.loss_db,
        "metrics": {name: asdict(one) for name, one in on_link.metrics.items()},
        "trials": on_link.trials,
        "checks": [
            {
                "name": one.name,
                "passed": None if one.waived else one.holds,
                "waived": one.waived,
                "reach": one.reach,
            }
            for one in verdict.all_of(Check)
        ],
    }


def edge_keys(verdict: Verdict) -> dict[str, Any] | None:
    """Return the edges that a sign-off set reaches, and by stage those that it misses."""
    edges = verdict.one_of(Edges)
    if edges is None or edges.reached is None:
        return None
    sought = edges.reached + sum(map(len, edges.missed.values()))
    return {"reached": edges.reached, "sought": sought, "missed": edges.missed, "ruled_out": edges.ruled_out}


def warning_keys(verdict: Verdict) -> list[dict[str, Any]]:
    """Return the keys of each warning."""
    return [{"check": one.check, "text": one.text, "advice": one.advice} for one in verdict.all_of(Caution)]


def first_mismatch(fault: Fault | None, target: str) -> dict[str, Any] | None:
    """Return the keys of a fault that lies at a word."""
    if fault is None or fault.place is None:
        return None
    place = fault.place
    keys: dict[str, Any] = {"signal": place.signal, "frame": place.frame, "index": place.index}
    keys |= {"cycle": place.cycle, "kind": fault.kind}
    optional = {"expected": fault.expected, "got": fault.got, "pass": fault.pass_name}
    keys |= {key: value for key, value in optional.items() if value is not None}
    if place.time is not None:
        keys |= {"time": place.time, "time_unit": place.time_unit}
    if target == "c64x":
        keys["stored_by"] = place.stored_by and asdict(place.stored_by)
    return keys


def _exactness(tallies: list[Exact], fault: Fault | None) -> tuple[bool | None, int | None]:
    """Say whether every output word was the model's, and how far the worst was. Missing words leave it open."""
    worst = [one.max_lsb for one in tallies if one.words]
    on_output = fault and fault.place and any(one.signal == fault.place.signal for one in tallies)
    if fault and on_output and fault.kind == "data" and fault.expected and fault.got and not any(worst):
        # The first run was right, and a later one was not.
        return False, max(abs(a - b) for a, b in zip(fault.expected, fault.got, strict=True))
    if any(one.differing for one in tallies):
        return False, max(worst)
    whole = tallies and all(one.words == one.expected_words for one in tallies)
    return True if whole else None, max(worst, default=None)
