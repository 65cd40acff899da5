"""Checks a set against its own manifest, and its outputs against the model."""

from collections import deque

import numpy as np

from golden.plumbing.arrays import Array, State
from golden.plumbing.errors import InputError
from vectors.formats.layout import parts_of
from vectors.formats.writers import WRITERS
from vectors.sets.export import Sink
from vectors.sets.mismatch import place, shown
from vectors.sets.sources import channel_frames
from vectors.sets.stored import CHUNK_WORDS, DamagedSet, VectorSet


def verify(stored: VectorSet) -> list[str]:
    """Return what is wrong with a set: nothing, if it is sound.

    Every file must have its hash and hold the same words as its hex twin. The outputs and stages must be
    what the model computes from the stored inputs and tables, if there is a model. The truth must be what the
    link's scores take.
    """
    faults = stored.changed_files(stored.manifest.files())
    try:
        faults += _recompute(stored) if stored.block.modelled else _unreadable(stored)
        faults += _truth(stored) if stored.manifest.truth else []
        faults += [fault for name in stored.manifest.signals for fault in _twins(stored, name)]
    except DamagedSet as fault:
        faults.append(str(fault))
    except InputError:
        raise
    except (KeyError, IndexError, ValueError) as error:
        faults.append(f"the stored tables do not fit the config: {error}")
    return list(dict.fromkeys(faults))


def _unreadable(stored: VectorSet) -> list[str]:
    try:
        for name in stored.stored_names():
            deque(stored.parts(name), maxlen=0)
    except DamagedSet as fault:
        return [str(fault)]
    return []


def _truth(stored: VectorSet) -> list[str]:
    manifest, made = stored.manifest, stored.block.stimulus(1).truth
    frames = channel_frames(manifest)
    found = {name: (manifest.truth[name].frames, *v.shape[1:]) for name, v in stored.truth(0, 1).items()}
    return [
        f"{stored.folder} does not hold the true {name} of {frames:,} frames, as its config has it"
        for name, values in made.items()
        if found.get(name) != (frames, *values.shape[1:])
    ]


def _recompute(stored: VectorSet) -> list[str]:
    block = stored.block
    names = stored.names("input", "stage", "output")
    frames = stored.manifest.trial or max(CHUNK_WORDS // max(stored.layout(name).size for name in names), 1)
    readers = [stored.parts(name, frames * stored.layout(name).size) for name in names]
    state: State = {}
    faults: dict[str, str] = {}
    for chunk, parts in enumerate(zip(*readers, strict=True)):
        if stored.manifest.trial:
            state.clear()
        given: dict[str, Array] = dict(zip(names, parts, strict=True))
        run = block.bittrue({n: stored.layout(n).words(given[n]) for n in stored.names("input")}, state)
        for name, words in (run.stages | run.outputs).items():
            if (
                name in given
                and name not in faults
                and not np.array_equal(want := parts_of(words), given[name])
            ):
                at = int(np.argmax(np.any(want != given[name], axis=1)))
                layout = stored.layout(name)
                where = place(name, layout.shape, chunk * frames * layout.size + at)
                faults[name] = (
                    f"{where} is stored as {shown(given[name][at])}, but the model gives {shown(want[at])}"
                )
    return list(faults.values())


def _twins(stored: VectorSet, name: str) -> list[str]:
    files = {key: entry for key, entry in stored.manifest.signals[name].files.items() if key != "hex"}
    if strangers := files.keys() - WRITERS.keys():
        return [f"{name} has a file in the unknown format {min(strangers)!r}"]
    sinks = {
        key: Sink(WRITERS[key](stored.layout(name), e.half_order, e.byte_order)) for key, e in files.items()
    }
    for parts in stored.parts(name) if sinks else ():
        for sink in sinks.values():
            sink.add(parts)
    return [
        f"{stored.folder / entry.path} does not hold the same words as {stored.hex_path(name).name}"
        for key, entry in files.items()
        if sinks[key].finish().sha256 != entry.sha256
    ]
