"""The parts of `make route` that need neither Yosys nor nextpnr, and its published table."""

import importlib
import json
import re
from pathlib import Path

import pytest

import ofdmfx
from cocotb_tb.dut.design import Design
from cocotb_tb.reference import RTL
from cocotb_tb.reference.rtl_design import reference_timing

ROOT = Path(__file__).parent.parent
PAGE = ROOT / "docs" / "reference-designs.md"
JOINED = "fft+model-reduction+fir-mmse"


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


def test_a_jammed_router_is_stopped_and_the_next_seed_is_tried(route, monkeypatch, tmp_path):
    flow, tool = route.flow, tmp_path / "nextpnr"
    report = '{"fmax": {"clk": {"achieved": 42.5}}}'
    tool.write_text(
        f"#!/bin/sh\ncase \"$*\" in *'--seed '[1-3]' '*) sleep 60;; esac\necho '{report}' > report.json\n"
    )
    tool.chmod(0o755)
    module = {"ports": {"clk": {"bits": [2]}}, "netnames": {"clk": {"bits": [2]}}, "cells": {}}
    (tmp_path / "netlist.json").write_text(json.dumps({"modules": {"top": module}}))
    netlist = flow.Netlist("top", tmp_path, {})
    monkeypatch.setattr(route.tools, "find", lambda name: str(tool))
    monkeypatch.setattr(route.tools, "version", str)
    monkeypatch.setattr(flow, "_MINUTES", (0.002, 0.002))
    with pytest.raises(ofdmfx.InputError, match="seeds 1 to 2 did not route in time .go on with --seed 3"):
        flow.route(netlist)
    monkeypatch.setattr(flow, "_MINUTES", (0.002, 1))
    assert flow.route(netlist, 3) == flow.Routed(42.5, 4)


def test_new_rows_join_only_those_that_the_same_tools_made(route):
    old = "tools 1\n| `fft` | old |\n| `wiener` | paper |\n| `wiener` | small |\n"
    new = "tools 1\n| `fft` | new |\n"
    assert route.merged(old, new) == old.replace("old", "new")
    assert route.merged(old.replace("1", "0"), new) == new
    assert route.merged(f"{old}| `{JOINED}` | old |\n", new).endswith(f"| `{JOINED}` | old |\n")


def published():
    """Return the cells of each row, by design and preset."""
    rows = re.findall(r"^\| `([\w+-]+)` \| ([\w-]+) \| (.* \| .* \| .*) \|$", PAGE.read_text(), re.MULTILINE)
    return {(name, preset): cells.split(" | ") for name, preset, cells in rows}


def test_every_design_is_published_at_a_size_that_was_routed(route):
    routed = {name for (name, _), cells in published().items() if cells[-1] in ("yes", "no")}
    assert routed == set(route.DESIGNS)


@pytest.mark.parametrize(
    ("name", "preset"), [key for key, cells in published().items() if cells[-3] != "-" and key[0] != JOINED]
)
def test_a_published_row_has_todays_cycles(name, preset):
    block, cycles = ofdmfx.block(name, preset), int(published()[name, preset][-3].replace(",", ""))
    timing = reference_timing(block)
    if longest := timing.value("longest"):
        assert cycles <= longest
    else:
        assert cycles == max(timing.value("interval", port) for port in block.ports("output"))


@pytest.mark.parametrize("name", ["fft", "model-reduction", "fir-mmse"])
def test_the_published_receiver_keeps_up(name):
    block, mhz = ofdmfx.block(name), float(published()[name, "paper"][-4])
    assert reference_timing(block).value("interval") / mhz <= block.frame_us


@pytest.mark.slow
def test_the_joined_receiver_has_its_published_cycles_and_keeps_up_with_a_margin(cli):
    mhz, cycles = (float(cell.replace(",", "")) for cell in published()[JOINED, "paper"][-4:-2])
    (result,) = cli(f"regress {JOINED} --fast --no-stalls --frames 24 --json", status=0).json["results"]
    assert result["frame_cycles"] == cycles == 3099
    assert 1.2 * cycles / mhz <= ofdmfx.block(JOINED).frame_us
