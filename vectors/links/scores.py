"""Quality metrics. Each is a ratio of sums, so that results from separate runs add up."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal, TypeAlias

import numpy as np

from golden.link.payload import Code, Payload
from golden.link.qam import Modulation, demodulate, soft_bits
from golden.plumbing.arrays import Array, Arrays
from golden.plumbing.jit import compiled

Kind: TypeAlias = Literal["error", "count", "gain", "gain-db", "information"]


@dataclass(frozen=True)
class Score:
    """A metric as sum(top) / sum(bottom), with one term of each for every frame.

    "error" is a power ratio and "count" an error rate: lower is better. "gain" is a power ratio,
    "gain-db" a mean of values in dB, and "information" a mean in bits: higher is better.
    """

    kind: Kind
    top: Array
    bottom: Array


def per_frame(values: Array) -> Array:
    """Sum over all axes but the first."""
    return np.asarray(values.reshape(len(values), -1).sum(axis=1), float)


def normalised_error(estimate: Array, truth: Array) -> Score:
    """Return the NMSE, sum |estimate - truth|^2 / sum |truth|^2.

    >>> score = normalised_error(np.array([[1.0, 1.0]]), np.array([[1.0, 2.0]]))
    >>> score.top / score.bottom
    array([0.2])
    """
    # A frame's axes are taken in the order in which the truth has them in memory, which saves a copy.
    axes = sorted(range(1, truth.ndim), key=lambda axis: -truth.strides[axis])
    both = (part.transpose(0, *axes) for part in (np.broadcast_to(estimate, truth.shape), truth))
    planes = (np.require(part, complex, ["C", "W"]).reshape(len(truth), -1).view(float) for part in both)
    return Score("error", *_energies(*planes))


def bit_errors(received: Array, sent: Array) -> Score:
    """Return the bit error rate."""
    return Score("count", per_frame(received != sent), np.full(len(sent), float(sent[0].size)))


def _layouts(data: Array) -> Iterator[tuple[Array | slice, Array]]:
    """Yield the frames that have the same data tones, with the mask of those tones, unless it is empty."""
    left = np.ones(len(data), bool)
    while left.any():
        tones = data[np.argmax(left)]
        alike = np.all(data == tones, axis=1)
        left &= ~alike
        if tones.any():
            yield slice(None) if alike.all() else alike, tones


def information(llr: Array, bits: Array) -> Array:
    """Return 1 - log2(1 + exp(-llr)) for each 1 that was sent, and that of -llr for each 0.

    Its mean is the mutual information if the soft bits are true likelihood ratios, and is lower if not.
    """
    return np.asarray(1 - np.logaddexp(0, np.where(bits, -1.0, 1.0) * llr) / np.log(2))


def unbiased(x: Array, gain: Array) -> tuple[Array, Array]:
    """Return MMSE estimates without their bias `gain`, and their SINR."""
    bias = np.clip(gain, 1e-6, 1 - 1e-6)
    return x / bias, bias / (1 - bias)


def data_bit_errors(
    x: Array, gain: Array | None, data: Array, sent: Array, modulation: Modulation, code: Code
) -> Score:
    """Return the BER of `x` (F, N) on the tones that `data` marks in each frame. `gain` is its bias, if any."""
    sums = np.zeros((2, len(x)))
    for frames, tones in _layouts(data):
        payload, symbols = Payload(int(tones.sum()), modulation, code), x[frames][:, tones]
        if gain is None:
            received = payload.receive(symbols, 1.0)
        else:
            received = payload.receive(*unbiased(symbols, gain[frames][:, tones]))
        part = bit_errors(received, sent[frames, : received.shape[1]])
        sums[:, frames] = part.top, part.bottom
    return Score("count", *sums)


def _data_information(x: Array, gain: Array, truth: Arrays, modulation: Modulation) -> Score:
    sums = np.zeros((2, len(x)))
    for frames, tones in _layouts(truth["data"]):
        payload = Payload(int(tones.sum()), modulation, "soft")
        symbols, sinr = unbiased(x[frames][:, tones], gain[frames][:, tones])
        coded = payload.encode(truth["bits"][frames, : payload.length])
        each = information(soft_bits(symbols, modulation, sinr), coded)
        sums[0, frames], sums[1, frames] = per_frame(each), each.shape[1]
    return Score("information", *sums)


def symbol_scores(
    x: Array, gain: Array, truth: Arrays, modulation: Modulation, code: Code
) -> dict[str, Score]:
    """Score MMSE estimates `x` (F, N), whose bias is `gain`, on the data tones: "mse", "ber" and "evm".

    A code adds "bler", and a soft one "mutual_information".
    `truth` holds the `symbols` sent, the mask `data` of the tones that carry data, and their `bits`.
    If it has `counted` (F,), only the frames marked there are scored.
    """
    data, sums = truth["data"], np.zeros((2, len(x)))
    for frames, tones in _layouts(data):
        part = normalised_error(x[frames][:, tones], truth["symbols"][frames][:, tones])
        sums[:, frames] = part.top, part.bottom
    mse, ber = Score("error", *sums), data_bit_errors(x, gain, data, truth["bits"], modulation, code)
    scores, counted = {"mse": mse, "ber": ber, "evm": mse}, truth.get("counted", 1)
    if code != "none":
        scores["bler"] = Score("count", np.minimum(ber.top, 1), np.minimum(ber.bottom, 1))
    if code == "soft":
        scores["mutual_information"] = _data_information(x, gain, truth, modulation)
    return {n: Score(s.kind, s.top * counted, s.bottom * counted) for n, s in scores.items()}


def soft_bit_scores(llr: Array, truth: Arrays, modulation: Modulation, code: Code) -> dict[str, Score]:
    """Score soft bits (F, ..., N, b) against the `symbols` sent: "ber" and "mutual_information". A code adds "bler".

    Each row of N tones is one payload. `data` and `counted` are as for `symbol_scores`, if the truth has them.
    """
    frames, (n, width) = len(llr), llr.shape[-2:]
    llr = llr.reshape(-1, n, width)
    sent = demodulate(truth["symbols"].reshape(-1, n), modulation).reshape(llr.shape)
    data = np.repeat(truth.get("data", np.ones((frames, n), bool)), len(llr) // frames, axis=0)
    errors, lengths, known, bits = np.zeros((4, len(llr)))
    for rows, tones in _layouts(data):
        soft, coded = (values[rows][:, tones].reshape(-1, tones.sum() * width) for values in (llr, sent))
        known[rows], bits[rows] = per_frame(information(soft, coded)), soft.shape[1]
        decode = Payload(int(tones.sum()), modulation, code).decode
        wrong = (soft > 0) != coded if code == "none" else decode(soft) != decode(2.0 * coded - 1)
        errors[rows], lengths[rows] = per_frame(wrong), wrong.shape[1]

    def score(kind: Kind, *sums: Array) -> Score:
        return Score(kind, *(per_frame(part.reshape(frames, -1)) * truth.get("counted", 1) for part in sums))

    scores = {"ber": score("count", errors, lengths), "mutual_information": score("information", known, bits)}
    if code != "none":
        scores["bler"] = score("count", np.minimum(errors, 1), np.minimum(lengths, 1))
    return scores


@compiled
def _energies(estimate: Array, truth: Array) -> Array:
    """Sum each row's squared errors and squares, in 64 running sums that the host can vectorise."""
    totals, errors, squares = np.empty((2, len(truth))), np.empty(64), np.empty(64)
    for f in range(len(truth)):
        errors[:], squares[:] = 0, 0
        for start in range(0, truth.shape[1], 64):
            got, want = estimate[f, start : start + 64], truth[f, start:]
            for i in range(len(got)):
                errors[i] += (got[i] - want[i]) * (got[i] - want[i])
                squares[i] += want[i] * want[i]
        totals[0, f], totals[1, f] = errors.sum(), squares.sum()
    return totals
