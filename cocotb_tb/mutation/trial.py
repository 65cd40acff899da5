"""Builds the mutants of one design, and runs the default regression on them."""

import re
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

from cocotb_tb.bench.job import HANG_CYCLES
from cocotb_tb.dut.design import Design
from cocotb_tb.dut.timing import Timing
from cocotb_tb.mutation.mutants import Mutant, candidates
from cocotb_tb.reference.rtl_design import reference_design, reference_timing
from cocotb_tb.runners.options import Options
from cocotb_tb.runners.regress import regress
from cocotb_tb.runners.result import Result
from cocotb_tb.simulators import launch as simulators
from cocotb_tb.tools.process import BuildError
from vectors.blocks.pipeline import create
from vectors.sets.export import write_set
from vectors.sets.sources import generated
from vectors.sets.stored import VectorSet

_ICARUS_CYCLES = 3000
"""In a frame. Beyond this, one pass on Icarus takes longer than a build with Verilator."""


class Subject:
    """A reference design at its `small` preset, held to what a user's design is: its outputs, at any time."""

    def __init__(self, name: str, folder: Path, seed: int = 1) -> None:
        block = create(name, "small", {})
        self.name, self._seed = name, seed
        self._design, timing = reference_design(block, folder), reference_timing(block)
        cycles = timing.value("interval") or timing.value("longest") or 0
        self._brief, self._hang_cycles = cycles <= _ICARUS_CYCLES, max(HANG_CYCLES, 2 * cycles)
        self._block = block
        self._vectors = self._export(folder, stages=False)

    def _export(self, folder: Path, *, stages: bool) -> VectorSet:
        stimulus = generated(self._block, "sign-off", seed=self._seed)
        return write_set(self._block, folder / self.name, stimulus, stages=stages)

    @contextmanager
    def _written(self, source: str) -> Iterator[tuple[Design, Path]]:
        with tempfile.TemporaryDirectory(prefix="ofdmfx-mutant-") as name:
            path = Path(name) / self._design.sources[0].name
            path.write_text(source)
            yield replace(self._design, sources=[path]), path.parent

    def _netlist(self, source: str) -> str:
        """Return what Icarus compiles, less its parameter lists, paths and memory addresses."""
        with self._written(source) as (design, folder):
            simulators.build("icarus", design, str(design.top), folder, access="none")
            text = (folder / "sim.vvp").read_text().partition(":file_names")[0]
        labels: dict[str, str] = {}
        text = re.sub(r"(?m)^P_.*\n", "", text)
        return re.sub(r"0x[0-9a-f]+", lambda match: labels.setdefault(match[0], str(len(labels))), text)

    def mutants(self, operator: str) -> Iterator[Mutant]:
        """Yield the candidates that compile, and to something else than the design does. None is simulated."""
        for mutant in candidates(self.name, operator):
            original = self._netlist(mutant.source(edited=False))
            try:
                differs = self._netlist(mutant.source()) != original
            except BuildError:
                continue
            if differs:
                yield mutant

    def run(self, mutant: Mutant | None = None, *, fast: bool = True, taps: bool = False) -> Result:
        """Regress a mutant, or the design as it is. With `taps`, its stored stages are checked too.

        Icarus builds at once, so it plays the first pass of short frames. What that leaves gets the whole default run
        on Verilator, as does a register with no reset, which Icarus would give away as X.
        """
        source = mutant.source() if mutant else self._design.sources[0].read_text()
        with self._written(source) as (design, folder):
            vectors = self._export(folder, stages=True) if taps else self._vectors
            options = Options(
                design=design, timing=Timing(), fast=fast, seed=self._seed, hang_cycles=self._hang_cycles
            )
            if mutant and self._brief and mutant.operator != "no-reset":
                first = regress(vectors, replace(options, simulator="icarus", stalls=False))
                if first.first_mismatch and not first.first_mismatch["kind"].startswith("unknown"):
                    return first
            return regress(vectors, options)
