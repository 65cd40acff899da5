"""`size` and `reproduce` go on from their finished work, and nothing is taken from a store that may be wrong."""

import json
from pathlib import Path

import numpy as np
import pytest

import ofdmfx
from ofdmfx.studies.candidates import Candidate
from ofdmfx.studies.claim import Figure, near, resampled
from ofdmfx.studies.claims import cui
from ofdmfx.studies.store import Store

PLUGIN = Path(__file__).parents[3] / "examples/plugin/derotate.py"


@pytest.fixture
def cache(monkeypatch, tmp_path):
    monkeypatch.setenv("OFDMFX_CACHE", str(tmp_path / "cache"))
    return tmp_path / "cache/sweeps"


@pytest.mark.slow
def test_size_goes_on_after_an_interruption(cli, monkeypatch, cache):
    line, run, tried = "size fft --preset small --frames 8 --json", Candidate.run, []

    def counted(candidate):
        if len(tried) == stop:
            raise KeyboardInterrupt
        tried.append(candidate.formats)
        return run(candidate)

    monkeypatch.setattr(Candidate, "run", counted)
    monkeypatch.setattr("ofdmfx.reports.plots.draw", lambda figure, kind: b"")
    stop = None
    whole = cli(line, status=0)
    assert "resuming" not in whole.err
    every, stop = tried.copy(), len(tried) - 1
    tried.clear()
    cli(line, status=130)
    tried.clear()
    resumed = cli(line, status=0)
    assert (resumed.json, tried) == (whole.json, every[-1:])
    assert "resuming" in resumed.err
    assert not list(cache.iterdir())

    stop = None
    assert cli(f"{line} --store kept", status=0).json == whole.json
    tried.clear()
    assert (cli(f"{line} --store kept", status=0).json, tried) == (whole.json, [])
    assert "resuming" not in cli(f"{line} --store kept --seed 2", status=0).err


def test_reproduce_goes_on_after_an_interruption(cli, monkeypatch, cache):
    ran, stops, drawn = [], [], []

    def first(effort):
        ran.append("first")
        curves = {"a": (range(2), np.array([0.1, 0.3]))}
        mean = resampled(effort.rng(0).normal(size=9))
        return [near("a", 0, mean, "dB", 1), Figure("curve", "title", "x", "y", curves, log_y=True)]

    def second(effort):
        if stops:
            raise stops.pop()
        ran.append("second")
        return [near("b", 1, float("nan"), "", 1)]

    monkeypatch.setattr(cui, "EXPERIMENTS", [first, second])
    monkeypatch.setattr("ofdmfx.reports.plots.draw", lambda figure, kind: drawn.append(figure) or b"")
    line = "reproduce cui --json -o figures"
    whole = cli(line, status=0).json
    stops.append(KeyboardInterrupt)
    cli(line, status=130)
    assert cli(line, status=0).json == whole
    assert ran == ["first", "second"] * 2
    assert drawn == [Figure("curve", "title", "x", "y", {"a": [[0, 1], [0.1, 0.3]]}, log_y=True)] * 2
    assert not list(cache.iterdir())

    cli(f"{line} --store kept", status=0)
    assert "resuming" in cli(f"{line} --store kept", status=0).err
    for other in "--seed 2", "--full":
        assert "resuming" not in cli(f"{line} --store kept {other}", status=0).err


def test_a_result_that_was_altered_or_is_another_tasks_is_not_taken(tmp_path):
    store = Store("study", tmp_path)
    store.put("a", [0.5, float("inf")])
    (file,) = tmp_path.iterdir()
    assert Store("study", tmp_path).get("a") == [0.5, float("inf")]
    store.put("b", [1])
    (other,) = set(tmp_path.iterdir()) - {file}
    altered = json.dumps(json.loads(file.read_text()) | {"result": [0.0, 0]})
    for text in altered, other.read_text(), "", "[]", "[" * 100_000:
        file.write_text(text)
        assert store.get("a") is None


def test_an_edit_of_a_users_block_outdates_its_results(tmp_path):
    (source := tmp_path / "derotate.py").write_text(PLUGIN.read_text())
    block = ofdmfx.block(str(source))
    Store("study", tmp_path, block).put("task", 1)
    assert Store("study", tmp_path, block).get("task") == 1
    source.write_text(f"{source.read_text()}\nGAIN = 2\n")
    assert Store("study", tmp_path, block).get("task") is None


@pytest.mark.parametrize("command", ["size fft --preset small", "reproduce cui", "sweep fft --preset small"])
def test_a_store_that_is_a_file_is_refused(cli, command):
    Path("taken").touch()
    assert "taken is not a writable folder" in cli(f"{command} --store taken", status=2).err
