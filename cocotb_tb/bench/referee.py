"""Follows a job run by run, with a scoreboard for each port, until the first fault."""

import pickle
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

from cocotb_tb.bench.capture import Capture
from cocotb_tb.bench.job import Job, Run
from cocotb_tb.bench.passes import FIRST
from cocotb_tb.bench.scoreboard import Fault, Scoreboard
from cocotb_tb.bench.script import free_running
from cocotb_tb.bench.trace import Handover, Log, Progress, Status
from cocotb_tb.bench.wiring import Port

_FRAMES_PAST_A_WRONG_WORD = 64
"""A first pass goes on this far, so that the error can be measured and its cause looked for."""


@dataclass
class Outcome:
    """What a referee saw. `runs` has the progress of each run that ended well, and `checked` counts their beats."""

    cycles: int = 0
    runs: list[dict[str, Progress]] = field(default_factory=list)
    checked: Counter[str] = field(default_factory=Counter)
    fault: Fault | None = None
    latency_cycles: int | None = None
    frame_cycles: int | None = None
    error: str | None = None  # why there can be no verdict
    bench_broke: bool = False  # the error is our own, and its traceback is in the simulator's log

    def save(self, path: Path) -> None:
        """Write the outcome for the process that started the simulator."""
        path.write_bytes(pickle.dumps(self))

    @staticmethod
    def load(path: Path) -> "Outcome | None":
        """Read what `save` wrote, if it did."""
        return pickle.loads(path.read_bytes()) if path.exists() else None


def misfit(job: Job, widths: Mapping[str, int | None]) -> str | None:
    """Say which pin, of those whose width is given, has the wrong one, and which keys decide it."""
    for pin, wanted in job.widths().items():
        if wanted is not None and widths.get(pin) not in (None, wanted):
            keys = "check the design against `ofdmfx show`, or map it with --ports"
            for port in (port for port in job.ports if pin in port.data):
                keys = f"ports.{port.name} has lanes = {port.lanes}, and {port.pin_bits} bits in a part: give its "
                keys += "lanes, bits or padded in the map of --ports"
            return f"the port {pin} has {widths[pin]} bits, but needs {wanted} ({keys})"
    return None


class Referee:
    """Takes the handovers of a job, from whatever engine, and fills in `outcome`."""

    def __init__(self, job: Job, folder: Path) -> None:
        self.outcome = Outcome()
        self._job, self._folder, self._runs = job, folder, [run for _, run in job.runs]
        self._boards: dict[str, Scoreboard] = {}

    @property
    def over(self) -> bool:
        """Whether there is a verdict."""
        outcome = self.outcome
        return bool(outcome.fault or outcome.error) or len(outcome.runs) == len(self._runs)

    def board(self, name: str) -> Scoreboard:
        """Return a port's scoreboard in the run that is under way."""
        if not self._boards:
            self._boards = {port.name: self._board(port) for port in self._job.ports}
        return self._boards[name]

    def _board(self, port: Port) -> Scoreboard:
        job, run = self._job, self._runs[len(self.outcome.runs)]
        capture = Capture(port, self._folder, run.capture) if run.capture and port.kind == "output" else None
        if capture and not run.appends:
            capture.clear()
        elif not capture and port.kind == "output" and not job.exact:
            port = Capture(port, self._folder, FIRST).as_expected()
        return Scoreboard(
            port, run.timed, run.first_frame, frames=run.frames, free_running=free_running(job), capture=capture,
            compares=job.exact or not capture,
        )  # fmt: skip

    def take(self, handover: Handover, *faults: Fault) -> None:
        """Judge the next stretch of a run, in which the caller may have found `faults` of its own."""
        if self.over:
            return
        run, found = self._runs[len(self.outcome.runs)], list(faults)
        boards = [self.board(port.name) for port in self._job.ports]
        self.outcome.cycles = handover.cycle
        for board in boards:
            try:
                if board.port.name in handover.traces:
                    board.take(handover.traces[board.port.name], handover.start)
            except Fault as fault:
                if board.port.kind == "input":
                    fault = board.fault_at(handover.progress[fault.signal].moved, fault.kind, fault.cycle)
                found.append(fault)
        if handover.status == Status.HUNG or (handover.status == Status.ENDED and run.whole):
            found += self._unfinished(run, boards, handover)
        wrong = [board.wrong for board in boards if board.wrong]
        if wrong and not found and handover.status == Status.UNDER_WAY:
            kept = min(board.capture.frames for board in boards if board.capture)
            if kept < _FRAMES_PAST_A_WRONG_WORD + min(
                fault.beat // self.board(fault.signal).port.size for fault in wrong
            ):
                return
        self._time(boards)
        if wrong or found:
            order = list(self._boards)
            self.outcome.fault = min(
                wrong + found, key=lambda fault: (fault.cycle, order.index(fault.signal))
            )
            self.outcome.cycles = self.outcome.fault.cycle
        elif handover.status == Status.ENDED:
            self.outcome.runs.append(handover.progress)
            self.outcome.checked.update(
                {b.port.name: min(max(b.offered - b.port.skip, 0), run.frames * b.port.beats) for b in boards}
            )
            self._boards = {}

    def follow(self, log: Log) -> None:
        """Judge what the engine in HDL has handed over since the last call."""
        for handover in log.news():
            self.take(handover)
        self.outcome.error = self.outcome.error or misfit(self._job, log.widths)

    def give_up(self) -> Outcome:
        """Return the outcome when no more handovers will come. A wrong word that was noted is its fault."""
        wrong = [board.wrong for board in self._boards.values() if board.wrong]
        self.outcome.fault = self.outcome.fault or min(wrong, key=lambda fault: fault.cycle, default=None)
        return self.outcome

    def _unfinished(self, run: Run, boards: list[Scoreboard], handover: Handover) -> list[Fault]:
        """Outputs are counted from the trace, so an engine that stops early cannot make a pass."""
        for board in sorted(boards, key=lambda board: board.port.kind == "input"):
            port = board.port
            if port.name not in handover.progress:
                continue
            moved = handover.progress[port.name].moved
            if port.kind != "input" and min(moved, board.offered) < port.skip + run.frames * port.beats:
                return [board.fault_at(min(moved, board.offered), "missing", handover.cycle - 1)]
            if port.kind == "input" and moved < port.skip + (run.frames + port.flush) * port.beats:
                return [board.fault_at(moved, "refused", handover.cycle - 1)]
        return []

    def _time(self, boards: list[Scoreboard]) -> None:
        outcome, outputs = self.outcome, [board for board in boards if board.port.kind == "output"]
        latencies = [board.latency for board in outputs if board.latency is not None]
        if outcome.latency_cycles is None:
            outcome.latency_cycles = max(latencies, default=None)
        intervals = [outcome.frame_cycles, *(board.worst_interval for board in outputs)]
        outcome.frame_cycles = max(filter(None, intervals), default=None)
