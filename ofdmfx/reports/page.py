"""The report as one HTML page, which has no script and loads nothing."""

import base64
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import jinja2

from ofdmfx.reports import answers, charts, coverage, curves, plots, results, sheets, verdicts
from ofdmfx.reports.config_file import as_toml
from ofdmfx.reports.plain import cell
from ofdmfx.studies import cost
from ofdmfx.studies.claim import Figure


def _image(figure: Figure | plots.Bars) -> str:
    return "data:image/svg+xml;base64," + base64.b64encode(plots.draw(figure, "svg")).decode()


def page(
    result: Mapping[str, Any], figures: Sequence[Figure], title: str, command: str, by_truth: bool = False
) -> str:
    """Return the page for what `review` gathered or, `by_truth`, `review_design`. All text is escaped."""
    templates = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    helpers = {
        "cell": cell,
        "covered": coverage,
        "results": results,
        "verdicts": verdicts,
        "image": _image,
        "answers": answers,
        "charts": charts,
        "as_toml": as_toml,
        "budget": cost.verdict,
        "headlines": cost.HEADLINES,
    }
    text = templates.get_template("design_page.html.j2" if by_truth else "page.html.j2").render(
        result, figures=figures, title=title, command=command, sheets=sheets, curves=curves, **helpers
    )
    return text.encode(errors="replace").decode()
