"""Least squares in each pilot cluster, and straight lines between the clusters."""

from cocotb_tb.reference.assembly.compiler.values import Buffer, Operand
from cocotb_tb.reference.assembly.kernels.arithmetic import narrow
from cocotb_tb.reference.assembly.kernels.pilots import window_of_pilots
from cocotb_tb.reference.assembly.kernels.products import sparse_sums
from cocotb_tb.reference.assembly.setting import Setting


def write(setting: Setting) -> None:
    program, sizes = setting.program, setting.sizes
    program.start("means")
    phase, y = window_of_pilots(setting) if sizes["WINDOWED"] else (0, setting.ports["y"])
    means, shape = program.scratch(sizes["CLUSTERS"]), (-1, sizes["CLUSTERS"], sizes["NP"])
    tones, weights = (setting.values(name).reshape(shape) for name in ("tones", "weights"))
    for c, sums in sparse_sums(program, y, tones, weights, phase, "weights"):
        means[c] = narrow(sums, setting.shift("weights", "y", to="means"))
    join(setting, means, setting.ports["bands"], sizes["N"], phase)


def join(setting: Setting, means: Buffer, bands: Buffer, tones: int, phase: Operand = 0) -> None:
    """Write the main diagonal from each tone's two neighbours among the means, and zeros beside it."""
    program, m = setting.program, setting.sizes["M"]
    neighbours, shares = (setting.values(name).reshape(-1, tones, 2) for name in ("neighbours", "shares"))
    program.start("bands")
    for k, sums in sparse_sums(program, means, neighbours, shares, phase, "shares"):
        for d in setting.diagonals:
            bands[k * m + d] = (
                narrow(sums, setting.shift("shares", "means", to="bands")) if d == m // 2 else 0
            )
