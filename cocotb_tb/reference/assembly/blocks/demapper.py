"""Max-log soft bits, as straight lines in each part of x. The two parts are the halves of one word."""

from functools import partial, reduce

from cocotb_tb.reference.assembly.compiler.operations import require
from cocotb_tb.reference.assembly.compiler.values import Operand, Place, Word, do, do_pair
from cocotb_tb.reference.assembly.kernels.arithmetic import larger, narrow, narrow32, total_parts
from cocotb_tb.reference.assembly.kernels.roots import reciprocal
from cocotb_tb.reference.assembly.kernels.wide import Wide
from cocotb_tb.reference.assembly.setting import Setting


def write(setting: Setting) -> None:
    program, bits, out = setting.program, setting.sizes["BITS"], setting.ports["llr"]
    line_shift, spare = setting.shift("x", to="line"), 15 - setting.shift("line", "weight", to="llr")
    require(spare >= 0, "the default fraction bits")
    program.start("llr")
    for k in program.each(setting.sizes["POINTS"], "The weight of each point, and its soft bits"):
        weight, step = _weight_and_step(setting, k)
        weight = narrow32(weight, -spare)  # MPY2IR drops 15 bits. What saturates here would saturate anyway.
        lines = _lines(setting.ports["x"][k], step, bits, line_shift)
        re, im = zip(*(do_pair("MPY2IR", line, weight) for line in lines), strict=True)
        if bits == 1:
            out.halves[k] = do("SPACK2", re[0], re[0])
            continue
        soft = re + im
        words = [do("SPACK2", soft[at + 1], soft[at]) for at in range(0, bits, 2)]
        if len(words) % 2:
            for at, word in enumerate(words):
                out[k * len(words) + at] = word
        else:
            for at in range(len(words) // 2):
                out.pairs[k * (len(words) // 2) + at] = words[2 * at + 1], words[2 * at]


def _weight_and_step(setting: Setting, k: Place) -> tuple[Word, Word]:
    """Return the weight of a point's lines, and in both halves of a word, the distance between its levels."""
    program = setting.program
    spacing = setting.number("spacing")
    levels = 1 << max(setting.sizes["BITS"] // 2 - 1, 0)
    if setting.sizes["ZERO_FORCING"]:
        name, quality, shift = "sinr", setting.ports["sinr"][k], setting.shift("spacing", to="step")
        step, largest = narrow32(program.word(spacing), shift), spacing / 2**shift
    else:
        gain, shift = setting.ports["gain"].halves[k], setting.shift("gain", "spacing", to="step")
        require(setting.shift("gain", to="error") == 0, "the default fraction bits")
        error = larger(do("SSUB2", 1 << setting.frac("gain"), gain) & 0xFFFF, 1)
        name = "inverse"
        quality = reciprocal(program, error, setting.frac("error"), setting.frac("inverse"), range(1, 16))
        step, largest = _times(larger(gain, 0), spacing, shift), 2**15 * spacing / 2**shift
    require(max(levels - 1, 1) * (largest + 1) < 2**15, "levels that fit a word")
    weight = _times(quality, setting.number("slope"), setting.shift(name, "slope", to="weight"))
    return weight, do("PACK2", step, step)


def _times(word: Word, factor: int, shift: int) -> Word:
    if shift <= 15 and abs(factor << 15 - shift) < 1 << 15:
        return do("MPYLIR", factor << 15 - shift, word)
    return Wide.product(word, factor).narrow32(shift)


def _lines(u: Word, step: Word, bits: int, shift: int) -> list[Word]:
    """Return each soft bit's line, narrowed by `shift`."""
    lines, levels = [], 1 << max(bits // 2 - 1, 0)
    multiples: list[Operand] = [0, step]
    for _ in range(2, levels):
        multiples.append(do("ADD2", multiples[-1], step))
    while levels:
        terms = [u]
        for limit in multiples[1:levels]:
            terms.append(do("SUB2", u, do("MAX2", do("MIN2", u, limit), do("SUB2", 0, limit))))
        if shift:
            lines.append(narrow(total_parts([do_pair("MPY2", term, 0x10001) for term in terms]), shift))
        else:  # The terms have one sign, so the sum can saturate term by term.
            lines.append(reduce(partial(do, "SADD2"), terms))
        levels //= 2
        u = do("ADD2", multiples[levels], do("MIN2", u, do("SSUB2", 0, u)))
    return lines
