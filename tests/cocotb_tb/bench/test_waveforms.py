"""`compare` judges a waveform as `regress` judged its run, and a bench of one's own by the same rules."""

import gzip
import os
import re
import shutil
import subprocess
import sys
from itertools import chain
from pathlib import Path

import pytest

from cocotb_tb.reference import RTL

ROOT = Path(__file__).parents[3]
SET = ROOT / "tests/vectors/readers/tool_files/set"
X, Y = ([int(word, 16) for word in (SET / f"{name}.hex").read_text().split()] for name in "xy")
SHORT = "--long-frames 6 --long-beats 1"
FAULTY = f"--dut {Path(__file__).with_name('faulty.sv')} {RTL / 'fft.sv'} --hang-cycles 300 {SHORT}"
PINS = {"rst": 1, "s_x_tdata": 32, "s_x_tvalid": 1, "m_y_tdata": 32, "m_y_tvalid": 1, "m_y_tready": 1}


def vcd(cycles, pins=PINS, clock="clk", scopes=("dut",), name="own.vcd"):
    """Write rows of values that change just after each rising edge, at 10, 20, 30 ns and so on."""
    with Path(name).open("w") as file:
        file.write("$timescale 1ns $end\n$scope module tb $end\n")
        file.write(f"$var reg 1 ! {clock} $end\n")
        for scope in scopes:
            file.write(f"$scope module {scope} $end\n")
            for code, (pin, bits) in enumerate(pins.items()):
                file.write(f"$var wire {bits} {scope}{code} {pin} {f'[{bits - 1}:0]' * (bits > 1)} $end\n")
            file.write("$upscope $end\n")
        file.write("$upscope $end\n$enddefinitions $end\n")
        for number, row in enumerate(chain(cycles, [()])):
            values = "".join(f"b{'x' if v is None else f'{v:b}'} {scopes[0]}{k}\n" for k, v in enumerate(row))
            file.write(f"#{10 * number}\n1!\n{values}#{10 * number + 5}\n0!\n")
    return name


def run(x=X, y=Y):
    """A reset, the input, and then the output with a stall before each beat."""
    yield from [(1, None, 0, None, None, 0), (1, None, 0, None, 0, 0)]
    yield from ((0, word, 1, None, 0, 0) for word in x)
    yield from ((0, None, 0, word, 1, ready) for word in y for ready in (0, 1))


def changed(words, at=11):
    return [word ^ (index == at) for index, word in enumerate(words)]


def verdict(cli, arguments, status):
    return cli(f"compare {SET} {arguments} --json", status=status).json["signals"][0]


def test_a_wrong_word_is_reported_with_its_time(cli):
    assert "scope tb.dut" in verdict(cli, vcd(run()), 0)["read_as"]
    found = verdict(cli, vcd(run(y=changed(Y))), 1)
    assert "y[frame 1, index 3]  time 410 ns" in found["faults"][0]
    assert (found["first_mismatch"]["time"], found["first_mismatch"]["got"]) == (410, [-1510, 4053])
    assert "--sqnr" in found["advice"]
    assert verdict(cli, "own.vcd --sqnr 50", 0)["differing"] == 1
    Path("own.vcd.gz").write_bytes(gzip.compress(Path("own.vcd").read_bytes()))
    assert verdict(cli, "own.vcd.gz --lsb 1", 0)["max_lsb"] == 1
    wide = vcd(run(y=[word ^ 0x400 * (index == 11) for index, word in enumerate(Y)]))
    assert "y[frame 1, index 3]  time 410 ns" in verdict(cli, f"{wide} --sqnr 25", 1)["faults"][0]


@pytest.mark.parametrize("tolerance", ["", "--lsb 99999"])
@pytest.mark.parametrize(
    ("cycles", "kind"),
    [
        ([*run(y=Y[:-1])], "missing"),
        ([*run(X[:8], Y[:8])], "missing"),
        ([*run([], [])], "missing"),
        ([*run(y=Y[:9]), *run(y=Y[:9])], "missing"),
        ([*run(), *run(y=Y[:9])], "missing"),
        ([*run(y=Y + Y[:1])], "extra"),
        ([*run(y=[*Y[:5], None, *Y[6:]])], "unknown"),
    ],
    ids="short one-frame idle never-whole hangs-later extra x".split(),  # noqa: SIM905
)
def test_a_waveform_that_lacks_words_never_passes(cli, cycles, kind, tolerance):
    assert verdict(cli, f"{vcd(cycles)} {tolerance}", 1)["first_mismatch"]["kind"] == kind


def test_the_inputs_say_which_frames_a_run_played(cli):
    cut = verdict(cli, vcd([*run(X[8:], Y[8:11]), *run(X * 2, Y * 2)]), 0)
    assert "the last words of 1 run that a reset cut short" in cut["not_checked"]
    verdict(cli, vcd([*run(X[8:], Y[8:]), *run(X[:8], Y[:8])]), 0)
    verdict(cli, vcd([*run(X[8:], Y[:3]), *run()]), 1)
    verdict(cli, f"{vcd(run(X * 2, Y + changed(Y)))} --lsb 1", 1)
    cli(f"compare {SET} {vcd(run(changed(X)))}").refused(
        r"time 140 ns has another input than the set's x\[frame 1, index 3"
    )


def test_other_names_by_guess_by_option_and_by_port_map(cli):
    pins = {"rst_n": 1, "din": 32, "din_vld": 1, "y_out": 32, "y_out_valid": 1, "y_out_ready": 1}
    vcd(((1 - row[0], *row[1:]) for row in run()), pins, "sys_clk")
    assert "y_out_valid is 1 and y_out_ready is 1 and rst_n is 1" in verdict(cli, "own.vcd", 0)["read_as"]
    cli("export fft --set n=8 --set prefix=1 --set taps=1 --input own.vcd --column din -o again", status=0)
    assert Path("again/y.hex").read_text() == (SET / "y.hex").read_text()

    pins = {"clear": 1, "a": 32, "go": 1, "b": 32, "got": 1, "take": 1}
    reversed_order = [Y[8 * frame + index] for frame in (0, 1) for index in (0, 4, 2, 6, 1, 5, 3, 7)]
    vcd(run(X + [0] * 8, [None] * 8 + reversed_order), pins, "tick", ("one", "two"))
    cli(f"compare {SET} own.vcd").refused("--column.*--ports")
    Path("map.toml").write_text(
        'clock = "tick"\nreset = "clear"\nskip_frames = 1\nflush_frames = 1\n[ports.x]\ndata = "a"\nvalid = "go"\n'
        '[ports.y]\ndata = "b"\nvalid = "got"\nready = "take"\norder = "bit-reversed"\n'
    )
    cli(f"compare {SET} own.vcd --ports map.toml").refused("both tb.one and tb.two.*--scope")
    verdict(cli, "own.vcd --ports map.toml --scope one", 0)
    verdict(cli, "own.vcd --ports map.toml --scope tb.two", 1)


def test_times_with_fractions(cli):
    path = Path(vcd(run()))
    path.write_text(re.sub(r"(?m)^#(\d+)", lambda time: f"#{int(time[1]) / 20}", path.read_text()))
    verdict(cli, "own.vcd", 0)


def test_a_benchs_own_model_or_an_unnamed_strobe_is_never_taken_in_silence(cli):
    cli(f"compare {SET} {vcd(run(), scopes=['u_ref'])}").refused("own model.*--scope")
    verdict(cli, "own.vcd --scope u_ref", 0)
    rows = [(word ^ idle, 1 - idle) for word in Y for idle in (0, 1)]
    cli(f"compare {SET} {vcd(rows, {'y': 32, 'go': 1})}").refused("has go.*--valid")
    verdict(cli, "own.vcd --valid go", 0)
    cli(f"compare {SET} {vcd(rows, {'y': 32, 'y_valid': 1}, scopes=['golden'])}").refused("own model")


@pytest.mark.slow
def test_memory_stays_flat_at_ten_times_the_length(cli):
    peaks = []
    for turns in 1_000, 10_000:
        vcd((0, x, 1, y, 1, 1) for _ in range(turns) for x, y in zip(X, Y, strict=True))
        child = subprocess.Popen([sys.executable, "-m", "ofdmfx", "compare", SET, "own.vcd"])
        _, child.returncode, usage = os.wait4(child.pid, 0)
        assert child.returncode == 0
        peaks.append(1024 * usage.ru_maxrss)
    assert peaks[1] - peaks[0] < Path("own.vcd").stat().st_size / 4


def same_verdict(cli, arguments, shared=""):
    """Regress the set, and compare the waveform that it keeps."""
    ran = cli(f"regress set {arguments} {shared} --waves --json")
    (result,) = ran.json["results"]
    seen = cli(f"compare set {result['waves']} {shared} --json", status=ran.status).json
    if not result["passed"]:
        keys = "signal", "frame", "index", "cycle", "kind"
        (found,) = (signal["first_mismatch"] for signal in seen["signals"])
        assert [found[key] for key in keys] == [result["first_mismatch"][key] for key in keys]
    return result["passed"]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("simulator", "bug"),
    [*(("icarus", bug) for bug in (0, 1, 3, 4, 5, 6, 7, 10, 11)), ("verilator", 0), ("verilator", 9)],
)
def test_verilog_is_judged_as_regress_judged_it(cli, need, simulator, bug):
    need("iverilog")
    cli("export fft --set n=8 --set taps=1 --frames 4 -o set", status=0)
    assert same_verdict(cli, f"{FAULTY} --sim {simulator} --param BUG={bug}") == (bug == 0)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("rounds", "limit", "passes"),
    [("true", "", True), ("false", "", False), ("false", "--lsb 1", False), ("false", "--sqnr 50", True)],
)
def test_vhdl_is_judged_as_regress_judged_it(cli, need, rounds, limit, passes):
    need("ghdl")
    cli("export tile-linear --preset small --frames 3 --format vhdl -o set", status=0)
    design = (
        f"--dut set/pilots.vhd set/weights.vhd {ROOT}/examples/vhdl/tile_estimator.vhd --param ROUND={rounds}"
    )
    some = "--pass full-rate --pass reset-at-work --pass stalls"
    assert same_verdict(cli, f"{design} {some}", f"--ports {ROOT}/examples/vhdl/ports.toml {limit}") == passes


OWN_BENCH = """
module tb;
  reg clk = 0, rst = 0, ready = 0;
  reg [31:0] x[0:15];
  integer sent = 16;
  wire taken;
  always #5 clk = !clk;
  always @(posedge clk) {ready, sent} <= {$random % 2 == 0, rst ? 32'd0 : sent + (sent < 16 && taken === 1)};
  faulty #(.BUG(`BUG)) dut (
      .clk, .rst, .s_x_tdata(x[sent]), .s_x_tvalid(!rst && sent < 16), .s_x_tready(taken), .s_x_tlast(sent % 8 == 7),
      .m_y_tready(ready));
  initial begin
    $readmemh("x.hex", x);
    $dumpfile("own.wave");
    $dumpvars;
    #32 rst = 1;
    #40 rst = 0;
    #3000 $finish;
  end
endmodule
"""


@pytest.mark.parametrize("kind", ["vcd", "fst"])
def test_a_bench_of_ones_own(cli, need, kind):
    need("iverilog")
    shutil.copytree(SET, ".", dirs_exist_ok=True)
    Path("tb.sv").write_text(OWN_BENCH)
    for bug in 0, 2:
        sources = [
            "tb.sv",
            Path(__file__).with_name("faulty.sv"),
            RTL / "fft.sv",
            "-y",
            RTL / "lib",
            "-Y",
            ".sv",
        ]
        subprocess.run(
            ["iverilog", "-g2012", f"-DBUG={bug}", "-I", RTL / "lib", *sources],
            check=True,
            capture_output=True,
        )
        subprocess.run(["vvp", "a.out", f"-{kind}"], check=True, capture_output=True)
        text = cli(f"compare {SET} own.wave", status=int(bug > 0)).out
        assert re.search(
            f"{'I and Q are swapped' * (bug > 0)}.*as {kind.upper()}, scope tb.dut", text, re.DOTALL
        )


@pytest.mark.slow
def test_compare_reads_what_regress_dumps(cli):
    cli("export one-tap --preset small --frames 3 -o set", status=0)
    command = cli("regress set --target c --dump kept --sqnr 30 --json", status=0).json["results"][0]["dump"]
    assert cli(f"{command.removeprefix('ofdmfx ')} --json", status=0).json["bit_exact"]


@pytest.mark.slow
@pytest.mark.parametrize("bug", [0, 1])
def test_lanes_order_and_another_format(cli, need, bug):
    need("iverilog")
    core, limit = ROOT / "examples/other_core", "--sqnr 50"
    cli("export fft --preset small --frames 4 -o set", status=0)
    design = f"--dut {core}/pair_fft.sv --param BUG={bug} --sim icarus --pass stalls --dump kept"
    assert same_verdict(cli, design, f"--ports {core}/ports.toml {limit}") == (bug == 0)
    cli(f"compare set kept/y.txt {limit}", status=bug)
