"""Installed outside the checkout, the package exports, regresses and takes a plug-in."""

import json
import os
import shutil
import subprocess
import sys
import sysconfig
import venv
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
PACKAGES = "golden", "fixedpoint", "vectors", "cocotb_tb", "ofdmfx"
pytestmark = pytest.mark.slow


@pytest.mark.parametrize("origin", ["wheel", "git"])
def test_installed(origin, tmp_path):
    def run(*command):
        env = {key: value for key, value in os.environ.items() if key != "PYTEST_CURRENT_TEST"}
        done = subprocess.run(command, cwd=tmp_path, env=env, capture_output=True, text=True)
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout

    # The dependencies are borrowed from this environment. Its editable install of the checkout is not.
    venv.create(tmp_path / "env")
    site = next((tmp_path / "env").glob("lib/*/site-packages"))
    (site / "borrowed.pth").write_text(sysconfig.get_path("purelib"))
    python, pip = tmp_path / "env/bin/python", [sys.executable, "-m", "pip"]
    source = f"git+file://{ROOT}"
    if origin == "wheel":
        copy = shutil.copytree(
            ROOT, tmp_path / "copy", ignore=shutil.ignore_patterns(".*", "build", "*.egg-info")
        )
        run(*pip, "wheel", "--no-deps", "--wheel-dir", "dist", copy)
        source = next((tmp_path / "dist").glob("*.whl"))
        shutil.rmtree(copy)
    plugin = shutil.copytree(ROOT / "examples/plugin", tmp_path / "examples/plugin")
    run(*pip, "--python", python, "install", "--no-deps", "--ignore-installed", source, plugin)

    assert run(python, "-c", "import ofdmfx, cocotb_tb; print(cocotb_tb.__file__)").startswith(str(site))
    for package in PACKAGES:
        assert (site / package / "py.typed").is_file()
    ofdmfx = tmp_path / "env/bin/ofdmfx"
    run(ofdmfx, "export", "one-tap", "--preset", "small", "-o", "set")
    run(ofdmfx, "regress", "set")
    run(ofdmfx, "regress", "set", "--target", "c")
    executed = json.loads(run(ofdmfx, "regress", "fft", "--preset", "small", "--target", "c64x", "--json"))
    assert executed["results"][0]["frame_cycles"] > 64
    run(
        ofdmfx,
        "report",
        "one-tap",
        "--preset",
        "small",
        "--skip",
        "claims",
        "--skip",
        "regress",
        "-o",
        "page.html",
    )

    run(ofdmfx, "regress", "derotate", "--dut", "examples/plugin/derotate.c")
    row = json.loads(run(ofdmfx, "sweep", "derotate", "--snr", "20", "--json"))["rows"][0]
    assert row["bittrue_db"] == pytest.approx(-20, abs=0.2)
    assert json.loads(run(ofdmfx, "cost", "derotate", "--json"))["flops"] == 6 * 64
