"""What the estimators that work from a window of whole pilot blocks have in common."""

from collections.abc import Callable, Iterator, Sequence
from functools import cached_property

import numpy as np

from fixedpoint.quantize import fitting_frac
from golden.estimators import bem
from golden.link.channel import steering
from golden.link.pilot_blocks import Window
from golden.plumbing.arrays import Array, Arrays
from golden.plumbing.errors import InputError
from vectors.blocks.common.expansion import Estimate
from vectors.blocks.cui.window_config import ExpansionConfig, WindowConfig
from vectors.blocks.interface import BlockLink, Case, Signal, Table
from vectors.links.pilot_blocks import pilot_windows

PER_BLOCK = "complex multiplies per data block"
_FRAMES = 8


def long_rows(values: Array, doc: str, axes: str, most: int = 16) -> Table:
    """Return a table of long rows, with at most `most` fraction bits, which sets the range of its sums.

    Scaled so that no input at all could wrap a sum, such a table would keep only 8 or 9 bits.
    """
    peak = float(max(abs(values.real).max(), abs(values.imag).max()))
    return Table(values, doc, frac=min(fitting_frac(peak, 16), most), axes=axes)


class WindowLink(BlockLink):
    """Gives a block the samples `y` of M pilot blocks, and takes the `taps` or `bands` of S data blocks.

    A frame is one window, and nothing is kept between frames. Consecutive windows overlap, so that every
    data block of the stream is estimated once.
    """

    config: WindowConfig
    trial = _FRAMES

    @property
    def estimate(self) -> Estimate:
        """The form of the output."""
        return Estimate(self.config, self.config.bands, self.config.output)

    @cached_property
    def window(self) -> Window:
        """The pilot pattern."""
        return self.config.window()

    @property
    def output_shape(self) -> tuple[int, ...]:
        """The shape of one frame of the output."""
        config = self.config
        return config.per_symbol(config.n, config.taps if config.output == "taps" else config.bands)

    def ports_around(self, stages: dict[str, Signal]) -> dict[str, Signal]:
        """Put the ports around `stages`."""
        config = self.config
        y = Signal(
            "input",
            (config.pilot_blocks, config.n),
            12,
            "samples of the pilot blocks",
            scales=True,
            axes="pilot block, sample",
        )
        if config.output == "taps":
            return {
                "y": y,
                **stages,
                "taps": Signal(
                    "output", self.output_shape, 12, "h_l[t]", scales=True, axes="data block, sample, tap"
                ),
            }
        folded = config.per_symbol(config.bands, config.taps)
        return {
            "y": y,
            **stages,
            "folded": Signal(
                "stage", folded, 13, "each tap's share of each diagonal", axes="data block, diagonal, tap"
            ),
            "bands": Signal(
                "output",
                self.output_shape,
                12,
                "G[k + d - P, k]",
                scales=True,
                axes="data block, tone, diagonal",
            ),
        }

    def tables(self) -> dict[str, Table]:
        """Return the pilot, the delays and, for bands, the twiddles."""
        return {
            "pilots": Table(self.window.pilot, "the pilot block's tones", frac=14, online=False, axes="tone"),
            "delays": Table(self.config.tap_delays, "tap delays in samples", axes="tap"),
        } | self.estimate.twiddles()

    def shaped(self, values: Array) -> Arrays:
        """Return the output, and the stage before it, from the taps or their folded form (F, ..., L)."""
        config = self.config
        values = values.reshape(len(values), *config.per_symbol(-1, config.taps))
        if config.output == "taps":
            return {"taps": values}
        return bem.spread_over_tones(values, steering(config.n, config.tap_delays))

    def scenes(self, rng: np.random.Generator) -> Iterator[Case]:
        for samples, truth in pilot_windows(self.config, self.window, self.config.advance, rng, _FRAMES):
            yield Case({"y": samples}, truth | self.estimate.truth(truth))

    def analytic_nmse(self, model: Callable[[Arrays], Arrays]) -> float:
        """Return a golden model's exact NMSE on the true channel, which need not be the one it assumes.

        The model is linear, so its error is the sum of its errors on each independent source: the columns
        of a square root of each path's correlation, and the noise on each sample.
        """
        config, window, name = self.config.on_air, self.window, self.config.output
        if not config.cyclic and config.path_delays.max() > config.prefix:
            raise InputError("the analytic NMSE needs cyclic blocks (raise prefix, or set cyclic=true)")
        if config.line_of_sight:
            raise InputError("the analytic NMSE needs paths that all fade (choose another profile)")
        turn = np.exp(2j * np.pi * config.offset * np.arange(window.span) / config.n)
        fading = window.fading_root(config.doppler) * turn[:, None]
        amplitudes = np.diag(np.sqrt(config.path_powers))
        heard = window.response(config.path_delays, fading[window.pilot_times]).T
        heard = heard * np.repeat(amplitudes.diagonal(), fading.shape[1])[:, None]
        paths = np.einsum("pq,tr->prtq", amplitudes, fading[window.data_times])
        truth = self.estimate.truth({"paths": paths.reshape(len(heard), *config.per_symbol(config.n, -1))})[
            name
        ]

        def power(samples: Array, less: Array | float = 0) -> float:
            estimate = model({"y": samples.reshape(len(samples), window.blocks, -1)})[name]
            return float(np.sum(abs(estimate - less) ** 2))

        noise = config.noise * sum(power(part) for part in np.split(np.eye(heard.shape[1]), window.blocks))
        return (power(heard, truth) + noise) / float(np.sum(abs(truth) ** 2))

    def sizes(self) -> dict[str, int]:
        config = self.config
        sizes = {"N": config.n, "L": config.taps, "M": config.bands, "PILOT_BLOCKS": config.pilot_blocks}
        return sizes | {"SYMBOLS": config.symbols, "OUTPUT_TAPS": config.output == "taps"}

    def matched_to(self, rows: Array) -> Sequence[Arrays]:
        """Return frames of `y` for the first, the last and the sum of `rows` (R, M N)."""
        chosen = rows[0], rows[-1], rows.sum(axis=0)
        return [{"y": row.conj().reshape(self.config.pilot_blocks, -1)} for row in chosen]

    @property
    def frame_us(self) -> float:
        return self.config.advance * self.config.symbol_us


class ExpansionLink(WindowLink):
    """The link of an estimator whose last step expands `coefficients` on a basis."""

    config: ExpansionConfig

    def basis_table(self, vectors: Array) -> dict[str, Table]:
        """Return the basis, or for bands its DFT, as a table."""
        if self.config.output == "taps":
            return {
                "vectors": Table(vectors, "the basis, v_j[t]", against="coefficients", axes="sample, vector")
            }
        fold = bem.fold(vectors, self.config.n, self.config.bands)
        return {
            "fold": Table(
                fold, "FFT(v_j)[d] / N over a block", against="coefficients", axes="diagonal, vector"
            )
        }

    def expanded(self, coefficients: Array, tables: dict[str, Table]) -> Arrays:
        """Return the golden output for `coefficients` (F, ..., L, J)."""
        table = tables["vectors" if self.config.output == "taps" else "fold"]
        return self.shaped(bem.expand(coefficients, table.values))

    def sizes(self) -> dict[str, int]:
        return super().sizes() | {"J": self.config.functions}
