"""Everything that is known of a block without running it."""

from typing import Any

from cocotb_tb.reference import targets
from cocotb_tb.reference.rtl_design import reference_timing, unsupported
from vectors.blocks.catalogue import summaries
from vectors.blocks.interface.block import Block
from vectors.blocks.pipeline import Pipeline, blocks_of
from vectors.blocks.roles import Role
from vectors.config import keywords
from vectors.sets.stored import layouts_of


def rtl_timing(block: Block[Any]) -> dict[str, dict[str, Any]]:
    """Return each documented formula of the reference RTL, with its value in cycles."""
    if isinstance(block, Pipeline):
        parts = blocks_of(block)
        return {f"{part.name} {key}": entry for part in parts for key, entry in rtl_timing(part).items()}
    timing = reference_timing(block)
    return {
        key: {"formula": formula, "cycles": None if kind == "offset" else timing.value(kind, port)}
        for key, formula in timing.formulas.items()
        for kind, _, port in [key.partition(".")]
    }


def _meanings(block: Block[Any]) -> dict[str, dict[str, Any]]:
    if isinstance(block, Pipeline):
        settings = block.settings()
        return {
            f"{part.scope}.{key}": entry | {"value": settings[part.scope].get(key, entry["value"])}
            for part in block.parts
            for key, entry in _meanings(part.block).items()
        }
    fields = type(block.config).model_fields
    return {
        key: {
            "value": value,
            "meaning": fields[key].description or "",
            "choices": keywords(fields[key].annotation),
        }
        for key, value in (block.config.model_dump(mode="json") | block.settings()).items()
    }


def describe(block: Block[Any]) -> dict[str, Any]:
    """Return the settings, signals, parameters and RTL timing of a block, as plain data."""
    layouts = layouts_of(block, 1)
    lead = block.lead if isinstance(block, Pipeline) else block
    signals = {
        name: {
            "role": signal.role,
            "shape": signal.shape,
            "axes": signal.axis_names,
            "complex": signal.complex,
            "format": str(to),
            "bits": to.bits,
            "frac": to.frac,
            "rounding": to.rounding,
            "overflow": to.overflow,
            "word_bits": layouts[name].word_bits if name in layouts else None,
            "meaning": signal.doc,
        }
        for name, signal in block.signals.items()
        for to in [block.formats[name]]
    }
    return {
        "block": block.name,
        "summary": block.summary
        if isinstance(block, Role)
        else " Then: ".join(summaries().get(part.name, f"From {part.file}.") for part in blocks_of(block)),
        "source": getattr(block, "source", ""),
        "presets": ["paper", *lead.presets],
        "targets": targets(block),
        "config": block.settings(),
        "settings": _meanings(block),
        "signals": signals,
        "parameters": block.parameters(),
        "rtl_timing": rtl_timing(block),
        "rtl_unsupported": unsupported(block),
    }
