"""The stopwatch that every benchmark uses."""

import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple


def fastest(*works: Callable[[], object], seconds: float = 1.0) -> list[float]:
    """Return the shortest time of each piece of work, after one call to warm it.

    They take turns, so that a busy moment on the machine falls on all of them. Each turn is several calls,
    so that none pays for the caches that another has emptied.
    """
    best = [float("inf")] * len(works)
    for work in works:
        work()
    for _ in range(5):
        for index, work in enumerate(works):
            end, now = time.perf_counter() + seconds / 5, 0.0
            while now < end:
                start = time.perf_counter()
                work()
                now = time.perf_counter()
                best[index] = min(best[index], now - start)
    return best


class Usage(NamedTuple):
    """What one command took, start-up included."""

    seconds: float
    megabytes: float


_WATCH = """
import resource, subprocess, sys, time
start = time.perf_counter()
subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL)
print(time.perf_counter() - start, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss * 1024 / 1e6)
"""


def command(line: str, folder: Path) -> Usage:
    """Run `ofdmfx LINE`, which must succeed.

    A small process starts it, because a child's peak memory begins at that of its parent.
    """
    words = [sys.executable, "-c", _WATCH, sys.executable, "-m", "ofdmfx", *line.split()]
    done = subprocess.run(words, cwd=folder, capture_output=True, text=True)
    if done.returncode:
        raise RuntimeError(f"ofdmfx {line} failed:\n{done.stderr}")
    return Usage(*map(float, done.stdout.split()))


def figure(value: float) -> str:
    """Return three significant figures, without an exponent."""
    rounded = float(f"{value:.3g}")
    return f"{rounded:,.0f}" if rounded >= 100 else f"{rounded:#.3g}"
