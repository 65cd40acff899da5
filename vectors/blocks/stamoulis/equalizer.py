"""What the equalisers of Stamoulis have in common: the banded solve's stages, and the SINR gain."""

from collections.abc import Callable, Iterator
from typing import TypeAlias

import numpy as np

from golden.equalizers import alamouti_tone
from golden.link import ici, sinr
from golden.plumbing.arrays import Array, Arrays
from golden.plumbing.errors import InputError
from vectors.blocks.common.expansion import Estimate
from vectors.blocks.interface import Case, Score, Signal, setting
from vectors.links.antennas import AntennaConfig, AntennaLink
from vectors.links.ofdm import MAX_TONES
from vectors.links.scores import per_frame, symbol_scores

Filters: TypeAlias = Callable[[Array, Array], Array]
"""From a channel input and K tones, the float filters (F, TX, K, rows) that a block applies."""


class FilterConfig(AntennaConfig):
    """The link, and how closely a filter on it is scored."""

    sinr_tones: int = setting(
        64, "evenly spaced tones on which SINR is scored; 4096/N unless set; 0 for none", 0, MAX_TONES
    )

    def resolve(self) -> None:
        super().resolve()
        self.derive("sinr_tones", max(4096 // self.n, 2))
        if not self.alamouti and self.receivers < self.transmitters:
            raise InputError(
                f"{self.receivers} receivers cannot separate {self.transmitters} streams "
                "(add receivers, or set alamouti=true)"
            )


class FilterLink(AntennaLink):
    """Gives a block `y` and the channel, and takes the streams `x` and their bias `gain`."""

    config: FilterConfig

    def with_channel(self, rng: np.random.Generator, form: Estimate) -> Iterator[Case]:
        """Yield the scenes with the true channel as an input, which is also the truth's `estimate`."""
        for case in self.scenes(rng):
            known = form.truth(case.truth)
            yield Case(case.inputs | known, case.truth | {"estimate": known[form.output]})

    def ports_around(
        self, first: dict[str, Signal], batch: tuple[int, ...], size: int, width: int, last: dict[str, Signal]
    ) -> dict[str, Signal]:
        """Put the ports around `first`, the stages of a `batch` of banded systems, and `last`."""
        config = self.config
        band, sides = (*batch, size, width + 1), (*batch, 1 + config.transmitters, size)
        tones = (*config.streams, config.n)
        return {
            "y": self.received,
            **first,
            "gram": Signal(
                "stage",
                band,
                24,
                "S[i, i - e], where S = H^H H + noise I",
                bits=32,
                axes="tone, unknown, lag",
            ),
            "matched": Signal(
                "stage", (*batch, size), 24, "H^H y", bits=32, like="gram", axes="tone, unknown"
            ),
            "residual": Signal("stage", None, 24, "a right-hand side less a sum", bits=32, like="gram"),
            "inverse": Signal(
                "stage", (*batch, size), 20, "1 / L[i, i]", bits=32, complex=False, axes="tone, unknown"
            ),
            "factor": Signal(
                "stage", band, 27, "L[i, i - e], and zero at e = 0", bits=32, axes="tone, unknown, lag"
            ),
            "whitened": Signal(
                "stage",
                sides,
                25,
                "L^-1 times matched, then each probe",
                bits=32,
                axes="tone, right-hand side, unknown",
            ),
            "solution": Signal(
                "stage", sides, 26, "L^-H whitened", bits=32, axes="tone, right-hand side, unknown"
            ),
            **last,
            "x": Signal("output", tones, 12, "MMSE estimate of each tone", axes="stream, tone"),
            "gain": Signal(
                "output",
                tones,
                14,
                "bias of x; the SINR is gain / (1 - gain)",
                complex=False,
                axes="stream, tone",
            ),
        }

    def sinrs(self, design: Filters, truth: Arrays, x: Array, tones: Array) -> tuple[Array, Array]:
        """Return the SINR (F, TX, K) on the true channel, with the filter and without it.

        The filter is designed on `truth["estimate"]`. What `x` differs by from that filter's exact output
        counts as noise. Without the filter, stream j is taken from receiver j, or by Alamouti's combiner.
        """
        config, frames = self.config, len(x)
        n, streams, delays = config.n, config.transmitters, config.on_air.path_delays
        paths = truth["paths"].reshape(frames, config.symbols, config.receivers, streams, n, -1)
        samples = np.fft.ifft(truth["y"], norm="ortho").reshape(frames, config.symbols, -1)
        samples[:, 1:] = samples[:, 1:].conj()
        filters = design(truth["estimate"], tones)
        exact = np.einsum("fskr,fr->fsk", filters.conj(), samples.reshape(frames, -1))
        wanted, rest = sinr.powers(filters, tones, paths, delays, config.on_air.noise)
        rest += np.abs(x.reshape(frames, streams, n)[..., tones] - exact) ** 2
        if config.alamouti:
            weights = alamouti_tone.filters(ici.diagonals(paths, delays, 1)[..., tones, 0], 1.0, joint=False)
        else:
            weights = np.tile(np.eye(streams, config.receivers)[:, None], (frames, 1, len(tones), 1))
        plain = sinr.powers(
            sinr.on_tones(weights, tones, n, config.symbols), tones, paths, delays, config.on_air.noise
        )
        return wanted / rest, plain[0] / plain[1]

    def filter_scores(self, design: Filters, case: Case, outputs: Arrays) -> dict[str, Score]:
        """Return the SINR gain and, if the frames carry data, their MSE and BER."""
        config, truth = self.config, case.truth
        frames, streams = len(outputs["x"]), config.transmitters
        counted = truth.get("counted", np.ones(frames, bool))
        scores = {}
        if config.sinr_tones and "estimate" in truth:
            count = min(config.sinr_tones, config.n)
            after, before = self.sinrs(design, truth, outputs["x"], np.arange(count) * config.n // count)
            gains = 10 * np.log10(np.maximum(after / before, 1e-30))
            scores["sinr_gain"] = Score("gain-db", per_frame(gains) * counted, gains[0].size * counted)
        if not truth["data"].any():
            return scores
        x, gain, symbols, bits = (
            value.reshape(frames * streams, -1)
            for value in (outputs["x"], outputs["gain"], truth["symbols"], truth["bits"])
        )
        flat = {
            "symbols": symbols,
            "bits": bits,
            "data": truth["data"],
            "counted": np.repeat(counted, streams),
        }
        for name, score in symbol_scores(x, gain, flat, config.modulation, config.code).items():
            top, bottom = (per_frame(part.reshape(frames, -1)) for part in (score.top, score.bottom))
            scores[name] = Score(score.kind, top, bottom)
        return scores
