"""Regresses designs on stored sets, or on sets that are written for the occasion."""

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path

from cocotb_tb.runners.options import Options
from cocotb_tb.runners.regress import regress
from cocotb_tb.runners.result import Result
from cocotb_tb.runners.wired import as_designed
from golden.plumbing.errors import InputError
from ofdmfx.studies.workers import Recipe
from vectors.sets.export import write_set
from vectors.sets.sources import generated
from vectors.sets.stored import VectorSet


@dataclass(frozen=True)
class Regression:
    """One run, as a worker gets it. `vectors` is a set's folder, or the block to make one for."""

    vectors: Path | Recipe
    options: Options
    stimulus: str | None = None
    frames: int | None = None

    def run(self) -> tuple[Result, dict[str, dict[str, int]]]:
        """Return the result, and the corners that the set hit."""
        with self.stored() as stored:
            options = replace(self.options, dump_set=not isinstance(self.vectors, Path))
            return regress(stored, options), stored.manifest.coverage

    @contextmanager
    def stored(self) -> Iterator[VectorSet]:
        """Yield the set. One that is written for the occasion lasts until the end of the context."""
        with tempfile.TemporaryDirectory(prefix="ofdmfx-set-") as folder:
            if isinstance(self.vectors, Path):
                stored = VectorSet(self.vectors)
            else:
                block = as_designed(self.vectors.block(), self.options)
                by_truth = self.options.limits.metrics or not block.modelled
                if by_truth and self.stimulus not in (None, "channel"):
                    raise InputError(
                        f"{self.stimulus} stimulus has no truth to judge by (leave out --stimulus)"
                    )
                source = generated(
                    block,
                    "trials" if by_truth else self.stimulus or "sign-off",
                    self.frames,
                    self.options.seed,
                )
                stored = write_set(block, Path(folder) / "set", source, stages=True)
            yield stored
