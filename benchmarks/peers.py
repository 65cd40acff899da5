"""The bit-true kernels against APyTypes and fxpmath, on the same words."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Protocol

import apytypes
import numpy as np
from fxpmath import Fxp

import ofdmfx
from benchmarks.timing import fastest, figure
from fixedpoint import Datapath, Fixed, Format
from fixedpoint.quantize import quantize
from golden.fft import halvings
from golden.plumbing.arrays import Array
from ofdmfx.kernels import matvec
from ofdmfx.reports.plain import Sheet


class Peer(Protocol):
    """What the work needs of a library, beyond the operators of its arrays."""

    name: str

    def load(self, values: Array, to: Format) -> Any:
        """Return values that already fit `to` as the library's array."""

    def store(self, value: Any, to: Format, halve: bool = False) -> Any:
        """Round half up, and saturate."""

    def product(self, a: Any, b: Any) -> Any:
        """Return the exact matrix product."""

    def swap(self, value: Any) -> Any:
        """Exchange the last two of three axes."""

    def values(self, value: Any) -> Array:
        """Return the array as complex128, which holds 16-bit words exactly."""


class APyTypes:
    """`APyCFixedArray`, with `@` and `cast`."""

    name = "APyTypes"

    def load(self, values: Array, to: Format) -> Any:
        return apytypes.APyCFixedArray.from_complex(
            np.ascontiguousarray(values, complex), bits=to.bits, frac_bits=to.frac
        )

    def store(self, value: Any, to: Format, halve: bool = False) -> Any:
        modes = {"quantization": apytypes.QuantizationMode.TIES_POS, "overflow": apytypes.OverflowMode.SAT}
        return (value >> 1 if halve else value).cast(bits=to.bits, frac_bits=to.frac, **modes)

    def product(self, a: Any, b: Any) -> Any:
        return a @ b

    def swap(self, value: Any) -> Any:
        return value.transpose((0, 2, 1))

    def values(self, value: Any) -> Array:
        return np.asarray(value.to_numpy())


class Fxpmath:
    """`Fxp` arrays, with `np.dot` and a cast into a new `Fxp`."""

    name = "fxpmath"

    def load(self, values: Array, to: Format) -> Any:
        return Fxp(np.asarray(values, complex), True, to.bits, to.frac)

    def store(self, value: Any, to: Format, halve: bool = False) -> Any:
        exact = value.get_val() / 2 if halve else value
        return Fxp(exact, True, to.bits, to.frac, rounding="nearest_posinf", overflow="saturate")

    def product(self, a: Any, b: Any) -> Any:
        return np.dot(a, b)

    def swap(self, value: Any) -> Any:
        value.val = value.val.swapaxes(1, 2)  # its own transpose ignores the axes
        return value

    def values(self, value: Any) -> Array:
        return np.asarray(value.get_val())


@dataclass(frozen=True)
class Work:
    """One job for our model, and a function that sets it up for a peer.

    A peer's inputs are converted, gathered and reordered before its clock starts. Ours pays for its own.
    """

    name: str
    unit: str
    amount: float
    ours: Callable[[], Fixed]
    theirs: Callable[[Peer], tuple[Callable[[], Any], Callable[[Array], Array]]]
    """Returns the timed call, and what brings its values into our order."""

    def check(self, peer: Peer) -> Callable[[], Any]:
        """Return the peer's timed call, once it has given our words."""
        call, reorder = self.theirs(peer)
        if not np.array_equal(reorder(peer.values(call())), self.ours().to_float()):
            raise RuntimeError(f"{peer.name} gives other words than ofdmfx on {self.name}")
        return call


def estimator(frames: int = 256, **settings: Any) -> Work:
    """All of `model-reduction`: three products, each rounded and saturated."""
    block = ofdmfx.block("model-reduction", **({"n": 1024} | settings))
    words, tables, to = block.quantize(block.stimulus(frames).inputs), block.tables, block.formats
    config, delays = block.config, block.tables["delays"].re

    def theirs(peer: Peer) -> tuple[Callable[[], Any], Callable[[Array], Array]]:
        y = peer.load(words["y"].to_float()[:, tables["training"].re], to["y"])
        weights, fold = (peer.load(tables[name].to_float().T, to[name]) for name in ("weights", "fold"))
        turns = [np.array([1, -1j, -1, 1j])[quarter * delays % 4, None] for quarter in range(4)]
        whole = np.hstack([tables["twiddles"].to_float() * turn for turn in turns])
        twiddles = peer.load(whole, to["twiddles"])

        def call() -> Any:
            alpha = peer.store(peer.product(y, weights), to["alpha"])
            alpha = alpha.reshape((frames * config.taps, config.eigenvectors))
            folded = peer.store(peer.product(alpha, fold), to["folded"])
            folded = peer.swap(folded.reshape((frames, config.taps, config.bands)))
            folded = folded.reshape((frames * config.bands, config.taps))
            return peer.store(peer.product(folded, twiddles), to["bands"])

        return call, lambda bands: bands.reshape(frames, config.bands, -1).swapaxes(1, 2)

    name = f"`model-reduction`, N = {config.n}"
    return Work(name, "k symbols/s", frames / 1e3, lambda: block.bittrue(words).outputs["bands"], theirs)


def product(size: int = 256) -> Work:
    """A square complex matrix product of 16-bit words."""
    rng, data, coefficient = np.random.default_rng(1), Format(16, 12), Format(16, 12)
    x, table = (
        quantize(scale * rng.normal(size=(size, 2 * size)).view(complex), to)
        for scale, to in ((1, data), (0.5 / np.sqrt(size), coefficient))
    )

    def theirs(peer: Peer) -> tuple[Callable[[], Any], Callable[[Array], Array]]:
        a, b = peer.load(x.to_float(), data), peer.load(table.to_float().T, coefficient)
        return lambda: peer.store(peer.product(a, b), data), lambda values: values

    def ours() -> Fixed:
        return matvec(Datapath({"out": data}), "out", table, x)

    return Work(f"complex product, {size} x {size}", "M MAC/s", size**3 / 1e6, ours, theirs)


def transform(frames: int = 64, n: int = 1024) -> Work:
    """A radix-2 FFT with one rounding in each pass. A peer does each pass for all frames at once."""
    block = ofdmfx.block("fft", n=n)
    words, to = block.quantize(block.stimulus(frames).inputs), block.formats
    passes = halvings(n, block.config.scaling)

    def theirs(peer: Peer) -> tuple[Callable[[], Any], Callable[[Array], Array]]:
        order = [int(f"{i:0{len(passes)}b}"[::-1], 2) for i in range(n)]
        x = peer.load(words["x"].to_float().T[order], to["x"])
        # In this constant-geometry form, every pass takes even and odd rows and writes two halves.
        twiddles, rows = block.tables["twiddles"].to_float(), np.arange(n // 2)
        shifts = range(len(passes) - 1, -1, -1)
        factors = [peer.load(twiddles[rows >> s << s, None], to["twiddles"]) for s in shifts]
        buffers = [peer.load(np.zeros((n, frames)), to["y"]) for _ in range(2)]

        def call() -> Any:
            now = x
            for index, (factor, halve) in enumerate(zip(factors, passes, strict=True)):
                a, turned, out = now[0::2], now[1::2] * factor, buffers[index % 2]
                out[: n // 2] = peer.store(a + turned, to["y"], halve)
                out[n // 2 :] = peer.store(a - turned, to["y"], halve)
                now = out
            return now

        return call, np.transpose

    return Work(
        f"FFT, {n} points", "k FFTs/s", frames / 1e3, lambda: block.bittrue(words).outputs["y"], theirs
    )


def table() -> Sheet:
    """Time each piece of work in all three libraries, on one thread."""
    apytypes.reset_thread_pool(1)
    rows = []
    for work in estimator(), product(), transform():
        peers: list[Peer] = [APyTypes(), Fxpmath()]
        ours, *others = fastest(work.ours, *map(work.check, peers))
        for peer, seconds in zip(peers, others, strict=True):
            rates = figure(work.amount / ours), peer.name, figure(work.amount / seconds)
            rows.append((work.name, work.unit, *rates, figure(seconds / ours)))
    return Sheet(("work", "unit", "ofdmfx", "peer", "its rate", "times faster"), rows, (0, 1, 3))
