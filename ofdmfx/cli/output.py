"""What the commands print: results to stdout, progress and notes to stderr."""

import shutil
import sys
import textwrap
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import click

from ofdmfx.reports.plain import as_json, cell

if TYPE_CHECKING:
    from ofdmfx.reports.verdicts import Line


@dataclass
class Kept:
    """As the object of a command's context, this takes its verdicts, which are then not printed."""

    verdicts: list[Any] = field(default_factory=list)


def kept(result: Any) -> bool:
    """Hand a verdict to the Python program that runs this command, and say whether there is one."""
    if caller := click.get_current_context().find_object(Kept):
        caller.verdicts.append(result)
    return caller is not None


def show_json(document: Any) -> None:
    """Print one strict JSON document."""
    click.echo(as_json(document), nl=False)


def note(text: str) -> None:
    """Print to stderr."""
    click.echo(text, err=True)


def say(text: str = "", indent: int = 0) -> None:
    """Print prose, wrapped on a terminal."""
    width = shutil.get_terminal_size().columns if sys.stdout.isatty() else sys.maxsize
    lead = " " * indent
    click.echo(
        textwrap.fill(text, width, initial_indent=lead, subsequent_indent=lead, break_on_hyphens=False)
    )


def verdict(passed: bool, text: str, word: str | None = None) -> None:
    """Print a line that starts with PASS or FAIL."""
    click.echo(
        f"{click.style(word or ('PASS' if passed else 'FAIL'), 'green' if passed else 'red', bold=True)} {text}"
    )


def show_lines(lines: Iterable["Line"]) -> None:
    """Print a verdict's lines."""
    for line in lines:
        if line.kind == "heading":
            verdict(line.word == "PASS", line.text, line.word)
        elif line.kind in ("detail", "summary"):
            say(line.text, 5 if line.kind == "detail" else 0)
        else:
            click.echo(str(line), err=line.kind == "note")


def table(headers: Sequence[str], rows: Iterable[Sequence[Any]], left: Sequence[int] = (0,)) -> None:
    """Print columns. Those in `left` are text, which wraps on a terminal; nothing is ever cut off."""
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    grid = Table(box=None, pad_edge=False, header_style="bold")
    for index, header in enumerate(headers):
        grid.add_column(header, justify="left" if index in left else "right", overflow="fold")
    for row in rows:
        grid.add_row(*(Text(cell(value)) for value in row))
    console = Console(width=None if sys.stdout.isatty() else 1000)
    with console.capture() as captured:
        console.print(grid)
    click.echo("\n".join(line.rstrip() for line in captured.get().splitlines()))


@contextmanager
def progress(label: str, total: float | None) -> Iterator[Callable[[float], None]]:
    """Yield a function that advances a bar, which shows only on a terminal."""
    if not sys.stderr.isatty():
        yield lambda _: None
        return
    from rich.console import Console
    from rich.markup import escape
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
        task = bar.add_task(escape(label), total=total)
        yield lambda amount: bar.advance(task, amount)
