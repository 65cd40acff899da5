"""The verdict on a design, and the demands that it answers. It is a pass only if every finding holds."""

from dataclasses import dataclass, field, replace
from typing import TypeVar

from golden.plumbing.errors import InputError
from vectors.judge.findings import Fault, Finding
from vectors.judge.limits import Limits
from vectors.judge.observation import Execution
from vectors.judge.tolerance import Tolerance
from vectors.sets.stored import VectorSet

Kind = TypeVar("Kind", bound=Finding)


@dataclass(frozen=True)
class Demands:
    """What a design must meet."""

    tolerance: Tolerance = field(default_factory=Tolerance)
    clock_mhz: float | None = None
    budget_us: float | None = None  # for one frame, at that clock
    max_stack: int | None = None  # bytes, for firmware
    strict: bool = False  # a warning is a failure
    always_measure: bool = True  # run the golden model even where no limit or advice needs it
    limits: Limits = field(default_factory=Limits)

    def by_truth(self, stored: VectorSet) -> bool:
        """Say whether a design is judged by the link's truth and not by our models. A mix of the two is refused."""
        truth = bool(self.limits.metrics or stored.manifest.trial or not stored.block.modelled)
        if truth and self.tolerance != Tolerance():
            raise InputError(
                "--lsb, --sqnr and --max-loss-db are against our models, which play no part (use --limit)"
            )
        if not truth and self.limits != Limits():
            raise InputError("this option is for a design that is judged by the link's truth (add --limit)")
        return truth


@dataclass(frozen=True)
class Verdict:
    """The findings come in order of weight: the first fault among them is the one to show.

    `refusal` says why the design could not be run at all, and `log` then has the tool's own words.
    """

    block: str
    execution: Execution
    findings: tuple[Finding, ...] = ()
    refusal: str | None = None
    log: str = ""
    likely_cause: str | None = None
    advice: str | None = None  # the option or the port-map line to try

    @property
    def passed(self) -> bool:
        """Whether checks were made, and all of them hold."""
        return self.refusal is None and bool(self.findings) and all(one.holds for one in self.findings)

    @property
    def faults(self) -> list[Fault]:
        """Every fault, the most telling first."""
        return [fault for finding in self.findings for fault in finding.faults]

    @property
    def fault(self) -> Fault | None:
        """The fault to show."""
        return next(iter(self.faults), None)

    @property
    def error(self) -> str | None:
        """Why there is neither a pass nor a failure."""
        if self.refusal or self.fault:
            return self.refusal
        return next((finding.undecided for finding in self.findings if finding.undecided), None)

    @property
    def not_checked(self) -> list[str]:
        """What a pass does not cover."""
        return list(dict.fromkeys(gap for finding in self.findings for gap in finding.not_checked))

    def all_of(self, kind: type[Kind]) -> list[Kind]:
        """Return the findings of one kind."""
        return [finding for finding in self.findings if isinstance(finding, kind)]

    def one_of(self, kind: type[Kind]) -> Kind | None:
        """Return the finding of one kind, if that check was made."""
        return next(iter(self.all_of(kind)), None)

    def with_fault(self, closer: Fault) -> "Verdict":
        """Return the verdict with its first fault told more closely."""
        first = self.fault
        findings = [
            replace(finding, faults=tuple(closer if fault is first else fault for fault in finding.faults))
            for finding in self.findings
        ]
        return replace(self, findings=tuple(findings))
