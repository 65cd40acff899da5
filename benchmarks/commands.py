"""Whole commands, as a user runs them: start-up, two cores, and ten times the frames."""

import math
import os
import shutil
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from unittest import mock

import ofdmfx
from benchmarks.timing import Usage, command, fastest, figure
from ofdmfx.reports.plain import Sheet

BLOCK = "model-reduction --set n=1024"


def _best(line: str, folder: Path, repeats: int = 2) -> Usage:
    return min(command(line, folder) for _ in range(repeats))


def start_up(folder: Path) -> Sheet:
    """Time three short commands with the kernels already cached."""
    lines = "--help", "list", "export model-reduction --force -o set"
    return Sheet(
        ("command", "seconds"),
        [(f"`ofdmfx {line}`", figure(_best(line, folder, 5).seconds)) for line in lines],
    )


def first_use(folder: Path) -> Sheet:
    """Time a small export with an empty cache of kernels, and with every kernel compiled."""
    rows = []
    for name in "model-reduction", "tile-esprit":
        line = f"export {name} --preset small --force -o set"
        with mock.patch.dict(os.environ, OFDMFX_INTERPRET_SECONDS="0"):
            warm = _best(line, folder, 4).seconds
        cold = math.inf
        for attempt in range(3):
            with mock.patch.dict(os.environ, NUMBA_CACHE_DIR=str(folder / f"{name}-{attempt}")):
                cold = min(cold, command(line, folder).seconds)
        rows.append((f"`{name}`", figure(cold), figure(warm), f"{cold / warm:.1f}"))
    return Sheet(("`export --preset small` of", "first run, s", "all compiled, s", "ratio"), rows)


def cores(folder: Path) -> Sheet:
    """Time the same work on one core and on two."""
    line = f"sweep {BLOCK} --snr 0,10,20,30 --frames 16384"
    alone, shared = (_best(f"{line} --jobs {j}", folder).seconds for j in (1, 2))
    with ThreadPoolExecutor(2) as pool:
        apart = max(pool.map(lambda seed: _best(f"{line} --jobs 1 --seed {seed}", folder), (1, 2))).seconds
    timed = {f"`ofdmfx {line} --jobs J`": [alone, shared]}
    for name, frames in ("model-reduction", 16384), ("fir-mmse", 512), ("ici-filter", 8192):
        block = ofdmfx.block(name)
        run = partial(block.bittrue, block.quantize(block.stimulus(frames).inputs))
        work = f"`{name}`, `bittrue(threads=J)` on {frames:,} frames"
        timed[work] = fastest(partial(run, threads=1), partial(run, threads=2), seconds=2)
    rows = [(work, figure(one), figure(two), f"{one / two:.2f}") for work, (one, two) in timed.items()]
    control = "Control: two separate sweeps of one job each, J at a time"
    rows.append((control, figure(2 * alone), figure(apart), f"{2 * alone / apart:.2f}"))
    return Sheet(("work", "J = 1, s", "J = 2, s", "gain"), rows)


def growth(folder: Path) -> Sheet:
    """Measure the time and the peak memory of 2,000 frames and of 20,000."""
    usage = {}
    for frames in 1, 2000, 20_000:
        usage["export", frames] = _best(f"export {BLOCK} --frames {frames} --force -o set", folder)
        shutil.copyfile(folder / "set/bands.hex", folder / "dump.hex")
        usage["compare", frames] = _best("compare set bands=dump.hex", folder)
        usage["verify", frames] = _best("verify set", folder)
        usage["sweep", frames] = _best(f"sweep {BLOCK} --snr 20 --frames {frames} --jobs 1", folder)
    rows = []
    for name in "export", "compare", "verify", "sweep":
        start, short, long = (usage[name, frames] for frames in (1, 2000, 20_000))
        times = (f"{used.seconds:.2f}" for used in (start, short, long))
        rows.append((f"`{name}`", *times, round(short.megabytes), round(long.megabytes)))
    return Sheet(("command", "1 frame, s", "2,000, s", "20,000, s", "2,000, MB", "20,000, MB"), rows)
