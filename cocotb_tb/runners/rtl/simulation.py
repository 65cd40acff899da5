"""A design that is built with its bench, and the simulations that play a job on it."""

import re
import xml.etree.ElementTree as ElementTree
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from dataclasses import replace
from functools import partial
from pathlib import Path

from cocotb_tb.bench import hdl_engine, vhdl_engine
from cocotb_tb.bench.job import JOB, OUTCOME, STARTED, Job
from cocotb_tb.bench.referee import Outcome, Referee
from cocotb_tb.bench.trace import ARMED, LOG, MARK, STOP, Log
from cocotb_tb.dut.data_files import supply
from cocotb_tb.dut.syntax import checks_constants
from cocotb_tb.dut.vhdl import Entity
from cocotb_tb.runners.options import Options
from cocotb_tb.runners.outcomes import fault_of
from cocotb_tb.runners.rtl.plan import Plan
from cocotb_tb.simulators import ghdl, launch
from cocotb_tb.simulators.messages import complaint_pattern, missing_files, place_of
from cocotb_tb.tools.process import BuildError, Finished, execute
from golden.plumbing.errors import InputError
from vectors.judge.findings import Fault


def simulations(job: Job) -> Iterator[Job]:
    """Split a job at each power-up. Without a reset, every run needs one."""
    if job.reset is None:
        yield from (replace(job, passes=(replace(one, runs=(run,)),)) for one, run in job.runs)
        return
    if together := tuple(one for one in job.passes if not one.power_up):
        yield replace(job, passes=together)
    yield from (replace(job, passes=(one,)) for one in job.passes if one.power_up)


class Simulation:
    """A design that is built with its bench, and can be started again and again."""

    def __init__(self, plan: Plan, simulator: str, options: Options, folder: Path) -> None:
        self.plan, self._options, self.folder, self.simulator = plan, options, folder, simulator
        self.excused: str | None = None  # an assertion that fired before the first reset had acted
        design, top, job, waves = plan.design, plan.top, plan.job, options.waves is not None
        if options.fast and not job.in_hdl:
            cause = "a port map with no setup" if job.setup else "GHDL, for VHDL"
            raise InputError(f"--fast needs {cause} (leave it out)")
        if isinstance(plan.unit, Entity):
            standard = (
                ghdl.revision(design, top, folder) if simulator == "ghdl" else design.standard or "2008"
            )
            design = replace(design, standard=standard)
            if job.in_hdl:
                design, top = vhdl_engine.write_engine(job, design, plan.unit, folder)
            else:
                design, top = plan.unit.shelled(design, job.widths(), folder)
        else:
            design, top = plan.unit.shelled(design, job.widths(), job.driven_pins(), folder)
            if job.in_hdl:
                dump = launch.WAVES if waves and (options.fast or simulator == "icarus") else None
                hdl_engine.write_engine(job, design, top, plan.pins, folder, waves=dump)
                design, top = design.beside(top, folder / hdl_engine.SOURCE), hdl_engine.TOP
        access: launch.Access = "none" if options.fast else "handovers" if job.in_hdl else "all"
        self.built = launch.build(
            self.simulator,
            design,
            top,
            folder,
            access=access,
            waves=waves,
            vhdl=isinstance(plan.unit, Entity),
        )

    def play(self, job: Job, seconds: float | None = None) -> tuple[Outcome, Fault | None]:
        """Simulate the passes of one power-up. A simulation that can give no verdict raises `BuildError`."""
        seconds = seconds or self._options.timeout or self._usual_seconds(job)
        done, outcome = self._simulate(job, seconds)
        while missing := missing_files(done.log):
            for name in missing:
                supply(name, self.plan.design, self.folder)
            done, outcome = self._simulate(job, seconds)
        done = self._with_early_complaints(done)
        started = (self.folder / (LOG if self._options.fast else STARTED)).exists()
        if not done.complaint and done.status is not None and (not started or done.status < 0 or not outcome):
            raise BuildError(f"{self.simulator} {done.how} with no verdict: {done.first_error}", done.log)
        if "error during elaboration" in done.log:
            raise BuildError(f"the design does not build: {done.complaint or done.first_error}", done.log)
        outcome = outcome or Outcome()
        if outcome.error:
            raise BuildError(outcome.error, done.log if outcome.bench_broke else "")
        fault = fault_of(self.plan.played, job, outcome)
        if outcome.fault or not (fault or done.complaint or not self._ended_well(done)):
            return outcome, fault
        return outcome, _stopped(job, outcome, done, seconds, finished=fault is None)

    def _with_early_complaints(self, done: Finished) -> Finished:
        """Before the first reset has acted, registers hold what the bench made up, so their assertions do not count.

        One that checks constants does, and so does one that ends the simulation.
        """
        for complaint in done.early_complaints:
            place = place_of(complaint, self.plan.design)
            if not done.marked or (place and checks_constants(*place)):
                return replace(done, complaint=complaint)
            self.excused = self.excused or complaint
        return done

    def _simulate(self, job: Job, seconds: float) -> tuple[Finished, Outcome | None]:
        folder, state = self.folder, job.passes[0].power_up
        for path in (
            *map(folder.joinpath, (LOG, STOP, STARTED, OUTCOME, "results.xml")),
            *folder.glob("*.trace"),
        ):
            path.unlink(missing_ok=True)
        if job.in_hdl:
            hdl_engine.write_runs(job, folder)
        replace(job, deposit=state if self.simulator == "icarus" else None).save(folder / JOB)
        command = [*self.built.command, *launch.power_up(self.simulator, state, job.seed)]
        watched = partial(
            execute,
            command,
            folder,
            seconds,
            self.built.env,
            complaint_pattern(self.simulator),
            ARMED.encode(),
        )
        if not self._options.fast:
            done = watched()
            return done, Outcome.load(folder / OUTCOME)
        referee, log = Referee(job, folder), Log(folder, job.ports)
        with ThreadPoolExecutor(1) as pool:
            running = pool.submit(watched)
            try:
                while not referee.over and wait([running], 0.02).not_done:
                    referee.follow(log)
                referee.follow(log)
            finally:
                (folder / STOP).touch()
        return running.result(), referee.give_up()

    def _usual_seconds(self, job: Job) -> float:
        frame = max(max(port.beats, port.interval or 0, port.latency or 0) for port in job.ports)
        return 300 + sum(run.frames for _, run in job.runs) * frame / 200

    def _ended_well(self, done: Finished) -> bool:
        """A cocotb test can fail, or not run, while the simulator exits with 0, so read its own results too."""
        if done.status != 0 or self._options.fast:
            return done.status == 0
        try:
            cases = list(ElementTree.parse(self.folder / "results.xml").iter("testcase"))
        except (OSError, ElementTree.ParseError):
            return False
        return len(cases) == 1 and not any(child.tag in ("failure", "error", "skipped") for child in cases[0])


def _stopped(job: Job, outcome: Outcome, done: Finished, seconds: float, finished: bool) -> Fault:
    """Describe a simulation that complained, or that did not end as the bench ends it."""
    marks = re.findall(rf"^{MARK} (\d+)$", done.log.partition(done.complaint or "\0")[0], re.MULTILINE)
    run = max(int(marks[-1]) if marks else 0, 0 if done.complaint else len(outcome.runs) - 1)
    name, log = job.runs[run][0].name, re.sub(rf"(?m)^({MARK} \d+|{ARMED})\n", "", done.log)
    if done.complaint:
        what = f"an assertion or an error fired in the pass {name}: {done.complaint}"
        return Fault("assertion", what, pass_name=name, log=log)
    what = f"the simulator {done.how} {'after' if finished else 'before'} the bench's last check, in the pass {name}"
    slow = f"a loop with no delay, or a slow design (raise --timeout from {seconds:.3g} s)"
    return Fault("stopped", what, pass_name=name, likely_cause=slow if done.status is None else None, log=log)
