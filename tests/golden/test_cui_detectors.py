"""Both models of each detector against plain versions on the dense matrix."""

from itertools import product

import numpy as np
import pytest

import ofdmfx
from golden.link import ici, qam

HARD = {"delays": (0, 1, 3), "doppler": 0.6}


def decisions(block, inputs):
    """Yield the golden and the bit-true decisions, the latter in words long enough to agree."""
    long = block.changed(word_bits=28)
    for x in block.golden(inputs)["x"], long.bittrue(long.quantize(inputs)).outputs["x"].to_float():
        yield x * block.link.lattice.unit


def dense(block, frames):
    case = block.stimulus(frames, seed=3)
    return case, ici.matrix(case.truth["paths"], block.config.path_delays)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("modulation", "n", "snr_db", "mmse"),
    [("bpsk", 8, 0, True), ("bpsk", 8, 6, False), ("qpsk", 4, 3, True), ("16qam", 4, 10, False)],
)
def test_sphere_equals_exhaustive_search(modulation, n, snr_db, mmse):
    block = ofdmfx.block("sphere", n=n, modulation=modulation, snr_db=snr_db, mmse=mmse, **HARD)
    case, matrices = dense(block, 48)
    every = np.array(list(product(qam.points(modulation), repeat=n)))
    best = [
        every[np.argmin(np.sum(abs(y - every @ h.T) ** 2, axis=1))]
        for y, h in zip(case.inputs["y"], matrices, strict=True)
    ]
    assert not np.allclose(best, case.truth["symbols"])
    for x in decisions(block, case.inputs):
        np.testing.assert_allclose(x, best, atol=1e-9)


def test_the_node_cap_bounds_the_search_and_more_nodes_never_give_a_worse_point():
    block = ofdmfx.block("sphere", "small", snr_db=0, doppler=0.6)
    case, matrices = dense(block, 32)
    distances, flops = [], []
    for cap in 16, 60, 100_000:
        capped = block.changed(max_nodes=cap)
        found, run = capped.golden(case.inputs), capped.bittrue(capped.quantize(case.inputs))
        for nodes in found["nodes"], run.outputs["nodes"].raw:
            assert nodes.max() == cap if cap < 100 else 60 < nodes.max() < cap
        distances.append(
            np.sum(abs(case.inputs["y"] - np.einsum("frk,fk->fr", matrices, found["x"])) ** 2, 1)
        )
        flops.append(run.flops)
        assert capped.score(case, found)["capped"].top.any() == (cap < 100)
    assert np.all(np.diff(distances, axis=0) <= 1e-9)
    assert distances[2].sum() < distances[0].sum()
    assert flops[0] < flops[1] < flops[2]


def null_and_cancel(y, h, noise, modulation):
    left, x = list(range(len(y))), np.zeros(len(y), complex)
    while left:
        inverse = np.linalg.inv(h[:, left].conj().T @ h[:, left] + noise * np.eye(len(left)))
        place = np.argmin(inverse.diagonal().real)
        row = inverse[place] @ h[:, left].conj().T
        k = left.pop(place)
        x[k] = qam.nearest(np.array([row @ y / (row @ h[:, k])]), modulation)[0]
        y = y - h[:, k] * x[k]
    return x


@pytest.mark.parametrize(("modulation", "snr_db"), [("bpsk", 3), ("qpsk", 8), ("64qam", 18)])
def test_vblast_equals_nulling_and_cancelling_anew_at_every_step(modulation, snr_db):
    block = ofdmfx.block("vblast", n=8, modulation=modulation, snr_db=snr_db, **HARD)
    case, matrices = dense(block, 32)
    pairs = zip(case.inputs["y"], matrices, strict=True)
    expected = [null_and_cancel(y, h, block.config.noise, modulation) for y, h in pairs]
    assert not np.allclose(expected, case.truth["symbols"])
    for x in decisions(block, case.inputs):
        np.testing.assert_allclose(x, expected, atol=1e-9)


def descend(y, h, modulation, group, passes):
    x = qam.nearest(y / h.diagonal(), modulation)
    for first in list(range(0, len(y), group)) * passes:
        size = len(x[first : first + group])
        trials = np.tile(x, (len(qam.points(modulation)) ** size, 1))
        trials[:, first : first + size] = list(product(qam.points(modulation), repeat=size))
        x = trials[np.argmin(np.sum(abs(y - trials @ h.T) ** 2, axis=1))]
    return x


@pytest.mark.parametrize(
    ("modulation", "group", "passes"),
    [("bpsk", 1, 3), ("bpsk", 4, 2), ("bpsk", 10, 1), ("qpsk", 3, 2), ("16qam", 2, 2), ("64qam", 1, 0)],
)
def test_ile_minimises_the_whole_residual_group_by_group(modulation, group, passes):
    block = ofdmfx.block("ile", n=10, modulation=modulation, group=group, passes=passes, snr_db=10, **HARD)
    inputs = block.stimulus(24, seed=3).inputs
    pairs = zip(inputs["y"], ici.unband(inputs["bands"]), strict=True)
    expected = [descend(y, h, modulation, group, passes) for y, h in pairs]
    for x in decisions(block, inputs):
        np.testing.assert_allclose(x, expected, atol=1e-9)
