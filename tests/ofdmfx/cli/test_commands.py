"""The contract of the command line: JSON keys, exit status, and errors of one line."""

import subprocess
import sys
from pathlib import Path

import pytest

from vectors.blocks.catalogue import built_in

DESIGN = """model-reduction mostofi-cox ls-interp fir-mmse one-tap marker-ls ici-filter alamouti-tone bem-ce1 bem-ce2
wiener ile vblast sphere tile-esprit tile-linear tile-greedy pic-ddce sdma-mmse m-sic fft"""
WITHOUT_RTL = "tile-esprit", "tile-greedy"
WITH_ASSEMBLY = (
    *("fft", "demapper", "one-tap", "fir-mmse", "alamouti-tone", "adaptive-wiener", "model-reduction"),
    *("ls-interp", "mostofi-cox", "wiener", "bem-ce1", "bem-ce2", "marker-ls", "tile-linear"),
)


def test_list_has_every_block_with_its_targets(cli):
    found = {block["name"]: block["targets"] for block in cli("list --json", status=0).json["blocks"]}
    for name in DESIGN.split():
        assert found[name] == ["rtl"] * (name not in WITHOUT_RTL) + ["c"] + ["c64x"] * (name in WITH_ASSEMBLY)


def test_help_and_list_load_no_numerical_library():
    script = """import sys, ofdmfx.cli
for args in ["--help"], ["list"], ["regress", "--help"]:
    ofdmfx.cli.cli.main(args, standalone_mode=False)
assert not {"numpy", "numba", "pydantic", "cocotb"} & set(sys.modules)"""
    subprocess.run([sys.executable, "-c", script], check=True, capture_output=True)


@pytest.mark.parametrize("name", [*built_in(), "model-reduction+fir-mmse"])
def test_every_block_can_be_shown_costed_swept_and_staged(cli, name):
    small = f"{name} --preset small"
    assert "snr_db" in cli(f"show {small}", status=0).out
    note = "executed on the simulator" if name.split("+")[0] in WITH_ASSEMBLY else "modelled, not measured"
    assert note in cli(f"cost {small} --frames 2", status=0).out
    assert "headroom" in cli(f"stages {small} --frames 2", status=0).out
    rows = cli(f"sweep {small} --snr 10 --frames 8 --json", status=0).json["rows"]
    assert {"snr_db", "golden_db", "bittrue_db", "loss_db"} <= set(rows[0])


def test_preset_then_file_then_set(cli):
    text = (
        "# mine\r\nN = 128\r\nDoppler = 0,05\r\nbasis = Circulant\r\nsnr_db = 5\r\n[formats.y]\r\nbits = 12"
    )
    Path("my.toml").write_bytes(text.encode("utf-16"))
    config = cli("show model-reduction --set snr_db=7 --config my.toml --preset small --json", status=0).json[
        "config"
    ]
    keys = "pilot_fraction", "n", "doppler", "basis", "snr_db", "formats"
    assert [config[key] for key in keys] == [0.4, 128, 0.05, "circulant", 7, {"y": {"bits": 12}}]


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("export model-redution -o out", "did you mean 'model-reduction'"),
        ("export model-reduction -o out --set bands=4", r"bands must be odd, got 4 \(try 3 or 5\)"),
        ("export model-reduction -o out --set dopler=0.1", "did you mean 'doppler'"),
        ("export model-reduction -o out --set doppler=nan", "doppler must be"),
        ("export model-reduction -o out --set doppler", "KEY=VALUE"),
        ("export model-reduction -o out --set formats.alfa.bits=9", "did you mean 'alpha'"),
        ("export model-reduction -o out --set formats.alpha.bits=3", "formats.alpha.bits must be"),
        ("export model-reduction -o out --set pilot_fraction=0.001", "pilot"),
        ("export model-reduction -o out --preset tiny", "unknown model-reduction preset"),
        ("export model-reduction -o out --config absent.toml", "cannot read absent.toml"),
        ("export model-reduction -o out --input absent.npy", "cannot read absent.npy"),
        ("export model-reduction -o out --format cow", "did you mean 'coe'"),
        ("export model-reduction -o out --frames 0", "--frames"),
        ("export model-reduction -o out --frames 99999999", "at most"),
        ("export model-reduction -o out --byte-order big", "--write-byte-order"),
        ("export model-reduction", "--output"),
        ("export fir-mmse -o out --input y.npy", "cannot read y.npy"),
        ("verify out", "not a folder"),
        ("regress", "nothing to run"),
        ("regress tile-greedy --preset small --frames 1", "no reference RTL"),
        ("regress fft --dut absent.sv", "cannot read absent.sv"),
        ("regress fft --param N=4", "--dut"),
        ("regress fft --preset small --sim verilater", "did you mean 'verilator'"),
        ("sweep fft --snr loud", "snr_db must be"),
        ("sweep fft --snr 0:0:9", "START:STEP:STOP"),
        ("sweep fft --errors 9", "counts no errors"),
        ("sweep fft --metric ber", "unknown metric"),
        ("sweep fft -o out.xls", "cannot tell the format"),
        ("size fft --max-loss-db nan", "positive"),
        ("cost fft --clock-mhz 0", "positive"),
        ("cost fft+fft+fft", "takes none of the outputs"),
        ("reproduce shannon", "unknown paper"),
        ("wifi absent.ci16 -o out", "cannot read"),
        ("report fft -o .", "it is a folder"),
        ("frobnicate", "No such command"),
    ],
)
def test_bad_input_gets_one_line_and_writes_nothing(cli, line, cause):
    cli(line).refused(cause)
    assert not list(Path().iterdir())


@pytest.mark.slow
def test_a_users_own_golden_py_shadows_nothing(tmp_path, need):
    need("iverilog")
    for name in "golden", "vectors", "fixedpoint", "cocotb_tb":
        (tmp_path / f"{name}.py").write_text("raise SystemExit('shadowed')")
    line = "regress one-tap --preset small --frames 1 --sim icarus --no-stalls"
    done = subprocess.run(
        [sys.executable, "-m", "ofdmfx", *line.split()], cwd=tmp_path, capture_output=True, text=True
    )
    assert done.stdout.startswith("PASS"), done.stderr


@pytest.mark.parametrize(
    ("block", "key", "word"),
    [
        ("marker-ls", "scheme", "B"),
        ("marker-ls", "scheme", "full"),
        ("fft", "profile", "sui-3"),
        ("fft", "rounding", "floor"),
    ],
)
def test_a_keyword_is_taken_in_any_case(cli, block, key, word):
    for spelt in word.lower(), word.upper():
        Path("my.toml").write_text(f'{key.upper()} = "{spelt}"')
        for option in f"--set {key}={spelt}", "--config my.toml":
            assert cli(f"show {block} {option} --json", status=0).json["settings"][key]["value"] == word


def test_config_files_are_laid_over_one_another(cli):
    Path("a.toml").write_text("n = 64\nsnr_db = 5")
    Path("b.toml").write_text("snr_db = 7")
    config = cli("show fft --config a.toml --config b.toml --json", status=0).json["config"]
    assert (config["n"], config["snr_db"]) == (64, 7)


def test_what_would_be_dropped_or_prove_nothing_is_refused(cli):
    cli("sweep fft --over n=8,16 --over taps=1,2").refused("one --over")
    cli("report fft --skip regress --sim icarus -o page.html").refused("unused")
    cli("export fft --preset small -o set", status=0)
    Path("x.hex").write_bytes(Path("set/x.hex").read_bytes())
    cli("compare set x=x.hex").refused("says nothing of a design")


def test_a_sweep_over_arithmetic_keeps_its_samples(cli):
    line = "sweep fft --preset small --snr 20 --frames 8 --over word_bits=8,16 --json"
    short, long = cli(line, status=0).json["rows"]
    assert short["golden_db"] == long["golden_db"]
    assert short["bittrue_db"] > long["bittrue_db"]
