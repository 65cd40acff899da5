"""Turns a vector set and a port map into the job for a bench."""

from dataclasses import replace
from pathlib import Path

from cocotb_tb.bench.job import UNTIMED, Job, Pass, Port
from cocotb_tb.bench.portmap import Pins, PortMap
from cocotb_tb.bench.timing import Timing
from golden.errors import InputError, unknown
from vectors.formats.layout import hex_digits, lines, to_bytes
from vectors.sets.sources import DEFAULT_FRAMES
from vectors.sets.stored import CHUNK_WORDS, VectorSet

HANG_CYCLES = 50_000
_SPREAD_RESETS, _CLOSE_RESETS = 12, 64
_SIGN_OFF_FRAMES = DEFAULT_FRAMES["mixed"]
_PREFIXES = {"input": "s", "stage": "t", "output": "m"}


def port(vectors: VectorSet, name: str, port_map: PortMap | None = None) -> Port:
    """Return the stream of one signal of a set, for a `Driver`, a `Monitor` or a `Scoreboard`."""
    port_map = port_map or PortMap()
    layout, pins = vectors.layout(name), port_map.ports.get(name, Pins())
    if layout.role == "table" or (pins.re and not layout.complex):
        raise InputError(f"{name} is not a {'complex ' * bool(pins.re)}stream (see `ofdmfx show`)")
    stem, tap = f"{_PREFIXES[layout.role]}_{name}_t", layout.role == "stage"
    if tap and (pins.valid is False or pins.ready):
        raise InputError(f"the stage tap {name} needs a valid pin, and has no ready (mend the port map)")

    def pin(key: str, standard: bool = True) -> str | None:
        given = getattr(pins, key)
        return (stem + key if standard else None) if given is None else given or None

    padded = port_map.padded if pins.padded is None else pins.padded
    return Port(
        name=name,
        kind="tap" if tap else "input" if layout.role == "input" else "output",
        file=str(vectors.hex_path(name).resolve()),
        count=layout.count,
        size=layout.size,
        parts=layout.width,
        word_bits=layout.word_bits,
        pin_bits=8 * layout.part_bytes if padded else layout.bits,
        data=(pins.re, pins.im) if pins.re and pins.im else (pins.data or stem + "data",),
        valid=pin("valid"),
        ready=pin("ready", not tap),
        last=pin("last", not tap),
        swapped=(pins.half_order or port_map.half_order) == "real-high" and not pins.re,
    )


def make_job(
    vectors: VectorSet,
    port_map: PortMap,
    timing: Timing,
    folder: Path,
    seed: int,
    stalls: bool,
    hang: int | None,
) -> tuple[Job, list[str]]:
    """Return the job, and the checks that this design's ports rule out. Due cycles are written to `folder`."""
    streams = vectors.names("input", "stage", "output")
    for name in port_map.ports:
        if name not in streams and name not in vectors.block.ports("stage"):
            raise unknown("signal in the port map", name, streams)
    ports = []
    for plain in (port(vectors, name, port_map) for name in streams):
        if plain.kind == "output":
            ports.append(replace(plain, due=_write_due(plain, timing, folder)))
        else:
            paced = plain.kind == "input" and plain.ready is None
            ports.append(replace(plain, idle=max((timing.value("interval") or 0) - plain.size, 0) * paced))
    passes, skipped = _passes(ports, stalls, seed, vectors.manifest.independent_frames)
    if not any(p.due for p in ports):
        skipped.append("exact cycles (no latency was given)")
    waits = [
        timing.value(key, p.name) or 0 for key in ("latency", "interval") for p in ports if p.kind == "output"
    ]
    job = Job(
        tuple(ports), passes, seed, hang or max(HANG_CYCLES, 2 * max(waits)), port_map.clock, port_map.reset,
        int(not port_map.reset_active_low), port_map.tie,
    )  # fmt: skip
    return job, skipped


def _write_due(port: Port, timing: Timing, folder: Path) -> str | None:
    frames, step = port.count // port.size, max(CHUNK_WORDS // port.size, 1)
    path = folder / f"{port.name}.due.hex"
    for start in range(0, frames, step):
        due = timing.due(port.name, port.size, range(start, min(start + step, frames)))
        if port.valid is None and (due is None or due.max() == UNTIMED):
            raise InputError(f"{port.name} has no valid pin (give latency, interval and step under [timing])")
        if due is None:
            return None
        with path.open("ab") as stream:
            stream.write(lines(hex_digits(to_bytes(due[:, None], 4, "real-low", "big"))))
    return str(path)


def _resets_at_work(frames: int, seed: int, independent: bool) -> list[Pass]:
    """Return resets for the time when no port moves. A short set gets one for each frame, and stays quick.

    Some are spread over a frame's interval, and move with the seed. The others fall in each of the cycles
    before a frame's first result, when every short step of a design is under way. What a reset leaves behind
    may spoil only some frames, so independent ones take turns to come first.
    """
    step = 256 // _SPREAD_RESETS
    spread = [(k * 5 % _SPREAD_RESETS * step + seed * 11 % step, k) for k in range(_SPREAD_RESETS)]
    close = [(0, 1 + k) for k in range(_CLOSE_RESETS)]
    stops = (spread + close)[: None if frames >= _SIGN_OFF_FRAMES else frames if frames > 1 else 0]
    starts = max(min(frames, _SIGN_OFF_FRAMES) - 2, 1) if independent else 1
    return [
        Pass("reset at work", stop_share=share, stop_lead=lead, first_frame=number % starts)
        for number, (share, lead) in enumerate(stops)
    ]


def _passes(
    ports: list[Port], stalls: bool, seed: int, independent: bool
) -> tuple[tuple[Pass, ...], list[str]]:
    inputs, outputs = ([p for p in ports if p.kind == kind] for kind in ("input", "output"))
    if not stalls:
        return (Pass("full rate"),), ["input gaps, back-pressure and resets in mid-frame (turned off)"]
    flowing = all(p.valid for p in inputs + outputs)
    # Inputs that cannot wait for one another must stay in step, and must have somewhere to go.
    gaps = flowing and (len(inputs) == 1 or all(p.ready for p in inputs))
    pressure = flowing and all(p.ready for p in inputs) and any(p.ready for p in outputs)
    skipped = [
        f"{name} (the ports do not allow it)"
        for name, on in [("input gaps", gaps), ("back-pressure", pressure)]
        if not on
    ]

    def midway(port: Port) -> int:
        return max(min(port.size + port.size // 2, port.count - port.size // 2), 1)

    held_at_last = Pass(
        "last beat held", pressure=True, held=True, at_last=True, stop_port=outputs[0].name,
        stop_count=min(3 * outputs[0].size, outputs[0].count),
    )  # fmt: skip
    return (
        Pass("full rate"),
        Pass("reset during input", gaps, pressure, stop_port=inputs[0].name, stop_count=midway(inputs[0])),
        Pass(
            "reset during output",
            gaps,
            pressure,
            pressure,
            stop_port=outputs[0].name,
            stop_count=midway(outputs[0]),
        ),
        *_resets_at_work(outputs[0].count // outputs[0].size, seed, independent),
        *[held_at_last] * pressure,
        Pass("stalls" if gaps or pressure else "after reset", gaps, pressure, held=pressure),
    ), skipped
