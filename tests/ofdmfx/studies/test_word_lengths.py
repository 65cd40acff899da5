import math
from pathlib import Path

import pytest

import ofdmfx
from ofdmfx.studies.stages import stage_report


@pytest.mark.slow
def test_size_saves_a_fifth_and_its_file_drives_the_other_commands(cli):
    result = cli("size model-reduction --max-loss-db 0.1 -o sized.toml --json", status=0).json
    assert result["saving"] >= 0.2
    assert Path("sized.png").read_bytes().startswith(b"\x89PNG")
    row = cli("sweep model-reduction --config sized.toml --snr 20 --frames 2048 --json", status=0).json[
        "rows"
    ][0]
    assert 0.02 < row["loss_db"] <= 0.1
    assert row["overflows"] == 0
    assert (
        cli("cost model-reduction --config sized.toml --json", status=0).json["stored_bits"]
        == result["stored_bits"]
    )
    cli("export model-reduction --config sized.toml --stimulus mixed --frames 16 -o set", status=0)
    cli("regress set --fast", status=0)


@pytest.mark.slow
def test_size_widens_words_that_are_too_short_and_keeps_what_it_is_told_to(cli):
    line = "size model-reduction --preset small --set word_bits=8 --set formats.y.bits=12 --keep y --json"
    result = cli(line, status=0).json
    assert result["saving"] < 0
    assert result["config"]["formats"]["y"] == {"bits": 12}
    assert abs(result["loss_db"]) <= 0.1


@pytest.mark.slow
def test_size_holds_the_ber_that_only_the_gain_feeds(cli):
    link = "one-tap --preset small --set modulation=16qam"
    result = cli(f"size {link} --frames 256 -o sized.toml --json", status=0).json
    assert set(result["losses_db"]) == {"mse", "evm", "ber"}
    assert 4 < result["config"]["formats"]["gain"]["bits"] < 16
    line = f"sweep {link} --config sized.toml --snr 20 --frames 4096 --seed 77 --json --metric"
    for metric in "mse", "ber":
        assert cli(line, metric, status=0).json["rows"][0]["loss_db"] <= 0.1


def test_size_refuses_to_judge_from_too_few_errors(cli):
    line = "size model-reduction+one-tap --preset small --set snr_db=60 --set doppler=0.001 --frames 16"
    cli(line).refused("too few errors to judge 0.1 dB of BER.*--metric mse")
    assert not list(Path().iterdir())


def test_size_leaves_alone_what_only_an_unjudged_metric_sees(cli):
    ran = cli(
        "size one-tap --preset small --set modulation=16qam --frames 8 --max-loss-db 0.2 --json", status=0
    )
    assert (list(ran.json["too_few_errors"]), ran.json["unseen"]) == (["ber"], ["gain"])
    assert "gain" not in ran.json["config"]["formats"]
    assert "BER is not held" in ran.err


def test_an_unreachable_loss_gives_the_best_reached(cli):
    ran = cli("size fft --preset small --set formats.x.bits=6 --keep x --frames 64", status=1)
    assert float(ran.err.split("The best design loses ")[1].split()[0]) > 1
    assert not list(Path().iterdir())


def test_size_replaces_its_own_file_but_not_an_edited_one(cli):
    line = "size fft --preset small --frames 64"
    cli(line, status=0)
    cli(line, status=0)
    with Path("fft-sized.toml").open("a") as stream:
        stream.write("# checked\n")
    cli(line).refused("holds your own settings")


def test_stages_against_the_closed_form_of_rounding_noise():
    rows = {
        row["signal"]: row
        for row in stage_report(ofdmfx.block("fft", "small", **{"formats.x.bits": 10}), 512)
    }
    x = rows["x"]
    assert x["sqnr_db"] == pytest.approx(10 * math.log10(6 * 4**6), abs=0.5)
    assert x["headroom_db"] == pytest.approx(20 * math.log10(8 / x["peak"]))
    assert rows["y"]["sqnr_db"] == pytest.approx(x["sqnr_db"], abs=0.1)


def test_stages_show_overflows_and_what_can_overflow():
    def alpha(**word):
        block = ofdmfx.block("model-reduction", "small", formats={"alpha": word})
        return next(row for row in stage_report(block, 32) if row["signal"] == "alpha")

    assert (alpha()["overflows"], alpha()["can_wrap"], alpha()["can_overflow"]) == (0, False, True)
    assert alpha(frac=17)["overflows"] > 0
    assert not alpha(frac=8)["can_overflow"]
