"""Runs C firmware in a process of its own, and hands its words to the same scoreboard as RTL's."""

import math
import re
import shlex
import signal
import sys
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from cocotb_tb.reference import targets
from cocotb_tb.runners.firmware.build import (
    PROGRAM,
    SANITISERS,
    build,
    has_sanitisers,
    host_compiler,
    require_working,
    run_program,
)
from cocotb_tb.runners.firmware.reference_c import reference_design
from cocotb_tb.runners.firmware.score import PASSES, Record, score
from cocotb_tb.runners.options import Options
from cocotb_tb.runners.result import Result
from cocotb_tb.tools.process import BuildError, Finished
from golden.plumbing.errors import InputError
from vectors.formats.layout import to_bytes
from vectors.sets.stored import CHUNK_WORDS, VectorSet

FRAME_SECONDS = 10
STACK_BYTES = 64 << 10
"""The default limit: twice a C6455's L1D."""
_MIB = 1 << 20


def unsupported(vectors: VectorSet) -> str | None:
    """Say why the reference firmware cannot run this set, if it cannot."""
    if "c" not in targets(vectors.manifest.block):
        return f"{vectors.manifest.block} has no reference firmware (give your own with --dut)"
    if not vectors.block.c64x:
        return (
            "the reference firmware computes only the c64x profile: 16-bit words, 32-bit sums, half-up, "
            "saturate (drop the format settings, or give your own firmware with --dut)"
        )
    return None


def run_firmware(result: Result, vectors: VectorSet, options: Options, folder: Path) -> None:
    """Build, run and judge."""
    if options.design is None and (cause := unsupported(vectors)):
        raise InputError(cause)
    result.design = (
        " ".join(path.name for path in options.design.sources) if options.design else result.design
    )
    _write_inputs(vectors, folder / "inputs.bin")
    longs = _attempt(result, vectors, options, folder)
    if longs and not (result.passed or result.error):
        wide = Result(result.block, result.target)
        _attempt(wide, vectors, replace(options, long_bits=40, dump=None), folder)
        if wide.passed:
            places = ", ".join(longs[:4]) + ", ..." * (len(longs) > 4)
            result.likely_cause = f"it passes only with a long of more than the target's 32 bits ({places})"
            result.advice = "use long long, or --long-bits 40 if you build for the COFF ABI"


def _attempt(result: Result, vectors: VectorSet, options: Options, folder: Path) -> list[str]:
    """Fill in the result, and return the places at which `long` was narrowed."""
    compiler, cflags = host_compiler(), options.cflags
    result.simulator = shlex.join(compiler)
    if cflags is None:
        cflags = ("-O2", "-g", *(SANITISERS if has_sanitisers(compiler) else ()))
    if not any(re.match(r"-fsanitize=.*address", flag) for flag in cflags):
        why = "the compiler lacks them" if options.cflags is None else "--cflags leaves them out"
        result.not_checked.append(f"sanitisers ({why})")
    frames, frame_seconds = vectors.manifest.frames, math.ceil(options.timeout or FRAME_SECONDS)
    limit = options.max_stack or STACK_BYTES
    numbers = {"frames": frames, "passes": len(PASSES), "frame_seconds": frame_seconds}
    numbers["stack_bytes"] = (limit // _MIB + 8) * _MIB
    design = options.design or reference_design(vectors.block, folder)
    built = build(vectors, design, compiler, cflags, options.long_bits, numbers, folder)
    if built.forty_bits or options.long_bits == 40:
        result.not_checked.append("overflow of 40-bit integers (the host gives them 64 bits)")
    done = run_program(folder / PROGRAM, options.timeout or 60 + frame_seconds * 2 * frames)
    _check_harness(done, compiler)

    count = score(result, vectors, options, _noted(result, vectors, _records(folder / "records.bin")))
    stack = re.search(r"ofdmfx-stack: (\d+)", done.log)
    result.stack_bytes = int(stack[1]) if stack else None
    if result.first_mismatch or result.error:
        return built.longs
    if done.status != 0 or not result.passed or result.stack_bytes is None:
        result.passed, result.log = (
            False,
            re.sub(r"(?m)^ofdmfx-.*\n|^Shadow bytes around[\s\S]*", "", done.log),
        )
        result.message = f"in frame {count % frames}: {_ending(done)}"
    elif result.stack_bytes > limit:
        result.passed = False
        result.message = f"it takes {result.stack_bytes:,} bytes of stack, over the limit of {limit:,}"
        result.advice = "move large arrays into scratch, or raise the limit with --max-stack"
    return built.longs


def _check_harness(done: Finished, compiler: tuple[str, ...]) -> None:
    """Refuse to judge a run that the firmware had no part in ending."""
    broken = re.search(r"ofdmfx-broken: (.+)", done.log)
    if broken or "ofdmfx-started" not in done.log or done.status == -signal.SIGKILL:
        require_working(compiler)
        raise BuildError(
            f"the harness for C cannot run: {broken[1] if broken else f'it {done.how}'}", done.log
        )


def _write_inputs(vectors: VectorSet, path: Path) -> None:
    layouts = [vectors.layout(name) for name in vectors.block.ports("input")]
    frames = max(CHUNK_WORDS // max(layout.size for layout in layouts), 1)
    with path.open("wb") as stream:
        for chunks in zip(*(vectors.parts(s.name, frames * s.size) for s in layouts), strict=True):
            rows = [
                to_bytes(parts, s.container_bytes, "real-high", sys.byteorder).reshape(
                    len(parts) // s.size, -1
                )
                for s, parts in zip(layouts, chunks, strict=True)
            ]
            stream.write(np.hstack(rows).tobytes())


def _records(path: Path) -> Iterator[Record]:
    """Yield what each finished frame gave, by name, in the order in which it first came."""
    frame: Record = {}
    with path.open("a+b") as stream:
        stream.seek(0)
        while (line := stream.readline()).endswith(b"\n"):
            name, size = line.decode().rsplit(" ", 1)
            data = stream.read(int(size))
            frame.setdefault(name, bytearray()).extend(data)
            if name == "#frame" and len(data) == int(size):
                yield frame
                frame = {}


def _noted(result: Result, vectors: VectorSet, records: Iterator[Record]) -> Iterator[Record]:
    """Take the harness's own notes, whose names start with #, into the result, and pass the words on."""
    for frame, record in enumerate(records):
        if "#sizes" in record:
            result.state_bytes, result.scratch_bytes = np.frombuffer(record.pop("#sizes"), np.uint64).tolist()
        multiplies = int.from_bytes(record.pop("#frame"), sys.byteorder)
        if frame < vectors.manifest.frames:
            result.multiplies = (result.multiplies or 0) + multiplies
        for name in record.keys() - {*vectors.block.ports("stage"), *vectors.names("output")}:
            raise InputError(f"FX_TAP names {name}, which is not a stored stage (see `ofdmfx show`)")
        yield record


def _ending(done: Finished) -> str:
    found = re.search(r"ofdmfx-fault: (.+)|([^/\s]+: runtime error: .+)|SUMMARY: \w+: (.+)", done.log)
    if found:
        place = re.search(r"SUMMARY: \w+: use-after-poison \S*?([^/\s]+:\d+)", done.log)
        return next(filter(None, found.groups())).strip() + (f" at {place[1]}" if place else "")
    if done.status in (None, -signal.SIGALRM):
        return "the firmware hangs (or is slow: raise --timeout)"
    return f"the firmware {done.how} before its last frame"
