import csv

import pytest

from fixedpoint.cost import dsplib
from fixedpoint.cost.loop import OVERHEAD


def test_the_overhead_is_fitted_on_half_of_dsplib_and_holds_on_the_rest():
    assert round(dsplib.fitted_overhead()) == OVERHEAD
    assert not set(dsplib.FITTED) & set(dsplib.HELD_OUT)
    assert max(abs(kernel.error()) for kernel in dsplib.HELD_OUT) <= 0.15


def test_model_reduction_beats_the_paper(cli):
    result = cli("cost model-reduction --json", status=0).json
    assert result["flops"] == sum(stage["flops"] for stage in result["stages"]) <= 60_000
    assert result["c64x_cycles"] <= 5000
    assert [(round(p["us"], 2), p["inferred"]) for p in result["paper"]] == [
        (20.81, False),
        (25.42, True),
        (9.79, True),
    ]
    assert result["stages"][0]["flops"] == result["paper"][0]["stages"]["alpha"]
    assert result["memory"]["port_bytes"] == 4 * 1024 * 4
    assert result["memory"]["fits_l1d"]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "printed"), [("mostofi-cox", 19.42), ("bem-ce1", 5990.4), ("bem-ce2", 7704), ("wiener", 147456)]
)
def test_printed_figures_follow_from_their_formulas(cli, name, printed):
    entries = cli(f"cost {name} --frames 1 --json", status=0).json["paper"]
    assert printed in [round(entry["us"] or entry["value"], 2) for entry in entries]


MODELLED = "one-tap --preset small --set word_bits=12 --frames 1"  # No assembly has these words.


@pytest.mark.parametrize(
    ("share", "status", "within", "words"),
    [
        (0.54, 0, True, "Fits."),
        (0.56, 2, None, "Cannot tell."),
        (1.44, 2, None, "Cannot tell."),
        (1.46, 1, False, "Over."),
    ],
)
def test_modelled_cycles_decide_only_beyond_the_models_error(cli, share, status, within, words):
    result = cli(f"cost {MODELLED} --json", status=0).json
    assert result["cycles_from"] == "modelled"
    command = f"cost {MODELLED} --budget-us {result['worst_us'] / share}"
    assert cli(f"{command} --json", status=status).json["within_budget"] is within
    out = cli(command, status=status).out
    assert [one for one in ("Fits.", "Cannot tell.", "Over.") if one in out] == [words]
    assert ("it needs" in out) == (within is False)


@pytest.mark.slow
def test_a_report_cannot_tell_either(cli, tmp_path):
    time = cli(f"cost {MODELLED} --json", status=0).json["worst_us"]
    flags = f"--skip claims --skip regress --budget-us {time * 1.1} -o {tmp_path}/page.html"
    cli(f"report {MODELLED} {flags}", status=2)
    page = (tmp_path / "page.html").read_text()
    assert "Cannot tell." in page
    assert not any(words in page for words in ("Fits.", "Over.", "Too slow", "Did not pass"))


@pytest.mark.slow
def test_executed_cycles_that_fit_without_their_stalls_are_told_apart(cli):
    result = cli("cost bem-ce1 --frames 1 --json", status=0).json
    cycles, stalls = result["worst_c64x_cycles"], result["memory"]["stall_cycles_high"]
    out = cli(f"cost bem-ce1 --frames 1 --budget-us {(cycles + stalls / 2) / 1000}", status=1).out
    assert "Over, with the modelled stalls." in out
    assert f"{cycles:,} executed cycles alone" in " ".join(out.split())


@pytest.mark.slow
def test_stages_in_another_stages_loop_are_marked(cli):
    result = cli("cost demapper --preset small --frames 1 --json", status=0).json
    assert result["fused_stages"] == ["step", "error", "inverse", "weight"]
    assert result["stages"][-1]["c64x_cycles"] == result["c64x_cycles"]
    rows = cli("cost demapper --preset small --frames 1", status=0).out.splitlines()
    assert [row.split()[0] for row in rows if row.rstrip().endswith("fused")] == result["fused_stages"]


@pytest.mark.parametrize("name", ["one-tap", pytest.param("fir-mmse", marks=pytest.mark.slow)])
def test_the_budget_sets_the_exit_status(cli, name):
    time = cli(f"cost {name} --json", status=0).json["worst_us"]
    cli(f"cost {name} --budget-us {time * 1.01}", status=0)
    assert "it needs 2 C6455s" in cli(f"cost {name} --budget-us {time * 1.01} --clock-mhz 720", status=1).out


@pytest.mark.slow
def test_the_budget_must_hold_the_worst_case_and_the_stalls(cli):
    result = cli("cost sphere --frames 8 --json", status=0).json
    assert result["data_dependent"]
    assert result["worst_c64x_cycles"] > result["c64x_cycles"]
    assert result["worst_us"] * 1000 == pytest.approx(
        result["worst_c64x_cycles"] + result["memory"]["stall_cycles_high"]
    )
    assert result["memory"]["stall_cycles_high"] > 0
    cli(f"cost sphere --frames 8 --budget-us {result['mean_us'] * 1.1}", status=1)


@pytest.mark.slow
def test_a_chain_costs_the_sum_of_its_blocks(cli):
    parts = [
        cli(f"cost {name} --frames 1 --json", status=0).json["flops"]
        for name in ("model-reduction", "fir-mmse")
    ]
    rows = list(
        csv.DictReader(cli("cost model-reduction+fir-mmse --frames 1 --csv", status=0).out.splitlines())
    )
    assert (rows[-1]["stage"], int(rows[-1]["flops"]), rows[-1]["cycles_are"]) == (
        "total",
        sum(parts),
        "executed",
    )
