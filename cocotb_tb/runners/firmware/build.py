"""Builds firmware and its harness for the host. A compiler that does not work is never the design's fault."""

import math
import os
import re
import resource
import shlex
import tempfile
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path

from cocotb_tb.dut.design import Design, stem
from cocotb_tb.reference import DSP
from cocotb_tb.runners.firmware.dialect import rewrite
from cocotb_tb.runners.firmware.unshipped import files_read, never_compiled
from cocotb_tb.templates import render
from cocotb_tb.tools.process import BuildError, Finished, compile_with, execute, require
from golden.plumbing.errors import InputError
from vectors.formats.c_source import CONFIG_HEADER
from vectors.sets.export import firmware_header
from vectors.sets.stored import VectorSet

# The C64x+ shifts a negative integer left as it does any other. A count out of range is still a fault.
SANITISERS = ("-fsanitize=address,undefined", "-fno-sanitize=shift-base", "-fno-sanitize-recover=all")
# A fake stack would hide the firmware's own, and lazy binding would add to it.
ENV = {
    "ASAN_OPTIONS": "detect_leaks=0:allow_user_segv_handler=1:detect_stack_use_after_return=0",
    "LD_BIND_NOW": "1",
}
PROGRAM = "firmware"
_LACKS_BUILT_INS = re.compile(
    r"(?:implicit declaration of|undeclared) function ._|__int40_t|__float2_t|TSC[LH]"
)


@dataclass
class Built:
    """What the sources turned out to hold."""

    longs: list[str] = field(default_factory=list)  # the places at which `long` was narrowed
    forty_bits: bool = False
    never_compiled: list[str] = field(default_factory=list)  # the lines that only another compiler would see
    files: set[Path] = field(default_factory=set)  # the sources and their headers


def host_compiler() -> tuple[str, ...]:
    """Return the command in CC, or gcc."""
    try:
        command = shlex.split(os.environ.get("CC", "")) or ["gcc"]
    except ValueError as error:
        raise InputError(f"CC is not a command: {error} (close the quotation)") from None
    require(command[0], "install gcc, or set CC")
    return tuple(command)


def run_program(path: Path, seconds: float) -> Finished:
    """Run what a compiler made, which may be missing or no program at all."""
    try:
        return execute([path], path.parent, seconds, ENV)
    except OSError as error:
        return Finished(127, f"its program does not start: {error.strerror}")


@cache
def _trouble(command: tuple[str, ...]) -> str | None:
    """Say what goes wrong when a command builds and runs the smallest program."""
    with tempfile.TemporaryDirectory() as name:
        (Path(name) / "empty.c").write_text(
            '#include <stdio.h>\nint main(void) { return puts("works") < 0; }\n'
        )
        try:
            done = execute([*command, "empty.c", "-o", "empty"], Path(name), 120)
        except OSError as error:
            return error.strerror
        done = run_program(Path(name) / "empty", 60) if done.status == 0 else done
        if done.status == 0 and "works" in done.log:
            return None
        return next(filter(None, map(str.strip, done.log.splitlines())), f"it {done.how} in silence")


def why_no_sanitisers(compiler: tuple[str, ...]) -> str | None:
    """Say why a compiler's sanitisers do not work here, if they do not."""
    if _trouble((*compiler, *SANITISERS)) is None:
        return None
    if resource.getrlimit(resource.RLIMIT_AS)[0] != resource.RLIM_INFINITY:
        return "they reserve terabytes of addresses, which the limit of ulimit -v forbids"
    return "the compiler lacks them"


def require_working(compiler: tuple[str, ...]) -> None:
    """Refuse a compiler that cannot make the smallest program."""
    if cause := _trouble(compiler):
        raise InputError(
            f"the compiler {shlex.join(compiler)} cannot build any program: {cause} (mend it, or set CC)"
        )


def build(
    vectors: VectorSet,
    design: Design,
    compiler: tuple[str, ...],
    cflags: tuple[str, ...],
    long_bits: int,
    harness: dict[str, int],
    folder: Path,
) -> Built:
    """Make `PROGRAM` in `folder`. `harness` has the template's numbers."""
    block, header = vectors.block, firmware_header(vectors.block)
    if design.top:
        header = re.sub(rf"(#define fx_\w+) {stem(block.name)}_", rf"\1 {design.top}_", header)
    (folder / CONFIG_HEADER).write_text(header)
    ports = [vectors.layout(name) for role in ("input", "output") for name in block.ports(role)]
    stage_words = sum(math.prod(s.shape or ()) for s in block.ports("stage").values())
    (folder / "harness.c").write_text(render("harness.c", ports=ports, stage_words=stage_words, **harness))
    # The set's header comes first, so that a stale copy beside the user's source cannot take its place.
    text = [
        "-include",
        CONFIG_HEADER,
        "-include",
        "fx_target.h",
        "-D_DEFAULT_SOURCE",
        "-DFX_BENCH",
        "-D_LITTLE_ENDIAN",
    ]
    text += [f"-I{path.resolve()}" for path in (folder, *design.includes, DSP / "lib", DSP / "host")]
    text.append(f"-DFX_LONG_BITS={long_bits}")
    macros = [f"-D{name}={value}" for name, value in design.defines.items()]  # the harness must not see these
    # With no PIE and its buffers mapped low, an address fits 32 bits, as on the target.
    code = [
        "-std=c99",
        "-fsigned-char",
        "-fno-pie",
        "-Werror=implicit-function-declaration",
        "-Wno-unknown-pragmas",
    ]
    command, built = [*compiler, *code, *cflags], Built()
    try:
        objects = [
            _compile(path.resolve(), f"unit{index}", command, text + macros, long_bits, built, folder)
            for index, path in enumerate(design.sources)
            if path.suffix != ".h"
        ]
        compile_with(
            [
                *compiler,
                *code,
                *text,
                *objects,
                "harness.c",
                *cflags,
                "-no-pie",
                "-pthread",
                "-o",
                PROGRAM,
                "-lm",
            ],
            folder,
        )
    except (BuildError, OSError):
        require_working(compiler)
        raise
    return built


def _compile(
    source: Path, name: str, command: list[str], text: list[str], long_bits: int, built: Built, folder: Path
) -> str:
    """Return the object of one source. TI's built-ins are added only if missed: a file may bring its own."""
    if source.suffix.lower() != ".c":
        return str(source)

    def attempt(*more: str) -> None:
        compile_with([*command, *text, *more, "-xc", "-E", "-dD", source, "-o", f"{name}.i"], folder)
        plain = (folder / f"{name}.i").read_text("latin-1")
        found = rewrite(plain, long_bits == 32)
        if found.text is not None:
            (folder / f"{name}.i").write_text(found.text, "latin-1")
        unit = [*text, *more, "-xc", str(source)] if found.text is None else [f"{name}.i"]
        compile_with([*command, "-c", *unit, "-o", f"{name}.o"], folder)
        built.longs += found.longs
        built.never_compiled += never_compiled(plain, folder)
        built.files |= files_read(plain, folder)
        built.forty_bits |= "int40_t" in source.read_text("latin-1")

    try:
        attempt()
    except BuildError as error:
        if not _LACKS_BUILT_INS.search(error.log.replace("\u2018", "'")):
            raise
        attempt("-include", str(DSP / "host" / "c6x.h"))
    return f"{name}.o"
