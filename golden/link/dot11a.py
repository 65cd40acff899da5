"""The OFDM frames of IEEE Std 802.11a-1999: tones, rates, bit processing, and a transmitter for tests."""

import zlib
from dataclasses import dataclass
from functools import cache

import numpy as np

from golden.link import coding, qam
from golden.link.qam import Modulation
from golden.plumbing.arrays import Array

N, PREFIX, SYMBOL = 64, 16, 80
SAMPLE_RATE_MHZ = 20
CHANNELS_MHZ = 20, 10, 5
"""802.11p and 802.11j send the same samples at a half or a quarter of the clock."""
USED = np.array([k for k in range(-26, 27) if k])
PILOTS, PILOT_SIGNS = np.array([-21, -7, 7, 21]), np.array([1, 1, 1, -1])
DATA = np.setdiff1d(USED, PILOTS)
LONG = np.zeros(N)
LONG[USED] = [
    1 if sign == "+" else -1 for sign in "++--++-+-++++++--++-+-++++" + "+--++-+-+-----++--+-+-++++"
]
SHORT = np.zeros(N, complex)
SHORT[USED[USED % 4 == 0]] = [
    (1 if sign == "+" else -1) * (1 + 1j) * (13 / 6) ** 0.5 for sign in "+-+--+--++++"
]
_SERVICE_BITS = 16


@dataclass(frozen=True)
class Rate:
    """A data rate. `sent` marks the coded bits of one period that puncturing keeps."""

    mbps: int
    code: str
    modulation: Modulation
    sent: str

    def symbols(self, length: int) -> int:
        """Return the data symbols of a packet of `length` bytes."""
        return -(-(_SERVICE_BITS + 8 * length + coding.TAIL) // (4 * self.mbps))

    def mask(self, bits: int) -> Array:
        """Mark which of the coded bits of `bits` data bits are sent."""
        return np.resize([flag == "1" for flag in self.sent], 2 * bits)


RATES = {
    rate.mbps: rate
    for rate in (
        Rate(6, "1101", "bpsk", "11"),
        Rate(9, "1111", "bpsk", "111001"),
        Rate(12, "0101", "qpsk", "11"),
        Rate(18, "0111", "qpsk", "111001"),
        Rate(24, "1001", "16qam", "11"),
        Rate(36, "1011", "16qam", "111001"),
        Rate(48, "0001", "64qam", "1110"),
        Rate(54, "0011", "64qam", "111001"),
    )
}


def scrambler(first: Array, count: int) -> Array:
    """Continue the sequence s[n] = s[n - 7] xor s[n - 4] from its first seven bits."""
    bits = [int(bit) for bit in first]
    while len(bits) < 127:
        bits.append(bits[-7] ^ bits[-4])
    return np.resize(np.array(bits, np.uint8), count)


def pilot_values(symbols: int) -> Array:
    """Return the pilots (symbols, 4), from the SIGNAL symbol on."""
    polarity = 1.0 - 2 * scrambler(np.array([0, 0, 0, 0, 1, 1, 1]), symbols)
    return np.asarray(polarity[:, None] * PILOT_SIGNS)


@cache
def interleaver(modulation: Modulation) -> Array:
    """Return the place in its symbol at which each coded bit is sent."""
    count, step = len(DATA) * qam.BITS[modulation], max(qam.BITS[modulation] // 2, 1)
    k = np.arange(count)
    i = count // 16 * (k % 16) + k // 16
    return np.asarray(step * (i // step) + (i + count - 16 * i // count) % step)


def _mapped(bits: Array, rate: Rate) -> Array:
    coded = coding.encode(bits)[rate.mask(len(bits))].reshape(-1, len(interleaver(rate.modulation)))
    return qam.modulate(coded[:, np.argsort(interleaver(rate.modulation))], rate.modulation)


def _decoded(points: Array, weights: Array, rate: Rate, count: int) -> Array:
    soft = qam.soft_bits(points, rate.modulation, weights)[:, interleaver(rate.modulation)]
    sent = rate.mask(len(points) * 4 * rate.mbps)
    ratios = np.zeros(len(sent))
    ratios[sent] = soft.ravel()
    return coding.decode(ratios[: 2 * count])


def read_signal(points: Array, weights: Array) -> tuple[Rate, int] | None:
    """Return the rate and the bytes from the SIGNAL symbol (1, 48), or None if it is not a valid one."""
    bits = _decoded(points, weights, RATES[6], 24)
    rate = next((rate for rate in RATES.values() if rate.code == "".join(map(str, bits[:4]))), None)
    length = int(bits[5:17] @ (1 << np.arange(12)))
    return None if rate is None or bits[4] or bits[:18].sum() % 2 or not length else (rate, length)


def later_format(points: Array, weights: Array) -> str | None:
    """Name the amendment whose packet starts with these symbols (S, 48), SIGNAL first, if it is not 802.11a.

    Later packets open with an 802.11a header for 6 Mb/s. Then 802.11n turns the next two symbols by 90 degrees,
    802.11ac turns the second alone, and 802.11ax repeats the header. A greenfield packet is turned from the start.
    """
    real, imaginary = (np.sum(weights * part**2, axis=1) for part in (points.real, points.imag))
    turned = (imaginary > 1.5 * real).tolist()
    if turned[:2] == [True, True]:
        return "802.11n"
    header = read_signal(points[:1], weights[:1])
    if header is None or header[0].mbps != 6 or len(points) < 3:
        return None
    if turned[1]:
        return "802.11n"
    if read_signal(points[1:2], weights[1:2]) == header:
        return "802.11ax"
    return "802.11ac" if turned[2] else None


def read_payload(points: Array, weights: Array, rate: Rate, length: int) -> bytes:
    """Return a packet's bytes, CRC included, from its data symbols (S, 48) and their SINRs."""
    bits = _decoded(points, weights, rate, _SERVICE_BITS + 8 * length + coding.TAIL)
    plain = bits ^ scrambler(bits[:7], len(bits))
    return np.packbits(plain[_SERVICE_BITS : -coding.TAIL], bitorder="little").tobytes()


def with_crc(body: bytes) -> bytes:
    """Append the frame check sequence."""
    return body + zlib.crc32(body).to_bytes(4, "little")


def transmit(payload: bytes, mbps: int, scrambler_start: int = 0b1011101) -> Array:
    """Return the samples of one packet, with unit power on each used tone."""
    rate, length = RATES[mbps], len(payload)
    header = np.array(
        [*map(int, rate.code), 0, *(length >> bit & 1 for bit in range(12)), *[0] * 7], np.uint8
    )
    header[17] = header.sum() % 2
    bits = np.zeros(rate.symbols(length) * 4 * mbps, np.uint8)
    end = _SERVICE_BITS + 8 * length
    bits[_SERVICE_BITS:end] = np.unpackbits(np.frombuffer(payload, np.uint8), bitorder="little")
    bits ^= scrambler(scrambler_start >> np.arange(7) & 1, len(bits))
    bits[end : end + coding.TAIL] = 0
    tones = np.zeros((1 + rate.symbols(length), N), complex)
    tones[:, DATA] = np.vstack([_mapped(header, RATES[6]), _mapped(bits, rate)])
    tones[:, PILOTS] = pilot_values(len(tones))
    short, long, body = (np.fft.ifft(values, norm="ortho") for values in (SHORT, LONG, tones))
    return np.concatenate(
        [np.resize(short, 160), long[32:], long, long, np.hstack([body[:, -PREFIX:], body]).ravel()]
    )
