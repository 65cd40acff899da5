import re
from pathlib import Path

import pytest

from cocotb_tb.reference import DSP
from cocotb_tb.runners.result import Result
from ofdmfx.studies.regression import Regression

QUICK = "--preset small --snr 10,20 --frames 16 -o page.html"


@pytest.mark.slow
def test_a_failing_design_is_on_the_page_and_users_text_stays_text(cli):
    wrong = (DSP / "one_tap.c").read_text().replace("    gain[k] = ", "    x[k] ^= k == 5; gain[k] = ")
    Path("<b>mine.c").write_text(wrong)
    cli(f"report one-tap {QUICK} --skip claims --dut <b>mine.c --title '<script>alert(1)</script>'", status=1)
    page = Path("page.html").read_text()
    assert "x[frame 0, index 5]" in page
    assert "regressions passed" not in page
    assert all(text in page for text in ("Error by tone", "Error by frame", "host has no cycles"))
    assert "&lt;script&gt;" in page
    assert "<script" not in page
    assert "<b>mine" not in page
    assert all(link.startswith(("#", "data:")) for link in re.findall(r'(?:src|href)="([^"]*)"', page))


def test_a_skipped_regression_is_not_a_pass_and_a_budget_is_a_check(cli):
    cli(f"report fft {QUICK} --skip regress", status=0)
    assert "No design was regressed" in Path("page.html").read_text()
    assert "PASS" not in re.sub(r'src="[^"]*"', "", Path("page.html").read_text())
    cli(f"report fft {QUICK} --skip regress --budget-us 0.001", status=1)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("flags", "status", "words"),
    [
        ("", 0, "no clock was given"),
        ("--budget-us 1000", 2, "no clock was given"),
        ("--clock-mhz 100 --budget-us 6", 0, "Fits.</b> Your design: 524 cycles a frame take 5.24 us"),
        ("--clock-mhz 100 --budget-us 5", 1, "Over.</b> Your design: 524 cycles"),
    ],
)
def test_your_design_is_judged_by_its_own_cycles(cli, monkeypatch, flags, status, words):
    measured = Result("fft", "rtl", passed=True, frame_cycles=524)
    monkeypatch.setattr(Regression, "run", lambda _: (measured, {}))
    Path("mine.sv").write_text("module fft; endmodule")
    cli(f"report fft {QUICK} --skip claims --dut mine.sv {flags}", status=status)
    page = Path("page.html").read_text()
    assert words in page
    assert ("Fits." in page) == ("Fits." in words)


@pytest.mark.slow
def test_the_page_has_every_design_and_the_blocks_own_paper(cli):
    result = cli(f"report tile-linear {QUICK} --json", status=0).json
    assert [(r["target"], r["passed"]) for r in result["blocks"][0]["regressions"]] == [
        ("rtl", True),
        ("c", True),
        ("c64x", True),
    ]
    assert {claim["paper"] for claim in result["claims"]["claims"]} == {"eldar"}
    page = Path("page.html").read_text()
    assert all(
        text in page for text in ("3 of 3 regressions passed", "headroom", "tie +", "differs", "numba")
    )


def cards(page):
    return re.findall(r'<section class="(\w+)"><h3>.*?</h3><b>(.*?)</b>', page)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("outcome", "shown"),
    [
        ({"passed": True, "exact": True}, [("good", "Yes"), ("good", "0.000 dB")]),
        (
            {"passed": True, "exact": False, "loss_db": 0.4},
            [("good", "Within tolerance"), ("bad", "0.400 dB")],
        ),
        ({"exact": False, "loss_db": 0.01, "message": "off by 1"}, [("bad", "No"), ("open", "Not known")]),
        ({"error": "no such module"}, [("open", "Not run"), ("open", "Not known")]),
    ],
)
def test_the_top_of_the_page_never_lends_your_design_the_models_loss(cli, monkeypatch, outcome, shown):
    measured = Result("fft", "rtl", frame_cycles=524, metric="nmse", **outcome)
    monkeypatch.setattr(Regression, "run", lambda _: (measured, {}))
    Path("mine.sv").write_text("module fft; endmodule")
    cli(f"report fft {QUICK} --snr 10 --skip claims --dut mine.sv --clock-mhz 10")
    assert cards(Path("page.html").read_text()) == [*shown, ("bad", "No")]


@pytest.mark.slow
def test_a_loss_over_the_target_is_red_and_the_cycles_say_where_they_are_from(cli):
    cli(f"report one-tap {QUICK} --skip regress --skip claims --set word_bits=6", status=0)
    page = Path("page.html").read_text()
    assert [kind for kind, _ in cards(page)] == ["open", "bad", "good"]
    assert all(text in page for text in ("loss from fixed point", "Headroom of", "on one C6455, modelled"))


@pytest.mark.slow
def test_an_inexact_design_gets_its_own_loss_without_a_limit_on_it(cli):
    coarse = (DSP / "one_tap.c").read_text().replace("    gain[k] = ", "    x[k] &= ~0x30003; gain[k] = ")
    Path("mine.c").write_text(coarse)
    result = cli(f"report one-tap {QUICK} --skip claims --dut mine.c --lsb 3 --json", status=0).json
    assert result["blocks"][0]["regressions"][0]["loss_db"] is not None
    assert "from its own words" in Path("page.html").read_text()
