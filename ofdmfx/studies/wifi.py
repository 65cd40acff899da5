"""An 802.11a receiver whose work is done by the pipeline `fft+model-reduction+fir-mmse`."""

import math
from collections import defaultdict
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import fixedpoint.estimators.decision_training as bittrue_training
import golden.estimators.decision_training as golden_training
from fixedpoint import Datapath, Fixed
from golden.link import dot11a, qam
from golden.link.dot11a_front_end import Preamble, preambles
from golden.link.lattice import Lattice
from golden.plumbing.arrays import Array, Arrays, State
from golden.plumbing.errors import InputError, unknown
from vectors.blocks.catalogue import block_type
from vectors.blocks.interface import Block
from vectors.blocks.pipeline import Frames, Pipeline, blocks_of
from vectors.blocks.wiring import Part
from vectors.config import merged
from vectors.formats.layout import Layout
from vectors.readers.pieces import Account, Hints
from vectors.readers.signal import read_signal
from vectors.search.corners import Words
from vectors.sets.export import check_replaceable, write_set
from vectors.sets.files import whole_folder
from vectors.sets.sources import Source

BLOCKS = ("fft", "model-reduction", "fir-mmse")
MAX_SAMPLES = 1 << 25
_USED = (dot11a.USED % dot11a.N).tolist()
_SETTINGS = {
    "n": dot11a.N,
    "prefix": dot11a.PREFIX,
    "snr_db": 30,
    "taps": dot11a.PREFIX,
    "doppler": 0.005,
    "eigenvectors": 2,
    "pilot_tones": _USED,
    "pilot_values": dot11a.LONG[_USED].tolist(),
    "empty_tones": sorted(set(range(dot11a.N)) - set(_USED)),
}


@dataclass(frozen=True)
class Capture:
    """Samples at the clock of a channel `channel_mhz` wide."""

    samples: Array
    channel_mhz: int

    def swapped(self) -> "Capture":
        """Return the capture with I and Q exchanged."""
        return replace(self, samples=1j * self.samples.conj())


def read_recording(path: Path, hints: Hints, account: Account) -> Array:
    """Return a recording's samples, at any level."""
    pieces, count = [np.zeros(0, np.complex128)], 0
    for piece in read_signal(path, Layout("samples", "samples", 16, 0, True, (1,), 0), hints, account):
        pieces.append(piece.parts[:, 0] + 1j * piece.parts[:, 1])
        count += len(piece.parts)
        if count > MAX_SAMPLES:
            raise InputError(f"{path} has over {MAX_SAMPLES:,} samples (split the recording)")
    samples = np.concatenate(pieces)
    # A form with no halves of its own can still have come from a swapped cable.
    if account.half_order is None and hints.half_order == "real-high":
        samples, account.half_order, account.facts["halves"] = 1j * samples.conj(), "real-high", "Q then I"
    return np.asarray(samples / (np.abs(samples).max(initial=0) or 1), np.complex64)


def tuned(samples: Array, rate_mhz: float) -> Capture:
    """Return a recording at the clock of the widest channel in which it has a preamble, in either half order."""
    from scipy.signal import resample_poly

    captures = []
    for channel in dot11a.CHANNELS_MHZ:
        # The used tones fill 53/64 of a channel.
        if rate_mhz >= channel * 53 / 64:
            ratio = Fraction(channel / rate_mhz).limit_denominator(20_000)
            same = ratio == 1 or not len(samples)
            clocked = (
                samples if same else resample_poly(samples, *ratio.as_integer_ratio(), window=("kaiser", 3.0))
            )
            captures.append(Capture(clocked, channel))
            if any(next(preambles(c.samples), None) for c in (captures[-1], captures[-1].swapped())):
                return captures[-1]
    return captures[0]


class Receiver:
    """Decodes packets with both models, and keeps the words that went into each bit-true block.

    It takes samples at the channel's clock, and numbers them as in a recording at `rate_mhz`. With `track`,
    each symbol's decisions refresh the training symbol, from which the channel is then estimated anew.
    """

    def __init__(
        self,
        settings: Mapping[str, Any] | None = None,
        channel_mhz: int = 20,
        rate_mhz: float = 20,
        track: bool = False,
    ) -> None:
        self.channel_mhz, self.rate_mhz, self.track = channel_mhz, rate_mhz, track
        given = merged(_SETTINGS, settings or {}, {"sample_rate_mhz": channel_mhz})
        known = sorted(
            {key for name in BLOCKS for key in block_type(name).config_type.model_fields}
            - {"formats", "n", "prefix", "output", "inverse"}
        )
        for key in merged(settings or {}):
            if key not in known:
                raise unknown("setting of the receiver", key, known)
        self.pipeline = Pipeline("+".join(BLOCKS), given)
        self.blocks = {block.name: block for block in blocks_of(self.pipeline)}
        self.inputs: dict[str, list[Words]] = defaultdict(list)
        self.notes: list[str] = []
        self.others: list[dict[str, Any]] = []

    def _receive(
        self,
        windows: Mapping[str, Frames],
        model: Callable[[Block[Any], dict[str, Frames]], dict[str, Frames]],
    ) -> dict[str, Frames]:
        """Run a packet through the pipeline. The estimate from its first symbol serves all the others."""

        def run(part: Part, given: dict[str, Frames], _: State) -> dict[str, Frames]:
            if part.scope == "estimator":
                estimate = model(part.block, {name: frames[:1] for name, frames in given.items()})
                return {name: frame[np.zeros(len(given["y"]), int)] for name, frame in estimate.items()}
            first = 1 if part.scope == "equalizer" else 0
            return model(part.block, {name: frames[first:] for name, frames in given.items()})

        return self.pipeline.flow(windows, {}, run)

    def _follow(
        self,
        windows: Frames,
        rate: dot11a.Rate,
        model: Callable[[Block[Any], dict[str, Frames]], dict[str, Frames]],
        refresh: Callable[[Frames, Frames, dict[str, Frames], Arrays, Lattice], Frames],
    ) -> list[dict[str, Frames]]:
        """Return the equaliser's outputs for each symbol, with an estimate from all the symbols before it."""
        fft, estimator, equalizer = self.blocks.values()
        y, known = model(fft, {"x": windows})["y"], np.zeros((len(windows) - 1, dot11a.N))
        known[:, dot11a.PILOTS] = dot11a.pilot_values(len(known))
        lattices, training, outputs = (Lattice.of("bpsk"), Lattice.of(rate.modulation)), y[:1], []
        for symbol, pilots in enumerate(known):
            own = y[symbol + 1 : symbol + 2]
            outputs.append(model(equalizer, {"y": own, **model(estimator, {"y": training})}))
            tones = {"signs": dot11a.LONG, "known": pilots}
            training = refresh(training, own, outputs[-1], tones, lattices[symbol > 0])
        return outputs

    def _golden(self, windows: Array, rate: dot11a.Rate | None = None) -> Arrays:
        def model(block: Block[Any], given: Arrays) -> Arrays:
            return block.golden(given)

        if not (self.track and rate):
            return self._receive({"fft_x": windows}, model)
        symbols = self._follow(windows, rate, model, golden_training.refreshed)
        return {name: np.concatenate([own[name] for own in symbols]) for name in symbols[0]}

    def _bittrue(
        self, windows: Array, rate: dot11a.Rate, keep: Callable[[str, Words, int], object]
    ) -> Arrays:
        def model(block: Block[Any], words: dict[str, Fixed]) -> dict[str, Fixed]:
            result = block.bittrue(words)
            keep(block.name, words, sum(result.overflows.values()))
            return result.outputs

        given, pipeline = self.pipeline.quantize({"fft_x": windows}), self.pipeline
        if not self.track:
            words = self._receive(given, model)
            return {name: words[name].to_float() for name in pipeline.ports("output")}
        formats = bittrue_training.formats(self.blocks["fft"].formats["y"], pipeline.formats["gain"])
        dsp = Datapath(formats, pipeline.config.sum_bits)
        symbols = self._follow(given["fft_x"], rate, model, partial(bittrue_training.refreshed, dsp=dsp))
        keep("", {}, sum(own["over"] + own["under"] + own["wrapped_sums"] for own in dsp.events.values()))
        return {name: Fixed.concatenate([own[name] for own in symbols]).to_float() for name in symbols[0]}

    def packets(self, samples: Array) -> list[dict[str, Any]]:
        """Decode every whole packet."""
        found = [self._packet(preamble) for preamble in preambles(samples) if preamble.holds(1)]
        return [packet for packet in found if packet]

    def _packet(self, preamble: Preamble) -> dict[str, Any] | None:
        start, clock = round(preamble.start * self.rate_mhz / self.channel_mhz), self.channel_mhz
        opening = _unbiased(self._golden(preamble.windows(3 if preamble.holds(3) else 1)))
        if standard := dot11a.later_format(*opening):
            self.others.append({"sample": start, "standard": standard})
            self.notes.append(f"the packet at sample {start:,} is {standard}, which is not decoded")
            return None
        # The float model reads the header, so that a packet which the bit-true one loses is still reported.
        header = dot11a.read_signal(opening[0][:1], opening[1][:1])
        if header is None or not preamble.holds(1 + header[0].symbols(header[1])):
            cause = (
                "has no valid 802.11a SIGNAL field"
                if header is None
                else "is cut off by the end of the recording"
            )
            self.notes.append(f"the packet at sample {start:,} {cause}")
            return None
        rate, length = header
        windows, overflows = preamble.windows(1 + rate.symbols(length), not self.track), []

        def keep(name: str, words: Words, count: int) -> None:
            if words:
                self.inputs[name].append(words)
            overflows.append(count)

        offset = preamble.turn / (2 * math.pi) * clock * 1e3
        mbps = rate.mbps * clock / dot11a.SAMPLE_RATE_MHZ
        packet: dict[str, Any] = {
            "sample": start,
            "rate_mbps": int(mbps) if mbps.is_integer() else mbps,
            "bytes": length,
            "offset_khz": offset,
        }
        for prefix, outputs in (
            ("", self._bittrue(windows, rate, keep)),
            ("golden_", self._golden(windows, rate)),
        ):
            points, weights = _unbiased(outputs)
            payload = dot11a.read_payload(points[1:], weights[1:], rate, length)
            error = np.mean(np.abs(points[1:] - qam.nearest(points[1:], rate.modulation)) ** 2)
            intact = (
                dot11a.read_signal(points[:1], weights[:1]) == header
                and dot11a.with_crc(payload[:-4]) == payload
            )
            packet |= {f"{prefix}crc_ok": intact, f"{prefix}evm_db": 10 * math.log10(max(error, 1e-30))}
            packet.setdefault("payload", payload.hex())
        return packet | {"overflows": sum(overflows)}

    def write_sets(self, folder: Path, force: bool = False) -> None:
        """Write one set for each block, holding the frames of every packet in turn."""
        check_folder(folder, force)
        with whole_folder(folder) as draft:
            for name, chunks in self.inputs.items():
                frames = sum(len(next(iter(words.values()))) for words in chunks)
                write_set(self.blocks[name], draft / name, Source("wifi", None, frames, chunks), stages=True)


def check_folder(folder: Path, force: bool, names: Collection[str] = BLOCKS) -> None:
    """Refuse a folder that holds anything but, with `force`, an earlier run's sets."""
    if not folder.exists():
        return
    for path in sorted(folder.iterdir()) if folder.is_dir() else [folder]:
        if path.name not in names or path == folder:
            raise InputError(f"{path} is in the way, and is kept (choose a new folder)")
        check_replaceable(path, force)


def _unbiased(outputs: Arrays) -> tuple[Array, Array]:
    """Return the points on the data tones, and their SINRs."""
    gain = np.clip(outputs["gain"][:, dot11a.DATA], 1e-4, 1)
    return outputs["x"][:, dot11a.DATA] / gain, gain / np.maximum(1 - gain, 1e-4)
