"""A sample of the mutants. `python -m cocotb_tb.mutation` runs them all."""

import re

import pytest
from click.testing import CliRunner

from cocotb_tb.mutation import __main__ as tool
from cocotb_tb.mutation.mutants import candidates
from cocotb_tb.mutation.operators import OPERATORS
from cocotb_tb.mutation.score import survivors


def mutate(line):
    return CliRunner().invoke(tool.main, line.split())


def test_every_listed_survivor_is_a_mutant():
    for name in survivors():
        block, _, operator, _ = name.split(":")
        assert name in [mutant.name for mutant in candidates(block, operator)]


@pytest.mark.slow
@pytest.mark.parametrize("operator", OPERATORS)
def test_one_mutant_of_each_kind(need, operator):
    need("iverilog")
    done = mutate(f"{'model-reduction' if operator == 'one-part' else 'fft'} --each 1 --operator {operator}")
    assert done.exit_code == 0, done.output
    assert re.findall(r"^caught  +\S+:(\S+):\d", done.output, re.MULTILINE) == [operator]


@pytest.mark.slow
def test_both_benches_catch_what_only_some_resets_show(need):
    need("iverilog")
    done = mutate("fft --operator reset --each 1 --cocotb-every 1")
    assert done.exit_code == 0, done.output
    assert done.output.count("caught  ") == 1


@pytest.mark.slow
def test_a_survivor_that_is_not_listed_fails_the_run(need, monkeypatch):
    need("iverilog")
    monkeypatch.setattr(tool, "survivors", dict)
    done = mutate("tile-linear --operator table")
    assert done.exit_code == 1
    assert "FAIL tile-linear:pilots:table:1 survived, and is not listed" in done.output


@pytest.mark.slow
def test_a_missed_mutant_runs_again_with_stage_taps(need, monkeypatch):
    need("iverilog")
    name = "m-sic:triangularise.qr.project_column.measure.narrow:one-part:1"
    hidden_by_decisions = [mutant for mutant in candidates("m-sic", "one-part") if mutant.name == name]
    monkeypatch.setattr(tool.Subject, "mutants", lambda *_: iter(hidden_by_decisions))
    done = mutate("m-sic --operator one-part")
    assert done.exit_code == 0, done.output
    assert "| All | 1 | 0 | 0 | 1 | 1 |" in done.output
