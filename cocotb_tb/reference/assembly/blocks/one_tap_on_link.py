"""The one-tap equaliser on a link's used tones."""

from cocotb_tb.reference.assembly.blocks.one_tap import matched, write_mmse
from cocotb_tb.reference.assembly.kernels.combining import Antennas, loading, unbiased, write_sinr
from cocotb_tb.reference.assembly.setting import Setting

READS_MAIN_DIAGONAL_ONLY = True


def write(setting: Setting) -> None:
    if not setting.sizes["ZERO_FORCING"]:
        write_mmse(setting, loading(setting))
        return
    antennas = Antennas(setting)
    setting.program.start("x")
    for k in setting.program.each(antennas.tones, "x = h^H y / |h|^2"):
        setting.ports["x"][k] = unbiased(setting, matched(setting, k), antennas.power(k), "power")
    write_sinr(setting, loading(setting))
