"""Compiles the core with the host's C compiler, once, and loads it."""

import ctypes
import hashlib
import os
import platform
import shlex
import sys
import tempfile
from contextlib import suppress
from ctypes import c_int, c_int64, c_uint32, c_void_p
from functools import cache
from pathlib import Path

from cocotb_tb.c64x.core.lower import ZERO, generated_sources
from cocotb_tb.tools.process import cache_folder, execute, keep, require, restore
from golden.plumbing.errors import InputError

_FLAGS = ("-std=gnu11", "-O2", "-fwrapv", "-shared", "-fPIC")


class State(ctypes.Structure):
    """The start of `machine` in machine.h."""

    _fields_ = [
        ("r", c_uint32 * (ZERO + 2)),
        ("control", c_uint32 * 32),
        *((name, c_uint32) for name in ("pc", "fault_address", "fault_detail", "fault_other")),
        ("issuing", c_uint32 * 10),
        *(
            (name, c_uint32)
            for name in ("watch_start", "watch_size", "watch_writer", "tracing", "traced", "may_misalign")
        ),
        *((name, c_uint32) for name in ("stack_base", "stack_size", "stack_low", "below_stack")),
        *((name, c_int64) for name in ("longest_closed", "cycles", "watch_cycle", "cross_stalls")),
        ("stall_sixths", c_int64 * 3),
        ("trace", c_uint32 * 4 * (1 << 14)),
    ]


@cache
def library() -> ctypes.CDLL:
    """Return the core."""
    if sys.byteorder != "little":
        raise InputError("the C64x+ simulator needs a little-endian host")
    here = Path(__file__).parent
    sources = {path.name: path.read_text() for path in sorted(here.glob("*.[ch]"))} | generated_sources()
    key = hashlib.sha256(
        repr((sources, _FLAGS, platform.machine(), platform.libc_ver())).encode()
    ).hexdigest()
    cached = cache_folder() / "c64x" / f"{key[:32]}.so"
    with tempfile.TemporaryDirectory(prefix="ofdmfx-core-") as name:
        built = Path(name) / "core.so"
        if restore(cached, built):
            with suppress(OSError):
                return _load(built)
        compiler = shlex.split(os.environ.get("CC") or "gcc")
        require(compiler[0], "the C64x+ simulator is built with it: install gcc, or set CC")
        for file, text in sources.items():
            built.with_name(file).write_text(text)
        done = execute([*compiler, *_FLAGS, "core.c", "-o", built.name], built.parent, 600)
        try:
            core = _load(built)
        except (OSError, AttributeError) as error:
            cause = next((line for line in done.log.splitlines() if "error" in line), error)
            raise InputError(
                f"{compiler[0]} cannot build the C64x+ simulator: {cause} (set CC to gcc or clang)"
            ) from None
        keep(built, cached)
        return core


def _load(path: Path) -> ctypes.CDLL:
    core = ctypes.CDLL(str(path))
    core.c64x_new.restype = c_void_p
    core.c64x_free.argtypes = core.c64x_settle.argtypes = [c_void_p]
    core.c64x_run.argtypes = [c_void_p, c_int64]
    core.c64x_add_packet.argtypes = [c_void_p, c_void_p, c_uint32]
    core.c64x_add_region.argtypes = [c_void_p, c_uint32, c_uint32, c_uint32, c_void_p]
    core.c64x_evict.argtypes = [c_void_p, c_uint32, c_uint32]
    core.c64x_exposed.restype, core.c64x_exposed.argtypes = ctypes.c_uint64, [c_void_p, c_uint32, c_uint32]
    core.c64x_counters.argtypes = [c_void_p, c_uint32, c_void_p, c_int]
    return core
