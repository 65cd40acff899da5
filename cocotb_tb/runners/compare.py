"""Judges a design by its files: a waveform of its own ports goes to the bench, and the rest are dumps."""

import tempfile
from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path

from cocotb_tb.dut.portmap import PortMap
from cocotb_tb.runners.comparison import Comparison
from golden.plumbing.errors import InputError
from vectors.judge.dumps import Dumped
from vectors.judge.judge import judge
from vectors.judge.limits import Limits
from vectors.judge.loss import check_measurable
from vectors.judge.observation import Execution, Observation, Reading
from vectors.judge.tolerance import Tolerance
from vectors.judge.verdict import Demands
from vectors.readers import archives
from vectors.readers.kinds import format_of
from vectors.readers.pieces import Hints
from vectors.sets.stored import VectorSet


def is_waveform(path: Path, hints: Hints) -> bool:
    """Say whether a file is a waveform, or an archive of one."""
    with archives.opened(path) as inner:
        return format_of(inner, hints.input_format) == "waveform"


def compare(
    vectors: VectorSet,
    files: Mapping[str, Path],
    port_map: PortMap | None = None,
    hints: Hints | None = None,
    tolerance: Tolerance | None = None,
    limits: Limits | None = None,
) -> Comparison:
    """Compare each file with the signal that it is given for. What cannot be judged raises `InputError`."""
    hints, tolerance = hints or Hints(), tolerance or Tolerance()
    vectors.require_intact()
    demands = Demands(tolerance, always_measure=False, limits=limits or Limits())
    _check(vectors, files, tolerance)
    if by_truth := demands.by_truth(vectors):
        check_measurable(vectors, "--limit")
        if port_map or files.keys() - set(vectors.names("output")):
            raise InputError(
                "the link's truth judges dumps of outputs (leave out --ports, and other signals)"
            )
    with tempfile.TemporaryDirectory(prefix="ofdmfx-") as folder:
        waves = {} if by_truth else dict(_waveforms(vectors, files, port_map, hints, tolerance, Path(folder)))
        if port_map and not waves:
            raise InputError(
                "--ports is for a waveform, and says all of its layout (leave it out, or the options beside it)"
            )
        dumps = {
            name: Dumped(path, vectors.layout(name), hints)
            for name, path in files.items()
            if not any(name in names for names in waves)
        }
        observed = Observation(
            Execution("files"),
            {name: words for one in waves.values() for name, words in one.words.items()} | dumps,
            later=tuple(run for one in waves.values() for run in one.later),
            faults=tuple(fault for one in waves.values() for fault in one.faults),
            not_checked=tuple(gap for one in waves.values() for gap in one.not_checked),
        )
        verdict = judge(vectors, observed, demands)
    if verdict.error:
        raise InputError(verdict.error)
    readings = [reading for one in waves.values() for reading in one.execution.readings]
    readings += [Reading(name, dump.source, str(dump.account)) for name, dump in dumps.items()]
    return Comparison.of(replace(verdict, execution=Execution("files", readings=tuple(readings))), vectors)


def _check(vectors: VectorSet, files: Mapping[str, Path], tolerance: Tolerance) -> None:
    """Refuse files that could give no verdict on a design."""
    if not files:
        raise InputError("there is nothing to compare (give SIGNAL=FILE)")
    for name, path in files.items():
        if name in vectors.block.ports("stage") and name not in vectors.manifest.signals:
            raise InputError(
                f"{vectors.folder} does not hold the stage {name} (export it again with --stages)"
            )
        own = [entry.path for entry in vectors.manifest.signals[vectors.layout(name).name].files.values()]
        if path.resolve().parent == vectors.folder.resolve() and path.name in own:
            raise InputError(f"{path} is the set's own file, so it proves nothing (give your design's dump)")
    outputs = vectors.names("output")
    listed = " and ".join(outputs)
    if not files.keys() & set(vectors.names("stage", "output")):
        raise InputError(f"an input or a table alone says nothing of a design (add a dump of {listed})")
    if tolerance.sqnr_db is not None and not files.keys() & set(outputs):
        raise InputError(f"only outputs have a golden model for --sqnr (add a dump of {outputs[0]})")
    if tolerance.max_loss_db is not None:
        check_measurable(vectors)
        if not files.keys() >= set(outputs):
            raise InputError(f"the block's metric needs every output (give {listed})")


def _waveforms(
    vectors: VectorSet,
    files: Mapping[str, Path],
    port_map: PortMap | None,
    hints: Hints,
    tolerance: Tolerance,
    folder: Path,
) -> Iterator[tuple[tuple[str, ...], Observation]]:
    """Yield the outputs that each waveform of a design's ports is given for, and what it shows of them."""
    # These options speak of one signal's own columns, of which the bench knows nothing.
    if hints.column or hints.valid or hints.half_order or hints.packing or hints.unpadded:
        return
    outputs = [name for name in vectors.names("output") if name in files]
    for path in dict.fromkeys(files[name] for name in outputs):
        wanted = tuple(name for name in outputs if files[name] == path)
        with archives.opened(path, wanted[0]) as inner:
            if format_of(inner, hints.input_format) != "waveform":
                continue
            from cocotb_tb.runners.waveform.replay import observe_waveform

            (own := folder / wanted[0]).mkdir()
            observed = observe_waveform(vectors, inner, str(path), wanted, port_map, hints, tolerance, own)
        if observed:
            yield wanted, observed
