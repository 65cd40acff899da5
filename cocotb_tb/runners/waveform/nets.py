"""Finds a design's pins among a waveform's variables, by their standard names or a port map."""

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from cocotb_tb.bench.job import FULL_RATE, Job
from cocotb_tb.bench.ports import all_ports, reformatted
from cocotb_tb.bench.referee import misfit
from cocotb_tb.bench.wiring import Port
from cocotb_tb.dut.pins import signal_name
from cocotb_tb.dut.portmap import Pins, PortMap
from cocotb_tb.dut.timing import Timing
from golden.plumbing.errors import InputError
from vectors.judge.tolerance import Tolerance
from vectors.readers.columns import joined_as
from vectors.readers.pieces import Hints
from vectors.readers.vcd import Variable, Waveform
from vectors.readers.waves import Scope, clock_of, outermost, plain_name, reset_of, scopes_of
from vectors.sets.stored import VectorSet

Net = tuple[Variable, ...]
"""A pin: one variable, or its bits from the most significant down."""


@dataclass(frozen=True)
class Design:
    """A design in a waveform. `job` has the ports that are there, and no passes yet.

    `joined` says how buses in single bits were put together, if there are any.
    """

    scope: Scope
    job: Job
    nets: dict[str, Net]
    clock: Variable
    left_out: list[str]
    joined: str


def _msb_index(net: Net, hints: Hints) -> str:
    return hints.msb_index or ("lowest" if net[0].ascending else "highest")


class _Instance:
    """The pins of one scope. A record's field may be a variable of a scope inside it."""

    def __init__(self, wave: Waveform, scope: Scope, variables: Sequence[Variable], hints: Hints) -> None:
        inner = [v for v in wave.variables if len(v.scope) == len(scope) + 1 and v.scope[:-1] == scope]
        self.nets: dict[str, Net] = {}
        bits: dict[str, dict[int, Variable]] = defaultdict(dict)
        for variable in (*inner, *variables):
            name = ".".join([*variable.scope[len(scope) :], plain_name(variable)]).lower()
            self.nets[re.sub(r"\[(\d+)\]", r"(\1)", name)] = (variable,)
            if found := variable.bits == 1 and re.fullmatch(r"(.+)\[(\d{1,5})\]", name):
                bits[found[1]][int(found[2])] = variable
        for name, parts in bits.items():
            net = tuple(parts[index] for index in sorted(parts))
            self.nets.setdefault(name, net if _msb_index(net, hints) == "lowest" else net[::-1])

    def get(self, pin: str) -> Net:
        """Return a pin's variables, or none. The bench's VHDL shell shows some pins under a name of its own."""
        return self.nets.get(signal_name(pin).lower()) or self.nets.get(pin.lower(), ())

    def widths(self, pins: Sequence[str]) -> dict[str, int | None]:
        """Return the width of each of these pins that has one. An integer takes any."""
        return {
            pin: None if net[0].kind == "integer" else sum(variable.bits for variable in net)
            for pin in pins
            if (net := self.get(pin))
        }


def find_design(
    wave: Waveform,
    vectors: VectorSet,
    wanted: Sequence[str],
    port_map: PortMap | None,
    hints: Hints,
    tolerance: Tolerance,
) -> Design | None:
    """Return the instance that has the `wanted` outputs. With no map, None says that it lacks our names or a clock."""
    mapped = port_map or PortMap()
    timing = Timing(mapped.formulas(vectors.names("output")), vectors.block.parameters())
    ports = all_ports(vectors, mapped, timing, {})
    marks = [pin for p in ports if p.name in wanted for pin in (p.valid, p.ready, p.enable, p.first) if pin]
    data = [pin for port in ports if port.name in wanted for pin in port.data]
    stems = {re.split(r"\W", pin)[0].lower() for pin in data}
    instances = {
        scope: _Instance(wave, scope, variables, hints)
        for scope, variables in scopes_of(wave, hints).items()
        if any(stem in variable.name.lower() for variable in variables for stem in stems)
    }
    fields = [
        f"{pin}.{part}"
        for port in ports
        for pin in port.data
        for part in ("re", "im", "i", "q", "real", "imag")
    ]
    found = {
        scope: [net[0].code for pin in (*data, *marks, *fields) if (net := instance.get(pin))]
        for scope, instance in instances.items()
    }
    most = max(map(len, found.values()), default=0)
    if not most or (port_map is None and most < 2):
        if port_map is None:
            return None
        raise InputError(f"{wave.path} has no {data[0]} (dump the design's ports, or mend the port map)")
    nets = {scope: codes for scope, codes in found.items() if len(codes) == most}
    scope = outermost(wave, nets, judged=not hints.scope)
    instance = instances[scope]
    if port_map is None and not (instance.get(mapped.clocks[0]) or clock_of(wave, scope, hints.clock)):
        return None
    ports = all_ports(
        vectors, mapped, timing, instance.widths([*(p for port in ports for p in port.pins()), *fields])
    )
    return _wired(wave, vectors, scope, instance, ports, wanted, mapped, hints, tolerance)


def _wired(
    wave: Waveform,
    vectors: VectorSet,
    scope: Scope,
    instance: _Instance,
    ports: Sequence[Port],
    wanted: Sequence[str],
    port_map: PortMap,
    hints: Hints,
    tolerance: Tolerance,
) -> Design:
    if ports[0].symbols > 1:
        raise InputError(
            "a waveform's ports must carry the same tones in every symbol (use `ofdmfx regress`)"
        )
    if len(set(port_map.mhz.values())) > 1 or port_map.lead_frames:
        raise InputError("a waveform must have clocks of one rate, and no lead_frames (use `ofdmfx regress`)")
    left_out = [
        f"the ready latency of {port.name} (not in a waveform)" for port in ports if port.ready_latency
    ]
    # Under a ready latency, a beat moves whenever valid is high.
    ports = [replace(port, ready=None) if port.ready_latency else port for port in ports]
    exact = tolerance.exact and not any(reformatted(vectors, p) for p in ports)
    kept = []
    for port in ports:
        present, absent = _as_dumped(port, instance, port_map.ports.get(port.name, Pins()))
        if absent and port.name in wanted:
            raise InputError(
                f"{wave.path} has no {absent} in {'.'.join(scope)} (dump it, map it with --ports, or see --scope)"
            )
        if not absent and (port.name in wanted or port.kind == "input" or (port.kind == "tap" and exact)):
            kept.append(present)
            lost = [pin for pin in port.pins() if pin not in present.pins()]
            if lost:
                left_out.append(f"{' and '.join(lost)} (not in the waveform)")
    if sum(port.kind == "input" for port in kept) < len(vectors.names("input")):
        kept = [port for port in kept if port.kind != "input"]
        left_out.append("the inputs (not in the waveform)")
        if unmarked := [port.name for port in kept if port.scheduled]:
            raise InputError(f"only the inputs tell when {unmarked[0]} is valid (dump them too)")

    nets = {pin: instance.get(pin) for port in kept for pin in port.pins()}
    own_clock = instance.get(port_map.clocks[0]) if not hints.clock else ()
    stated = port_map.model_fields_set
    name = hints.clock or (port_map.clocks[0] if "clock" in stated else None)
    clock = own_clock[0] if own_clock else clock_of(wave, scope, name)
    if clock is None or clock.bits != 1:
        raise InputError(f"{wave.path} has no clock in {'.'.join(scope)} (dump it, and name it with --clock)")
    reset, active_high = next(iter(port_map.resets.items()), (None, 1))
    if reset and not instance.get(reset):
        if "reset" in stated:
            raise InputError(
                f"{wave.path} has no {reset} in {'.'.join(scope)} (dump it, or set reset = false)"
            )
        usual = reset_of([variable for variable in wave.variables if variable.scope == scope])
        reset, active_high = (plain_name(usual[0]), usual[1]) if usual else (None, True)
        if usual is None:
            left_out.append("resets (no pin has a usual name)")
    nets |= {reset: instance.get(reset)} if reset else {}
    job = Job(
        tuple(kept),
        (),
        exact,
        clocks={clock.name: FULL_RATE},
        resets={reset: int(active_high)} if reset else {},
        reset_grace=port_map.reset_cycles or 1,
        setup=port_map.setup,
    )
    if cause := misfit(job, instance.widths(list(nets))):
        raise InputError(f"{wave.path}: {cause}")
    joined = [joined_as(pin, _msb_index(net, hints)) for pin, net in nets.items() if len(net) > 1]
    return Design(scope, job, nets, clock, left_out, "; ".join(joined))


def _as_dumped(port: Port, instance: _Instance, given: Pins) -> tuple[Port, str | None]:
    """Return a port without the standard ready and last that the waveform lacks, and a pin that it still needs."""
    if port.last and not given.last and not instance.get(port.last):
        port = replace(port, last=None)
    if port.ready and not given.ready and not instance.get(port.ready):
        port = replace(port, ready=None)
    return port, next((pin for pin in port.pins() if not instance.get(pin)), None)


def bits_of(net: Net, values: Mapping[str, str], width: int) -> str:
    """Return a pin's bits. An integer that does not fit its port is unknown."""
    bits = values[net[0].code] if len(net) == 1 else "".join([values[variable.code] for variable in net])
    if len(bits) == width:
        return bits
    spare, bits = bits[:-width], bits[-width:].rjust(width, bits[0])
    return bits if not spare.strip(bits[0] if width > 1 else "0") else "x" * width
