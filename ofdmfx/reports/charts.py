"""What a report draws for one block: the loss, the headroom and the cycles."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from ofdmfx.reports.answers import snr_of
from ofdmfx.reports.curves import loss_figure
from ofdmfx.reports.plots import Bar, Bars
from ofdmfx.studies.claim import Figure


def loss(section: Mapping[str, Any], limit_db: float) -> Figure:
    """The model's loss against SNR, with a point for a design whose own loss was measured."""
    figure = loss_figure(section["sweep"], limit_db)
    own = [run.loss_db for run in section["regressions"] if run.loss_db is not None]
    point = {"your design": ([snr_of(section)], own[:1])} if own and section["pace"] else {}
    return replace(figure, curves={**figure.curves, **point})


def headroom(section: Mapping[str, Any]) -> Bars:
    """How far each port and stage stayed from full scale."""
    bars = [
        Bar(
            f"{row['signal']}  {row['format'].removeprefix('fxp-')}",
            row["headroom_db"],
            f"{row['headroom_db']:z.1f}" + (f", {row['overflows']:,} overflows" if row["overflows"] else ""),
            "bad" if row["overflows"] else "measured",
        )
        for row in section["stages"]
        if row["role"] != "table" and row["headroom_db"] is not None
    ]
    return Bars("Headroom of the model's stages", "dB below full scale (6 dB is a bit)", bars)


def own_cycles(section: Mapping[str, Any]) -> Bars | None:
    """The measured cycles of a user's design, against its budget if there is a clock."""
    pace = section["pace"]
    if not pace or not (run := section["regressions"][0]).frame_cycles:
        return None
    bars = [
        Bar(
            "a frame, measured",
            run.frame_cycles,
            f"{run.frame_cycles:,}",
            "bad" if pace.fits is False else "measured",
        )
    ]
    if run.latency_cycles is not None:
        bars.append(Bar("latency, measured", run.latency_cycles, f"{run.latency_cycles:,}", "measured"))
    if stalls := (run.modelled_stall_cycles or {}).get("total"):
        bars.append(Bar("stalls, modelled", stalls, f"{stalls:,}", "modelled", run.frame_cycles))
    budget = pace.budget_us and run.frame_cycles * pace.budget_us / pace.frame_us
    return Bars("Cycles of your design", "cycles", bars, budget)


def model_cycles(result: Mapping[str, Any]) -> Bars:
    """The C64x+ cycles of each stage at its worst, end to end, against the budget."""
    kind = "measured" if result["cycles_from"] == "executed" else "modelled"
    parts = [(row["stage"], row["worst_c64x_cycles"], kind) for row in result["stages"]]
    parts.append(("stalls, modelled", round(result["memory"]["stall_cycles_high"]), "modelled"))
    bars, start = [], 0
    for name, cycles, style in parts:
        if cycles > 0:
            bars.append(Bar(name, cycles, f"{cycles:,}", style, start))
        start += cycles
    budget = result["budget_us"] and result["budget_us"] * result["clock_mhz"]
    return Bars(f"Cycles by stage on one C6455, {result['cycles_from']}", "cycles", bars, budget)
