"""`lte`."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from golden.plumbing.errors import InputError
from ofdmfx.cli import options
from ofdmfx.cli.options import PATH, POSITIVE
from ofdmfx.cli.output import note, say, show_json, table
from ofdmfx.cli.settings import Setup

if TYPE_CHECKING:
    from vectors.readers.pieces import Hints


def _show(result: dict[str, Any]) -> None:
    prefix = "extended" if result["extended_prefix"] else "normal"
    about = f"cell {result['cell_id']}: {result['duplex'].upper()}, {prefix} prefix"
    if result["prb"]:
        about += f", {result['prb']} PRB, {result['ports']} antenna port{'s' if result['ports'] > 1 else ''}"
    say(
        f"{about}. The carrier is {result['offset_khz']:.2f} kHz off, and the clock {result['clock_ppm']:.1f} ppm."
    )
    say(f"Received on {result['received_prb']} PRB by fft, {result['estimator']}, one-tap and demapper:\n")
    keys = "sample", "frame_number", "payload", "crc_ok", "golden_crc_ok"
    headers = "sample", "frame", "MIB", "CRC ok", "golden CRC ok"
    table(headers, [[mib[key] for key in keys] for mib in result["mibs"]], ())
    say()
    keys = "name", "mibs_ok", "golden_mibs_ok", "hidden_pilot_error_db", "golden_hidden_pilot_error_db"
    headers = "estimator", "MIBs", "golden MIBs", "error on hidden pilots, dB", "golden error, dB"
    table(headers, [[row[key] for key in keys] for row in result["estimators"]])


@click.command()
@click.argument("file", type=PATH)
@click.option(
    "-o", "--output", type=PATH, metavar="DIR", help="Write each block's vector set into this folder."
)
@options.force_option
@click.option("--estimator", metavar="NAME", help="The one for the MIBs and the sets.  [default: ls-interp]")
@click.option("--cell-id", type=click.IntRange(0, 503), metavar="N", help="[default: the clearest cell]")
@click.option("--config", type=PATH, multiple=True, metavar="FILE.toml", help="Settings for the blocks.")
@click.option(
    "--set", "changes", multiple=True, metavar="KEY=VALUE", help="One setting, such as word_bits=12."
)
@click.option("--sample-rate-mhz", type=POSITIVE, metavar="F", help="[default: the file's own, or found]")
@options.reader_options
@options.json_option
def lte(
    file: Path,
    output: Path | None,
    force: bool,
    estimator: str | None,
    cell_id: int | None,
    config: tuple[Path, ...],
    changes: tuple[str, ...],
    sample_rate_mhz: float | None,
    hints: "Hints",
    as_json: bool,
) -> int:
    """Put a recording of an LTE cell through the bit-true receiver.

    FILE holds complex samples. The exit status is 1 if no MIB has a valid CRC, or if the bit-true receiver loses
    one that the golden one decodes.
    """
    from golden.link.lte_front_end import MAX_OFFSET_HZ, locked
    from ofdmfx.studies import lte as study
    from ofdmfx.studies.wifi import check_folder, read_recording
    from vectors.readers.pieces import Account

    if output:
        check_folder(output, force, study.SETS)
    account, settings = Account(), Setup(None, config, changes).settings()
    own_rate = settings.pop("sample_rate_mhz", None)
    estimator = estimator or next(iter(study.ESTIMATORS))
    study.check_settings(settings, estimator)
    samples = read_recording(file, hints, account)
    if not len(samples):
        raise InputError(f"{file} holds no samples (check the file)")
    samples -= samples.mean()
    rate = sample_rate_mhz or own_rate or (account.sample_rate_hz or 0) / 1e6
    if rate and not (isinstance(rate, int | float) and 1.2 <= rate <= 1000):
        raise InputError(
            f"{file} is at {rate} MS/s, but LTE needs 1.2 to 1,000 (give the rate with --sample-rate-mhz)"
        )
    rates = [rate] if rate else study.likely_rates(samples)
    if not (found := study.search(samples, rates, cell_id)):
        if study.search(1j * samples.conj(), rates[:1], cell_id):
            other = "real-low" if account.half_order == "real-high" else "real-high"
            raise InputError(f"{file} has a cell only if I and Q are swapped (add --half-order {other})")
        raise InputError(
            f"{file} has no LTE cell{'' if cell_id is None else f' {cell_id}'} within {MAX_OFFSET_HZ // 1000} kHz of "
            f"its centre at {' or '.join(f'{own:g}' for own in rates)} MS/s "
            f"(give the rate with --sample-rate-mhz, and check that it is {account})"
        )
    stream, cell = found
    account.facts["rate"] = f"{stream.rate_hz / 1e6:g} MS/s" + ("" if rate else ", found from the signal")
    result = study.receive(stream, locked(stream, cell), estimator, settings, output, force)
    note(f"read {file} as {account}")
    if output:
        note(f"wrote {', '.join(str(output / name) for name in result['sets'])}")
    if as_json:
        show_json(result | {"read_as": str(account)})
    else:
        _show(result)
    lost = any(mib["golden_crc_ok"] and not mib["crc_ok"] for mib in result["mibs"])
    return int(lost or not any(mib["crc_ok"] for mib in result["mibs"]))
