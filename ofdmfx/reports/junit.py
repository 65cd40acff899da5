"""Regression results as JUnit XML."""

import re
import xml.etree.ElementTree as ElementTree
from collections.abc import Sequence

from cocotb_tb.runners.result import Result
from ofdmfx.reports.results import accuracy

_FIGURES = (
    "exact",
    "max_lsb",
    "sqnr_db",
    "loss_db",
    "latency_cycles",
    "frame_cycles",
    "frame_us",
    "stack_bytes",
    "code_bytes",
)


def _legal(text: str) -> str:
    return re.sub(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]", "?", text)


def _properties(case: ElementTree.Element, result: Result) -> None:
    figures = {name: getattr(result, name) for name in _FIGURES}
    figures["modelled_stall_cycles"] = (result.modelled_stall_cycles or {}).get("total")
    for name, metric in result.metrics.items():
        figures |= {name: metric["value"]} | {
            f"{name}.{key}": metric[key] for key in ("low", "high", "limit")
        }
    for output in result.outputs:
        for axis in "by_tone", "by_frame":
            if profile := output[axis]:
                figures[f"{output['signal']}.rms_lsb_{axis}"] = " ".join(map(str, profile["rms_lsb"]))
                figures[f"{output['signal']}.{axis}_step"] = profile["step"] if profile["step"] > 1 else None
    group = ElementTree.SubElement(case, "properties")
    for name, value in figures.items():
        if value is not None:
            ElementTree.SubElement(group, "property", {"name": name, "value": str(value).lower()})


def junit(results: Sequence[Result]) -> bytes:
    """Return one suite with a case for each result. A design that could not run is an error."""
    errors = sum(result.error is not None for result in results)
    failures = sum(not result.passed for result in results) - errors
    root = ElementTree.Element("testsuites")
    counts = {"name": "ofdmfx", "tests": str(len(results)), "failures": str(failures), "errors": str(errors)}
    suite = ElementTree.SubElement(root, "testsuite", counts)
    for result in results:
        names = {"classname": f"ofdmfx.{result.target}", "name": result.block, "time": str(result.seconds)}
        case = ElementTree.SubElement(suite, "testcase", names)
        _properties(case, result)
        if not result.passed:
            fault = ElementTree.SubElement(case, "error" if result.error else "failure")
            fault.set("message", _legal(result.error or result.message))
            fault.text = _legal(
                "\n".join(
                    filter(None, [result.likely_cause, result.advice, result.replay, result.log[-20_000:]])
                )
            )
        lines = [accuracy(result), *(f"not checked: {what}" for what in result.not_checked)]
        lines += [f"warning: {warning['text']}" for warning in result.warnings]
        ElementTree.SubElement(case, "system-out").text = _legal("\n".join(filter(None, lines)))
    ElementTree.indent(root)
    return bytes(ElementTree.tostring(root, "utf-8", xml_declaration=True)) + b"\n"
