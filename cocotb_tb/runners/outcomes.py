"""Says what a referee saw. Only a complete outcome is free of faults."""

from collections.abc import Iterator
from dataclasses import replace

from cocotb_tb.bench import scoreboard
from cocotb_tb.bench.job import Job, Pass, Run
from cocotb_tb.bench.passes import FURTHER, LONG, LONG_REST
from cocotb_tb.bench.referee import Outcome
from cocotb_tb.bench.trace import Progress
from cocotb_tb.bench.wiring import Port
from vectors.judge.findings import Fault, Place
from vectors.judge.observation import Execution
from vectors.readers.pieces import counted
from vectors.sets.mismatch import likely_cause, shown
from vectors.sets.stored import VectorSet

_FAULTS = {
    "unstable": "data or a sideband changed while the beat waited for ready",
    "dropped": "valid fell before ready took the beat",
    "extra": "an extra beat came after the last one expected",
    "unknown": "X or Z in data or a sideband while valid is high",
    "unknown-valid": "valid is X or Z after reset",
    "unknown-ready": "ready is X or Z while a beat is offered",
    "valid-in-reset": "valid is not low during reset",
    "unready": "valid is high in a cycle that ready did not grant, ready_latency cycles before",
    "range": "the value is beyond the range of its format",
    "keep": "keep does not mark just the bytes that hold words",
    "index": "the pin of index or count has another number than this beat's (check order in the port map)",
    "missing": "this beat never came",
    "refused": "this input beat was never taken",
}
_PASS_CAUSES = {
    "reset": "state may survive a reset in mid-frame, or a stall is mishandled, or valid waits for ready",
    "reset at work": "state may survive a reset in mid-frame",
    "idle bus": "the design may take a beat, or look at data or last, while valid is low",
    "long gaps": "a time-out or a counter may run on while valid is low",
    LONG_REST: "a time-out or a watchdog may fire while a port rests",
    "long stalls": "a time-out or a counter may run on while ready is low",
    "held": "a buffer may overflow, for want of a full flag",
    "starved": "a buffer may overflow, or an input be taken without its partner",
    "stalls": "a stall or a gap is mishandled",
    LONG: "a counter or an address may be too narrow",
    "power-up": "a register may lack a reset",
    "after a second reset": "state may survive reset",
}


def with_beats(execution: Execution, job: Job, outcome: Outcome) -> Execution:
    """Add the cycles, the beats and the taps that one simulation checked."""
    whole = [run.frames * job.symbols for _, run in job.runs[: len(outcome.runs)] if run.whole]
    return replace(
        execution,
        frames_in_a_row=max([execution.frames_in_a_row, *whole]),
        cycles=execution.cycles + outcome.cycles,
        beats=execution.beats + _beats(job, outcome),
        taps=tuple(port.name for port in job.ports if port.kind == "tap" and port.name in outcome.checked),
    )


def with_timing(execution: Execution, job: Job, outcome: Outcome) -> Execution:
    """Add the latency and the interval that one simulation measured, and how far each of its passes went."""
    passes, ended = dict(execution.passes), iter(outcome.runs)
    for one in job.passes:
        runs = list(zip(one.runs, ended, strict=False))
        if len(runs) == len(one.runs):
            passes.setdefault(one.name, _reach(job, one, runs))
    latency = outcome.latency_cycles if execution.latency_cycles is None else execution.latency_cycles
    interval = max(filter(None, [execution.frame_cycles, outcome.frame_cycles]), default=None)
    return replace(execution, latency_cycles=latency, frame_cycles=interval, passes=passes)


def fault_of(vectors: VectorSet, job: Job, outcome: Outcome) -> Fault | None:
    """Return the fault of a simulation. One that stopped early with no wrong beat has no place."""
    if outcome.fault:
        return _described(vectors, job, outcome.fault, *job.runs[len(outcome.runs)])
    if len(outcome.runs) < len(job.runs) or not _beats(job, outcome):
        return Fault("unfinished", "the bench ended before it had checked every beat")
    return None


def _beats(job: Job, outcome: Outcome) -> int:
    return sum(outcome.checked[port.name] for port in job.ports if port.kind != "input")


def _reach(job: Job, one: Pass, runs: list[tuple[Run, dict[str, Progress]]]) -> str:
    if one.shows == "resets":
        return counted(sum(not run.whole for run in one.runs), "reset")
    if one.shows == "frames":
        ports = runs[0][1]
        # The long run is as long as its quietest port needs.
        name = (min if one.name == LONG else max)(
            (port.name for port in job.ports if port.kind != "tap"), key=lambda name: ports[name].moved
        )
        frames, beats = sum(run.frames for run, _ in runs), sum(each[name].moved for _, each in runs)
        return f"{counted(frames * job.symbols, 'frame')}, {beats:,} beats on {name}"
    rests = [ports[name] for run, ports in runs for name in run.patterns]
    if one.shows == "pause":
        return f"{max(rest.pause for rest in rests):,} cycles"
    rest = rests[0]
    ending = "then it pushed back" if rest.pushed_back else "and it never pushed back"
    return f"{rest.pause:,} cycles, {rest.taken_meanwhile:,} beats went in, {ending}"


def _described(vectors: VectorSet, job: Job, fault: scoreboard.Fault, one: Pass, run: Run) -> Fault:
    port = next(port for port in job.ports if port.name == fault.signal)
    what, expected, got = _FAULTS.get(fault.kind, ""), None, None
    if fault.kind in ("last", "first"):
        side = fault.kind
        what = f"{side} is low on the frame's {side} beat"
        if fault.got:
            what = f"{side} is high on another beat than the frame's {side}"
    elif fault.kind == "timing" and fault.got is not None:
        gap = fault.cycle - fault.got
        what = f"due in cycle {fault.got:,}, so {abs(gap):,} {'late' if gap > 0 else 'early'}"
    elif fault.samples:
        expected, got = (words[0].tolist() for words in fault.samples)
        off = max(abs(a - b) for a, b in zip(expected, got, strict=True))
        what = f"expected {shown(expected)}  got {shown(got)}  {what or f'off by {off:,} LSB'}"
    place = Place(port.name, vectors.layout(port.name).shape, fault.beat, cycle=fault.cycle)
    cause = "; ".join(filter(None, _causes(job, port, fault, one, run))) or None
    return Fault(
        fault.kind,
        what,
        place,
        expected,
        got,
        None if run.capture == FURTHER else one.name,
        likely_cause=cause,
    )


def _causes(job: Job, port: Port, fault: scoreboard.Fault, one: Pass, run: Run) -> Iterator[str | None]:
    if fault.kind == "data" and fault.samples:
        own = "the design must repeat its own words of the first pass"
        yield likely_cause(*fault.samples, port.bits) if job.exact else own
    if fault.kind == "valid-in-reset":
        yield "if its reset needs some cycles to act, give reset_cycles in the port map"
    elif not run.capture or run.capture == LONG:
        if fault.kind in ("dropped", "missing") and port.name in run.patterns and not port.ready_latency:
            yield f"if valid follows ready, as Avalon-ST allows, give ready_latency under [ports.{port.name}]"
        keys = (one.name, one.name.split()[0], one.name.split()[-1])
        yield next(filter(None, map(_PASS_CAUSES.get, keys)), None)
        for source in (p for p in job.ports if p.kind == "input" and p.name in run.patterns):
            if source.gaps is None and not (source.ready or source.enable) and one.name != "idle bus":
                yield f'if a frame must come in one piece, set gaps = "between-frames" under [ports.{source.name}]'
        if one.name == LONG:
            yield f"its fresh frames start at frame {run.first_frame * job.symbols:,}, after a reset"
        elif run.first_frame:
            yield f"after the reset, the input began at frame {run.first_frame * job.symbols}"
    elif fault.kind == "unknown" and fault.beat < port.size and not job.resets and not port.skip:
        yield "if its pipeline must run before the first frame, give lead_frames in the port map"
    elif fault.kind == "missing" and _has_inputs(job) and (fault.beat >= port.size or port.enable):
        yield "if later frames push the last results out, give or raise flush_frames in the port map"


def _has_inputs(job: Job) -> bool:
    """Firmware is called with its inputs, so its job streams none."""
    return any(port.kind == "input" for port in job.ports)
