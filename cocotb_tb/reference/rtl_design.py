"""The reference RTL of a block or a pipeline, set up for one config."""

import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from cocotb_tb.dut.design import Design, stem
from cocotb_tb.dut.timing import Timing, evaluate
from cocotb_tb.reference import RTL, missing, targets
from cocotb_tb.templates import render
from golden.plumbing.errors import InputError
from vectors.blocks.interface.block import Block
from vectors.blocks.pipeline import Pipeline
from vectors.sets.stored import layouts_of


@dataclass(frozen=True)
class _Queue:
    name: str
    frames: int
    delay: int


@dataclass
class _Net:
    """A stream, and the inputs that it feeds: at most one directly, and the others through queues."""

    name: str
    place: int  # of the part that can take it directly
    direct: str = ""
    queues: list[_Queue] = field(default_factory=list)


def _nets(pipeline: Pipeline) -> dict[str, _Net]:
    """A stream that passes a block by waits for it in a queue, with room for a frame in each block on the way."""
    nets: dict[str, _Net] = {}
    for place, part in enumerate(pipeline.parts):
        for port, signal in part.sources.items():
            net, delay = nets.setdefault(signal, _Net(f"s_{signal}", place)), part.delays.get(port, 0)
            if place == net.place:
                net.direct = f"to_{part.prefix}{port}"
            else:
                net.queues.append(_Queue(f"to_{part.prefix}{port}", place - net.place + 1 + delay, delay))
        for port in () if part.last else part.block.ports("output"):
            nets[part.public(port)] = _Net(f"from_{part.public(port)}", place + 1)
    return nets


def _source(block: Block[Any]) -> Path:
    return RTL / f"{stem(block.name)}.sv"


def unsupported(block: Block[Any]) -> str | None:
    """Say why the reference RTL cannot build this config, if it cannot."""
    if "rtl" not in targets(block):
        return missing(block, "RTL")
    if isinstance(block, Pipeline):
        return next(filter(None, (unsupported(part.block) for part in block.parts)), None)
    conditions = re.findall(r"^// requires = ([^;\n]+)(.*)$", _source(block).read_text(), re.MULTILINE)
    for formula, meaning in conditions:
        if not evaluate(formula, block.parameters()):
            return f"the reference RTL of {block.name} requires {formula}{meaning}"
    return None


def reference_timing(block: Block[Any]) -> Timing:
    """Return the formulas that a reference design documents. A pipeline has none."""
    if isinstance(block, Pipeline) or unsupported(block):
        return Timing()
    return Timing.documented(_source(block).read_text(), block.parameters())


def joined_parameters(block: Block[Any]) -> dict[str, int]:
    """Return the parameters that only a pipeline sets, from the design's `// joined NAME = FORMULA` lines."""
    lines = re.findall(r"^// joined (\w+) = (.+)$", _source(block).read_text(), re.MULTILINE)
    return {name: evaluate(formula, block.parameters()) for name, formula in lines}


def reference_design(block: Block[Any], folder: Path) -> Design:
    """Return the reference design with its parameters. A pipeline's top level is written to `folder`."""
    if cause := unsupported(block):
        raise InputError(f"{cause} (give your own design with --dut)")
    top = stem(block.name)
    if isinstance(block, Pipeline):
        units = [(part, reference_design(part.block, folder)) for part in block.parts]
        for part, design in units:
            design.parameters |= joined_parameters(part.block)
        text = render("pipeline.sv", top=top, units=units, nets=_nets(block), layouts=layouts_of(block, 1))
        (folder / f"{top}.sv").write_text(text)
        sources = dict.fromkeys(path for _, design in units for path in design.sources)
        return Design([*sources, folder / f"{top}.sv"], top)
    design, values = Design([_source(block)], top), block.parameters()
    # A parameter that the model does not know is an error here, so that no default stands in unseen.
    own = {"TABLES", *joined_parameters(block)}
    design.parameters = {name: values[name] for name in design.declared_parameters(top) if name not in own}
    return design
