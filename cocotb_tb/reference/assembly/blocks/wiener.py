"""The full Wiener estimator on a window of pilot blocks."""

from cocotb_tb.reference.assembly.kernels.expansion import block_words, spread_over_tones
from cocotb_tb.reference.assembly.kernels.products import Matrix, matvec
from cocotb_tb.reference.assembly.setting import Setting


def write(setting: Setting) -> None:
    program, sizes, output = setting.program, setting.sizes, setting.block.config.output
    stage, out = "taps" if sizes["OUTPUT_TAPS"] else "folded", setting.ports[output]
    program.start(stage)
    weights = Matrix.stored(program, "weights", setting.values("weights"))
    target = out if sizes["OUTPUT_TAPS"] else program.scratch(weights.rows)
    y = weights.aligned(program, setting.ports["y"], already=weights.words % 2 == 0)
    matvec(program, weights, y, setting.shift("weights", "y", to=stage), target)
    for s in () if sizes["OUTPUT_TAPS"] else program.repeat(sizes["SYMBOLS"]):
        spread_over_tones(setting, target + s * (sizes["M"] * sizes["L"]), out + s * block_words(setting))
