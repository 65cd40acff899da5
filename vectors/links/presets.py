"""Presets for links that follow a standard. docs/your-link.md says where each departs from it."""

from typing import Any

import numpy as np

from golden.plumbing.arrays import Array


def _band(n: int, used: Array, *grid: Array | list[int]) -> dict[str, Any]:
    """Return the settings for tones that are numbered from DC, with a sign."""
    return {
        "n": n,
        "empty_tones": tuple(np.setdiff1d(np.arange(n), used % n).tolist()),
        "pilot_grid": tuple(tuple(sorted(int(tone) % n for tone in tones)) for tones in grid),
    }


_WIMAX, _LTE, _DVB_T = np.r_[-420:0, 1:421], np.r_[-300:0, 1:301], np.r_[-852:853]
_CLUSTERS = np.ravel((np.arange(31) * (len(_WIMAX) - 5) // 30)[:, None] + np.arange(5))

LINKS: dict[str, dict[str, Any]] = {
    "wimax": _band(1024, _WIMAX, _WIMAX[_CLUSTERS])
    | {
        "prefix": 128,
        "sample_rate_mhz": 11.2,
        "carrier_mhz": 2500.0,
        "profile": "vehicular-a",
        "doppler": 0.1,
    },
    "lte": _band(1024, _LTE, _LTE[::6], [], [], [], _LTE[3::6], [], [])
    | {"prefix": 72, "sample_rate_mhz": 15.36, "carrier_mhz": 2600.0, "profile": "eva", "doppler": 0.05},
    "dvb-t": _band(2048, _DVB_T, *(_DVB_T[3 * symbol :: 12] for symbol in range(4)))
    | {
        "prefix": 256,
        "sample_rate_mhz": 64 / 7,
        "carrier_mhz": 800.0,
        "profile": "cost207-tu",
        "doppler": 0.1,
    }
    | {"pilot_boost_db": float(20 * np.log10(4 / 3))},
}


def presets(reach: tuple[int, int, int], **settings: Any) -> dict[str, dict[str, Any]]:
    """Return an estimator's presets, with its `reach` on each link."""
    return {name: LINKS[name] | settings | {"reach": r} for name, r in zip(LINKS, reach, strict=True)}
