"""Fits a set to the signals that a design really has."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from cocotb_tb.dut.design import Design
from cocotb_tb.dut.pins import Declared
from cocotb_tb.dut.portmap import Pins, PortMap
from cocotb_tb.runners.options import Options
from cocotb_tb.runners.rtl.plan import top_pins
from fixedpoint import Fixed
from golden.plumbing.errors import InputError
from vectors.blocks.interface.block import Block
from vectors.blocks.roles import Role
from vectors.judge.findings import Caution
from vectors.judge.frames import input_windows, window_frames
from vectors.sets.export import write_set
from vectors.sets.sources import Source
from vectors.sets.stored import VectorSet


@dataclass(frozen=True)
class Wired:
    """The set and the options for a design, and what its missing ports leave unchecked."""

    vectors: VectorSet
    options: Options
    not_checked: tuple[str, ...] = ()
    warnings: tuple[Caution, ...] = ()


def as_designed(block: Block[Any], options: Options) -> Block[Any]:
    """Return a role with the signals that the design has. Any other block stays as it is."""
    if not isinstance(block, Role):
        return block
    if options.design is None:
        raise InputError(f"{block.name} is a role, which has no reference design (give your own with --dut)")
    if options.target == "rtl":
        pins = top_pins(options.design, options.design.find_top(block.name))[1]
        found = [name for name in block.names if _has(block, name, options.port_map, pins)]
    else:
        found = _parameters(block, options.design) if options.target == "c" else []
    missing = [group[0] for group in (*block.needs, block.gives) if not set(group) & set(found)]
    return block.having([*missing, *found])


def wired(vectors: VectorSet, options: Options, folder: Path) -> Wired:
    """Narrow a role to its design. Of a block's RTL, find the outputs that it lacks and the inputs that it shares."""
    block, port_map = vectors.block, options.port_map
    if isinstance(block, Role):
        return Wired(vectors.narrowed(as_designed(block, options)), options)
    if not (options.target == "rtl" and options.design and port_map.ports):
        return Wired(vectors, options)
    pins = top_pins(options.design, options.design.find_top(block.name))[1]
    inputs, outputs = vectors.names("input"), vectors.names("output")
    absent = [name for name in inputs + outputs if pins.sure and not _has(block, name, port_map, pins)]
    stated = [name for name, own in port_map.ports.items() if own.data is False]
    # A pipeline takes the received tones twice: for the estimate, and as the data that goes with it.
    twins = {
        name: name.removeprefix("data_")
        for name in inputs
        if name.startswith("data_") and name.removeprefix("data_") in inputs
        if name in absent + stated or _same_pins(port_map, name, name.removeprefix("data_"))
    }
    for name in (name for name in inputs if name in stated and name not in twins):
        raise InputError(f"{block.name} needs the input {name}, so ports.{name}.data cannot be false")
    left_out = [name for name in outputs if name in absent + stated]
    if left_out == outputs:
        left_out = []
    ports = port_map.ports | {name: Pins(data=False) for name in (*twins, *left_out)}
    advice = "if that is meant, say so with data = false under [ports.{}]"
    return Wired(
        _with_twins(vectors, twins, folder) if twins else vectors,
        replace(options, port_map=port_map.model_copy(update={"ports": ports})),
        tuple(f"the output {name} (the design has none)" for name in left_out),
        tuple(
            Caution("output", f"the design has no output {name}", advice=advice.format(name))
            for name in left_out
            if name not in stated
        ),
    )


def _has(block: Block[Any], name: str, port_map: PortMap, pins: Declared) -> bool:
    if name in port_map.ports:
        return port_map.ports[name].data is not False
    return f"{'s' if block.signals[name].role == 'input' else 'm'}_{name}_tdata" in pins


def _same_pins(port_map: PortMap, first: str, second: str) -> bool:
    pins = [(own.data, own.re) for name in (first, second) if (own := port_map.ports.get(name))]
    return len(pins) == 2 and pins[0] == pins[1] and any(pins[0])


def _with_twins(vectors: VectorSet, twins: dict[str, str], folder: Path) -> VectorSet:
    """Return the set in which each of these inputs has the words of another."""
    first = next(input_windows(vectors, 1))
    for name, other in twins.items():
        if first[name].format != first[other].format or not np.array_equal(first[name].raw, first[other].raw):
            raise InputError(
                f"{name} and {other} do not carry the same words on this link, so each needs its pins"
            )

    def chunks() -> Iterator[dict[str, Fixed]]:
        for words in input_windows(vectors, vectors.manifest.trial or window_frames(vectors)):
            yield words | {name: words[other] for name, other in twins.items()}

    manifest = vectors.manifest
    truth = [vectors.truth()] if manifest.truth else None
    source = Source(
        manifest.stimulus, manifest.seed, manifest.frames, chunks(), truth, manifest.trial, manifest.sign_off
    )
    return write_set(vectors.block, folder / "shared-input", source, truth=truth is not None)


def _parameters(role: Role, design: Design) -> list[str]:
    """Return the signals that C's frame function takes, by its parameters' names or else by their order."""
    text = "".join(path.read_text("latin-1") for path in design.sources if path.suffix.lower() == ".c")
    text = re.sub(r"/\*.*?\*/|//[^\n]*", " ", text, flags=re.DOTALL)
    found = re.search(rf"\b(?:fx|{re.escape(design.top or role.name)})_frame\s*\(([^()]*)\)\s*\{{", text)
    parameters = found[1].split(",")[2:] if found else []
    names = [(re.findall(r"\w+", re.sub(r"\[.*?\]", "", one)) or [""])[-1] for one in parameters]
    if set(names) <= set(role.takes + role.gives):
        return names
    inputs = sum("const" in one for one in parameters)
    takes = [name for name in role.takes if name != "samples"]
    return [*takes[:inputs], *role.gives[: len(parameters) - inputs]]
