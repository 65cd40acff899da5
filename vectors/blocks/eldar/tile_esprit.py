"""Subspace tracking and ESPRIT on uplink tiles (Eldar 2006)."""

from collections.abc import Sequence
from functools import cached_property
from typing import Literal

import numpy as np

import fixedpoint.estimators.tile_esprit as bittrue
import golden.estimators.tile_esprit as golden
from fixedpoint import Datapath, Fixed, WordsByName
from fixedpoint.estimators.tile_esprit.cordic import arctangents
from golden.estimators.tile_esprit import Design, Refinement
from golden.link.tiles import SPAN
from golden.plumbing.arrays import Arrays, State
from golden.plumbing.errors import InputError
from vectors.blocks.eldar import ELDAR
from vectors.blocks.eldar.delay_fit import DelayConfig, DelayFit, level_table, power_frac
from vectors.blocks.interface import LinkedBlock, Signal, Table, linked, setting, whole
from vectors.links.tiles import SMALL, TileLink


class TileEspritConfig(DelayConfig):
    """The tracker and the refinement."""

    refinement: Refinement = setting("corrected", "eq. 19 as printed, with its margin halved, or our search")
    gamma: float = setting(0.5, "share of the largest error margin in eq. 19", 0, 1)
    reach: int = setting(16, "samples around each delay that the searched refinement covers", 0, 8192)
    memory: int = setting(32, "slots after which the tracker halves the weight of its past (even)", 2, 256)
    slots: int = setting(20, "slots of learning, after which a measurement starts to score", 1, 1024)
    noise_from: Literal["design", "tracker"] = setting(
        "design", "the noise against which paths are counted: design_snr_db, or what the basis leaves over"
    )
    stop_below: float | None = setting(
        None, "stop learning once the paths' subspace moves less than this in each of 4 slots", 1e-6, 1
    )
    cordic_steps: int = setting(14, "steps of the CORDIC that takes the angles", 1, 28)

    def resolve(self) -> None:
        super().resolve()
        if SPAN * self.prefix >= self.n:
            raise InputError(
                f"pilots {SPAN} tones apart cannot tell delays of n/{SPAN} or more from shorter ones "
                f"(lower prefix to {(self.n - 1) // SPAN}, or use tile-greedy)"
            )
        if self.memory % 2:
            raise InputError(f"memory must be even, got {self.memory} (try {self.memory + 1})")
        if self.max_paths < 2:
            raise InputError("ESPRIT needs max_paths of at least 2, as one path is at 0 (raise it)")

    @property
    def learning_slots(self) -> int:
        return self.slots - 1


class TileEsprit(LinkedBlock[TileEspritConfig]):
    """The phase between the two pilots of every tile gives the delays."""

    name = "tile-esprit"
    source = f"{ELDAR}, which names patent application PCT/IB2005/052954"
    config_type = TileEspritConfig
    link = linked(TileLink)
    discrete = True
    presets = {
        "small": SMALL | {"max_paths": 6, "window": 3, "memory": 6, "slots": 6},
        "printed": {"refinement": "printed"},
        "searched": {"refinement": "searched"},
        "self-counting": {"noise_from": "tracker"},
        "stopping": {"noise_from": "tracker", "stop_below": 3e-4, "memory": 128},
        "c6455": {"max_paths": 9},
    }

    @cached_property
    def fit(self) -> DelayFit:
        """The stages from the delays on."""
        return DelayFit(self.config, self.link, self.config.refinement == "searched")

    @cached_property
    def design(self) -> Design:
        """The thresholds and the margins."""
        config, pilots = self.config, 2 * self.config.tile_count
        measured, searched = config.noise_from == "tracker", self.fit.searched
        levels = golden.noise_levels(config.design_noise, pilots, config.memory)
        if measured:
            levels = golden.relative_levels(pilots, config.max_paths, config.memory)
        margins = golden.error_margins(
            pilots, config.max_paths, config.gamma, config.refinement == "corrected"
        )
        if searched:
            margins = np.full(config.max_paths, config.reach)
        thresholds = self.fit.thresholds if searched else None
        return Design(self.fit.grid, levels, margins, thresholds, measured, config.stop_below)

    @property
    def _strongest(self) -> int:
        """The range of R: every vector in memory at 16 times the nominal power."""
        return 16 * 2 * self.config.memory * 2 * self.config.tile_count

    def declare(self) -> dict[str, Signal]:
        paths, pilots = self.config.max_paths, 2 * self.config.tile_count
        # A mantissa vector's parts reach 1, so its energy reaches 2 Kp.
        energy = power_frac(2 * pilots + 1)
        stages = {
            "column": Signal("stage", None, 14, "mantissas of S, of its weights, and of every remainder"),
            "coefficient": Signal("stage", None, (energy - 1) // 2, "q^H column"),
            "energy": Signal("stage", None, energy, "|column|^2", 32, False),
            "inverse": Signal("stage", None, 26, "1 / |column|", 32, False),
            "basis": Signal("stage", (paths, pilots), 14, "Q, one column in each row", axes="path, pilot"),
            "overlap": Signal("stage", None, 14, "C, the old Q^H times the new Q"),
            "strength": Signal(
                "stage", (paths,), power_frac(self._strongest), "the diagonal of R", 32, False, axes="path"
            ),
            "paths": whole("stage", (1,), "the path count", 16, False),
            "aligned": Signal("stage", None, 13, "the basis with its first half made orthonormal"),
            "shift": Signal("stage", (paths, paths), 13, "Y of U1 Y = U2, in that basis", axes="row, column"),
            "givens": Signal("stage", None, 14, "cosine and sine of a rotation"),
            "eigenvalues": Signal("stage", (paths,), 13, "of Y", like="shift", axes="path"),
            "angle": Signal(
                "stage", (paths,), 15, "of each eigenvalue, in turns", complex=False, axes="path"
            ),
            "coarse": whole("stage", (paths,), "ESPRIT's delays, rising, then -1", 16, False, axes="path"),
        }
        return self.link.ports_around(stages | self._outside_stages() | self.fit.stages())

    def _outside_stages(self) -> dict[str, Signal]:
        config, pilots = self.config, 2 * self.config.tile_count
        room, frac = ((pilots - 1).bit_length() + 1) // 2, power_frac(16 * pilots)
        stages = {}
        if config.noise_from == "tracker":
            stages["noise"] = Signal("stage", (1,), frac, "energy of ls outside the old basis", 32, False)
            stages["level"] = Signal("stage", None, 0, "noise times its ratio", 32, False, like="strength")
        if config.stop_below:
            doc = "16 times the energy of the paths' columns outside their old span"
            stages["change"] = Signal("stage", (1,), 24, doc, 32, False)
        return stages and {
            "probe": Signal("stage", None, 14 - room, "a vector, with room for the sum of its share"),
            "share": Signal("stage", None, 12 - room, "probe^H q, for each column q"),
            "inside": Signal("stage", None, 12, "the vector's part within the span", like="ls"),
            "rest": Signal("stage", None, 12, "the vector less inside", 32),
            **stages,
        }

    def design_tables(self) -> dict[str, Table]:
        design = self.design
        own = {"ratios": Table(design.levels, "least R of a path over noise", axes="slots held")}
        if not design.measured:
            doc = "least R of a path, by slots held"
            own = {"levels": level_table(design.levels, doc, "strength", self._strongest)}
        if design.stop_below:
            stop = np.array([golden.CHANGE_SCALE * design.stop_below])
            own["stop"] = Table(stop, "16 times stop_below", like="change", positive=True)
        return {
            **self.link.tables(),
            **own,
            "arctan": Table(
                arctangents(self.config.cordic_steps), "atan(2^-i) in turns", bits=32, frac=30, axes="step"
            ),
            "margins": Table(
                design.margins, "samples on each side of a delay, by path count", axes="path count"
            ),
            **self.fit.tables(),
        }

    def float_model(self, inputs: Arrays, state: State) -> Arrays:
        return golden.estimate(inputs["y"], self.link.pilots, self.design, state)

    def integer_model(self, words: WordsByName, state: State, dsp: Datapath) -> dict[str, Fixed]:
        return {"bands": bittrue.estimate(words["y"], self.tables, state, dsp)}

    def sizes(self) -> dict[str, int]:
        config = self.config
        return self.fit.sizes() | {
            "CANDIDATES": bittrue.most_candidates(self.design.margins, self.fit.searched, config.prefix),
            "MEMORY": config.memory,
            "STEPS": config.cordic_steps,
            "SEARCHED": self.fit.searched,
            "MEASURED": self.design.measured,
            "CALM_SLOTS": golden.CALM_SLOTS if config.stop_below else 0,
        }

    def matched(self) -> Sequence[Arrays]:
        return self.fit.matched()
