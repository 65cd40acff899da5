"""Settings as a TOML file that `--config` reads."""

import hashlib
import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any


def _value(value: Any) -> str:
    if isinstance(value, Mapping):
        return (
            "{ "
            + ", ".join(f"{key} = {_value(item)}" for key, item in value.items() if item is not None)
            + " }"
        )
    return json.dumps(value)


def as_toml(settings: Mapping[str, Any]) -> str:
    """Write plain settings first, then a table for each nested one.

    >>> print(as_toml({"formats": {"y": {"bits": 9}}, "basis": "exact", "energy": None}), end="")
    basis = "exact"
    <BLANKLINE>
    [formats]
    y = { bits = 9 }
    """
    tables = {key: value for key, value in settings.items() if isinstance(value, dict)}
    sections = {"": {key: value for key, value in settings.items() if key not in tables}}
    sections |= {f"\n[{key}]\n": table for key, table in tables.items() if table}
    return "".join(
        title + "".join(f"{key} = {_value(value)}\n" for key, value in own.items() if value is not None)
        for title, own in sections.items()
    )


def signed(text: str) -> str:
    """Put a line ahead of `text` by which `is_untouched` can tell whether anyone has edited it."""
    return f"# Written by ofdmfx size ({hashlib.sha256(text.encode()).hexdigest()[:12]}).\n{text}"


def is_untouched(path: Path) -> bool:
    """Say whether a file is as `signed` made it, so that replacing it loses nobody's work."""
    text = path.read_text(errors="replace") if path.is_file() else ""
    return not text or text == signed(text.partition("\n")[2])
