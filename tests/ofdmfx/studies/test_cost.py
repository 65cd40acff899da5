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
