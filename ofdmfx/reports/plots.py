"""Draws figures, and turns sweeps and word-length searches into them."""

import io
import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from golden.plumbing.errors import InputError
from ofdmfx.studies.claim import Figure

KINDS = ("png", "svg", "pdf")
_MARKERS = "osD^vP*Xh<>"
_COLOURS = "#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000", "#888888"


def kind_of(path: Path) -> str:
    """Return the image format that a path asks for."""
    if path.suffix.lower()[1:] not in KINDS:
        raise InputError(f"cannot tell the format of {path} (end it in .png, .svg or .pdf)")
    return path.suffix.lower()[1:]


def draw(figure: Figure, kind: str) -> bytes:
    """Return the image. The same figure gives the same bytes."""
    import matplotlib
    from matplotlib.figure import Figure as Canvas

    style: Any = {"svg.hashsalt": "ofdmfx", "text.parse_math": False, "font.size": 11}
    with matplotlib.rc_context(style):
        canvas = Canvas((5.8, 3.9), layout="constrained")
        axes = canvas.subplots()
        for index, (label, (xs, ys)) in enumerate(figure.curves.items()):
            colour, twin = _COLOURS[index % len(_COLOURS)], label.startswith("bit-true")
            shown = [y if math.isfinite(y) and (y > 0 or not figure.log_y) else math.nan for y in ys]
            marker = "x" if twin else _MARKERS[index % len(_MARKERS)] if len(xs) <= 33 else ""
            axes.plot(
                xs,
                shown,
                "--" if twin else "-",
                color=colour,
                marker=marker,
                markersize=7 if twin else 4,
                label=label,
            )
            if label in figure.intervals:
                axes.fill_between(xs, *figure.intervals[label], color=colour, alpha=0.18, linewidth=0)
        if figure.limit is not None:
            axes.axhline(figure.limit, color="0.3", linestyle=":")
        if figure.log_y and any(0 < y < math.inf for _, ys in figure.curves.values() for y in ys):
            axes.set_yscale("log")
            axes.yaxis.set_major_formatter(lambda value, _: f"{value:.0e}" if value < 0.01 else f"{value:g}")
            axes.yaxis.set_minor_formatter(lambda *_: "")
        axes.set(xlabel=figure.x_label, ylabel=figure.y_label)
        axes.set_title(figure.title, fontsize=11, wrap=True)
        axes.grid(color="0.9")
        axes.legend(fontsize=9, ncols=1 + (len(figure.curves) > 7))
        out = io.BytesIO()
        dates: dict[str, Any] = {"svg": {"Date": None}, "pdf": {"CreationDate": None}}
        canvas.savefig(out, format=kind, dpi=130, metadata=dates.get(kind))
    return out.getvalue()


def sweep_figure(result: Mapping[str, Any]) -> Figure:
    """Golden beside bit-true, against SNR if that varies and else against the swept setting."""
    rows, over, rate = result["rows"], result["over"], result["kind"] == "count"
    axis = "snr_db" if len({row["snr_db"] for row in rows}) > 1 else over
    unit = "" if rate else "_db"
    curves: dict[str, Any] = {}
    intervals: dict[str, Any] = {}
    for group in dict.fromkeys("" if axis == over else f", {over} {row[over]}" for row in rows):
        own = [row for row in rows if not group or group == f", {over} {row[over]}"]
        xs = [row[axis] for row in own]
        curves |= {
            f"{name}{group}": (xs, [row[name.replace("-", "") + unit] for row in own])
            for name in ("golden", "bit-true")
        }
        intervals[f"golden{group}"] = tuple(
            [row[f"golden_{end}{unit}"] for row in own] for end in ("low", "high")
        )
    metric = result["metric"].upper() + ", dB" * (not rate)
    return Figure(
        "sweep", result["block"], "SNR, dB" if axis == "snr_db" else axis, metric, curves, rate, intervals
    )


def size_figure(result: Mapping[str, Any]) -> Figure:
    """The loss as each signal alone is shortened."""
    curves = {
        name: ([p["bits"] for p in own], [p["loss_db"] for p in own])
        for name, own in result["curves"].items()
    }
    title = f"{result['block']}: one signal shortened at a time"
    return Figure(
        "size", title, "word length, bits", "loss, dB", curves, log_y=True, limit=result["max_loss_db"]
    )
