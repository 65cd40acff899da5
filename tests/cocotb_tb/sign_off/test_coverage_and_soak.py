"""Coverage names the code that was put there never to run, and a soak finds what a short run misses."""

import re
import shlex
from pathlib import Path

import pytest

import ofdmfx
from cocotb_tb.reference import DSP, RTL

EXAMPLES = Path(__file__).parents[3] / "examples"
SHORT = "one-tap --preset small --stimulus channel --frames 2 --no-stalls"


def one_tap_in_c(more):
    """Write the reference C with more lines in its loop, and return the number of the first."""
    head, tap, tail = (DSP / "one_tap.c").read_text().rpartition("  }\n}")
    Path("mine.c").write_text(head + more + tap + tail)
    return head.count("\n") + 1


def lcov(path):
    """Return the count of each line, by file name."""
    records = re.findall(r"(?s)SF:(.*?)\n(.*?)end_of_record", Path(path).read_text())
    return {
        Path(name).name: {int(line): int(count) for line, count in re.findall(r"(?m)^DA:(\d+),(\d+)", rows)}
        for name, rows in records
    }


def test_lines_of_c_are_counted_exactly(cli):
    line = one_tap_in_c("    if (power < -5)\n      gain[k] = 0;\n")
    (result,) = cli(f"regress {SHORT} --dut mine.c --cflags=-O0 --coverage out --json", status=0).json[
        "results"
    ]
    files = lcov("out/coverage.info")
    assert (files["mine.c"][line], files["mine.c"][line + 1]) == (2 * 2 * 64, 0)  # passes, frames, tones
    assert not files.keys() & {"harness.c", "c64x.h", "fx_target.h", "ofdmfx_config.h"}
    assert {"file": str(Path("mine.c").resolve()), "line": line + 1, "what": "this line"} in result[
        "coverage"
    ]["never_ran"]
    assert f"mine.c:{line + 1}: never ran" in Path("out/missed.txt").read_text()

    one_tap_in_c("    gain[k] = 0;\n")
    cli(f"regress {SHORT} --dut mine.c --cflags=-O0 --coverage out", status=1)
    assert not list(Path("out").iterdir())


def test_coverage_is_refused_where_it_cannot_be_had(cli):
    cli(f"regress {SHORT} --sim icarus --coverage out").refused("needs Verilator")
    Path("file").touch()
    cli(f"regress {SHORT} --coverage file").refused("cannot write")


@pytest.mark.slow
def test_a_packet_that_never_issues_is_named_by_its_line(cli):
    text = (EXAMPLES / "c64x/ls_interp.asm").read_text() + "\n    .text\nspare:\n    MVK .S1 7, A4\n"
    Path("mine.asm").write_text(text)
    line = (
        "regress ls-interp --preset small --stimulus channel --no-stalls --fast --dut mine.asm --coverage out"
    )
    ran = cli(line, status=0)
    assert re.search(rf"never ran: <spare> MVK .S1 7, A4 \(mine.asm:{text.count(chr(10))}\)\n", ran.out)
    assert [count for count in lcov("out/coverage.info")["mine.asm"].values() if not count] == [0]


@pytest.mark.slow
def test_junk_from_power_up_is_no_toggle_and_the_report_shows_the_holes(cli):
    head, end, tail = (RTL / "one_tap.sv").read_text().partition("endmodule")
    more = """  logic [3:0] spare;
  always_ff @(posedge clk) begin
    spare <= {2'b01, s_y_tvalid, rst};
    if (diagonal == 77) begin
      spare <= 0;
    end
  end
"""
    Path("one_tap.sv").write_text(head + more + end + tail)
    line = head.count("\n") + 1
    words = "report one-tap --preset small --dut one_tap.sv --no-stalls --skip claims --snr 10 --frames 4"
    ran = cli(f"{words} --coverage out -o page.html --json", status=0)
    found = ran.json["blocks"][0]["regressions"][0]["coverage"]
    assert [(one["line"], one["bits"]) for one in found["never_moved"] if one["register"] == "spare"] == [
        (line, [2, 3])
    ]
    files = lcov("out/coverage.info")
    assert files["one_tap.sv"][line + 2] > 0 == files["one_tap.sv"][line + 4]
    assert "bench.sv" not in files
    assert "spare[3:2]" in Path("page.html").read_text()


@pytest.mark.parametrize(
    "port_map",
    [
        pytest.param("", id="hdl", marks=pytest.mark.slow),
        pytest.param('setup = "nothing.py:go"', id="python", marks=pytest.mark.large),
    ],
)
def test_a_branch_that_only_idle_pins_could_take_is_not_covered(cli, port_map):
    """No word of these channel frames is so large, but junk is."""
    head, end, tail = (RTL / "one_tap.sv").read_text().partition("endmodule")
    more = """  logic loud;
  always_comb begin
    loud = 0;
    if (s_y_tdata[15:14] == 2'b01) begin
      loud = 1;
    end
  end
"""
    Path("one_tap.sv").write_text(head + more + end + tail)
    Path("nothing.py").write_text("async def go(dut):\n    pass\n")
    Path("ports.toml").write_text(port_map)
    line = SHORT.replace("--no-stalls", "--pass stalls --dut one_tap.sv --ports ports.toml --coverage out")
    cli(f"regress {line}", status=0)
    counts, first = lcov("out/coverage.info")["one_tap.sv"], head.count("\n") + 1
    assert counts[first + 2] > 0 == counts[first + 4]


@pytest.mark.slow
def test_a_soak_leaves_a_rare_failure_as_one_frame_that_replays(cli):
    one_tap_in_c("    if ((y[k] & 0xfff) == 0x321) gain[k] ^= 1;\n")
    cli(f"regress {SHORT} --dut mine.c --cflags=-O0", status=0)
    (result,) = cli(f"regress {SHORT} --dut mine.c --cflags=-O0 --soak 60 --json", status=1).json["results"]
    failed = result["soak"]["failed"]
    assert (failed["frames"], result["first_mismatch"]["frame"]) == (1, 0)
    cli("verify", failed["set"], status=0)
    (again,) = cli(shlex.join(shlex.split(result["replay"])[1:]), "--json", status=1).json["results"]
    assert again["first_mismatch"] == result["first_mismatch"]


@pytest.mark.slow
def test_one_round_of_a_soak_outlasts_a_count_of_frames(cli, monkeypatch):
    """The count has 11 bits here in place of 16, and the rounds are shorter to match."""
    monkeypatch.setattr("ofdmfx.studies.soak._LONG_FRAMES", 2100)
    monkeypatch.setattr("ofdmfx.studies.soak._MOST_WORDS", 1)
    source = (DSP / "mostofi_cox.c").read_text()
    Path("mine.c").write_text(source.replace("started = 1;", "started = (past->started + 1) % 2048;"))
    line = "regress mostofi-cox --preset small --stimulus channel --dut mine.c --cflags=-O0 --json"
    (result,) = cli(line, status=0).json["results"]
    assert any(gap.startswith("more than 1,033 frames in a row") for gap in result["not_checked"])
    (result,) = cli(f"{line} --soak 300", status=1).json["results"]
    assert result["first_mismatch"]["frame"] == 2048


@pytest.mark.slow
def test_a_soak_of_rtl_pools_the_seeds_of_its_workers(cli, need):
    need("iverilog")
    (result,) = cli(f"regress {SHORT} --sim icarus --fast --soak 0.1 --jobs 2 --json", status=0).json[
        "results"
    ]
    soak = result["soak"]
    assert (soak["seeds"], soak["frames"], soak["beats"]) == ([1000001, 1000002], 96, 96 * 2 * 64)
    assert not Path("soak").exists()


@pytest.mark.slow
def test_a_soak_pools_a_metric_and_the_coverage(cli):
    how = {"preset": "small", "target": "c", "limit": {"evm": 0}, "cflags": "-O1", "coverage": "out"}
    alone = ofdmfx.regress("one-tap", **how)
    soaked = ofdmfx.regress("one-tap", soak=0.1, **how)
    assert soaked, soaked
    assert soaked.soak["metrics"]["evm"]["value"] == pytest.approx(alone.metrics["evm"]["value"], abs=3)
    assert max(soaked.counts.values()) == 2 * max(alone.counts.values())
