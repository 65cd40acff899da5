"""`qualify` must say of each fault what `regress` says of a copy that has that one edit."""

import re
from pathlib import Path

import pytest

from cocotb_tb.dut.design import Design
from cocotb_tb.qualify import verilog
from cocotb_tb.reference import DSP, RTL
from ofdmfx.cli.qualify import OPERATORS

SHORT = "one-tap --preset small --stimulus channel --frames 2 --no-stalls"
AWKWARD = """\
`define STEP 3
`define SUM a + b
package scale; // caf\xe9
  function automatic logic [7:0] twice(input logic [7:0] v); return v + v; endfunction
  function automatic int width(input int n); return n + 1; endfunction
endpackage
module unit #(parameter WIDE = 0) (input clk, rst_n, input signed [7:0] a, b, output logic [7:0] q, r);
  localparam W = scale::width(7);
  logic [7:0] words [4];
  always_ff @(posedge clk)
    if (!rst_n) q <= 0;
    else if (WIDE && a > 5) q <= a - b;
    else if (a < `STEP) q <= scale::twice(words[b]);
  always_ff @(posedge clk) if (a == 9) $error("never");
  assign r = `SUM * 2;
  if (WIDE) begin : wide wire unused = a >= b; end
endmodule
"""


def test_verilog_gets_faults_only_in_whole_expressions_that_are_alive(tmp_path):
    (path := tmp_path / "unit.sv").write_bytes(AWKWARD.replace("\n", "\r\n").encode("latin-1"))
    found = verilog.find(Design([path]), "unit", lambda _: True)
    assert {(one.line, one.operator, one.new) for one in found.mutants} == {
        (4, "sign", "v - v"),
        (4, "term", "v"),
        (11, "condition", "0"),
        (11, "condition", "1"),
        (11, "inversion", "rst_n"),
        (11, "constant", "0 + 1"),
        (11, "reset", ""),
        (13, "condition", "0"),
        (13, "condition", "1"),
        (13, "edge", "a <= `STEP"),
        (13, "constant", "a < (`STEP + 1)"),
        (13, "index", "b + 1"),
        (13, "write", ""),
    }
    assert {one.operator for one in found.mutants} == set(OPERATORS)


def agree(cli, line, source, text, mutants):
    """Make each edit by hand, and regress that."""
    for one in mutants:
        rows = text.split("\n")
        assert one["old"] in rows[one["line"] - 1]
        rows[one["line"] - 1] = rows[one["line"] - 1].replace(
            one["old"], f"({one['new']})" if one["new"] else ";"
        )
        source.write_text("\n".join(rows))
        cli(f"regress {line}", status={"caught": 1, "missed": 0}[one["status"]])
    assert {one["status"] for one in mutants} == {"caught", "missed"}


@pytest.mark.slow
@pytest.mark.parametrize("more", ["", "--sqnr 60 --jobs 2"])
def test_c_in_a_header_agrees_with_edits_by_hand(cli, more):
    Path("inc").mkdir()
    text = "static int pick(int k, int m) {\n  if (k > 900) return 0;\n"
    text += "#if 0\n  k = k + 7;\n#endif\n  return k * m + 1;\n}\n"
    (header := Path("inc/pick.h")).write_text(text)
    source = (DSP / "one_tap.c").read_text().replace("k * FX_M + FX_M / 2", "pick(k, FX_M)")
    Path("mine.c").write_text(f'#include "inc/pick.h"\n{source}')
    line = f"{SHORT} --dut mine.c --cflags=-O0 {more}"
    found = cli(f"qualify {line} --only pick.h --operator edge --operator term --json", status=1).json
    assert header.read_text() == text
    assert [(one["line"], one["status"]) for one in found["mutants"]] == [(2, "missed"), (6, "caught")]
    agree(cli, line.removesuffix(" --jobs 2"), header, text, found["mutants"])


@pytest.mark.slow
def test_verilog_agrees_with_edits_by_hand_and_ours_is_left_alone(cli, need):
    need("iverilog")
    text = (
        (RTL / "one_tap.sv").read_text().replace("diagonal == M / 2;", "diagonal == M / 2 && diagonal < 900;")
    )
    (source := Path("one_tap.sv")).write_text(text)
    line = f"{SHORT} --dut one_tap.sv --sim icarus --fast --hang-cycles 100"
    found = cli(f"qualify {line} --operator constant --operator edge --min-score 30 --json", status=0).json
    assert {Path(one["file"]).name for one in found["mutants"]} == {"one_tap.sv"}
    assert (found["planted"], found["caught"], found["missed"]) == (3, 1, 2)
    listed = cli(f"qualify {line} --operator edge", status=1).out
    assert re.match(r"one_tap.sv:\d+: missed: edge: `diagonal < 900` becomes `diagonal <= 900`\nFAIL", listed)
    agree(cli, line, source, text, found["mutants"])


@pytest.mark.slow
def test_a_fault_that_does_not_compile_or_never_ends_spoils_no_other(cli):
    more = "  long span = (x + 2) - x;\n  volatile int turns = 0;\n  while (turns != 2) turns += 1;\n  (void)span;\n"
    Path("mine.c").write_text((DSP / "one_tap.c").read_text().replace("  for (int k", more + "  for (int k"))
    line = f"qualify {SHORT} --dut mine.c --cflags=-O0 --only mine.c:10-12 --operator sign --timeout 1 --json"
    found = cli(line, status=0).json
    assert [one["status"] for one in found["mutants"]] == ["not built", "not built", "timed out"]


def test_a_design_that_fails_as_it_is_is_refused(cli):
    Path("mine.c").write_text((DSP / "one_tap.c").read_text().replace("FX_M / 2", "0"))
    cli(f"qualify {SHORT} --dut mine.c --cflags=-O0").refused("does not pass with no fault planted: ")
    Path("mine.vhd").touch()
    cli(f"qualify {SHORT} --dut mine.vhd").refused("not in VHDL")
    cli("qualify one-tap fft").refused("one block")


@pytest.mark.slow
@pytest.mark.parametrize("simulator", ["icarus", "verilator"])
def test_a_fault_in_a_package_or_an_included_file_takes_effect(cli, need, simulator):
    need("iverilog")
    main = "wire main = diagonal == M / 2;"
    text = (RTL / "one_tap.sv").read_text().replace(main, '`include "main.svh"')
    Path("one_tap.sv").write_text(
        text.replace("s_y_tvalid && s_y_tready, s", "pk::both(s_y_tvalid, s_y_tready), s")
    )
    Path("main.svh").write_text(f"{main}\n")
    Path("pk.sv").write_text(
        "package pk;\nfunction logic both(a, b); return a && b; endfunction\nendpackage\n"
    )
    line = (
        f"qualify {SHORT} --dut pk.sv one_tap.sv --sim {simulator} --fast --only pk.sv --only main.svh --json"
    )
    caught = [
        (Path(one["file"]).name, one["new"]) for one in cli(line).json["mutants"] if one["status"] == "caught"
    ]
    assert caught == [("main.svh", "diagonal == (M / 2 + 1)"), ("pk.sv", "a")]


@pytest.mark.slow
def test_c_is_read_with_any_name_and_as_windows_saves_it(cli):
    Path("m\u00e9 \u9f13.c").write_bytes(
        b"\xef\xbb\xbf" + (DSP / "one_tap.c").read_bytes().replace(b"\n", b"\r\n")
    )
    found = cli(
        f"qualify {SHORT} --cflags=-O0 --operator index --json --mutants 1 --dut", "m\u00e9 \u9f13.c"
    ).json
    assert found["caught"] == 1
