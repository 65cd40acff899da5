"""An LTE receiver whose work is done by `fft`, an estimator, `one-tap` and `demapper`."""

import math
from collections import Counter, defaultdict
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import scipy.fft

from golden.link import lte
from golden.link.lte_front_end import Cell, Stream, find_cell, refined
from golden.plumbing.arrays import Array, Arrays, State
from golden.plumbing.errors import InputError, unknown
from ofdmfx.studies.wifi import check_folder
from vectors.blocks.catalogue import block_type
from vectors.blocks.interface import Block
from vectors.blocks.pipeline import create
from vectors.config import merged
from vectors.search.corners import Words
from vectors.sets.export import write_set
from vectors.sets.files import whole_folder
from vectors.sets.sources import Source

ESTIMATORS: dict[str, Callable[[int], dict[str, Any]]] = {
    "ls-interp": lambda n: {},
    "model-reduction": lambda n: {"earliest_delay": -n / 64, "latest_delay": n / 32, "doppler": 0.01},
    "adaptive-wiener": lambda n: {},
}
"""The estimators that are tried, with their settings for an FFT of n points. The first is the usual one.

Each takes `y` and `pilots` on the links `lte` and `grid`, and gives `bands`. If it gives `noise`, that is used.
"""
SETS = (
    "fft",
    "one-tap",
    "demapper",
    *(f"{name}{port}" for name in ESTIMATORS for port in ("", "-1", "-2", "-3")),
)
_CELL_RATES_MHZ = 1.92, 3.84, 5.76, 7.68, 11.52, 15.36, 19.2, 23.04, 30.72, 61.44
_RADIO_RATES_MHZ = 2, 2.048, 2.4, 2.5, 2.56, 3.2, 4, 5, 6, 8, 10, 12.5, 16, 20, 25, 40
_OWN_SETTINGS = "word_bits", "sum_bits", "rounding", "overflow", "butterfly", "extra_noise_db"
_CHUNK = 140


def likely_rates(samples: Array) -> list[float]:
    """Return the three usual rates at which a prefix would best explain the recording's autocorrelation."""
    piece = samples[: 1 << 20]
    size = scipy.fft.next_fast_len(len(piece) + 8192)
    lags = np.abs(scipy.fft.ifft(np.abs(scipy.fft.fft(piece, size)) ** 2))

    def prominence(rate: float) -> float:
        lag = rate * 1e6 / lte.SPACING_HZ
        around = lags[round(0.9 * lag) : round(1.1 * lag)]
        return float(np.interp(lag, np.arange(4200), lags[:4200]) - np.median(around))

    return sorted(_CELL_RATES_MHZ + _RADIO_RATES_MHZ, key=prominence, reverse=True)[:3]


def search(samples: Array, rates_mhz: list[float], cell_id: int | None) -> tuple[Stream, Cell] | None:
    """Return the recording at the first of these rates at which it has a cell, and that cell."""
    for rate in rates_mhz:
        stream = Stream(samples, rate * 1e6)
        if cell := find_cell(stream, cell_id):
            return stream, cell
    return None


@dataclass
class Model:
    """Runs blocks in float or in words. Values between them are floats, which hold a word exactly."""

    bittrue: bool
    overflows: Counter[str] = field(default_factory=Counter)
    kept: dict[str, tuple[Block[Any], list[Words]]] | None = None

    def run(self, name: str, block: Block[Any], inputs: Arrays, state: State | None = None) -> Arrays:
        """Return the outputs for these frames. The input words are kept under `name`, if any are kept."""
        if not self.bittrue:
            return block.golden(inputs, state)
        words = block.quantize(inputs)
        run = block.bittrue(words, state)
        self.overflows[name] += sum(run.overflows.values())
        if self.kept is not None:
            self.kept.setdefault(name, (block, []))[1].append(words)
        return {port: value.to_float() for port, value in run.outputs.items()}


class Receiver:
    """Receives the central `prb` resource blocks of a cell that has this many antenna ports."""

    def __init__(self, stream: Stream, cell: Cell, prb: int, ports: int, settings: Mapping[str, Any]) -> None:
        self.prb, self.ports, self._settings = prb, ports, settings
        self._link = {
            "link": "lte",
            "prb": prb,
            "cell_id": cell.cell_id,
            "extended_prefix": cell.extended_prefix,
        }
        self._fft = self._block("fft", self._link)
        self._grid = grid = cell.grid(self._fft.config.n, prb, ports)
        self._stream, with_pilots = stream.at(grid.n * lte.SPACING_HZ), cell.pilot_symbols(0, stream.seconds)
        self.cell = refined(self._stream, cell, grid, with_pilots, slots=20)
        self._gain, self.noise = self._levels(with_pilots)
        heard = cell.within(0, stream.seconds)
        self._heard, self._symbols = heard[heard >= 0], np.arange(heard[-1] + 1)
        self._tones: dict[bool, Array] = {}

    def _block(self, name: str, settings: Mapping[str, Any]) -> Block[Any]:
        known = block_type(name).on_link("lte").config_type.model_fields
        return create(name, None, merged(settings, {k: v for k, v in self._settings.items() if k in known}))

    def _levels(self, symbols: Array) -> tuple[float, float]:
        """Return the gain that gives the pilots unit power, and the noise then: what a pilot's neighbours miss."""
        ls, _ = self.cell.at_pilots(self._stream, self._grid, symbols[:: len(symbols) // 1000 + 1])
        noise = np.mean(np.abs(np.diff(ls, 4, axis=1)) ** 2) / 70
        # Other carriers in the recording must not overload the FFT.
        power = max(np.mean(np.abs(ls) ** 2), np.var(self._stream.samples) / 2)
        return float(power**-0.5), float(np.clip(noise / power, 1e-4, 1))

    @cached_property
    def frames(self) -> Array:
        """The first symbol of each radio frame whose broadcast channel is all in the recording."""
        firsts = self._symbols[:: self._grid.period]
        return firsts[np.isin(firsts[:, None] + self.cell.per_slot + np.arange(4), self._heard).all(axis=1)]

    def tones(self, model: Model) -> Array:
        """Return y (F, 1, K) of every symbol."""
        if model.bittrue not in self._tones:
            grid, parts = self._grid, []
            times = np.arange(-int(grid.prefixes.max()), grid.n)
            for symbols in np.split(self._symbols, range(_CHUNK, len(self._symbols), _CHUNK)):
                windows = self.cell.windows(self._stream, grid.n, symbols) * self._gain
                samples = windows[:, times] * (times >= -grid.prefixes[symbols % grid.period, None])
                parts.append(model.run("fft", self._fft, {"samples": samples[:, None]})["y"])
            self._tones[model.bittrue] = np.concatenate(parts)
        return self._tones[model.bittrue]

    def _estimator(self, name: str, pilots: Array, port: int | None) -> Block[Any]:
        """Return the estimator for these pilots. Port 1 has the places that port 0 has three cells on."""
        grid, own = self._grid, {"bands": 1, "snr_db": round(-10 * math.log10(self.noise))}
        if port in (0, 1):
            link = self._link | {"cell_id": (self.cell.cell_id + 3 * (port or 0)) % 504}
        else:
            link = {
                "link": "grid",
                "n": grid.n,
                "prefix": self._fft.config.prefix,
                "sample_rate_mhz": self._fft.config.sample_rate_mhz,
                "empty_tones": np.setdiff1d(np.arange(grid.n), grid.bins).tolist(),
                "pilot_grid": [grid.bins[row != 0].tolist() for row in pilots[: 2 * self.cell.per_slot]],
            }
        return self._block(name, link | own | ESTIMATORS[name](grid.n))

    def _estimate(self, model: Model, name: str, pilots: Array, port: int | None, wanted: Array) -> Arrays:
        """Return `h` (F', K) and `noise` (F', 1) of the symbols `wanted`, which rise."""
        block, y = self._estimator(name, pilots, port), self.tones(model)
        state: State = {}
        parts = defaultdict(list)
        for first in range(0, len(y) + block.lag, _CHUNK):
            symbols = np.arange(first, min(first + _CHUNK, len(y) + block.lag))
            inputs = {"y": y.take(symbols, 0, mode="clip"), "pilots": pilots[symbols % len(pilots)]}
            # Past the recording's end, each pilot's last sighting stands in for it.
            past = symbols >= len(y)
            again = symbols[past] - 2 * self.cell.per_slot * (
                (symbols[past] - len(y)) // (2 * self.cell.per_slot) + 1
            )
            inputs["y"][past], inputs["pilots"][past] = y[again.clip(0)], pilots[again % len(pilots)]
            outputs = model.run(f"{name}-{port}" if port else name, block, inputs, state)
            chosen = np.isin(symbols - block.lag, wanted)
            parts["h"].append(outputs["bands"][chosen, 0, :, block.config.bands // 2])
            parts["noise"].append(outputs.get("noise", np.full((len(symbols), 1), self.noise))[chosen])
        return {key: np.concatenate(values) for key, values in parts.items()}

    def mibs(self, model: Model, estimator: str) -> list[lte.Mib | None]:
        """Decode each frame's broadcast channel on its own."""
        cell, centre = (
            self.cell,
            slice(6 * self.prb - lte.PBCH_TONES // 2, 6 * self.prb + lte.PBCH_TONES // 2),
        )
        symbols = (self.frames[:, None] + cell.per_slot + np.arange(4)).ravel()
        places, shape = (
            lte.pbch_places(cell.cell_id, cell.extended_prefix),
            (len(self.frames), 4, lte.PBCH_TONES),
        )
        found = [
            self._estimate(model, estimator, own, port, symbols)
            for port, own in enumerate(self._grid.port_pilots)
        ]
        y = self.tones(model)[symbols, 0, centre].reshape(shape)[:, places]
        h = np.array([own["h"][:, centre].reshape(shape)[:, places] for own in found])
        branches = np.zeros((2, shape[0], min(self.ports, 2), *shape[1:]), complex)
        branches[..., places] = lte.diversity_branches(y, h)
        y, h = branches.swapaxes(2, 3).reshape(2, len(symbols), -1, lte.PBCH_TONES)
        link = self._link | {"prb": 6, "receivers": y.shape[1]}
        inputs = {"y": y, "bands": h[..., None], "noise": found[0]["noise"]}
        equalised = model.run("one-tap", self._block("one-tap", link | {"bands": 1}), inputs)
        llr = model.run("demapper", self._block("demapper", link), equalised)["llr"].reshape(*shape, 2)
        return [lte.read_mib(frame[places].ravel(), cell.cell_id, self.ports) for frame in llr]

    def hidden_error_db(self, model: Model, estimator: str) -> float:
        """Hide every second pilot of each symbol of port 0, and return the error in predicting those, noise and all."""
        pilots, subframe = self._grid.pilots, 2 * self.cell.per_slot
        hidden = pilots * (np.cumsum(pilots != 0, axis=1) % 2 == 0)
        inner = self._heard[subframe:-subframe] if len(self._heard) >= 3 * subframe else self._heard
        symbols = inner[hidden[inner % len(hidden)].any(axis=1) & self.cell.downlink(inner)]
        sent = hidden[symbols % len(hidden)]
        predicted = self._estimate(model, estimator, pilots - hidden, None, symbols)["h"] * sent
        heard = self.tones(model)[symbols, 0] * (sent != 0)
        error, power = (float(np.sum(np.abs(values) ** 2)) for values in (heard - predicted, heard))
        return 10 * math.log10(error / power) if error and power else math.nan


def check_settings(settings: Mapping[str, Any], estimator: str) -> None:
    """Refuse an estimator that is not tried, and a setting that the recording decides."""
    if estimator not in ESTIMATORS:
        raise unknown("estimator", estimator, ESTIMATORS)
    for key in merged(settings):
        if key not in _OWN_SETTINGS:
            raise unknown("setting of the receiver", key, _OWN_SETTINGS)
    create("fft+one-tap", "small", {"link": "lte", **settings})


def _ports_and_bandwidth(stream: Stream, cell: Cell) -> tuple[int, int] | None:
    """Read them from the central tones in float, so that what the bit-true receiver loses is still reported."""
    for ports in 2, 1, 4:
        receiver = Receiver(stream, cell, 6, ports, {})
        if not len(receiver.frames):
            raise InputError(
                f"the recording of cell {cell.cell_id} has no whole broadcast channel (record 11 ms or more)"
            )
        if found := [mib.prb for mib in receiver.mibs(Model(False), "model-reduction") if mib]:
            return ports, Counter(found).most_common(1)[0][0]
    return None


def receive(
    stream: Stream, cell: Cell, estimator: str, settings: Mapping[str, Any], folder: Path | None, force: bool
) -> dict[str, Any]:
    """Decode the MIBs with each estimator and both models. `mibs`, and the sets in `folder`, are by `estimator`."""
    ports, prb = (known := _ports_and_bandwidth(stream, cell)) or (1, 6)
    held = [
        own for own in lte.BANDWIDTHS if own <= prb and 12 * own * lte.SPACING_HZ <= 0.95 * stream.rate_hz
    ]
    receiver = Receiver(stream, cell, max(held, default=6), ports, settings)
    cell, chosen = receiver.cell, Model(True, kept={} if folder else None)
    mibs, rows = {estimator: (receiver.mibs(chosen, estimator), receiver.mibs(Model(False), estimator))}, []
    for name in ESTIMATORS:
        if name not in mibs:
            mibs[name] = receiver.mibs(Model(True), name), receiver.mibs(Model(False), name)
        row: dict[str, Any] = {"name": name}
        for prefix, bittrue, own in zip(("", "golden_"), (True, False), mibs[name], strict=True):
            row[f"{prefix}mibs_ok"] = sum(mib is not None for mib in own)
            row[f"{prefix}hidden_pilot_error_db"] = receiver.hidden_error_db(Model(bittrue), name)
        rows.append(row)
    if folder and chosen.kept:
        _write_sets(chosen.kept, folder, force)
    starts = cell.times(receiver.frames) - cell.times(np.array(0)) + cell.start_s
    return {
        "cell_id": cell.cell_id,
        "duplex": "tdd" if cell.tdd else "fdd",
        "extended_prefix": cell.extended_prefix,
        "ports": ports if known else None,
        "prb": prb if known else None,
        "received_prb": receiver.prb,
        "sample_rate_mhz": stream.rate_hz / 1e6,
        "offset_khz": cell.offset_hz / 1e3,
        "clock_ppm": cell.clock * 1e6,
        "noise_db": 10 * math.log10(receiver.noise),
        "estimator": estimator,
        "mibs": [
            _described(round(start * stream.rate_hz), *both)
            for start, *both in zip(starts, *mibs[estimator], strict=True)
        ],
        "estimators": rows,
        "overflows": chosen.overflows.total(),
        "sets": list(chosen.kept or ()),
    }


def _described(sample: int, mib: lte.Mib | None, golden: lte.Mib | None) -> dict[str, Any]:
    return {
        "sample": sample,
        "crc_ok": mib is not None,
        "golden_crc_ok": golden is not None,
        "frame_number": mib and mib.frame_number,
        "prb": mib and mib.prb,
        "payload": mib and f"{mib.payload:06x}",
    }


def _write_sets(kept: Mapping[str, tuple[Block[Any], list[Words]]], folder: Path, force: bool) -> None:
    check_folder(folder, force, SETS)
    with whole_folder(folder) as draft:
        for name, (block, chunks) in kept.items():
            frames = sum(len(next(iter(words.values()))) for words in chunks)
            write_set(block, draft / name, Source("lte", None, frames, chunks), stages=True)
