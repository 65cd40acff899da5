"""Regression results as JUnit XML."""

import re
import xml.etree.ElementTree as ElementTree
from collections.abc import Sequence

from cocotb_tb.result import Result


def _legal(text: str) -> str:
    return re.sub(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]", "?", text)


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
        if not result.passed:
            fault = ElementTree.SubElement(case, "error" if result.error else "failure")
            fault.set("message", _legal(result.error or result.message))
            fault.text = _legal(
                "\n".join(filter(None, [result.likely_cause, result.replay, result.log[-20_000:]]))
            )
    ElementTree.indent(root)
    return bytes(ElementTree.tostring(root, "utf-8", xml_declaration=True)) + b"\n"
