"""Uncoded BER of several receivers on the same blocks of the link of Cui et al. (2005).

Two steps cut the noise of the count, and both are unbiased. Blocks with no weak tone are detected only now and then,
and weighted up. And the errors of a genie, who knows every other tone, are replaced by their exact mean over the noise.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from golden.equalizers import ile, sphere, vblast
from golden.equalizers.normal_equations import normal_equations
from golden.link import ici
from golden.link.channel import noise, steering
from golden.link.lattice import Lattice
from golden.plumbing.arrays import Array, Arrays
from ofdmfx.studies.claim import Effort, resampled
from vectors.blocks.pipeline import create

ESTIMATORS: dict[str, tuple[str, dict[str, Any]]] = {
    "CE1 in the first gap": ("bem-ce1", {"symbols": 1}),
    "CE2": ("bem-ce2", {}),
    "CVCE": ("wiener", {}),
}
BPSK = Lattice.of("bpsk")
_BLOCKS = 40
_LEAST_SHARE, _ALWAYS = 0.04, 0.2
"""A block is detected with the chance of its genie's mean errors over `_ALWAYS`."""


def tail(margin: Array, variance: Array | float) -> Array:
    """Return the chance that the real part of circular noise of this variance exceeds `margin`."""
    from scipy.special import erfc

    return np.asarray(erfc(margin / np.sqrt(variance)) / 2)


def tone_energies(taps: Array, delays: Array) -> Array:
    """Return (F, N): the energy that the taps (F, N, L) deliver of each tone, ICI included."""
    turns = steering(taps.shape[1], delays)
    return np.asarray(
        np.sum(turns @ (taps.swapaxes(1, 2) @ taps.conj()) * turns.conj(), axis=-1).real / len(turns)
    )


def curves(
    receivers: Mapping[str, Sequence[str]], snrs: Sequence[float], channels: int, effort: Effort
) -> dict[tuple[str, str], Array]:
    """Return the resampled BER at each SNR, by estimator (or "known") and by each of its detectors."""
    link = create("bem-ce1", None, {"symbols": 1, "snr_db": 80})
    delays = link.config.tap_delays
    estimators = {
        (label, snr): create(name, None, own | {"snr_db": snr})
        for label, (name, own) in ESTIMATORS.items()
        for snr in snrs
        if label in receivers
    }
    rates = {
        (label, name): np.zeros((channels, len(snrs))) for label, names in receivers.items() for name in names
    }
    for channel in range(channels):
        case, rng = link.stimulus(_BLOCKS, [effort.seed, 2005, channel]), effort.rng(5, channel)
        _, blocks, n = case.inputs["y"].shape
        # Windows overlap, so each pilot block has its noise once.
        on_pilots = noise(rng, (_BLOCKS + blocks, n), 1.0)[np.arange(_BLOCKS)[:, None] + np.arange(blocks)]
        on_data, chances = noise(rng, (_BLOCKS, n), 1.0), rng.random(_BLOCKS)
        energies = tone_energies(case.truth["taps"], delays)
        expected = tail(np.sqrt(energies), 1.3 * 10 ** (-min(snrs) / 10)).sum(axis=1)
        shares = np.clip(expected / _ALWAYS, _LEAST_SHARE, 1)
        if not (kept := chances < shares).any():
            continue
        clean, sent = case.truth["y"][kept], case.truth["symbols"][kept].real
        for point, snr in enumerate(snrs):
            variance = 10 ** (-snr / 10)
            y, pilots = clean + on_data[kept] * variance**0.5, case.inputs["y"] + on_pilots * variance**0.5
            for label, names in receivers.items():
                taps = case.truth["taps"]
                if block := estimators.get((label, snr)):
                    taps = block.golden({"y": pilots[:: block.config.symbols]})["taps"].reshape(taps.shape)
                equations = normal_equations(y, taps[kept], delays, 1.0, 0.0)
                correction = _genie_correction(equations, clean, sent, variance)
                for name in names:
                    errors = np.sum(
                        _detect(name, equations, y, taps[kept], delays, variance).real != sent, axis=1
                    )
                    rates[label, name][channel, point] = (
                        np.sum((errors + correction) / shares[kept]) / energies.size
                    )
    return {receiver: resampled(values) for receiver, values in rates.items()}


def _genie_correction(equations: Arrays, clean: Array, sent: Array, variance: float) -> Array:
    """Return, for each block, the genie's mean errors less those that it made. Its own mean is 0."""
    gram = equations["gram"].real
    own = np.einsum("fkk->fk", gram)
    others = np.einsum("fkj,fj->fk", gram, sent) - own * sent
    noiseless = np.einsum("fkr,fr->fk", equations["columns"], clean.conj()).real
    made = (equations["matched"].real - others) * sent < 0
    return np.asarray(np.sum(tail((noiseless - others) * sent, own * variance) - made, axis=1))


def _detect(name: str, equations: Arrays, y: Array, taps: Array, delays: Array, variance: float) -> Array:
    gram, matched = equations["gram"], equations["matched"]
    if name == "sphere":
        return sphere.detect(gram, matched, BPSK, 1 << 16)["x"]
    if name == "ILE on the band":
        return ile.detect(y, ici.diagonals(taps, delays, 9), BPSK, 1, 3)["x"]
    if name == "ILE":
        return ile.detect_whole(y, taps, delays, 9, BPSK, 1, 3)["x"]
    loading = {"MMSE V-BLAST": variance, "zero-forcing V-BLAST": 1e-9}[name]
    return vblast.detect(gram + loading * np.eye(gram.shape[1]), matched, loading, BPSK)
