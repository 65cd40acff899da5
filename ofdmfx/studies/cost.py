"""What one frame costs: operations that ran, executed or modelled C64x+ cycles, memory, and the time budget."""

import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import asdict, replace
from typing import Any

import numpy as np

from cocotb_tb.reference import targets
from cocotb_tb.runners.firmware.executed import Executed, execute_longest, execute_reference
from cocotb_tb.runners.firmware.reference_c import footprint
from fixedpoint import Fixed
from fixedpoint.cost.calibration import HELD_OUT_ERROR, likely_cycles, scheduled_cycles
from fixedpoint.cost.memory import L1D_BYTES, L2_BYTES, stall_cycles
from golden.plumbing.arrays import Array, State
from golden.plumbing.errors import InputError
from ofdmfx.studies.describe import rtl_timing
from vectors.blocks.interface.block import Block
from vectors.blocks.interface.results import Run
from vectors.search.corners import CORNER_FRAMES, Words, corners
from vectors.sets.sources import generated
from vectors.sets.stored import layouts_of

MODELLED = "Cycles are modelled, not measured on silicon. They assume hand-tuned loops."
EXECUTED = "Cycles were executed on the simulator, not on silicon. Memory stalls are modelled."
_FUSED = " A fused stage runs in another stage's loop, and its cycles count there."
HEADLINES = {
    "fits": "Fits.",
    "over": "Over.",
    "over with stalls": "Over, with the modelled stalls.",
    "cannot tell": "Cannot tell.",
}
"""The words for each `budget_verdict`."""
_WITHIN_BUDGET = {"fits": True, "over": False, "over with stalls": False, "cannot tell": None, None: None}
_L1P_BYTES = 32 << 10
_FLOP_PER_CYCLE = 8
"""The papers' convention: one FLOP for each of the core's eight instructions a cycle."""


def stored_bits(block: Block[Any]) -> dict[str, int]:
    """Return the bits in one frame of each port and stored stage, and in each table that the target holds."""
    return {
        name: layout.size * layout.width * layout.bits
        for name, layout in layouts_of(block, 1).items()
        if layout.role != "table" or block.designed[name].online
    }


def frame_runs(block: Block[Any], chunks: Iterable[Words], state: State) -> Iterator[Run]:
    """Run the bit-true model a frame at a time, as the target does."""
    for words in chunks:
        for frame in range(len(next(iter(words.values())))):
            yield block.bittrue({name: value[frame : frame + 1] for name, value in words.items()}, state)


def _work(block: Block[Any], chunks: Iterable[Words], state: State) -> Iterator[dict[str, tuple[int, float]]]:
    """Yield each frame's FLOPs and cycles, by stage."""
    for run in frame_runs(block, chunks, state):
        yield {
            name: (ops.flops, sum(map(scheduled_cycles, run.loops[name]))) for name, ops in run.ops.items()
        }


def _bytes_in(value: Any) -> int:
    if isinstance(value, Fixed):
        return value.size * (1 + value.complex) * np.dtype(value.format.dtype).itemsize
    if isinstance(value, Mapping | list | tuple):
        return sum(map(_bytes_in, value.values() if isinstance(value, Mapping) else value))
    return int(getattr(value, "nbytes", 4))


def _execute(block: Block[Any], chunks: list[Words]) -> tuple[Executed | None, str]:
    """Run the reference assembly, if there is any. The text says what the cycles then are.

    If it branches on data, the frames come a second time, with the cycles of the longer way at each branch.
    """
    if "c64x" not in targets(block):
        return None, MODELLED
    try:
        executed = execute_reference(block, chunks)
    except InputError as error:
        return None, f"{MODELLED} None were executed: {error}."
    if longest := execute_longest(block, chunks):
        stalls = max(executed.stall_cycles, longest.stall_cycles)
        executed = replace(executed, frames=executed.frames + longest.frames, stall_cycles=stalls)
    return executed, EXECUTED


def _memory(block: Block[Any], state: State, executed: Executed | None) -> dict[str, Any]:
    sizes = {"table": 0, "input": 0, "output": 0, "stage": 0}
    layouts = layouts_of(block, 1)
    for name in stored_bits(block):
        sizes[layouts[name].role] += layouts[name].size * layouts[name].width * layouts[name].container_bytes
    kept, scratch, origin = _bytes_in(state), sizes["stage"], "the model's stored stages"
    if executed:
        sizes["table"], kept = executed.table_bytes, executed.state_bytes
        scratch, origin = executed.scratch_bytes, "the reference assembly"
    elif asked := footprint(block):
        (kept, scratch), origin = asked, "the reference firmware"
    total = sizes["table"] + sizes["input"] + sizes["output"] + kept + scratch
    low, high = (executed.stall_cycles,) * 2 if executed else stall_cycles(total)
    return {
        "table_bytes": sizes["table"],
        "state_bytes": kept,
        "scratch_bytes": scratch,
        "port_bytes": sizes["input"] + sizes["output"],
        "total_bytes": total,
        "sizes_from": origin,
        "fits_l1d": total <= L1D_BYTES,
        "fits_l2": total <= L2_BYTES,
        "stall_cycles_low": low,
        "stall_cycles_high": high,
        "code_bytes": executed and executed.code_bytes,
        "fits_l1p": executed and executed.code_bytes <= _L1P_BYTES,
    }


def _figures(channel: Array, every: Array) -> dict[str, float]:
    mean, worst = channel.mean(axis=0), every.max(axis=0)
    return {
        "flops": round(mean[0]),
        "c64x_cycles": math.ceil(mean[1] - 1e-6),
        "worst_flops": round(worst[0]),
        "worst_c64x_cycles": math.ceil(worst[1] - 1e-6),
    }


def _worst_range(cycles: float, memory: Mapping[str, Any], executed: bool) -> tuple[float, float]:
    """Return the fewest and the most cycles of the worst frame. Of executed code, only the stalls are in doubt."""
    if executed:
        return cycles, cycles + memory["stall_cycles_high"]
    low, high = likely_cycles(cycles)
    return low + memory["stall_cycles_low"], high + memory["stall_cycles_high"]


def _judge(
    low_us: float, high_us: float, budget_us: float | None, executed: bool, fits_l2: bool
) -> str | None:
    if budget_us is None:
        return None
    # The stalls of memory beyond L2 are not modelled, so such a block is never said to fit.
    if low_us > budget_us or not fits_l2:
        return "over"
    if high_us <= budget_us:
        return "fits"
    return "over with stalls" if executed else "cannot tell"


def cost(
    block: Block[Any],
    frames: int = 64,
    seed: int = 1,
    clock_mhz: float = 1000.0,
    budget_us: float | None = None,
) -> dict[str, Any]:
    """Count `frames` channel frames for the mean. In the worst case every search runs to its cap.

    The budget, which is the frame period unless it is given, must hold the worst case and the high stalls.
    Modelled cycles decide only where the model's held-out error could not change the answer.
    """
    state: State = {}
    channel = list(generated(block, "channel", block.settle + frames, seed).chunks)
    work, hard = list(_work(block, channel, state)), corners(block, CORNER_FRAMES, seed)
    plain = slice(block.settle, len(work))
    work += _work(block.at_cap(), [hard], state)
    names = [name for name in block.signals if any(name in frame for frame in work)]
    counts = np.array([[frame.get(name, (0, 0)) for name in names] for frame in work]).reshape(
        len(work), -1, 2
    )
    modelled = _figures(counts[plain].sum(axis=1), counts.sum(axis=1))["c64x_cycles"]
    executed, note = _execute(block, [*channel, hard])
    fused = []
    if executed:
        worked = counts[..., 1].sum(axis=0) > 0
        counts = np.tile(counts, (len(executed.frames) // len(counts), 1, 1))
        counts[..., 1] = [[frame[name] for name in names] for frame in executed.frames]
        # The function's entry, and whatever else makes no stage, counts with the first that has code of its own.
        first, rest = counts[..., 1].any(axis=0).argmax(), [frame.total() for frame in executed.frames]
        counts[:, first, 1] += rest - counts[..., 1].sum(axis=1)
        fused = [name for i, name in enumerate(names) if worked[i] and not counts[:, i, 1].any()]
    totals, memory = counts.sum(axis=1), _memory(block, state, executed)
    total = _figures(totals[plain], totals)
    worst_us = (total["worst_c64x_cycles"] + memory["stall_cycles_high"]) / clock_mhz
    budget_us = budget_us or block.frame_us
    low_us, high_us = (
        c / clock_mhz for c in _worst_range(total["worst_c64x_cycles"], memory, bool(executed))
    )
    judged = _judge(low_us, high_us, budget_us, bool(executed), memory["fits_l2"])
    return {
        "block": block.name,
        **total,
        "cycles_from": "executed" if executed else "modelled",
        "modelled_c64x_cycles": modelled,
        "data_dependent": bool(np.ptp(totals, axis=0).max() > 1e-6),
        "stages": [
            {"stage": name, **_figures(counts[plain, i], counts[:, i])} for i, name in enumerate(names)
        ],
        "fused_stages": fused,
        "paper": [
            asdict(entry)
            | {"us": entry.value / _FLOP_PER_CYCLE / clock_mhz if entry.unit == "FLOP" else None}
            for entry in block.paper_costs()
        ],
        "memory": memory,
        "stored_bits": sum(stored_bits(block).values()),
        "rtl_timing": rtl_timing(block),
        "clock_mhz": clock_mhz,
        "mean_us": total["c64x_cycles"] / clock_mhz,
        "worst_us": worst_us,
        "worst_us_low": low_us,
        "worst_us_high": high_us,
        "frame_us": block.frame_us,
        "budget_us": budget_us,
        "budget_verdict": judged,
        "within_budget": _WITHIN_BUDGET[judged],
        "processors": None if budget_us is None else max(math.ceil(worst_us / budget_us), 1),
        "note": note + _FUSED if fused else note,
    }


def verdict(result: Mapping[str, Any]) -> str:
    """Put the budget in words."""
    time = f"{result['worst_us']:,.2f} us a frame at worst, stalls included, at {result['clock_mhz']:g} MHz"
    if result["budget_us"] is None:
        return f"{time}; the block has no frame period"
    kind = "frame period" if result["budget_us"] == result["frame_us"] else "budget"
    share = (
        f"{time}: {result['worst_us'] / result['budget_us']:,.1%} of the {result['budget_us']:,.2f} us {kind}"
    )
    if not result["memory"]["fits_l2"]:
        return f"{share}, but its data does not fit L2, and external memory is not modelled"
    low, high = (result[key] / result["budget_us"] for key in ("worst_us_low", "worst_us_high"))
    if result["budget_verdict"] == "cannot tell":
        return (
            f"{share}. The cycle model may be off by {HELD_OUT_ERROR:.0%}, which allows {low:,.0%} to {high:,.0%}, "
            "so it cannot tell whether one C6455 keeps up"
        )
    if result["budget_verdict"] == "over with stalls":
        return (
            f"{share}. The {result['worst_c64x_cycles']:,} executed cycles alone take {low:,.1%}; "
            f"the {result['memory']['stall_cycles_high']:,} modelled stall cycles put it over"
        )
    if result["budget_verdict"] == "fits":
        return share
    about = "" if result["cycles_from"] == "executed" else "about "
    return f"{share}; it needs {about}{result['processors']:,} C6455s"
