"""Coded BER of several receivers on the same symbols of the link of Al-Naffouri et al. (2010).

With three taps, nearly all errors fall in the few symbols whose whole band has faded. So every symbol has a
channel of its own, drawn to be faded more often than it is, and weighted down to match. That is unbiased.
"""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

import ofdmfx
from golden.link import ici
from golden.link.channel import noise
from golden.link.payload import Payload
from golden.plumbing.arrays import Array, Arrays
from ofdmfx.studies.claim import Effort, resampled
from vectors.blocks.common.pilot_window import ReachConfig
from vectors.links.scores import data_bit_errors

Receiver = tuple[str, Mapping[str, Any]]
"""An estimator for `fir-mmse` with its settings, or "known" for the true bands, or "unbanded"."""

_TILTS = np.array([0, 8, 25, 50, 100, 200])
"""Channels take turns to have their density multiplied by exp(-tilt times the symbol's power)."""
_CHUNK = 20 * len(_TILTS)


def faded_paths(config: ReachConfig, count: int, rng: np.random.Generator) -> tuple[Array, Array]:
    """Return independent gains (count, symbol, sample, path) over three symbols, and their weights (count,)."""
    times = np.ravel(np.arange(3)[:, None] * (config.n + config.prefix) + np.arange(config.n))
    root = ici.jakes_root(times, config.doppler / config.n)
    # In these coordinates the first coefficient is the strongest mode of the middle symbol. Only it is tilted.
    _, values, turn = np.linalg.svd(root[config.n : 2 * config.n], full_matrices=False)
    root = root @ turn.T * np.sign(root[3 * config.n // 2] @ turn[0])
    rest = np.linalg.svd(root[:, 1:], full_matrices=False)
    root = np.column_stack([root[:, 0], (rest.U * rest.S * np.sign(rest.U[0]))[:, 1e-5 * values[0] < rest.S]])
    strength = values[0] ** 2 / config.n * config.path_powers
    shrink = 1 + _TILTS[:, None] * strength
    modes = noise(rng, (count, root.shape[1], len(strength)), 1.0)
    modes[:, 0] /= np.sqrt(shrink[np.arange(count) % len(_TILTS)])
    power = np.abs(modes[:, 0]) ** 2 @ strength
    weights = 1 / np.mean(shrink.prod(axis=1) * np.exp(-power[:, None] * _TILTS), axis=1)
    gains = np.tensordot(modes * np.sqrt(config.path_powers), root, (1, 1))
    return gains.reshape(count, -1, 3, config.n).transpose(0, 2, 3, 1), weights


def curves(
    link: Mapping[str, Any],
    receivers: Mapping[str, Receiver],
    snrs: Sequence[float],
    channels: int,
    effort: Effort,
) -> dict[str, Array]:
    """Return each receiver's resampled BER at each SNR. Links that differ only in pilots share channels and noise."""
    config = ReachConfig(**link)
    pilots, n = config.grid()[0], config.n
    payload = Payload(int(pilots.data.sum()), "qpsk", "soft")
    built = [
        [_receiver(name, {**link, **own, "snr_db": snr}) for snr in snrs] for name, own in receivers.values()
    ]
    codes = [own.get("code", "soft") for _, own in receivers.values()]
    rates = np.zeros((-(-channels // _CHUNK), _CHUNK, len(receivers), len(snrs)))
    for chunk, each in enumerate(rates):
        rng = effort.rng(2010, chunk)
        paths, weights = faded_paths(config, _CHUNK, rng)
        unit_noise, bits = noise(rng, (_CHUNK, 3, n), 1.0), payload.draw(rng, 3 * _CHUNK)
        x = np.fft.ifft(pilots.filled(payload.transmit(bits)), norm="ortho").reshape(_CHUNK, 3, n)
        late = (np.roll(x, delay, axis=-1) * paths[..., path] for path, delay in enumerate(config.tap_delays))
        clean, data = np.fft.fft(sum(late), norm="ortho"), np.tile(pilots.data, (_CHUNK, 1))
        for point, snr in enumerate(snrs):
            y = clean + unit_noise * 10 ** (-snr / 20)
            for index, (row, code) in enumerate(zip(built, codes, strict=True)):
                out = row[point](y, paths[:, 1])
                errors = data_bit_errors(out["x"], out["gain"], data, bits[1::3], "qpsk", code)
                each[:, index, point] = weights * errors.top / errors.bottom
    return dict(zip(receivers, resampled(rates.reshape(-1, *rates.shape[2:])), strict=True))


def _receiver(name: str, settings: Mapping[str, Any]) -> Callable[[Array, Array], Arrays]:
    """Return a function of the tones (K, 3, N) of three symbols and of the true gains of the middle one."""
    if name == "unbanded":
        whole = ofdmfx.block(
            "ici-filter", n=settings["n"], snr_db=settings["snr_db"], taps=3, channel_gain_db=0
        )
        return lambda y, paths: whole.golden({"y": y[:, 1], "taps": paths})
    shared = {key: settings[key] for key in ("n", "snr_db", "doppler", "bands") if key in settings}
    equalizer = ofdmfx.block("fir-mmse", **shared)
    estimator = None if name == "known" else ofdmfx.block(name, **settings)

    def receive(y: Array, paths: Array) -> Arrays:
        if estimator is None:
            bands = ici.diagonals(paths, equalizer.config.path_delays, equalizer.config.bands)
        elif name == "mostofi-cox":
            bands = estimator.golden({"y": y.reshape(-1, y.shape[-1])})["bands"][2::3]
        else:
            bands = estimator.golden({"y": y[:, 1]})["bands"]
        return equalizer.golden({"y": y[:, 1], "bands": bands})

    return receive
