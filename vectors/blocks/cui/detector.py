"""What the detectors that give hard decisions on whole blocks have in common."""

from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import Any

import numpy as np

from fixedpoint import Datapath, Fixed, WordsByName
from fixedpoint.equalizers.normal_equations import whole_matrix
from fixedpoint.equalizers.tone_groups import small_systems
from fixedpoint.kernels.transforms.tap_spectrum import shared_tones
from golden.equalizers import tone_groups
from golden.equalizers.normal_equations import normal_equations
from golden.equalizers.tone_groups import Groups
from golden.fft import twiddles
from golden.link.channel import steering
from golden.link.lattice import Lattice
from golden.plumbing.arrays import Arrays
from golden.plumbing.errors import InputError
from vectors.blocks.common.expansion import Estimate
from vectors.blocks.interface import BlockLink, Case, Score, Signal, Table, setting, whole
from vectors.links.ofdm import require_power_of_two
from vectors.links.pilot_blocks import MAX_DENSE_TONES, CuiConfig, data_blocks
from vectors.links.scores import data_bit_errors, per_frame

_WHOLE_MATRIX_ONLY = "TAPS", "FFT_TWIDDLES", "SPREAD", "TWIDDLES"
_GROUPS_ONLY = "BANDS", "UNIT", "TENTATIVE", "POWER", "OTHERS", "ISOLATED"


def refuse_soft_code(config: CuiConfig) -> None:
    """Refuse a decoder that needs more than a detector gives."""
    if config.code == "soft":
        raise InputError("this detector gives hard decisions (set code to hard or none)")


def tap_signals(config: CuiConfig) -> dict[str, Signal]:
    """Return the input and the first stage of a detector that forms all of G."""
    n, taps = config.n, config.taps
    return {
        "taps": Signal("input", (n, taps), 12, "h_l[t]", scales=True, axes="sample, tap"),
        "spread": Signal("stage", (taps, n), 13, "FFT of each tap, over N", axes="tap, tone"),
    }


def tap_tables(config: CuiConfig, lattice: Lattice) -> dict[str, Table]:
    """Return the tables with which it does so."""
    n, delays = config.n, config.tap_delays
    turns = lattice.unit * steering(n, delays)[: shared_tones(n)].T
    return {
        "delays": Table(delays, "tap delays in samples", axes="tap"),
        "fft_twiddles": Table(twiddles(n), "w^k for k < N/2", frac=14, axes="k"),
        "twiddles": Table(turns, "unit w^(k delay) for the first N/4 tones", frac=15, axes="tap, tone"),
    }


class DenseConfig(CuiConfig):
    """A receiver that solves dense systems: the whole N x N matrix, or one for each group of tones on a band."""

    diagonals: int = setting(
        0, "central diagonals of G, given as bands; 0 forms all of G from the taps", 0, 15
    )
    group: int = setting(64, "tones detected together, B; n, or 4 on a band, unless set", 1, MAX_DENSE_TONES)

    @property
    def given_bands(self) -> int:
        return self.diagonals

    def resolve(self) -> None:
        super().resolve()
        refuse_soft_code(self)
        self.derive("group", 4 if self.diagonals else self.n)
        if not self.diagonals:
            self.limit_tones()
            require_power_of_two(self.n)
            if self.group != self.n:
                raise InputError(f"groups of {self.group} tones need a band (set diagonals, or unset group)")
        elif self.diagonals % 2 == 0:
            raise InputError(f"diagonals must be odd, got {self.diagonals} (try {self.diagonals + 1})")
        elif self.n % self.group or self.group + 2 * (self.diagonals - 1) > self.n:
            raise InputError(
                f"group must divide n = {self.n} and leave 2 (diagonals - 1) tones outside it, got "
                f"{self.group} (lower group or diagonals)"
            )


class DetectorLink(BlockLink):
    """Gives a block the tones `y` and the channel of S blocks, and takes `x`: each part's level as an odd number.

    The block describes and models one of the S. The link adds their axis to every signal.
    """

    config: CuiConfig

    @property
    def known(self) -> Estimate:
        """The form in which the block is given the channel: bands if it keeps only some, or else taps."""
        bands = self.config.given_bands
        return Estimate(self.config, bands, "bands" if bands else "taps")

    @cached_property
    def lattice(self) -> Lattice:
        """The constellation."""
        return Lattice.of(self.config.modulation)

    def ports_around(self, own: dict[str, Signal]) -> dict[str, Signal]:
        """Put `y` and `x` around the channel input, the stages and any further outputs of one block."""
        config = self.config
        signals = {
            "y": Signal("input", (config.n,), 12, "received tones", scales=True, axes="tone"),
            **{name: signal for name, signal in own.items() if signal.role != "output"},
            "x": whole("output", (config.n,), "the decided level of each part: +-1, +-3, ...", axes="tone"),
        } | own
        return {
            name: signal.for_each("data block", config.symbols) if config.symbols > 1 else signal
            for name, signal in signals.items()
        }

    def by_block(self, values: Mapping[str, Any]) -> dict[str, Any]:
        """Merge the axis of the S blocks into that of the frames."""
        axes = 1 + (self.config.symbols > 1)
        return {name: value.reshape(-1, *value.shape[axes:]) for name, value in values.items()}

    def by_frame(self, values: Mapping[str, Any]) -> dict[str, Any]:
        """Split that axis off again."""
        return {k: v.reshape(-1, *self.config.per_symbol(*v.shape[1:])) for k, v in values.items()}

    def scenes(self, rng: np.random.Generator) -> Iterator[Case]:
        config = self.config
        blocks = max(min(2048 // config.n, 32) // config.symbols, 1) * config.symbols
        for truth in map(self.by_frame, data_blocks(config, rng, blocks)):
            yield Case({"y": truth["y"]} | self.known.truth(truth), truth)

    def score(self, case: Case, outputs: Arrays) -> dict[str, Score]:
        config, sent = self.config, case.truth["bits"]
        x = outputs["x"].reshape(-1, config.n) * self.lattice.unit
        data = case.truth.get("data", np.ones((1, config.n), bool))
        errors = data_bit_errors(x, None, data, sent.reshape(len(x), -1), config.modulation, config.code)
        top, bottom = (per_frame(part.reshape(len(sent), -1)) for part in (errors.top, errors.bottom))
        return {"ber": Score("count", top, bottom)}

    def sizes(self) -> dict[str, int]:
        config = self.config
        return {"N": config.n, "SYMBOLS": config.symbols, "AXES": self.lattice.axes, "TOP": self.lattice.top}

    @property
    def frame_us(self) -> float:
        return self.config.symbols * self.config.symbol_us


class Factorisation:
    """The first stages of a detector that factors the Gram matrix of G = unit H, or of each group's part of G."""

    def __init__(self, config: DenseConfig, lattice: Lattice, loaded: float = 1.0) -> None:
        self.config, self.lattice = config, lattice
        self.groups = Groups(config.n, config.group, config.diagonals) if config.diagonals else None
        # What is added to the diagonal is the share `loaded` of the noise, over the power of the odd numbers.
        self.loading = loaded * config.design_noise * lattice.unit**2
        # G has room for more fraction bits than H: 1 for 16-QAM, 2 for 64-QAM.
        self._finer = int(-np.log2(lattice.unit))

    def each(self, *shape: int) -> tuple[int, ...]:
        """Return the shape of a stage that holds `shape` for each system. The whole matrix has no axis."""
        return (self.config.n // self.config.group, *shape) if self.groups else shape

    def _channel_signals(self) -> dict[str, Signal]:
        config, n, frac = self.config, self.config.n, 12 + self._finer
        if not self.groups:
            return tap_signals(config) | {
                "columns": Signal("stage", (n, n), frac, "G[r, k] at [k, r]", axes="column, row"),
            }
        rows = self.groups.rows.shape[1]
        return {
            "bands": Signal(
                "input", (n, config.diagonals), 12, "H[k + d - P, k]", scales=True, axes="tone, diagonal"
            ),
            "columns": Signal(
                "stage",
                self.each(config.group, rows),
                frac,
                "a group's G[r, k] at [k, r]",
                axes="group, column, row",
            ),
            "tentative": Signal("stage", None, 12 + frac, "y[k] conj(G[k, k])", bits=32),
            "power": Signal("stage", None, 12 + frac, "|G[k, k]|^2", bits=32, complex=False),
            "start": whole("stage", (n,), "the one-tap decisions", axes="tone"),
            "others": Signal("stage", None, 12, "what the other groups give a row, by start"),
            "isolated": Signal(
                "stage", self.each(rows), 12, "y - others, on a group's rows", axes="group, row"
            ),
        }

    def signals(self) -> dict[str, Signal]:
        """Return the signals from the channel to `whitened`."""
        size, finer = self.config.group, self._finer
        vector, matrix = self.each(size), self.each(size, size)
        return self._channel_signals() | {
            "gram": Signal(
                "stage",
                matrix,
                24 + finer,
                "G^H G + loading I, zero above the diagonal",
                bits=32,
                axes="group, row, column",
            ),
            "matched": Signal("stage", vector, 24 + finer, "G^H y", bits=32, axes="group, row"),
            "residual": Signal(
                "stage", None, 24 + finer, "a right-hand side less a sum", bits=32, like="gram"
            ),
            "order": whole(
                "stage", vector, "the tones, weakest first", bits=16, complex=False, axes="group, place"
            ),
            "inverse": Signal(
                "stage", vector, 18, "1 / L[i, i]", bits=32, complex=False, axes="group, place"
            ),
            "factor": Signal("stage", matrix, 12 + finer, "L, in that order", axes="group, row, column"),
            "whitened": Signal("stage", vector, 12, "L^-1 matched[order]", axes="group, place"),
        }

    def tables(self) -> dict[str, Table]:
        """Return the tables of those stages."""
        loading = Table(np.array([self.loading]), "also the least pivot", like="gram", positive=True)
        if self.groups:
            unit = Table(np.array([self.lattice.unit]), "the amplitude of level 1", frac=14)
            return {"unit": unit, "loading": loading}
        return tap_tables(self.config, self.lattice) | {"loading": loading}

    def sizes(self) -> dict[str, int]:
        """Return the parameters of those stages."""
        return {"L": self.config.taps, "M": self.config.diagonals, "GROUP": self.config.group}

    def completed(self, parameters: dict[str, int]) -> dict[str, int]:
        """Add the formats of the other form of the channel, which let one reference design serve both."""
        absent = {
            f"{name}_{field}": parameters[f"Y_{field}"]
            for name in (_WHOLE_MATRIX_ONLY if self.groups else _GROUPS_ONLY)
            for field in ("BITS", "FRAC", "MODE")
        }
        return {"START_BITS": parameters["X_BITS"]} | absent | parameters

    def equations(self, inputs: Arrays) -> Arrays:
        """Return the golden normal equations of every system, with the whole Gram matrix."""
        y, lattice = inputs["y"], self.lattice
        if self.groups:
            return tone_groups.normal_equations(y, inputs["bands"], self.groups, lattice, self.loading)
        return normal_equations(y, inputs["taps"], self.config.tap_delays, lattice.unit, self.loading)

    def systems(self, words: WordsByName, tables: WordsByName, dsp: Datapath) -> tuple[Fixed, Fixed]:
        """Return the words of every system's rows and columns."""
        if not self.groups:
            return words["y"], whole_matrix(words["taps"], tables, dsp)
        columns, rows = small_systems(
            words["y"], words["bands"], tables["unit"], self.groups, self.lattice, dsp
        )
        return rows, columns
