"""Turns sweeps and word-length searches into figures."""

from collections.abc import Mapping
from typing import Any

from ofdmfx.studies.claim import Figure
from ofdmfx.studies.measure import key_of


def _series(result: Mapping[str, Any]) -> tuple[str, dict[str, dict[str, list[Any]]]]:
    """Return the label of a sweep's x axis, and its curves' columns by the end of their labels. "x" is one of them."""
    rows, over = result["rows"], result["over"]
    axis = "snr_db" if len({row["snr_db"] for row in rows}) > 1 else over
    series: dict[str, dict[str, list[Any]]] = {}
    for row in rows:
        columns = series.setdefault("" if axis == over else f", {over} {row[over]}", {})
        for key, value in (row | {"x": row[axis]}).items():
            columns.setdefault(key, []).append(value)
    return "SNR, dB" if axis == "snr_db" else axis, series


def sweep_figure(result: Mapping[str, Any]) -> Figure:
    """Golden beside bit-true, against SNR if that varies and else against the swept setting."""
    (x_label, series), rate = _series(result), result["kind"] == "count"
    unit = "" if rate or result["kind"] == "information" else "_db"
    curves = {
        f"{name}{end}": (own["x"], own[name.replace("-", "") + unit])
        for end, own in series.items()
        for name in ("golden", "bit-true")
    }
    intervals = {
        f"golden{end}": (own[f"golden_low{unit}"], own[f"golden_high{unit}"]) for end, own in series.items()
    }
    metric = result["metric"].upper() + (", dB" if unit else "")
    return Figure("sweep", result["block"], x_label, metric, curves, rate, intervals)


def design_figure(result: Mapping[str, Any]) -> Figure:
    """A user's design beside the references."""
    (x_label, series), rate = _series(result), result["kind"] == "count"
    unit = "" if rate or result["kind"] == "information" else "_db"
    curves = {
        f"{who}{end}": (own["x"], own[key_of(who) + unit])
        for end, own in series.items()
        for who in ("design", *result["references"])
    }
    intervals = {
        f"design{end}": (own[f"design_low{unit}"], own[f"design_high{unit}"]) for end, own in series.items()
    }
    metric = result["metric"].upper() + (", dB" if unit else "")
    return Figure("sweep", result["block"], x_label, metric, curves, rate, intervals)


def loss_figure(result: Mapping[str, Any], limit_db: float) -> Figure:
    """What the bit-true model loses against the golden one, with its interval."""
    x_label, series = _series(result)
    curves = {f"the model{end}": (own["x"], own["loss_db"]) for end, own in series.items()}
    intervals = {f"the model{end}": (own["loss_low_db"], own["loss_high_db"]) for end, own in series.items()}
    title, y_label = (
        f"{result['block']}: loss from fixed point, with its 95% interval",
        f"loss of {result['metric'].upper()}, dB",
    )
    return Figure("loss", title, x_label, y_label, curves, intervals=intervals, limit=limit_db)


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
