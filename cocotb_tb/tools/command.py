"""The life of a command: it stops when it is told to, leaves nothing behind, and never ends in a traceback."""

import contextlib
import os
import signal
import sys
import tempfile
import threading
import traceback
from collections.abc import Iterator
from pathlib import Path

from cocotb_tb.tools import process
from vectors.sets.scratch import scratch_folder

GRACE_SECONDS = 5
"""How long a command may take to unwind. After that it just exits, and the next one clears its files."""


@contextlib.contextmanager
def supervised() -> Iterator[None]:
    """Run a command with one temporary folder for it and its children, until Ctrl-C, SIGTERM or SIGHUP."""
    with _stoppable(), _own_temporary_folder():
        yield


@contextlib.contextmanager
def _stoppable() -> Iterator[None]:
    statuses: list[int] = []
    deadline = threading.Timer(GRACE_SECONDS, lambda: os._exit(statuses[0]))

    def stop(number: int, _: object) -> None:
        if statuses:
            return  # a second signal must not cut the clearing up short
        statuses.append(128 + number)
        deadline.start()
        process.STOPPING.set()
        sys.exit(statuses[0])

    # A signal that is ignored, as under nohup, stays so.
    usual = signal.SIG_DFL, signal.default_int_handler
    numbers = [n for n in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP) if signal.getsignal(n) in usual]
    before = {number: signal.signal(number, stop) for number in numbers}
    try:
        yield
    finally:
        deadline.cancel()
        process.STOPPING.clear()
        for number, handler in before.items():
            signal.signal(number, handler)
        if statuses:
            with contextlib.suppress(OSError):
                print("error: interrupted", file=sys.stderr)
            # Whatever a library made of the first exit, this one stands.
            sys.exit(statuses[0])


@contextlib.contextmanager
def _own_temporary_folder() -> Iterator[None]:
    before, variable = tempfile.tempdir, os.environ.get("TMPDIR")
    with contextlib.ExitStack() as stack:
        # A command that needs no temporary file must run without a place for one.
        with contextlib.suppress(OSError):
            folder = stack.enter_context(
                scratch_folder(Path(tempfile.gettempdir()), "ofdmfx-scratch-", 0o700)
            )
            tempfile.tempdir = os.environ["TMPDIR"] = str(folder)
        try:
            yield
        finally:
            tempfile.tempdir = before
            os.environ.pop("TMPDIR", None)
            if variable is not None:
                os.environ["TMPDIR"] = variable


def unforeseen(error: Exception) -> str:
    """Return the message for an exception that no code expected. With OFDMFX_TRACEBACK set, print its traceback."""
    if os.environ.get("OFDMFX_TRACEBACK"):
        traceback.print_exception(error)
    place = traceback.extract_tb(error.__traceback__)[-1]
    return (
        f"ofdmfx itself failed, which says nothing of your design: {type(error).__name__}: {error!s:.200}, in "
        f"{Path(place.filename).name} line {place.lineno} (check the input; OFDMFX_TRACEBACK=1 shows the traceback)"
    )
