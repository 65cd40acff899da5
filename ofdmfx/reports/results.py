"""A regression's figures as text, a table and curves."""

import math
from typing import TYPE_CHECKING

from cocotb_tb.runners.result import Result
from ofdmfx.reports.plain import Sheet
from vectors.judge.findings import GoodOnLink, Metric
from vectors.readers.pieces import counted

if TYPE_CHECKING:
    from ofdmfx.studies.claim import Figure


def accuracy(result: Result) -> str:
    """Say how near the models a design came.

    >>> accuracy(Result("fft", "c", exact=False, max_lsb=3, sqnr_db=61.25))
    'SQNR 61.2 dB; at most 3 LSB from the bit-true model'
    """
    figures = [
        None if result.sqnr_db is None else f"SQNR {result.sqnr_db:.1f} dB",
        None if result.loss_db is None else loss(result.metric, result.loss_db),
        "bit-exact" if result.exact else None,
        f"at most {result.max_lsb:,} LSB from the bit-true model" if result.max_lsb else None,
    ]
    return "; ".join(filter(None, figures))


def figures(metric: Metric) -> str:
    """Give a design's figure beside its limit, and beside those of the other receivers."""
    limit = [] if metric.limit is None else [f"the limit is {metric.limit:g}"]
    # A known channel has no error of estimation to show.
    others = [
        f"{who} {metric.text(value)}" for who, value in metric.references.items() if math.isfinite(value)
    ]
    return "; ".join([str(metric), *limit, *others])


def loss(metric: str | None, loss_db: float) -> str:
    """Compare a design's metric with the golden model's.

    >>> loss("nmse", 0.25), loss("ber", -2.0)
    ('NMSE 0.25 dB worse than golden', 'BER 2 dB better than golden')
    """
    return f"{str(metric).upper()} {abs(loss_db):.3g} dB {'better' if loss_db < 0 else 'worse'} than golden"


def memory(result: Result) -> str:
    """Say how much memory firmware took."""
    sizes = {"state": result.state_bytes, "scratch": result.scratch_bytes, "stack": result.stack_bytes}
    sizes["code"] = result.code_bytes
    return ", ".join(f"{size:,} bytes of {what}" for what, size in sizes.items() if size is not None)


def stalls(result: Result) -> str:
    """Say what memory would add to a frame on the C64x+."""
    text = "{total:,} more cycles a frame, modelled ({banks:,} for banks, {l1d:,} for L1D, {l1p:,} for L1P)"
    return text.format(**result.modelled_stall_cycles) if result.modelled_stall_cycles else ""


def soaked(result: Result) -> str:
    """Say what a soak played, and what it found."""
    if not (soak := result.soak):
        return ""
    parts = [f"{counted(len(soak['seeds']), 'seed')} and {soak['frames']:,} frames in {soak['seconds']:,g} s"]
    if failed := soak["failed"]:
        kept = f"kept as {failed['set']}, of {counted(failed['frames'], 'frame')}"
        return f"{parts[0]}; seed {failed['seed']} did not pass, and is {kept}"
    if soak["sqnr_db"] is not None:
        parts.append(
            f"the worst SQNR is {soak['sqnr_db']:.1f} dB, and the worst word {soak['max_lsb']:,} LSB off"
        )
    for name, one in soak["metrics"].items():
        unit = " dB" if one["unit"] else ""
        parts.append(
            f"{name} {one['value']:.4g}{unit} on {one['trials']:,} channels, {one['worst']:.4g} at worst"
        )
    if soak["undecided"]:
        parts.append(f"{counted(soak['undecided'], 'seed')} too close to a limit to judge")
    return "; ".join(parts)


def outputs(result: Result) -> Sheet:
    """Return each output's figures."""
    keys = "signal", "exact", "max_lsb", "sqnr_db", "model_sqnr_db", "frames"
    headers = "output", "bit-exact", "worst part, LSB", "SQNR, dB", "the bit-true model's", "frames"
    return Sheet(headers, [[output[key] for key in keys] for output in result.outputs if output["frames"]])


def errors(result: Result) -> list["Figure"]:
    """Return the error by tone and by frame, with a curve for each output."""
    from ofdmfx.studies.claim import Figure

    figures = []
    for axis in "tone", "frame":
        profiles = {output["signal"]: output[f"by_{axis}"] for output in result.outputs}
        curves = {
            name: ([index * profile["step"] for index in range(len(profile["rms_lsb"]))], profile["rms_lsb"])
            for name, profile in profiles.items()
            if profile
        }
        if curves:
            figures.append(
                Figure(axis, f"Error by {axis}", axis, "RMS error, LSB", curves, log_y=axis == "frame")
            )
    return figures


def glimpses(result: Result) -> list["Figure"]:
    """Return the constellation, and the estimate over the true channel, as far as the design gives them."""
    from ofdmfx.studies.claim import Figure

    figures = []
    for seen in (one.glimpse for one in result.findings if isinstance(one, GoodOnLink) and one.glimpse):
        if points := seen.constellation:
            dots = {"equalised data": ([z.real for z in points], [z.imag for z in points])}
            figures.append(
                Figure("constellation", "Constellation, first channel", "I", "Q", dots, scatter=True)
            )
        if seen.estimate:
            responses = {"true": seen.channel, "estimate": seen.estimate}
            curves = {name: (range(len(h)), [abs(z) for z in h]) for name, h in responses.items()}
            figures.append(Figure("estimate", "One symbol's channel", "tone", "|h|", curves))
    return figures
