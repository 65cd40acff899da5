"""`list` and `show`."""

import click

from ofdmfx.cli.options import json_option, setup_options
from ofdmfx.cli.output import say, show_json, table
from ofdmfx.cli.settings import Setup


@click.command("list")
@json_option
def list_blocks(as_json: bool) -> None:
    """List the blocks, and the reference designs that each has."""
    from cocotb_tb.reference import targets
    from vectors.blocks.catalogue import summaries

    blocks = [{"name": name, "targets": targets(name), "summary": text} for name, text in summaries().items()]
    if as_json:
        show_json({"blocks": blocks})
        return
    table(
        ("block", "designs", "what it is"),
        [(b["name"], ",".join(b["targets"]), b["summary"]) for b in blocks],
        range(3),
    )


@click.command()
@click.argument("name", metavar="BLOCK")
@setup_options
@json_option
def show(name: str, setup: Setup, as_json: bool) -> None:
    """Show a block's settings, ports, formats and latency."""
    from ofdmfx.reports import sheets
    from ofdmfx.studies.describe import describe

    about = describe(setup.block(name))
    if as_json:
        show_json(about)
        return
    say(f"{name}: {about['summary']}")
    say(f"Source: {about['source']}")
    say(f"Presets: {', '.join(about['presets'])}")
    for sheet in sheets.settings(about), sheets.signals(about):
        say()
        table(*sheet)
    say(sheets.SIGNAL_KEY)
    say()
    ports = [
        (f"{'s' if s['role'] == 'input' else 'm'}_{key}_tdata", s["word_bits"])
        for key, s in about["signals"].items()
        if s["role"] in ("input", "output")
    ]
    table(("port", "bits"), ports)
    say()
    if about["rtl_unsupported"]:
        say(f"No latency: {about['rtl_unsupported']}.")
    else:
        table(*sheets.timing(about["rtl_timing"]))
