"""The port-map lines that mend a difference of convention."""

from collections.abc import Mapping, Sequence
from typing import Any

from cocotb_tb.dut.portmap import PortMap
from vectors.formats.layout import Layout
from vectors.judge.causes import Cause
from vectors.sets.stored import VectorSet


def port_map_lines(
    causes: Sequence[Cause], vectors: VectorSet, layouts: Mapping[str, Layout], port_map: PortMap
) -> str:
    """Say what to change in a port map. The causes were seen through it, so a line of its own may be one."""
    given = port_map.model_dump()
    tables: dict[str, dict[str, None]] = {}
    for cause in causes:
        layout = layouts.get(cause.signal) or vectors.layout(cause.signal)
        table = "at the top" if cause.kind == "delay" else f"under [ports.{cause.signal}]"
        if line := _line(cause, layout, given, given["ports"].get(cause.signal, {})):
            tables.setdefault(table, {})[line] = None
    return "; ".join(f"{table}, {' and '.join(lines)}" for table, lines in tables.items())


def _line(cause: Cause, layout: Layout, top: Mapping[str, Any], port: Mapping[str, Any]) -> str | None:
    match cause.kind:
        case "delay":
            skip, flush = (top.get(key, 0) + cause.amount for key in ("skip_frames", "flush_frames"))
            return f"set skip_frames = {skip} and flush_frames = {flush}"
        case "scale":
            return f"set frac = {layout.frac + cause.amount}"
        case "swapped" if port.get("re"):
            return "exchange re and im"
        case "swapped":
            low = (port.get("half_order") or top["half_order"]) == "real-low"
            return f'set half_order = "{"real-high" if low else "real-low"}"'
        case "conjugate":
            return "remove conjugate" if port.get("conjugate") else "set conjugate = true"
        case "bit-reversed" | "centred" if port.get("order"):
            return "remove order" if port["order"] == cause.kind else "check order"
        case "bit-reversed":
            return 'set order = "bit-reversed"'
        case "centred":
            half = layout.size // 2
            return f"set order = [{half}, ..., {layout.size - 1}, 0, ..., {half - 1}]"
    return None
