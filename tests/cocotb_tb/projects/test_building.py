"""A project builds as it is, or the first line says what to add."""

import shutil
import subprocess
from pathlib import Path

import pytest

from cocotb_tb.dut.design import Design
from cocotb_tb.dut.file_lists import add_file_list
from cocotb_tb.dut.verilog import prepared
from golden.plumbing.errors import InputError

ICARUS, GHDL = "--sim icarus --no-stalls --fast", "--sqnr 60 --no-stalls --fast"
LISTS = {
    "run.f": '-makelib xcelium_lib/modem -sv \\\r\n  "a b.v" \\\r\n  "p.vhd" -incdir inc -define W=4\n-endlib\n-full64',
    "sim.prj": '# compile\nverilog work "a b.v" --include "inc" -d W=4\nvhdl2008 modem \\\n"p.vhd" \\\n\nnosort\n',
    "compile.do": 'vlib modem\nvlog -64 -sv "+incdir+inc" +define+W=4 \\\n"a b.v"\nvcom -work modem -93 p.vhd',
    "core.qip": """set_global_assignment -entity "core" -library "modem" -name IP_TOOL_NAME "fft"
        set_global_assignment -name VERILOG_FILE [file join $::quartus(qip_path) "a b.v"]
        set_global_assignment -library "modem" -name VHDL_FILE [file join $::quartus(qip_path) "p.vhd"]
        set_global_assignment -name SDC_FILE core.sdc
        set_global_assignment -name SEARCH_PATH inc
        set_global_assignment -name VERILOG_MACRO "W=4"
        """,
}


@pytest.mark.parametrize("name", LISTS)
def test_each_tool_s_list_gives_the_same_design(tmp_path, name):
    (tmp_path / name).write_text(LISTS[name])
    add_file_list(design := Design(), tmp_path / name)
    assert design.sources == [tmp_path / "a b.v", tmp_path / "p.vhd"]
    assert design.vhdl_libraries == {"modem": [tmp_path / "p.vhd"]}
    assert (design.includes, design.defines) == ([tmp_path / "inc"], {"W": "4"})


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("-pvalue+N=8", "--build-arg"),
        ("$NO_SUCH_ROOT/a.v", "NO_SUCH_ROOT is not set"),
        ("a.v -y", "no value"),
    ],
)
def test_a_list_that_cannot_be_followed_is_refused(tmp_path, text, cause):
    (tmp_path / "run.f").write_text(text)
    with pytest.raises(InputError, match=cause):
        add_file_list(Design(), tmp_path / "run.f")


def test_a_bench_is_no_top_and_only_candidates_are_listed(tmp_path):
    units = "module glbl (); endmodule module tb; core u(); endmodule module leaf(input a); endmodule\n"
    units += "module core(input a); leaf u(a); endmodule\n"
    (path := tmp_path / "all.v").write_text(units)
    assert Design([path]).find_top("fft") == "core"
    path.write_text(units + "module spare(input a); endmodule")
    with pytest.raises(InputError, match=r"among core, spare \("):
        Design([path]).find_top("fft")


def test_a_package_is_compiled_before_its_user(tmp_path):
    (user := tmp_path / "a.sv").write_text("module a; import z::*; endmodule")
    (package := tmp_path / "z.sv").write_text("package z; endpackage")
    assert prepared(Design([user, package]), tmp_path).sources == [package, user]


def test_a_named_library(project):
    run = project("vhdl_library")
    assert "--library modem=FILE" in run(f"--dut sizes.vhd dft.vhd {GHDL}", 2).err.splitlines()[0]
    run(f"--dut dft.vhd --library modem=sizes.vhd {GHDL}", 0)


@pytest.mark.slow
def test_a_precompiled_library_a_top_in_a_library_and_a_broken_file_that_is_not_needed(project):
    run = project("vhdl_library")
    Path("built").mkdir()
    subprocess.run(
        ["ghdl", "-a", "--std=08", "--work=modem", "--workdir=built", Path("sizes.vhd").absolute()],
        check=True,
    )
    run(f"--dut dft.vhd --library modem=built {GHDL}", 0)
    Path("broken.vhd").write_text("entity broken is generic (t : time := 1ns); end;")
    run(f"--library modem=*.vhd --top dft {GHDL}", 0)
    assert "broken.vhd:1" in run(f"--library modem=*.vhd --top broken {GHDL}", 2).err.splitlines()[0]


@pytest.mark.slow
def test_older_vhdl(project):
    run = project("vhdl_93")
    run(f"--dut dft.vhd {GHDL}", 0)
    Path("dft.vhd").write_text(Path("dft.vhd").read_text().replace("store", "context"))
    run(f"--dut dft.vhd {GHDL}", 0)
    assert "--std 93" in run(f"--dut dft.vhd --std 2008 {GHDL}", 2).err.splitlines()[0]
    run("--dut dft.vhd --std 2005").refused("not of these sources' language")


@pytest.mark.slow
@pytest.mark.parametrize("simulator", ["icarus", "verilator"])
def test_plain_verilog_may_use_systemverilog_s_keywords(project, simulator):
    run = project("verilog_keywords")
    Path("old_names.v").write_text(Path("old_names.v").read_text().replace("rst", "final"))
    Path("ports.toml").write_text('reset = "final"')
    line = f"--dut old_names.v fft.sv --ports ports.toml --no-stalls --fast --sim {simulator}"
    run(line, 0)
    assert "old_names.v:3" in run(f"{line} --std 2012", 2).err.splitlines()[0]


@pytest.mark.slow
def test_vivado_s_list_and_arguments_for_the_simulator(project):
    run = project("file_list")
    check = 'initial if (`KEY != 7 || !$test$plusargs("go")) $error("no argument");\nendmodule'
    Path("plain.v").write_text(Path("plain.v").read_text().replace("endmodule", check))
    run(f"-f run.f {ICARUS} --build-arg -DKEY=7 --run-arg +go", 0)
    assert "no argument" in run(f"-f run.f {ICARUS} --build-arg -DKEY=7", 1).out


@pytest.mark.slow
def test_data_is_put_where_the_design_looks(project):
    run = project("rom_not_found")
    Path("in_folder.sv").write_text(Path("in_folder.sv").read_text().replace('"rom/"', '"../../rom/"'))
    line = "--dut in_folder.sv fft.sv --no-stalls --fast"
    assert "cannot open ../../rom/twiddles.hex" in run(line, 2).err
    run(f"{line} --data rom", 0)


@pytest.mark.slow
def test_data_beside_the_sources_needs_no_option(project):
    run = project("rom_not_found")
    run(f"--dut in_folder.sv fft.sv {ICARUS}", 0)
    shutil.rmtree("rom")
    assert "cannot open rom/twiddles.hex" in run(f"--dut in_folder.sv fft.sv {ICARUS}", 2).err
