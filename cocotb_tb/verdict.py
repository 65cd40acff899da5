"""Turns what a bench saw into a result. Only a complete, faultless outcome is a pass."""

from typing import Any

import numpy as np

from cocotb_tb.bench.job import SAMPLES, Fault, Job, Outcome
from cocotb_tb.result import Result
from golden.arrays import Array
from vectors.formats.layout import Layout, from_bytes
from vectors.mismatch import likely_cause, place, shown
from vectors.sets.stored import VectorSet

_FAULTS = {
    "unstable": "data changed while the beat waited for ready",
    "dropped": "valid fell before ready took the beat",
    "extra": "an extra beat came after the last one expected",
    "unknown": "X or Z in data or last while valid is high",
    "unknown-valid": "valid is X or Z after reset",
    "unknown-ready": "ready is X or Z while a beat is offered",
    "range": "the value is beyond the range of its format",
    "missing": "this beat never came",
    "refused": "this input beat was never taken",
}
_PASS_CAUSES = {
    "reset during input": "the same frames passed at first, so state may survive reset, or a stall is mishandled",
    "reset during output": "the same frames passed at first: check reset in mid-frame, and that valid does not "
    "wait for ready",
    "reset at work": "the same frames passed at first, so state may survive a reset in mid-frame",
}
_LATER_CAUSE = "the same frames passed at full rate: check stalls, and reset in mid-frame"


def judge(result: Result, vectors: VectorSet, job: Job, outcome: Outcome) -> None:
    """Fill in `result`. The beats are counted again here, so a bench that stopped early cannot pass."""
    result.cycles = outcome.cycles
    if outcome.bad_pin:
        result.error = f"{outcome.bad_pin} (check the design against `ofdmfx show`, or map it with --ports)"
        return
    checked = [port for port in job.ports if port.kind == "output" or port.name in outcome.moved]
    result.taps = [port.name for port in checked if port.kind == "tap"]
    result.beats = sum(outcome.moved.get(port.name, 0) for port in checked if port.kind != "input")
    if outcome.fault:
        _explain(result, vectors, outcome.fault, outcome.samples)
        assert result.first_mismatch is not None
        plan = job.passes[outcome.finished]
        result.first_mismatch["pass"] = plan.name
        if outcome.finished:
            later = _PASS_CAUSES.get(plan.name, _LATER_CAUSE)
            later = "state may survive reset" if result.target == "c" else later
            later += f" (after the reset, the input began at frame {plan.first_frame})" * bool(
                plan.first_frame
            )
            result.likely_cause = "; ".join(filter(None, [result.likely_cause, later]))
        return
    whole = sum(one.whole for one in job.passes)
    complete = all(outcome.moved.get(port.name, 0) >= whole * port.count for port in checked)
    result.passed = complete and result.beats > 0 and outcome.finished == len(job.passes)
    if not result.passed:
        result.message = "the bench ended before it had checked every beat"


def _parts(words: list[int], layout: Layout) -> Array:
    data = b"".join(word.to_bytes(layout.word_bits // 8, "big") for word in words)
    return from_bytes(np.frombuffer(data, np.uint8).reshape(len(words), -1), layout.width, "real-low", "big")


def _explain(result: Result, vectors: VectorSet, fault: Fault, samples: list[int]) -> None:
    layout = vectors.layout(fault.signal)
    frame, index = divmod(fault.beat, layout.size)
    found: dict[str, Any] = {
        "signal": fault.signal,
        "frame": frame,
        "index": index,
        "cycle": fault.cycle,
        "kind": fault.kind,
    }
    what = _FAULTS.get(fault.kind, "")
    if fault.kind == "last":
        what = "last is high before the frame's end" if fault.got else "last is low on the frame's last beat"
    elif fault.kind == "timing" and fault.got is not None:
        gap = fault.cycle - fault.got
        what = f"due in cycle {fault.got:,}, so {abs(gap):,} {'late' if gap > 0 else 'early'}"
    elif fault.kind in ("data", "unstable") and fault.got is not None:
        with vectors.hex_path(fault.signal).open("rb") as stream:
            stream.seek(fault.beat * (layout.word_bits // 4 + 1))
            expected = _parts(
                [int(line, 16) for _, line in zip(range(SAMPLES), stream, strict=False)], layout
            )
        got = _parts(samples if samples[:1] == [fault.got] else [fault.got], layout)
        found |= {"expected": expected[0].tolist(), "got": got[0].tolist()}
        off = max(abs(a - b) for a, b in zip(found["expected"], found["got"], strict=True))
        what = "  ".join(
            filter(
                None,
                [f"expected {shown(expected[0])}", f"got {shown(got[0])}", what or f"off by {off:,} LSB"],
            )
        )
        result.likely_cause = likely_cause(expected, got, layout.bits) if fault.kind == "data" else None
    result.first_mismatch = found
    result.message = f"{place(fault.signal, layout.shape, fault.beat)}  cycle {fault.cycle:,}  {what}"
