"""The reference RTL of a block or a chain, set up for one config."""

import re
from pathlib import Path
from typing import Any

from cocotb_tb.dut.design import Design, stem
from cocotb_tb.dut.timing import Timing, evaluate
from cocotb_tb.reference import RTL, targets
from cocotb_tb.templates import render
from golden.plumbing.errors import InputError
from vectors.blocks.chain import Chain
from vectors.blocks.interface.block import Block
from vectors.sets.stored import layouts_of


def _source(block: Block[Any]) -> Path:
    return RTL / f"{stem(block.name)}.sv"


def unsupported(block: Block[Any]) -> str | None:
    """Say why the reference RTL cannot build this config, if it cannot."""
    if "rtl" not in targets(block.name):
        return f"{block.name} has no reference RTL"
    if isinstance(block, Chain):
        return unsupported(block.estimator) or unsupported(block.equalizer)
    conditions = re.findall(r"^// requires = ([^;\n]+)(.*)$", _source(block).read_text(), re.MULTILINE)
    for formula, meaning in conditions:
        if not evaluate(formula, block.parameters()):
            return f"the reference RTL of {block.name} requires {formula}{meaning}"
    return None


def reference_timing(block: Block[Any]) -> Timing:
    """Return the formulas that a reference design documents. A chain has none."""
    if isinstance(block, Chain) or unsupported(block):
        return Timing()
    return Timing.documented(_source(block).read_text(), block.parameters())


def reference_design(block: Block[Any], folder: Path) -> Design:
    """Return the reference design with its parameters. A chain's top level is written to `folder`."""
    if cause := unsupported(block):
        raise InputError(f"{cause} (give your own design with --dut)")
    top = stem(block.name)
    if isinstance(block, Chain):
        parts = [reference_design(part, folder) for part in (block.estimator, block.equalizer)]
        layouts = layouts_of(block, 1)
        (folder / f"{top}.sv").write_text(
            render("chain.sv", top=top, chain=block, parts=parts, layouts=layouts)
        )
        return Design([*parts[0].sources, *parts[1].sources, folder / f"{top}.sv"], top)
    design, values = Design([_source(block)], top), block.parameters()
    # A parameter that the model does not know is an error here, so that no default stands in unseen.
    design.parameters = {name: values[name] for name in design.declared_parameters(top) if name != "TABLES"}
    return design
