"""Turns a vector set, a design and its port map into the job for a bench."""

import shutil
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from cocotb_tb.bench.job import FULL_RATE, HANG_CYCLES, RESET_CYCLES, Job, Pass
from cocotb_tb.bench.passes import FIRST, LONG_BEATS, LONG_FRAMES, Planner, least_long_frames
from cocotb_tb.bench.ports import all_ports, playing, reformatted
from cocotb_tb.bench.referee import misfit
from cocotb_tb.bench.script import free_running, spare_beats
from cocotb_tb.bench.wiring import Port
from cocotb_tb.dut.data_files import place_data
from cocotb_tb.dut.design import Design
from cocotb_tb.dut.pins import Declared, root
from cocotb_tb.dut.portmap import PortMap
from cocotb_tb.dut.systemverilog import Module
from cocotb_tb.dut.timing import Timing
from cocotb_tb.dut.vhdl import Entity
from cocotb_tb.reference.rtl_design import reference_design, reference_timing
from cocotb_tb.runners.long_run import supply
from cocotb_tb.runners.options import Options
from golden.plumbing.errors import InputError, unknown
from vectors.sets.stored import VectorSet


@dataclass(frozen=True)
class Plan:
    """A job, what it runs on, and the checks that it leaves out.

    `played` is the set itself, or a longer one that starts with the same frames. `long_run` is as `supply` gives it.
    `beats_in_reset` is a pass whose fault is only a warning.
    """

    job: Job
    design: Design
    top: str
    unit: Entity | Module
    pins: Declared
    played: VectorSet
    left_out: list[str]
    long_run: VectorSet | None
    beats_in_reset: Pass


def top_pins(design: Design, top: str) -> tuple[Entity | Module, Declared]:
    """Return the top unit and its pins."""
    if entity := Entity.find(design, top):
        return entity, entity.pins(design.parameters)
    module = Module.find(design, top)
    return module, module.pins()


def make_plan(vectors: VectorSet, options: Options, folder: Path) -> Plan:
    """Plan a regression, and put the set's tables and the design's data files in `folder`."""
    block, port_map = vectors.block, options.port_map
    design = options.design or reference_design(block, folder)
    top, values = design.find_top(block.name), block.parameters()
    if options.block_parameters:
        known: dict[str, int | str] = {n: values[n] for n in design.declared_parameters(top) if n in values}
        design = replace(design, parameters=known | design.parameters)
    formulas = port_map.formulas(vectors.names("output"))
    timing = options.timing or (
        Timing(formulas, values) if options.design or formulas else reference_timing(block)
    )
    for path in map(vectors.hex_path, vectors.names("table")):
        shutil.copyfile(path, folder / path.name)
    place_data(design, folder)

    unit, pins = top_pins(design, top)
    ports, left_out = all_ports(vectors, port_map, timing, pins), []
    # A stage tap is optional: it is checked if the design has any pin of it.
    ports = [p for p in ports if p.kind != "tap" or any(root(pin) in pins for pin in p.pins())]
    own_formats = [port for port in ports if reformatted(vectors, port)]
    exact = options.exact(vectors) and not own_formats
    if not exact and any(port.kind == "tap" for port in ports):
        ports = [port for port in ports if port.kind != "tap"]
        left_out.append("stage taps (they are compared bit for bit)")
    for port in (port for port in own_formats if port.kind == "input"):
        if port.shift < 0 or port.bits - port.shift < vectors.layout(port.name).bits:
            left_out.append(
                f"the exact words of {port.name} (they are rounded and saturated to its own format)"
            )

    waits = [max(port.latency or 0, port.interval or 0) for port in ports]
    waits.append(timing.value("longest") or 0)  # the bound of a design whose time depends on its data
    job = Job(
        tuple(ports),
        (),
        exact,
        options.seed,
        clocks=_rates(port_map, pins),
        resets=port_map.resets,
        ties=port_map.tie,
        setup=port_map.setup,
        # The engine in VHDL has run on GHDL alone.
        in_hdl=not port_map.setup
        and (isinstance(unit, Module) or (options.simulator or "ghdl").lower() == "ghdl"),
    )
    if job.slowness > 1 and any(port.latency is not None for port in ports):
        raise InputError(
            "with clocks of several rates, no beat is due in one exact cycle (leave out the timing)"
        )
    job = replace(
        job,
        hang_cycles=options.hang_cycles or max(HANG_CYCLES, 2 * max(waits)) * job.slowness,
        reset_cycles=(port_map.reset_cycles or RESET_CYCLES) * job.slowness,
        reset_grace=(port_map.reset_cycles or 1) * job.slowness,
    )
    check_pins(job, pins)
    planner = _planner(vectors, options, job)
    passes, taps = _passes(planner, options, job, left_out), any(port.kind == "tap" for port in ports)
    supplied = supply(vectors, passes, folder, exact=exact, symbols=job.symbols, stages=taps)
    job = replace(job, passes=supplied.passes, ports=tuple(playing(port, supplied.played) for port in ports))
    left_out += _unchecked(job)
    return Plan(
        job, design, top, unit, pins, supplied.played, left_out, supplied.long_run, planner.beats_in_reset()
    )


def _rates(port_map: PortMap, pins: Declared) -> dict[str, int]:
    """The standard clock is not needed where the ports name their own, and the design lacks it."""
    clocks, mhz = port_map.clocks, port_map.mhz
    if len(clocks) > 1 and "clock" not in port_map.model_fields_set and clocks[0] not in pins:
        clocks = clocks[1:]
    return {pin: round(FULL_RATE * mhz[pin] / max(mhz.values())) if mhz else FULL_RATE for pin in clocks}


def check_pins(job: Job, pins: Declared) -> None:
    """Refuse a pin that the design lacks, or has with another direction or width."""
    if not pins.sure:
        return
    advice = "rename it, or map it with --ports; `ofdmfx scaffold BLOCK --dut FILE -o DIR` drafts a map"
    driven = job.driven_pins()
    for pin in job.widths():
        if (root(pin) if pins.caseless and "(" in pin else pin) not in pins:
            raise InputError(f"the design has no port {pin} ({advice})")
        if pins.get(pin) is None and (members := pins.members(pin)):
            raise InputError(
                f"the port {pin} is a record, an interface or an array (name its members in the port map, "
                f"such as {members[-1]!r})"
            )
        is_input = (root(pin).lower() if pins.caseless else pin) in pins.inputs
        if is_input != (pin in driven) and pin not in pins.undirected:
            raise InputError(
                f"the port {pin} must be an {'input' if pin in driven else 'output'} (mend the port map)"
            )
    for pin, value in job.ties.items():
        if value >> (pins.get(pin) or 64):
            raise InputError(f"tie.{pin} is {value}, which that port cannot hold")
    if cause := misfit(job, pins):
        raise InputError(cause)


def _planner(vectors: VectorSet, options: Options, job: Job) -> Planner:
    manifest = vectors.manifest
    frames = (manifest.trial or manifest.frames) // job.symbols
    return Planner(
        job.ports,
        frames,
        manifest.independent_frames,
        options.seed,
        known_frames=frames if manifest.trial or not (job.exact or manifest.independent_frames) else None,
        resets=job.reset is not None,
        stated_reset=options.port_map.reset_cycles is not None,
        long_frames=options.long_frames or least_long_frames(vectors.block.settle),
        long_beats=options.long_beats or LONG_BEATS,
        trials=manifest.trial and manifest.frames // manifest.trial,
    )


def _passes(planner: Planner, options: Options, job: Job, left_out: list[str]) -> Sequence[Pass]:
    if not options.stalls and not options.only_passes:
        left_out.append(
            "input gaps, back-pressure, resets in mid-frame, the long run and power-up states (turned off)"
        )
        return [planner.first()]
    passes = {one.name: one for one in planner.all()}
    left_out += planner.left_out
    if planner.long_frames < LONG_FRAMES or planner.long_beats < LONG_BEATS:
        left_out.append(f"a run of {LONG_FRAMES} frames and {LONG_BEATS:,} beats (it was shortened)")
    spelt = {name.replace("-", " "): name for name in passes}
    for name in options.only_passes:
        if name.replace("-", " ") not in spelt:
            raise unknown("pass", name, passes)
    # The other passes of an inexact design are held to the words of its first.
    wanted = {spelt[name.replace("-", " ")] for name in options.only_passes}
    wanted |= {FIRST} if wanted and (not job.exact or options.dump or options.budget_us) else set()
    if wanted and len(wanted) < len(passes):
        left_out.append(f"{len(passes) - len(wanted)} other passes (--pass was given)")
    return [one for name, one in passes.items() if name in wanted or not wanted]


def _unchecked(job: Job) -> list[str]:
    outputs: list[Port] = [port for port in job.ports if port.kind == "output"]
    left_out = (
        [] if any(port.latency is not None for port in outputs) else ["exact cycles (no latency was given)"]
    )
    if unmarked := [port.name for port in outputs if spare_beats(port, free_running(job)) is None]:
        left_out.append(f"extra beats on {' and '.join(unmarked)} (no pin would show them)")
    if len(job.clocks) > 1:
        left_out.append(
            "metastability, and other phases of the clocks (their edges fall on those of the fastest)"
        )
    if any(port.user for port in outputs):
        left_out.append("the value of user (it must only hold during a stall)")
    if job.reset_grace > job.slowness and any(map(job.quiet_in_reset, outputs)):
        left_out.append(
            f"valid in the first {job.reset_grace} cycles of a reset (reset_cycles allows for them)"
        )
    return left_out
