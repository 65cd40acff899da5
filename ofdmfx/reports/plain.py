"""Results as JSON, CSV, Markdown and the text of a table's cell."""

import csv
import dataclasses
import io
import json
import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple


class Sheet(NamedTuple):
    """A table for the terminal, the report and the manual alike. The columns in `left` are text."""

    headers: Sequence[str]
    rows: Sequence[Sequence[Any]]
    left: Sequence[int] = (0,)


def _plain(value: Any) -> Any:
    if dataclasses.is_dataclass(value) and not isinstance(value, type):
        keys = [field.name for field in dataclasses.fields(value) if field.metadata.get("json", True)]
        value = {key: getattr(value, key) for key in keys}
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return str(value) if isinstance(value, Path) else value


def as_json(document: Any) -> str:
    """Return strict JSON, in which NaN and infinity are null."""
    return json.dumps(_plain(document), indent=2, allow_nan=False) + "\n"


def as_csv(rows: Sequence[Mapping[str, Any]]) -> str:
    """Return rows under their keys. Text that a spreadsheet would run as a formula gets a leading quote.

    >>> as_csv([{"a": "=1+1", "b": -2.5}])
    "a,b\\n'=1+1,-2.5\\n"
    """
    out = io.StringIO()
    writer = csv.DictWriter(out, list(dict.fromkeys(key for row in rows for key in row)), lineterminator="\n")
    writer.writeheader()
    for row in _plain(rows):
        writer.writerow(
            {
                k: f"'{v}" if isinstance(v, str) and v.startswith(tuple("=+-@\t\r")) else v
                for k, v in row.items()
            }
        )
    return out.getvalue()


def cell(value: Any, places: int = 2) -> str:
    """Write a value for a person.

    >>> [cell(value) for value in (12345, -0.001, 1234.56, None, True)]
    ['12,345', '0.00', '1,235', '-', 'yes']
    """
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return "-"
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        return f"{value:z,.{0 if abs(value) >= 1000 else places}f}"
    return f"{value:,}" if isinstance(value, int) else str(value)


def as_markdown(sheet: Sheet) -> str:
    """Return a table for the manual."""
    rule = ["---" if index in sheet.left else "--:" for index in range(len(sheet.headers))]
    rows = [sheet.headers, rule, *([cell(value).replace("|", r"\|") for value in row] for row in sheet.rows)]
    return "".join(f"| {' | '.join(row)} |\n" for row in rows)
