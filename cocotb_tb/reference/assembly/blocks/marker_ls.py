"""The marker estimator, with training symbols and tracking."""

from contextlib import nullcontext

from cocotb_tb.reference.assembly.compiler.values import Buffer, Word, do, do_pair
from cocotb_tb.reference.assembly.kernels.arithmetic import choose, narrow, wrapped
from cocotb_tb.reference.assembly.kernels.expansion import block_words, expand
from cocotb_tb.reference.assembly.kernels.memory import Variable
from cocotb_tb.reference.assembly.kernels.products import Matrix, gathered, matvec
from cocotb_tb.reference.assembly.setting import Setting


def write(setting: Setting) -> None:
    program, sizes, out = setting.program, setting.sizes, setting.ports[setting.block.config.output]
    link, links = sizes["L"] * sizes["J"], sizes["SYMBOLS"] * sizes["RX"] * sizes["TX"]
    coming = Variable.kept(
        program
    )  # frames since training, or since reset if there is none, and then at most 1
    phase = coming.get()
    coming.set(wrapped(phase + 1, sizes["PERIOD"]) if sizes["PERIOD"] else 1)
    markers = fresh = program.scratch(links * link)
    program.start("fresh")
    for symbol in program.repeat(sizes["SYMBOLS"]):
        for r in program.repeat(sizes["RX"]):
            branch = symbol * sizes["RX"] + r
            y, target = setting.ports["y"] + branch * sizes["N"], fresh + branch * (sizes["TX"] * link)
            _fit(setting, y, program.word(symbol), phase, target)
    if sizes["TRACK"]:
        markers = program.state(links * link)
        shares = setting.number("forgetting", 0) << 16 | setting.number("forgetting", 1) & 0xFFFF
        program.start("markers")
        for i in program.each(links * link, "Forget some of the old markers"):
            re, im = (do("DOTP2", parts, shares) for parts in do_pair("DPACK2", markers[i], fresh[i]))
            markers[i] = choose(phase > 0, narrow((re, im), setting.frac("forgetting")), fresh[i])
    for one in program.repeat(links):
        shift = setting.shift("basis", "fresh", to="expanded")
        expand(setting, markers + one * link, shift, out + one * block_words(setting))


def _fit(setting: Setting, y: Buffer, symbol: Word, phase: Word, fresh: Buffer) -> None:
    """Write the markers of every transmitter at one receiver, from one symbol of the frame."""
    program, trains = setting.program, setting.sizes["PERIOD"] > 0
    if trains:
        with program.when(phase, if_zero=True):
            weights = Matrix.stored(program, "training_weights", setting.values("training_weights"))
            tones = weights.aligned(program, y, already=setting.sizes["N"] % 2 == 0)
            matvec(program, weights, tones, setting.shift("training_weights", "y", to="fresh"), fresh)
    with program.when(phase) if trains else nullcontext():
        weights = Matrix.stored(program, "weights", setting.values("weights"), symbol)
        pilots = gathered(program, y, setting.values("tones"), "tones")
        matvec(program, weights, pilots, setting.shift("weights", "y", to="fresh"), fresh)
