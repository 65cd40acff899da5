"""A first port map, guessed from the names and widths of a design's own ports."""

import json
from dataclasses import dataclass, field
from typing import Any

from cocotb_tb.dut.pins import Declared
from cocotb_tb.scaffolding.pin_names import active_low, is_pair, kind_of, likeness, tied_high, words
from golden.plumbing.errors import InputError
from vectors.blocks.interface.block import Block
from vectors.blocks.roles import Role
from vectors.formats.layout import Layout
from vectors.sets.stored import layouts_of

_FLUSH_FRAMES = 4
_WIDEST_PART, _WIDEST_EXPONENT = 62, 7
_OTHER_NAMES = {
    "h": {"channel", "chan", "est", "estimate", "csi"},
    "bands": {"h", "channel", "chan", "est", "estimate", "csi"},
    "pilots": {"pilot", "ref", "dmrs"},
    "noise": {"sigma", "var", "variance"},
    "llr": {"llrs", "soft"},
    "bits": {"bit", "hard"},
}


@dataclass
class _Bus:
    """Data pins that go together, a pin or a pair of them for each lane, and the other pins that are found for them."""

    is_input: bool
    data: list[str]
    imaginary: list[str]
    pins: dict[str, str] = field(default_factory=dict)


def draft_map(block: Block[Any], top: str, pins: Declared) -> str:
    """Return the text of a port map. What a port list cannot tell is marked, or offered in comments."""
    kinds = {name: kind_of(name, pins[name]) for name in pins if not pins.members(name)}
    kinds = {name: kind for name, kind in kinds.items() if not _follows_a_port(name, kind, pins)}
    clocks, resets, enables = (
        [name for name in kinds if kinds[name] == kind and name in pins.inputs]
        for kind in ("clock", "reset", "enable")
    )
    if not clocks:
        raise InputError(f"no input of {top} is named as a clock is (write the port map by hand)")
    layouts = {name: one for name, one in layouts_of(block, 1).items() if one.role in ("input", "output")}
    buses = _assigned(block, layouts, _buses(kinds, pins), top)
    formats = {name: _format(layouts[name], bus, pins) for name, bus in buses.items()}
    beats = {name: layouts[name].size // lanes for name, (lanes, _) in formats.items()}
    _find_other_pins(buses, kinds, pins, beats)
    for name, bus in buses.items():
        lanes, bits = formats[name]
        if "keep" in bus.pins and (
            bits % 8 or pins[bus.pins["keep"]] != lanes * layouts[name].width * bits // 8
        ):
            del bus.pins["keep"]
        if len(clocks) > 1 and all(len({"valid", "ready"} & set(b.pins)) for b in buses.values()):
            handshake = bus.pins.get("valid") or bus.pins["ready"]
            bus.pins["clock"] = max(clocks, key=lambda clock: likeness(clock, handshake, bus.is_input))
    input_beats = {beats[name] for name, bus in buses.items() if bus.is_input}
    handshakes = any({"valid", "ready"} & set(bus.pins) for bus in buses.values())
    enable = enables[0] if enables and not handshakes and len(input_beats) == 1 else None
    unmarked = [
        name for name, bus in buses.items() if not (bus.is_input or {"valid", "first"} & set(bus.pins))
    ]

    lines = [f"# A first map of {top} for {block.name}, from its port list. Check each line that is marked."]
    lines += _clocks_and_resets(clocks, resets)
    if enable:
        lines.append(_line("enable", enable, "guessed"))
    if unmarked or not handshakes:
        lines.append(_line("flush_frames", _FLUSH_FRAMES, "guessed: at least its latency, in frames"))
    for name in unmarked:
        lines += [
            "",
            f"[timing.{name}]",
            _line("latency", 0, "guessed: no pin marks a result, so give its delay"),
        ]
        lines += [] if enable else [_line("interval", max(beats.values())), _line("step", 1)]
    used = {*clocks, *resets, enable}
    used |= {pin for bus in buses.values() for pin in (*bus.data, *bus.imaginary, *bus.pins.values())}
    if ties := [_tie(name, pins[name], block) for name in kinds if name in pins.inputs and name not in used]:
        lines += ["", "[tie]", *ties]
    for name, layout in layouts.items():
        if name in buses:
            lines += ["", f"[ports.{name}]", *_section(layout, buses[name], *formats[name], bool(enable))]
        elif not isinstance(block, Role):
            lines += ["", f"[ports.{name}]", _line("data", False, "guessed: no pins were found for it")]
    return "\n".join([*lines, ""])


def _line(key: str, value: object, remark: str = "") -> str:
    value = value[0] if isinstance(value, list) and len(value) == 1 else value
    return f"{key} = {json.dumps(value)}" + (f"  # {remark}" if remark else "")


def _follows_a_port(name: str, kind: str, pins: Declared) -> bool:
    return kind in ("clock", "reset") and name.partition(".")[2] in pins


def _clocks_and_resets(clocks: list[str], resets: list[str]) -> list[str]:
    lines = [_line("clock", clocks, "guessed: all at one rate" if len(clocks) > 1 else "")]
    if len(clocks) > 1:
        lines.append(f"# mhz = {{ {', '.join(f'{json.dumps(clock)} = 100' for clock in clocks)} }}")
    lines.append(_line("reset", resets or False))
    if low := [name for name in resets if active_low(name)]:
        lines.append(f"reset_active_low = {json.dumps(low == resets or low)}  # guessed")
    return lines


def _tie(pin: str, width: int | None, block: Block[Any]) -> str:
    if "fftpts" in words(pin) and (n := block.parameters().get("N", 0)) < 1 << (width or 32):
        return _line(json.dumps(pin), n, "tied: the length of a frame")
    if tied_high(pin):
        return _line(json.dumps(pin), (1 << min(width or 1, 63)) - 1, "tied high, to let it run")
    configures = {"config", "cfg"} & set(words(pin)) and "valid" in pin.lower()
    return _line(
        json.dumps(pin), 0, "tied: its defaults hold; `setup` can write to it" if configures else "tied"
    )


def _buses(kinds: dict[str, str], pins: Declared) -> list[_Bus]:
    """Group the data pins: a real with its imaginary part, and then the lanes, which differ only in a number."""
    names = [name for name in kinds if kinds[name] == "data"]
    partners: dict[str, str] = {}
    for real in names:
        for other in (name for name in names if is_pair(real, name) and pins[name] == pins[real]):
            if (real in pins.inputs) == (other in pins.inputs) and real not in partners.values():
                partners.setdefault(real, other)
    buses: dict[object, _Bus] = {}
    for name in (name for name in names if name not in partners.values()):
        key = (
            name in pins.inputs,
            name in partners,
            pins[name],
            *(w for w in words(name) if not w.isdecimal()),
        )
        bus = buses.setdefault(key, _Bus(name in pins.inputs, [], []))
        bus.data.append(name)
        bus.imaginary += filter(None, [partners.get(name)])
    return list(buses.values())


def _assigned(block: Block[Any], layouts: dict[str, Layout], buses: list[_Bus], top: str) -> dict[str, _Bus]:
    """Give a signal the bus that has its name, and then those that a design must have the rest, in order."""
    assigned: dict[str, _Bus] = {}

    def take(name: str, called: list[set[str]]) -> None:
        layout = layouts[name]
        for bus in buses:
            fits = bus.is_input == (layout.role == "input") and (layout.complex or not bus.imaginary)
            if name not in assigned and fits and any(one <= set(words(bus.data[0])) for one in called):
                assigned[name] = bus
        buses[:] = [bus for bus in buses if bus is not assigned.get(name)]

    for name in sorted(layouts, key=len, reverse=True):
        take(name, [set(words(name)), *({other} for other in _OTHER_NAMES.get(name, ()))])
    outputs = tuple(name for name in layouts if layouts[name].role == "output")
    twins = [name for name in layouts if name.startswith("data_") and name.removeprefix("data_") in layouts]
    groups: list[tuple[str, ...]] = [(name,) for name in layouts if name not in (*outputs, *twins)]
    groups = [*block.needs, outputs] if isinstance(block, Role) else [*groups, outputs]
    for group in ([name for name in group if name in layouts] for group in groups):
        if not assigned.keys() & set(group):
            take(group[0], [set()])
        if not assigned.keys() & set(group):
            raise InputError(
                f"no pins of {top} look like the {layouts[group[0]].role} {group[0]} of {block.name} "
                "(check the block and --top, or write the port map by hand)"
            )
    for name in () if isinstance(block, Role) else (*outputs, *twins):
        take(name, [set()])
    return {name: assigned[name] for name in layouts if name in assigned}


def _format(layout: Layout, bus: _Bus, pins: Declared) -> tuple[int, int]:
    """Return the lanes of a bus, and the bits of a part."""
    width, parts = pins[bus.data[0]], 1 if bus.imaginary else layout.width
    if width is None:
        return len(bus.data), 8 * layout.part_bytes
    splits = [
        n for n in (1, 2, 4, 8, 16) if width % (n * parts) == 0 and layout.size % (n * len(bus.data)) == 0
    ]
    splits = [n for n in splits if parts <= width // (n * parts) <= min(_WIDEST_PART, 2 * layout.bits + 30)]
    if not splits:
        raise InputError(
            f"{bus.data[0]} has {width} bits, which hold no whole words of {layout.name} "
            "(check the block and its settings, or write the port map by hand)"
        )
    # A wide pin most often holds lanes, but the field of a record holds one word.
    in_record = bool(bus.imaginary) and "." in bus.data[0]
    narrow = [n for n in splits if width // (n * parts) < 2 * layout.bits and not in_record]
    split = [*narrow, *splits][0]
    return split * len(bus.data), width // (split * parts)


def _find_other_pins(
    buses: dict[str, _Bus], kinds: dict[str, str], pins: Declared, beats: dict[str, int]
) -> None:
    """Give each bus the pins whose names are most like its own. Those of one side may share a handshake."""
    for kind in "valid", "ready", "last", "first", "keep", "user", "index", "exponent":
        offers = [
            (likeness(pin, bus.data[0], bus.is_input), pin, name)
            for name, bus in buses.items()
            for pin in kinds
            if kinds[pin] == kind and (pin in pins.inputs) == (bus.is_input != (kind == "ready"))
            if kind != "exponent" or (not bus.is_input and (pins[pin] or 1) <= _WIDEST_EXPONENT)
            if kind != "first" or words(pin) != ["start"]
        ]
        taken: set[str] = set()
        for _, pin, name in sorted(offers, key=lambda offer: -offer[0]):
            if pin not in taken and kind not in buses[name].pins:
                taken.add(pin)
                buses[name].pins[kind] = pin
    for name, bus in buses.items():
        for other_name, other in buses.items():
            in_step = bus.is_input == other.is_input and beats[name] == beats[other_name]
            if in_step and "valid" in other.pins and not {"valid", "ready"} & set(bus.pins):
                bus.pins |= {key: pin for key, pin in other.pins.items() if key in ("valid", "ready")}


def _section(layout: Layout, bus: _Bus, lanes: int, bits: int, enabled: bool) -> list[str]:
    def remark(pin: object, key: str) -> str:
        return "" if pin in (False, f"{'s' if bus.is_input else 'm'}_{layout.name}_t{key}") else "guessed"

    if bus.imaginary:
        lines = [_line("re", bus.data, "guessed"), _line("im", bus.imaginary, "guessed")]
    else:
        lines = [_line("data", bus.data, remark(bus.data[0], "data"))]
        lines += (
            ['# half_order = "real-high"  # if the real part is the upper half'] if layout.complex else []
        )
    for key, pin in ({"valid": False, "ready": False, "last": False} | bus.pins).items():
        if key == "index" and bus.is_input:
            lines.append(
                _line("count", pin, "guessed: the beat's number; call it index if it is the element's")
            )
        else:
            lines.append(_line(key, pin, remark(pin, key)))
        if key == "exponent" and "source" in words(str(pin)):
            lines.append(_line("exponent_down", True, "guessed: as Intel's FFT has it"))
    if lanes > 1:
        lines.append(_line("lanes", lanes, "guessed from the width; for one wider word, give bits instead"))
    if bits != 8 * layout.part_bytes:
        lines.append(_line("bits", bits, "guessed from the width"))
        lines.append(f"# frac = {layout.frac}  # the model's; left out, the range is kept")
    if "ready" in bus.pins and {"sink", "source", "asi", "aso"} & set(words(bus.pins["ready"])):
        lines.append("# ready_latency = 1  # if its Avalon-ST interface has one")
    if bus.is_input and "ready" not in bus.pins and not enabled:
        lines.append('# gaps = "between-frames"  # if a frame must come in one piece')
    return lines
