"""The model behind DPI-C, and the bench as a FuseSoC core."""

import re
import shutil
import subprocess
from pathlib import Path

import pytest

from cocotb_tb.dut.design import Design
from cocotb_tb.reference import RTL
from cocotb_tb.simulators import verilator
from vectors.sets.stored import VectorSet

BENCH = """module bench;
  logic clk = 0, rst = 1, m_x_tready = 0, m_gain_tready = 0, wrong = 0;
  logic [31:0] s_y_tdata = 1, s_bands_tdata = 2;
  wire [31:0] right;
  wire [31:0] m_x_tdata = right ^ 32'(wrong && board.frames == 3);
  wire [15:0] m_gain_tdata;
  wire s_y_tready, s_bands_tready, m_x_tvalid, m_gain_tvalid;
  int y_beats = 0, bands_beats = 0;
  wire s_y_tvalid = !rst && y_beats < 5 * one_tap_pkg::Y_WORDS;
  wire s_bands_tvalid = !rst && bands_beats < 5 * one_tap_pkg::BANDS_WORDS;
  wire s_y_tlast = (y_beats + 1) % one_tap_pkg::Y_WORDS == 0;
  wire s_bands_tlast = (bands_beats + 1) % one_tap_pkg::BANDS_WORDS == 0;
  one_tap core (.*, .m_x_tdata(right), .m_x_tlast(), .m_gain_tlast());
  one_tap_scoreboard board (.*);
  always #5 clk = !clk;
  always @(posedge clk) begin
    rst <= $time < 40;
    {m_x_tready, m_gain_tready} <= 2'($urandom);
    if (s_y_tvalid && s_y_tready) {y_beats, s_y_tdata} <= {y_beats + 1, $urandom};
    if (s_bands_tvalid && s_bands_tready) {bands_beats, s_bands_tdata} <= {bands_beats + 1, $urandom};
  end
  initial begin
    wrong = $test$plusargs("wrong");
    #500000 $display("%0d frames, %0d errors, %0d unmatched", board.frames, board.errors, board.unmatched);
    $finish;
  end
endmodule
"""


@pytest.mark.slow
def test_the_scoreboard_on_dpi_agrees_with_the_rtl_and_sees_one_wrong_bit(cli, sets):
    shutil.copy(VectorSet(sets / "one-tap").hex_path("noise"), "noise.hex")
    cli("scaffold one-tap --preset small --lang dpi -o dpi", status=0)
    subprocess.run(["make", "-s", "-C", "dpi"], check=True)
    Path("bench.sv").write_text(BENCH)
    sources = [
        *map(Path, ["dpi/one_tap_pkg.sv", "dpi/one_tap_scoreboard.sv", "bench.sv"]),
        RTL / "one_tap.sv",
    ]
    library = [str(Path("dpi/libone_tap.a").absolute())]
    design = Design(sources, libraries=[RTL / "lib"], build_arguments=library)
    verilator.build(design, "bench", Path("sim").absolute(), access="none", waves=False)
    right, wrong = (
        subprocess.run(["./sim", *more], capture_output=True, text=True) for more in ([], ["+wrong"])
    )
    assert "5 frames, 0 errors, 0 unmatched" in right.stdout
    assert wrong.returncode and "x: expected" in wrong.stdout + wrong.stderr


def test_other_arithmetic_has_no_dpi_model(cli):
    cli("scaffold one-tap --preset small --set rounding=floor --lang dpi -o dpi").refused("testbench")


def test_the_fusesoc_core_names_every_file_of_the_bench(cli, sets):
    cli(f"testbench {sets / 'fft'} -o bench --pass full-rate", status=0)
    named = re.findall(r'(?m)^ +- "(.+?)"', Path("bench/bench.core").read_text())
    assert sorted([*named, "bench.core", "files.f"]) == sorted(path.name for path in Path("bench").iterdir())
