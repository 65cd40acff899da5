"""The steps of adaptive-wiener in every symbol: each delay filtered over time, and the response on the tones."""

import numpy as np

from cocotb_tb.reference.assembly.compiler.operations import require
from cocotb_tb.reference.assembly.compiler.values import Buffer, Word, do, do_pair
from cocotb_tb.reference.assembly.kernels.arithmetic import (
    LOWEST,
    clamp,
    larger,
    narrow,
    narrow32_parts,
    power,
    times_table,
    total,
    total_parts,
)
from cocotb_tb.reference.assembly.kernels.fft import fft
from cocotb_tb.reference.assembly.kernels.memory import Total, WideTotal, WideVariable
from cocotb_tb.reference.assembly.kernels.moves import copy, fill, picked
from cocotb_tb.reference.assembly.kernels.wide import Wide
from cocotb_tb.reference.assembly.setting import Setting, packed
from fixedpoint.estimators.adaptive_wiener.octaves import OCTAVE
from golden.estimators.adaptive_wiener.design import TURN
from golden.plumbing.arrays import Array

WindowRow = tuple[Buffer, Word, Word]
"""A row of the history, the turn that takes its shift back, and its lift above the window's."""


def filter_rows(
    setting: Setting,
    window: list[WindowRow],
    pitch: int,
    levels: Buffer,
    taps: Array,
    which: Word,
    sums: Buffer,
) -> Wide:
    """Write each antenna's mean and change of each delay, and return the energy of the misfit.

    The axes of `taps` are `which`, the class of the level, the kind of sum and the row.
    With two kinds there is no misfit.
    """
    program, delays = setting.program, setting.sizes["J"]
    classes, kinds, words = taps.shape[1], taps.shape[2], -(-len(window) // 2)
    taps = np.pad(taps[..., : len(window)], ((0, 0), (0, 0), (0, 0), (0, len(window) % 2))).reshape(
        len(taps), classes, -1
    )
    taps = np.pad(taps, ((0, 0), (0, 0), (0, -taps.shape[-1] % 4)))
    table = program.table("taps", taps, 2).pairs + which * (classes * taps.shape[-1] // 4)
    misfit = WideVariable(program.local(2))
    misfit.clear()
    program.prefetch(sums, 4 * setting.sizes["RX"] * delays)
    for r in program.repeat(setting.sizes["RX"]):
        energy, target = WideTotal(program), sums.pairs + r * (2 * delays)
        for j in program.each(delays, "Align each delay's rows, and filter them"):
            aligned = []
            for row, back, above in window:
                re, im = times_table((row + r * pitch)[j], back)
                aligned.append(narrow((re >> above, im >> above), setting.frac("turns")))
            planes = [
                do_pair("DPACK2", aligned[min(2 * at + 1, len(aligned) - 1)], aligned[2 * at])
                for at in range(words)
            ]
            entries = table + clamp(levels[j] + OCTAVE // 4 >> 7, 0, classes - 1) * (taps.shape[-1] // 4)
            for kind in range(kinds):
                own = [
                    entries[pair][1 - second]
                    for pair, second in (divmod(kind * words + at, 2) for at in range(words))
                ]
                re, im = (
                    total([do("DOTP2", plane[part], tap) for plane, tap in zip(planes, own, strict=True)])
                    for part in (0, 1)
                )
                if kind < 2:
                    shift = setting.shift("fit", "taps", to="sums")
                    target[2 * j + kind] = narrow32_parts((re, im), shift)
                else:
                    energy.add(power(narrow((re, im), setting.frac("taps"))))
        if kinds > 2:
            misfit.set(misfit.get() + energy.get())
    return misfit.get()


def write_bands(setting: Setting, sums: Buffer, shift: Word, lift: Word, bands: Buffer) -> None:
    """Write one antenna's bands from its sums, by way of the knots of an FFT."""
    program, sizes = setting.program, setting.sizes
    parts, points = min(len(setting.diagonals), 2), sizes["POINTS"]
    tones = (sizes["RUNS"] + sizes["RUNS"] % 2) * sizes["STEP"]
    with program.scope():
        spread, joined = program.scratch(parts * points), program.scratch(parts * (tones + 2))
        program.start("gains")
        program.prefetch(spread, parts * points)
        program.prefetch(joined, parts * tones)
        fill(program, spread, parts * points)
        down = _write_gains(setting, sums, shift, spread, parts)
        for part in program.repeat(parts):
            _join(setting, spread + part * points, joined + part * (tones + 2))
            (joined + part * (tones + 2))[tones] = 0
        program.start("bands")
        bits = (
            lift - down + setting.shift("joined", "diagonals", to="bands") + setting.shift("sums", to="gains")
        )
        places = np.where(setting.values("tones") < 0, tones, setting.values("tones"))
        program.prefetch(bands, sizes["TONES"] * sizes["M"])
        for k, place in picked(program, places, "tones"):
            for d in setting.diagonals:
                word = (joined + (tones + 2 if d != sizes["M"] // 2 else 0))[place]
                bands[k * sizes["M"] + d] = _diagonal(setting, word, setting.number("diagonals", d), bits)


def _diagonal(setting: Setting, word: Word, diagonal: int, bits: Word) -> Word:
    """Return a joined word times an entry of `diagonals`, narrowed by `bits`.

    A power of two and the shift make one factor of MPY2IR, or 0 once that would be below 1. That is exact but for
    -32768 times a negative entry. Those are the slope's, and its words stay above that.
    """
    if abs(diagonal).bit_count() != 1 or (diagonal < 0 and _largest_slope(setting) >= 2**15):
        return narrow(times_table(word, diagonal << 16), bits)
    factor = do("SSHVL", 1, clamp(abs(diagonal).bit_length() + 14 - bits, -1, 31))
    return do("SPACK2", *do_pair("MPY2IR", word, factor if diagonal > 0 else -factor))


def _largest_slope(setting: Setting) -> float:
    """Return a bound on a joined word of the slope. The sizes of the gains add up to 8/9 of 2^15 at most."""
    most_shift = TURN / 2 * setting.number("per_gap") / OCTAVE + 1
    factor = max(
        abs(setting.number("slope_gains", 0)), abs(setting.number("slope_gains", 1)) * most_shift / TURN + 1
    )
    delays = setting.sizes["J"]
    joins = abs(setting.values("joins")).sum(axis=1).max() / 2 ** setting.frac("joins")
    gains = factor / 2 ** setting.frac("slope_gains") * (2**15 * 8 / 9 + 2 * delays + 1) + delays
    return float((1.001 * gains + setting.sizes["POINTS"]) * joins + 1)  # with every rounding on the way


def _write_gains(setting: Setting, sums: Buffer, shift: Word, spread: Buffer, parts: int) -> Word:
    """Put the gains in their places, so small that no knot can overflow. Return the shift that this took."""
    program, delays = setting.program, setting.sizes["J"]
    size, lowest = WideTotal(program), Total(program)
    require(len(set(setting.values("numbers").tolist())) == delays, "a place in the FFT for each delay")
    for i in program.each(2 * delays, "The sizes of the sums"):
        # ABS saturates the lowest word, whose size is one more. Two sizes then fit an unsigned word.
        size.add(total([do("ABS", part) for part in sums.pairs[i]]))
        lowest.add(total([do("CMPEQ", part, LOWEST) for part in sums.pairs[i]]))
    whole = size.get() + Wide.of(lowest.get())
    down = larger((whole + (whole >> 3)).bit_length() - 15, 0)
    per_mean = shift * setting.number("slope_gains", 1) + TURN // 2 >> 10
    factors = do("PACK2", per_mean, setting.number("slope_gains", 0))
    for j in program.each(delays, "The mean and the slope of each delay"):
        place = setting.table("numbers")[j]
        spread[place] = mean = narrow(sums.pairs[2 * j], down)
        if parts > 1:
            change = narrow(sums.pairs[2 * j + 1], down)
            slope = (
                do("DOTPN2", do("PACKHL2", mean, change), factors),
                do("DOTP2", do("PACKLH2", mean, change), factors),
            )
            (spread + setting.sizes["POINTS"])[place] = narrow(slope, setting.frac("slope_gains"))
    return down


def _join(setting: Setting, gains: Buffer, joined: Buffer) -> None:
    """Transform the gains to knots, and join each run of knots to its tones. A lane takes two runs a trip."""
    program, sizes, points = setting.program, setting.sizes, setting.sizes["POINTS"]
    first, doubles = setting.number("first_knot") % points, -(-sizes["RUNS"] // 2)
    end = first + 2 * doubles + sizes["RUN"] + 1
    with program.scope():
        knots = program.scratch(max(end + 1, points))
        program.start("knots")
        fft(setting, gains, knots, points)
        for start in range(points, end, points):  # The knots are cyclic.
            copy(program, knots.pairs, (knots + start).pairs, (min(end - start, points) + 1) // 2)
        program.start("joined")
        for k in program.each(doubles, "Join the knots"):
            for tone, joins in enumerate(packed(setting.values("joins")).tolist()):
                for run in 0, 1:
                    places = (divmod(first + run + index, 2) for index in range(len(joins)))
                    terms = [
                        times_table(knots.pairs[k + pair][1 - odd], join)
                        for (pair, odd), join in zip(places, joins, strict=True)
                    ]
                    joined[(2 * k + run) * sizes["STEP"] + tone] = narrow(
                        total_parts(terms), setting.frac("joins")
                    )
