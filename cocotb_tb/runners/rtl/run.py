"""Runs the bench on RTL: builds it, and starts a simulation for each power-up."""

import re
from dataclasses import replace
from functools import partial
from pathlib import Path

from cocotb_tb.bench import hdl_engine
from cocotb_tb.bench.job import Job, Pass
from cocotb_tb.bench.passes import FIRST, FURTHER, trial_runs
from cocotb_tb.bench.ports import own_layout, playing
from cocotb_tb.dut.data_files import DEPTH
from cocotb_tb.dut.pins import CLOCK, root
from cocotb_tb.runners.captured import captured, later_runs
from cocotb_tb.runners.map_advice import port_map_lines
from cocotb_tb.runners.options import Options
from cocotb_tb.runners.outcomes import with_beats, with_timing
from cocotb_tb.runners.rtl.cautions import borrowed_modules, cautions
from cocotb_tb.runners.rtl.coverage import measure
from cocotb_tb.runners.rtl.plan import Plan, make_plan
from cocotb_tb.runners.rtl.simulation import Simulation, simulations
from cocotb_tb.runners.runner import Rerunner
from cocotb_tb.simulators import launch
from cocotb_tb.tools.process import BuildError
from golden.plumbing.errors import InputError
from vectors.judge.findings import Caution, Fault
from vectors.judge.observation import Observation
from vectors.sets.stored import VectorSet


class RtlRunner(Rerunner):
    """Observes RTL in a simulator."""

    def __init__(self, vectors: VectorSet, options: Options, folder: Path) -> None:
        super().__init__(vectors, options, folder.resolve().joinpath(*["in"] * DEPTH))
        self.folder.mkdir(parents=True, exist_ok=True)

    def build(self) -> None:
        options = self.options
        plan = make_plan(self.vectors, options, self.folder)
        simulator = launch.choose(options.simulator, plan.design)
        if options.coverage and simulator != "verilator":
            raise InputError(
                f"--coverage of RTL needs Verilator, and so Verilog, not {simulator} (leave it out)"
            )
        self.execution = replace(
            self.execution,
            design=plan.top if options.design else self.execution.design,
            simulator=simulator,
            simulator_tested=simulator in launch.TESTED,
        )
        job, left_out = _with_power_ups(plan.job, simulator, options)
        if options.design and (borrowed := borrowed_modules(plan.design, simulator)):
            left_out.append(
                f"your own {', '.join(sorted(path.stem for path in borrowed))} (ours were borrowed)"
            )
        self._plan = plan
        self._simulation = simulation = Simulation(plan, simulator, options, self.folder)
        self.execution = replace(self.execution, cached=simulation.built.cached)
        left_out += [f"any instance of {name} (it has no entity)" for name in simulation.built.unbound]
        self._job, self._left_out, self._as_built, self._beats_replaced = job, left_out, self.execution, False

    def observe(self) -> Observation:
        self.build()
        simulation, job, options = self._simulation, self._job, self.options
        fault = self._first_fault(job)
        if options.coverage and not fault:
            self.execution = replace(self.execution, coverage=measure(simulation, job, options))
        return self._observed(job, fault, () if fault else tuple(cautions(simulation, job, options)))

    def play(self, *, first_pass: bool = False, seconds: float | None = None) -> Observation:
        job, self.execution = self._job, self._as_built
        if self._beats_replaced:
            hdl_engine.write_beats(job, self.folder)
            self._beats_replaced = False
        if first_pass:
            job = replace(job, passes=job.passes[:1])
            return replace(
                self._observed(job, self._first_fault(job, seconds, explain=False), ()), replay=None
            )
        fault = self._first_fault(job, seconds, explain=False)
        wanted = self.options.strict and not fault
        return self._observed(
            job, fault, tuple(cautions(self._simulation, job, self.options)) if wanted else ()
        )

    def _observed(self, job: Job, fault: Fault | None, warnings: tuple[Caution, ...]) -> Observation:
        plan, simulation, options, left_out = self._plan, self._simulation, self.options, list(self._left_out)
        if simulation.excused:
            left_out.append(f"assertions before the first reset had acted (one fired: {simulation.excused})")
        words = captured(self.vectors, job, self.folder, FIRST)
        layouts = {name: one.layout for name, one in words.items()}
        return Observation(
            self.execution,
            words,
            later_runs(plan.long_run, job, self.folder) if plan.long_run else (),
            faults=(fault,) if fault else (),
            warnings=warnings,
            not_checked=(*plan.left_out, *left_out),
            suspicion=_unbound(simulation) or _undriven_input(plan, options),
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
            self._beats_replaced = True
        try:
            fault = next(filter(None, (self._simulation.play(part)[1] for part in simulations(job))), None)
        except BuildError as error:
            return Observation(self.execution, error=str(error), log=error.log)
        faults = (replace(fault, pass_name=None),) if fault else ()
        return Observation(self.execution, captured(vectors, job, self.folder, FURTHER), faults=faults)

    def _first_fault(self, job: Job, seconds: float | None = None, explain: bool = True) -> Fault | None:
        simulation = self._simulation
        for index, part in enumerate(simulations(job)):
            outcome, fault = simulation.play(part, seconds)
            self.execution = with_timing(with_beats(self.execution, part, outcome), part, outcome)
            if self.options.waves is not None and (index == 0 or fault):
                kept = launch.fetch_waves(self.folder, self.options.waves)
                self.execution = replace(self.execution, waves=str(kept) if kept else None)
            if fault is None:
                continue
            # What an earlier pass left behind may be part of the cause, so the replay is tried before it is offered.
            failed = tuple(one for one in part.passes[1:] if one.name == fault.pass_name)
            if explain and failed and job.reset and simulation.play(replace(part, passes=failed))[1] is None:
                cause = "that pass alone finds no fault, so state from an earlier one survives reset"
                return replace(fault, needs_earlier_passes=True, likely_cause=cause)
            return fault
        return None


def _unbound(simulation: Simulation) -> str | None:
    names = ", ".join(simulation.built.unbound)
    return (
        f"no entity was found for the component {names} (give it with --dut or --library)" if names else None
    )


def _undriven_input(plan: Plan, options: Options) -> str | None:
    """Name an input that the bench leaves alone. A whole stream under our own names is one for other settings."""
    used = [pin.lower() if plan.pins.caseless else pin for pin in plan.job.widths()]
    used += [member for pin in used for member in plan.pins.members(pin)] + [root(pin) for pin in used]
    left = [name for name in sorted(plan.pins.inputs - plan.pins.undirected) if not plan.pins.members(name)]
    # An interface's own clock and reset follow the ports that have their names.
    left = [name for name in left if name not in used and name.partition(".")[2] not in used]
    for name in () if plan.job.setup else sorted(left, key=lambda name: not re.search(CLOCK, name, re.I)):
        if options.port_map.ports or not re.fullmatch(r"s_\w+_t(data|valid|last)", name):
            remedy = "list it under clock" if re.search(CLOCK, name, re.I) else "give it a value under tie"
            return f"nothing drives the input {name} ({remedy} in the port map)"
    return None


def _with_power_ups(job: Job, simulator: str, options: Options) -> tuple[Job, list[str]]:
    """Leave out the power-up states where the simulator cannot be given them, and say so."""
    passes = tuple(one for one in job.passes if not one.power_up)
    if simulator == "verilator" or (simulator == "icarus" and not options.fast) or passes == job.passes:
        return job, []
    how = "leave out --fast" if simulator == "icarus" else f"{simulator} starts registers as unknown"
    if not passes:
        raise InputError(f"the power-up passes cannot run here ({how})")
    return replace(job, passes=passes), [f"power-up states ({how})"]
