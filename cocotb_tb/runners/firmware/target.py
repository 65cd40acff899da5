"""Regresses firmware on the simulated C64x+, under a cocotb test and the same scoreboard as RTL."""

import io
import pickle
import shutil
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import asdict, dataclass, replace
from itertools import islice
from pathlib import Path

from cocotb_tb.bench.job import Pass
from cocotb_tb.bench.passes import FURTHER, LONG
from cocotb_tb.c64x import Call, Machine, TargetFault, profile
from cocotb_tb.c64x.core.build import library
from cocotb_tb.c64x.core.code import instruction_text
from cocotb_tb.c64x.core.coverage import executed_packets
from cocotb_tb.dut.design import Design
from cocotb_tb.reference.assembly.source import reference_design
from cocotb_tb.runners.firmware.on_target import Caller, Firmware, input_frames, link_firmware
from cocotb_tb.runners.firmware.score import (
    RIVALS,
    Record,
    firmware_passes,
    rival_passes,
    rival_warnings,
    score,
    turns,
)
from cocotb_tb.runners.long_run import Supplied
from cocotb_tb.runners.options import Options
from cocotb_tb.runners.runner import Runner
from cocotb_tb.simulators import launch
from cocotb_tb.tools.process import BuildError, execute
from golden.plumbing.errors import InputError
from vectors.judge.findings import Caution, Fault, Place, Store, Violation
from vectors.judge.observation import Execution, FirmwareFigures, Observation
from vectors.judge.verdict import Verdict
from vectors.sets.files import check_writable, write_whole
from vectors.sets.stored import VectorSet

JOB, SEEN = "job.pickle", "seen.pickle"
_SHELL = Design([Path(__file__).parent / "ofdmfx_c64x.sv"])
_NO_WALL_LIMIT = 10**7  # The limit on cycles ends every run.
_ADVICE = {
    "misaligned": "if the code counts on the chip dropping the low address bits, add --allow-misaligned",
    "overread": "if the code reads ahead on purpose, as TI's -mh lets it, allow that with --overread BYTES",
    "no-return": "if it is only slow, raise --max-cycles",
}


class TargetRunner(Runner):
    """Observes C64x+ code on the simulator. With `fast` it runs in this process, without cocotb."""

    def observe(self) -> Observation:
        options = self.options
        self.execution = replace(self.execution, simulator="the C64x+ simulator")
        if design := options.design:
            self.execution = replace(self.execution, design=" ".join(path.name for path in design.sources))
        else:
            try:
                design = reference_design(self.vectors.block, self.folder)
            except InputError as error:
                raise InputError(f"{error}; give your own code with --dut") from None
        if options.c64x.trace:
            check_writable(options.c64x.trace)
        try:
            self._firmware = link_firmware(self.vectors.block, design)
            library()
        except InputError as error:
            raise BuildError(str(error), "") from None
        self._supplied = firmware_passes(self.vectors, options, self.folder)
        seen = self._session().run(lambda _: None) if options.fast else self._under_cocotb()
        self._telling_call = seen.telling_call
        observed = seen.observation
        if not (observed.faults or observed.error):
            rivalled = replace(self._session(), supplied=rival_passes(self.vectors)).run(lambda _: None)
            observed = replace(observed, warnings=observed.warnings + rival_warnings(rivalled.observation))
        return replace(observed, replay=self.replay)

    def replay(self, vectors: VectorSet) -> Observation:
        supplied = firmware_passes(vectors, self.options, self.folder, FURTHER)
        session = replace(self._session(), vectors=vectors, supplied=supplied)
        return session.run(lambda _: None).observation

    def _session(self) -> "_Session":
        return _Session(
            self.execution, self.vectors, self._supplied, self.options, self._firmware, self.folder
        )

    def _under_cocotb(self) -> "_Seen":
        options, folder = self.options, self.folder
        # The shell has no logic, so the simulator that compiles it soonest is the best.
        simulator = launch.choose(
            options.simulator or ("icarus" if shutil.which("iverilog") else None), _SHELL
        )
        built = launch.build(simulator, _SHELL, "ofdmfx_c64x", folder)
        label = f"{self.execution.simulator}, under cocotb on {simulator}"
        self.execution = replace(self.execution, simulator=label, cached=built.cached)
        (folder / JOB).write_bytes(pickle.dumps(self._session()))
        env = built.env | {"COCOTB_TEST_MODULES": "cocotb_tb.runners.firmware.cocotb_test"}
        done = execute(
            built.command, folder, options.timeout + 60 if options.timeout else _NO_WALL_LIMIT, env
        )
        if not (folder / SEEN).exists():
            raise BuildError(
                f"the cocotb test gave no verdict: {simulator} {done.how} (try --fast)", done.log
            )
        seen: _Seen = pickle.loads((folder / SEEN).read_bytes())
        return seen

    def look_closer(self, verdict: Verdict) -> Verdict:
        """Run up to one frame again, to trace it and to see what stored the wrong word. Runs repeat exactly."""
        vectors, trace, fault = self.vectors, self.options.c64x.trace, verdict.fault
        if verdict.refusal or self._telling_call is None:
            return verdict
        passes = self._supplied.passes
        place, number = fault.place if fault and fault.pass_name else None, self._telling_call
        if fault and place:
            run = next(one for one in passes if one.name == fault.pass_name).runs[0]
            # A tolerance counts the long run's frames from its own start.
            frame = place.frame + (run.first_frame if run.capture == LONG and fault.kind != "range" else 0)
            number = [(turn.pass_name, turn.frame) for turn in turns(passes)].index(
                (str(fault.pass_name), frame)
            )
        elif not trace:
            return verdict
        caller, text = Caller(self._firmware, vectors.block, self.options), io.StringIO()
        watched = place if place and place.signal in vectors.names("output") else None
        with suppress(TargetFault):
            frames = _frames(caller, self._supplied.played, passes)
            for inputs in islice(frames, number):
                caller.frame(inputs)
            caller.machine.trace = text if trace else None
            inputs = next(frames)  # The reset before a first frame is traced too.
            if fault and watched:
                self._watch(caller, fault, watched)
            caller.frame(inputs)
        if trace:
            write_whole(trace, text.getvalue())
            traced = f"{trace}, of frame {next((t.frame for t in islice(turns(passes), number, None)), 0)}"
            verdict = replace(verdict, execution=replace(verdict.execution, trace=traced))
        return _with_the_store(verdict, fault, watched, caller.machine) if fault and watched else verdict

    def _watch(self, caller: Caller, fault: Fault, place: Place) -> None:
        layout = self.vectors.layout(place.signal)
        wrong = [a != b for a, b in zip(fault.expected or (), fault.got or (), strict=True)]
        # The real part is the first in a report, and the last in memory.
        first, count = (len(wrong) - 1 - wrong.index(True), 1) if any(wrong) else (0, layout.width)
        start = (place.index * layout.width + first) * layout.container_bytes
        caller.machine.watch(
            caller.next_buffers[place.signal].address + start, count * layout.container_bytes
        )


@dataclass(frozen=True)
class _Seen:
    """`telling_call` is the frame's call that broke a rule, or else the slowest."""

    observation: Observation
    telling_call: int | None = None


@dataclass(frozen=True)
class _Session:
    """All that a run needs, so that it can be handed to the process of a cocotb test."""

    execution: Execution
    vectors: VectorSet
    supplied: Supplied
    options: Options
    firmware: Firmware
    folder: Path

    def run(self, elapse: Callable[[int], object]) -> _Seen:
        """Run every frame of every pass. `elapse` is told the cycles of each frame."""
        vectors, options, passes = self.vectors, self.options, self.supplied.passes
        calls: list[Call] = []
        stops: list[TargetFault] = []
        frames, deadline = vectors.manifest.frames, time.monotonic() + (options.timeout or _NO_WALL_LIMIT)

        def records(caller: Caller) -> Iterator[Record]:
            try:
                for inputs in _frames(caller, self.supplied.played, passes):
                    call, outputs = caller.frame(inputs)
                    calls.append(call)
                    elapse(call.cycles)
                    yield outputs
                    if time.monotonic() > deadline:
                        raise InputError("the simulation ran out of wall time (raise --timeout)")
            except TargetFault as stop:
                stops.append(stop)

        try:
            caller = Caller(self.firmware, vectors.block, options)
            observed = score(self.execution, vectors, options, self.supplied, records(caller), self.folder)
        except TargetFault as stop:
            return _Seen(Observation(self.execution, faults=(_violation(stop, "at start-up", None),)))
        except InputError as error:
            return _Seen(Observation(self.execution, error=str(error)))
        observed = _measured(observed, caller, calls, frames, options)
        if options.coverage and not observed.faults:
            coverage = executed_packets(caller.machine, self.folder)
            observed = replace(observed, execution=replace(observed.execution, coverage=coverage))
        if not stops or any(fault.place for fault in observed.faults):
            return _Seen(observed, max(range(len(calls)), key=lambda number: calls[number].cycles, default=0))
        turn = next(islice(turns(passes), len(calls), None))
        when = "in reset" if caller.running == "reset" else f"in frame {turn.frame}"
        if turn.pass_name != passes[0].name:
            when += f" ({turn.pass_name})"
        return _Seen(replace(observed, faults=(_violation(stops[0], when, turn.frame),)), len(calls))


def _frames(caller: Caller, vectors: VectorSet, passes: Sequence[Pass]) -> Iterator[Sequence[bytes]]:
    """Yield the inputs of each turn, with a reset before each run."""
    inputs, next_frame = input_frames(vectors), 0
    for turn in turns(passes):
        if turn.after_reset:
            caller.reset()
        if turn.frame != next_frame:
            inputs = islice(input_frames(vectors), turn.frame, None)
        next_frame = turn.frame + 1
        yield (given := next(inputs))
        if turn.pass_name == RIVALS:
            with caller.as_rival():
                if turn.frame % 3 == 0:
                    caller.reset()
                else:
                    caller.frame(given)


def _violation(stop: TargetFault, when: str, frame: int | None) -> Fault:
    found = Violation(frame, stop.what, stop.cycle, stop.address, stop.symbol, stop.packet)
    return Fault(stop.kind, f"{when}: {stop}", advice=_ADVICE.get(stop.kind), violation=found)


def _measured(
    observed: Observation, caller: Caller, calls: list[Call], frames: int, options: Options
) -> Observation:
    program, how = caller.firmware.program, options.c64x
    frame_cycles = modelled = None
    if len(calls) >= frames:  # or else the worst frame may not have run
        frame_cycles = max(call.cycles for call in calls)
        # The second pass finds the caches warm.
        stalls = max((call.memory_stalls for call in calls[frames:] or calls), key=lambda one: one.total)
        modelled = asdict(stalls) | {"total": stalls.total}
    figures = FirmwareFigures(
        state_bytes=len(caller.state.data),
        scratch_bytes=len(caller.scratch.data),
        stack_bytes=caller.machine.stack_used,
        code_bytes=program.size("code"),
        interrupts_off_cycles=caller.machine.state.longest_closed,
        modelled_stall_cycles=modelled,
        profile={"frames": len(calls), **asdict(profile(caller.machine))} if how.profile and calls else None,
    )
    left_out = {
        "stage taps (FX_TAP is empty on the target)": True,
        "silicon (the simulator has not been compared with a chip)": True,
        f"the cycles of your own {', '.join(program.helpers)} (ours were linked)": program.helpers,
        "loads just outside the buffers": how.overread,
        "alignment": how.allow_misaligned,
    }
    cycles = sum(call.cycles for call in calls)
    return replace(
        observed,
        execution=replace(observed.execution, cycles=cycles, frame_cycles=frame_cycles, firmware=figures),
        not_checked=(*observed.not_checked, *filter(left_out.get, left_out)),
        warnings=_interrupt_warnings(caller.machine),
        suspicion=_below_the_stack(caller.machine),
    )


def _interrupt_warnings(machine: Machine) -> tuple[Caution, ...]:
    hazards, program = machine.interrupt_hazards(), machine.program
    if not hazards:
        return ()
    address, register = hazards[0]
    text = f"{instruction_text(program, address)} at <{program.name_of(address)}> reads {register} while a new value"
    text += " is in flight, and an interrupt just before it would let that land"
    if len(hazards) > 1:
        text += f"; so do {len(hazards) - 1:,} more"
    return (Caution("interrupt", text, advice="use another register, or put DINT and RINT round that code"),)


def _below_the_stack(machine: Machine) -> str | None:
    if not (address := machine.state.below_stack):
        return None
    store = f"{instruction_text(machine.program, address)} at <{machine.program.name_of(address)}>"
    return f"{store} stores below the stack pointer, which an interrupt may overwrite at any time, as the bench does"


def _with_the_store(verdict: Verdict, fault: Fault, place: Place, machine: Machine) -> Verdict:
    if machine.watched_store is None:
        unstored = replace(fault, place=replace(place, cycle=None), what=f"{fault.what}  never stored")
        cause = "no instruction stored this word, so it still holds the bench's junk"
        return replace(verdict.with_fault(unstored), likely_cause=cause)
    address, cycle = machine.watched_store
    store = Store(address, machine.program.name_of(address), instruction_text(machine.program, address))
    what = f"{fault.what}  stored at 0x{address:08x} <{store.symbol}> by {store.instruction}"
    return verdict.with_fault(replace(fault, place=replace(place, cycle=cycle, stored_by=store), what=what))
