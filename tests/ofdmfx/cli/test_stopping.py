"""A command that is told to stop does so, with its children, and leaves nothing behind."""

import contextlib
import os
import re
import signal
import sys
import time
from pathlib import Path
from xml.etree import ElementTree

import psutil
import pytest

from ofdmfx.studies.regression import Regression
from vectors.sets.scratch import scratch_folder

SWEEP = "sweep fft --preset small --snr 0:0.1:40 --frames 512 --jobs 2 --store kept"


def until(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def alive(process):
    with contextlib.suppress(psutil.NoSuchProcess):
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    return False


def named(children, word):
    with contextlib.suppress(psutil.NoSuchProcess):
        return [child for child in children if word in " ".join(child.cmdline())]
    return []


@pytest.fixture
def stop(tmp_path, monkeypatch):
    """Start a command, signal it once it is `ready`, and return its status and stderr when its children are gone."""
    monkeypatch.chdir(tmp_path)
    (tmp_path / "tmp").mkdir()

    def run(line, ready, number, module="ofdmfx"):
        with Path("errors").open("w") as errors:
            command = psutil.Popen(
                [sys.executable, "-m", module, *line.split()],
                env=os.environ | {"TMPDIR": str(tmp_path / "tmp")},
                stderr=errors,
                start_new_session=True,
                # A shell starts a background job, such as these tests, with Ctrl-C ignored.
                preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
            )
        children = []
        try:
            until(lambda: command.poll() is not None or ready(command.children(recursive=True)))
            assert command.poll() is None, Path("errors").read_text()
            children = command.children(recursive=True)
            # Whether a worker has the time to print a traceback is chance, so see that it cannot get the signal.
            for worker in named(children, "LokyProcess") if sys.platform == "linux" else ():
                blocked = re.search(r"SigBlk:\s*(\w+)", Path(f"/proc/{worker.pid}/status").read_text())[1]
                assert int(blocked, 16) >> (signal.SIGINT - 1) & 1
            # A terminal sends Ctrl-C to the whole group.
            (os.killpg if number == signal.SIGINT else os.kill)(command.pid, number)
            status = command.wait(30)
            until(lambda: not any(map(alive, children)), 30)
        finally:
            for process in filter(alive, [command, *children]):
                process.kill()
        return status, Path("errors").read_text()

    return run


def stopped_cleanly(ended, number):
    status, errors = ended
    assert (status, errors.splitlines()[-1]) == (128 + number, "error: interrupted")
    assert "Traceback" not in errors
    assert not list(Path("tmp").iterdir())


@pytest.mark.slow
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_parallel_sweep_stops_and_keeps_its_finished_points(stop, number):
    stopped_cleanly(stop(SWEEP, lambda _: any(Path().glob("kept/*.json")), number), number)
    assert any(Path().glob("kept/*.json"))


@pytest.mark.slow
@pytest.mark.parametrize("line", ["size model-reduction --jobs 2", "reproduce --jobs 2"])
def test_ctrl_c_while_the_workers_start(stop, line):
    stopped_cleanly(
        stop(line, lambda children: len(named(children, "LokyProcess")) == 2, signal.SIGINT), signal.SIGINT
    )


@pytest.fixture
def endless(need):
    """A regression whose simulator never gets past time 0."""
    need("iverilog")
    source = (Path(__file__).parents[3] / "cocotb_tb/reference/rtl/fft.sv").read_text()
    spin = "integer spin = 0; initial forever spin = spin + 1;"
    Path("fft.sv").write_text(source.replace("endmodule", f"{spin}\nendmodule"))
    return "regress fft --preset small --frames 1 --stimulus channel --sim icarus --fast --dut fft.sv --block-params"


@pytest.mark.slow
def test_a_simulator_that_hangs_is_ended(stop, endless):
    stopped_cleanly(stop(endless, lambda children: named(children, "vvp -n"), signal.SIGTERM), signal.SIGTERM)


@pytest.mark.slow
def test_a_kill_ends_workers_and_simulators_and_the_next_command_clears_up(stop, endless, cli, monkeypatch):
    def simulating(children):
        return named(children, "vvp -n") and named(children, "read line")

    assert stop(f"{endless} --jobs 2", simulating, signal.SIGKILL)[0] == -signal.SIGKILL
    assert list(Path("tmp").iterdir())
    monkeypatch.setattr("tempfile.tempdir", str(Path("tmp").absolute()))
    cli("list", status=0)
    assert not list(Path("tmp").iterdir())


@pytest.mark.slow
def test_a_mutation_run_stops(stop, need):
    need("iverilog")
    ended = stop(
        "one-tap --jobs 2", lambda children: named(children, "iverilog"), signal.SIGINT, "cocotb_tb.mutation"
    )
    stopped_cleanly(ended, signal.SIGINT)


@pytest.mark.slow
def test_the_report_of_an_interrupted_regression_has_what_finished(cli, monkeypatch):
    run = Regression.run

    def until_the_second(regression):
        if regression.vectors.name == "one-tap":
            raise KeyboardInterrupt
        return run(regression)

    monkeypatch.setattr(Regression, "run", until_the_second)
    cli("regress fft one-tap --preset small --target c --stimulus channel --junit out.xml", status=130)
    cases = ElementTree.parse("out.xml").iter("testcase")
    assert [(case.get("name"), case.find("error") is None) for case in cases] == [
        ("fft", True),
        ("regress", False),
    ]


def test_an_export_clears_the_drafts_of_killed_ones_and_of_no_other(cli):
    with scratch_folder(Path(), ".set.new-") as running:
        for name in ".set.new-0123abcd", ".set.old-0123abcd", ".set.new-mine", ".other.new-0123abcd":
            Path(name).mkdir()
            Path(name, "y.hex").write_text("0")
        cli("export fft --preset small -o set", status=0)
        assert {path.name for path in Path().iterdir()} == {
            "set",
            running.name,
            ".set.new-mine",
            ".other.new-0123abcd",
        }
