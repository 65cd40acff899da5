"""The one cocotb bench. Everything that it knows of a block is in its job."""

import os
from dataclasses import replace
from pathlib import Path
from typing import Any

import cocotb
from cocotb.triggers import Timer

from cocotb_tb.bench.driver import Driver, Monitor, pin_of
from cocotb_tb.bench.job import RESET_CYCLES, SAMPLES, Fault, Job, Outcome, Pass
from cocotb_tb.bench.scoreboard import Scoreboard
from cocotb_tb.bench.stalls import FULL_AFTER, MIN_DRAIN, SAMPLE_PATIENCE, Stalls, first_state


class Bench:
    """Runs the passes of a job on a design, with its own clock and resets."""

    def __init__(self, dut: Any, job: Job) -> None:
        # A stage tap is optional: it is checked if the design has any pin of it.
        ports = [
            p for p in job.ports if p.kind != "tap" or any(pin_of(dut, n) is not None for n in p.widths())
        ]
        self._dut, self._job = dut, replace(job, ports=tuple(ports))
        self._stalls = {port.name: Stalls(first_state(job.seed, i)) for i, port in enumerate(job.ports)}
        self._second = self._interval = 0  # as `Pass` describes them
        self._half = Timer(5, "ns")
        self._clock, self._reset = pin_of(dut, job.clock), pin_of(dut, job.reset)
        self.outcome = Outcome(moved={port.name: 0 for port in ports})

    def _bad_pin(self) -> str | None:
        job = self._job
        wanted: dict[str, int | None] = {job.clock: 1, job.reset: 1} | dict.fromkeys(job.ties)
        for port in job.ports:
            wanted |= port.widths()
        for name, bits in wanted.items():
            pin = pin_of(self._dut, name)
            if pin is None:
                return f"the design has no port {name}"
            width = len(pin) if hasattr(pin, "__len__") else 1
            if bits not in (None, width):
                return f"the port {name} has {width} bits, but needs {bits}"
        return None

    async def run(self) -> Outcome:
        """Run until the first fault, or to the end."""
        outcome = self.outcome
        outcome.bad_pin = self._bad_pin()
        if outcome.bad_pin is None:
            for name, value in self._job.ties.items():
                pin_of(self._dut, name).value = value
            try:
                for plan in self._job.passes:
                    await self._pass(plan)
                    outcome.finished += 1
            except Fault as fault:
                outcome.fault = fault
                if fault.kind == "data":
                    await self._collect(fault)
        return outcome

    async def _edge(self) -> None:
        self._clock.value = 1
        await self._half
        self._clock.value = 0

    async def _start(self, plan: Pass) -> None:
        ends = [(port, self._stalls[port.name]) for port in self._job.ports]
        self._drivers = [Driver(self._dut, p, s, plan) for p, s in ends if p.kind == "input"]
        self._monitors = [Monitor(self._dut, p, s, plan) for p, s in ends if p.kind != "input"]
        self._first: int | None = None
        self._clock.value, self._reset.value = 0, self._job.reset_level
        for _ in range(RESET_CYCLES):
            await self._half
            await self._edge()
        self._reset.value = 1 - self._job.reset_level
        if self.outcome.finished:
            self.outcome.cycles += RESET_CYCLES

    async def _drive(self, held: bool) -> None:
        for driver in self._drivers:
            driver.drive()
        for monitor in self._monitors:
            monitor.drive(held)
        await self._half

    def _sample_inputs(self, cycle: int) -> bool:
        moved = any([driver.sample(cycle) for driver in self._drivers])  # noqa: C419  (each must sample)
        if moved and self._first is None:
            self._first = cycle
        return moved

    def _since(self, cycle: int) -> int:
        return -1 if self._first is None else cycle - self._first

    async def _pass(self, plan: Pass) -> None:
        await self._start(plan)
        outcome, monitors = self.outcome, self._monitors
        counters: list[Scoreboard | Driver] = [*(m.scoreboard for m in monitors), *self._drivers]
        stopper = next((end for end in counters if end.port.name == plan.stop_port), None)
        timed = next(m.scoreboard for m in monitors if m.port.kind == "output")
        stop_age = self._second + self._interval * (plan.stop_share or 0) // 256 - plan.stop_lead
        held, quiet, longest, age = plan.held, 0, 0, 0
        while True:
            await self._drive(held)
            cycle = outcome.cycles
            moved = self._sample_inputs(cycle)
            for monitor in monitors:
                moved |= monitor.sample(cycle, self._since(cycle))
            await self._edge()
            outcome.cycles += 1
            age += 1
            if not outcome.finished and timed.moved <= timed.port.size < timed.port.count:
                self._second, self._interval = age + 1, self._interval + (timed.moved > 0)
            longest, quiet = (max(longest, quiet), 0) if moved else (longest, quiet + 1)
            if stopper is not None and stopper.moved >= plan.stop_count:
                break
            if plan.stop_share is not None and age >= stop_age:
                break
            if quiet < FULL_AFTER:
                continue
            # A design may work in silence for up to an interval before it has to stop.
            if quiet >= min(self._interval, self._job.hang_cycles // 2):
                held = held and not any(m.scoreboard.waiting and m.holdable for m in monitors)
            late = next((end for end in counters if not end.done), None)
            if late is None and quiet >= max(MIN_DRAIN, 2 * longest):
                break
            if late is not None and quiet >= self._job.hang_cycles:
                raise Fault(
                    "refused" if late.port.kind == "input" else "missing", late.port.name, late.moved, cycle
                )
        for end in counters:
            outcome.moved[end.port.name] += end.moved - plan.first_frame * end.port.size

    async def _collect(self, fault: Fault) -> None:
        """Gather the words that follow a wrong one, unchecked."""
        monitor = next(m for m in self._monitors if m.port.name == fault.signal)
        samples, cycle, quiet = self.outcome.samples, fault.cycle, 0
        wanted = min(SAMPLES, monitor.port.count - fault.beat) if monitor.port.valid else 1
        monitor.scoreboard.waiting = True
        while len(samples) < wanted and quiet < SAMPLE_PATIENCE:
            quiet += 1
            if monitor.valid(self._since(cycle)) and monitor.ready and (word := monitor.word()) is not None:
                samples.append(word)
                quiet = 0
            await self._edge()
            await self._drive(False)
            cycle += 1
            try:
                self._sample_inputs(cycle)
            except Fault:
                return


@cocotb.test()
async def regress(dut: Any) -> None:
    """Run the job that OFDMFX_JOB names, and leave its outcome beside it."""
    path = Path(os.environ["OFDMFX_JOB"])
    outcome = await Bench(dut, Job.load(path)).run()
    outcome.save(path.with_name("outcome.json"))
    assert outcome.bad_pin is None, outcome.bad_pin
    assert outcome.fault is None, outcome.fault
