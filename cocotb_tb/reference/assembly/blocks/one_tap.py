"""The one-tap equaliser, which combines the antennas."""

from cocotb_tb.reference.assembly.compiler.values import Operand, Parts, Place, do
from cocotb_tb.reference.assembly.kernels.arithmetic import (
    at_least,
    narrow32_parts,
    times_conjugate,
    total_parts,
)
from cocotb_tb.reference.assembly.kernels.combining import Antennas
from cocotb_tb.reference.assembly.kernels.roots import reciprocal
from cocotb_tb.reference.assembly.kernels.wide import Wide, scale
from cocotb_tb.reference.assembly.setting import Setting

READS_MAIN_DIAGONAL_ONLY = True


def write(setting: Setting) -> None:
    write_mmse(setting, setting.number("noise"))


def write_mmse(setting: Setting, noise: Operand) -> None:
    program, antennas = setting.program, Antennas(setting)
    program.start("x")
    for k in program.each(antennas.tones, "x = h^H y / (|h|^2 + noise)"):
        power = antennas.power(k)
        loaded = at_least(do("SADD", power, noise), 1)
        inverse = reciprocal(program, loaded, setting.frac("loaded"), setting.frac("inverse"))
        gain = Wide.product(power, inverse).narrow32(
            setting.shift("power", "inverse", to="gain"), exact_below=False
        )
        setting.ports["gain"].halves[k] = do("SPACK2", gain, gain)
        setting.ports["x"][k] = scale(
            matched(setting, k), inverse, setting.shift("matched", "inverse", to="x")
        )


def matched(setting: Setting, k: Place) -> Parts:
    """Return h^H y."""
    antennas, shift = Antennas(setting), setting.shift("y", "bands", to="matched")
    sums = total_parts(
        [times_conjugate(*two) for two in zip(antennas.heard(k), antennas.responses(k), strict=True)]
    )
    return narrow32_parts(sums, shift)
