"""What estimators keep of the pilots of earlier symbols. Before a reset those count as zero."""

import numpy as np

from cocotb_tb.reference.assembly.compiler.values import Buffer, Operand, Word
from cocotb_tb.reference.assembly.kernels.arithmetic import narrow, times_conjugate, times_table, wrapped
from cocotb_tb.reference.assembly.kernels.memory import Variable
from cocotb_tb.reference.assembly.kernels.moves import copy, fill
from cocotb_tb.reference.assembly.setting import Setting, packed


def next_phase(setting: Setting, period: int) -> Word:
    """Return this frame's place in a period that starts at the reset."""
    coming = Variable.kept(setting.program)
    phase = coming.get()
    coming.set(wrapped(phase + 1, period))
    return phase


def window_of_pilots(setting: Setting) -> tuple[Word, Buffer]:
    """On a block's own grid, take in a symbol's pilots. Return its phase, and the last T in the order of arrival."""
    program, length, counts = setting.program, setting.sizes["T"], setting.values("counts")
    window, phase = program.state(length + 1), next_phase(setting, len(counts))
    with program.resetting():
        fill(program, window, length + 1)
    count, first = setting.table("counts")[phase], program.table("firsts", np.cumsum(counts) - counts)[phase]
    tones = program.table("training", np.append(setting.values("training"), 0)) + first
    copy(program, window + count, window, length - count)
    newest = window + (length - count)
    for p in program.each(count, "Take this symbol's pilots"):
        newest[p] = setting.ports["y"][tones[p]]
    return phase, window


class History:
    """On a link, a row of words for each antenna from each of the last pilot symbols. Making one starts the frame."""

    def __init__(self, setting: Setting, row_words: int) -> None:
        self._setting, program, self._depth = setting, setting.program, setting.sizes["DEPTH"]
        self.row_words, self.pitch = row_words, row_words + row_words % 2
        words = self._depth * setting.sizes["RX"] * self.pitch
        self._rows, newest = program.state(words + 2), Variable.kept(program)
        with program.resetting():
            fill(program, self._rows, words)
        self.phase = next_phase(setting, setting.sizes["PHASES"])
        self.pattern = setting.table("patterns")[self.phase]
        self.has_pilots = self.pattern > -1
        self.newest = newest.set(wrapped(newest.get() + self.has_pilots, self._depth))

    def prefetch(self) -> None:
        self._setting.program.prefetch(self._rows, self._depth * self._setting.sizes["RX"] * self.pitch)

    def place(self, age: Word) -> Word:
        """Return the place of the row that came `age` rows before the newest."""
        return wrapped(self.newest - age + self._depth, self._depth)

    def row(self, place: Word, antenna: Operand) -> Buffer:
        return self._rows + (place * self._setting.sizes["RX"] + antenna) * self.pitch

    def recall(self, antenna: Operand) -> Buffer:
        """Return one antenna's S rows of this phase, side by side."""
        program, rows = self._setting.program, self._setting.sizes["S"]
        window, ages = program.scratch(rows * self.row_words), self._setting.table("ages") + self.phase * rows
        for s in program.repeat(rows):
            copy(program, self.row(self.place(ages[s]), antenna), window + s * self.row_words, self.row_words)
        return window

    def least_squares(self, pilots: Buffer, out: Buffer, pitch: int) -> None:
        """Write y / pilot at the places of this symbol's pattern, with `pitch` words for each antenna."""
        setting, program, sizes = self._setting, self._setting.program, self._setting.sizes
        entries = np.stack([setting.values("places"), packed(setting.values("scales"))], axis=-1)
        table = program.table("places", entries).pairs + self.pattern * sizes["W"]
        program.start("ls")
        for p in program.each(sizes["W"], "y / pilot"):
            size, k = table[p]
            scaled = narrow(times_table(pilots[k], size), setting.shift("pilots", "scales", to="scaled"))
            for r in range(sizes["RX"]):
                heard = (setting.ports["y"] + r * sizes["TONES"])[k]
                out[p + r * pitch] = narrow(
                    times_conjugate(heard, scaled), setting.shift("y", "scaled", to="ls")
                )
