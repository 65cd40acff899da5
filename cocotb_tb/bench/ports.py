"""Makes the ports of a bench from a vector set and a port map, and refuses a map that cannot be right."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from cocotb_tb.bench.tones import carried, permutation
from cocotb_tb.bench.wiring import EXPONENT_BIAS, PAST_THE_END, Number, Port
from cocotb_tb.dut.portmap import Pins, PortMap, listed
from cocotb_tb.dut.timing import Timing
from golden.plumbing.arrays import Array
from golden.plumbing.errors import InputError, unknown
from vectors.formats.layout import Layout
from vectors.sets.stored import VectorSet

_PREFIXES = {"input": "s", "stage": "t", "output": "m"}
_PART_NAMES = (("re", "im"), ("i", "q"), ("real", "imag"))
"""The fields by which a VHDL record is known to hold a complex word."""
_EXPONENT_BITS = 5
"""Of a pin whose width cannot be read."""
_GAPS: dict[object, Any] = {None: None, True: "anywhere", False: "never", "between-frames": "between-frames"}


def port(vectors: VectorSet, name: str, port_map: PortMap | None = None) -> Port:
    """Return the stream of one signal of a set, for a `Driver`, a `Monitor` or a `Scoreboard`."""
    port_map = port_map or PortMap()
    return _port(vectors, name, port_map, {}, carried(vectors, name, port_map.ports.get(name, Pins())))


def playing(stream: Port, vectors: VectorSet) -> Port:
    """Return a port that takes its words from another set of the same block."""
    file = str(vectors.hex_path(stream.name).resolve()) if stream.name in vectors.stored_names() else ""
    return replace(stream, file=file, count=vectors.layout(stream.name).count)


def whole_port(vectors: VectorSet, name: str) -> Port:
    """Return the stream of all of a signal's elements in their own order, as memory holds them."""
    return _port(vectors, name, PortMap(), {}, [np.arange(vectors.layout(name).size)])


def own_layout(vectors: VectorSet, stream: Port) -> Layout:
    """Return a signal's layout in the design's own format."""
    layout = vectors.layout(stream.name)
    bias = EXPONENT_BIAS if stream.exponent_down else 0
    return replace(layout, bits=stream.value_bits, frac=layout.frac + stream.shift + bias)


def reformatted(vectors: VectorSet, stream: Port) -> bool:
    """Say whether a port has another format than the model, so that its words cannot be compared as they come."""
    return bool(stream.shift or stream.exponent) or stream.bits != vectors.layout(stream.name).bits


def all_ports(
    vectors: VectorSet, port_map: PortMap, timing: Timing, widths: Mapping[str, int | None]
) -> list[Port]:
    """Return every stream of a set, with its timing. `widths` has what is known of the design's pins."""
    streams = vectors.names("input", "stage", "output")
    for name in port_map.ports:
        if name not in (*streams, *vectors.block.ports("stage")) and port_map.ports[name].data is not False:
            raise unknown("signal in the port map", name, streams)
    given = {name: port_map.ports.get(name, Pins()) for name in streams}
    patterns = {name: carried(vectors, name, pins) for name, pins in given.items() if pins.data is not False}
    if not patterns.keys() & set(vectors.names("output")):
        raise InputError("the port map leaves out every output (give the design's pins for one)")
    symbols = math.lcm(*map(len, patterns.values()))
    if (vectors.manifest.trial or vectors.manifest.frames) % symbols:
        raise InputError(
            f"the ports' tones repeat every {symbols} symbols (use a multiple of that many frames)"
        )
    ports: list[Port] = []
    for name, pattern in patterns.items():
        stream = _port(vectors, name, port_map, widths, pattern * (symbols // len(pattern)))
        ports.append(_timed(_sharing(stream, ports), timing))
    _check_pins_differ(ports, port_map)
    return ports


def _port(
    vectors: VectorSet, name: str, port_map: PortMap, widths: Mapping[str, int | None], symbols: list[Array]
) -> Port:
    """`symbols` has the elements that it carries in each symbol of a frame of the bench."""
    layout, pins = vectors.layout(name), port_map.ports.get(name, Pins())
    _check_keys(layout, pins, port_map)
    stem, tap = f"{_PREFIXES[layout.role]}_{name}_t", layout.role == "stage"
    enable = None if tap else port_map.enable

    def pin(key: str, standard: bool) -> str | None:
        given = getattr(pins, key)
        return (stem + key if standard else None) if given is None else given or None

    data = listed(pins.re) + listed(pins.im) or listed(pins.data or stem + "data")
    for names in _PART_NAMES if layout.complex and not pins.re else ():
        if all(f"{data[0]}.{part}" in widths for part in names):
            pins = pins.model_copy(
                update={
                    key: tuple(f"{p}.{n}" for p in data) for key, n in zip(("re", "im"), names, strict=True)
                }
            )
            data = listed(pins.re) + listed(pins.im)
    bits, signal = pins.bits or layout.bits, vectors.block.signals[name]
    shift = 0 if signal.exact and not vectors.block.modelled else bits - layout.bits
    lanes = pins.lanes or (1 if pins.interleaved else len(listed(pins.re) or data))
    _check_lanes(f"ports.{name}", lanes, [len(symbol) for symbol in symbols], bool(pins.keep))
    filled = [np.pad(one, (0, -len(one) % lanes), constant_values=PAST_THE_END) for one in symbols]
    order = np.concatenate([np.where(one < 0, one, one + k * layout.size) for k, one in enumerate(filled)])
    size = layout.size * len(symbols)
    stream = Port(
        name=name,
        kind="tap" if tap else "input" if layout.role == "input" else "output",
        file=str(vectors.hex_path(name).resolve()) if name in vectors.stored_names() else "",
        count=layout.count,
        size=size,
        parts=layout.width,
        word_bits=layout.word_bits,
        pin_bits=-(-bits // 8) * 8,
        bits=bits,
        shift=shift if pins.frac is None else pins.frac - layout.frac,
        data=data,
        valid=pin("valid", not enable),
        ready=pin("ready", not tap and not enable),
        last=pin("last", not tap),
        first=pins.first or None,
        keep=pins.keep or None,
        user=pins.user or None,
        enable=enable,
        clock=pins.clock,
        ready_latency=pins.ready_latency,
        swapped=(pins.half_order or port_map.half_order) == "real-high" and not pins.re,
        split=bool(pins.re),
        lanes=lanes,
        interleaved=pins.interleaved,
        conjugate=pins.conjugate,
        order=None if np.array_equal(order, np.arange(size)) else tuple(order.tolist()),
        ends=tuple(np.cumsum([len(one) for one in filled]).tolist()) if len(symbols) > 1 else (),
        unsigned=bits == 1,
        exponent=pins.exponent,
        exponent_bits=widths.get(pins.exponent) or _EXPONENT_BITS if pins.exponent else 0,
        exponent_down=pins.exponent_down,
        pause=pins.pause or 0,
        gaps=_GAPS[pins.gaps],
        spacing=pins.spacing or 1,
        flush=-(-port_map.flush_frames // len(symbols)),
    )
    padded = port_map.padded if pins.padded is None else pins.padded
    if pins.bits and pins.padded is None and "padded" not in port_map.model_fields_set:
        padded = widths.get(data[0]) == stream.data_bits // len(data)
    skipped = port_map.skip_frames if pins.skip_frames is None else pins.skip_frames
    skipped = port_map.lead_frames + (skipped if stream.kind == "output" else 0)
    stream = replace(
        stream,
        pin_bits=pins.part_bits or (stream.pin_bits if padded else bits),
        sign_extended=pins.sign_extended,
        skip=skipped * stream.beats // len(symbols),
        numbers=_numbers(stream, pins, filled, widths),
    )
    if stream.skip and len({len(one) for one in filled}) > 1:
        raise InputError(f"{name} has symbols of several lengths, so skip_frames is unclear (use --lag)")
    _check_fit(stream, layout, pins)
    return stream


def _check_keys(layout: Layout, pins: Pins, port_map: PortMap) -> None:
    name, given = layout.name, {key for key in pins.model_fields_set if getattr(pins, key)}
    if layout.role == "table":
        raise InputError(f"{name} is not a stream (see `ofdmfx show`)")
    for key in sorted(given & {"re", "interleaved", "conjugate"}) if not layout.complex else ():
        raise InputError(f"{name} is not a complex stream, so it has no {key} (see `ofdmfx show`)")
    if layout.role == "stage" and (pins.valid is False or pins.ready):
        raise InputError(f"the stage tap {name} needs a valid pin, and has no ready (mend the port map)")
    foreign = {
        "input": {"skip_frames", "exponent", "exponent_down"},
        "output": {"gaps", "spacing", "pause"},
        "stage": {"gaps", "spacing", "pause", "skip_frames", "bits", "frac", "exponent", "exponent_down"},
    }
    for key in sorted(pins.model_fields_set & foreign[layout.role]):
        raise InputError(f"ports.{name}.{key} has no meaning for {layout.role}s (remove it)")
    if port_map.enable and pins.ready:
        raise InputError(
            f"enable stands in place of a handshake (remove ports.{name}.ready, and tie that pin)"
        )


def _numbers(
    stream: Port, pins: Pins, symbols: list[Array], widths: Mapping[str, int | None]
) -> tuple[Number, ...]:
    """`count` numbers a symbol's beats. `index` numbers a beat's first element as if the port had no order."""
    per_beat = stream.parts if stream.interleaved else 1
    values = {}
    if pins.count:
        values[pins.count] = [np.arange(len(one) // stream.lanes * per_beat) for one in symbols]
    if pins.index:
        indices = [permutation(len(one), pins) for one in symbols]
        values[pins.index] = [np.repeat(one[:: stream.lanes], per_beat) for one in indices]
    joined = {pin: np.concatenate(each) for pin, each in values.items()}
    return tuple(
        Number(pin, min(widths.get(pin) or max(int(each.max()).bit_length(), 1), 63), tuple(each.tolist()))
        for pin, each in joined.items()
    )


def _check_lanes(key: str, lanes: int, sizes: list[int], has_keep: bool) -> None:
    for size in filter(None, sizes):
        if lanes > size or (size % lanes and not has_keep):
            raise InputError(
                f"{key}.lanes is {lanes}, but a frame has {size:,} elements (a short last beat needs keep)"
            )


def _check_fit(stream: Port, layout: Layout, pins: Pins) -> None:
    key = f"ports.{stream.name}"
    if stream.slots % len(stream.data) or (
        isinstance(pins.re, tuple) and len(pins.re) * 2 != len(stream.data)
    ):
        raise InputError(
            f"{key}.lanes is {stream.lanes}, which its {len(stream.data)} data pins cannot share"
        )
    if stream.pin_bits < stream.bits:
        raise InputError(f"{key}.part_bits cannot hold a word of {stream.bits} bits (raise it, or give bits)")
    if stream.ready_latency and not (stream.ready and stream.valid):
        raise InputError(f"{key}.ready_latency needs a valid and a ready (name both pins)")
    if stream.exponent_bits > 7:
        raise InputError(f"{key}.exponent has {stream.exponent_bits} bits (name a pin of at most 7)")
    if stream.bits == 1 and (stream.kind != "output" or layout.complex):
        raise InputError(f"{key}.bits is 1, which only an output of hard bits can have")
    if stream.symbols > 1 and stream.kind == "output" and not (stream.valid or stream.enable):
        raise InputError(f"the tones of the ports change from symbol to symbol, so {key} needs a valid pin")
    if stream.keep and stream.pin_bits % 8:
        raise InputError(f"{key}.keep marks bytes, but a part has {stream.pin_bits} bits (pad the parts)")
    if not -layout.bits < stream.shift < min(stream.bits, 63 - layout.bits) and stream.kind == "input":
        raise InputError(f"{key}.frac leaves nothing of a {layout.format} word in {stream.bits} bits")


def _sharing(stream: Port, earlier: list[Port]) -> Port:
    """Tie a port to an earlier one with which it shares a pin that the bench drives."""
    for other in earlier:
        shared = {stream.valid, stream.ready} & {other.valid, other.ready} - {None}
        if shared and (stream.clock, stream.ready_latency) != (other.clock, other.ready_latency):
            raise InputError(
                f"{other.name} and {stream.name} share {shared.pop()} (give them one clock and one ready_latency)"
            )
        if stream.kind == "output" and other.kind == "input" and stream.valid and stream.valid == other.valid:
            return replace(stream, valid=None, enable=other.valid)
        if stream.kind == other.kind == "output" and stream.ready and stream.ready == other.ready:
            return replace(stream, follows=other.name)
        if stream.kind == other.kind == "input" and (stream.enable or (stream.valid or 0) == other.valid):
            if (stream.beats, stream.ready, stream.spacing) != (other.beats, other.ready, other.spacing):
                raise InputError(
                    f"{other.name} and {stream.name} share {stream.enable or stream.valid}, so they need one "
                    f"ready, one spacing and as many beats a frame, not {other.beats} and {stream.beats} (give lanes)"
                )
            return replace(stream, follows=other.name)
    return stream


def _timed(stream: Port, timing: Timing) -> Port:
    if stream.symbols > 1 and (timing.value("interval") or timing.value("step")):
        raise InputError(
            "the tones of the ports change from symbol to symbol, so give a pause, not an interval"
        )
    if stream.kind != "output":
        paced = stream.kind == "input" and stream.ready is None
        return replace(
            stream, idle=max((timing.value("interval") or 0) - stream.beats * stream.spacing, 0) * paced
        )
    latency, interval = (timing.value(key, stream.name) for key in ("latency", "interval"))
    if stream.enable and not (stream.valid or stream.first):
        # Every enabled cycle is a beat, so those before the first result are warm-up.
        return replace(stream, skip=stream.skip + (latency or 0))
    offsets = timing.offsets(stream.name, stream.beats)
    if stream.scheduled:
        if latency is None or interval is None or offsets is None:
            raise InputError(
                f"{stream.name} has no valid pin (name a first pulse, or give latency, interval and step "
                "under [timing])"
            )
        if list(offsets) != sorted(set(offsets)) or offsets[-1] - offsets[0] >= interval:
            raise InputError(f"under [timing], two beats of {stream.name} overlap (raise step or interval)")
    return replace(stream, latency=latency, interval=interval, offsets=offsets)


def _check_pins_differ(ports: list[Port], port_map: PortMap) -> None:
    """Refuse a pin that the bench would drive twice, or read as the design's while driving it itself."""
    named = [*(("clock", pin) for pin in port_map.clocks), ("enable", port_map.enable)]
    named += [("reset", pin) for pin in port_map.resets]
    named += [("tie", pin) for pin in port_map.tie]
    read = set()
    for stream in ports:
        several = {"data": stream.data, "index": tuple(one.pin for one in stream.numbers)}
        for key in "data", "index", "valid", "ready", "last", "first", "keep", "user", "exponent":
            pins = several[key] if key in several else (getattr(stream, key),)
            if (stream.kind == "input") == (key == "ready"):
                read |= {(f"ports.{stream.name}.{key}", pin) for pin in pins}
            elif key == "data" or not stream.follows:
                named += [(f"ports.{stream.name}.{key}", pin) for pin in pins]
    driven: dict[object, str] = {}
    for index, (key, pin) in enumerate([*named, *sorted(read, key=str)]):
        if pin in driven:
            raise InputError(f"{driven[pin]} and {key} both name {pin} (mend the port map)")
        if pin and index < len(named):
            driven[pin] = key
