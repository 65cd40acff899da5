"""Judges the values that a design gave, whatever its target."""

import math
from collections.abc import Callable, Mapping
from dataclasses import asdict

from cocotb_tb.runners.advice import port_map_lines
from cocotb_tb.runners.captured import Captured, write_dump
from cocotb_tb.runners.options import Options
from cocotb_tb.runners.result import Result
from vectors.judge.assess import IMPLIED_SQNR_DB, Assessment, assess
from vectors.judge.causes import explain
from vectors.judge.frames import Stream
from vectors.judge.output import Flaw
from vectors.judge.tolerance import Tolerance
from vectors.sets.stored import VectorSet

__all__ = ["Captured", "weigh"]

_WRAP = "the design may wrap where the models saturate (if it is meant to, --set overflow=wrap)"


def weigh(
    result: Result,
    vectors: VectorSet,
    options: Options,
    outputs: Mapping[str, Captured],
    cycle_of: Callable[[str, int], int | None],
) -> None:
    """Measure the outputs against the models. This may turn a pass into a failure, and never the reverse.

    `cycle_of` gives the cycle in which an output's element, counted from the first frame's start, came.
    """
    if result.error:
        return
    if options.dump:
        result.dump = write_dump(options.dump, vectors, outputs, options)
    found = assess(vectors, _streams(vectors, outputs), options.tolerance)
    _record(result, vectors, found)
    if result.passed and found.flaws:
        _fail(result, vectors, found.flaws[0], cycle_of(found.flaws[0].signal, found.flaws[0].element))
    elif result.passed and found.unjudged:
        result.passed, result.error = False, found.unjudged
    if any(flaw.kind != "missing" for flaw in found.flaws):
        _advise(result, vectors, options, outputs, found)


def _streams(vectors: VectorSet, outputs: Mapping[str, Captured]) -> dict[str, Stream]:
    return {
        name: outputs[name].stream() if name in outputs else Stream(vectors.layout(name), ())
        for name in vectors.names("output")
    }


def _record(result: Result, vectors: VectorSet, found: Assessment) -> None:
    """Fill in the figures. Words that never came leave `exact` open, unless one that did is wrong."""
    fault = result.first_mismatch or {}
    wrong = fault.get("kind") == "data" and fault["signal"] in vectors.names("output")
    if wrong or not all(one.exact for one in found.outputs):
        result.exact = False
    elif all(one.frames == vectors.manifest.frames for one in found.outputs):
        result.exact = True
    worst = [one.max_lsb for one in found.outputs if one.frames]
    if wrong and "expected" in fault:
        worst += [abs(a - b) for a, b in zip(fault["expected"], fault["got"], strict=True)]
    result.max_lsb, result.sqnr_db = max(worst, default=None), found.sqnr_db
    result.metric, result.loss_db = found.metric, found.loss_db
    result.outputs = [asdict(one) for one in found.outputs]
    result.not_checked += found.not_checked


def _fail(result: Result, vectors: VectorSet, flaw: Flaw, cycle: int | None) -> None:
    frame, index = divmod(flaw.element, vectors.layout(flaw.signal).size)
    result.passed = False
    result.first_mismatch = {
        "signal": flaw.signal,
        "frame": frame,
        "index": index,
        "cycle": cycle,
        "kind": flaw.kind,
    }
    if flaw.expected is not None:
        result.first_mismatch |= {"expected": flaw.expected, "got": flaw.got}
    result.message = "  ".join([flaw.where, *([] if cycle is None else [f"cycle {cycle:,}"]), flaw.what])
    result.likely_cause = _WRAP if flaw.kind == "wrap" else None


def _advise(
    result: Result, vectors: VectorSet, options: Options, outputs: Mapping[str, Captured], found: Assessment
) -> None:
    """Name the conventions that explain a wide miss, or else the tolerance that fits a narrow one."""
    far = [one.signal for one in found.outputs if one.sqnr_db is not None and one.sqnr_db < IMPLIED_SQNR_DB]
    explanations = [one for name in far if (one := explain(vectors, outputs[name].stream()))]
    if causes := list(dict.fromkeys(cause for one in explanations for cause in one.causes)):
        if len(causes) > 1 or not result.likely_cause or causes[0].kind not in ("swapped", "conjugate"):
            result.likely_cause = "; ".join(map(str, causes))
        layouts = {name: captured.layout for name, captured in outputs.items()}
        if result.target == "rtl" and (lines := port_map_lines(causes, vectors, layouts, options.port_map)):
            sqnr_db = min(one.sqnr_db for one in explanations)
            result.advice = f"in the port map, {lines}" + f", for an SQNR near {sqnr_db:.0f} dB" * (
                sqnr_db < math.inf
            )
        elif scaled := [cause for cause in causes if cause.kind == "scale"]:
            settings = (f"--set formats.{c.signal}.frac={layouts[c.signal].frac + c.amount}" for c in scaled)
            result.advice = f"if that scale is meant, {' '.join(settings)} gives the block the same format"
    elif options.tolerance.exact and not far and found.sqnr_db is not None and found.sqnr_db < math.inf:
        result.advice = _narrow(vectors, outputs, found.sqnr_db, result.max_lsb or 0)


def _narrow(vectors: VectorSet, outputs: Mapping[str, Captured], sqnr_db: float, lsb: int) -> str:
    asked = math.floor(sqnr_db) - 2
    trial = assess(vectors, _streams(vectors, outputs), Tolerance(sqnr_db=asked))
    flaw = next((flaw for flaw in trial.flaws if flaw.kind != "missing"), None)
    text = f"the SQNR is {sqnr_db:.1f} dB"
    if flaw:
        return f"{text}, but --sqnr {asked} would fail too: {flaw.where} is more than rounding explains"
    return (
        f"{text}; if the design need not be bit-exact, judge it with --sqnr {asked}"
        + f" or --lsb {lsb}" * (lsb <= 16)
    )
