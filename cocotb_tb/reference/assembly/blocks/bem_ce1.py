"""Channel estimator 1 of Cui, Tellambura and Wu (2005)."""

from cocotb_tb.reference.assembly.kernels.expansion import block_words, expand
from cocotb_tb.reference.assembly.kernels.products import Matrix, matvec
from cocotb_tb.reference.assembly.setting import Setting


def write(setting: Setting) -> None:
    program, sizes, out = setting.program, setting.sizes, setting.ports[setting.block.config.output]
    program.start("coefficients")
    coefficients = program.scratch(sizes["L"] * sizes["J"])
    weights = Matrix.stored(program, "weights", setting.values("weights"))
    y = weights.aligned(program, setting.ports["y"], already=weights.words % 2 == 0)
    matvec(program, weights, y, setting.shift("weights", "y", to="coefficients"), coefficients)
    for s in program.repeat(sizes["SYMBOLS"]):
        shift = setting.shift("basis", "coefficients", to="expanded")
        expand(setting, coefficients, shift, out + s * block_words(setting), which=s)
