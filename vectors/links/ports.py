"""The signals that pass between the blocks of a receiver on a link. One name has one shape and one format."""

from golden.link.grid import ResourceGrid
from vectors.signals import Role, Signal


def received_ports(role: Role, grid: ResourceGrid, receivers: int, bands: int) -> dict[str, Signal]:
    """Declare what comes before the equaliser."""
    tones, samples = len(grid.tones), grid.n + int(grid.prefixes.max())
    return {
        "samples": Signal(
            role,
            (receivers, samples),
            12,
            "the prefix and the symbol; zeros stand ahead of a shorter prefix",
            scales=True,
            axes="receiver, sample",
        ),
        "y": Signal(role, (receivers, tones), 12, "received tones", scales=True, axes="receiver, tone"),
        "pilots": Signal(role, (tones,), 12, "the pilots as sent, and zero elsewhere", axes="tone"),
        "noise": Signal(role, (1,), 24, "variance of the noise on a tone", 32, complex=False, scales=2),
        "bands": Signal(
            role,
            (receivers, tones, bands),
            12,
            "G[k + d - M//2, k]",
            scales=True,
            axes="receiver, tone, diagonal",
        ),
    }


def equalised_ports(role: Role, shape: tuple[int, ...], bits: int, *names: str) -> dict[str, Signal]:
    """Declare those of `x`, `gain`, `sinr` and `llr` that are named."""
    axes = "stream, tone"
    signals = {
        "x": Signal(role, shape, 12, "equalised tones; the data has unit power", axes=axes),
        "gain": Signal(role, shape, 14, "bias of x; the SINR is gain / (1 - gain)", complex=False, axes=axes),
        "sinr": Signal(role, shape, 14, "the SINR of an x that has no bias", 32, complex=False, axes=axes),
        "llr": Signal(
            role, (*shape, bits), 8, "soft bits, ln P(1) / P(0)", complex=False, axes=f"{axes}, bit"
        ),
    }
    return {name: signals[name] for name in names}
