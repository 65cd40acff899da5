"""The Mostofi-Cox estimator. Each frame's output describes the symbol before it."""

from cocotb_tb.reference.assembly.kernels.arithmetic import choose
from cocotb_tb.reference.assembly.kernels.expansion import expand
from cocotb_tb.reference.assembly.kernels.memory import Variable
from cocotb_tb.reference.assembly.kernels.products import Matrix, gathered, matvec
from cocotb_tb.reference.assembly.setting import Setting


def write(setting: Setting) -> None:
    program, taps = setting.program, setting.sizes["L"]
    started, past = Variable.kept(program), program.state(2 * taps).pairs
    means, knots = program.scratch(taps), program.scratch(3 * taps)
    program.start("means")
    pilots = gathered(program, setting.ports["y"], setting.values("tones"), "tones")
    weights = Matrix.stored(program, "weights", setting.values("weights"))
    matvec(program, weights, pilots, setting.shift("weights", "y", to="means"), means)
    for l in program.each(taps, "The means of three symbols. The first after a reset stands for all"):
        last, before = (choose(started.get(), word, means[l]) for word in past[l])
        knots[3 * l], knots[3 * l + 1], knots[3 * l + 2] = before, last, means[l]
    for l in program.each(taps, "Keep the last two"):
        past[l] = knots[3 * l + 2], knots[3 * l + 1]
    started.set(1)
    expand(
        setting,
        knots,
        setting.shift("basis", "means", to="expanded"),
        setting.ports[setting.block.config.output],
    )
