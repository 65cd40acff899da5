"""Realistic faults fail a sign-off with no extra option, and designs that are only unlike ours are not blamed."""

import shutil
from pathlib import Path

import pytest

from cocotb_tb.reference import RTL

HERE, DSP = Path(__file__).parent, RTL.parent / "dsp"
SHORT = "--long-frames 4 --long-beats 1"


def edited(folder, path, *edits):
    """Copy a folder of reference designs to `mine`, with some edits to one file."""
    shutil.copytree(folder, "mine")
    text = Path("mine", path).read_text()
    for old, new in edits:
        assert text.count(old) == 1, old
        text = text.replace(old, new)
    Path("mine", path).write_text(text)


def of_rtl(block):
    library = " ".join(map(str, sorted(Path("mine/lib").glob("*.sv"))))
    top = f"mine/{block.replace('-', '_')}.sv"
    return f"regress {block} --preset small --block-params --dut {top} {library} --sim icarus --json"


def result(ran):
    return ran.json["results"][0]


@pytest.mark.slow
@pytest.mark.parametrize("block", ["model-reduction", "one-tap", "fir-mmse", "mostofi-cox", "marker-ls"])
def test_a_test_for_overflow_ahead_of_the_rounding(cli, need, block):
    need("iverilog")
    edited(RTL, "lib/fx_narrow.sv", ("&& rounded > HIGH", "&& (value >>> DROP) > HIGH"))
    found = result(cli(f"{of_rtl(block)} --no-stalls", status=1))
    assert found["first_mismatch"]["kind"] == "data"
    assert "add --sqnr" not in found["advice"]


@pytest.mark.slow
def test_a_short_sum_gets_no_tolerance_and_passes_none(cli, need):
    need("iverilog")
    edited(RTL, "lib/fx_serial_dot.sv", ("+ term_im;", "+ WIDTH'($signed(term_im[WIDTH-2:0]));"))
    line = f"{of_rtl('fir-mmse')} --no-stalls"
    assert "--sqnr" not in result(cli(line, status=1))["advice"]
    assert result(cli(f"{line} --sqnr 69", status=1))["first_mismatch"]["kind"] == "overflow"


@pytest.mark.slow
def test_a_watchdog_of_sixteen_bits(cli, need):
    need("iverilog")
    watchdog = "  logic [15:0] idle;\n  always_ff @(posedge clk) idle <= rst || s_bands_tvalid ? 16'd0 : idle + 1'b1;\n"
    counter = "  fx_count #(M) diagonals"
    edits = (
        (counter, watchdog + counter),
        (".rst, .step(s_bands_tvalid", ".rst(rst || &idle), .step(s_bands_tvalid"),
    )
    edited(RTL, "one_tap.sv", *edits)
    assert "watchdog" in result(cli(f"{of_rtl('one-tap')} --pass long-rest", status=1))["likely_cause"]


@pytest.mark.parametrize("fault", ["loud_input_wrong", "one_level_wrong"])
def test_a_tolerance_excuses_no_level(cli, fault):
    line = f"regress fft --preset small --dut {HERE / fault}.c --sqnr 60 --no-stalls --cflags=-O1"
    assert "is an outlier" in cli(line, status=1).out


@pytest.mark.slow
@pytest.mark.parametrize("tolerance", ["", "--sqnr 50"])
def test_firmware_has_a_long_run(cli, tolerance):
    line = f"regress mostofi-cox --preset small --dut mine/mostofi_cox.c -I mine --json {tolerance}"
    edited(DSP, "mostofi_cox.c", ("past->started = 1;", "past->started = (uint8_t)(past->started + 1);"))
    assert result(cli(line, status=1))["first_mismatch"]["pass"] == "long run"
    assert any("shortened" in gap for gap in result(cli(f"{line} {SHORT}", status=0))["not_checked"])


@pytest.mark.slow
def test_an_error_rate_runs_until_it_is_decided(cli):
    line = "regress vblast --preset small --dut mine/vblast.c -I mine --no-stalls --max-loss-db 0.5"
    edited(DSP, "vblast.c", ("w->surprise[i] = fx_scale16(error,", "w->surprise[i] = 0 * fx_scale16(error,"))
    assert "worse than golden, over 0.5 dB: the design makes" in cli(f"{line} --dump out", status=1).out
    cli("compare out/set x=out/x.hex --max-loss-db 0.5").refused("too few errors")
    cli("regress vblast --preset small --target c --no-stalls --max-loss-db 3", status=0)


@pytest.mark.slow
def test_a_better_estimator_is_told_of_the_limit(cli):
    case = HERE / "better"
    out = cli(f"regress ls-interp --config {case}/link.toml --dut {case}/dft.c --max-loss-db 1", status=1).out
    assert "better than golden" in out
    assert "--limit nmse=" in out
    assert "worse" not in out


@pytest.mark.slow
def test_empty_tones_count_in_no_tolerance(cli):
    case = HERE / "guard_tones"
    line = f"regress ls-interp --config {case}/link.toml --dut {case}/zeros.c {SHORT} --json"
    assert result(cli(f"{line} --sqnr 60 --max-loss-db 0.01", status=0))["sqnr_db"] > 65


@pytest.mark.slow
@pytest.mark.parametrize("case", ["guard_tones", "narrow_input"])
def test_what_the_bench_clips_is_not_blamed_on_the_design(cli, need, case):
    need("iverilog")
    shutil.copytree(HERE / case, "mine")
    line = f"regress ls-interp --config mine/link.toml --dut mine/half.sv --ports mine/ports.toml --sim icarus {SHORT}"
    cli(f"{line} --sqnr 30", status=0)
    cli(f"{line} --lsb 1", status=0)
    source = Path("mine/half.sv")
    source.write_text(source.read_text().replace("c <= a >>> 1", "c <= a == 2047 ? 0 : a >>> 1"))
    cli(f"{line} --lsb 1", status=1)


def test_a_bench_without_python_says_what_its_set_lacks(cli):
    cli("export fft --preset small -o set", status=0)
    assert "--stimulus sign-off" in cli(f"testbench set -o bench {SHORT}", status=0).out
