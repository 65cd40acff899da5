"""The M-tap FIR-MMSE equaliser."""

import numpy as np

from cocotb_tb.reference.assembly.kernels.arithmetic import narrow, narrow_real
from cocotb_tb.reference.assembly.kernels.fir_mmse import Received, filtered
from cocotb_tb.reference.assembly.setting import Setting


def write(setting: Setting) -> None:
    ports = setting.ports
    received = Received(ports["y"], ports["bands"], np.ones((setting.sizes["N"], setting.sizes["M"]), int))
    for first, k, estimate, energy in filtered(setting, received, setting.number("noise")):
        (ports["x"] + first)[k] = narrow(estimate, setting.shift("u", "v", to="x"))
        (ports["gain"].halves + first)[k] = narrow_real(energy, setting.shift("u", "u", to="gain"))
