"""Runs the bench on RTL: builds it, and starts a simulation for each power-up."""

import re
import xml.etree.ElementTree as ElementTree
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from dataclasses import replace
from functools import partial
from pathlib import Path

from cocotb_tb.bench import hdl_engine
from cocotb_tb.bench.job import JOB, OUTCOME, STARTED, Job, Pass
from cocotb_tb.bench.passes import FIRST, FURTHER, trial_runs
from cocotb_tb.bench.ports import own_layout, playing
from cocotb_tb.bench.referee import Outcome, Referee
from cocotb_tb.bench.trace import LOG, MARK, STOP, Log
from cocotb_tb.dut.pins import root
from cocotb_tb.runners.captured import captured, later_runs
from cocotb_tb.runners.map_advice import port_map_lines
from cocotb_tb.runners.options import Options
from cocotb_tb.runners.outcomes import fault_of, with_beats, with_timing
from cocotb_tb.runners.rtl.plan import Plan, make_plan
from cocotb_tb.runners.runner import Runner
from cocotb_tb.simulators import launch
from cocotb_tb.simulators.messages import complaint_pattern
from cocotb_tb.tools.process import BuildError, Finished, execute
from golden.plumbing.errors import InputError
from vectors.judge.findings import Fault
from vectors.judge.observation import Observation
from vectors.sets.stored import VectorSet


class RtlRunner(Runner):
    """Observes RTL in a simulator."""

    def observe(self) -> Observation:
        options = self.options
        plan = make_plan(self.vectors, options, self.folder)
        simulator = launch.choose(options.simulator, plan.design)
        self.execution = replace(
            self.execution,
            design=plan.top if options.design else self.execution.design,
            simulator=simulator,
            simulator_tested=simulator in launch.TESTED,
        )
        job, no_power_ups = _with_power_ups(plan.job, simulator, options)
        self._plan = plan
        self._simulation = simulation = _Simulation(plan, simulator, options, self.folder)
        self.execution = replace(self.execution, cached=simulation.built.cached)
        fault = self._first_fault(simulation, job)
        words = captured(self.vectors, job, self.folder, FIRST)
        layouts = {name: one.layout for name, one in words.items()}
        return Observation(
            self.execution,
            words,
            later_runs(plan.played, job, self.folder),
            faults=(fault,) if fault else (),
            not_checked=(*plan.left_out, *no_power_ups),
            suspicion=_undriven_input(plan, options),
            port_map_lines=partial(
                port_map_lines, vectors=self.vectors, layouts=layouts, port_map=options.port_map
            ),
            replay=self.replay,
            input_layouts={p.name: own_layout(self.vectors, p) for p in job.ports if p.kind == "input"},
        )

    def replay(self, vectors: VectorSet) -> Observation:
        job, manifest = self._plan.job, vectors.manifest
        trial = manifest.trial or manifest.frames
        runs = trial_runs(trial // job.symbols, manifest.frames // trial, FURTHER)
        job = replace(job, ports=tuple(playing(p, vectors) for p in job.ports), passes=(Pass(FURTHER, runs),))
        if job.in_hdl:
            hdl_engine.write_beats(job, self.folder)
        try:
            fault = next(filter(None, (self._simulation.play(part)[1] for part in simulations(job))), None)
        except BuildError as error:
            return Observation(self.execution, error=str(error), log=error.log)
        faults = (replace(fault, pass_name=None),) if fault else ()
        return Observation(self.execution, captured(vectors, job, self.folder, FURTHER), faults=faults)

    def _first_fault(self, simulation: "_Simulation", job: Job) -> Fault | None:
        for index, part in enumerate(simulations(job)):
            outcome, fault = simulation.play(part)
            self.execution = with_timing(with_beats(self.execution, part, outcome), part, outcome)
            if self.options.waves is not None and (index == 0 or fault):
                kept = launch.fetch_waves(self.folder, self.options.waves)
                self.execution = replace(self.execution, waves=str(kept) if kept else None)
            if fault is None:
                continue
            # What an earlier pass left behind may be part of the cause, so the replay is tried before it is offered.
            failed = tuple(one for one in part.passes[1:] if one.name == fault.pass_name)
            if failed and job.reset and simulation.play(replace(part, passes=failed))[1] is None:
                cause = "that pass alone finds no fault, so state from an earlier one survives reset"
                return replace(fault, needs_earlier_passes=True, likely_cause=cause)
            return fault
        return None


def _undriven_input(plan: Plan, options: Options) -> str | None:
    """Name an input that the bench leaves alone. A whole stream under our own names is one for other settings."""
    driven = [pin.lower() if plan.entity else pin for pin in plan.job.widths()]
    for name in () if plan.job.setup else sorted(plan.pins.inputs):
        other_stream = not options.port_map.ports and re.fullmatch(r"s_\w+_t(data|valid|last)", name)
        if not other_stream and not any(root(pin) == name for pin in driven):
            return f"nothing drives the input {name} (give it a value under tie in the port map)"
    return None


def simulations(job: Job) -> Iterator[Job]:
    """Split a job at each power-up. Without a reset, every run needs one."""
    if job.reset is None:
        yield from (replace(job, passes=(replace(one, runs=(run,)),)) for one, run in job.runs)
        return
    if together := tuple(one for one in job.passes if not one.power_up):
        yield replace(job, passes=together)
    yield from (replace(job, passes=(one,)) for one in job.passes if one.power_up)


def _with_power_ups(job: Job, simulator: str, options: Options) -> tuple[Job, list[str]]:
    """Leave out the power-up states where the simulator cannot be given them, and say so."""
    passes = tuple(one for one in job.passes if not one.power_up)
    if simulator == "verilator" or (simulator == "icarus" and not options.fast) or passes == job.passes:
        return job, []
    how = "leave out --fast" if simulator == "icarus" else f"{simulator} starts registers as unknown"
    if not passes:
        raise InputError(f"the power-up passes cannot run here ({how})")
    return replace(job, passes=passes), [f"power-up states ({how})"]


class _Simulation:
    """A design that is built with its bench, and can be started again and again."""

    def __init__(self, plan: Plan, simulator: str, options: Options, folder: Path) -> None:
        self._plan, self._options, self._folder, self._simulator = plan, options, folder, simulator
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

    def play(self, job: Job) -> tuple[Outcome, Fault | None]:
        """Simulate the passes of one power-up. A simulation that can give no verdict raises `BuildError`."""
        seconds = self._options.timeout or self._usual_seconds(job)
        done, outcome = self._simulate(job, seconds)
        started = (self._folder / (LOG if self._options.fast else STARTED)).exists()
        if not done.complaint and done.status is not None and (not started or done.status < 0 or not outcome):
            raise BuildError(f"{self._simulator} {done.how} with no verdict: {done.first_error}", done.log)
        if "error during elaboration" in done.log:
            raise BuildError(f"the design does not build: {done.complaint or done.first_error}", done.log)
        outcome = outcome or Outcome()
        if outcome.error:
            raise BuildError(outcome.error, done.log if outcome.bench_broke else "")
        fault = fault_of(self._plan.played, job, outcome)
        if outcome.fault or not (fault or done.complaint or not self._ended_well(done)):
            return outcome, fault
        return outcome, _stopped(job, outcome, done, seconds, finished=fault is None)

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
            done = execute(command, folder, seconds, self.built.env, complaint_pattern(self._simulator))
            return done, Outcome.load(folder / OUTCOME)
        referee, log = Referee(job, folder), Log(folder, job.ports)
        with ThreadPoolExecutor(1) as pool:
            running = pool.submit(
                execute, command, folder, seconds, self.built.env, complaint_pattern(self._simulator)
            )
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


def _stopped(job: Job, outcome: Outcome, done: Finished, seconds: float, finished: bool) -> Fault:
    """Describe a simulation that complained, or that did not end as the bench ends it."""
    marks = re.findall(rf"^{MARK} (\d+)$", done.log.partition(done.complaint or "\0")[0], re.MULTILINE)
    run = max(int(marks[-1]) if marks else 0, 0 if done.complaint else len(outcome.runs) - 1)
    name, log = job.runs[run][0].name, re.sub(rf"(?m)^{MARK} \d+\n", "", done.log)
    if done.complaint:
        what = f"an assertion or an error fired in the pass {name}: {done.complaint}"
        return Fault("assertion", what, pass_name=name, log=log)
    what = f"the simulator {done.how} {'after' if finished else 'before'} the bench's last check, in the pass {name}"
    slow = f"a loop with no delay, or a slow design (raise --timeout from {seconds:.3g} s)"
    return Fault("stopped", what, pass_name=name, likely_cause=slow if done.status is None else None, log=log)
