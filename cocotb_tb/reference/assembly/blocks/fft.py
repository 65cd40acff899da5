"""The FFT. The inverse differs only in its table."""

from cocotb_tb.reference.assembly.kernels.fft import fft
from cocotb_tb.reference.assembly.setting import Setting


def write(setting: Setting) -> None:
    sizes, ports = setting.sizes, setting.ports
    setting.program.start("y")
    fft(setting, ports["x"], ports["y"], sizes["N"], sizes["HALVINGS"], setting.shift("x", to="y"))
