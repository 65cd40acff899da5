"""The resource grids of LTE, NR, DVB-T and IEEE 802.11a. docs/standard-links.md says what each leaves out."""

import numpy as np

from golden.link import dot11a
from golden.link.grid import ResourceGrid
from golden.plumbing.arrays import Array

_NR_ADDITIONAL_SYMBOLS = (), (11,), (7, 11), (5, 8, 11)
_DVB_T_CONTINUAL = (
    "0 48 54 87 141 156 192 201 255 279 282 333 432 450 483 525 531 618 636 714 759 765 780 804 873 888 918 939 "
    "942 969 984 1050 1101 1107 1110 1137 1140 1146 1206 1269 1323 1377 1491 1683"
)
_DVB_T_TPS = "34 50 209 346 413 569 595 688 790 901 1073 1219 1262 1286 1469 1594 1687"
_DVB_T_REPEAT = 1704
"""Both lists of carriers repeat after this many."""


def shift_register(first: Array, taps: tuple[int, ...], length: int) -> Array:
    """Continue the bits `first` (..., R) by x[n + R] = the sum of x[n + tap], modulo 2."""
    size = first.shape[-1]
    bits, step = np.zeros((*first.shape[:-1], length + size), np.uint8), size - max(taps)
    bits[..., :size] = first
    for start in range(0, length - size, step):
        for tap in taps:
            bits[..., start + size : start + size + step] ^= bits[..., start + tap : start + tap + step]
    return bits[..., :length]


def gold_qpsk(seeds: Array, count: int) -> Array:
    """Return `count` QPSK symbols for each c_init in `seeds`, from the Gold sequence of TS 36.211, 7.2."""
    length = 1600 + 2 * count
    first = shift_register(np.arange(31) == 0, (0, 3), length)
    second = shift_register(seeds[..., None] >> np.arange(31) & 1, (0, 1, 2, 3), length)
    signs = 1.0 - 2 * (first ^ second)[..., 1600:]
    return np.asarray((signs[..., ::2] + 1j * signs[..., 1::2]) / np.sqrt(2))


def lte(n: int, prb: int, cell_id: int, ports: int, extended_prefix: bool) -> ResourceGrid:
    """Return a downlink radio frame with the cell-specific reference signals of TS 36.211, 6.10.1."""
    prefixes = np.array([512] * 6 if extended_prefix else [160] + [144] * 6) * n // 2048
    per_slot, slots = len(prefixes), np.arange(20)
    pilots = np.zeros((ports, 20, per_slot, 12 * prb), complex)
    for which, symbol in enumerate((0, per_slot - 3, 1)):
        seeds = 1024 * (7 * (slots + 1) + symbol + 1) * (2 * cell_id + 1) + 2 * cell_id + 1 - extended_prefix
        values = gold_qpsk(seeds, 110 + prb)[:, 110 - prb :]
        for port in range(2, ports) if symbol == 1 else range(min(ports, 2)):
            for slot in slots:
                turn = slot if symbol == 1 else which
                pilots[port, slot, symbol, (3 * (port + turn) + cell_id) % 6 :: 6] = values[slot]
    frame = pilots.reshape(ports, -1, 12 * prb)
    tones = np.r_[-6 * prb : 0, 1 : 6 * prb + 1]
    return ResourceGrid(n, tones, np.tile(prefixes, 20), frame, np.count_nonzero(frame, axis=0) == 0)


def nr(
    n: int, prb: int, cell_id: int, spacing_khz: int, first: int, additional: int, groups: int, precoded: bool
) -> ResourceGrid:
    """Return a radio frame of full PDSCH slots, with the DM-RS of type 1 on port 1000: TS 38.211, 7.4.1.1.

    The DM-RS are in symbol `first` and in `additional` more. With two CDM `groups` the tones between them are
    empty, and they have twice the power.
    """
    scale = spacing_khz // 15
    numbers = np.arange(140 * scale)
    prefixes = (144 + 16 * scale * (numbers % (7 * scale) == 0)) * n // 2048
    rows = numbers[np.isin(numbers % 14, (first, *_NR_ADDITIONAL_SYMBOLS[additional]))]
    seeds = ((rows + 1) * (2 * cell_id + 1) * 2**17 + 2 * cell_id) % 2**31
    pilots = np.zeros((len(numbers), 12 * prb), complex)
    pilots[rows, ::2] = np.sqrt(groups) * gold_qpsk(seeds, 6 * prb)
    data = pilots == 0
    data[rows] &= groups == 1
    tones = np.arange(-6 * prb, 6 * prb)
    return ResourceGrid(n, tones, prefixes, pilots[None], data, slot=14 if precoded else 0, precoded=precoded)


def dvb_t(n: int, prefix: int) -> ResourceGrid:
    """Return the four symbols after which the scattered pilots of EN 300 744, 4.5, repeat."""
    carriers = np.arange(_DVB_T_REPEAT * n // 2048 + 1)
    continual, tps = (
        np.isin(carriers % _DVB_T_REPEAT, np.array(places.split(), int))
        for places in (_DVB_T_CONTINUAL, _DVB_T_TPS)
    )
    known = (carriers % 12 == 3 * np.arange(4)[:, None]) | continual
    values = 4 / 3 * (1.0 - 2 * shift_register(np.ones(11, np.uint8), (0, 2), len(carriers)))
    pilots = np.where(known, values, 0j)[None]
    tones = carriers - len(carriers) // 2
    return ResourceGrid(n, tones, np.full(4, prefix), pilots, ~known & ~tps, np.tile(tps, (4, 1)))


def dot11(data_symbols: int, short_training: bool) -> ResourceGrid:
    """Return a packet: the short training as two symbols, the two long ones, SIGNAL, and the data."""
    training = [dot11a.SHORT, dot11a.SHORT] if short_training else []
    prefixes = [dot11a.PREFIX] * len(training) + [2 * dot11a.PREFIX, 0] + [dot11a.PREFIX] * (1 + data_symbols)
    training += [dot11a.LONG, dot11a.LONG]
    body = np.zeros((1 + data_symbols, dot11a.N), complex)
    body[:, dot11a.PILOTS] = dot11a.pilot_values(len(body))
    pilots = np.vstack([*training, body])[:, dot11a.USED]
    rows, free = np.arange(len(pilots))[:, None], np.isin(dot11a.USED, dot11a.DATA)
    data, signal = free & (rows > len(training)), free & (rows == len(training))
    return ResourceGrid(
        dot11a.N, dot11a.USED, np.array(prefixes), pilots[None], data, signal, slot=len(pilots), packets=True
    )
