"""A float front end for LTE's downlink: it finds a cell, and corrects the carrier, the timing and the clock."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np
import scipy.fft
import scipy.ndimage
import scipy.signal

from golden.link import lte, standards
from golden.link.grid import ResourceGrid
from golden.plumbing.arrays import Array

FRAME_S, SEARCH_S = 0.01, 0.04
MAX_OFFSET_HZ = 150_000
_N, _PRB = 128, 6
_NARROW_HZ = _N * lte.SPACING_HZ
_HALF_FRAME = 9600
_CANDIDATES = 12
_LEAST_COHERENCE = 14.0
"""Pilots that are not there reach this once in a million tries."""
_MARGIN, _CHUNK = 32, 128


@dataclass(frozen=True)
class Stream:
    """Samples and their rate."""

    samples: Array
    rate_hz: float

    @property
    def seconds(self) -> float:
        """The length of the recording."""
        return len(self.samples) / self.rate_hz

    def at(self, rate_hz: float) -> "Stream":
        """Return it at this rate, or at one within a few parts in a million of it."""
        ratio = Fraction(rate_hz / self.rate_hz).limit_denominator(4000)
        if ratio == 1:
            return self
        up, down = ratio.as_integer_ratio()
        taps: Any = scipy.signal.firwin(64 * max(up, down) + 1, 1 / max(up, down), window=("kaiser", 6.0))
        samples = scipy.signal.resample_poly(self.samples, up, down, window=taps.astype(np.float32))
        return Stream(samples, self.rate_hz * up / down)

    def cut(self, firsts: Array, length: int, offset_hz: float) -> Array:
        """Return (F, length) from each of these samples on, less a carrier offset. Outside it, it is zero."""
        places = firsts[:, None] + np.arange(length)
        turn = -2j * np.pi * offset_hz / self.rate_hz
        taken = self.samples.take(places, mode="clip") * ((places >= 0) & (places < len(self.samples)))
        return np.asarray(taken * np.exp(turn * firsts)[:, None] * np.exp(turn * np.arange(length)))


@dataclass(frozen=True)
class Cell:
    """A cell in a recording. Its symbol 0 starts a radio frame, whose first sample arrives at `start_s`.

    `clock` is the error of the recorder's clock: a frame lasts 10 ms times (1 + clock) by it.
    """

    cell_id: int
    extended_prefix: bool
    tdd: bool
    start_s: float
    offset_hz: float
    clock: float = 0.0

    @property
    def per_slot(self) -> int:
        """The symbols in a slot."""
        return 6 if self.extended_prefix else 7

    def grid(self, n: int = _N, prb: int = _PRB, ports: int = 1) -> ResourceGrid:
        """Return a radio frame of its central `prb` resource blocks."""
        return standards.lte(n, prb, self.cell_id, ports, self.extended_prefix)

    @cached_property
    def _narrow(self) -> ResourceGrid:
        return self.grid()

    def times(self, symbols: Array) -> Array:
        """Return when each of these symbols' prefixes ends."""
        return np.asarray(self.start_s + self._narrow.starts(symbols) / _NARROW_HZ * (1 + self.clock))

    def within(self, first_s: float, last_s: float) -> Array:
        """Return the numbers of the symbols that lie between two times, but for a part of their prefixes."""
        period = self._narrow.period
        symbols = np.arange(
            *((np.array([first_s, last_s]) - self.start_s) // FRAME_S + [-1, 2]).astype(int) * period
        )
        times = self.times(symbols)
        return np.asarray(symbols[(times >= first_s) & (times + 0.98 / lte.SPACING_HZ <= last_s)])

    def downlink(self, symbols: Array) -> Array:
        """Mark the symbols that the cell is sure to send. With TDD, those of subframes 0 and 5."""
        return np.asarray((symbols // (2 * self.per_slot) % 5 == 0) | (not self.tdd))

    def windows(self, stream: Stream, n: int, symbols: Array) -> Array:
        """Return the N samples (F, N) of each symbol, at its exact time and free of the carrier offset.

        They are taken a quarter of a normal prefix early and rotated back, so that an earlier path does no harm.
        """
        early = 9 * n // 512
        whole, fraction = np.divmod(self.times(symbols) * stream.rate_hz - early, 1)
        length = scipy.fft.next_fast_len(n + 2 * _MARGIN)
        spectra = scipy.fft.fft(stream.cut(whole.astype(int) - _MARGIN, length, self.offset_hz))
        moved = scipy.fft.ifft(spectra * np.exp(2j * np.pi * fraction[:, None] * scipy.fft.fftfreq(length)))
        return np.roll(moved[:, _MARGIN : _MARGIN + n], -early, axis=1)

    def at_pilots(self, stream: Stream, grid: ResourceGrid, symbols: Array) -> tuple[Array, Array]:
        """Return y / pilot (F, 2 PRB) of port 0, and its tones, for symbols that have pilots."""
        ls, tones = [], []
        for some in np.split(symbols, range(_CHUNK, len(symbols), _CHUNK)):
            pilots = grid.pilots[some % grid.period]
            rows, places = np.nonzero(pilots)
            y = scipy.fft.fft(self.windows(stream, grid.n, some), norm="ortho")
            ls.append(y[rows, grid.bins[places]] / pilots[rows, places])
            tones.append(grid.tones[places])
        return np.concatenate(ls).reshape(len(symbols), -1), np.concatenate(tones).reshape(len(symbols), -1)

    def pilot_symbols(self, first_s: float, last_s: float) -> Array:
        """Return the symbols between two times in which port 0 is sure to send pilots."""
        symbols = self.within(first_s, last_s)
        return np.asarray(
            symbols[np.isin(symbols % self.per_slot, (0, self.per_slot - 3)) & self.downlink(symbols)]
        )


def loudest(stream: Stream) -> float:
    """Return when the piece starts in which to search: the first that has half the power of the loudest."""
    size = int(SEARCH_S * stream.rate_hz)
    starts = range(0, max(len(stream.samples) - size, 0) + 1, size // 4)
    powers = np.array([np.var(stream.samples[start : start + size : 7]) for start in starts])
    return float(starts[int(np.argmax(powers >= powers.max() / 2))] / stream.rate_hz)


def find_cell(stream: Stream, cell_id: int | None = None) -> Cell | None:
    """Return the clearest cell, or the one of this identity, if its pilots show in the loudest 40 ms."""
    first = round(loudest(stream) * stream.rate_hz)
    piece = replace(stream, samples=stream.samples[first : first + int(SEARCH_S * stream.rate_hz)]).at(
        _NARROW_HZ
    )
    if len(piece.samples) < 10 * _N or not piece.samples.any():
        return None
    guesses = [
        guess for peak in _primary_peaks(piece, cell_id) for guess in _identities(piece, *peak, cell_id)
    ]
    for _, guess in sorted(guesses, key=lambda guess: -guess[0])[:4]:
        cell = _with_fine_offset(piece, guess)
        if _coherence(piece, cell) > _LEAST_COHERENCE:
            return replace(cell, start_s=cell.start_s + first / stream.rate_hz)
    return None


def _primary_peaks(piece: Stream, cell_id: int | None) -> list[tuple[int, float, int]]:
    """Return the likeliest sectors, carrier offsets and samples of the primary signal, summed over the half frames."""
    samples, size = piece.samples.astype(np.complex64), scipy.fft.next_fast_len(len(piece.samples) + _N)
    energy = scipy.ndimage.uniform_filter1d(np.abs(piece.samples).astype(float) ** 2, _N, origin=-_N // 2)
    weights, spectrum = 1 / (energy + energy.mean() / 4), scipy.fft.fft(samples, size)
    peaks = []
    for sector in range(3) if cell_id is None else [cell_id % 3]:
        tones = np.zeros(_N, np.complex64)
        tones[lte.SYNC_TONES] = lte.primary(sector)
        matched = scipy.fft.fft(scipy.fft.ifft(tones), size).conj()
        for offset in range(-MAX_OFFSET_HZ, MAX_OFFSET_HZ + 1, lte.SPACING_HZ // 2):
            found = scipy.fft.ifft(spectrum * np.roll(matched, round(offset / piece.rate_hz * size)))
            power = np.abs(found[: len(samples)]) ** 2 * weights
            folded = np.pad(power, (0, -len(power) % _HALF_FRAME)).reshape(-1, _HALF_FRAME).sum(axis=0)
            peaks.append((float(folded.max()), sector, float(offset), int(folded.argmax())))
    return [peak[1:] for peak in sorted(peaks, reverse=True)[:_CANDIDATES]]


def _identities(
    piece: Stream, sector: int, offset_hz: float, sample: int, cell_id: int | None
) -> Iterator[tuple[float, Cell]]:
    """Yield, for each prefix and each duplex mode, the cell whose secondary signal fits best, and how well."""
    groups = np.arange(168) if cell_id is None else np.array([cell_id // 3])
    for extended, tdd in (False, False), (True, False), (False, True), (True, True):
        cell = Cell(sector, extended, tdd, 0.0, offset_hz)
        own = np.array(lte.sync_symbols(cell.per_slot, tdd))
        cell = replace(cell, start_s=sample / piece.rate_hz - float(cell.times(own)[0]))
        halves = np.arange(len(piece.samples) // _HALF_FRAME + 1)
        windows = cell.windows(piece, _N, (own[:, None] + 10 * cell.per_slot * halves).ravel())
        first, second = scipy.fft.fft(windows)[:, lte.SYNC_TONES].reshape(2, len(halves), -1)
        channel = scipy.ndimage.uniform_filter1d(first * lte.primary(sector).conj(), 5)
        terms = second * channel.conj()
        by_half = np.stack([terms[half::2].sum(axis=0) for half in (0, 1)])
        fits = np.abs(np.einsum("ghk,shk->gs", lte.secondary(sector)[groups], [by_half, by_half[::-1]])) ** 2
        group, late = np.unravel_index(fits.argmax(), fits.shape)
        found = replace(
            cell, cell_id=int(3 * groups[group] + sector), start_s=cell.start_s + int(late) * FRAME_S / 2
        )
        yield float(fits.max() / (np.sum(np.abs(terms) ** 2) or 1)), found


def _with_fine_offset(piece: Stream, cell: Cell) -> Cell:
    """Correct the offset by the turn from each prefix to the end of its symbol, less that of any steady tone."""
    ends = np.round(cell.times(cell.within(0, piece.seconds)) * piece.rate_hz).astype(int)
    prefixes, tails = (piece.cut(ends - 8 + lag, 8, cell.offset_hz) for lag in (0, _N))
    steady = np.mean(piece.samples[_N:] * piece.samples[:-_N].conj())
    steady *= np.exp(-2j * np.pi * cell.offset_hz * _N / piece.rate_hz)
    turn = np.angle(np.mean(tails * prefixes.conj()) - steady)
    return replace(cell, offset_hz=cell.offset_hz + float(turn) / (2 * np.pi) * lte.SPACING_HZ)


def _coherence(piece: Stream, cell: Cell) -> float:
    """Return how far neighbouring pilots agree, as a multiple of chance. A wrong sequence repeats in each frame."""
    symbols, grid = cell.pilot_symbols(0, piece.seconds), cell.grid()
    if not len(symbols):
        return 0.0
    ls, _ = cell.at_pilots(piece, grid, symbols)
    pairs = np.zeros((grid.period, ls.shape[1] - 1), complex)
    np.add.at(pairs, symbols % grid.period, ls[:, 1:] * ls[:, :-1].conj())
    return float(abs(pairs.sum()) ** 2 / (np.sum(np.abs(pairs) ** 2) or 1))


def locked(stream: Stream, cell: Cell) -> Cell:
    """Refine the offset, the clock and the timing by the pilots, over ever more of the recording.

    Symbol 0 then starts the first frame of which the recording has a subframe or more.
    """
    narrow, middle, span = stream.at(_NARROW_HZ), loudest(stream) + SEARCH_S / 2, SEARCH_S / 4
    middle = min(middle, stream.seconds / 2) if stream.seconds < SEARCH_S else middle
    while span < 4 * stream.seconds:
        span *= 2
        symbols = cell.pilot_symbols(max(middle - span, 0), min(middle + span, stream.seconds))
        for slots in 1, 20:
            cell = refined(narrow, cell, cell.grid(), symbols, slots)
    frame = FRAME_S * (1 + cell.clock)
    return replace(cell, start_s=(cell.start_s + 0.9 * frame) % frame - 0.9 * frame)


def refined(stream: Stream, cell: Cell, grid: ResourceGrid, symbols: Array, slots: int) -> Cell:
    """Take out the turn of each pilot over this many slots, and move the channel's mean delay to zero."""
    ls, tones = cell.at_pilots(stream, grid, symbols)
    delay_s = -np.angle(np.vdot(ls[:, :-1], ls[:, 1:])) / (2 * np.pi * 6 * lte.SPACING_HZ)
    later = np.flatnonzero(np.isin(symbols - slots * cell.per_slot, symbols))
    turns = ls[later] * ls[np.searchsorted(symbols, symbols[later] - slots * cell.per_slot)].conj()
    offset_hz, clock, lag_s = 0.0, 0.0, slots * FRAME_S / 20
    if abs(turns.sum()) > 0.2 * np.abs(turns).sum() or (slots == 1 and len(later)):
        distinct, which = np.unique(tones[later], return_inverse=True)
        sums = np.zeros(len(distinct), complex)
        np.add.at(sums, which.reshape(turns.shape), turns)
        weights, phases = np.sqrt(np.abs(sums)), np.angle(sums * sums.sum().conj())
        lines = np.stack([weights * distinct, weights], axis=1)
        slope, rest = np.linalg.lstsq(lines, weights * phases, rcond=None)[0]
        offset_hz = float(np.angle(sums.sum()) + rest) / (2 * np.pi * lag_s)
        clock = -float(slope) / (2 * np.pi * lte.SPACING_HZ * lag_s)
    start_s = cell.start_s + float(delay_s) - clock * float(np.mean(cell.times(symbols)) - cell.start_s)
    return replace(cell, start_s=start_s, offset_hz=cell.offset_hz + offset_hz, clock=cell.clock + clock)
