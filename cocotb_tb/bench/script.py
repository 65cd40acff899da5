"""Turns a run into the steps that an engine plays on one port. An engine knows nothing else of a pass."""

from dataclasses import dataclass

import numpy as np

from cocotb_tb.bench.job import Job, Pattern, Run, Until
from cocotb_tb.bench.wiring import Port
from golden.plumbing.arrays import Array

_ALWAYS = 0xFFFFFFFF
_DUTIES = (1, 1, 1, 7 / 8, 3 / 4, 1 / 2, 1 / 4, 1 / 8)
"""The share of cycles in which a port may move, during one spell of random stalls."""
_SPELL_BEATS = (1, 3, 8, 24, 100)
_REST_CYCLES = (0, 0, 0, 0, 1, 2, 3, 8, 24, 100)


@dataclass(frozen=True)
class Script:
    """One port's part in one run.

    A row of `steps` is (cycles, until, mask, beats, position): pause, then move `beats` beats, each in a cycle in
    which the lowest bit of the rotating `mask` is set. They are the beats from `position` on, of the port's frames
    followed by one blank frame. The run needs `needed` beats, and the port is watched no further than `limit`.
    """

    steps: Array
    needed: int
    limit: int


def spare_beats(port: Port, free_running: bool) -> int | None:
    """Return how many beats an output may give past its last frame, or None if nothing marks them as beats."""
    if free_running or not (port.valid or (port.framed and not port.enable and not port.flush)):
        return None
    return port.flush * port.beats


def free_running(job: Job) -> bool:
    """Say whether no pin tells the design that its input has ended."""
    return not any(p.valid or p.enable or p.first for p in job.ports if p.kind == "input")


def scripts(job: Job, run: Run) -> list[Script]:
    """Return the script of each port. Inputs start in the second cycle after a reset, as AXI4-Stream requires."""
    free = free_running(job)
    return [
        script(
            port,
            run,
            run.patterns.get(port.follows if port.follows and port.kind == "input" else port.name, Pattern()),
            late=not free and bool(port.valid or not port.ready),
            free=free,
        )
        for port in job.ports
    ]


def script(port: Port, run: Run, pattern: Pattern, *, late: bool, free: bool = False) -> Script:
    """Return one port's script. An input that is `late` lets its first cycle pass."""
    source, spare = port.kind == "input", spare_beats(port, free)
    needed = port.skip + (run.frames + port.flush * source) * port.beats
    total = needed if source else needed + (spare or 0)
    frame_starts = np.arange(port.skip % port.beats, total, port.beats)
    rests = [np.array([[0, int(late and source), 0], *[(p.at, p.cycles, p.until) for p in pattern.pauses]])]
    if port.spacing > 1:
        rests.append(_rows(np.arange(1, total), port.spacing - 1, Until.ELAPSED))
    if port.idle:
        rests.append(_rows(frame_starts[1:], port.idle, Until.ELAPSED))
    if port.pause:
        rests.append(_rows(np.flatnonzero(np.resize(port.firsts, total))[1:], port.pause, Until.ELAPSED))
    if port.scheduled:
        gaps = np.diff(port.due(np.arange(total)), prepend=-1) - 1
        rests.append(_rows(np.flatnonzero(gaps), gaps[gaps > 0], Until.OFFERED))
    spells, masks = np.zeros(1, np.int64), np.array([_ALWAYS])
    if pattern.seed is not None:
        spells, masks, random_rests = _stalls(pattern, port, total)
        rests.append(random_rests)
    at, cycles, until = np.vstack(rests).T
    if port.ready_latency:  # no beat is offered while ready is low
        until = np.where(until == Until.OFFERED, Until.ELAPSED, until)
    inside = at < total

    starts = np.unique(np.concatenate([frame_starts, spells, at[inside]]))
    steps = np.zeros((len(starts), 5), np.int64)
    np.add.at(steps[:, 0], np.searchsorted(starts, at[inside]), cycles[inside])
    np.maximum.at(steps[:, 1], np.searchsorted(starts, at[inside]), until[inside])
    steps[:, 2] = masks[np.searchsorted(spells, starts, "right") - 1]
    steps[:, 3] = np.diff(starts, append=total)
    frame, place = np.divmod(starts - port.skip, port.beats)
    blank = (frame < 0) | (frame >= run.frames)
    steps[:, 4] = np.where(blank, port.frames, (run.first_frame + frame) % port.frames) * port.beats + place
    return Script(steps, needed, total + (not source and spare is not None))


def _rows(at: Array, cycles: Array | int, until: Array | int) -> Array:
    return np.stack(np.broadcast_arrays(at, cycles, until), axis=1)


def _stalls(pattern: Pattern, port: Port, total: int) -> tuple[Array, Array, Array]:
    """Return the first beat and the mask of each spell, and the rests before them."""
    rng, framewise = np.random.default_rng(pattern.seed), pattern.framewise
    lengths = (
        np.full(total // port.beats, port.beats) if framewise else rng.choice(_SPELL_BEATS, total // 8 + 8)
    )
    spells = np.cumsum(lengths) - lengths
    spells = spells[spells < total]
    duties = np.ones(len(spells)) if framewise else rng.choice(_DUTIES, len(spells))
    masks = (rng.random((len(spells), 32), np.float32) < duties[:, None]) @ (1 << np.arange(32))
    masks |= 1 << rng.integers(32, size=len(spells))
    until = rng.integers(2, size=len(spells)) * (port.kind != "input")
    return spells, masks, _rows(spells, rng.choice(_REST_CYCLES, len(spells)), until)
