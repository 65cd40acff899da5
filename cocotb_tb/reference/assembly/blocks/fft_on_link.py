"""From each antenna's samples, with their prefix, to the used tones."""

from cocotb_tb.reference.assembly.kernels.arithmetic import narrow, times_table, widen
from cocotb_tb.reference.assembly.kernels.fft import fft
from cocotb_tb.reference.assembly.kernels.moves import copy, picked
from cocotb_tb.reference.assembly.setting import Setting


def write(setting: Setting) -> None:
    program, sizes, n = setting.program, setting.sizes, setting.sizes["N"]
    spectrum = program.scratch(n)
    for r in program.repeat(sizes["RX"]):
        program.start("spectrum")
        samples = setting.ports["samples"] + r * (sizes["PREFIX"] + n)
        y = setting.ports["y"] + r * sizes["TONES"]
        samples += sizes["PREFIX"]
        if sizes["PREFIX"] % 2:  # The transform loads aligned pairs.
            copy(program, samples, aligned := program.scratch(n), n)
            samples = aligned
        fft(setting, samples, spectrum, n, sizes["HALVINGS"], setting.shift("samples", to="spectrum"))
        program.start("y")
        program.prefetch(y, sizes["TONES"])
        for k, place in picked(program, setting.values("bins"), "bins"):
            tone = spectrum[place]
            if sizes["ODD"]:
                product = times_table(tone, setting.number("root_two") << 16)
                y[k] = narrow(product, setting.shift("spectrum", "root_two", to="y"))
            else:
                y[k] = narrow(widen(tone), shift) if (shift := setting.shift("spectrum", to="y")) else tone
