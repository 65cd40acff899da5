"""A small job is interpreted, and gets the words that the compiled loops give."""

import math
import os
import subprocess
import sys

import numpy as np
import pytest

import ofdmfx
from golden.plumbing import jit
from golden.plumbing.interpreter import Interpreter
from vectors.blocks.catalogue import built_in
from vectors.search.corners import corners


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


def results(block):
    case = block.stimulus(2, seed=5)
    runs = [block.bittrue(block.quantize(case.inputs)), block.bittrue(corners(block, 8, 5), trace=True)]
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
    inputs, golden, counted = results(ofdmfx.block(name, "small", **settings))
    ran = interpret_all(monkeypatch)
    same_inputs, same_golden, same_counted = results(ofdmfx.block(name, "small", **settings))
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
