"""`export`, `verify` and `compare`."""

import re
from collections.abc import Collection, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import click

from golden.plumbing.errors import InputError
from ofdmfx.cli import options
from ofdmfx.cli.limits import limit_options
from ofdmfx.cli.options import PATH, POSITIVE
from ofdmfx.cli.output import kept, note, progress, say, show_json, show_lines, table, verdict
from ofdmfx.cli.settings import Setup
from ofdmfx.cli.tolerance import tolerance_options
from vectors.formats.text import open_binary
from vectors.judge.limits import Limits
from vectors.judge.tolerance import Tolerance

if TYPE_CHECKING:
    from vectors.formats.layout import ByteOrder, HalfOrder
    from vectors.readers.pieces import Hints


def _files(given: Sequence[str], ports: Collection[str], kind: str) -> dict[str, Path]:
    """Read SIGNAL=FILE pairs. A bare FILE stands for the only port."""
    files: dict[str, Path] = {}
    for text in given:
        found = None if Path(text).is_file() else re.fullmatch(r"(\w+)=(.+)", text, re.DOTALL)
        if not found and len(ports) != 1:
            open_binary(Path(text).expanduser()).close()
            raise InputError(
                f"say which {kind} {text} holds (write SIGNAL=FILE, with one of {', '.join(ports)})"
            )
        name, path = (found[1], found[2]) if found else (next(iter(ports)), text)
        if name in files:
            raise InputError(f"{name} is given twice (give one file for each signal)")
        files[name] = Path(path).expanduser()
    return files


@click.command()
@click.argument("name", metavar="BLOCK")
@click.option("-o", "--output", type=PATH, required=True, metavar="DIR", help="The folder of the set.")
@options.frames_option("[default: 8 of channel, 48 of the others, or all of --input. sign-off adds its own]")
@options.seed_option
@click.option(
    "--stimulus",
    type=options.choice("channel", "corners", "mixed", "sign-off", "trials"),
    help="[default: channel]",
)
@click.option(
    "--format",
    "formats",
    multiple=True,
    metavar="LIST",
    help="Beside hex: bin, coe, mif, dat, h, sv, vhdl, csv, npy, mat, int16, sigmf, or all.",
)
@click.option("--stages", is_flag=True, help="Also write the stored stages.")
@click.option("--truth", is_flag=True, help="Also write the true channel and data.")
@click.option(
    "--write-half-order", type=options.choice("real-low", "real-high"), help="For all formats but hex."
)
@click.option("--write-byte-order", type=options.choice("little", "big"), help="For dat and int16.")
@options.force_option
@options.setup_options
@click.option(
    "--input", "inputs", multiple=True, metavar="[SIGNAL=]FILE", help="Your own samples, as the stimulus."
)
@click.option("--scale", type=POSITIVE, default=1.0, help="Multiply --input by this.")
@click.option("--clip", is_flag=True, help="Saturate --input where it does not fit.")
@click.option("--pad", is_flag=True, help="Fill the last frame of --input with zeros.")
@options.reader_options
@options.json_option
def export(
    name: str,
    output: Path,
    frames: int | None,
    seed: int,
    stimulus: str | None,
    formats: tuple[str, ...],
    stages: bool,
    write_half_order: "HalfOrder | None",
    write_byte_order: "ByteOrder | None",
    force: bool,
    setup: Setup,
    inputs: tuple[str, ...],
    scale: float,
    clip: bool,
    pad: bool,
    hints: "Hints",
    as_json: bool,
    truth: bool,
) -> None:
    """Write a vector set: inputs, tables and expected outputs."""
    from ofdmfx.reports import sheets
    from ofdmfx.studies.collapse import overflow_warnings, spot_check
    from vectors.judge.edges import edges_of, summary
    from vectors.sets.export import check_replaceable, write_set
    from vectors.sets.recorded import Recording
    from vectors.sets.sources import generated

    block = setup.block(name)
    check_replaceable(output, force)
    recording = Recording(_files(inputs, block.ports("input"), "input"), hints, scale, clip, pad)
    if inputs and stimulus:
        raise InputError("--input is the stimulus (leave out --stimulus)")
    if not inputs and recording != Recording({}):
        hint = "; for the files written, see --write-half-order and --write-byte-order"
        raise InputError(f"an option for reading files was given without one (add --input{hint})")
    source = (
        recording.source(block, frames) if inputs else generated(block, stimulus or "channel", frames, seed)
    )
    with progress(f"export {name}", source.frames) as advance:
        manifest = write_set(
            block,
            output,
            source,
            ",".join(formats).split(","),
            stages=stages,
            half=write_half_order,
            order=write_byte_order,
            force=force,
            truth=truth,
            progress=advance,
        ).manifest
    overflows = {
        key: sum(seen.get(e, 0) for e in ("over", "under", "wrapped_sums"))
        for key, seen in manifest.coverage.items()
    }
    if source.stimulus in ("file", "channel"):
        wraps = {key: seen.get("wrapped_sums", 0) for key, seen in manifest.coverage.items()}
        recording.notes += overflow_warnings(block, overflows, wraps)
    if source.stimulus != "file" and block.modelled:
        recording.notes += spot_check(block, seed)
    for text in recording.notes:
        note(f"warning: {text}")
    read_as = {signal: str(account) for signal, account in recording.accounts.items()}
    if as_json:
        files = [entry.path for entry in manifest.files()]
        about = {"folder": output, "block": name, "frames": source.frames, "files": files}
        show_json(about | {"coverage": manifest.coverage, "warnings": recording.notes, "read_as": read_as})
        return
    length = f"{source.frames:,} frame{'s' if source.frames > 1 else ''}"
    click.echo(f"wrote {output}: {name}, {length} of {source.stimulus}, {len(manifest.files())} files")
    if source.trial:
        say(f"Reset the design every {source.trial:,} frames: each such trial has a channel of its own.")
    for signal, account in read_as.items():
        say(f"read {recording.files[signal]} as {account}")
    if source.stimulus in ("corners", "mixed", "sign-off"):
        table(*sheets.coverage(manifest.coverage))
    if manifest.sign_off:
        edges = edges_of(manifest)
        say(
            "; not reached: ".join(
                [f"{edges.reached:,} edges are reached", *filter(None, [summary(edges.missed)])]
            )
        )


@click.command()
@click.argument("folders", type=PATH, nargs=-1, required=True, metavar="DIR...")
@options.json_option
def verify(folders: tuple[Path, ...], as_json: bool) -> int:
    """Check a set's hashes, and recompute its outputs."""
    from vectors.sets.stored import VectorSet
    from vectors.sets.verify import verify

    results = []
    for stored in [VectorSet(folder) for folder in folders]:
        faults, manifest = verify(stored), stored.manifest
        results.append(
            {"folder": stored.folder, "block": manifest.block, "passed": not faults, "faults": faults}
        )
        if not as_json:
            verdict(not faults, f"{stored.folder}  {manifest.block}, {manifest.frames:,} frames")
            for fault in faults:
                say(fault, 5)
    passed = all(result["passed"] for result in results)
    if as_json:
        show_json({"passed": passed, "results": results})
    return int(not passed)


@click.command()
@click.argument("folder", type=PATH, metavar="DIR")
@click.argument("dumps", nargs=-1, required=True, metavar="[SIGNAL=]FILE...")
@tolerance_options
@limit_options
@click.option("--ports", type=PATH, metavar="FILE.toml", help="The port map of the design in a waveform.")
@options.reader_options
@options.json_option
def compare(
    folder: Path,
    dumps: tuple[str, ...],
    tolerance: Tolerance,
    limits: Limits,
    ports: Path | None,
    hints: "Hints",
    as_json: bool,
) -> int:
    """Check dumps or a waveform from any simulator or board against a set."""
    from cocotb_tb.dut.portmap import read_port_map
    from cocotb_tb.runners.compare import compare, is_waveform
    from ofdmfx.reports import verdicts
    from vectors.sets.stored import VectorSet

    stored, only = VectorSet(folder), Path(dumps[0])
    outputs = stored.names("output")
    # A waveform holds every output.
    if len(dumps) == 1 < len(outputs) and only.is_file() and is_waveform(only, hints):
        dumps = tuple(f"{name}={only}" for name in outputs)
    port_map = read_port_map(ports) if ports else None
    result = compare(stored, _files(dumps, outputs, "signal"), port_map, hints, tolerance, limits)
    if as_json:
        show_json(result)
    elif not kept(result):
        show_lines(verdicts.comparison(result))
    return int(not result.passed)
