"""y / pilot on a link's grid, joined by straight lines in time and over the tones."""

from cocotb_tb.reference.assembly.blocks.ls_interp import join
from cocotb_tb.reference.assembly.kernels.arithmetic import narrow
from cocotb_tb.reference.assembly.kernels.pilots import History
from cocotb_tb.reference.assembly.kernels.products import sparse_sums
from cocotb_tb.reference.assembly.setting import Setting


def write(setting: Setting) -> None:
    program, sizes = setting.program, setting.sizes
    history, means = History(setting, sizes["W"]), program.scratch(sizes["KNOTS"])
    with program.when(history.has_pilots):
        history.least_squares(setting.ports["pilots"], history.row(history.newest, 0), history.pitch)
    for r in program.repeat(sizes["RX"]):
        program.start("means")
        sources, weights = setting.values("sources"), setting.values("weights")
        for knot, sums in sparse_sums(program, history.recall(r), sources, weights, history.phase, "weights"):
            means[knot] = narrow(sums, setting.shift("weights", "window", to="means"))
        join(setting, means, setting.ports["bands"] + r * (sizes["TONES"] * sizes["M"]), sizes["TONES"])
