"""Formats, and every way into one, against Python's big integers and against fxpmath."""

from fractions import Fraction
from itertools import product

import numpy as np
import pytest
from fxpmath import Fxp
from hypothesis import given
from hypothesis import strategies as st

from fixedpoint import Datapath, Fixed
from fixedpoint.format import OVERFLOWS, ROUNDINGS, Format
from fixedpoint.kernels.elementwise.arithmetic import add, narrow
from fixedpoint.quantize import clipped, fitting_frac, quantize, quantize_table
from golden.plumbing.errors import InputError
from vectors.config import Config
from vectors.signals import Signal, Table, signal_formats, table_words

from .oracle import HALF, limited, narrowed, rounded

MODES = list(product(ROUNDINGS, OVERFLOWS))
TIES = {
    "floor": [-3, -2, -1, 0, 1, 2],
    "toward-zero": [-2, -1, 0, 0, 1, 2],
    "half-up": [-2, -1, 0, 1, 2, 3],
    "half-even": [-2, -2, 0, 0, 2, 2],
    "half-away": [-3, -2, -1, 1, 2, 3],
}
WIDE = st.sampled_from([31, 32, 33, 52, 53, 54, 62, 63, 64])
ANY_WIDTH = WIDE | st.integers(1, 64)


def formats(bits=ANY_WIDTH):
    return st.builds(
        Format, bits, st.integers(-70, 70), st.sampled_from(ROUNDINGS), st.sampled_from(OVERFLOWS)
    )


def edges(bits):
    """Words that are any at all, or beside a small multiple of a power of two, where ties and limits lie."""
    top = 2 ** (bits - 1)
    near = st.builds(
        lambda k, p, d: k * 2**p + d, st.integers(-5, 5), st.integers(0, bits), st.integers(-1, 1)
    )
    return (near | st.integers(-top, top - 1)).map(lambda word: min(max(word, -top), top - 1))


def real(values, to):
    return Fixed.from_raw(np.array(values, np.int64), to, complex=False)


def check_narrow(values, source, to):
    """A row takes the vectorised loop only if all of it fits, so also try what fits with each neighbour."""
    whole = {value: rounded(value, source.frac, to) for value in values}
    fitting = [value for value in values if to.low <= whole[value] <= to.high]
    beside = [value + step for value in fitting for step in (-1, 1) if value + step in whole.keys() - fitting]
    for row, trace in [
        (values, True),
        (values, False),
        *(([*fitting, v], False) for v in fitting[:1] + beside),
    ]:
        dsp = Datapath({"out": to}, trace=trace)
        assert narrow(dsp, "out", real(row, source)).raw.tolist() == [limited(whole[v], to) for v in row]
        ties = [v for v in row if v * Fraction(2) ** (to.frac - source.frac) % 1 == HALF]
        counts = {
            "over": sum(whole[value] > to.high for value in row),
            "under": sum(whole[value] < to.low for value in row),
            "wrapped_sums": 0,
        }
        if trace:
            counts |= {"ties_positive": sum(v > 0 for v in ties), "ties_negative": sum(v < 0 for v in ties)}
        assert {event: dsp.events["out"][event] for event in counts} == counts, (source, to)


@pytest.mark.parametrize("rounding", ROUNDINGS)
def test_the_table_of_ties(rounding):
    halves, to = real(range(-5, 6, 2), Format(8, 1)), Format(8, 0, rounding)
    assert narrow(Datapath({"out": to}), "out", halves).raw.tolist() == TIES[rounding]
    assert quantize(halves.to_float(), to).raw.tolist() == TIES[rounding]


@pytest.mark.parametrize(("rounding", "overflow"), MODES)
def test_every_word_into_every_small_format(rounding, overflow):
    values, source = range(-32, 32), Format(6, 2)
    for bits, frac in product(range(1, 8), range(-5, 7)):
        to = Format(bits, frac, rounding, overflow)
        check_narrow(values, source, to)
        assert quantize(np.array(values) / 4, to) == narrow(Datapath({"o": to}), "o", real(values, source))


@given(st.data(), formats(WIDE), formats())
def test_narrowing_near_32_53_and_64_bits(data, source, to):
    check_narrow(data.draw(st.lists(edges(source.bits), min_size=1, max_size=8)), source, to)


@pytest.mark.parametrize(("rounding", "overflow"), MODES)
def test_shifts_as_long_as_the_machine_word(rounding, overflow):
    values = [k * 2**p + d for k in (-3, -1, 1, 3) for p in (0, 31, 60, 61) for d in (-1, 0, 1)]
    values += [-(2**63), 1 - 2**63, -(2**62), 2**62, 2**62 + 1, 2**63 - 1]
    for shift, bits in product(
        [-200, -65, -64, -63, -62, -1, 0, 1, 61, 62, 63, 64, 65, 125, 200], [1, 32, 64]
    ):
        check_narrow(values, Format(64, shift), Format(bits, 0, rounding, overflow))


@given(st.data(), formats(), st.integers(0, 20), st.booleans())
def test_a_sum_of_two_words_is_exact_until_it_is_narrowed(data, to, lift, subtract):
    fine, coarse = Format(data.draw(WIDE.filter(lambda bits: bits < 64)), 9 + lift), Format(63 - lift, 9)
    a, b = data.draw(edges(fine.bits)), data.draw(edges(coarse.bits))
    got = add(Datapath({"out": to}), "out", real([a], fine), real([b], coarse), subtract=subtract)
    assert got.raw.tolist() == [narrowed(a + (-b if subtract else b) * 2**lift, fine.frac, to)]


@given(st.data(), formats())
def test_quantising_a_float_is_exact(data, to):
    near = st.builds(lambda word, shift: word * 2.0 ** (-to.frac - shift), edges(64), st.integers(-2, 12))
    values = data.draw(st.lists(near | st.floats(allow_nan=False, allow_infinity=False), max_size=8))
    whole = [rounded(value, 0, to) for value in values]
    assert quantize(np.array(values), to).raw.tolist() == [limited(value, to) for value in whole]
    assert clipped(np.array(values), to).tolist() == [not to.low <= value <= to.high for value in whole]


@pytest.mark.parametrize(("rounding", "overflow"), MODES)
def test_floats_that_other_libraries_get_wrong(rounding, overflow):
    values = [
        1e-16,
        5e-324,
        0.49999999999999994,
        2.0**52 - 0.5,
        2.0**53 + 2,
        2.0**63,
        2.0**64 + 2**12,
        1.7e308,
    ]
    values += [-value for value in values]
    for bits, frac in product([16, 32, 53, 54, 64], [-3, 0, 15]):
        to = Format(bits, frac, rounding, overflow)
        assert quantize(np.array(values), to).raw.tolist() == [narrowed(v, 0, to) for v in values], to


@pytest.mark.parametrize("overflow", OVERFLOWS)
@pytest.mark.parametrize(
    ("ours", "theirs"), [("floor", "floor"), ("toward-zero", "trunc"), ("half-even", "around")]
)
def test_fxpmath_agrees(ours, theirs, overflow):
    source = real(range(-2048, 2048), Format(12, 6))
    for bits, frac in (4, 0), (8, 3), (9, 5), (12, 8):
        to = Format(bits, frac, ours, overflow)
        want = Fixed.from_fxp(Fxp(source.to_float(), True, bits, frac, rounding=theirs, overflow=overflow))
        assert narrow(Datapath({"out": to}), "out", source) == want
        assert quantize(source.to_float(), to) == want


@pytest.mark.parametrize(
    ("bits", "complex"), [(b, c) for b in (4, 16, 32, 33, 53) for c in (0, 1)] + [(63, 0), (64, 0)]
)
def test_words_survive_the_trip_through_fxp(bits, complex):
    to = Format(bits, 3)
    x = Fixed.from_raw(np.array([[to.low, to.high], [-1, 1], [to.high - 1, to.low + 1]]), to, complex=complex)
    assert Fixed.from_fxp(x.to_fxp()) == x
    assert Format.parse(x.to_fxp().dtype) == to


def test_tables_are_symmetric_and_ties_ignore_float_error():
    values = np.array([0.5, 2.5 - 1e-9, 2.499, 8.0]) / 8
    assert quantize_table(values, Format(4, 3)).raw.tolist() == [1, 3, 2, 7]
    assert quantize_table(-values, Format(4, 3)).raw.tolist() == [-1, -3, -2, -7]
    assert [fitting_frac(peak, 16) for peak in (0, 0.25, 0.26, 1, 1.01, 300)] == [15, 17, 16, 15, 14, 6]


@pytest.mark.parametrize("sum_bits", [32, 34])
def test_a_summed_table_keeps_as_many_bits_as_no_input_can_wrap(sum_bits):
    values = np.exp(1j * np.arange(200).reshape(2, 100)) / 100
    table = table_words("w", Table(values, "", against="y"), {"y": Format(16, 12)}, Config(sum_bits=sum_bits))
    finer = quantize_table(values, Format(16, table.format.frac + 1))
    worst, finer_worst = (2**15 * abs(words.raw).sum(axis=(1, 2)).max() for words in (table, finer))
    assert worst < 2 ** (sum_bits - 1) <= finer_worst


@pytest.mark.parametrize(("reach", "frac"), [(4, 17), (8, 16), (9, 15), (1000, 15)])
def test_a_reach_stops_the_scaling_early(reach, frac):
    table = Table(np.full((1, 1000), 0.0015), "", against="y", reach=reach)
    assert table_words("w", table, {"y": Format(16, 12)}, Config()).format.frac == frac


def test_a_new_word_length_keeps_the_range_and_inputs_keep_their_modes():
    signals = {
        "y": Signal("input", (1,), 12, ""),
        "long": Signal("stage", (1,), 24, "", bits=32),
        "own": Signal("stage", (1,), 12, ""),
        "index": Signal("output", (1,), 0, "", exact=True),
    }
    config = Config(word_bits=12, rounding="floor", formats={"own": {"bits": 20, "overflow": "wrap"}})
    assert list(signal_formats(signals, config).values()) == [
        Format(12, 8),
        Format(24, 16, "floor"),
        Format(20, 16, "floor", "wrap"),
        Format(16, 0),
    ]


@pytest.mark.parametrize(
    ("build", "cause"),
    [
        (lambda: Format(0, 0), "1 to 64 bits"),
        (lambda: Format(65, 0), "1 to 64 bits"),
        (lambda: Format(8, 257), "fraction bits"),
        (lambda: Format(8, 0, "nearest"), "rounding mode"),
        (lambda: Format(8, 0, "floor", "clip"), "overflow mode"),
        (lambda: Format.parse("fxp-u16/15"), "not a signed format"),
        (lambda: real([128], Format(8, 0)), "do not fit"),
        (lambda: Fixed.from_raw(np.ones(2), Format(8, 0), complex=False), "must be integers"),
        (lambda: Fixed.from_fxp(Fxp(1, False, 8, 0)), "unsigned"),
        (lambda: Fixed.zeros((1,), Format(54, 0)).to_fxp(), "lose bits"),
        (lambda: quantize(np.array([0, np.nan]), Format(8, 0)), r"\[1\] is NaN"),
        (lambda: quantize(np.array([1j]), Format(8, 0), complex=False), "real signal"),
        (lambda: add(Datapath({}), "s", real([1], Format(63, 0)), real([1], Format(8, 1))), "more than 64"),
    ],
)
def test_what_cannot_be_held_is_refused(build, cause):
    with pytest.raises(InputError, match=cause):
        build()
