"""The generated SystemVerilog bench, which replays a set with no Python in the loop."""

import re
from dataclasses import replace
from pathlib import Path

from cocotb_tb.bench import job as limits
from cocotb_tb.bench import stalls
from cocotb_tb.bench.job import Fault, Job, Outcome
from cocotb_tb.design import Design
from cocotb_tb.render import render
from golden.errors import InputError

TOP = "ofdmfx_bench"
REPORT = "ofdmfx_bench.report"


def bench_source(job: Job, design: Design, top: str, waves: bool = False) -> str:
    """Return the bench. It opens each port's files by their bare names, in the simulator's folder."""
    if design.vhdl:
        raise InputError("--fast needs a Verilog or SystemVerilog design (leave it out for VHDL)")
    header = set(re.findall(r"\w+", design.header(top))) if design.sources else set()
    seeds = {port.name: stalls.first_state(job.seed, index) for index, port in enumerate(job.ports)}
    ports = [port for port in job.ports if port.kind != "tap" or header & port.widths().keys()]
    local = [replace(p, file=Path(p.file).name, due=p.due and Path(p.due).name) for p in ports]
    return render(
        "bench.sv", job=job, ports=local, seeds=seeds, top=top, parameters=design.parameters, waves=waves,
        stalls=stalls, limits=limits, bench=TOP, report=REPORT,
    )  # fmt: skip


def read_report(path: Path) -> Outcome | None:
    """Return the outcome that the bench wrote, or None if it did not get to its end."""
    outcome = Outcome()
    for line in path.read_text().splitlines() if path.is_file() else ():
        match line.split():
            case ["pin", name, width, wanted]:
                outcome.bad_pin = f"the port {name} has {width} bits, but needs {wanted}"
            case ["fault", kind, signal, beat, cycle, got]:
                value = int(got, 16) if re.fullmatch(r"[0-9a-f]+", got) else None
                outcome.fault = Fault(kind, signal, int(beat), int(cycle), value)
            case ["sample", word]:
                outcome.samples.append(int(word, 16))
            case ["moved", name, count]:
                outcome.moved[name] = int(count)
            case ["end", cycles, finished]:
                outcome.cycles, outcome.finished = int(cycles), int(finished)
                return outcome
    return None
