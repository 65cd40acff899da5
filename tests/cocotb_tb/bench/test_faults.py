"""Each check of the bench fails on a design that deserves it, and both benches give the same verdict."""

import shutil
import subprocess
import xml.etree.ElementTree as ElementTree
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

import ofdmfx
from cocotb_tb.dut.design import Design
from cocotb_tb.reference import RTL
from cocotb_tb.runners.options import Options
from cocotb_tb.runners.regress import regress

FAULTY = Path(__file__).with_name("faulty.sv")
SHORT = "--long-frames 6 --long-beats 1"
DUT = f"--dut {FAULTY} {RTL / 'fft.sv'} --hang-cycles 300 {SHORT}"


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    return ofdmfx.export(ofdmfx.block("fft", n=8, taps=1), tmp_path_factory.mktemp("fft") / "set", frames=4)


def both(stored, bug, simulator="icarus"):
    design = Design([FAULTY, RTL / "fft.sv"], parameters={"BUG": bug})
    options = [
        Options(simulator=simulator, design=design, hang_cycles=300, fast=f, long_frames=6, long_beats=1)
        for f in (False, True)
    ]
    slow, fast = (regress(stored, one) for one in options)
    assert (slow.passed, slow.first_mismatch, slow.error) == (fast.passed, fast.first_mismatch, None)
    assert slow.first_mismatch is None or slow.message == fast.message
    return slow, fast


def test_the_design_passes_without_a_bug(stored, need):
    need("iverilog")
    slow, fast = both(stored, 0)
    assert slow.passed
    assert slow.passes[: len(fast.passes)] == fast.passes
    assert (slow.latency_cycles, slow.frame_cycles) == (fast.latency_cycles, fast.frame_cycles) == (40, 46)


@pytest.mark.parametrize(
    ("bug", "kind", "place"),
    [
        (1, "data", (2, 5)),
        (2, "data", (0, 0)),
        (3, "last", (1, 7)),
        (4, "missing", (2, 4)),
        (5, "extra", (4, 0)),
        (6, "unstable", None),
        (7, "dropped", None),
        (8, None, None),
        (9, "data", None),
        (10, None, None),
        (11, "unknown", (0, 5)),
        (14, "missing", None),
    ],
    ids="lsb swapped last hang extra unstable dropped ready-ignored valid-ignored not-reset x waits".split(),  # noqa: SIM905
)
def test_each_bug_is_named(stored, need, bug, kind, place):
    need("iverilog")
    result, _ = both(stored, bug)
    found = result.first_mismatch
    assert not result.passed
    assert kind in (None, found["kind"])
    assert place in (None, (found["frame"], found["index"]))
    assert bug != 2 or result.likely_cause == "I and Q are swapped"


@pytest.mark.parametrize("bug", [12, 13], ids=["finish", "fatal"])
def test_a_simulation_that_ends_early_is_no_pass(stored, need, bug):
    need("iverilog")
    for result in both(stored, bug):
        assert not result.passed
        assert ("before the bench's last check" if bug == 12 else "a crash") in result.message


@pytest.mark.slow
def test_one_wrong_lsb_on_verilator_as_a_user_sees_it(cli, stored):
    ran = cli(f"regress {stored.folder} {DUT} --param BUG=1 --junit out.xml --waves", status=1)
    assert ran.out.startswith("FAIL fft  y[frame 2, index 5]  cycle ")
    assert "off by 1 LSB" in ran.out
    assert "$var" in Path("waves/set.vcd").read_text()
    assert ElementTree.parse("out.xml").find("testsuite").get("failures") == "1"
    again = cli(ran.out.split("replay: ofdmfx ")[1].splitlines()[0], "--json", status=1).json["results"][0]
    assert f"cycle {again['first_mismatch']['cycle']} " in ran.out
    assert again["cached"]


@pytest.mark.slow
def test_a_changed_include_rebuilds_and_paths_may_have_spaces(stored, tmp_path):
    folder = tmp_path / "my design"
    folder.mkdir()
    (folder / "top one.sv").write_text(
        '`include "bug.svh"\n' + FAULTY.read_text().replace("BUG = 0", "BUG = `BUG")
    )
    moved = ofdmfx.VectorSet(shutil.copytree(stored.folder, folder / "the set"))
    options = Options(
        design=Design([folder / "top one.sv", RTL / "fft.sv"], includes=[folder]), fast=True, stalls=False
    )
    (folder / "bug.svh").write_text("`define BUG 0\n")
    with ThreadPoolExecutor(2) as pool:
        assert all(result.passed for result in pool.map(regress, [moved] * 2, [options] * 2))
    assert regress(moved, options).cached
    (folder / "bug.svh").write_text("`define BUG 1\n")
    assert not regress(moved, options).passed


@pytest.mark.parametrize("fast", ["", "--fast"])
def test_the_exact_cycle_is_checked(cli, stored, need, fast):
    need("iverilog")
    line = f"regress {stored.folder} {DUT} --sim icarus {fast} --step 1 --no-stalls"
    cli(f"{line} --latency 'N + 2 + 3 * (N + 2)' --interval 46", status=0)
    assert "index 0]  cycle 45  due in cycle 44, so 1 late" in cli(f"{line} --latency 39", status=1).out
    assert "frame 1, index 0" in cli(f"{line} --latency 40 --interval 47", status=1).out


@pytest.mark.parametrize("fast", ["", "--fast"])
def test_a_fixed_latency_design_needs_no_handshake(cli, stored, need, fast):
    need("iverilog")
    Path("bare.sv").write_text(
        """module bare(input ck, input rst_n, input go, input [31:0] d, output [31:0] q);
        fft #(.N(8), .HALVINGS(5)) core(.clk(ck), .rst(!rst_n), .s_x_tdata({d[15:0], d[31:16]}), .s_x_tvalid(go),
          .s_x_tlast(1'b0), .m_y_tdata({q[15:0], q[31:16]}), .m_y_tready(1'b1));
        endmodule"""
    )
    Path("files.f").write_text(f"// the design\nbare.sv\n{RTL / 'fft.sv'}\n")
    pins = """clock = "ck"\nreset = "rst_n"\nreset_active_low = true\nhalf_order = "real-high"
        ports.x = { data = "d", valid = "go", ready = false, last = false }
        ports.y = { data = "q", valid = false, ready = false, last = false }
        timing = { latency = LATENCY, interval = 46, step = 1 }"""
    for latency, status in (39, 0), (40, 1):
        Path("ports.toml").write_text(pins.replace("LATENCY", str(latency)))
        ran = cli(
            f"regress {stored.folder} -f files.f --ports ports.toml --sim icarus {fast} {SHORT}",
            status=status,
        )
        assert status or "not checked: input gaps" in ran.out


@pytest.mark.parametrize("fast", ["", "--fast"])
@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("m_y_tlast\n", "m_y_eof\n", "no port m_y_tlast"),
        ("[31:0] m_y_tdata", "[29:0] m_y_tdata", "m_y_tdata has 30 bits, but needs 32"),
        ("int beats;", "int beats", "does not build"),
    ],
)
def test_a_bad_design_is_named_before_it_runs(cli, stored, need, old, new, cause, fast):
    need("iverilog")
    Path("bad.sv").write_text(FAULTY.read_text().replace(old, new))
    ran = cli(f"regress {stored.folder} --dut bad.sv {RTL / 'fft.sv'} --sim icarus {fast}", status=2)
    assert cause in ran.err
    assert "PASS" not in ran.out


def test_a_loop_with_no_delay_runs_out_of_wall_time(cli, stored, need):
    need("iverilog")
    spin = "always @(posedge clk) while (beats == 3) held = ~held;\nendmodule"
    Path("spin.sv").write_text(FAULTY.read_text().replace("endmodule", spin))
    line = f"regress {stored.folder} --dut spin.sv {RTL / 'fft.sv'} --sim icarus --fast --timeout 1"
    assert "ran out of wall time" in cli(line, status=1).out


def test_a_stage_tap_points_to_the_first_stage_that_differs(cli, need):
    need("iverilog")
    dut = RTL / "model_reduction.sv"
    line = f"regress model-reduction --preset small --frames 2 --dut {dut} --block-params --sim icarus --json"
    line += " --no-stalls"
    assert "folded" in cli(line, status=0).json["results"][0]["taps"]
    found = cli(line, "--param", "FOLDED_MODE=1", status=1).json["results"][0]["first_mismatch"]
    assert found["signal"] == "folded"


def test_a_changed_set_and_a_missing_simulator_are_refused(cli, stored, monkeypatch):
    shutil.copytree(stored.folder, "cut")
    Path("cut/y.hex").write_text("")
    cli("regress cut").refused("does not have the hash")
    monkeypatch.setenv("PATH", "")
    cli(f"regress {stored.folder} --sim icarus").refused("iverilog is not on PATH")
    cli(f"regress {stored.folder} --sim questa").refused("questa is not on PATH")


@pytest.mark.parametrize(("language", "tool"), [("sv", "iverilog"), ("vhdl", "ghdl"), ("c", "gcc")])
def test_a_scaffold_compiles_and_fails(cli, need, language, tool):
    need(tool)
    line = cli(f"scaffold one-tap --preset small --lang {language} -o mine", status=0).out.split(
        "next: ofdmfx "
    )[1]
    extra = {"sv": "--sim icarus --hang-cycles 100", "vhdl": "--hang-cycles 100", "c": ""}[language]
    assert "FAIL one-tap  x[frame 0, index 0]" in cli(f"{line} --frames 1 {extra}", status=1).out
    cli(f"scaffold one-tap --lang {language} -o mine").refused("exists and is kept")


@pytest.mark.parametrize(("bug", "word"), [(0, "PASS"), (1, "FAIL")])
def test_the_generated_bench_works_alone(cli, stored, need, bug, word):
    need("iverilog")
    cli(f"testbench {stored.folder} -o alone {DUT} --param BUG={bug}", status=0)
    build = ["iverilog", "-g2012", "-s", "ofdmfx_bench", "-y", RTL / "lib", "-Y", ".sv", "-f", "files.f"]
    subprocess.run(build, cwd="alone", check=True)
    done = subprocess.run(["vvp", "a.out"], cwd="alone", capture_output=True, text=True)
    assert f"OFDMFX {word}" in done.stdout
    assert bool(done.returncode) == bool(bug)


@pytest.mark.slow
def test_the_designs_own_error_fails_the_run_but_its_warning_does_not(stored, need):
    need("iverilog")
    for result in both(stored, 20):
        assert not result.passed
        assert "my own check" in result.message
    assert all(result.passed for result in both(stored, 21))


def test_a_vhdl_assertion_fails_the_run(cli, need):
    need("ghdl")
    example = Path(__file__).parents[3] / "examples/vhdl"
    before, end, after = (example / "tile_estimator.vhd").read_text().rpartition("end architecture")
    Path("mine.vhd").write_text(f'{before}assert false report "my own check" severity error;\n{end}{after}')
    cli("export tile-linear --preset small --frames 1 --format vhdl -o set", status=0)
    line = f"regress set --dut set/pilots.vhd set/weights.vhd mine.vhd --ports {example / 'ports.toml'} --no-stalls"
    assert "my own check" in cli(line, status=1).out


@pytest.mark.parametrize(("value", "status"), [("0x1", 1), ("0_1", 1), ("0b0", 0), ("1+0", 2), ("one", 2)])
def test_a_parameter_reaches_the_design_as_the_number_meant_or_is_refused(stored, cli, need, value, status):
    need("iverilog")
    cli(f"regress {stored.folder} {DUT} --sim icarus --no-stalls --param BUG={value}", status=status)
