"""What the equalisers share: sums over the antennas, and the last steps of zero forcing."""

from cocotb_tb.reference.assembly.compiler.values import Operand, Parts, Place, Word, do
from cocotb_tb.reference.assembly.kernels.arithmetic import at_least, narrow32, power, total
from cocotb_tb.reference.assembly.kernels.roots import reciprocal
from cocotb_tb.reference.assembly.kernels.wide import Wide, scale
from cocotb_tb.reference.assembly.setting import Setting


class Antennas:
    """The tones and the main diagonals of every antenna. On a block's own link there is one."""

    def __init__(self, setting: Setting) -> None:
        self._setting, sizes = setting, setting.sizes
        self.count, self.tones, self.m = sizes.get("RX", 1), sizes.get("TONES", sizes["N"]), sizes["M"]

    def heard(self, k: Place) -> list[Word]:
        return [self._setting.ports["y"][k + r * self.tones] for r in range(self.count)]

    def responses(self, k: Place, diagonal: int | None = None) -> list[Word]:
        d = self.m // 2 if diagonal is None else diagonal
        return [self._setting.ports["bands"][(k + r * self.tones) * self.m + d] for r in range(self.count)]

    def power(self, k: Place) -> Word:
        """Return the stage `power`: the wrapping sum of |h|^2."""
        energy = total([power(h) for h in self.responses(k)])
        return narrow32(energy, self._setting.shift("bands", "bands", to="power"))


def loading(setting: Setting) -> Word:
    """Return the noise that an equaliser on a link assumes."""
    return do("SADD", setting.ports["noise"][0], setting.number("extra_noise"))


def unbiased(setting: Setting, matched: Parts, bias: Word, bias_format: str) -> Word:
    """Return x = matched / bias."""
    unbiasing = reciprocal(
        setting.program, at_least(bias, 1), setting.frac(bias_format), setting.frac("unbiasing")
    )
    return scale(matched, unbiasing, setting.shift("matched", "unbiasing", to="x"))


def write_sinr(setting: Setting, noise: Operand) -> None:
    """Write the output `sinr`: the power of each tone over the noise."""
    program, antennas = setting.program, Antennas(setting)
    program.start("sinr")
    precision = reciprocal(
        program, at_least(program.word(noise), 1), setting.frac("loading"), setting.frac("precision")
    )
    for k in program.each(antennas.tones, "The power over the noise"):
        product = Wide.product(antennas.power(k), precision)
        setting.ports["sinr"][k] = product.narrow32(setting.shift("power", "precision", to="sinr"))
