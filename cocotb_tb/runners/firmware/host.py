"""Runs C firmware in a process of its own, and hands its words to the same scoreboard as RTL's."""

import math
import re
import shlex
import signal
import sys
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice
from pathlib import Path

import numpy as np

from cocotb_tb.bench.passes import FURTHER
from cocotb_tb.dut.design import Design
from cocotb_tb.reference import targets
from cocotb_tb.runners.firmware import coverage
from cocotb_tb.runners.firmware.build import (
    PROGRAM,
    SANITISERS,
    Built,
    build,
    host_compiler,
    require_working,
    run_program,
    why_no_sanitisers,
)
from cocotb_tb.runners.firmware.reference_c import reference_design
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
from cocotb_tb.runners.runner import Rerunner
from cocotb_tb.tools.process import BuildError, Finished
from golden.plumbing.errors import InputError
from vectors.formats.layout import to_bytes
from vectors.judge.budget import STACK_BYTES
from vectors.judge.coverage import Coverage
from vectors.judge.findings import Caution, Fault
from vectors.judge.judge import judge
from vectors.judge.observation import FirmwareFigures, Observation
from vectors.judge.verdict import Verdict
from vectors.sets.stored import CHUNK_WORDS, VectorSet

FRAME_SECONDS = 10
_MIB = 1 << 20


def unsupported(vectors: VectorSet) -> str | None:
    """Say why the reference firmware cannot run this set, if it cannot."""
    if "c" not in targets(vectors.block):
        return f"{vectors.manifest.block} has no reference firmware (give your own with --dut)"
    if not vectors.block.c64x:
        return (
            "the reference firmware computes only the c64x profile: 16-bit words, 32-bit sums, half-up, "
            "saturate (drop the format settings, or give your own firmware with --dut)"
        )
    return None


class HostRunner(Rerunner):
    """Observes C firmware that is compiled for this machine."""

    def build(self) -> None:
        vectors, options = self.vectors, self.options
        if options.design is None and (cause := unsupported(vectors)):
            raise InputError(cause)
        compiler = host_compiler()
        names = " ".join(path.name for path in options.design.sources) if options.design else "reference"
        self.execution = replace(self.execution, design=names, simulator=shlex.join(compiler))
        cflags, left_out = _flags(compiler, options.cflags)
        self._compiler, self._frame_seconds = compiler, math.ceil(options.timeout or FRAME_SECONDS)
        design = options.design or reference_design(vectors.block, self.folder)
        self.built = self._build(design, cflags, self.folder)
        if self.built.forty_bits or options.long_bits == 40:
            left_out.append("overflow of 40-bit integers (the host gives them 64 bits)")
        self._supplied = firmware_passes(vectors, options, self.folder)
        self._design, self._left_out = design, left_out

    def observe(self) -> Observation:
        self.build()
        vectors, options, design, left_out = self.vectors, self.options, self._design, self._left_out
        observed = self._play(vectors, self._supplied)
        if options.coverage and not observed.faults:
            observed = replace(
                observed, execution=replace(observed.execution, coverage=self._measure(design))
            )
        warnings = () if observed.faults else rival_warnings(self._play(vectors, rival_passes(vectors)))
        if lines := ", ".join(dict.fromkeys(self.built.never_compiled)):
            advice = "regress an image from the target's compiler, or choose that branch with -D"
            warnings += (
                Caution("host", f"the host never compiled {lines}, which the target may", advice=advice),
            )
        return replace(
            observed, not_checked=(*left_out, *observed.not_checked), warnings=warnings, replay=self.replay
        )

    def play(self, *, first_pass: bool = False, seconds: float | None = None) -> Observation:
        vectors = self.vectors
        if first_pass:
            return self._play(vectors, Supplied(self._supplied.passes[:1], vectors), seconds)
        observed = self._play(vectors, self._supplied, seconds)
        if self.options.strict and not observed.faults:
            observed = replace(observed, warnings=rival_warnings(self._play(vectors, rival_passes(vectors))))
        return replace(observed, replay=self.replay)

    def replay(self, vectors: VectorSet) -> Observation:
        return self._play(vectors, firmware_passes(vectors, self.options, self.folder, FURTHER))

    def _build(self, design: Design, cflags: tuple[str, ...], folder: Path) -> Built:
        stack_bytes = ((self.options.max_stack or STACK_BYTES) // _MIB + 8) * _MIB
        numbers = {"frame_seconds": self._frame_seconds, "stack_bytes": stack_bytes}
        return build(self.vectors, design, self._compiler, cflags, self.options.long_bits, numbers, folder)

    def _measure(self, design: Design) -> Coverage:
        """Play the last passes again, on a build that counts its lines and is not optimised."""
        gcov = coverage.gcov_for(self._compiler)
        (folder := self.folder / "covered").mkdir()
        built = self._build(design, (*(self.options.cflags or ()), *coverage.FLAGS), folder)
        for name in "inputs.bin", "runs.txt":
            (folder / name).symlink_to((self.folder / name).resolve())
        done = run_program(folder / PROGRAM, self._seconds(self._supplied))
        if done.status != 0:
            raise BuildError(f"the run for coverage did not end well: {_ending(done)}", done.log)
        files = {path for path in built.files if not path.is_relative_to(self.folder.resolve())}
        return coverage.counted_lines(gcov, files, folder)

    def _seconds(self, supplied: Supplied) -> float:
        frames = sum(run.frames for one in supplied.passes for run in one.runs)
        return self.options.timeout or 60 + self._frame_seconds * frames

    def _play(self, vectors: VectorSet, supplied: Supplied, seconds: float | None = None) -> Observation:
        passes = supplied.passes
        runs, rival = [run for one in passes for run in one.runs], int(passes[0].name == RIVALS)
        _write_inputs(supplied.played, self.folder / "inputs.bin")
        (self.folder / "runs.txt").write_text(
            "".join(f"{run.first_frame} {run.frames} {rival}\n" for run in runs)
        )
        done = run_program(self.folder / PROGRAM, seconds or self._seconds(supplied))
        _check_harness(done, self._compiler)

        notes = _Notes(vectors)
        records = notes.taken_from(_records(self.folder / "records.bin"))
        observed = score(self.execution, vectors, self.options, supplied, records, self.folder)
        stack = re.search(r"ofdmfx-stack: (\d+)", done.log)
        figures = replace(notes.figures, stack_bytes=int(stack[1]) if stack else None)
        faults = observed.faults
        if not any(fault.place for fault in faults) and (faults or done.status != 0 or not stack):
            log = re.sub(r"(?m)^ofdmfx-.*\n|^Shadow bytes around[\s\S]*", "", done.log)
            frame = next((turn.frame for turn in islice(turns(passes), notes.frames, None)), 0)
            faults = (Fault("stopped", f"in frame {frame}: {_ending(done)}", log=log),)
        return replace(observed, execution=replace(observed.execution, firmware=figures), faults=faults)

    def look_closer(self, verdict: Verdict) -> Verdict:
        """If `long` was narrowed to the target's 32 bits, see whether that is all that is wrong."""
        if verdict.fault is None or not (longs := self.built.longs):
            return verdict
        (folder := self.folder / "wide").mkdir()
        wide = HostRunner(self.vectors, replace(self.options, long_bits=40), folder)
        if not judge(self.vectors, wide.observe(), self.options.demands).passed:
            return verdict
        places = ", ".join(longs if len(longs) <= 4 else [*longs[:4], "..."])
        return replace(
            verdict,
            likely_cause=f"it passes only with a long of more than the target's 32 bits ({places})",
            advice="use long long, or --long-bits 40 if you build for the COFF ABI",
        )


def _flags(compiler: tuple[str, ...], given: tuple[str, ...] | None) -> tuple[tuple[str, ...], list[str]]:
    """Return the compiler's flags, and what they leave unchecked."""
    if given is not None:
        sanitised = any(re.match(r"-fsanitize=.*address", flag) for flag in given)
        return given, [] if sanitised else ["sanitisers (--cflags leaves them out)"]
    if why := why_no_sanitisers(compiler):
        return ("-O2", "-g"), [f"sanitisers ({why})"]
    return ("-O2", "-g", *SANITISERS), []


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


class _Notes:
    """Gathers the harness's own notes, whose names start with #, and counts the frames."""

    def __init__(self, vectors: VectorSet) -> None:
        self._vectors, self.figures, self.frames = vectors, FirmwareFigures(), 0

    def taken_from(self, records: Iterator[Record]) -> Iterator[Record]:
        """Pass the words on."""
        known = {*self._vectors.block.ports("stage"), *self._vectors.names("output")}
        for record in records:
            if "#sizes" in record:
                state, scratch = np.frombuffer(record.pop("#sizes"), np.uint64).tolist()
                self.figures = replace(self.figures, state_bytes=state, scratch_bytes=scratch)
            multiplies = int.from_bytes(record.pop("#frame"), sys.byteorder)
            if self.frames < self._vectors.manifest.frames:
                self.figures = replace(self.figures, multiplies=(self.figures.multiplies or 0) + multiplies)
            for name in record.keys() - known:
                raise InputError(f"FX_TAP names {name}, which is not a stored stage (see `ofdmfx show`)")
            self.frames += 1
            yield record


def _ending(done: Finished) -> str:
    found = re.search(r"ofdmfx-fault: (.+)|([^/\s]+: runtime error: .+)|SUMMARY: \w+: (.+)", done.log)
    if found:
        place = re.search(r"SUMMARY: \w+: use-after-poison \S*?([^/\s]+:\d+)", done.log)
        return next(filter(None, found.groups())).strip() + (f" at {place[1]}" if place else "")
    if done.status in (None, -signal.SIGALRM):
        return "the firmware hangs (or is slow: raise --timeout)"
    return f"the firmware {done.how} before its last frame"
