"""Runs C firmware in a process of its own, and hands its words to the same scoreboard as RTL's."""

import math
import os
import re
import signal
import sys
import tempfile
from collections.abc import Iterator
from functools import cache
from pathlib import Path

import numpy as np

from cocotb_tb.design import DSP, Design, stem, targets
from cocotb_tb.firmware.score import PASSES, Record, score
from cocotb_tb.options import Options
from cocotb_tb.process import Finished, compile_with, execute, require
from cocotb_tb.render import render
from cocotb_tb.result import Result
from golden.errors import InputError
from vectors.formats.c_source import CONFIG_HEADER
from vectors.formats.layout import to_bytes
from vectors.sets.export import firmware_header
from vectors.sets.stored import CHUNK_WORDS, VectorSet

SANITISERS = ("-fsanitize=address,undefined", "-fno-sanitize-recover=all")
FRAME_SECONDS = 10
_ENV = {"ASAN_OPTIONS": "detect_leaks=0:allow_user_segv_handler=1"}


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
    design, cflags, timeout = options.design, options.cflags, options.timeout
    if design is None and (cause := unsupported(vectors)):
        raise InputError(cause)
    result.design = " ".join(path.name for path in design.sources) if design else result.design
    compiler = result.simulator = os.environ.get("CC", "gcc")
    require(compiler, "install gcc, or set CC")
    if cflags is None:
        sanitised = _has_sanitisers(compiler)
        cflags = ("-O2", "-g", *(SANITISERS if sanitised else ()))
        result.not_checked += [] if sanitised else ["sanitisers (the compiler lacks them)"]
    frame_seconds = math.ceil(timeout or FRAME_SECONDS)
    _build(vectors, design, [compiler, *cflags], frame_seconds, folder)
    _write_inputs(vectors, folder / "inputs.bin")
    done = execute(["./firmware"], folder, timeout or 60 + frame_seconds * 2 * vectors.manifest.frames, _ENV)

    frames = score(result, vectors, options, _noted(result, vectors, _records(folder / "records.bin")))
    if result.first_mismatch is None and (done.status != 0 or not result.passed):
        result.passed, result.log = False, done.log
        result.message = f"in frame {frames % vectors.manifest.frames}: {_ending(done)}"


@cache
def _has_sanitisers(compiler: str) -> bool:
    with tempfile.TemporaryDirectory() as name:
        (Path(name) / "empty.c").write_text("int main(void) { return 0; }\n")
        steps = [compiler, *SANITISERS, "empty.c"], ["./a.out"]
        return all(execute(step, Path(name), 60, _ENV).status == 0 for step in steps)


def _build(
    vectors: VectorSet, design: Design | None, compiler: list[str], frame_seconds: int, folder: Path
) -> None:
    block = vectors.block
    design = design or Design([DSP / f"{stem(block.name)}.c"])
    header = firmware_header(block)
    if design.top:
        header = re.sub(rf"(#define fx_\w+) {stem(block.name)}_", rf"\1 {design.top}_", header)
    (folder / CONFIG_HEADER).write_text(header)
    ports = [vectors.layout(name) for role in ("input", "output") for name in block.ports(role)]
    values = {
        "ports": ports,
        "frames": vectors.manifest.frames,
        "passes": len(PASSES),
        "frame_seconds": frame_seconds,
    }
    (folder / "harness.c").write_text(render("harness.c", **values))
    # The set's header comes first, so that a stale copy beside the user's source cannot take its place.
    options = [
        "-std=c99",
        "-D_DEFAULT_SOURCE",
        "-DFX_BENCH",
        "-Werror=implicit-function-declaration",
        "-include",
        CONFIG_HEADER,
    ]
    options += [f"-I{path.resolve()}" for path in (folder, *design.includes, DSP / "lib")]
    options += [f"-D{name}={value}" for name, value in design.defines.items()]
    sources = [path.resolve() for path in design.sources if path.suffix != ".h"]
    compile_with(
        [compiler[0], *options, *compiler[1:], *sources, "harness.c", "-o", "firmware", "-lm"], folder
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
        return next(filter(None, found.groups())).strip()
    if done.status in (None, -signal.SIGALRM):
        return "the firmware hangs (or is slow: raise --timeout)"
    return f"the firmware {done.how} before its last frame"
