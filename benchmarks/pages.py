"""Puts a measured table into its place in the docs."""

from collections.abc import Callable
from pathlib import Path

DOCS = Path(__file__).parent.parent / "docs"


def write_table(page: Path, name: str, table: str, merge: Callable[[str, str], str] | None = None) -> None:
    """Replace what stands under `<!-- measured: NAME -->` with the table, or with `merge(old, table)`."""
    before, rest = page.read_text().split(start := f"<!-- measured: {name} -->\n")
    old, after = rest.split(end := "<!-- end -->", 1)
    page.write_text(before + start + (merge(old, table) if merge else table) + end + after)
