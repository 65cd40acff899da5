"""Holds the verdicts on the mutants to the list of survivors."""

import tomllib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from cocotb_tb.mutation.mutants import Mutant
from cocotb_tb.runners.result import Result

SURVIVORS = Path(__file__).with_name("survivors.toml")


def survivors() -> dict[str, str]:
    """Return, for each listed mutant, whether it is `equivalent` or `missed`."""
    kinds = tomllib.loads(SURVIVORS.read_text())
    return {name: kind for kind, groups in kinds.items() for group in groups for name in group["mutants"]}


@dataclass(frozen=True)
class Verdict:
    """What `regress --fast` made of a mutant and, where they were made, the runs under cocotb and with stage taps."""

    mutant: Mutant
    result: Result
    second: Result | None = None
    tapped: Result | None = None

    @property
    def caught(self) -> bool:
        """Whether a check failed. A crash or a time-out is no catch."""
        return self.result.first_mismatch is not None

    @property
    def caught_by_taps(self) -> bool:
        """Whether it survived at the outputs, but a stage tap showed it."""
        return self.tapped is not None and self.tapped.first_mismatch is not None

    def problem(self, listed: Mapping[str, str]) -> str | None:
        """Say what is wrong with this verdict, if anything is."""
        result, second = self.result, self.second
        if not self.caught and not result.passed:
            return f"has no verdict: {result.error or result.message}"
        if second and (second.passed, second.first_mismatch) != (result.passed, result.first_mismatch):
            return f"divides the benches: {result.message or 'a pass'} against {second.message or 'a pass'}"
        if self.caught and self.mutant.name in listed:
            return f"is listed as {listed[self.mutant.name]}, but was caught: {result.message}"
        if not self.caught and self.mutant.name not in listed:
            return f"survived, and is not listed: {self.mutant.line}"
        return None


def table(verdicts: Sequence[Verdict], listed: Mapping[str, str], key: str) -> str:
    """Return the score for each `block` or each `operator`, in Markdown."""
    head = f"| {key.title()} | Mutants | Caught | Equivalent | Missed | Of those, caught with taps |"
    rows = [head, "|---|--:|--:|--:|--:|--:|"]
    groups: dict[str, list[Verdict]] = {}
    for verdict in verdicts:
        groups.setdefault(f"`{getattr(verdict.mutant, key)}`", []).append(verdict)
    for label, group in (groups | {"All": list(verdicts)}).items():
        caught = sum(verdict.caught for verdict in group)
        same = sum(
            verdict.result.passed and listed.get(verdict.mutant.name) == "equivalent" for verdict in group
        )
        tapped = sum(verdict.caught_by_taps for verdict in group)
        rows.append(
            f"| {label} | {len(group)} | {caught} | {same} | {len(group) - caught - same} | {tapped} |"
        )
    return "\n".join(rows)
