"""Channel estimator 2 of Cui, Tellambura and Wu (2005)."""

from cocotb_tb.reference.assembly.kernels.expansion import block_words, expand
from cocotb_tb.reference.assembly.kernels.products import Matrix, matvec
from cocotb_tb.reference.assembly.setting import Setting


def write(setting: Setting) -> None:
    program, sizes, out = setting.program, setting.sizes, setting.ports[setting.block.config.output]
    unknowns = sizes["L"] * sizes["J"]
    projections, coefficients = program.scratch(sizes["PILOT_BLOCKS"] * unknowns), program.scratch(unknowns)
    program.start("projections")
    projector = Matrix.stored(program, "projector", setting.values("projector"))
    for block in program.repeat(sizes["PILOT_BLOCKS"]):
        y = projector.aligned(program, setting.ports["y"] + block * sizes["N"], already=sizes["N"] % 2 == 0)
        matvec(
            program,
            projector,
            y,
            setting.shift("projector", "y", to="projections"),
            projections + block * unknowns,
        )
    values = setting.values("weights").reshape(sizes["SYMBOLS"], unknowns, -1)
    for s in program.repeat(sizes["SYMBOLS"]):
        program.start("coefficients")
        shift = setting.shift("weights", "projections", to="coefficients")
        matvec(program, Matrix.stored(program, "weights", values, s), projections, shift, coefficients)
        shift = setting.shift("basis", "coefficients", to="expanded")
        expand(setting, coefficients, shift, out + s * block_words(setting))
