"""Each study's result as a table."""

import json
import math
from collections.abc import Mapping, Sequence
from typing import Any

from ofdmfx.reports.plain import Sheet, cell
from ofdmfx.studies.measure import key_of

SIGNAL_KEY = (
    "The axes are those of one frame, and the last moves fastest. sB/F is a signed word of B bits, F of them fraction. "
    "Unless shown, a stage rounds half-up and saturates."
)
_EVENTS = {
    "ties_positive": "tie +",
    "ties_negative": "tie -",
    "over": "over",
    "under": "under",
    "wrapped_sums": "wrapped",
    "full_scale": "max",
    "most_negative": "min",
    "zero_frames": "zero",
}


def settings(about: Mapping[str, Any]) -> Sheet:
    """A block's settings."""

    def shown(value: Any) -> str:
        text = "-" if value in (None, [], {}) else value if isinstance(value, str) else json.dumps(value)
        return text if len(text) <= 40 else text[:37] + "..."

    def meaning(entry: Mapping[str, Any]) -> str:
        choices = f" ({', '.join(entry['choices'])})" if entry["choices"] else ""
        return f"{entry['meaning']}{choices}"

    rows = [(key, shown(entry["value"]), meaning(entry)) for key, entry in about["settings"].items()]
    return Sheet(("setting", "value", "meaning"), rows, (0, 1, 2))


def _axes(signal: Mapping[str, Any]) -> str:
    if signal["shape"] is None:
        return "not stored"
    if math.prod(signal["shape"]) == 1:
        return "one value"
    if not signal["axes"]:
        return " x ".join(map(str, signal["shape"]))
    return " x ".join(f"{name} ({size})" for name, size in zip(signal["axes"], signal["shape"], strict=True))


def word_format(signal: Mapping[str, Any]) -> str:
    """A signal's format in short, with any mode that is not the usual one."""
    modes = [mode for mode in (signal["rounding"], signal["overflow"]) if mode not in ("half-up", "saturate")]
    kind = "complex" if signal["complex"] else "real"
    word = f"{kind} s{signal['bits']}/{signal['frac']}"
    return word if signal["role"] == "table" else " ".join([word, *modes])


def signals(about: Mapping[str, Any]) -> Sheet:
    """A block's ports, tables and stages."""
    rows = [(name, s["role"], _axes(s), word_format(s), s["meaning"]) for name, s in about["signals"].items()]
    return Sheet(("signal", "role", "axes", "format", "meaning"), rows, range(5))


def timing(formulas: Mapping[str, Mapping[str, Any]]) -> Sheet:
    """The reference RTL's timing."""
    return Sheet(
        ("RTL timing", "cycles", "formula"),
        [(k, t["cycles"], t["formula"]) for k, t in formulas.items()],
        (0, 2),
    )


def coverage(events: Mapping[str, Mapping[str, int]]) -> Sheet:
    """The corners that a set hit."""
    return Sheet(
        ("signal", *_EVENTS.values()), [(name, *map(seen.get, _EVENTS)) for name, seen in events.items()]
    )


def stages(rows: Sequence[Mapping[str, Any]]) -> Sheet:
    """Each signal's level and precision."""

    def worst(row: Mapping[str, Any]) -> str | None:
        if row["can_wrap"] is None:
            return None
        return "can wrap" if row["can_wrap"] else "can overflow" if row["can_overflow"] else "safe"

    headers = "signal", "format", "peak", "headroom dB", "overflows", "SQNR dB", "worst input"
    body = [
        (
            r["signal"],
            r["format"].removeprefix("fxp-"),
            None if r["peak"] is None else f"{r['peak']:.4g}",
            cell(r["headroom_db"], 1),
            r["overflows"],
            cell(r["sqnr_db"], 1),
            worst(r),
        )
        for r in rows
    ]
    return Sheet(headers, body, (0, 1, 6))


def design_sweep(result: Mapping[str, Any]) -> Sheet:
    """A design's curve beside the references', with how much more SNR it needs than each."""
    style = {"count": ".2e", "information": ".4f"}.get(result["kind"], "")
    over = [key for key in [result["over"]] if key != "snr_db"]
    others = {who: key_of(who) for who in result["references"]}

    def number(row: Mapping[str, Any], key: str) -> str:
        return format(row[key], style) if style else cell(row[f"{key}_db"])

    headers = [*over, "SNR", f"design {result['metric'].upper()}{'' if style else ' dB'}", "95%"]
    headers += [header for who in others for header in (who, "shift dB")]
    body = [
        [
            *(str(row[key]) for key in over),
            f"{row['snr_db']:g}",
            number(row, "design"),
            f"{number(row, 'design_low')} to {number(row, 'design_high')}",
            *(text for key in others.values() for text in (number(row, key), cell(row[f"{key}_shift_db"]))),
            row["trials"],
        ]
        for row in result["rows"]
    ]
    return Sheet([*headers, "channels"], body, ())


def sweep(result: Mapping[str, Any]) -> Sheet:
    """A quality curve. An error rate and the mutual information are shown as they are, and the rest in dB."""
    style = {"count": ".2e", "information": ".4f"}.get(result["kind"], "")
    over = [key for key in [result["over"]] if key != "snr_db"]

    def number(row: Mapping[str, Any], key: str) -> str:
        return format(row[key], style) if style and row[key] == row[key] else cell(row[f"{key}_db"])

    unit = result["metric"].upper() + ("" if style else " dB")
    headers = (
        *over,
        "SNR",
        f"golden {unit}",
        "bit-true",
        "loss dB",
        "loss, 95%",
        "golden, 95%",
        "frames",
        "overflows",
    )
    body = [
        (
            *(str(r[key]) for key in over),
            f"{r['snr_db']:g}",
            number(r, "golden"),
            number(r, "bittrue"),
            cell(r["loss_db"], 3),
            f"{cell(r['loss_low_db'], 3)} to {cell(r['loss_high_db'], 3)}",
            f"{number(r, 'golden_low')} to {number(r, 'golden_high')}",
            r["frames"],
            r["overflows"],
        )
        for r in result["rows"]
    ]
    return Sheet(headers, body, ())


def cost(result: Mapping[str, Any]) -> Sheet:
    """The work of each stage in one frame."""
    columns = {"flops": "FLOPs", "c64x_cycles": f"C64x+ cycles, {result['cycles_from']}"}
    if result["data_dependent"]:
        columns |= {"worst_flops": "worst FLOPs", "worst_c64x_cycles": "worst cycles"}

    def figure(row: Mapping[str, Any], key: str) -> int | str:
        return (
            "fused" if key.endswith("cycles") and row["stage"] in result["fused_stages"] else round(row[key])
        )

    rows = [*result["stages"], {**result, "stage": "total"}]
    return Sheet(
        ("stage", *columns.values()), [(row["stage"], *(figure(row, key) for key in columns)) for row in rows]
    )


def memory(result: Mapping[str, Any]) -> Sheet:
    """The bytes on the target."""
    own = result["memory"]
    stalls = f"{own['stall_cycles_low']:,.0f} to {own['stall_cycles_high']:,.0f} stall cycles"
    fit = "fits L1D" if own["fits_l1d"] else f"beyond L1D: {stalls}" if own["fits_l2"] else "beyond L2"
    if result["cycles_from"] == "executed":
        fit = f"{fit.partition(':')[0]}; {own['stall_cycles_high']:,} stall cycles, modelled"
    rows = [
        ("tables", own["table_bytes"], ""),
        ("state", own["state_bytes"], ""),
        (
            "scratch",
            own["scratch_bytes"],
            f"from {own['sizes_from']}{', with its stack' if own['code_bytes'] else ''}",
        ),
        ("ports", own["port_bytes"], ""),
        ("total", own["total_bytes"], fit),
    ]
    if own["code_bytes"]:
        rows.append(("code", own["code_bytes"], "fits L1P" if own["fits_l1p"] else "beyond L1P"))
    return Sheet(("memory", "bytes", ""), rows, (0, 2))


def paper_costs(result: Mapping[str, Any]) -> Sheet:
    """The paper's own formulas."""
    rows: list[tuple[str, ...]] = []
    for entry in result["paper"]:
        printed = "-" if entry["printed"] is None else f"{entry['printed']:,.10g} {entry['printed_unit']}"
        time = "" if entry["us"] is None else f" = {entry['us']:,.2f} us"
        rows.append(
            (
                f"{entry['label']} (inferred)" if entry["inferred"] else entry["label"],
                f"{entry['value']:,.10g} {entry['unit']}{time}",
                printed,
            )
        )
        rows += [(f"\xa0\xa0{name}", f"{value:,.10g}", "") for name, value in entry["stages"].items()]
    return Sheet(("paper's formula", "at these settings", "printed"), rows)


def verdict(claim: Mapping[str, Any]) -> str:
    """A claim's verdict as it is shown."""
    return str(claim["verdict"]) if claim["decisive"] else "cannot tell"


def claims(rows: Sequence[Mapping[str, Any]]) -> Sheet:
    """Claims beside measurements. Rounding error, which differs between machines, shows as 0."""

    def number(value: float, digits: int) -> str:
        return f"{0 if abs(value) < 1e-8 else float(f'{value:.{digits}g}'):g}"

    def interval(low: float, high: float) -> str:
        return "" if low == high else f"{number(low, 3)} to {number(high, 3)}"

    body = [
        (
            r["claim"] + (f" [{r['unit']}]" if r["unit"] else ""),
            f"{r['printed']:.6g}",
            number(r["measured"], 4),
            interval(*r["interval"]),
            r["tolerance"],
            verdict(r),
        )
        for r in rows
    ]
    return Sheet(("claim", "printed", "measured", "interval", "holds if", "verdict"), body, (0, 5))
