"""`compare` for files of any kind: a waveform of the design's own ports goes to the bench, and the rest are dumps."""

from collections.abc import Mapping
from pathlib import Path

from cocotb_tb.dut.portmap import PortMap
from golden.plumbing.errors import InputError
from vectors.compare import Comparison, Dump, compare, concluded
from vectors.judge.tolerance import Tolerance
from vectors.readers import archives
from vectors.readers.kinds import format_of
from vectors.readers.pieces import Hints
from vectors.sets.stored import VectorSet


def is_waveform(path: Path, hints: Hints) -> bool:
    """Say whether a file is a waveform, or an archive of one."""
    with archives.opened(path) as inner:
        return format_of(inner, hints.input_format) == "waveform"


def compare_files(
    vectors: VectorSet,
    files: Mapping[str, Path],
    port_map: PortMap | None,
    hints: Hints,
    tolerance: Tolerance,
) -> Comparison:
    """Compare each file with the signal that it is given for."""
    vectors.require_intact()
    outputs = [name for name in vectors.names("output") if name in files]
    dumps: list[Dump] = []
    left = dict(files)
    # These options speak of one signal's own columns, of which the bench knows nothing.
    by_hand = hints.column or hints.valid or hints.half_order or hints.packing or hints.unpadded
    for path in () if by_hand else dict.fromkeys(files[name] for name in outputs):
        wanted = [name for name in outputs if files[name] == path]
        with archives.opened(path, wanted[0]) as inner:
            if format_of(inner, hints.input_format) != "waveform":
                continue
            from cocotb_tb.runners.waveform.replay import judge_waveform

            found = judge_waveform(vectors, inner, wanted, port_map, hints, tolerance)
        for dump in found or ():
            dump.file = str(path)
            dumps.append(dump)
        left = {name: file for name, file in left.items() if not (found and name in wanted)}
    if port_map and not dumps:
        raise InputError(
            "--ports is for a waveform, and says all of its layout (leave it out, or the options beside it)"
        )
    if left and not (dumps and any(dump.signal in left for dump in dumps)):
        dumps += compare(vectors, left, hints, tolerance=tolerance, alone=not dumps).signals
    return concluded(vectors, dumps)
