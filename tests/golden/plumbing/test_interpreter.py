"""A small job is interpreted, and gets the words that the compiled loops give."""

import math
import os
import subprocess
import sys
from itertools import islice, product

import numpy as np
import pytest

import ofdmfx
from golden.plumbing import jit
from golden.plumbing.interpreter import Interpreter
from golden.plumbing.jit import shifted, times
from vectors.blocks.catalogue import built_in
from vectors.search.corners import CORNER_FRAMES, aimed, joined


def count_up(values, steps):
    for i in range(steps):
        values[i % len(values)] += 20_000


def test_a_store_wraps_as_the_compiled_one_does():
    interpreted, compiled = np.zeros((2, 2), np.int16)
    Interpreter(10).run(count_up, (interpreted, 5))
    jit.inline(count_up)(compiled, 5)
    assert interpreted.tolist() == compiled.tolist() == [60_000 - 65_536, 40_000 - 65_536]


def halved(values, rounds):
    values[0] = 7
    for _ in range(rounds):
        for _ in range(1):
            values[1] += 1
    return values * 0.5


@pytest.mark.parametrize(("seconds", "rounds", "error"), [(10, 1, TypeError), (0.01, 10**9, TimeoutError)])
def test_a_run_that_is_given_up_changes_nothing(seconds, rounds, error):
    values = np.array([1, 2])
    with pytest.raises(error):
        Interpreter(seconds).run(halved, (values, rounds))
    assert values.tolist() == [1, 2]


def test_what_cannot_be_interpreted_is_compiled(monkeypatch):
    monkeypatch.setattr(jit, "_interpreter", lambda: Interpreter(10))
    kernel = jit._Deferred(halved, jit.inline(halved))
    assert kernel(np.array([1, 2]), 2).tolist() == [3.5, 2]


def scaled_product(values):
    values[2] = values[0] * values[1] >> 60


def test_a_product_past_int64_is_left_to_the_compiled_loop(monkeypatch):
    monkeypatch.setattr(jit, "_interpreter", lambda: Interpreter(10))
    kernel = jit._Deferred(scaled_product, jit.inline(scaled_product))
    values = np.array([1 << 31, 1 << 31, 0])
    kernel(values)
    assert (values[2], kernel._interpreted) == (4, True)
    values[:2] = 3 << 30
    kernel(values)
    assert (values[2], kernel._interpreted) == (9 - 16, False)


def operate(which, a, b, out):
    """Each result is shifted or compared before it is stored, since a store would hide what lies past 64 bits."""
    x, y = a[0], b[0]
    if which == 0:
        out[0] = (x + y) >> 1
    elif which == 1:
        out[0] = (x - y) >> 1
    elif which == 2:
        out[0] = x
        out[0] *= y
        out[0] >>= 1
    elif which == 3:
        out[0] = x << y >> 1
    elif which == 4:
        out[0] = x >> y
    elif which == 5:
        out[0] = -x >> 1
    elif which == 6:
        out[0] = abs(x) >> 1
    elif which == 7:
        out[0] = x // y >> 1
    elif which == 8:
        out[0] = x % y
    elif which == 9:
        out[0] = int(x / y)
    elif which == 10:
        out[0] = x ** (y % 5 - 1) > 0
    elif which == 11:
        out[0] = np.int64(np.uint64(x) + np.uint64(y) << np.uint64(1)) >> 1
    elif which == 12:
        a[0] = x + y
    elif which == 13:
        a[0] = x * 1.5
    elif which == 14:
        out[0] = shifted(np.int32(x), y)
    else:
        out[0] = times(np.int32(x), y) >> 1


@pytest.mark.parametrize("dtype", [np.int16, pytest.param(np.int32, marks=pytest.mark.slow), np.int64])
def test_each_operator_gives_the_compiled_result_or_gives_up(dtype):
    low, high = np.iinfo(dtype).min, np.iinfo(dtype).max
    edges = [low, low + 1, -3, -1, 0, 1, 3, 31, 32, 63, 64, high // 3, high]
    interpreter, compiled, answered = Interpreter(math.inf), jit.inline(operate), set()
    for which, x, y in product(range(16), edges, edges):
        ours, theirs = ([np.array([x], dtype), np.array([y], dtype), np.zeros(1, np.int64)] for _ in range(2))
        try:
            interpreter.run(operate, (which, *ours))
        except ArithmeticError:
            continue
        compiled(which, *theirs)
        assert np.array_equal(ours, theirs), (which, x, y)
        answered.add(which)
    assert len(answered) == 16


def results(block, corners):
    case = block.stimulus(2, seed=5)
    runs = [block.bittrue(block.quantize(case.inputs)), block.bittrue(corners, trace=True)]
    counted = [(run.outputs, run.stages, run.overflows, run.narrowings, run.ops) for run in runs]
    return case.inputs, block.golden(case.inputs), counted


def interpret_all(monkeypatch):
    """Send every call of a compiled loop to the interpreter, and return the names of those that ran."""
    interpreter, ran = Interpreter(math.inf), set()

    def run(kernel, *args):
        ran.add(kernel._loop.__name__)
        return interpreter.run(kernel._loop, args)

    monkeypatch.setattr(jit._Deferred, "__call__", run)
    return ran


@pytest.mark.slow
@pytest.mark.parametrize("settings", [{}, {"word_bits": 20, "rounding": "half-even", "overflow": "wrap"}])
@pytest.mark.parametrize("name", built_in())
def test_every_block_has_the_same_words_and_counts_either_way(name, settings, monkeypatch):
    block = ofdmfx.block(name, "small", **settings)
    corners = joined(list(islice(aimed(block, 5, {}), 8 if settings else CORNER_FRAMES)))
    inputs, golden, counted = results(block, corners)
    ran = interpret_all(monkeypatch)
    same_inputs, same_golden, same_counted = results(ofdmfx.block(name, "small", **settings), corners)
    assert ran
    assert same_counted == counted
    for key, value in inputs.items():
        assert np.array_equal(same_inputs[key], value), key
    for key, value in golden.items():
        np.testing.assert_allclose(same_golden[key], value, rtol=0, atol=1e-12)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["model-reduction", "tile-esprit"])
def test_a_first_small_export_compiles_nothing_and_writes_the_same_set(name, cli, tmp_path):
    line = ["export", name, "--preset", "small", "-o"]
    env = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache"), "OFDMFX_INTERPRET_SECONDS": "600"}
    subprocess.run([sys.executable, "-m", "ofdmfx", *line, "cold"], env=env, check=True)
    assert not list(tmp_path.rglob("*.nbc"))
    cli("", *line, "warm", status=0)
    cold, warm = ({p.name: p.read_bytes() for p in (tmp_path / kind).iterdir()} for kind in ("cold", "warm"))
    assert cold == warm
