"""Turns what a referee saw into a result. Only a complete, faultless outcome is a pass."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from cocotb_tb.bench.capture import Capture
from cocotb_tb.bench.job import Job, Pass, Run
from cocotb_tb.bench.passes import FIRST, LONG
from cocotb_tb.bench.ports import own_layout
from cocotb_tb.bench.referee import Outcome
from cocotb_tb.bench.scoreboard import Fault
from cocotb_tb.bench.trace import Progress
from cocotb_tb.runners.accuracy import Captured, weigh
from cocotb_tb.runners.options import Options
from cocotb_tb.runners.result import Result
from vectors.sets.mismatch import likely_cause, place, shown
from vectors.sets.stored import VectorSet

_FAULTS = {
    "unstable": "data or a sideband changed while the beat waited for ready",
    "dropped": "valid fell before ready took the beat",
    "extra": "an extra beat came after the last one expected",
    "unknown": "X or Z in data or a sideband while valid is high",
    "unknown-valid": "valid is X or Z after reset",
    "unknown-ready": "ready is X or Z while a beat is offered",
    "valid-in-reset": "valid is not low during reset",
    "range": "the value is beyond the range of its format",
    "keep": "keep does not mark just the bytes that hold words",
    "missing": "this beat never came",
    "refused": "this input beat was never taken",
}
_PASS_CAUSES = {
    "reset": "state may survive a reset in mid-frame, or a stall is mishandled, or valid waits for ready",
    "reset at work": "state may survive a reset in mid-frame",
    "idle bus": "the design may take a beat, or look at data or last, while valid is low",
    "long gaps": "a time-out or a counter may run on while valid is low",
    "long stalls": "a time-out or a counter may run on while ready is low",
    "held": "a buffer may overflow, for want of a full flag",
    "starved": "a buffer may overflow, or an input be taken without its partner",
    "stalls": "a stall or a gap is mishandled",
    LONG: "a counter or an address may be too narrow",
    "power-up": "a register may lack a reset",
    "after a second reset": "state may survive reset",
}


def judge(result: Result, vectors: VectorSet, job: Job, outcome: Outcome) -> None:
    """Add the outcome of one simulation to `result`, which then says whether that one passed."""
    result.passed, result.error = False, outcome.error
    result.cycles += outcome.cycles
    result.taps = [port.name for port in job.ports if port.kind == "tap" and port.name in outcome.checked]
    result.beats += sum(outcome.checked[port.name] for port in job.ports if port.kind != "input")
    if result.target == "rtl":
        result.latency_cycles = (
            outcome.latency_cycles if result.latency_cycles is None else result.latency_cycles
        )
        result.frame_cycles = max(filter(None, [result.frame_cycles, outcome.frame_cycles]), default=None)
        _note_reach(result, job, outcome)
    if outcome.fault:
        _explain(result, vectors, job, outcome.fault, *job.runs[len(outcome.runs)])
    elif not outcome.error:
        result.passed = len(outcome.runs) == len(job.runs) and result.beats > 0
        result.message = "" if result.passed else "the bench ended before it had checked every beat"


def weigh_captured(
    result: Result, vectors: VectorSet, played: VectorSet, options: Options, job: Job, folder: Path
) -> None:
    """Judge the values that the design gave in its first run and, where those do not foretell them, in its long one."""
    outputs = [port for port in job.ports if port.kind == "output"]
    for one, run in job.runs:
        if run.capture is None:
            continue
        kept = {port.name: Capture(port, folder, run.capture) for port in outputs}
        words = {
            port.name: Captured(
                replace(own_layout(vectors, port), frames=kept[port.name].frames), kept[port.name].path
            )
            for port in outputs
            if kept[port.name].path.exists()
        }
        passed, judged = result.passed, result
        if run.capture == FIRST and words:
            weigh(result, vectors, options, words, lambda name, at, kept=kept: kept[name].cycle_of(at))  # type: ignore[misc]
        elif result.passed:
            # The block's own metric needs the channel behind the frames, and the long run has none.
            tolerance = replace(options.tolerance, max_loss_db=None, measure_loss=False)
            if tolerance.exact and not options.tolerance.exact:
                tolerance = replace(tolerance, sqnr_db=(result.sqnr_db or 0) - 6)
            judged = Result(result.block, result.target, passed=True)
            later = replace(options, tolerance=tolerance, dump=None)
            weigh(judged, played, later, words, lambda name, at, kept=kept: kept[name].cycle_of(at))  # type: ignore[misc]
            result.passed, result.error = judged.passed, judged.error
            result.message, result.first_mismatch = judged.message, judged.first_mismatch
        if passed and not result.passed:
            result.replay_pass = one.name if result.target == "rtl" else None
            if result.first_mismatch:
                result.first_mismatch["pass"] = one.name


def _note_reach(result: Result, job: Job, outcome: Outcome) -> None:
    ended = iter(outcome.runs)
    for one in job.passes:
        runs = list(zip(one.runs, ended, strict=False))
        if len(runs) == len(one.runs) and one.name not in [known["name"] for known in result.passes]:
            result.passes.append({"name": one.name, "reach": _reach(job, one, runs)})


def _reach(job: Job, one: Pass, runs: list[tuple[Run, dict[str, Progress]]]) -> str:
    if one.shows == "resets":
        resets = sum(not run.whole for run in one.runs)
        return f"{resets} reset{'s' * (resets > 1)}"
    if one.shows == "frames":
        run, ports = runs[0]
        busiest = max(
            (port.name for port in job.ports if port.kind != "tap"), key=lambda name: ports[name].moved
        )
        return f"{run.frames:,} frame{'s' * (run.frames > 1)}, {ports[busiest].moved:,} beats on {busiest}"
    rests = [ports[name] for run, ports in runs for name in run.patterns]
    if one.shows == "pause":
        return f"{max(rest.pause for rest in rests):,} cycles"
    rest = rests[0]
    ending = "then it pushed back" if rest.pushed_back else "and it never pushed back"
    return f"{rest.pause:,} cycles, {rest.taken_meanwhile:,} beats went in, {ending}"


def _explain(result: Result, vectors: VectorSet, job: Job, fault: Fault, one: Pass, run: Run) -> None:
    port = next(port for port in job.ports if port.name == fault.signal)
    frame, index = divmod(fault.beat, port.size)
    found: dict[str, Any] = {
        "signal": fault.signal, "frame": frame, "index": index, "cycle": fault.cycle, "kind": fault.kind,
    }  # fmt: skip
    what, causes = _FAULTS.get(fault.kind, ""), []
    if fault.kind in ("last", "first"):
        what = f"{fault.kind} is {'high on another beat than' if fault.got else 'low on'} the frame's {fault.kind}"
        what += " beat" * (not fault.got)
    elif fault.kind == "timing" and fault.got is not None:
        gap = fault.cycle - fault.got
        what = f"due in cycle {fault.got:,}, so {abs(gap):,} {'late' if gap > 0 else 'early'}"
    elif fault.samples:
        expected, got = fault.samples
        found |= {"expected": expected[0].tolist(), "got": got[0].tolist()}
        off = max(abs(a - b) for a, b in zip(found["expected"], found["got"], strict=True))
        what = f"expected {shown(expected[0])}  got {shown(got[0])}  {what or f'off by {off:,} LSB'}"
        if fault.kind == "data":
            own = "the design must repeat its own words of the first pass"
            causes.append(likely_cause(expected, got, port.bits) if job.exact else own)
    if fault.kind == "valid-in-reset":
        causes.append("if its reset needs some cycles to act, give reset_cycles in the port map")
    elif not run.capture or run.capture == LONG:
        keys = (one.name, one.name.split()[0], one.name.split()[-1])
        causes.append(next(filter(None, map(_PASS_CAUSES.get, keys)), None))
        for source in (p for p in job.ports if p.kind == "input" and p.name in run.patterns):
            if source.gaps is None and not (source.ready or source.enable) and one.name != "idle bus":
                causes.append(
                    f'if a frame must come in one piece, set gaps = "between-frames" under [ports.{source.name}]'
                )
        causes += [f"after the reset, the input began at frame {run.first_frame}"] * bool(run.first_frame)
    elif fault.kind == "missing" and result.target == "rtl" and (frame or port.enable):
        causes.append("if later frames push the last results out, give or raise flush_frames in the port map")
    result.first_mismatch = found | {"pass": one.name}
    result.likely_cause = "; ".join(filter(None, causes)) or None
    result.message = (
        f"{place(fault.signal, vectors.layout(port.name).shape, fault.beat)}  cycle {fault.cycle:,}  {what}"
    )
