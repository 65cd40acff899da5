"""Least squares at marker samples, with tracking (Stamoulis 2002)."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import pairwise

import numpy as np

import fixedpoint.estimators.marker_ls as bittrue
import golden.estimators.marker_ls as golden
from fixedpoint import Datapath, Fixed, WordsByName
from fixedpoint.quantize import fitting_frac
from golden.estimators.expansion import Expansion
from golden.estimators.marker_ls import Interpolation, Scheme
from golden.link import antennas
from golden.plumbing.arrays import Array, Arrays, State
from golden.plumbing.errors import InputError
from vectors.blocks.common.expansion import Estimate, Output
from vectors.blocks.interface import Case, LinkedBlock, Signal, Table, linked, setting
from vectors.blocks.stamoulis import STAMOULIS
from vectors.links.antennas import AntennaConfig, AntennaLink, doppler_at
from vectors.links.ofdm import MAX_TONES, check_bands


class MarkerLsConfig(AntennaConfig):
    """The markers, the pilots that they are fitted to, and the tracker."""

    bands: int = setting(3, "central diagonals of G, M (odd)", 1, 15)
    markers: tuple[int, ...] = setting((0, 63), "rising sample numbers; the first and last unless set")
    interpolation: Interpolation = setting("linear", "weights between the markers")
    scheme: Scheme = setting("D", "pilots spread (A), in 1 (B), M (C) or L (D) groups, or on all tones")
    pilot_count: int = setting(16, "pilots of schemes A to D; 2 M L TX unless set", 1, MAX_TONES)
    pilot_seed: int = setting(0, "picks the QPSK pilot and training sequences", 0)
    pilot_tones: tuple[int, ...] | None = setting(None, "your own pilot tones, in place of a scheme")
    pilot_values: tuple[float | tuple[float, float], ...] | None = setting(
        None, "your own pilot values, antenna by antenna: real, or [real, imaginary]"
    )
    forgetting: float = setting(0.0, "weight of the last estimate in tracking, alpha; 0 for none", 0, 0.999)
    training_period: int = setting(0, "frames from one all-pilot symbol to the next; 0 for none", 0, 32767)
    output: Output = setting("taps", "the taps at every sample, or the diagonals of G")

    def resolve(self) -> None:
        super().resolve()
        check_bands(self.bands, self.n)
        self.derive("markers", (0, self.n - 1))
        edges = (-1, *self.markers, self.n)
        if not 1 <= len(self.markers) <= 16 or any(a >= b for a, b in pairwise(edges)):
            raise InputError(f"markers must be 1 to 16 rising samples from 0 to {self.n - 1}")
        self.derive("pilot_count", 2 * len(self.markers) * self.taps * self.transmitters)
        own = self.pilot_tones or ()
        if any(not 0 <= tone < self.n for tone in own) or len(set(own)) < len(own):
            raise InputError(f"pilot_tones must be different tones from 0 to {self.n - 1}")
        wanted = self.transmitters * len(self.tones())
        if self.pilot_values is not None and len(self.pilot_values) != wanted:
            raise InputError(f"pilot_values has {len(self.pilot_values)} values for {wanted} pilots")
        if self.training_period == 1:
            raise InputError("training_period = 1 leaves no data (for all-pilot symbols, set scheme=full)")
        if self.alamouti and (self.forgetting or self.training_period):
            raise InputError("tracking works on single symbols (unset forgetting and training_period)")

    def tones(self) -> Array:
        """Return the pilot tones in rising order."""
        if self.pilot_tones is not None:
            return np.sort(np.array(self.pilot_tones, int))
        return golden.scheme_tones(self.n, self.scheme, self.pilot_count, self.taps, len(self.markers))


def _fit_table(weights: Array, doc: str) -> Table:
    """Every pilot adds its weight's rounding error to the fit, so longer rows give up range for bits."""
    pilots = weights.shape[-1]
    return Table(
        weights,
        doc,
        against="y",
        reach=np.inf if pilots <= 32 else 32 if pilots <= 64 else 8,
        axes="symbol, unknown, pilot",
    )


class MarkerLs(LinkedBlock[MarkerLsConfig]):
    """markers = pinv(B) y[pilots], smoothed over frames and interpolated over the symbol."""

    name = "marker-ls"
    source = STAMOULIS
    config_type = MarkerLsConfig
    link = linked(AntennaLink)
    presets = {
        "small": {"n": 16, "taps": 2, "forgetting": 0.25, "training_period": 5},
        "tracking": {"doppler": doppler_at(90), "forgetting": 0.4, "training_period": 10},
        "jakes": {"markers": (0, 32, 63), "interpolation": "jakes", "scheme": "full"},
        "mimo": {"transmitters": 2},
        "mimo-bands": {"transmitters": 2, "output": "bands", "forgetting": 0.25},
        "alamouti": {"alamouti": True},
        "c6455": {},
    }

    @cached_property
    def pilots(self) -> Array:
        """(TX, N): the pilots of each stream, and zero on data tones."""
        config, tones = self.config, self.config.tones()
        values = golden.qpsk((config.transmitters, len(tones)), 2 * config.pilot_seed)
        if config.pilot_values is not None:
            own = [complex(*v) if isinstance(v, tuple) else v for v in config.pilot_values]
            values = np.reshape(own, values.shape)
        pattern = np.zeros((config.transmitters, config.n), complex)
        pattern[:, list(config.pilot_tones or tones)] = values
        if not values.any(axis=0).all():
            raise InputError("a pilot is zero on every antenna (remove its tone from pilot_tones)")
        return pattern

    @cached_property
    def training(self) -> Array:
        """(TX, N): the all-pilot symbol."""
        return golden.qpsk(self.pilots.shape, 2 * self.config.pilot_seed + 1)

    @cached_property
    def expansion(self) -> Expansion:
        """The interpolation between the markers."""
        config = self.config
        vectors = golden.interpolation(
            config.n, np.array(config.markers), config.interpolation, config.doppler
        )
        return Expansion(vectors, config.tap_delays, config.bands)

    @property
    def estimate(self) -> Estimate:
        """The form of the output."""
        return Estimate(self.config, self.config.bands, self.config.output)

    @property
    def _shape(self) -> tuple[int, ...]:
        config = self.config
        return *config.branches, *config.streams, config.taps, len(config.markers)

    def declare(self) -> dict[str, Signal]:
        config = self.config
        signals = {
            "y": self.link.received,
            "fresh": Signal(
                "stage",
                self._shape,
                12,
                "this frame's fit of each tap at each marker",
                axes="symbol, receiver, transmitter, tap, marker",
            ),
        }
        if config.forgetting:
            signals["markers"] = Signal(
                "stage",
                self._shape,
                12,
                "the tracked markers",
                like="fresh",
                axes="symbol, receiver, transmitter, tap, marker",
            )
        return signals | self.estimate.signals(self._shape[:-2])

    def design_tables(self) -> dict[str, Table]:
        config, tones = self.config, self.config.tones()
        basis = config.tap_delays, self.expansion.vectors
        sent = antennas.alamouti(self.pilots) if config.alamouti else self.pilots[None]
        weights = np.array([golden.weights(symbol, tones, *basis) for symbol in sent])
        frac = fitting_frac(float(np.abs(self.pilots).max()), 16) - 1
        tables = {
            "pilots": Table(
                self.pilots,
                "pilots of each stream, zero on data tones",
                frac=frac,
                online=False,
                axes="stream, tone",
            ),
            "tones": Table(tones, "the pilot tones", axes="pilot"),
            "weights": _fit_table(weights, "pinv(B) of eq. 43, for each symbol of a frame"),
        }
        if config.training_period:
            weights = golden.weights(self.training, np.arange(config.n), *basis)
            tables["training"] = Table(
                self.training, "the all-pilot symbol", frac=14, online=False, axes="stream, tone"
            )
            tables["training_weights"] = _fit_table(weights, "pinv(B) for the all-pilot symbol")
        if config.forgetting:
            shares = np.array([config.forgetting, 1 - config.forgetting])
            tables["forgetting"] = Table(shares, "alpha and 1 - alpha", frac=14, axes="share")
        return tables | self.estimate.tables(self.expansion, "fresh")

    def scenes(self, rng: np.random.Generator) -> Iterator[Case]:
        config = self.config
        state: State = {}
        for case in self.link.scenes(rng, self.pilots, self.training, config.training_period):
            # An equaliser in a chain needs the estimate to work out the SINR of the filter that it applied.
            estimate = {"estimate": self.float_model(case.inputs, state)[config.output]}
            yield Case(case.inputs, case.truth | estimate | self.estimate.truth(case.truth))

    def float_model(self, inputs: Arrays, state: State) -> Arrays:
        config, tables = self.config, self.designed
        y = inputs["y"].reshape(-1, config.symbols, config.receivers, config.n)
        restarts, state["phase"] = golden.schedule(state.get("phase", 0), len(y), config.training_period)
        fresh = np.einsum("sup,fsrp->fsru", tables["weights"].values, y[..., tables["tones"].values])
        if config.training_period:
            fresh[restarts] = y[restarts] @ tables["training_weights"].values.T
        stages = {"fresh": (markers := fresh.reshape(len(y), *self._shape))}
        if config.forgetting:
            stages["markers"] = markers = golden.track(markers, restarts, config.forgetting, state)
        return stages | self.estimate.expand(markers, self.expansion)

    def integer_model(self, words: WordsByName, state: State, dsp: Datapath) -> dict[str, Fixed]:
        config = self.config
        y = words["y"].reshape(-1, config.symbols, config.receivers, config.n)
        return bittrue.estimate(y, self.tables, self._shape, config.training_period, state, dsp)

    def sizes(self) -> dict[str, int]:
        config = self.config
        fit = {"L": config.taps, "J": len(config.markers), "P": self.tables["tones"].size}
        modes = {"PERIOD": config.training_period, "TRACK": config.forgetting > 0}
        return super().sizes() | fit | modes | {"M": config.bands, "OUTPUT_TAPS": config.output == "taps"}

    def parameters(self) -> dict[str, int]:
        # One design serves every mode, so it has these parameters even where their tables are absent.
        unused = {"TRAINING_WEIGHTS_BITS": 16, "TRAINING_WEIGHTS_FRAC": 14}
        unused |= {"FORGETTING_BITS": 16, "FORGETTING_FRAC": 14}
        return self.estimate.aliased(unused | super().parameters())

    def matched(self) -> Sequence[Arrays]:
        config, weights = self.config, self.designed["weights"].values
        y = np.zeros((2, config.symbols, config.receivers, config.n), complex)
        y[..., config.tones()] = np.stack([weights[:, :1], weights.sum(axis=1, keepdims=True)]).conj()
        frames = list(y)
        if "training_weights" in self.designed:
            rows = self.designed["training_weights"].values
            frames.append(np.broadcast_to(rows[abs(rows).sum(axis=1).argmax()].conj(), y.shape[1:]))
        return [{"y": frame.reshape(*config.branches, config.n)} for frame in frames]

    @property
    def settle(self) -> int:
        # Training restarts the tracker. Without it, wait until the first frame's weight is under 1%.
        config = self.config
        wanders = config.forgetting and not config.training_period
        return int(np.ceil(np.log(0.01) / np.log(config.forgetting))) if wanders else 0

    @property
    def trial(self) -> int:
        period = self.config.training_period
        return period * max(16 // period, 1) if period else 16 + 2 * self.settle
