"""What one frame costs: operations that ran, executed or modelled C64x+ cycles, memory, and the time budget."""

import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import asdict
from typing import Any

import numpy as np

from cocotb_tb.reference import targets
from cocotb_tb.runners.firmware.executed import Executed, execute_reference
from cocotb_tb.runners.firmware.reference_c import footprint
from fixedpoint import Fixed
from fixedpoint.cost.memory import L1D_BYTES, L2_BYTES, stall_cycles
from golden.plumbing.arrays import Array, State
from golden.plumbing.errors import InputError
from ofdmfx.studies.describe import rtl_timing
from vectors.blocks.interface.block import Block
from vectors.search.corners import CORNER_FRAMES, Words, corners
from vectors.sets.sources import generated
from vectors.sets.stored import layouts_of

MODELLED = "Cycles are modelled, not measured on silicon. They assume hand-tuned loops."
EXECUTED = "Cycles were executed on the simulator, not on silicon. Memory stalls are modelled."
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


def _work(block: Block[Any], chunks: Iterable[Words], state: State) -> Iterator[dict[str, tuple[int, float]]]:
    """Yield each frame's FLOPs and cycles, by stage."""
    for words in chunks:
        for frame in range(len(next(iter(words.values())))):
            run = block.bittrue({name: value[frame : frame + 1] for name, value in words.items()}, state)
            yield {
                name: (ops.flops, sum(loop.cycles for loop in run.loops[name]))
                for name, ops in run.ops.items()
            }


def _bytes_in(value: Any) -> int:
    if isinstance(value, Fixed):
        return value.size * (1 + value.complex) * np.dtype(value.format.dtype).itemsize
    if isinstance(value, Mapping | list | tuple):
        return sum(map(_bytes_in, value.values() if isinstance(value, Mapping) else value))
    return int(getattr(value, "nbytes", 4))


def _execute(block: Block[Any], chunks: Iterable[Words]) -> tuple[Executed | None, str]:
    """Run the reference assembly, if there is any. The text says what the cycles then are."""
    if "c64x" not in targets(block):
        return None, MODELLED
    try:
        return execute_reference(block, chunks), EXECUTED
    except InputError as error:
        return None, f"{MODELLED} None were executed: {error}."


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


def cost(
    block: Block[Any],
    frames: int = 64,
    seed: int = 1,
    clock_mhz: float = 1000.0,
    budget_us: float | None = None,
) -> dict[str, Any]:
    """Count `frames` channel frames for the mean. In the worst case every search runs to its cap.

    The budget, which is the frame period unless it is given, must hold the worst case and the high stalls.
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
    if executed:
        counts[..., 1] = [[frame[name] for name in names] for frame in executed.frames]
        # The function's entry, and whatever else makes no stage, counts with the first.
        counts[:, 0, 1] += [frame.total() for frame in executed.frames] - counts[..., 1].sum(axis=1)
    totals, memory = counts.sum(axis=1), _memory(block, state, executed)
    total = _figures(totals[plain], totals)
    worst_us = (total["worst_c64x_cycles"] + memory["stall_cycles_high"]) / clock_mhz
    budget_us = budget_us or block.frame_us
    return {
        "block": block.name,
        **total,
        "cycles_from": "executed" if executed else "modelled",
        "modelled_c64x_cycles": modelled,
        "data_dependent": bool(np.ptp(totals, axis=0).max() > 1e-6),
        "stages": [
            {"stage": name, **_figures(counts[plain, i], counts[:, i])} for i, name in enumerate(names)
        ],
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
        "frame_us": block.frame_us,
        "budget_us": budget_us,
        # The stalls of memory beyond L2 are not modelled, so such a block is never said to fit.
        "within_budget": None if budget_us is None else worst_us <= budget_us and memory["fits_l2"],
        "processors": None if budget_us is None else max(math.ceil(worst_us / budget_us), 1),
        "note": note,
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
    return share if result["processors"] == 1 else f"{share}; it needs {result['processors']:,} C6455s"
