"""Writes the engine in VHDL for one design. It plays the same files as the one in SystemVerilog."""

from pathlib import Path

from cocotb_tb.bench import trace
from cocotb_tb.bench.hdl_engine import RUNS, USER_BITS, write_beats
from cocotb_tb.bench.job import FULL_RATE, HANDOVER_CYCLES, Job
from cocotb_tb.dut.design import Design
from cocotb_tb.dut.vhdl import Entity
from cocotb_tb.templates import render

_PORT_PACKAGE = Path(__file__).parent / "hdl" / "ofdmfx_port.vhd"


def write_engine(job: Job, design: Design, entity: Entity, folder: Path) -> tuple[Design, str]:
    """Write the engine and each input's beats. Return the design inside a shell that holds it, and that top."""
    driven = job.driven_pins()
    bits = {pin: width or (32 if pin in driven else USER_BITS) for pin, width in job.widths().items()}
    bits |= {pin: max(value.bit_length(), 32) for pin, value in job.ties.items()}
    text = render(
        "engine.vhd",
        job=job,
        names={pin: f"pin_{number}" for number, pin in enumerate(bits)},
        bits=bits,
        driven=driven,
        sources=_sources(job),
        modern=design.standard == "2008",
        runs=RUNS,
        log=trace.LOG,
        stop=trace.STOP,
        mark=trace.MARK,
        armed=trace.ARMED,
        Status=trace.Status,
        full_rate=FULL_RATE,
        handover_cycles=HANDOVER_CYCLES,
    )
    write_beats(job, folder)
    return entity.shelled(design, bits, folder, engine=f"{_PORT_PACKAGE.read_text()}\n{text}")


def _sources(job: Job) -> dict[str, str]:
    """Return the assignment to each pin that changes with the runs."""
    sources: dict[str | None, str] = {
        pin: f"(0) <= level({'' if level else 'not '}resetting)" for pin, level in job.resets.items()
    }
    for port in reversed(job.ports):
        unit = f"port_{port.name}"
        if port.kind == "input":
            for pin, (low, bits) in port.fields.items():
                sources[pin] = f" <= {unit}_driven({low + bits - 1} downto {low})"
            sources[port.valid] = f"(0) <= level({unit}.active)"
            sources[port.enable] = f"(0) <= level({unit}.active{' or resetting' if job.resets else ''})"
        else:
            sources[port.ready] = f"(0) <= level({unit}.active)"
    return {pin: source for pin, source in sources.items() if pin}
