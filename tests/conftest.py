import json
import logging
import os
import re
import shlex
import shutil
from dataclasses import dataclass

import pytest
from hypothesis import settings

# pytest-xdist already uses every core.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
# The tests are of the compiled loops. One of them holds the interpreter to those.
os.environ.setdefault("OFDMFX_INTERPRET_SECONDS", "0")

NOTICES = "compiling kernels", "using Verilator"
SLOW_BLOCKS = {
    "ici-filter", "spatial-filter", "alamouti-tone", "wiener", "ile", "vblast", "sphere",
    "tile-greedy", "tile-esprit", "pic-ddce", "sdma-mmse", "m-sic",
}  # fmt: skip
"""Their kernels take minutes to compile in all, so a test whose parameters name one is slow."""

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=150, database=None)
settings.load_profile("seeded")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        values = item.callspec.params.values() if hasattr(item, "callspec") else ()
        texts = (str(value) for value in values if isinstance(value, str | os.PathLike))
        names = {part for text in texts for part in re.split("[+/ ]", text)}
        if names & SLOW_BLOCKS and not item.get_closest_marker("large"):
            item.add_marker(pytest.mark.slow)


@pytest.fixture
def need():
    """Skip a test whose tool is missing. In CI that is a failure."""

    def check(program):
        if shutil.which(program) is None:
            (pytest.fail if os.environ.get("CI") else pytest.skip)(f"{program} is not installed")

    return check


@dataclass
class Ran:
    status: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out, parse_constant=lambda name: pytest.fail(f"{name} is not JSON"))

    def refused(self, cause):
        """Bad input gets exit status 2, and one line that names the cause."""
        lines = [line for line in self.err.splitlines() if not line.startswith(NOTICES)]
        assert (self.status, len(lines)) == (2, 1), self
        assert lines[0].startswith("error: ")
        assert re.search(cause, lines[0]), lines[0]


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    """Run an ofdmfx command line in this process, in an empty folder."""
    from ofdmfx.cli import main

    monkeypatch.chdir(tmp_path)

    def run(line, *more, status=None):
        capsys.readouterr()
        with pytest.raises(SystemExit) as ended:
            main([*shlex.split(line), *map(str, more)])
        ran = Ran(ended.value.code, *capsys.readouterr())
        assert status in (None, ran.status), ran
        return ran

    yield run
    logging.getLogger("ofdmfx").handlers.clear()
