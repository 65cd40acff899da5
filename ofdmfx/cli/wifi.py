"""`wifi`."""

from pathlib import Path
from typing import TYPE_CHECKING

import click

from golden.plumbing.errors import InputError
from ofdmfx.cli import options
from ofdmfx.cli.options import PATH, POSITIVE
from ofdmfx.cli.output import note, show_json, table
from ofdmfx.cli.settings import Setup

if TYPE_CHECKING:
    from vectors.readers.pieces import Hints


def _rate(file: Path, given: object, own_hz: float | None) -> tuple[float, str]:
    """Return the sample rate in MHz, and where it comes from."""
    rate, source = (
        (given, "as given") if given else (own_hz / 1e6, "by the file") if own_hz else (20, "assumed")
    )
    if not isinstance(rate, int | float) or not 5 <= rate <= 1000:
        raise InputError(
            f"{file} is at {rate} MS/s {source}, but 802.11 needs 5 to 1,000 (give the rate with --sample-rate-mhz)"
        )
    return rate, source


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
@click.option("--sample-rate-mhz", type=POSITIVE, metavar="F", help="[default: the file's own, or 20]")
@click.option("--track", is_flag=True, help="Follow the channel through each packet, by its decisions.")
@options.reader_options
@options.json_option
def wifi(
    file: Path,
    output: Path | None,
    force: bool,
    config: tuple[Path, ...],
    changes: tuple[str, ...],
    sample_rate_mhz: float | None,
    track: bool,
    hints: "Hints",
    as_json: bool,
) -> int:
    """Put an 802.11a, g or p recording through the bit-true receiver.

    FILE holds complex samples. The exit status is 1 if no CRC is valid, or if the bit-true receiver loses a
    packet that the golden one decodes.
    """
    from ofdmfx.studies.wifi import Receiver, check_folder, read_recording, tuned
    from vectors.readers.pieces import Account

    if output:
        check_folder(output, force)
    account, settings = Account(), Setup(None, config, changes).settings()
    samples = read_recording(file, hints, account)
    rate, source = _rate(file, sample_rate_mhz or settings.get("sample_rate_mhz"), account.sample_rate_hz)
    capture = tuned(samples, rate)
    account.facts["rate"] = f"{rate:g} MS/s, {source}; a {capture.channel_mhz} MHz channel"
    if capture.channel_mhz == 10:
        account.facts["rate"] += " (802.11p)"
    receiver = Receiver(settings, capture.channel_mhz, rate, track)
    packets = receiver.packets(capture.samples)
    if not any(packet["golden_crc_ok"] for packet in packets) and not receiver.others:
        mirror = Receiver(settings, capture.channel_mhz, rate, track)
        if (
            any(packet["golden_crc_ok"] for packet in mirror.packets(capture.swapped().samples))
            or mirror.others
        ):
            other = "real-low" if account.half_order == "real-high" else "real-high"
            raise InputError(f"{file} has packets only if I and Q are swapped (add --half-order {other})")
        if account.radix == "dec" and samples.any() and min(samples.real.min(), samples.imag.min()) >= 0:
            raise InputError(
                f"{file} has no packet that decodes, and no negative number "
                "(if these are two's complement words printed without a sign, add --radix unsigned)"
            )
    if not packets:
        causes = [text for text in receiver.notes if "not decoded" in text] + receiver.notes
        seen = f": {causes[0]}" if causes else f" in its {len(samples):,} samples"
        remedy = "record 802.11a, g or p" if receiver.others else f"check that it is {account}"
        raise InputError(f"{file} has no whole 802.11a packet{seen} ({remedy})")
    note(f"read {file} as {account}")
    for text in receiver.notes:
        note(f"warning: {text}")
    if output:
        receiver.write_sets(output, force)
        note(f"wrote {', '.join(str(output / name) for name in receiver.blocks)}")
    if as_json:
        about = {
            "other_packets": receiver.others,
            "sample_rate_mhz": rate,
            "channel_mhz": capture.channel_mhz,
        }
        show_json({"packets": packets, "warnings": receiver.notes, "read_as": str(account)} | about)
    else:
        keys = "sample", "rate_mbps", "bytes", "crc_ok", "evm_db", "golden_evm_db", "offset_khz"
        headers = "sample", "Mb/s", "bytes", "CRC ok", "EVM dB", "golden EVM dB", "offset kHz"
        table(headers, [[packet[key] for key in keys] for packet in packets], ())
    lost = any(packet["golden_crc_ok"] and not packet["crc_ok"] for packet in packets)
    return int(lost or not any(packet["crc_ok"] for packet in packets))
