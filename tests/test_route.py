"""The parts of `make route` that need neither Yosys nor nextpnr, and its published table."""

import importlib
import re
from pathlib import Path

import pytest

import ofdmfx
from cocotb_tb.dut.design import RTL, Design
from cocotb_tb.dut.reference import reference_timing

ROOT = Path(__file__).parent.parent


@pytest.fixture
def route(monkeypatch, tmp_path):
    monkeypatch.syspath_prepend(ROOT)
    monkeypatch.setenv("OFDMFX_CACHE", str(tmp_path))
    return importlib.import_module("benchmarks.route.__main__")


def test_a_design_keeps_up_only_from_the_clock_that_it_needs(route):
    assert route.verdict(50.0, 5000, 100.0) == ["50.0", 5000, "50.0", "yes"]
    assert route.verdict(49.99, 5000, 100.0)[-1] == "no"
    assert route.verdict(None, 1, 100.0)[-1] == "not routed"


def test_cells_are_counted_and_an_unmapped_one_is_an_error(route):
    used = route.flow.usage({"LUT4": 5, "CCU2C": 3, "TRELLIS_DPR16X4": 1, "MULT18X18D": 157, "DP16KD": 208})
    assert used == {"LUTs": 17, "Registers": 0, "Multipliers": 157, "RAM blocks": 208}
    assert route.flow.excess(used) == ["Multipliers"]
    with pytest.raises(ofdmfx.InputError, match="DLATCH"):
        route.flow.usage({"$_DLATCH_P_": 1})


def test_the_cache_sees_the_modules_of_modules_and_none_from_comments(route):
    found = route.flow.modules(Design([RTL / "fft.sv"]))
    assert {"fx_banked_fft.sv", "fx_narrow.sv"} <= set(found)
    assert "fx_fft.sv" not in found


def test_a_step_runs_once_and_a_failed_one_leaves_nothing(route):
    def broken(folder):
        (folder / "half").touch()
        raise ofdmfx.InputError("stopped")

    with pytest.raises(ofdmfx.InputError):
        route.flow.cached("step", 1, broken)
    made = []
    first, again, other = (route.flow.cached("step", inputs, made.append) for inputs in (1, 1, 2))
    assert (first == again, first == other, len(made), list(first.iterdir())) == (True, False, 2, [])


def test_every_port_bit_gets_a_register(route):
    ports = {"clk": ("input", [2]), "a": ("input", [3, 4]), "b": ("output", [5, "0"])}
    module = {
        "ports": {name: {"direction": way, "bits": bits} for name, (way, bits) in ports.items()},
        "netnames": {name: {"bits": bits} for name, (_, bits) in ports.items()},
        "cells": {},
    }
    made = route.flow.enclosed(module)
    links = [(*cell["connections"]["DI"], *cell["connections"]["Q"]) for cell in made["cells"].values()]
    assert links == [(6, 3), (3, 4), (5, 7), ("0", 8)]
    assert made["ports"]["feed"]["bits"] == [6]


def test_new_rows_join_only_those_that_the_same_tools_made(route):
    old = "tools 1\n| `fft` | old |\n| `wiener` | paper |\n| `wiener` | small |\n"
    new = "tools 1\n| `fft` | new |\n"
    assert route.merged(old, new) == old.replace("old", "new")
    assert route.merged(old.replace("1", "0"), new) == new


@pytest.mark.parametrize("name", ["fft", "model-reduction", "fir-mmse"])
def test_the_published_receiver_has_todays_cycles_and_keeps_up(name):
    page, block = (ROOT / "docs" / "reference-designs.md").read_text(), ofdmfx.block(name)
    row = re.search(rf"^\| `{name}` \| paper \| (.*) \|$", page, re.MULTILINE)[1]
    *_, mhz, cycles, _, _ = row.split(" | ")
    interval = reference_timing(block).value("interval")
    assert cycles == f"{interval:,}"
    assert interval / float(mhz) <= block.frame_us
