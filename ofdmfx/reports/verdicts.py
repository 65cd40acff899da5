"""A verdict in words, as `regress` and `compare` print it."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

from cocotb_tb.runners.comparison import Comparison, Dump
from cocotb_tb.runners.result import Result
from ofdmfx.reports import coverage
from ofdmfx.reports.results import accuracy, figures, loss, memory, soaked, stalls
from vectors.judge.findings import Check, Finding, GoodOnLink, InBudget, Outliers

_LOG_LINES = 12


@dataclass(frozen=True)
class Line:
    """A `heading` starts with its `word`, such as PASS. A `detail` is prose, and a `command` must not be wrapped.

    Nor must a `listed` line, which has no indent. A `note` is for standard error.
    """

    kind: Literal["heading", "detail", "command", "note", "summary", "listed"]
    text: str
    word: str = ""

    def __str__(self) -> str:
        if self.kind == "heading":
            return f"{self.word} {self.text}"
        return f"     {self.text}" if self.kind in ("detail", "command") else self.text


def _heading(passed: bool, text: str) -> Line:
    return Line("heading", text, "PASS" if passed else "FAIL")


def _details(details: Mapping[str, str | None]) -> Iterator[Line]:
    return (Line("detail", f"{label}: {text}") for label, text in details.items() if text)


def regression(result: Result) -> Iterator[Line]:
    """Say how one regression went."""
    if result.passed:
        cycles = f" in {result.cycles:,} cycles" if result.target == "rtl" else ""
        tool = result.simulator if result.simulator_tested else f"{result.simulator} (untested)"
        yield _heading(True, f"{result.block}  {result.beats:,} beats{cycles}  {result.design} on {tool}")
    elif result.error:
        yield Line("heading", f"{result.block}  {'not judged' if result.beats else 'not run'}", "ERROR")
        yield Line("note", f"error: {result.error}")
    else:
        yield _heading(False, f"{result.block}  {result.message}")
    by_tolerance = any(isinstance(one, Outliers) for one in result.findings)
    inexact_pass = result.passed and result.exact is False
    yield from _details(
        {
            "in the pass": (result.first_mismatch or {}).get("pass"),
            "likely cause": result.likely_cause,
            "accuracy": accuracy(result) if (by_tolerance or inexact_pass) and not result.error else None,
        }
    )
    yield from _on_link(result.findings)
    if result.passed:
        held_off = result.interrupts_off_cycles
        yield from _details(
            {
                "cycles": _cycles(result),
                "interrupts": None if held_off is None else f"held off for at most {held_off:,} cycles",
                "memory stalls": stalls(result),
                "memory": memory(result),
                "passes": "; ".join(f"{one['name']} ({one['reach']})" for one in result.passes),
                "edges": _edges(result),
                "not checked": "; ".join(result.not_checked),
            }
        )
        for warning in result.warnings:
            advice = f" ({warning['advice']})" if warning["advice"] else ""
            yield Line("detail", f"warning: {warning['text']}{advice}")
    if result.coverage:
        yield from _details(
            {
                "coverage": coverage.totals(result.coverage),
                "never ran": coverage.first_few(result.coverage["never_ran"]),
                "never moved": coverage.first_few(result.coverage["never_moved"]),
            }
        )
    yield from _details({"soak": soaked(result)})
    yield from _details({"waves": result.waves, "trace": result.trace, "dump": result.dump})
    if not result.passed:
        log = result.log.strip().splitlines()
        for line in log[:_LOG_LINES] if result.error else log[-_LOG_LINES:]:
            yield Line("note", f"     | {line}")
        yield Line("command", f"replay: {result.replay}")
        yield from _details({"advice": result.advice})


def _on_link(findings: Sequence[Finding]) -> Iterator[Line]:
    """Give the design's figures against the truth, and the checks that held."""
    for found in (one for one in findings if isinstance(one, GoodOnLink) and one.metrics):
        yield from _details({name: figures(metric) for name, metric in found.metrics.items()})
        yield from _details({"independent channels": f"{found.trials:,}"})
    checks = [one for one in findings if isinstance(one, Check)]
    held = [
        f"{one.name} ({one.reach})" if one.reach else one.name
        for one in checks
        if one.holds and not one.waived
    ]
    yield from _details(
        {"checks": "; ".join(held), "waived": ", ".join(one.name for one in checks if one.waived)}
    )


def _edges(result: Result) -> str:
    if not (edges := result.edges):
        return ""
    text, others = (
        "{reached:,} of {sought:,} reached".format(**edges),
        sum(map(len, edges["ruled_out"].values())),
    )
    return f"{text}; {others:,} more cannot occur" if others else text


def _cycles(result: Result) -> str:
    latency = None if result.latency_cycles is None else f"a latency of {result.latency_cycles:,}"
    frame = None if result.frame_cycles is None else f"{result.frame_cycles:,} a frame"
    if result.frame_us is not None:
        frame = next(one.pace.text for one in result.findings if isinstance(one, InBudget))
    return "; ".join(filter(None, [latency, frame]))


def comparison(result: Comparison) -> Iterator[Line]:
    """Say how each file compared."""
    for dump in result.signals:
        yield from _dump(dump, by_truth=bool(result.metrics))
    yield from _on_link(result.findings)
    if result.earliest_stage and len(result.signals) > 1:
        yield Line("summary", f"The earliest signal that differs is {result.earliest_stage}.")
    if result.passed and result.loss_db is not None:
        yield Line("summary", f"{loss(result.metric, result.loss_db)}.")
    if result.not_compared:
        yield Line("summary", f"Not compared: {', '.join(result.not_compared)}.")
    if result.passed and result.not_checked:
        yield Line("summary", f"Not checked: {'; '.join(result.not_checked)}.")


def _dump(dump: Dump, by_truth: bool) -> Iterator[Line]:
    errors = f"{dump.differing:,} of {dump.words:,} words differ"
    errors += f", by up to {dump.max_lsb:,} LSB (rms {dump.rms_lsb:.2g})"
    sqnr = "" if dump.sqnr_db is None or dump.advice else f", SQNR {dump.sqnr_db:.1f} dB"
    if dump.passed:
        found = f"not bit-exact: {errors}" if dump.differing else f"{dump.words:,} words, bit-exact"
        if by_truth:
            found = f"{dump.words:,} words, against the link's truth"
        yield _heading(True, f"{dump.signal}  {found}{sqnr}")
    else:
        yield _heading(False, f"{dump.signal}  {dump.faults[0]}")
        cause = dump.likely_cause and f"likely cause: {dump.likely_cause}"
        details = [*dump.faults[1:], errors + sqnr if dump.differing else None, cause, dump.advice]
        yield from (Line("detail", text) for text in details if text)
    yield Line("detail", f"read {dump.file} as {dump.read_as}")
