"""The manual's comparisons of receivers at speed. All meet the same channels, once the learning one has settled."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from golden.estimators.wiener_bound import least_nmse
from golden.plumbing.arrays import Arrays
from ofdmfx.studies.claim import Figure
from vectors.blocks.common.learning import LEARNING_SYMBOLS
from vectors.blocks.interface import Block
from vectors.blocks.pipeline import create
from vectors.links.case import Case
from vectors.links.presets import LINKS
from vectors.links.standards import create_link
from vectors.links.tally import Tally

SPEEDS = 30, 150, 300, 400, 500
CHANNELS = 4
AIRS = (
    {"profile": "eva", "doppler": 0.05},
    {"profile": "eva", "doppler": 0.05, "timing_offset": 5},
    {"profile": "eva", "doppler": 0.02, "timing_offset": -3, "offset": 0.04},
    {"profile": "etu", "doppler": 0.02},
    {"profile": "epa", "doppler": 0.002},
    {"profile": "eva", "doppler": 0.05, "clock_ppm": 8},
)
"""The channels that one set of tables meets in `mismatch`."""
_SCORED, _MOST_LAG = 70, 11


def mismatch(air: Mapping[str, Any], snr_db: float, **settings: Any) -> dict[str, float]:
    """Return the NMSE in dB of the main diagonal on the `lte` preset, over symbols 280 to 560 of each channel.

    It has both models of `adaptive-wiener`, the bit-true `ls-interp`, and the bound of a receiver that is told.
    """
    ours, lines = (
        create(name, "lte", {"bands": 1, **own})
        for name, own in (("adaptive-wiener", settings), ("ls-interp", {}))
    )
    source, errors = (
        ours.changed(**air, snr_db=snr_db),
        dict.fromkeys(("bittrue", "golden", "lines", "power"), 0.0),
    )
    config, used = source.config, source.config.used
    for seed in range(CHANNELS):
        case = source.stimulus(560 + ours.lag, seed)
        truth = case.truth["bands"][ours.lag :][280:, used]
        found = {
            "bittrue": _outputs(ours, case.inputs)["bands"],
            "golden": ours.golden(case.inputs)["bands"][ours.lag :],
            "lines": _outputs(lines, case.inputs)["bands"],
        }
        errors["power"] += float(np.sum(np.abs(truth) ** 2))
        for name, bands in found.items():
            errors[name] += float(np.sum(np.abs(bands[280:560, used] - truth) ** 2))
    power, paths, axis = errors.pop("power"), (config.path_delays, config.path_powers), source.tone_axis
    assert axis is not None
    errors["told"] = power * least_nmse(
        axis.grid, ours.lag, paths, config.doppler, config.offset, config.noise
    )
    return {name: 10 * math.log10(error / power) for name, error in errors.items()}


def _outputs(block: Block[Any], known: Arrays) -> Arrays:
    """Return the bit-true outputs, less their lag."""
    words = block.quantize({name: known[name] for name in block.ports("input")})
    return {name: value.to_float()[block.lag :] for name, value in block.bittrue(words).outputs.items()}


def _against_speed(
    name: str,
    title: str,
    link: str,
    settings: Mapping[str, Any],
    metric: str,
    receivers: Mapping[str, tuple[str, Any]],
) -> Figure:
    """Measure each of `receivers`, a pipeline with its own settings. One whose settings are empty is built once."""
    blocks = {label: create(kind, None, {"link": link, **settings}) for label, (kind, _) in receivers.items()}
    tallies: dict[str, list[Tally]] = {label: [] for label in receivers}
    scored = slice(LEARNING_SYMBOLS, LEARNING_SYMBOLS + _SCORED)
    for speed in SPEEDS:
        air = create_link(link, {**settings, "speed_kmh": speed})
        cases = [air.stimulus(scored.stop + _MOST_LAG, seed, bands=3) for seed in range(CHANNELS)]
        for label, (_, told) in receivers.items():
            block, sums = blocks[label].changed(speed_kmh=speed, **told) if told else blocks[label], []
            for case in cases:
                llr = _outputs(block, case.truth | case.inputs)["llr"][scored]
                score = air.score(Case({}, case[scored].truth), {"llr": llr}, [metric])[metric]
                sums.append([score.top.sum(), score.bottom.sum()])
            tallies[label].append(Tally("count", np.array(sums)))
    curves: dict[str, tuple[Sequence[float], Sequence[float]]] = {
        label: (SPEEDS, [tally.value for tally in own]) for label, own in tallies.items()
    }
    return Figure(name, title, "speed, km/h", f"bit-true {metric.upper()}", curves, metric == "ber")


_UNTOLD: dict[str, tuple[str, Any]] = {
    "ls-interp + one-tap": ("ls-interp+one-tap+demapper", {}),
    "adaptive-wiener + fir-mmse": ("adaptive-wiener+fir-mmse+demapper", {}),
}
_KNOWN: dict[str, tuple[str, Any]] = {"bound: known channel + fir-mmse": ("fir-mmse+demapper", {})}


def ber_figure(preset: str) -> Figure:
    """Return the uncoded BER against speed, on the grid and the channel of a preset."""
    settings = {key: value for key, value in LINKS[preset].items() if key != "doppler"} | {"snr_db": 25}
    told = {
        "bound: told every path + fir-mmse": (
            "model-reduction+fir-mmse+demapper",
            {"prior": "profile", "reach": 7},
        )
    }
    title = f"{preset} at {settings['carrier_mhz']:g} MHz: uncoded QPSK, 25 dB SNR"
    return _against_speed(f"speed-{preset}", title, "grid", settings, "ber", _UNTOLD | told | _KNOWN)


def bler_figure(link: str, profile: str) -> Figure:
    """Return the BLER against speed on a standard link, with the timing 3 samples late."""
    settings = {"profile": profile, "timing_offset": 3, "modulation": "64qam", "snr_db": 20}
    settings |= {"delay_spread_ns": 300} if profile == "tdl-c" else {}
    settings |= {"additional_positions": 3} if link == "nr" else {}
    title = f"{link} on {profile}, 3 samples late: 64-QAM at rate 1/2, 20 dB SNR"
    return _against_speed(f"bler-{link}-{profile}", title, link, settings, "bler", _UNTOLD | _KNOWN)
