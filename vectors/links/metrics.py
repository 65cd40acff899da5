"""Scores whatever a design gives on a resource grid against the truth, whatever its algorithm."""

from collections.abc import Collection
from functools import cached_property

import numpy as np

from golden.link import qam
from golden.link.payload import Code, Payload
from golden.plumbing.arrays import Array, Arrays
from golden.plumbing.errors import InputError, unknown
from vectors.links.scores import Score, information, normalised_error, per_frame, unbiased

NEEDS = {
    "nmse": ("h", "bands"),
    "evm": ("x", "h", "bands"),
    "ber": ("bits", "llr", "x", "h", "bands"),
    "bler": ("llr", "x", "bits", "h", "bands"),
    "mutual_information": ("llr", "x", "h", "bands"),
}
"""The outputs from which each metric can be had. It uses the first that a design gives."""


def measured(
    truth: Arrays,
    outputs: Arrays,
    modulation: qam.Modulation,
    code: Code,
    metrics: Collection[str] | None = None,
) -> dict[str, Score]:
    """Return these metrics, or all that the outputs allow, with one term of each sum for every frame.

    `h` (F, RX, K) or `bands` (F, RX, K, M) is an estimate. `x` (F, K) holds the equalised tones, and `gain` their
    bias if they have one, or else `sinr` their SINR.
    `llr` (F, K, b) is positive for a 1, and `bits` (F, K, b) are decisions on the coded bits.
    An axis of length 1 may be left out, and only data tones count for all but `nmse`.
    """
    design = _Design(truth, outputs, modulation, code)
    possible = [name for name, needs in NEEDS.items() if outputs.keys() & set(needs)]
    for name in metrics or ():
        if name not in NEEDS:
            raise unknown("metric", name, NEEDS)
        if name not in possible:
            raise InputError(f"{name} needs one of the outputs {', '.join(NEEDS[name])}")
    return {name: getattr(design, name)() for name in (possible if metrics is None else metrics)}


class _Design:
    """A design's outputs, and what a plain float receiver makes of them where the design stops early."""

    def __init__(self, truth: Arrays, outputs: Arrays, modulation: qam.Modulation, code: Code) -> None:
        self._truth, self._modulation, self._code, self._data = truth, modulation, code, truth["data"]
        like = {"h": "h", "bands": "bands", "llr": "bits", "bits": "bits"}
        like |= dict.fromkeys(("x", "gain", "sinr"), "data")
        if not outputs.keys() & set(NEEDS["ber"]):
            raise InputError(f"there is no output to score (give one of {', '.join(NEEDS['ber'])})")
        if "bands" in outputs and "bands" not in truth:
            raise InputError("this case has no true bands (ask for it with bands=M)")
        self._given = {n: _shaped(n, outputs[n], truth[like[n]].shape) for n in like if n in outputs}
        if "bits" in self._given and not np.isin(self._given["bits"][self._data], (0, 1)).all():
            raise InputError("the output bits must be 0 or 1 (give soft bits as llr)")
        if "bands" in self._given:
            self._given.setdefault("h", self._given["bands"][..., truth["bands"].shape[-1] // 2])

    def nmse(self) -> Score:
        name = "bands" if "bands" in self._given else "h"
        return normalised_error(self._given[name], self._truth[name])

    def evm(self) -> Score:
        return normalised_error(self._equalised[0] * self._data, self._truth["symbols"] * self._data)

    def ber(self) -> Score:
        if self._code != "none":
            return Score("count", *self._decoded)
        decided = self._given["bits"] > 0 if "bits" in self._given else self._llr > 0
        wrong = (decided != self._truth["bits"]) & self._data[..., None]
        return Score("count", per_frame(wrong), per_frame(self._data) * wrong.shape[-1])

    def bler(self) -> Score:
        errors, lengths = self._decoded
        return Score("count", np.minimum(errors, 1), np.minimum(lengths, 1))

    def mutual_information(self) -> Score:
        bits = self._truth["bits"]
        each = information(self._llr, bits) * self._data[..., None]
        return Score("information", per_frame(each), per_frame(self._data) * bits.shape[-1])

    @cached_property
    def _equalised(self) -> tuple[Array, Array, Array]:
        """x, its unbiased form, and that one's SINR: by `gain` or `sinr`, or else by the design's h or the true one."""
        given, noise = self._given, self._truth["noise"]
        h = given.get("h", self._truth["h"])
        power = np.sum(h.real**2 + h.imag**2, axis=1)
        if "x" not in given:
            matched = np.sum(h.conj() * self._truth["y"], axis=1)
            return matched / (power + noise), matched / np.maximum(power, 1e-12 * noise), power / noise
        if "gain" in given:
            return given["x"], *unbiased(given["x"], given["gain"])
        return given["x"], given["x"], given.get("sinr", power / noise)

    @cached_property
    def _llr(self) -> Array:
        given = self._given
        if "llr" in given:
            return given["llr"]
        if "bits" in given and "x" not in given:
            return np.asarray(2.0 * given["bits"] - 1)
        _, symbols, sinr = self._equalised
        return qam.soft_bits(symbols, self._modulation, sinr).reshape(self._truth["bits"].shape)

    @cached_property
    def _decoded(self) -> Array:
        """The wrong bits of each symbol's message, and its length."""
        sizes, sums = self._data.sum(axis=1), np.zeros((2, len(self._data)))
        for size in np.unique(sizes[sizes > 0]):
            payload = Payload(int(size), self._modulation, "hard" if self._code == "hard" else "soft")
            chosen = sizes == size
            message = payload.decode(self._llr[self._data & chosen[:, None]].reshape(chosen.sum(), -1))
            sums[0, chosen] = per_frame(message != self._truth["message"][chosen, : payload.length])
            sums[1, chosen] = payload.length
        return sums


def _shaped(name: str, values: Array, shape: tuple[int, ...]) -> Array:
    values = np.asarray(values)
    if [size for size in values.shape if size != 1] != [size for size in shape if size != 1]:
        raise InputError(f"the output {name} must have the shape {shape}, got {values.shape}")
    if not np.isfinite(values).all():
        raise InputError(f"the output {name} holds NaN or infinity")
    return values.reshape(shape)
