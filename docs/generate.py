"""Fills the manual's generated tables. With --check it writes nothing, and exits 1 if one is stale."""

import os
import re
import statistics
import sys
from collections.abc import Callable
from itertools import product
from pathlib import Path

import click

import ofdmfx
from fixedpoint.cost import dsplib
from ofdmfx.reports import curves, data_flow, plots, sheets
from ofdmfx.reports.plain import Sheet, as_markdown
from ofdmfx.studies import cost, cycle_model, mobility
from ofdmfx.studies.describe import describe
from ofdmfx.studies.measure import measure
from ofdmfx.studies.reproduce import reproduce
from ofdmfx.studies.sweep import sweep
from ofdmfx.studies.workers import Workers
from vectors.blocks.catalogue import built_in
from vectors.links.presets import LINKS

DOCS = Path(__file__).parent
MARKED = re.compile(r"(<!-- generated: ([\w-]+) -->\n)(.*?)(<!-- end -->)", re.DOTALL)
FRAMES = 128
FLOW_KEY = (
    "Each box is a kernel, with the stages that it fills, and a round one has a port. A dotted arrow comes "
    "from the last frame. State that a kernel keeps for itself is not drawn."
)
MEASURED = ("quality", "claims", "mismatch")
"""Sections whose last digit may move with the machine's float library."""


def _settings(name: str) -> str:
    block = ofdmfx.block(name)
    about, common = describe(block), {*ofdmfx.Config.model_fields, *block.config.stored_if_set}
    own = {key: entry for key, entry in about["settings"].items() if key not in common}
    presets = ", ".join(f"`{preset}`" for preset in about["presets"])
    lead = f"Presets: {presets}. Every block also has the [common settings](../arithmetic.md#formats)"
    lead += ", and those of [the air](../link.md#a-channel-unlike-the-design).\n\n"
    return lead + as_markdown(sheets.settings({"settings": own}))


def _signals(name: str) -> str:
    block = ofdmfx.block(name)
    flow = f"```mermaid\n{data_flow.diagram(block)}\n```\n\n{FLOW_KEY}\n\n"
    return flow + as_markdown(sheets.signals(describe(block))) + f"\n{sheets.SIGNAL_KEY}\n"


def _levels(block: ofdmfx.Block) -> list[int]:
    """Return the lowest and the highest level that hold the loss while the golden model still works."""

    def golden_and_loss(level: int) -> tuple[float, float]:
        result = measure(block, FRAMES // 2, level_db=level)
        return result.golden[result.metric()].db, result.loss_db()

    nominal, ends = golden_and_loss(0)[0], [0, 0]
    for side, step in enumerate((-6, 6)):
        for level in range(step, 16 * step, step):
            golden, loss = golden_and_loss(level)
            if abs(loss) > 0.1 or abs(golden - nominal) > 3:
                break
            ends[side] = level
    return ends


def _quality(name: str) -> str:
    block = ofdmfx.block(name)
    curve = sweep(block, range(0, 41, 10), frames=FRAMES)
    if curve["kind"] == "count":
        block = block.changed(
            snr_db=max(row["snr_db"] for row in curve["rows"] if row["errors"] >= 1000 or not row["snr_db"])
        )
    low, high = _levels(block)
    return (
        f"From `ofdmfx sweep {name} --frames {FRAMES}`:\n\n"
        + as_markdown(sheets.sweep(curve))
        + f"\nAt {block.config.snr_db:g} dB SNR the loss stays within 0.1 dB for "
        + f"[input levels](../word-lengths.md#input-level) from {low} to +{high} dB.\n"
    )


def _cost(name: str) -> str:
    result = cost.cost(ofdmfx.block(name))
    tables = (
        sheets.cost(result),
        sheets.paper_costs(result),
        sheets.memory(result),
        sheets.timing(result["rtl_timing"]),
    )
    lead = f"From [`ofdmfx cost {name}`](../cost.md): {cost.verdict(result)}. {result['note']}\n"
    return "\n".join([lead, *(as_markdown(sheet) for sheet in tables if sheet.rows)])


def _blocks(_: str) -> str:
    rows = [
        (f"[{n}]({n}.md)", ", ".join(describe(ofdmfx.block(n, "small"))["targets"]), s)
        for n, s in built_in().items()
    ]
    return as_markdown(Sheet(("block", "reference designs", "what it is"), rows, range(3)))


def _dsplib(_: str) -> str:
    rows = [
        (
            k.name,
            "fitted" if k in dsplib.FITTED else "held out",
            k.typical,
            round(k.published(k.typical)),
            round(k.loop(k.typical).cycles),
            f"{k.error():+.1%}",
            f"{k.error(64):+.1%}",
        )
        for k in (*dsplib.HELD_OUT, *dsplib.FITTED)
    ]
    headers = "kernel", "half", "size", "published", "modelled", "error", "error at size 64"
    return f"The fit gives {dsplib.fitted_overhead():.1f} cycles.\n\n" + as_markdown(
        Sheet(headers, rows, (0, 1))
    )


def _model_error(_: str) -> str:
    found = {
        name: [cycle_model.compare(name, preset) for preset in cycle_model.PRESETS]
        for name in (*cycle_model.HELD_OUT, *cycle_model.FITTED)
    }
    rows = [
        (
            f"`{name}`",
            "fitted" if name in cycle_model.FITTED else "held out",
            *(cell for c in both for cell in (c.executed, round(c.modelled()), f"{c.error():+z.0%}")),
        )
        for name, both in found.items()
    ]
    lead = ""
    for label, names in ("Held out", cycle_model.HELD_OUT), ("Fitted", cycle_model.FITTED):
        errors = [abs(one.error()) for name in names for one in found[name]]
        lead += (
            f"{label}: the median error is {statistics.median(errors):.0%}, and the worst {max(errors):.0%}. "
        )
    fill = cycle_model.fitted_fill([one for name in cycle_model.FITTED for one in found[name]])
    headers = [
        text for preset in cycle_model.PRESETS for text in (f"`{preset}`: executed", "modelled", "error")
    ]
    return f"{lead}The fit gives {fill} trips.\n\n" + as_markdown(
        Sheet(("block", "set", *headers), rows, (0, 1))
    )


def _claims(paper: str) -> str:
    claims = reproduce([paper])[0]["claims"]
    differing = [claim for claim in claims if sheets.verdict(claim) == "differs"]
    reasons = "".join(f"- **{claim['claim']}.** {claim['reason']}\n" for claim in differing)
    table = as_markdown(sheets.claims(claims))
    return f"{table}\nWhy some differ:\n\n{reasons}" if reasons else table


def _mismatch(_: str) -> str:
    rows = []
    for air in mobility.AIRS:
        found = [mobility.mismatch(air, snr_db) for snr_db in (5, 20, 30)]
        columns = [
            ", ".join(f"{one[key]:.1f}" for one in found) for key in ("told", "bittrue", "golden", "lines")
        ]
        rows.append(
            (", ".join(f"{key} {value}" for key, value in air.items()).removeprefix("profile "), *columns)
        )
    return as_markdown(
        Sheet(("the air", "bound: told", "adaptive-wiener", "its golden model", "ls-interp"), rows, range(5))
    )


SECTIONS: dict[str, Callable[[str], str]] = {
    "settings": _settings,
    "signals": _signals,
    "quality": _quality,
    "cost": _cost,
    "blocks": _blocks,
    "dsplib": _dsplib,
    "calibration": _model_error,
    "claims": _claims,
    "mismatch": _mismatch,
}


def section(task: tuple[str, str]) -> str:
    """Return the text for the marker KIND or KIND-SUBJECT on a page."""
    kind, _, subject = task[1].partition("-")
    return SECTIONS[kind](subject or task[0])


def agree(old: str, new: str, measured: bool) -> bool:
    """Say whether two texts are the same, or if `measured`, within two units of each last decimal."""
    first, second = (re.split(r"(-?\d+\.\d+)", text) for text in (old, new))
    if not measured or first[::2] != second[::2]:
        return old == new
    pairs = zip(first[1::2], second[1::2], strict=True)
    return all(abs(float(a) - float(b)) <= 2.01 * 0.1 ** len(a.partition(".")[2]) for a, b in pairs)


@click.command()
@click.option("--check", is_flag=True)
@click.argument("names", nargs=-1)
def main(check: bool, names: tuple[str, ...]) -> None:
    """Regenerate the pages with these NAMES, or all."""
    pages = {path: path.read_text() for path in sorted(DOCS.rglob("*.md")) if path.stem in names or not names}
    marks = [(path, found) for path, text in pages.items() for found in MARKED.finditer(text)]
    stale = [
        f"docs/blocks/{name}.md is missing"
        for name in built_in()
        if not (DOCS / f"blocks/{name}.md").exists()
    ]
    with Workers(os.cpu_count() or 1) as workers:
        texts = workers.map(section, [(path.stem, found[2]) for path, found in marks])
        for (path, found), text in zip(marks, texts, strict=True):
            if not agree(found[3], text, found[2].startswith(MEASURED)):
                stale.append(f"{path.relative_to(DOCS.parent)}: {found[2]} is stale (run `make docs`)")
                pages[path] = pages[path].replace(found[0], found[1] + text + found[4])
                if not check:
                    path.write_text(pages[path])
    if check and stale:
        sys.exit("\n".join(stale))
    if not check and not names:
        curve = sweep(
            ofdmfx.block("model-reduction"), range(0, 41, 5), ("word_bits", [13, 14, 16]), frames=2048
        )
        (DOCS / "loss.png").write_bytes(plots.draw(curves.loss_figure(curve, 0.1), "png"))
    figures = [
        mobility.ber_figure(preset) for preset in LINKS if not check and (not names or "your-link" in names)
    ]
    if not check and (not names or "receivers" in names):
        figures += [mobility.bler_figure(*case) for case in product(("lte", "nr"), ("tdl-c", "hst-two-ray"))]
    for figure in figures:
        (DOCS / f"{figure.name}.png").write_bytes(plots.draw(figure, "png"))


if __name__ == "__main__":
    main()
