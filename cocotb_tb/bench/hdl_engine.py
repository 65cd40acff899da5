"""Writes the engine in SystemVerilog for one design, and the files from which it plays a job."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np

from cocotb_tb.bench import trace
from cocotb_tb.bench.job import FULL_RATE, HANDOVER_CYCLES, Job
from cocotb_tb.bench.script import scripts
from cocotb_tb.bench.wiring import Port
from cocotb_tb.dut.design import Design
from cocotb_tb.dut.pins import signal_name
from cocotb_tb.dut.systemverilog import identifier, overrides
from cocotb_tb.templates import render
from golden.plumbing.arrays import Array
from golden.plumbing.errors import InputError
from vectors.formats.layout import hex_digits, lines

TOP = "ofdmfx_bench"
SOURCE = "bench.sv"
RUNS = "ofdmfx.runs"
_PORT_MODULE = Path(__file__).parent / "hdl" / "ofdmfx_port.sv"
_CHUNK_WORDS = 1 << 17
USER_BITS = 256


def write_engine(
    job: Job, design: Design, top: str, widths: Mapping[str, int | None], folder: Path, *, checks: bool = False,
    waves: str | None = None,
) -> None:  # fmt: skip
    """Write the bench and each input's beats. One that `checks` needs no Python, and gets the outputs' too."""
    text = render(
        SOURCE,
        job=job,
        top=top,
        parameters=overrides(design.parameters),
        nets=_nets(job, widths),
        checks=checks,
        waves=waves,
        settings={port.name: _settings(job, port, checks) for port in job.ports},
        wires={port.name: _wires(port) for port in job.ports},
        bench=TOP,
        runs=RUNS,
        log=trace.LOG,
        stop=trace.STOP,
        mark=trace.MARK,
        Status=trace.Status,
        armed=trace.ARMED,
        full_rate=FULL_RATE,
        net=_net,
        identifier=identifier,
        handover_cycles=HANDOVER_CYCLES,
    )
    (folder / SOURCE).write_text(f"// verilator coverage_off\n{text}\n{_PORT_MODULE.read_text()}")
    write_beats(job, folder, checks=checks)


def write_beats(job: Job, folder: Path, *, checks: bool = False) -> None:
    """Write the words that the bench plays. It reads them as it runs, so others need no new build."""
    for port in job.ports:
        if port.kind == "input" or checks:
            _write_beats(port, folder / f"{port.name}.beats")
            if not checks:
                (folder / f"{port.name}.count").write_text(f"{(port.frames + 1) * port.beats}\n")


def write_runs(job: Job, folder: Path, *, checks: bool = False) -> None:
    """Write the runs of one simulation, and each port's steps in them."""
    names, rows = [port.name for port in job.ports], [str(len(job.runs))]
    steps: dict[str, list[Array]] = {name: [] for name in names}
    for (_, run), reset_cycles in zip(job.runs, job.reset_lengths(), strict=True):
        numbers = [reset_cycles, int(run.measures)]
        numbers += [names.index(run.stop_port) if run.stop_port else -1, run.stop_count]
        numbers += [-1 if run.stop_share is None else run.stop_share, run.stop_lead, job.overlap(run)]
        for port, script in zip(job.ports, scripts(job, run), strict=True):
            numbers += [sum(map(len, steps[port.name])), len(script.steps), script.needed, script.limit]
            if checks and not steps[port.name] and port.kind != "input":
                beats = np.arange(script.limit)
                due = np.where((beats < script.needed) & run.timed, port.due(beats), -1)
                np.savetxt(folder / f"{port.name}.due", due, "%d")
            steps[port.name].append(script.steps)
        rows.append(" ".join(map(str, numbers)))
    (folder / RUNS).write_text("\n".join([*rows, ""]))
    for name, own in steps.items():
        (folder / f"{name}.steps").write_bytes(lines(hex_digits(np.vstack(own).astype(">u4").view(np.uint8))))


def _write_beats(port: Port, path: Path) -> None:
    """Write every frame and then a blank one. An output's payloads each follow a mask of the bits that count."""
    if (port.count + port.size) // port.size * port.beats * (port.payload_bits // 2 + 1) >= 1 << 31:
        raise InputError(f"{port.name} has too many beats for a simulator to seek in (use fewer frames)")
    blank, step = np.zeros((port.beats, port.slots), np.int64), max(_CHUNK_WORDS // port.size, 1)
    mask = port.payload(blank - (port.places >= 0))
    mask[:, : mask.shape[1] - port.packed(blank).shape[1]] = 255
    with path.open("wb") as stream:
        for first in range(0, port.frames, step):
            frames = port.read(first, min(step, port.frames - first))
            payload = port.payload(port.sent(frames))
            masks = [np.tile(mask, (len(frames), 1))] * (port.kind != "input")
            stream.write(lines(hex_digits(np.hstack([*masks, payload]))))
        stream.write(
            lines(hex_digits(port.payload(blank) if port.kind == "input" else np.hstack([mask * 0] * 2)))
        )


def _net(pin: str) -> str:
    return f"pin_{pin}" if pin.isidentifier() else signal_name(pin)


def _nets(job: Job, widths: Mapping[str, int | None]) -> dict[str, tuple[int, str | None]]:
    """Return the width of each pin but the clocks, and what drives it, if the bench does."""
    driven: dict[str | None, str] = {
        pin: "resetting" if level else "!resetting" for pin, level in job.resets.items()
    }
    for port in reversed(job.ports):
        unit = f"port_{port.name}"
        if port.kind == "input":
            driven |= {pin: f"{unit}.driven[{low}+:{bits}]" for pin, (low, bits) in port.fields.items()}
            driven |= {port.valid: f"{unit}.active", port.user: "0"}
            driven[port.enable] = f"{unit}.active" + " || resetting" * bool(job.reset)
        else:
            driven[port.ready] = f"{unit}.active"
    driven |= {pin: f"{max(value.bit_length(), 1)}'d{value}" for pin, value in job.ties.items()}
    return {
        pin: (bits or widths.get(pin) or USER_BITS, driven.get(pin))
        for pin, bits in job.widths().items()
        if pin not in job.clocks
    }


def _settings(job: Job, port: Port, checks: bool) -> str:
    values = {
        "NAME": f'"{port.name}"',
        "IS_INPUT": int(port.kind == "input"),
        "WIDTH": port.payload_bits,
        "FRAME_BEATS": port.beats,
        "FRAMED": int(port.framed),
        "SCHEDULED": int(port.scheduled),
        "QUIET_IN_RESET": int(job.quiet_in_reset(port)),
        "READY_LATENCY": port.ready_latency,
        "CHECKS": int(checks),
        "JUNK": int(job.junk),
        **{
            f"JUNK_{turn}": f"{port.payload_bits}'h{junk:x}"
            for turn, junk in zip("AB", port.junk, strict=True)
        },
    }
    return ", ".join(f".{name}({value})" for name, value in values.items())


def _wires(port: Port) -> str:
    watched, fields, high = port.kind != "input", [], 0
    for pin, (low, bits) in port.fields.items() if watched else ():
        fields += [f"{low - high}'b0"] * (low > high) + [_net(pin)]
        high = low + bits
    values = {
        "payload": f"{{{', '.join([f'{port.payload_bits - high}{chr(39)}b0', *reversed(fields)])}}}",
        "user": f"{USER_BITS}'({_net(port.user) if watched and port.user else 0})",
        "valid": " && ".join(_net(pin) for pin in (port.enable, port.valid) if pin) or "1'b1",
        "ready": _net(port.ready) if port.ready else "1'b1",
    }
    return ", ".join(f".{name}({value})" for name, value in values.items())
