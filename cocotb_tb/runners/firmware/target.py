"""Regresses firmware on the simulated C64x+, under a cocotb test and the same scoreboard as RTL."""

import io
import pickle
import re
import shutil
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import asdict, replace
from itertools import islice
from pathlib import Path
from typing import Any

from cocotb_tb.c64x import Call, Machine, TargetFault, profile
from cocotb_tb.c64x.core.build import library
from cocotb_tb.c64x.core.code import instruction_text
from cocotb_tb.dut.design import Design
from cocotb_tb.reference.assembly.source import reference_design
from cocotb_tb.runners.firmware.host import STACK_BYTES
from cocotb_tb.runners.firmware.on_target import Caller, Firmware, input_frames, link_firmware
from cocotb_tb.runners.firmware.score import PASSES, Record, score
from cocotb_tb.runners.options import Options
from cocotb_tb.runners.result import Result
from cocotb_tb.simulators import launch
from cocotb_tb.tools.process import BuildError, execute
from golden.plumbing.errors import InputError
from vectors.sets.files import check_writable, write_whole
from vectors.sets.stored import VectorSet

JOB, VERDICT = "job.pickle", "verdict.pickle"
_SHELL = Design([Path(__file__).parent / "ofdmfx_c64x.sv"])
_NO_WALL_LIMIT = 10**7  # The limit on cycles ends every run.


def run_target(result: Result, vectors: VectorSet, options: Options, folder: Path) -> None:
    """Link, run and judge. With `fast` it runs in this process, without cocotb."""
    result.simulator = "the C64x+ simulator"
    if design := options.design:
        result.design = " ".join(path.name for path in design.sources)
    else:
        try:
            design = reference_design(vectors.block, folder)
        except InputError as error:
            raise InputError(f"{error}; give your own code with --dut") from None
    if options.c64x.trace:
        check_writable(options.c64x.trace)
    try:
        firmware = link_firmware(vectors.block, design)
        library()
    except InputError as error:
        raise BuildError(str(error), "") from None
    if options.fast:
        check(result, vectors, options, firmware, lambda _: None)
    else:
        _under_cocotb(result, vectors, options, firmware, folder)


def _under_cocotb(
    result: Result, vectors: VectorSet, options: Options, firmware: Firmware, folder: Path
) -> None:
    # The shell has no logic, so the simulator that compiles it soonest is the best.
    simulator = launch.choose(options.simulator or ("icarus" if shutil.which("iverilog") else None), _SHELL)
    built = launch.build(simulator, _SHELL, "ofdmfx_c64x", folder)
    result.simulator, result.cached = f"{result.simulator}, under cocotb on {simulator}", built.cached
    how = replace(options.c64x, trace=options.c64x.trace and options.c64x.trace.absolute())
    options = replace(options, dump=options.dump and options.dump.absolute(), c64x=how)
    (folder / JOB).write_bytes(pickle.dumps((result, vectors.folder.absolute(), options, firmware)))
    env = built.env | {"COCOTB_TEST_MODULES": "cocotb_tb.runners.firmware.cocotb_test"}
    done = execute(built.command, folder, options.timeout + 60 if options.timeout else _NO_WALL_LIMIT, env)
    if not (folder / VERDICT).exists():
        raise BuildError(f"the cocotb test gave no verdict: {simulator} {done.how} (try --fast)", done.log)
    vars(result).update(vars(pickle.loads((folder / VERDICT).read_bytes())))


def check(
    result: Result, vectors: VectorSet, options: Options, firmware: Firmware, elapse: Callable[[int], object]
) -> None:
    """Run every frame of every pass, and fill in the result. `elapse` is told the cycles of each frame."""
    calls: list[Call] = []
    faults: list[TargetFault] = []
    frames, deadline = vectors.manifest.frames, time.monotonic() + (options.timeout or _NO_WALL_LIMIT)

    def records(caller: Caller) -> Iterator[Record]:
        try:
            for inputs in _frames(caller, vectors):
                call, outputs = caller.frame(inputs)
                calls.append(call)
                elapse(call.cycles)
                yield outputs
                if time.monotonic() > deadline:
                    raise InputError("the simulation ran out of wall time (raise --timeout)")
        except TargetFault as fault:
            faults.append(fault)

    try:
        caller = Caller(firmware, vectors.block, options)
        score(result, vectors, options, records(caller))
    except TargetFault as fault:
        _fail(result, fault, "at start-up", None)
        return
    except InputError as error:
        result.passed, result.error = False, str(error)
        return
    _measure(result, caller, calls, frames, options)
    shown = max(range(len(calls)), key=lambda number: calls[number].cycles, default=0)
    if faults and not result.first_mismatch:
        shown = len(calls)
        function = "reset" if caller.running == "reset" else f"frame {shown % frames}"
        _fail(result, faults[0], f"in {function}" + f" ({PASSES[1]})" * (shown >= frames), shown % frames)
    elif wrong := result.first_mismatch:
        shown = wrong["frame"] + frames * (wrong.get("pass") == PASSES[1])
    elif result.passed and (result.stack_bytes or 0) > (limit := options.max_stack or STACK_BYTES):
        result.passed = False
        result.message = f"it takes {result.stack_bytes:,} bytes of stack, over the limit of {limit:,}"
        result.advice = "move large arrays into scratch, or raise the limit with --max-stack"
    if result.first_mismatch or options.c64x.trace:
        _look_again(result, vectors, options, Caller(firmware, vectors.block, options), shown)


def _frames(caller: Caller, vectors: VectorSet) -> Iterator[Sequence[bytes]]:
    """Yield the inputs of each frame of each pass, with a reset before each pass."""
    for _ in PASSES:
        caller.reset()
        yield from input_frames(vectors)


def _fail(result: Result, fault: TargetFault, when: str, frame: int | None) -> None:
    result.passed, result.error, result.message = False, None, f"{when}: {fault}"
    result.fault = {
        "frame": frame,
        **{key: getattr(fault, key) for key in ("what", "cycle", "address", "symbol", "packet")},
    }
    if "misaligned" in fault.what:
        result.advice = "if the code counts on the chip dropping the low address bits, add --allow-misaligned"
    elif "outside" in fault.what and " read of" in fault.what:
        result.advice = (
            "if the code reads ahead on purpose, as TI's -mh lets it, allow that with --overread BYTES"
        )
    elif "no return" in fault.what:
        result.advice = "if it is only slow, raise --max-cycles"


def _measure(result: Result, caller: Caller, calls: list[Call], frames: int, options: Options) -> None:
    program = caller.firmware.program
    result.state_bytes, result.scratch_bytes = len(caller.state.data), len(caller.scratch.data)
    result.stack_bytes, result.code_bytes = caller.machine.stack_used, program.size("code")
    result.cycles = sum(call.cycles for call in calls)
    if len(calls) >= frames:  # or else the worst frame may not have run
        result.frame_cycles = max(call.cycles for call in calls)
        # The second pass finds the caches warm.
        stalls = max(
            (call.memory_stalls for call in calls[frames:] or calls), key=lambda stalls: stalls.total
        )
        result.modelled_stall_cycles = asdict(stalls) | {"total": stalls.total}
    if options.c64x.profile and calls:
        result.profile = {"frames": len(calls), **asdict(profile(caller.machine))}
    result.not_checked += ["stage taps (FX_TAP is empty on the target)"] * bool(result.passed)
    result.not_checked += ["silicon (the simulator has not been compared with a chip)"] * bool(result.passed)
    if program.helpers:
        result.not_checked.append(f"the cycles of your own {', '.join(program.helpers)} (ours were linked)")
    if options.c64x.overread or options.c64x.allow_misaligned:
        allowed = {
            "loads just outside the buffers": options.c64x.overread,
            "alignment": options.c64x.allow_misaligned,
        }
        result.not_checked += filter(allowed.get, allowed)


def _look_again(result: Result, vectors: VectorSet, options: Options, caller: Caller, number: int) -> None:
    """Run up to one frame again, to trace it and to see what stored the wrong word. Runs repeat exactly."""
    machine, wrong, text = caller.machine, result.first_mismatch, io.StringIO()
    watched = wrong is not None and wrong["signal"] in vectors.names("output")
    with suppress(TargetFault):
        frames = _frames(caller, vectors)
        for inputs in islice(frames, number):
            caller.frame(inputs)
        machine.trace = text if options.c64x.trace else None
        inputs = next(frames)  # The reset before a first frame is traced too.
        if wrong and watched:
            layout = vectors.layout(wrong["signal"])
            parts = [a != b for a, b in zip(wrong.get("expected", ()), wrong.get("got", ()), strict=True)]
            # The real part is the first in a report, and the last in memory.
            first, count = (len(parts) - 1 - parts.index(True), 1) if any(parts) else (0, layout.width)
            start = (wrong["index"] * layout.width + first) * layout.container_bytes
            machine.watch(
                caller.next_buffers[wrong["signal"]].address + start, count * layout.container_bytes
            )
        caller.frame(inputs)
    if options.c64x.trace:
        write_whole(options.c64x.trace, text.getvalue())
        result.trace = f"{options.c64x.trace}, of frame {number % vectors.manifest.frames}"
    if wrong and watched:
        _name_the_store(result, wrong, machine)


def _name_the_store(result: Result, wrong: dict[str, Any], machine: Machine) -> None:
    store = machine.watched_store
    result.message = re.sub(
        r"  cycle [\d,]+", f"  cycle {store[1]:,}" if store else "", result.message, count=1
    )
    if store is None:
        wrong["cycle"] = wrong["stored_by"] = None
        result.message += "  never stored"
        result.likely_cause = "no instruction stored this word, so it still holds the bench's junk"
        return
    (address, wrong["cycle"]), program = store, machine.program
    symbol, instruction = program.name_of(address), instruction_text(program, address)
    wrong["stored_by"] = {"address": address, "symbol": symbol, "instruction": instruction}
    result.message += f"  stored at 0x{address:08x} <{symbol}> by {instruction}"
