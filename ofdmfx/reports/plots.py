"""Draws curves and bars as images."""

import io
import math
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from golden.plumbing.errors import InputError
from ofdmfx.studies.claim import Figure

KINDS = ("png", "svg", "pdf")
_MARKERS = "osD^vP*Xh<>"
_COLOURS = "#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000", "#888888"
_BAR_STYLES = {
    "measured": {"color": _COLOURS[0]},
    "modelled": {"color": "white", "edgecolor": _COLOURS[0], "hatch": "////"},
    "bad": {"color": _COLOURS[1]},
}


def kind_of(path: Path) -> str:
    """Return the image format that a path asks for."""
    if path.suffix.lower()[1:] not in KINDS:
        raise InputError(f"cannot tell the format of {path} (end it in .png, .svg or .pdf)")
    return path.suffix.lower()[1:]


class Bar(NamedTuple):
    """A bar of length `value` from `start`, with `text` beside it. `style` is measured, modelled or bad."""

    label: str
    value: float
    text: str
    style: str
    start: float = 0


@dataclass(frozen=True)
class Bars:
    """Horizontal bars, from the top down."""

    title: str
    x_label: str
    bars: Sequence[Bar]
    budget: float | None = None


def _curves(axes: Any, figure: Figure) -> None:
    for index, (label, (xs, ys)) in enumerate(figure.curves.items()):
        colour, twin = _COLOURS[index % len(_COLOURS)], label.startswith("bit-true,") or label == "bit-true"
        shown = [y if math.isfinite(y) and (y > 0 or not figure.log_y) else math.nan for y in ys]
        marker = "x" if twin else _MARKERS[index % len(_MARKERS)] if len(xs) <= 33 else ""
        line = "--" if twin else "-" if len(xs) > 1 else ""
        size = 7 if twin or len(xs) == 1 else 4
        if figure.scatter:
            line, marker, size = "", ".", 2
            axes.set(aspect="equal", xlim=(-2, 2), ylim=(-2, 2))
        axes.plot(xs, shown, linestyle=line, color=colour, marker=marker, markersize=size, label=label)
        if label in figure.intervals:
            axes.fill_between(xs, *figure.intervals[label], color=colour, alpha=0.18, linewidth=0)
    if figure.limit is not None:
        axes.axhline(figure.limit, color="0.3", linestyle=":", label=f"target, {figure.limit:g}")
    # A logarithmic axis of less than a decade might have no number on it.
    drawn = [y for _, ys in figure.curves.values() for y in ys if 0 < y < math.inf]
    if figure.log_y and drawn and max(drawn) >= 10 * min(drawn):
        axes.set_yscale("log")
        axes.yaxis.set_major_formatter(lambda value, _: f"{value:.0e}" if value < 0.01 else f"{value:g}")
        axes.yaxis.set_minor_formatter(lambda *_: "")
    axes.set_ylabel(figure.y_label)
    axes.grid(color="0.9")
    axes.legend(fontsize=9, ncols=1 + (len(figure.curves) > 7))


def _bars(axes: Any, chart: Bars) -> None:
    """A budget far beyond the bars would flatten them, so the axis then only names it."""
    end = max((bar.start + bar.value for bar in chart.bars), default=0) or 1
    near = chart.budget is not None and chart.budget < 8 * end
    right = max(end, chart.budget or 0) if near else end
    for row, bar in enumerate(chart.bars):
        axes.barh(row, bar.value, 0.7, bar.start, **_BAR_STYLES[bar.style])
        before = bar.start > 0.6 * right
        at, side = (bar.start, "right") if before else (bar.start + bar.value, "left")
        axes.text(at, row, f" {bar.text} ", ha=side, va="center", fontsize=9)
    axes.set_yticks(range(len(chart.bars)), [bar.label for bar in chart.bars], fontsize=9)
    axes.set(xlim=(0, 1.2 * right), ylim=(len(chart.bars) - 0.4, -0.6))
    axes.locator_params("x", nbins=5)
    axes.xaxis.set_major_formatter(lambda value, _: f"{value:,.10g}")
    if near:
        axes.axvline(chart.budget, color="0.1", linestyle="--")
    if chart.budget is not None:
        where = "dashed" if near else "off the scale"
        axes.set_xlabel(f"{chart.x_label}; the budget is {chart.budget:,.0f} ({where})")


def draw(figure: Figure | Bars, kind: str) -> bytes:
    """Return the image. The same figure gives the same bytes."""
    import matplotlib
    from matplotlib.figure import Figure as Canvas

    style: Any = {"svg.hashsalt": "ofdmfx", "text.parse_math": False, "font.size": 11}
    with matplotlib.rc_context(style):
        height = 1.1 + 0.27 * len(figure.bars) if isinstance(figure, Bars) else 3.9
        canvas = Canvas((5.8, height), layout="constrained")
        axes = canvas.subplots()
        axes.set_xlabel(figure.x_label)
        axes.set_title(figure.title, fontsize=11, wrap=True)
        if isinstance(figure, Bars):
            _bars(axes, figure)
        else:
            _curves(axes, figure)
        out = io.BytesIO()
        dates: dict[str, Any] = {"svg": {"Date": None}, "pdf": {"CreationDate": None}}
        canvas.savefig(out, format=kind, dpi=130, metadata=dates.get(kind))
    return out.getvalue()
