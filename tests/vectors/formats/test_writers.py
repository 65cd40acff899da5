"""Each writer against a reader that we did not write, at awkward lengths and widths."""

import subprocess

import numpy as np
import pytest
import scipy.io
import sigmf

from cocotb_tb.dut.design import Design
from cocotb_tb.simulators import verilator
from vectors.formats.layout import Layout
from vectors.formats.writers import WRITERS
from vectors.readers.pieces import Hints
from vectors.readers.signal import read_signal
from vectors.sets.export import Sink

SHAPES = [
    (1, 13, True),
    (5, 7, False),
    (3, 16, True),
    (3, 16, False),
    (4, 18, True),
    (2, 32, True),
    (3, 41, False),
]
pytestmark = pytest.mark.parametrize(("count", "bits", "is_complex"), SHAPES)


class Written:
    def __init__(self, folder, count, bits, is_complex):
        self.folder, self.layout = folder, Layout("y", "output", bits, 3, is_complex, (count,), 1)
        top = 1 << bits - 1
        self.parts = np.random.default_rng(bits).integers(-top, top, (count, 1 + is_complex))
        self.parts[0, 0], self.parts[-1, -1] = top - 1, -top

    def write(self, kind, half=None, order=None):
        path = self.folder / f"y.{WRITERS[kind].suffix}"
        with path.open("wb") as stream:
            sink = Sink(WRITERS[kind](self.layout, half, order), stream)
            for part in filter(len, (self.parts[:1], self.parts[1:])):
                sink.add(part)
            sink.finish()
        return path

    def words(self, part_bits=None, real_high=False):
        width = part_bits or (self.layout.bits + 7) // 8 * 8
        rows = [row[::-1] if real_high else row for row in self.parts.tolist()]
        return [sum(part % (1 << width) << width * i for i, part in enumerate(row)) for row in rows]

    def run(self, *command):
        return subprocess.run(command, cwd=self.folder, check=True, capture_output=True, text=True).stdout


@pytest.fixture
def signal(tmp_path, count, bits, is_complex):
    return Written(tmp_path, count, bits, is_complex)


@pytest.mark.parametrize(("kind", "task"), [("hex", "readmemh"), ("bin", "readmemb")])
def test_icarus_reads_memory_files(signal, need, kind, task):
    need("iverilog")
    name, layout = signal.write(kind).name, signal.layout
    (signal.folder / "t.sv").write_text(
        f"""module t; reg [{layout.word_bits - 1}:0] m[0:{layout.count - 1}];
        initial begin ${task}("{name}", m); for (int i = 0; i < {layout.count}; i++) $display("%0d", m[i]); end
        endmodule"""
    )
    signal.run("iverilog", "-g2012", "t.sv")
    assert list(map(int, signal.run("vvp", "a.out").split())) == signal.words()


def test_verilator_reads_the_package(signal, count, bits):
    """Elaboration checks the words, so no C++ is compiled."""
    checks = "".join(
        f'if (y_pkg::WORDS[{i}] != {signal.layout.word_bits}\'d{word}) $error("word {i}");'
        for i, word in enumerate(signal.words())
    )
    command, env = verilator.command()
    for wrong in 0, 1:
        (signal.folder / "t.sv").write_text(
            f'module t; {checks} if (y_pkg::DEPTH != {count + wrong}) $error("n"); endmodule'
        )
        sources = verilator.source_options(Design([signal.write("sv"), signal.folder / "t.sv"]))
        done = verilator.execute([*command, "--lint-only", *sources], signal.folder, 60, env)
        assert bool(done.status) == bool(wrong), done.log


def test_ghdl_reads_the_package(signal, need):
    need("ghdl")
    (signal.folder / "t.vhd").write_text(
        """library ieee; use ieee.std_logic_1164.all; use std.textio.all; entity t is end;
        architecture a of t is begin process begin for i in work.y_pkg.WORDS'range loop
        write(output, to_hstring(work.y_pkg.WORDS(i)) & LF); end loop; wait; end process; end;"""
    )
    printed = signal.run("ghdl", "-c", "--std=08", signal.write("vhdl"), "t.vhd", "-r", "t")
    assert [int(word, 16) for word in printed.split()] == signal.words()


def test_srec_cat_reads_the_mif(signal, need):
    need("srec_cat")
    signal.run("srec_cat", signal.write("mif"), "-mif", "-o", "y.raw", "-binary")
    data, size = (signal.folder / "y.raw").read_bytes(), signal.layout.word_bits // 8
    read = [int.from_bytes(data[i : i + size], "little") for i in range(0, len(data), size)]
    assert read == [min(word, 2**63 - 1) for word in signal.words()]  # srec_cat stops at a signed 64-bit word


def test_gcc_reads_the_header_and_the_dat_file_is_its_memory(signal):
    signal.write("h")
    (signal.folder / "t.c").write_text(
        '#include <stdio.h>\n#include "y.h"\n'
        'int main(void) { return !fwrite(fx_vector_y, sizeof fx_vector_y, 1, fopen("y.raw", "wb")); }'
    )
    signal.run("gcc", "-std=c99", "-Wall", "-Wextra", "-pedantic", "-Werror", "t.c")
    signal.run("./a.out")
    memory, part = (signal.folder / "y.raw").read_bytes(), signal.layout.container_bytes
    size = part * signal.layout.width
    assert memory == b"".join(
        word.to_bytes(size, "little") for word in signal.words(8 * part, real_high=True)
    )
    header, *words = signal.write("dat").read_text().splitlines()
    assert header == f"1651 1 0 0 {len(words):x}"
    assert b"".join(int(word, 16).to_bytes(4, "little") for word in words) == memory + b"\0" * (
        -len(memory) % 4
    )


def test_numpy_scipy_and_sigmf_read_theirs(signal, bits, is_complex):
    parts = signal.parts
    values = parts @ [1, 1j] if is_complex else parts[:, 0]
    assert np.array_equal(np.load(signal.write("npy")).reshape(parts.shape), parts)
    assert np.array_equal(
        np.loadtxt(signal.write("csv"), np.int64, delimiter=",", skiprows=1, ndmin=2), parts
    )
    mat = scipy.io.loadmat(signal.write("mat"))
    assert (mat["y"].tolist(), mat["y_frac"].item()) == ([values.tolist()], 3)
    if bits <= 16:
        for order, kind in ("little", "<i2"), ("big", ">i2"):
            assert np.array_equal(np.fromfile(signal.write("int16", order=order), kind), parts.ravel())
    if is_complex:
        signal.write("sigmf-data")
        recording = sigmf.sigmffile.fromfile(str(signal.write("sigmf")))
        recording.validate()
        np.testing.assert_allclose(
            recording.read_samples() * 2.0 ** (15 if bits <= 16 else 31), values, rtol=1e-6
        )


def test_the_coe_file_follows_its_grammar(signal):
    """No reader of AMD's is here."""
    comment, radix, key, *lines = signal.write("coe", half="real-high").read_text().splitlines()
    assert (comment[0], radix, key) == (
        ";",
        "memory_initialization_radix=16;",
        "memory_initialization_vector=",
    )
    assert [line[-1] for line in lines] == [","] * (len(lines) - 1) + [";"]
    assert [int(line[:-1], 16) for line in lines] == signal.words(real_high=True)


@pytest.mark.parametrize("kind", ["hex", "bin", "coe", "mif", "dat", "csv", "npy", "mat", "int16"])
def test_our_readers_take_every_plain_format_back(signal, kind):
    for half, order in (None, None), ("real-high", "big"), ("real-low", "big"):
        if WRITERS[kind].takes(signal.layout):
            hints = Hints(
                half_order=half and WRITERS[kind](signal.layout, half, order).half, byte_order=order
            )
            pieces = read_signal(signal.write(kind, half, order), signal.layout, hints)
            assert np.vstack([piece.parts for piece in pieces]).tolist() == signal.parts.tolist()
