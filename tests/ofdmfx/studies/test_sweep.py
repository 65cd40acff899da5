import csv
import json
import os
import signal
import socket
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
from distributed import Client

import ofdmfx
from ofdmfx.studies import sweep as study
from ofdmfx.studies.measure import Measurement
from ofdmfx.studies.workers import Workers
from vectors.links.tally import Tally

CHAIN = "sweep model-reduction+one-tap --preset small"


def test_the_interval_covers_a_closed_form_and_the_files_agree(cli):
    """The FFT is unitary, so its NMSE is the noise power over the power that the channel happened to have."""
    result = cli(
        "sweep fft --preset small --snr 0:10:20 --frames 2048 -o a.csv -o a.json -o a.svg --json", status=0
    ).json
    for row in result["rows"]:
        width = row["golden_high_db"] - row["golden_low_db"]
        assert 0 < width < 1.5
        assert abs(row["golden_db"] + row["snr_db"]) < width
    assert json.loads(Path("a.json").read_text()) == result
    with Path("a.csv").open() as stream:
        assert [float(row["loss_db"]) for row in csv.DictReader(stream)] == [
            row["loss_db"] for row in result["rows"]
        ]
    assert Path("a.svg").read_text().count("<path") > 10


def test_short_words_lose_and_the_loss_is_positive(cli):
    rows = cli("sweep model-reduction --preset small --over word_bits=7,16 --json", status=0).json["rows"]
    assert rows[0]["loss_db"] == pytest.approx(rows[0]["bittrue_db"] - rows[0]["golden_db"])
    assert rows[0]["loss_db"] > 1 > 0.05 > abs(rows[1]["loss_db"])


def test_a_point_stops_at_its_errors_and_no_errors_is_valid_json(cli):
    rows = cli(f"{CHAIN} --snr 5,15 --errors 2000 --json", status=0).json["rows"]
    assert all(row["errors"] >= 2000 for row in rows)
    assert rows[0]["frames"] < rows[1]["frames"] < 2000
    clean = cli("sweep one-tap --preset small --set doppler=0 --snr 80 --metric ber --frames 8 --json").json[
        "rows"
    ][0]
    assert (clean["golden"], clean["golden_db"], clean["loss_db"]) == (0, None, 0)
    assert clean["golden_high"] > 0


@pytest.mark.slow
def test_rows_depend_on_neither_workers_nor_other_points(cli):
    line = f"{CHAIN} --errors 1500 --json --snr"
    rows = cli(line, "5,15", status=0).json["rows"]
    assert cli(line, "5,15", "--jobs", 2, status=0).json["rows"] == rows
    alone = rows[1] | {"snr_shift_db": None}  # A shift is read off the curve, and one point has none.
    assert cli(line, "15.0", status=0).json["rows"] == [alone]
    assert cli(line, "15", "--seed", 2, status=0).json["rows"] != [alone]


def test_an_interrupted_sweep_resumes(cli, monkeypatch, tmp_path):
    monkeypatch.setenv("OFDMFX_CACHE", str(tmp_path / "cache"))
    line, run, seen = f"{CHAIN} --snr 0,10,20 --frames 64 --json", study.run_trials, []
    whole = cli(line, status=0).json

    def watched(block, *rest):
        seen.append(block.config.snr_db)
        if seen == [0, 10, 20]:
            raise KeyboardInterrupt
        return run(block, *rest)

    monkeypatch.setattr(study, "run_trials", watched)
    cli(line, status=130)
    assert cli(line, status=0).json == whole
    assert seen == [0, 10, 20, 20]
    assert not list(tmp_path.glob("cache/sweeps/*"))


def test_a_store_serves_only_the_same_config(cli):
    line = f"{CHAIN} --snr 10 --frames 16 --store kept"
    cli(line, status=0)
    assert "resuming" in cli(line, status=0).err
    assert "resuming" not in cli(f"{line} --set doppler=0.2", status=0).err
    for path in Path("kept").iterdir():
        path.write_text("{")
    assert "resuming" not in cli(line, status=0).err


@pytest.fixture
def cluster(tmp_path):
    """A real scheduler and two worker processes, on loopback."""
    file, started = tmp_path / "scheduler.json", []

    def start(*words):
        command = [
            sys.executable,
            "-m",
            "dask",
            *words,
            "--host",
            "127.0.0.1",
            "--no-dashboard",
            "--scheduler-file",
            file,
        ]
        started.append(subprocess.Popen(command, cwd=tmp_path, stderr=subprocess.DEVNULL))

    try:
        start("scheduler", "--port", "0", "--dashboard-address", "127.0.0.1:0")
        for _ in range(2):
            start("worker", "--nthreads", "1", "--no-nanny", "--dashboard-address", "127.0.0.1:0")
        with Client(scheduler_file=file, timeout=60) as client:
            client.wait_for_workers(2, timeout=60)
        yield json.loads(file.read_text())["address"], started
    finally:
        for process in started:
            process.kill()
            process.wait()


@pytest.mark.slow
def test_a_dask_cluster_gives_the_same_rows_though_a_worker_is_killed(cli, cluster):
    address, (_, victim, survivor) = cluster
    block, done = ofdmfx.block("model-reduction+one-tap", "small"), []

    def kill_midway(frames):
        done.append(frames)
        if len(done) == 20:
            os.kill(victim.pid, signal.SIGKILL)

    with Workers(scheduler=address) as workers:
        spread = study.sweep(block, [5, 15], frames=2048, workers=workers, progress=kill_midway)
    assert (victim.wait(), survivor.poll()) == (-signal.SIGKILL, None)
    assert spread == study.sweep(block, [5, 15], frames=2048)
    cli(f"regress one-tap --preset small --target c --scheduler {address}", status=0)
    size = "size fft --preset small --frames 64 --json"
    assert cli(f"{size} --scheduler {address}", status=0).json == cli(size, status=0).json


@pytest.mark.slow
def test_a_lost_scheduler_is_named_and_the_finished_points_are_kept(cluster, tmp_path):
    address, (scheduler, *_) = cluster
    line = f"{CHAIN} --snr 0:0.1:30 --frames 256 --store kept --scheduler {address}"
    with subprocess.Popen(
        [sys.executable, "-m", "ofdmfx", *line.split()], cwd=tmp_path, stderr=subprocess.PIPE, text=True
    ) as run:
        try:
            while run.poll() is None and not list(tmp_path.glob("kept/*.json")):
                time.sleep(0.05)
            scheduler.kill()
            errors = run.communicate(timeout=60)[1]
        finally:
            run.kill()
    assert run.returncode == 2
    assert errors.splitlines()[-1].startswith(f"error: lost the Dask scheduler at {address}")
    assert "Traceback" not in errors
    assert list(tmp_path.glob("kept/*.json"))


def test_an_unreachable_scheduler_is_a_clear_error(cli, monkeypatch):
    monkeypatch.setattr("ofdmfx.studies.cluster.CONNECT_SECONDS", 0.5)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        cli(f"sweep fft --scheduler 127.0.0.1:{deaf.getsockname()[1]}").refused(
            "cannot reach a Dask scheduler"
        )
    cli("sweep fft --scheduler nonsense://").refused("cannot reach a Dask scheduler")


@pytest.mark.parametrize("discrete", [False, True])
def test_the_interval_of_the_loss_holds_a_known_loss_19_times_in_20(discrete):
    rng, held, widths = np.random.default_rng(0), 0, []
    for _ in range(300):
        golden = np.stack([rng.gamma(4, size=12), np.ones(12)], axis=1)
        worse = golden * np.stack([rng.normal(10**0.02, 0.01, 12), np.ones(12)], axis=1)
        tallies = ({"nmse": Tally("error", sums)} for sums in (golden, worse))
        low, high = Measurement(*tallies, discrete=discrete).loss_interval()
        held += low <= 0.2 <= high
        widths.append(high - low)
    assert 0.92 <= held / 300 <= 0.99
    assert np.mean(widths) < 0.1  # that of either model alone is over 2 dB


def test_few_errors_that_agree_do_not_make_the_loss_certain():
    errors = {"ber": Tally("count", np.array([[2, 100], [1, 100]]))}
    assert Measurement(errors, errors).loss_interval() == pytest.approx((-3.01, 3.01), abs=0.01)
