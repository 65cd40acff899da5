"""The table of an FFT."""

from golden.fft import twiddles
from vectors.signals import Table


def twiddle_table(n: int, inverse: bool, rounded: bool, word_bits: int) -> Table:
    """Return w^k for k < N/2, for exact or rounded butterflies."""
    values = twiddles(n, inverse)
    if rounded:  # CMPYR takes 15 fraction bits, which hold a little less than 1
        values = values * (1 - 2.0 ** (1 - word_bits))
    return Table(values, "w^k for k < N/2", frac=14 + rounded, axes="k")
