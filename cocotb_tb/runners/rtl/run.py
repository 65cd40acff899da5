"""Runs the bench on RTL: builds it, starts a simulation for each power-up, and gathers the verdict."""

import re
import xml.etree.ElementTree as ElementTree
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from dataclasses import replace
from pathlib import Path

from cocotb_tb.bench import hdl_engine
from cocotb_tb.bench.job import JOB, OUTCOME, STARTED, Job, Pass
from cocotb_tb.bench.referee import Outcome, Referee
from cocotb_tb.bench.trace import LOG, MARK, STOP, Log
from cocotb_tb.runners.options import Options
from cocotb_tb.runners.result import Result
from cocotb_tb.runners.rtl.plan import Plan, make_plan
from cocotb_tb.runners.verdict import judge, weigh_captured
from cocotb_tb.simulators import launch
from cocotb_tb.tools.process import BuildError, Finished, execute
from golden.plumbing.errors import InputError
from vectors.sets.stored import VectorSet


def run_rtl(result: Result, vectors: VectorSet, options: Options, folder: Path) -> None:
    """Build, simulate and judge."""
    plan = make_plan(vectors, options, folder)
    result.design, result.not_checked = plan.top if options.design else result.design, plan.left_out
    result.simulator = launch.choose(options.simulator, plan.design)
    result.simulator_tested = result.simulator in launch.TESTED
    job = _with_power_ups(plan.job, result, options)
    simulation = _Simulation(plan, result, options, folder)
    result.cached = simulation.built.cached

    for index, part in enumerate(simulations(job)):
        failed = simulation.judge(result, part)
        if options.waves is not None and (index == 0 or not result.passed):
            kept = launch.fetch_waves(folder, options.waves)
            result.waves = str(kept) if kept else None
        if not result.passed:
            break
    result.replay_pass = failed.name if failed else None
    if failed and failed is not part.passes[0] and job.reset:
        # What an earlier pass left behind may be part of the cause, so the replay is tried before it is offered.
        alone = Result(result.block, result.target)
        simulation.judge(alone, replace(part, passes=(failed,)))
        if alone.passed:
            result.replay_pass = None
            result.likely_cause = (
                "that pass alone finds no fault, so state from an earlier one survives reset"
            )
    if not result.error:
        weigh_captured(result, vectors, plan.played, options, job, folder)
    spare = (
        sorted(plan.pins.inputs - {n.lower() if plan.entity else n for n in job.widths()})
        if not job.setup
        else []
    )
    spare = [
        name
        for name in spare
        if not any(pin.lower().startswith((f"{name}.", f"{name}(")) for pin in job.widths())
    ]
    if spare and not (result.passed or result.error or result.likely_cause):
        result.likely_cause = (
            f"nothing drives the input {spare[0]} (give it a value under tie in the port map)"
        )


def simulations(job: Job) -> Iterator[Job]:
    """Split a job at each power-up. Without a reset, every run needs one."""
    if job.reset is None:
        yield from (replace(job, passes=(replace(one, runs=(run,)),)) for one, run in job.runs)
        return
    if together := tuple(one for one in job.passes if not one.power_up):
        yield replace(job, passes=together)
    yield from (replace(job, passes=(one,)) for one in job.passes if one.power_up)


def _with_power_ups(job: Job, result: Result, options: Options) -> Job:
    """Leave out the power-up states where the simulator cannot be given them."""
    if result.simulator == "verilator" or (result.simulator == "icarus" and not options.fast):
        return job
    passes = tuple(one for one in job.passes if not one.power_up)
    how = (
        "leave out --fast"
        if result.simulator == "icarus"
        else f"{result.simulator} starts registers as unknown"
    )
    if not passes:
        raise InputError(f"the power-up passes cannot run here ({how})")
    result.not_checked += [f"power-up states ({how})"] * (len(passes) < len(job.passes))
    return replace(job, passes=passes)


class _Simulation:
    """A design that is built with its bench, and can be started again and again."""

    def __init__(self, plan: Plan, result: Result, options: Options, folder: Path) -> None:
        self._plan, self._options, self._folder, self._simulator = plan, options, folder, result.simulator
        design, top, job, waves = plan.design, plan.top, plan.job, options.waves is not None
        if options.fast and not job.in_hdl:
            cause = "a Verilog or SystemVerilog design" if plan.entity else "a port map with no setup"
            raise InputError(f"--fast needs {cause} (leave it out)")
        if job.in_hdl:
            dumped = waves and (options.fast or self._simulator == "icarus")
            hdl_engine.write_engine(
                job, design, top, plan.pins, folder, waves=launch.WAVES if dumped else None
            )
            design = replace(design, sources=[*design.sources, folder / hdl_engine.SOURCE], parameters={})
            top = hdl_engine.TOP
        elif plan.entity:
            design, top = plan.entity.shelled(design, job.widths(), folder)
        access: launch.Access = "none" if options.fast else "handovers" if job.in_hdl else "all"
        self.built = launch.build(
            self._simulator, design, top, folder, access=access, waves=waves, vhdl=plan.entity is not None
        )

    def judge(self, result: Result, job: Job) -> Pass | None:
        """Simulate the passes of one power-up, add them to the result, and return the one that failed, if any."""
        seconds = self._options.timeout or self._usual_seconds(job)
        done, outcome = self._simulate(job, seconds)
        started = (self._folder / (LOG if self._options.fast else STARTED)).exists()
        if not done.complaint and done.status is not None and (not started or done.status < 0 or not outcome):
            raise BuildError(f"{self._simulator} {done.how} with no verdict: {done.first_error}", done.log)
        if "error during elaboration" in done.log:
            raise BuildError(f"the design does not build: {done.complaint or done.first_error}", done.log)
        outcome = outcome or Outcome()
        judge(result, self._plan.played, job, outcome)
        if result.error:
            result.log = done.log if "broke" in result.error else ""
            return None
        if result.first_mismatch:
            return job.runs[len(outcome.runs)][0]
        if result.passed and not done.complaint and self._ended_well(done):
            return None
        marks = re.findall(rf"^{MARK} (\d+)$", done.log.partition(done.complaint or "\0")[0], re.MULTILINE)
        failed = job.runs[
            max([int(marks[-1]) if marks else 0, 0 if done.complaint else len(outcome.runs) - 1])
        ][0]
        when = f"{'after' if result.passed else 'before'} the bench's last check"
        result.passed, result.log = False, re.sub(rf"(?m)^{MARK} \d+\n", "", done.log)
        if done.complaint:
            result.message = f"an assertion or an error fired in the pass {failed.name}: {done.complaint}"
        else:
            result.message = f"the simulator {done.how} {when}, in the pass {failed.name}"
        if done.status is None and not done.complaint:
            result.likely_cause = (
                f"a loop with no delay, or a slow design (raise --timeout from {seconds:.3g} s)"
            )
        return failed

    def _simulate(self, job: Job, seconds: float) -> tuple[Finished, Outcome | None]:
        folder, state = self._folder, job.passes[0].power_up
        for path in (
            *map(folder.joinpath, (LOG, STOP, STARTED, OUTCOME, "results.xml")),
            *folder.glob("*.trace"),
        ):
            path.unlink(missing_ok=True)
        if job.in_hdl:
            hdl_engine.write_runs(job, folder)
        replace(job, deposit=state if self._simulator == "icarus" else None).save(folder / JOB)
        command = [*self.built.command, *launch.power_up(self._simulator, state, job.seed)]
        if not self._options.fast:
            done = execute(command, folder, seconds, self.built.env, launch.COMPLAINT)
            return done, Outcome.load(folder / OUTCOME)
        referee, log = Referee(job, folder), Log(folder, job.ports)
        with ThreadPoolExecutor(1) as pool:
            running = pool.submit(execute, command, folder, seconds, self.built.env, launch.COMPLAINT)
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
            cases = list(ElementTree.parse(self._folder / "results.xml").iter("testcase"))
        except (OSError, ElementTree.ParseError):
            return False
        return len(cases) == 1 and not any(child.tag in ("failure", "error", "skipped") for child in cases[0])
