"""Kernels compile once, say so, and never come stale from the cache."""

import os
import subprocess
import sys

import pytest

KERNEL = """
import logging
from golden.plumbing.jit import compiled
from helper import step

logging.basicConfig(level=logging.INFO)

@compiled
def twice(x):
    return step(step(x))
"""
HELPER = "from golden.plumbing.jit import inline\n\n@inline\ndef step(x):\n    return x + {}\n"


@pytest.mark.slow
@pytest.mark.parametrize("read_only", [False, True])
def test_a_kernel_is_cached_until_a_helper_changes(tmp_path, read_only):
    source = tmp_path / "source"
    source.mkdir()
    (source / "kernel.py").write_text(KERNEL)
    if read_only:
        (source / "__pycache__").touch()  # permissions would not stop root
    env = {key: value for key, value in os.environ.items() if key != "NUMBA_CACHE_DIR"}
    env |= {"XDG_CACHE_HOME": str(tmp_path / "cache"), "PYTHONDONTWRITEBYTECODE": "1"}

    def run(step):
        (source / "helper.py").write_text(HELPER.format(step))
        command = [sys.executable, "-c", "import kernel; print(kernel.twice(0))"]
        done = subprocess.run(command, cwd=source, env=env, capture_output=True, text=True, check=True)
        return int(done.stdout), "compiling kernels" in done.stderr

    assert [run(1), run(1), run(2)] == [(2, True), (2, False), (4, True)]
    assert (tmp_path / "cache/numba").exists() == read_only


READERS = {
    "imported": "from constants import STEP\n@compiled\ndef loop(x):\n    return x + STEP",
    "of a module": "import constants\n@compiled\ndef loop(x):\n    return x + constants.STEP",
    "in an array": "from constants import TABLE\n@compiled\ndef loop(x):\n    return x + TABLE[1]",
    "in a tuple": "from constants import PAIR\n@compiled\ndef loop(x):\n    return x + PAIR[1]",
    "as a helper's default": "from constants import STEP\n@inline\ndef add(x, step=STEP):\n    return x + step\n"
    "@compiled\ndef loop(x):\n    return add(x)",
}


@pytest.mark.slow
def test_a_kernel_is_cached_until_a_constant_that_it_reads_changes(tmp_path):
    for number, reader in enumerate(READERS.values()):
        (tmp_path / f"kernel{number}.py").write_text(
            f"from golden.plumbing.jit import compiled, inline\n{reader}"
        )
    calls = ", ".join(f"__import__('kernel{number}').loop(0)" for number in range(len(READERS)))

    def run(step):
        constants = f"import numpy\nSTEP = {step}\nTABLE = numpy.array([0, STEP])\nPAIR = 0, STEP"
        (tmp_path / "constants.py").write_text(constants)
        command = [
            sys.executable,
            "-B",
            "-c",
            f"import logging; logging.basicConfig(level=20); print({calls})",
        ]
        done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True)
        return set(done.stdout.split()), "compiling kernels" in done.stderr

    assert [run(1), run(1), run(2)] == [({"1"}, True), ({"1"}, False), ({"2"}, True)]


@pytest.mark.slow
def test_a_damaged_cache_is_rebuilt(tmp_path):
    (tmp_path / "kernel.py").write_text(KERNEL)
    (tmp_path / "helper.py").write_text(HELPER.format(1))

    def run():
        command = [sys.executable, "-c", "import kernel; print(kernel.twice(0))"]
        env = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
        done = subprocess.run(command, cwd=tmp_path, env=env, capture_output=True, text=True, check=True)
        return int(done.stdout), "compiling kernels" in done.stderr

    run()
    for suffix, damage in [
        ("nbi", lambda data: data[:40]),
        ("nbc", lambda data: data[: len(data) // 2]),
        ("nbc", lambda data: data[:200] + bytes(300) + data[500:]),
    ]:
        (path,) = tmp_path.rglob(f"*.{suffix}")
        path.write_bytes(damage(path.read_bytes()))
        assert run() == (2, True)
    assert run() == (2, False)
