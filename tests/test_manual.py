"""The README's and the guides' commands run, print what they show, and link to what exists."""

import doctest
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from golden.link import dot11a

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
FENCED = re.compile(r"^```(sh|console|python)\n(.*?)^```", re.DOTALL | re.MULTILINE)


def page_id(path):
    return str(path.relative_to(ROOT))


@pytest.mark.slow
@pytest.mark.parametrize("page", [page for page in PAGES if FENCED.search(page.read_text())], ids=page_id)
def test_commands(page, tmp_path, need):
    """An `sh` or `python` block must succeed. A `console` block must print its text, where ... is anything."""
    need("iverilog")
    need("ghdl")
    for folder in "examples", "benchmarks":
        shutil.copytree(ROOT / folder, tmp_path / folder)
    packet = np.pad(dot11a.transmit(dot11a.with_crc(bytes(range(60))), 24), 400).view(float)
    (3000 * packet + np.random.default_rng(1).normal(0, 20, len(packet))).astype("<i2").tofile(
        tmp_path / "capture.ci16"
    )
    env = {key: value for key, value in os.environ.items() if key != "PYTEST_CURRENT_TEST"}
    env["PATH"] = f"{Path(sys.executable).parent}{os.pathsep}{env['PATH']}"
    for kind, text in FENCED.findall(page.read_text()):
        shown = kind == "console"
        script = "\n".join(re.findall(r"^\$ (.*)", text, re.MULTILINE)) if shown else text
        command = [sys.executable, "-c"] if kind == "python" else ["bash", "-c" if shown else "-ec"]
        done = subprocess.run([*command, script], cwd=tmp_path, env=env, capture_output=True, text=True)
        expected = re.sub(r"^\$ .*\n", "", text, flags=re.MULTILINE)
        last = text.rpartition("\n$ ")[2]
        assert done.returncode == (shown and "\nFAIL" in last), f"{text}\n{done.stdout}\n{done.stderr}"
        assert not shown or doctest.OutputChecker().check_output(expected, done.stdout, doctest.ELLIPSIS), (
            done.stdout
        )


@pytest.mark.slow
def test_a_block_that_is_added_as_the_page_says_passes_the_shared_tests(tmp_path):
    for name in "golden", "fixedpoint", "vectors", "cocotb_tb", "ofdmfx", "tests":
        shutil.copytree(ROOT / name, tmp_path / name, ignore=shutil.ignore_patterns("*.nb[ic]"))
    shutil.copy(ROOT / "pyproject.toml", tmp_path)
    files = re.findall(r"(?s)```py\n# (\S+)\n(.*?)```", (ROOT / "docs/architecture.md").read_text())
    for path, text in files:
        (tmp_path / path).write_text(text)
    catalogue = tmp_path / "vectors/blocks/catalogue.py"
    catalogue.write_text(catalogue.read_text().replace("one-tap", "one-tap matched-filter"))
    shared = (
        "tests/vectors/blocks/test_contract.py",
        "tests/vectors/sets",
        "tests/ofdmfx/cli/test_commands.py",
    )
    for tool in ["ruff", "check", *(path for path, _ in files)], ["pytest", "-k", "matched-filter", *shared]:
        env = os.environ | {"PYTHONPATH": str(tmp_path)}
        done = subprocess.run(
            [sys.executable, "-m", *tool], cwd=tmp_path, env=env, capture_output=True, text=True
        )
        assert done.returncode == 0, done.stdout


@pytest.mark.parametrize("page", PAGES, ids=page_id)
def test_links(page):
    for path, anchor in re.findall(
        r"\]\((?!http)([\w./-]*)(?:#([\w-]+))?\)", re.sub(r"(?s)```.*?```", "", page.read_text())
    ):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings], (
                path,
                anchor,
            )
