"""The standard links: their speed against an FFT, and their memory against the length of a run."""

import tracemalloc
from collections import deque
from functools import partial

import numpy as np
import scipy.fft

import ofdmfx
from benchmarks.timing import fastest, figure
from ofdmfx.reports.plain import Sheet

_FRAMES, _BATCH = 1280, 64


def speed() -> Sheet:
    """Time symbols of `lte` on EVA with their truth, in turns with a batch of 1024-point FFTs in doubles."""
    rows, batch = [], np.ones((_BATCH, 1024), complex)
    for doppler, receivers, samples in (0.005, 1, False), (0.05, 1, False), (0.05, 4, False), (0.05, 1, True):
        link = ofdmfx.link("lte", doppler=doppler, receivers=receivers)

        def run(link=link, samples=samples) -> None:
            deque(link.chunks(_FRAMES, samples=samples), 0)

        taken, transforms = fastest(run, partial(scipy.fft.fft, batch), seconds=2)
        each, one = taken / _FRAMES / receivers, transforms / _BATCH
        times = figure(each * 1e6), figure(one * 1e6), figure(each / one)
        rows.append((f"{doppler:g}", receivers, "yes" if samples else "no", *times))
    return Sheet(
        ("doppler", "receivers", "time samples", "us a symbol and antenna", "us an FFT", "ratio"), rows
    )


def memory() -> Sheet:
    """Find the most memory that arrays take while `nr` runs at 273 PRB, with four antennas and all its scores."""
    rows, link = [], ofdmfx.link("nr", prb=273, receivers=4)
    link.stimulus(1)
    for frames in 56, 560:
        tracemalloc.start()
        for case in link.chunks(frames):
            link.score(case, {"h": case.truth["h"]})
        rows.append((frames, figure(tracemalloc.get_traced_memory()[1] / 1e6)))
        tracemalloc.stop()
    return Sheet(("symbols", "peak, MB"), rows)
