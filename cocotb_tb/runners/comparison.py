"""A verdict under the keys of `compare --json`. This is a view: it decides nothing."""

from dataclasses import dataclass, field
from typing import Any

from cocotb_tb.runners.result import first_mismatch, link_keys
from vectors.judge.findings import Close, Exact, Fault, Finding
from vectors.judge.observation import Reading
from vectors.judge.verdict import Verdict
from vectors.sets.stored import VectorSet


@dataclass(frozen=True)
class Dump:
    """The verdict on one signal. `mismatches` counts the words beyond the tolerance; `differing`, all."""

    signal: str
    file: str
    expected_words: int
    words: int
    passed: bool
    differing: int
    mismatches: int
    max_lsb: int
    rms_lsb: float
    first_mismatch: dict[str, Any] | None
    faults: list[str]
    likely_cause: str | None
    read_as: str
    sqnr_db: float | None
    advice: str | None
    not_checked: list[str]


@dataclass(frozen=True)
class Comparison:
    """The verdicts in the order in which data passes the signals, and the outputs that had no dump."""

    passed: bool
    bit_exact: bool
    earliest_stage: str | None
    not_compared: list[str]
    signals: list[Dump]
    metric: str | None
    loss_db: float | None
    metrics: dict[str, dict[str, Any]]
    trials: int | None
    checks: list[dict[str, Any]]
    not_checked: list[str]
    findings: tuple[Finding, ...] = field(repr=False, metadata={"json": False})

    @classmethod
    def of(cls, verdict: Verdict, stored: VectorSet) -> "Comparison":
        """Return the view of a verdict on files."""
        order = list(stored.manifest.signals)
        readings = sorted(verdict.execution.readings, key=lambda reading: order.index(reading.signal))
        faults: dict[str, list[Fault]] = {reading.signal: [] for reading in readings}
        for fault in verdict.faults:
            owner = (
                fault.place.signal if fault.place and fault.place.signal in faults else readings[-1].signal
            )
            faults[owner].append(fault)
        # The verdict's cause and advice come from the outputs, where one is wrong.
        failed = [name for name in faults if faults[name]]
        advised = next((name for name in failed if name in stored.names("output")), None)
        dumps = [
            _dump(verdict, stored, reading, faults[reading.signal], reading.signal == advised)
            for reading in readings
        ]
        wrong = [(dump.first_mismatch["frame"], i) for i, dump in enumerate(dumps) if dump.first_mismatch]
        return cls(
            passed=verdict.passed,
            bit_exact=verdict.passed
            and not link_keys(verdict)["metrics"]
            and not any(dump.differing for dump in dumps),
            earliest_stage=dumps[min(wrong)[1]].signal if wrong else None,
            not_compared=[
                name for name in stored.names("output") if name not in faults and stored.block.modelled
            ],
            signals=dumps,
            not_checked=verdict.not_checked,
            findings=verdict.findings,
            **link_keys(verdict),
        )


def _dump(verdict: Verdict, stored: VectorSet, reading: Reading, faults: list[Fault], advised: bool) -> Dump:
    name, count, first = reading.signal, stored.layout(reading.signal).count, next(iter(faults), None)
    # The bench counts the words of a waveform that it compares bit for bit.
    tally = next((one for one in verdict.all_of(Exact) if one.signal == name), Exact(name, count, count))
    outputs = [one for close in verdict.all_of(Close) for one in close.outputs if one.signal == name]
    own_cause = first.likely_cause if first else None
    shared = advised and (first is verdict.fault or not own_cause)
    return Dump(
        signal=name,
        file=reading.file,
        expected_words=count,
        words=tally.words,
        passed=not faults,
        differing=tally.differing,
        mismatches=max(tally.mismatches, int(first is not None and first.kind == "data")),
        max_lsb=tally.max_lsb,
        rms_lsb=tally.rms_lsb,
        first_mismatch=first_mismatch(first, verdict.execution.target),
        faults=[str(fault) for fault in faults],
        likely_cause=verdict.likely_cause if shared else own_cause,
        read_as=reading.read_as,
        sqnr_db=outputs[0].sqnr_db if outputs else None,
        advice=verdict.advice if advised else None,
        not_checked=verdict.not_checked if name in stored.names("output") else [],
    )
