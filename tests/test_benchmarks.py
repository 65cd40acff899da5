"""The benchmark's peers are independent models, so their words check ours. Nothing here is timed."""

from dataclasses import replace
from pathlib import Path

import pytest


@pytest.fixture
def peers(monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).parent.parent)
    from benchmarks import peers

    return peers


@pytest.mark.parametrize("library", ["APyTypes", "Fxpmath"])
def test_the_peers_give_our_words_and_one_wrong_lsb_stops_the_benchmark(peers, library):
    peer = getattr(peers, library)()
    for work in peers.estimator(4, n=64, pilot_fraction=0.4), peers.product(40), peers.transform(4, 64):
        work.check(peer)
        wrong = work.ours()
        wrong.re[(0,) * wrong.re.ndim] ^= 1
        with pytest.raises(RuntimeError, match="other words"):
            replace(work, ours=lambda wrong=wrong: wrong).check(peer)
