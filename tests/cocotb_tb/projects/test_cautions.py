"""No false failure, and a warning for what a design leans on."""

from pathlib import Path

import pytest

pytestmark = pytest.mark.slow
POWER_UPS = "--pass full-rate --pass power-up-zeros --pass power-up-ones --fast"


def edit(name, old, new):
    assert old in Path(name).read_text()
    Path(name).write_text(Path(name).read_text().replace(old, new))


def warnings(ran):
    return " ".join(map(str, ran.json["results"][0]["warnings"]))


def test_assertions_count_from_when_the_first_reset_has_acted(project):
    run = project("verdicts", "one-tap")
    line = f"--dut unique_case.sv one_tap.sv {POWER_UPS}"
    assert "before the first reset" in run(line, 0).out
    edit("unique_case.sv", "2'd2: next = 0", "2'd2: next = 3")
    assert "an assertion" in run(line, 1).out


def test_a_full_case_comment(project):
    project("verdicts")(f"--dut full_case.v fft.sv {POWER_UPS}", 0)


def test_a_printed_word_is_no_error_but_a_check_of_parameters_is(project):
    run = project("verdicts", "one-tap")
    line = "--dut prints_error.sv one_tap.sv --no-stalls --fast --sim icarus"
    run(line, 0)
    edit("prints_error.sv", "$warning", "$error")
    assert "behavioural RAM" in run(line, 1).out


def test_an_initial_value_in_place_of_a_reset(project):
    run = project("verdicts", "one-tap")
    line = "--dut initialiser.sv one_tap.sv --pass power-up-ones --sim icarus --hang-cycles 999"
    assert "loaded (initialiser.sv:9)" in warnings(run(f"{line} --json", 0))
    edit("initialiser.sv", "if (!loaded) ", "")
    run(f"{line} --strict", 0)


def test_an_initial_value_in_vhdl(project):
    run = project("vhdl_93")
    line = "--dut dft.vhd --sqnr 60 --fast --pass full-rate --pass power-up-ones --hang-cycles 999 --json"
    assert not warnings(run(line, 0))
    edit("dft.vhd", "  shared", "  signal turns : std_logic := '0';\n  shared")
    edit(
        "dft.vhd", "  s_x_tready <= '1'", "  turns <= turns when rising_edge(clk);\n  s_x_tready <= not turns"
    )
    assert "turns (dft.vhd:13)" in warnings(run(line, 0))


def test_the_shortest_reset_that_works(project):
    run = project("file_list")
    line = "-f run.f --sim icarus --fast --pass reset-during-input --hang-cycles 999"
    run(f"{line} --strict", 0)
    edit("plain.v", "  fft #", "  reg before_now;\n  always @(posedge clk) before_now <= rst;\n  fft #")
    edit("plain.v", "      clk, rst,", "      clk, rst && before_now,")
    edit("plain.v", "m_y_tdata, m_y_tvalid, m_y", "m_y_tdata, valid, m_y")
    edit("plain.v", "endmodule", "  assign m_y_tvalid = valid && !rst;\nendmodule")
    assert "is of 2 cycles" in warnings(run(f"{line} --json", 0))
    run(f"{line} --strict", 1)
    Path("ports.toml").write_text("reset_cycles = 2")
    run(f"{line} --strict --ports ports.toml", 0)


KEEPS_A_BEAT = """module keeps (input wire clk, rst,
    input wire [31:0] s_x_tdata, input wire s_x_tvalid, output wire s_x_tready, input wire s_x_tlast,
    output wire [31:0] m_y_tdata, output wire m_y_tvalid, input wire m_y_tready, output wire m_y_tlast);
  logic [1:0] turn;  // the input is ready in one cycle of four
  logic spoilt;
  wire ready;
  wire [31:0] y;
  fft #(.N(64), .HALVINGS(21)) core (.s_x_tvalid(s_x_tvalid && turn == 3), .s_x_tready(ready), .m_y_tdata(y), .*);
  assign s_x_tready = ready && turn == 3, m_y_tdata = y ^ 32'(spoilt);
  always @(posedge clk) begin
    turn <= rst ? 0 : turn + 1;
    if (rst) spoilt <= (KEPT) === 1;
  end
endmodule
"""


@pytest.mark.parametrize(
    "kept", ["s_x_tvalid && s_x_tready && s_x_tlast", "m_y_tvalid && m_y_tready && m_y_tlast", "1'b0"]
)
def test_a_beat_that_moves_as_a_reset_starts_must_leave_nothing(project, kept):
    run = project()
    Path("keeps.sv").write_text(KEEPS_A_BEAT.replace("KEPT", kept))
    line = "--dut keeps.sv fft.sv --sim icarus --fast --pass reset-during-input"
    wrong = kept != "1'b0"
    assert ("in which a beat moves" in warnings(run(f"{line} --json", 0))) == wrong
    run(f"{line} --strict", int(wrong))


def test_borrowed_modules_are_named_and_never_replace_the_user_s(project):
    run = project(block="one-tap")
    line = "--dut one_tap.sv --no-stalls --fast --sim icarus"
    assert "fx_narrow" in run(line, 0).out
    Path("fx_narrow.sv").write_text("module fx_narrow; endmodule")
    run(line).refused("fx_narrow.sv is not among the sources")


def test_c_may_shift_a_negative_integer_left_but_not_too_far(project):
    run = project()
    source = (Path(__file__).parents[3] / "cocotb_tb/reference/dsp/fft.c").read_text()
    for count, status in (3, 0), (33, 1):
        shift = f"volatile int word = -5, count = {count}; word = word << count;\n  fx_fft("
        Path("fft.c").write_text(source.replace("fx_fft(", shift))
        run("--dut fft.c", status)
