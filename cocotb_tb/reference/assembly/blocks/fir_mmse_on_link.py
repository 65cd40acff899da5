"""The M-tap FIR-MMSE equaliser on a link's used tones, after the antennas are combined."""

from cocotb_tb.reference.assembly.kernels.arithmetic import (
    at_least,
    narrow,
    narrow32,
    narrow32_parts,
    narrow_real,
    times_conjugate,
    total_parts,
    widen,
)
from cocotb_tb.reference.assembly.kernels.combining import Antennas, loading, unbiased, write_sinr
from cocotb_tb.reference.assembly.kernels.fir_mmse import Received, filtered
from cocotb_tb.reference.assembly.kernels.roots import inverse_root
from cocotb_tb.reference.assembly.kernels.wide import scale
from cocotb_tb.reference.assembly.setting import Setting


def write(setting: Setting) -> None:
    ports, noise, zero_forcing = setting.ports, loading(setting), setting.sizes["ZERO_FORCING"]
    received = Received(ports["y"], ports["bands"], setting.values("adjacent"))
    if setting.sizes["RX"] > 1:
        received = _combined(setting)
    for first, k, estimate, energy in filtered(
        setting, received, 1 if zero_forcing else noise, setting.table("roots")
    ):
        if zero_forcing:
            matched = narrow32_parts(estimate, setting.shift("u", "v", to="matched"))
            bias = narrow32(energy, setting.shift("u", "u", to="bias"))
            (ports["x"] + first)[k] = unbiased(setting, matched, bias, "bias")
        else:
            (ports["x"] + first)[k] = narrow(estimate, setting.shift("u", "v", to="x"))
            (ports["gain"].halves + first)[k] = narrow_real(energy, setting.shift("u", "u", to="gain"))
    if zero_forcing:
        write_sinr(setting, noise)


def _combined(setting: Setting) -> Received:
    """Combine the antennas of each received tone along h / |h|."""
    program, antennas = setting.program, Antennas(setting)
    tones, m = antennas.tones, antennas.m
    y, bands = program.scratch(tones), program.scratch(tones * m)
    with program.scope():
        along = [program.scratch(tones + m) + m // 2 for _ in range(antennas.count)]
        program.start("combined_y")
        for k in program.each(tones, "Each tone's direction, and y along it"):
            size = inverse_root(
                program, at_least(antennas.power(k), 1), setting.frac("power"), setting.frac("scale")
            )
            terms = []
            for row, h, heard in zip(along, antennas.responses(k), antennas.heard(k), strict=True):
                row[k] = direction = scale(widen(h), size, setting.shift("bands", "scale", to="along"))
                terms.append(times_conjugate(heard, direction))
            y[k] = narrow(total_parts(terms), setting.shift("y", "along", to="combined_y"))
        for row in along:
            for beyond in (*range(-(m // 2), 0), *range(tones, tones + m // 2)):
                row[beyond] = row[beyond % tones]
        program.start("combined_bands")
        for k in program.each(tones, "The bands along the directions of their rows"):
            for d in range(m):
                pairs = zip(antennas.responses(k, d), along, strict=True)
                terms = [times_conjugate(entry, row[k + d - m // 2]) for entry, row in pairs]
                bands[k * m + d] = narrow(
                    total_parts(terms), setting.shift("bands", "along", to="combined_bands")
                )
    return Received(y, bands, setting.values("adjacent"), "combined_y", "combined_bands")
