"""Coded BER of several receivers on the same symbols of the link of Al-Naffouri et al. (2010).

With three taps, nearly all errors fall in the few symbols whose whole band has faded. So every faded symbol
is decoded, but only a random share of the others, whose errors are weighted up to match. That is unbiased.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

import ofdmfx
from golden.link import ici
from golden.link.channel import noise
from golden.plumbing.arrays import Array, Arrays
from vectors.blocks.al_naffouri.model_reduction import ModelReduction
from vectors.blocks.interface.scores import symbol_scores

Receiver = tuple[str, Mapping[str, Any]]
"""An estimator for `fir-mmse` with its settings, or "known" for the true bands, or "unbanded"."""

_TRIAL = 64
_FADED = 0.15
_LEAST_SHARE = 0.02


def sample(link: Mapping[str, Any], frames: int) -> Arrays:
    """Return the truth of the chosen symbols and their `weight`. `y` (K, 3, N) includes both neighbours."""
    block = ModelReduction({**link, "code": "soft", "snr_db": 80})
    parts = []
    for trial in range(frames // _TRIAL):
        truth = block.stimulus(_TRIAL, [1, trial]).truth
        power = np.mean(np.sum(np.abs(truth["paths"][1:-1, ::16]) ** 2, axis=2), axis=1)
        share = np.clip((_FADED / power) ** 2, _LEAST_SHARE, 1)
        kept = np.flatnonzero(np.random.default_rng([2, trial]).random(len(share)) < share)
        part = {name: value[kept + 1] for name, value in truth.items()}
        parts.append(part | {"y": truth["y"][kept[:, None] + np.arange(3)], "weight": 1 / share[kept]})
    truth = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
    return truth | {"weight": truth["weight"] / (len(parts) * (_TRIAL - 2))}


def curves(
    link: Mapping[str, Any], receivers: Mapping[str, Receiver], snrs: Sequence[float], frames: int
) -> dict[str, list[float]]:
    """Return each receiver's BER at each SNR. Links that differ only in pilots see the same channels."""
    truth = sample(link, frames)
    unit_noise = noise(np.random.default_rng(3), truth["y"].shape, 1.0)
    rates: dict[str, list[float]] = {label: [] for label in receivers}
    for snr in snrs:
        y = truth["y"] + unit_noise * 10 ** (-snr / 20)
        for label, (name, settings) in receivers.items():
            rate = 0.0
            for start in range(0, len(y), 512):
                part = {key: value[start : start + 512] for key, value in (truth | {"y": y}).items()}
                out = _receive(name, {**link, **settings, "snr_db": snr}, part["y"], part["paths"])
                errors = symbol_scores(out["x"], out["gain"], part, "qpsk", "soft")["ber"]
                rate += float(part["weight"] @ (errors.top / errors.bottom))
            rates[label].append(rate)
    return rates


def _receive(name: str, settings: Mapping[str, Any], y: Array, paths: Array) -> Arrays:
    shared = {key: settings[key] for key in ("n", "snr_db", "doppler", "bands") if key in settings}
    if name == "unbanded":
        link = {"n": settings["n"], "snr_db": settings["snr_db"], "taps": 3, "channel_gain_db": 0}
        return ofdmfx.block("ici-filter", **link).golden({"y": y[:, 1], "taps": paths})
    equalizer = ofdmfx.block("fir-mmse", **shared)
    if name == "known":
        bands = ici.diagonals(paths, equalizer.config.path_delays, equalizer.config.bands)
    elif name == "mostofi-cox":
        bands = ofdmfx.block(name, **settings).golden({"y": y.reshape(-1, y.shape[-1])})["bands"][2::3]
    else:
        bands = ofdmfx.block(name, **settings).golden({"y": y[:, 1]})["bands"]
    return equalizer.golden({"y": y[:, 1], "bands": bands})
