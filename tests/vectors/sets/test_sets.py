"""A set is reproducible, whole or absent, checked word by word, and safe to open."""

import errno
import hashlib
import json
import os
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest

import ofdmfx
from vectors.blocks.catalogue import built_in
from vectors.sets.export import Sink

SMALL = "export model-reduction --preset small"
RELEASED = Path(__file__).parents[2] / "released"


def contents(folder):
    return {path.name: path.read_bytes() for path in Path(folder).iterdir()}


def edit_manifest(change):
    manifest = json.loads(Path("set/manifest.json").read_text())
    change(manifest)
    Path("set/manifest.json").write_text(json.dumps(manifest))


@pytest.mark.parametrize(
    "folder", sorted(RELEASED.glob("*/*")), ids=lambda path: f"{path.parent.name}/{path.name}"
)
def test_the_sets_of_each_release_still_verify(cli, folder):
    cli("verify", folder, status=0)


@pytest.mark.parametrize("name", built_in())
def test_every_block_exports_every_format(cli, name):
    cli(f"export {name} --preset small --frames 2 --stages --format all -o set", status=0)
    cli("verify set", status=0)


@pytest.mark.slow
def test_the_same_bytes_whatever_the_threads_blas_locale_or_folder(tmp_path):
    script = """import ofdmfx
for name in ofdmfx.blocks():
    ofdmfx.export(ofdmfx.block(name), name, frames=2, stages=True, formats=["csv", "mat", "h"])"""
    other = {
        "OPENBLAS_CORETYPE": "Nehalem",
        "OPENBLAS_NUM_THREADS": "2",
        "OFDMFX_THREADS": "3",
        "LC_ALL": "C",
    }
    other |= {"NPY_DISABLE_CPU_FEATURES": "X86_V3 X86_V4", "PYTHONHASHSEED": "7", "TZ": "Asia/Tokyo"}
    for folder, env in ("a", {"OFDMFX_THREADS": "1"}), ("b c", other):
        (tmp_path / folder).mkdir()
        subprocess.run(
            [sys.executable, "-c", script], cwd=tmp_path / folder, env=os.environ | env, check=True
        )
    assert [
        name for name in built_in() if contents(tmp_path / "a" / name) != contents(tmp_path / "b c" / name)
    ] == []


@pytest.mark.parametrize("file", ["y.hex", "weights.hex", "alpha.hex", "bands.hex", "bands.coe"])
@pytest.mark.parametrize("rehashed", [False, True])
def test_verify_catches_a_changed_word(cli, file, rehashed):
    cli(f"{SMALL} --stages --format coe -o set", status=0)
    path = Path("set", file)
    lines = path.read_text().splitlines(keepends=True)
    lines[5] = lines[5][:5] + ("1" if lines[5][5] != "1" else "2") + lines[5][6:]
    path.write_text("".join(lines))
    if rehashed:
        digest = hashlib.sha256(path.read_bytes()).hexdigest()
        edit_manifest(lambda m: m["signals"][path.stem]["files"][path.suffix[1:]].update(sha256=digest))
    assert cli("verify set", status=1).out.startswith("FAIL")


def test_only_force_replaces_a_set_and_nothing_replaces_another_folder(cli):
    cli(f"{SMALL} -o set", status=0)
    first = contents("set")
    cli(f"{SMALL} --seed 2 -o set").refused("--force")
    assert contents("set") == first
    cli(f"{SMALL} --seed 2 -o set --force", status=0)
    assert contents("set") != first
    Path("set/notes.txt").write_text("mine")
    cli(f"{SMALL} -o set --force").refused("also holds notes.txt")
    Path("set/manifest.json").unlink()
    cli(f"{SMALL} -o set --force").refused("not a vector set")
    assert Path("set/notes.txt").read_text() == "mine"


def test_a_full_disk_keeps_the_old_set(cli, monkeypatch):
    cli(f"{SMALL} -o set", status=0)
    before, put = contents("set"), Sink._put

    def full(self, data):
        if self.writer.done:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        put(self, data)

    monkeypatch.setattr(Sink, "_put", full)
    cli(f"{SMALL} --seed 2 -o set --force").refused("No space left")
    cli(f"{SMALL} -o new/deep/set").refused("No space left")
    assert (contents("set"), [path.name for path in Path().iterdir()]) == (before, ["set"])


@pytest.mark.slow
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_an_interrupted_export_leaves_nothing(tmp_path, number):
    command = [sys.executable, "-m", "ofdmfx", *SMALL.split(), "--frames", "300000", "-o", "set"]
    restore = lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)  # noqa: E731
    with subprocess.Popen(
        command, cwd=tmp_path, stderr=subprocess.PIPE, text=True, preexec_fn=restore
    ) as process:
        while process.poll() is None and not any(
            path.stat().st_size for path in tmp_path.glob("*/bands.hex")
        ):
            time.sleep(0.01)
        process.send_signal(number)
        assert "Traceback" not in process.communicate()[1]
    assert (process.returncode, list(tmp_path.iterdir())) == (128 + number, [])


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda m: m["signals"]["y"]["files"]["hex"].update(path="../y.hex"), "damaged"),
        (lambda m: m["signals"].update({"y; int x": m["signals"]["y"]}), "damaged"),
        (lambda m: m.update(block="os.system"), "damaged"),
        (lambda m: m.update(format_version=99), "upgrade ofdmfx"),
        (lambda m: m.update(frames=10**12), "damaged"),
        (lambda m: m["config"].update(n=10**9), "n must be"),
    ],
)
def test_a_tampered_manifest_is_refused(cli, change, cause):
    cli(f"{SMALL} -o set", status=0)
    edit_manifest(change)
    cli("verify set").refused(cause)


def test_a_link_out_of_the_set_is_not_followed(cli):
    cli(f"{SMALL} -o set", status=0)
    shutil.move("set/y.hex", "y.hex")
    Path("set/y.hex").symlink_to("../y.hex")
    cli("verify set").refused("link out of the set")


def test_a_set_that_has_lost_an_output_does_not_pass(cli):
    cli("export one-tap --preset small -o set", status=0)
    edit_manifest(lambda m: m["signals"].pop("gain"))
    cli("verify set", status=1)
    cli("regress set --target c").refused("does not list gain")


def test_your_own_samples_give_the_words_of_the_model(cli):
    block = ofdmfx.block("model-reduction", "small")
    y = block.stimulus(3, seed=9).inputs["y"]
    np.save("y.npy", y)
    block.quantize({"y": y})["y"].raw.astype("<i2").tofile("y.ci16")
    for file in "y.npy", "y.ci16":
        cli(f"{SMALL} --input {file} -o set --force", status=0)
        assert (
            ofdmfx.VectorSet("set").words("bands") == block.bittrue(block.quantize({"y": y})).outputs["bands"]
        )


def test_input_that_clips_holds_nan_or_is_short_is_reported_with_where(cli):
    y = np.full(130, 0.5 + 0j)
    np.save("y.npy", y)
    cli(f"{SMALL} --input y.npy -o set").refused("ends 2 samples into frame 2")
    y[70] = 9
    np.save("y.npy", y)
    cli(f"{SMALL} --input y.npy -o set --frames 2").refused(r"y\[frame 1, index 6\], clips")
    y[3] = np.nan
    np.save("nan.npy", y)
    cli(f"{SMALL} --input nan.npy -o set").refused("sample 3 is NaN")
    assert not Path("set").exists()
    assert "1 parts were clipped" in cli(f"{SMALL} --input y.npy -o set --clip --pad", status=0).err
    assert ofdmfx.VectorSet("set").words("y").raw[:, 6, 0].tolist() == [2048, 32767, 0]
    cli(f"{SMALL} --input y.npy -o half --scale 0.5 --frames 2", status=0)
    assert ofdmfx.VectorSet("half").words("y").raw[:, 6, 0].tolist() == [1024, 18432]
