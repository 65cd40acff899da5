"""`wifi`."""

from pathlib import Path
from typing import TYPE_CHECKING

import click

from golden.errors import InputError
from ofdmfx.cli import options
from ofdmfx.cli.options import PATH, Setup
from ofdmfx.cli.output import note, show_json, table

if TYPE_CHECKING:
    from vectors.readers.pieces import Hints


@click.command()
@click.argument("file", type=PATH)
@click.option(
    "-o", "--output", type=PATH, metavar="DIR", help="Write each block's vector set into this folder."
)
@options.force_option
@click.option(
    "--config", type=PATH, multiple=True, metavar="FILE.toml", help="Settings for the three blocks."
)
@click.option(
    "--set", "changes", multiple=True, metavar="KEY=VALUE", help="One setting, such as word_bits=12."
)
@options.reader_options
@options.json_option
def wifi(
    file: Path, output: Path | None, force: bool, config: tuple[Path, ...], changes: tuple[str, ...], hints: "Hints",
    as_json: bool,
) -> int:  # fmt: skip
    """Put an 802.11a recording through the bit-true receiver.

    FILE holds complex samples at 20 MS/s. The exit status is 1 if no CRC is valid, or if the bit-true
    receiver loses a packet that the golden one decodes.
    """
    from ofdmfx.studies.wifi import Receiver, check_folder, read_recording

    if output:
        check_folder(output, force)
    samples, receiver = read_recording(file, hints), Receiver(Setup(None, config, changes).settings())
    packets = receiver.packets(samples)
    if not packets:
        seen = f": {receiver.notes[0]}" if receiver.notes else f" in its {len(samples):,} samples"
        raise InputError(f"{file} has no whole 802.11a packet{seen} (check that it is I then Q at 20 MS/s)")
    for text in receiver.notes:
        note(f"warning: {text}")
    if output:
        receiver.write_sets(output, force)
        note(f"wrote {', '.join(str(output / name) for name in receiver.blocks)}")
    if as_json:
        show_json({"packets": packets, "warnings": receiver.notes})
    else:
        keys = "sample", "rate_mbps", "bytes", "crc_ok", "evm_db", "golden_evm_db", "offset_khz"
        headers = "sample", "Mb/s", "bytes", "CRC ok", "EVM dB", "golden EVM dB", "offset kHz"
        table(headers, [[packet[key] for key in keys] for packet in packets], ())
    lost = any(packet["golden_crc_ok"] and not packet["crc_ok"] for packet in packets)
    return int(lost or not any(packet["crc_ok"] for packet in packets))
