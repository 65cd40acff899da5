"""The engine in Python. It plays a job on a design with a `setup`, and on VHDL in a simulator other than GHDL.

A test holds all engines to the same pins in every cycle.
"""

import ctypes
import inspect
import runpy
from typing import Any

import cocotb
from cocotb.triggers import FallingEdge, Timer

from cocotb_tb.bench.driver import Driver, Monitor, pin_of
from cocotb_tb.bench.job import HANDOVER_CYCLES, Job, Run
from cocotb_tb.bench.referee import Referee, misfit
from cocotb_tb.bench.script import scripts
from cocotb_tb.bench.trace import ARMED, MARK, Handover, Status
from cocotb_tb.dut.pins import width_name
from golden.plumbing.errors import InputError


def _say(words: str) -> None:
    ctypes.CDLL(None).fflush(None)  # what the simulator has printed so far
    print(words, flush=True)


class Engine:
    """Drives the clock, the reset and every port, and hands what it sees to a referee."""

    def __init__(self, dut: Any, job: Job, referee: Referee) -> None:
        self._dut, self._job, self._referee = dut, job, referee
        self._check_pins()
        self._clocks = {name: pin_of(dut, name) for name in job.clocks}
        self._ends = [
            (Driver if port.kind == "input" else Monitor)(dut, port, None, script)
            for port, script in zip(job.ports, scripts(job, job.runs[0][1]), strict=True)
        ]
        self._drivers = [end for end in self._ends if isinstance(end, Driver)]
        for driver in self._drivers:
            driver.junk = job.junk
        self._half = Timer(5, "ns")
        self._cycle = self._second = self._interval = 0  # as `Run` describes them

    def _check_pins(self) -> None:
        widths = {}
        for name in self._job.widths():
            pin, stated = pin_of(self._dut, name), self._dut._get(width_name(name))
            if pin is None:
                raise InputError(f"the design has no port {name} (rename it, or map it with --ports)")
            widths[name] = (
                int(stated.value) if stated is not None else len(pin) if hasattr(pin, "__len__") else 1
            )
        if cause := misfit(self._job, widths):
            raise InputError(cause)

    async def play(self) -> None:
        """Play until the referee has a verdict."""
        for name, value in self._job.ties.items():
            try:
                pin_of(self._dut, name).value = value
            except (ValueError, OverflowError):
                raise InputError(f"tie.{name} is {value}, which that port cannot hold") from None
        for clock in self._clocks.values():
            clock.value = 0
        reset_lengths = self._job.reset_lengths()
        for number, (_, run) in enumerate(self._job.runs):
            if not self._referee.over:
                _say(f"{MARK} {number}")
                await self._reset(run, reset_lengths[number])
                if number == 0:
                    _say(ARMED)
                if self._job.setup:
                    await self._set_up(self._job.setup)
                    self._begin(run)
                await self._flow(run)
                if run.meets_reset and not self._referee.over:
                    await self._play_into_reset(self._job.overlap(run))

    async def _edge(self) -> None:
        for name, clock in self._clocks.items():
            clock.value = int(self._job.rises(name, self._cycle))
        await self._half
        for clock in self._clocks.values():
            clock.value = 0
        self._cycle += 1

    def _set_reset(self, resetting: bool) -> None:
        for name, level in self._job.resets.items():
            pin_of(self._dut, name).value = int(resetting == level)
            for driver in self._drivers:
                if driver.port.enable:
                    pin_of(self._dut, driver.port.enable).value = int(resetting)

    def _begin(self, run: Run) -> None:
        for end, script in zip(self._ends, scripts(self._job, run), strict=True):
            end.begin(script)

    async def _reset(self, run: Run, cycles: int) -> None:
        job = self._job
        self._begin(run)
        self._set_reset(True)
        for done in range(cycles):
            for driver in self._drivers:
                driver.idle()
            await self._half
            for end in self._ends:
                if isinstance(end, Monitor) and job.quiet_in_reset(end.port) and done >= job.reset_grace:
                    end.in_reset(self._cycle)
            await self._edge()
        self._set_reset(False)

    async def _play_into_reset(self, cycles: int) -> None:
        for end in self._ends:
            end.drive()
        self._set_reset(True)
        for _ in range(cycles):
            await self._half
            await self._edge()
        for driver in self._drivers:
            driver.idle()

    async def _set_up(self, named: str) -> None:
        """Keep the clock going, with an idle bus, until the user's coroutine returns."""
        file, _, name = named.rpartition(":")

        async def guarded() -> str | None:
            try:
                started = runpy.run_path(file)[name](self._dut)
                if not inspect.isawaitable(started):
                    return "is not a coroutine (define it with async def)"
                await started
            except (Exception, SystemExit) as error:
                missing = isinstance(error, KeyError) and error.args == (name,)
                return "is not in that file" if missing else f"raised {type(error).__name__}: {error}"
            return None

        task, first = cocotb.start_soon(guarded()), self._cycle
        await Timer(1, "step")
        while not task.done() and self._cycle - first < self._job.hang_cycles:
            await self._half
            risen = [clock for name, clock in self._clocks.items() if self._job.rises(name, self._cycle)]
            await self._edge()
            await FallingEdge(risen[0])
        cause = (
            task.result()
            if task.done()
            else f"did not return in {self._job.hang_cycles:,} cycles (--hang-cycles)"
        )
        if cause:
            raise InputError(f"setup {named} {cause}".splitlines()[0])

    async def _flow(self, run: Run) -> None:
        ends, drivers = self._ends, self._drivers
        pacer = next(end for end in ends if end.port.kind == "output")
        stopper = next((end for end in ends if end.port.name == run.stop_port), None)
        age = quiet = stuck = longest = taken = 0
        start, blocked, status = -1, False, Status.UNDER_WAY
        while status == Status.UNDER_WAY and not self._referee.over:
            clocked = [end for end in ends if self._job.rises(end.port.clock, self._cycle)]
            for end in clocked:
                end.drive()
            await self._half
            moves = inputs = 0
            for end in clocked:
                if end.watch(self._cycle, start, quiet - 2 * self._interval, taken, blocked):
                    moves, inputs = 1, inputs + (end in drivers)
                    start = self._cycle if start < 0 and inputs else start
            await self._edge()
            age += 1
            pausing = any(end.pausing for end in ends)
            if run.measures and not pausing and pacer.moved <= pacer.port.skip + pacer.port.beats:
                self._second, self._interval = age + 1, (self._interval + 1) * (pacer.moved > pacer.port.skip)
            blocked, taken = any(driver.pending for driver in drivers), taken + inputs
            if moves:
                longest, quiet, stuck = max(longest, stuck), 0, 0
            else:
                quiet, stuck = quiet + 1, stuck + (not pausing)
            over = stopper is not None and stopper.moved >= run.stop_count
            if over and stopper is not None and run.meets_reset:
                over = stopper.about_to_move
            if run.stop_share is not None:
                over = age >= self._second + self._interval * run.stop_share // 256 - run.stop_lead
            if over or (stuck >= max(self._job.drain_cycles, 2 * longest) and all(end.done for end in ends)):
                status = Status.ENDED
            elif stuck >= self._job.hang_cycles and not all(end.done for end in ends):
                status = Status.HUNG
            if status != Status.UNDER_WAY or age % HANDOVER_CYCLES == 0:
                traces = {end.port.name: trace for end in ends if (trace := end.handed_over())}
                progress = {end.port.name: end.progress for end in ends}
                self._referee.take(Handover(status, self._cycle, start, progress, traces))
