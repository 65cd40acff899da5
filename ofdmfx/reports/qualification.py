"""What `qualify` prints."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from ofdmfx.reports.verdicts import Line

_OTHERS = {
    "timed_out": "ran out of time, which counts as caught",
    "no_verdict": "gave no verdict",
    "not_built": "more did not build",
}


def lines(result: Mapping[str, Any]) -> Iterator[Line]:
    """List each fault that the regression let through, as a compiler lists its errors, and then the score."""
    for one in result["mutants"]:
        if one["status"] in ("missed", "no verdict"):
            edit = f"`{one['old']}` " + (f"becomes `{one['new']}`" if one["new"] else "is left out")
            why = f" ({one['how']})" if one["how"] else ""
            yield Line("listed", f"{_place(one)}: {one['status']}: {one['operator']}: {edit}{why}")
    caught = result["caught"] + result["timed_out"]
    text = f"{result['block']}  caught {caught:,} of {result['planted']:,} faults ({result['score']:.1f}%)"
    word = "PASS" if result["passed"] else "FAIL"
    yield Line("heading", f"{text}, and missed {result['missed']:,}", word)
    others = [f"{result[key]:,} {what}" for key, what in _OTHERS.items() if result[key]]
    yield Line("detail", "; ".join([f"drawn from {result['candidates']:,}", *others]))
    if result["not_mutated"]:
        yield Line("detail", f"not mutated: the code at {', '.join(map(_place, result['not_mutated']))}")


def _place(keys: Mapping[str, Any]) -> str:
    path: Path = keys["file"]
    return f"{path.relative_to(Path.cwd()) if path.is_relative_to(Path.cwd()) else path}:{keys['line']}"
