"""Each key of the port map lets a design of that kind pass, and still fails a wrong one."""

import tomllib
from pathlib import Path

import pytest

from cocotb_tb.reference import RTL

DESIGNS = Path(__file__).with_name("designs")
RESHAPED = f"--dut {DESIGNS / 'reshaped.sv'} {RTL / 'fft.sv'} --sim icarus --hang-cycles 400"
STREAMING = f"--dut {DESIGNS / 'streaming.sv'} --sim icarus --sqnr 55 --fast"
QUICK = "--pass full-rate --pass stalls"
SIDEBANDS = 'first = "{0}_first"\nkeep = "{0}_keep"\nuser = "{0}_user"'
OWN_FORMATS = """half_order = "real-high"
    ports.x = {{ data = "sample", last = false, bits = 18, frac = 14{0} }}
    ports.y = {{ data = "tone", last = false, bits = 18, frac = 11{1} }}
    """


@pytest.fixture
def run(cli, eight, need):
    need("iverilog")

    def regress(line, port_map, status=None):
        Path("ports.toml").write_text(port_map)
        return cli(f"regress {eight.folder} {line} --ports ports.toml", status=status)

    return regress


def both_ports(keys, more=""):
    return f"[ports.x]\n{keys.format('s')}\n[ports.y]\n{keys.format('m')}\n{more}"


@pytest.mark.parametrize(
    ("parameters", "port_map"),
    [
        ("-G SLOTS=8", both_ports("lanes = 4")),
        ("-G SLOTS=1", both_ports("interleaved = true")),
        ("-G SLOTS=6", both_ports(f"lanes = 3\n{SIDEBANDS}")),
        ("-G REVERSED=1", 'ports.y.order = "bit-reversed"'),
        ("-G REVERSED=1 -G SLOTS=4", both_ports("lanes = 2", "order = [0, 4, 2, 6, 1, 5, 3, 7]")),
        # The conjugate of the transform of the conjugate is the transform, mirrored.
        ("--lsb 3", both_ports("conjugate = true", "order = [0, 7, 6, 5, 4, 3, 2, 1]")),
    ],
    ids=["lanes", "interleaved", "short last beat", "bit-reversed", "a list", "conjugate"],
)
def test_other_beats(run, parameters, port_map):
    run(f"{RESHAPED} {parameters} {QUICK} --fast", port_map, status=0)


def test_a_wrong_order_is_found_at_its_element_and_the_mend_is_named(run):
    out = run(f"{RESHAPED} -G REVERSED=1 -G SLOTS=4 --fast", both_ports("lanes = 2"), status=1).out
    assert "y[frame 0, index 1]" in out
    assert 'order = "bit-reversed"' in out


@pytest.mark.parametrize(("bug", "kind"), [(1, "first"), (2, "keep"), (3, "unstable")])
def test_sidebands_are_checked(run, bug, kind):
    ran = run(
        f"{RESHAPED} -G SLOTS=6 -G BUG={bug} {QUICK} --fast --json", both_ports(f"lanes = 3\n{SIDEBANDS}"), 1
    )
    assert ran.json["results"][0]["first_mismatch"]["kind"] == kind


@pytest.mark.parametrize(
    ("top", "x", "y"),
    [
        ('enable = "ce"', "", ', first = "sync"'),
        ('enable = "ce"\nskip_frames = 1', "", ""),
        ('enable = "ce"\ntiming.latency = 8', "", ""),
        ('enable = "ce"\nskip_frames = 1\nlead_frames = 2', "", ""),
        ("", ', valid = "ce", ready = false', ', valid = "ce", ready = false, first = "sync"'),
        ('enable = "ce"\nreset = false\nskip_frames = 1', ", spacing = 3", ""),
    ],
    ids=["first pulse", "skipped X", "latency", "lead frames", "shared valid", "no reset"],
)
def test_a_clock_enable(run, top, x, y):
    port_map = f"flush_frames = 2\n{top}\n{OWN_FORMATS.format(x, y)}"
    result = run(f"{STREAMING} {QUICK} --json", port_map, status=0).json["results"][0]
    spacing = 3 if "spacing" in x else 1
    lead = 16 if "lead_frames" in top else 0
    assert (result["latency_cycles"], result["frame_cycles"]) == (lead + 8 * spacing, 8 * spacing)
    assert any("back-pressure" in check for check in result["not_checked"])
    assert "FAIL" in run(f"{STREAMING} {QUICK} -G BUG=1", port_map, status=1).out


def test_a_design_with_no_enable_is_told_by_its_pulse_alone(run):
    pinless = ", valid = false, ready = false"
    port_map = f"flush_frames = 1\ntie.ce = 1\n{OWN_FORMATS.format(pinless, pinless + ', first = SYNC')}"
    out = run(f"{STREAMING} --long-frames 9 --long-beats 1", port_map.replace("SYNC", '"sync"'), status=0).out
    assert "input gaps" in out
    assert "extra beats on y" in out


def test_unknown_words_count_once_they_are_not_skipped_and_a_missing_flush_is_named(run):
    port_map = f'enable = "ce"\n{OWN_FORMATS.format("", "")}'
    assert "X or Z" in run(STREAMING, f"flush_frames = 1\n{port_map}", status=1).out
    assert (
        "flush_frames" in run(f"{STREAMING} --hang-cycles 99", f"skip_frames = 1\n{port_map}", status=1).out
    )


def test_setup_runs_after_each_reset(run):
    Path("registers.py").write_text(
        "from cocotb.triggers import RisingEdge\n"
        "async def write(dut):\n"
        "    dut.value.value, dut.write.value = 0x5A, 1\n"
        "    await RisingEdge(dut.clk)\n"
        "    dut.write.value = 0\n"
        "async def broken(dut):\n"
        "    raise RuntimeError('no bus')\n"
    )
    line = f"{RESHAPED} -G NEEDS_SETUP=1 --pass reset-during-input"
    run(line, 'setup = "registers.py:write"', status=0)
    run(f"{line} --fast", "", status=1)
    assert "setup" in (err := run(line, 'setup = "registers.py:broken"', status=2).err)
    assert "RuntimeError: no bus" in err
    assert "is not in that file" in run(line, 'setup = "registers.py:absent"', status=2).err


@pytest.mark.parametrize(
    ("port_map", "cause"),
    [
        ("ports.y.order = [0, 1, 2, 3, 4, 5, 6, 6]", r"ports\.y\.order is no permutation"),
        ('ports.y.order = "reversed"', r"ports\.y\.order must"),
        ("ports.y.lanes = 2", r"m_y_tdata has 32 bits, but needs 64 \(ports\.y has lanes = 2"),
        ("ports.y.lanes = 3", r"ports\.y\.lanes is 3"),
        ("ports.y.lanes = 0", r"ports\.y\.lanes must"),
        ("ports.y.lane = 2", "unknown setting 'lane'"),
        ("ports.y.gaps = false", r"ports\.y\.gaps has no meaning"),
        ("ports.x.frac = 40", r"ports\.x\.frac"),
        ('ports.x.first = "s_x_tlast"', "both name s_x_tlast"),
        ('ports.y.valid = "write"', "write must be an output"),
        ("ports.y.valid = false", "y has no valid pin"),
        ("reset_cycles = 0", "reset_cycles must"),
        ("reset = true", "reset must"),
        ("flush_frames = -1", "flush_frames must"),
        ("tie.value = 256", r"tie\.value is 256"),
        ('setup = "none.py:go"', "setup names none.py"),
        ('setup = "go"', "setup must be"),
    ],
)
def test_a_map_that_cannot_be_right_is_refused_by_its_key(run, port_map, cause):
    run(RESHAPED, port_map).refused(cause)


def test_vhdl_ports_of_other_types(cli, eight, need):
    need("ghdl")
    dut = f"--dut {DESIGNS / 'typed.vhd'}"
    Path("ports.toml").write_text(
        """ports.x = { data = "din", valid = "din_valid", ready = false, last = false }
        ports.y = { re = "dout_re", im = "dout_im", valid = "dout_valid", ready = false, last = false }"""
    )
    line = f"regress {eight.folder} {dut} --ports ports.toml --sqnr 60"
    cli(f"{line} --param GAIN=0.25 {QUICK}", status=0)
    assert "frac = 14" in cli(f"{line} --no-stalls", status=1).out
    # An integer that its bits cannot hold must not be cut down to a right word.
    cli(f"{line} --param GAIN=64 --no-stalls", status=1)
    cli(f"{line} --param GAINS=1").refused("unknown generic 'gains'")


def test_a_first_map_is_drafted_from_the_port_list(cli):
    example = Path(__file__).parents[3] / "examples/other_core/pair_fft.sv"
    out = cli(f"scaffold fft --preset small --dut {example} -o mine", status=0).out
    assert out.endswith("--ports mine/ports.toml\n")
    drafted, worked = (
        tomllib.loads(p.read_text()) for p in (Path("mine/ports.toml"), example.with_name("ports.toml"))
    )
    # A port list cannot tell the order or the binary point.
    del worked["ports"]["y"]["order"], worked["ports"]["y"]["frac"]
    assert drafted == worked
    cli(f"scaffold fft --dut {example} -o mine").refused("exists and is kept")
