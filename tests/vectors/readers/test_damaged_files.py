"""Damaged files give a verdict or one line, never a traceback, and in bounded time and memory."""

import gzip
import io
import json
import random
import resource
import subprocess
import sys
import tarfile
import warnings
import zipfile
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest

FILES = Path(__file__).parent / "tool_files"
SPLINTERS = [
    *(bytes([mark]) for mark in b"\n\0\xff,;:@#$\"'()[]x-.0 "), b"9" * 30, b"9" * 5000, b"1e999", b"-1", b"$end",
    b"nan", b"/*", b"ffffffffff", b"[99999:0]", b"\xc2\xb2", b"\xd9\xa3", b"1+1i",
]  # fmt: skip


def originals():
    words = (FILES / "set/y.hex").read_text().split()
    samples = np.loadtxt(FILES / "set/y.csv", "<i2", delimiter=",", skiprows=1)
    found = [
        path.read_bytes() for path in sorted([*FILES.iterdir(), *FILES.glob("set/y.*")]) if path.is_file()
    ]
    found = [content for content in found if len(content) < 1000]
    pins = {"clk": 1, "rst": 1, "s_x_tdata": 32, "s_x_tvalid": 1, "m_y_tdata": 32, "m_y_tvalid": 1}
    head = "".join(f"$var wire {bits} {code} {pin} $end\n" for code, (pin, bits) in enumerate(pins.items()))
    inputs = (FILES / "set/x.hex").read_text().split()
    body = "".join(
        f"#{2 * n} 00 01 b{int(x, 16):b} 2 13 b{int(y, 16):b} 4 15\n#{2 * n + 1} 10\n"
        for n, (x, y) in enumerate(zip(inputs, words, strict=True))
    )
    texts = [
        f"$scope module t $end\n{head}$upscope $end $enddefinitions $end\n{body}",
        f"DEPTH=16;\nCONTENT BEGIN\n[0..f]:0;\n0:{' '.join(words)};\nEND;",
        f"memory_initialization_radix=16;\nmemory_initialization_vector={','.join(words)};",
        ":0400000000C8FAD466\n:00000001FF\n",
        "1651 9 0 0 20 2\n" + "\n".join(map(str, samples.ravel())),
        "# name: y\n# type: int16 matrix\n# ndims: 2\n 16 2\n" + "\n".join(map(str, samples.T.ravel())),
    ]
    meta = {
        "global": {"core:datatype": "ci16_le", "core:num_channels": 1},
        "captures": [{"core:header_bytes": 0}],
    }
    members = {"r.sigmf-meta": json.dumps(meta).encode(), "r.sigmf-data": samples.tobytes()}
    tarred, zipped, array = io.BytesIO(), io.BytesIO(), io.BytesIO()
    with tarfile.open(fileobj=tarred, mode="w") as tar, zipfile.ZipFile(zipped, "w") as archive:
        for name, content in members.items():
            info = tarfile.TarInfo(name)
            info.size = len(content)
            tar.addfile(info, io.BytesIO(content))
            archive.writestr(zipfile.ZipInfo(name), content)
    np.save(array, samples)
    packed = [tarred.getvalue()[:2048], zipped.getvalue(), gzip.compress(found[0], mtime=0), array.getvalue()]
    return [*found, *(text.encode() for text in texts), *packed]


def damaged(rng, content):
    for _ in range(rng.choice([1, 1, 2, 5])):
        at, other = (rng.randrange(len(content) + 1) for _ in range(2))
        content = rng.choice(
            [
                content[:at] + rng.choice(SPLINTERS) + content[at + rng.randrange(3) :],
                content[:at] + rng.choice(SPLINTERS) + content[at + rng.randrange(3) :],
                content[:at] + bytes([rng.randrange(256)]) + content[at + 1 :],
                content[:at] + content[at + rng.randrange(40) :],
                content[:at] + content[other : other + 60] + content[at:],
                content[:at],
            ]
        )
    return content


def fuzz(count, seed):
    import ofdmfx
    from cocotb_tb.runners.compare import compare
    from vectors.formats.text import read_toml
    from vectors.judge.tolerance import Tolerance
    from vectors.readers.pieces import Hints
    from vectors.sets.recorded import Recording

    stored, rng, path, files = (
        ofdmfx.VectorSet(FILES / "set"),
        random.Random(seed),
        Path("damaged"),
        originals(),
    )
    options = [Hints()] * 6 + [
        Hints(radix="hex"), Hints(frames_in="columns"), Hints(packing="interleaved"), Hints(column=("2",)),
        Hints(packing="packed", radix="dec"), Hints(valid=("1",)), Hints(cell_bits=64), Hints(values="real"),
    ]  # fmt: skip
    warnings.simplefilter("error", RuntimeWarning)
    for _ in range(count):
        path.write_bytes(damaged(rng, rng.choice(files)))
        hints = rng.choice(options)
        with suppress(ofdmfx.InputError):
            compare(stored, {"y": path}, None, hints, Tolerance(lsb=1 << 40))
        with suppress(ofdmfx.InputError):
            Recording({"x": path}, hints).source(stored.block)
        with suppress(ofdmfx.InputError):
            read_toml(path)


@pytest.mark.slow
def test_damaged_files(tmp_path):
    def cap():
        resource.setrlimit(resource.RLIMIT_DATA, (1 << 30, 1 << 30))
        resource.setrlimit(resource.RLIMIT_CPU, (120, 120))

    done = subprocess.run(
        [sys.executable, __file__, "1500", "1"], cwd=tmp_path, preexec_fn=cap, capture_output=True
    )
    assert done.returncode == 0, done.stderr.decode()[-3000:]


if __name__ == "__main__":
    fuzz(*map(int, sys.argv[1:]))
