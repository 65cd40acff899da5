"""A first port map, guessed from the names and widths of a design's own ports."""

import re
from typing import Any

from cocotb_tb.dut.pins import Declared
from vectors.blocks.interface.block import Block
from vectors.formats.layout import Layout
from vectors.sets.stored import layouts_of

_ROLES = {
    "valid": r"valid|vld|(^|_)(dv|en|stb)($|_)",
    "ready": r"ready|rdy",
    "last": r"last|eof|eop",
    "first": r"first|sof|sop|sync|start",
    "keep": r"keep",
    "user": r"user",
}
_REAL, _IMAGINARY = r"(re|real|i|r)(_[io]|_in|_out)?$", r"(im|imag|q|i)(_[io]|_in|_out)?$"
_FLUSH_FRAMES = 4


class _Pool:
    """The pins that have no role yet."""

    def __init__(self, pins: Declared) -> None:
        self.pins = pins
        self.left = [name for name in pins if not any(other.startswith(f"{name}.") for other in pins)]

    def take(self, pattern: str, is_input: bool, wide: bool | None = False, stream: str = "") -> list[str]:
        """Remove and return the pins of that direction and size whose names match, and name the `stream`."""
        found = [
            name
            for name in self.left
            if (name in self.pins.inputs) == is_input
            and wide in (None, self.pins[name] != 1)
            and re.search(pattern, name, re.IGNORECASE)
            and re.search(rf"(?<![a-z]){stream}(?![a-z])" * bool(stream), name, re.IGNORECASE)
        ]
        found = found if wide else found[:1]
        self.left = [name for name in self.left if name not in found]
        return found


def draft_map(block: Block[Any], top: str, pins: Declared) -> str:
    """Return the text of a port map. What a port list cannot tell is offered in comments."""
    pool = _Pool(pins)
    clock, reset = pool.take(r"cl(oc)?k(?!_?en)", True), pool.take(r"re?se?t", True)
    enable = pool.take(r"^(i_)?(ce|a?clk_?en(able)?)(_i)?$", True)
    streams = [layout for layout in layouts_of(block, 1).values() if layout.role in ("input", "output")]
    sections = []
    for layout in streams:
        alone = sum(other.role == layout.role for other in streams) == 1
        sections.append(_section(layout, pool, "" if alone else layout.name, enable))
    handshakes = any('valid = "' in line for section in sections for line in section)

    lines = [f"# A first map of {top} for {block.name}, guessed from its port list. Check every line."]
    lines += [f"clock = {_value(clock)}" if clock else '# clock = "?"', f"reset = {_value(reset)}"]
    lines += ["reset_active_low = true"] * any(
        re.search(r"(t_?[nb](_?i)?$|(^|_)n_?r)", n, re.I) for n in reset
    )
    if enable and not handshakes:
        lines += [
            f"enable = {_value(enable)}",
            f"flush_frames = {_FLUSH_FRAMES}  # at least its latency, in frames",
        ]
    ties = {name: 1 for name in enable if handshakes} | {name: 0 for name in pool.left if name in pins.inputs}
    lines += ["", "[tie]", *(f'"{name}" = {value}' for name, value in ties.items())] * bool(ties)
    return "\n".join([*lines, *(line for section in sections for line in ["", *section]), ""])


def _value(names: list[str]) -> str:
    quoted = ", ".join(f'"{name}"' for name in names)
    return "false" if not names else quoted if len(names) == 1 else f"[{quoted}]"


def _section(layout: Layout, pool: _Pool, stream: str, enable: list[str]) -> list[str]:
    is_input, roles = layout.role == "input", {}
    for key, pattern in _ROLES.items():
        roles[key] = pool.take(
            pattern, is_input != (key == "ready"), None if key in ("keep", "user") else False, stream
        )
    data = pool.take(r"^(?!.*(addr|cfg|conf|mode|sel|ind|idx|count|cnt|scale|len))", is_input, True, stream)
    lines = [f"[ports.{layout.name}]"]
    paired = layout.complex and len(data) == 2
    paired = paired and bool(re.search(_REAL, data[0], re.I) and re.search(_IMAGINARY, data[1], re.I))
    if paired:
        lines += [f"re = {_value(data[:1])}", f"im = {_value(data[1:])}"]
    else:
        lines += [f"data = {_value(data)}" if data else '# data = "?"']
        lines += ['# half_order = "real-high"  # if the real part is the upper half'] * layout.complex
    lines += [
        f"{key} = {_value(pin)}" for key, pin in roles.items() if pin or key in ("valid", "ready", "last")
    ]
    if width := data and pool.pins[data[0]]:
        part = width // (1 if paired else layout.width)
        lanes = next((n for n in (1, 2, 4, 8, 16) if part % n == 0 and part // n < 2 * layout.bits), 1)
        lines += [f"lanes = {lanes * (1 if paired else len(data))}"] * (lanes > 1)
        if part // lanes != 8 * layout.part_bytes:
            lines += [
                f"bits = {part // lanes}",
                f"# frac = {layout.frac}  # the model's; left out, the range is kept",
            ]
    if is_input and not roles["ready"] and not enable:
        lines += ['# gaps = "between-frames"  # if a frame must come in one piece']
    return lines
