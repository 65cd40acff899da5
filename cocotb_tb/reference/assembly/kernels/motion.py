"""The Doppler's mean shift and the class of its spread, from the samples of each pilot symbol and the one before."""

from cocotb_tb.reference.assembly.compiler.values import Buffer, Word, do
from cocotb_tb.reference.assembly.kernels.arithmetic import choose, clamp, larger, smaller, times_conjugate
from cocotb_tb.reference.assembly.kernels.memory import Variable, WideTotal, WideVariable
from cocotb_tb.reference.assembly.kernels.moves import copy, fill
from cocotb_tb.reference.assembly.kernels.octaves import energy, memory_of, wide_averaged, wide_log
from cocotb_tb.reference.assembly.kernels.wide import Wide
from cocotb_tb.reference.assembly.setting import Setting
from fixedpoint.estimators.adaptive_wiener.octaves import OCTAVE
from fixedpoint.estimators.adaptive_wiener.statistics import HEADROOM, LONGEST_COUNT, MOST_NOISE
from golden.estimators.adaptive_wiener import design


def turn(setting: Setting, steps: Word) -> Word:
    """Return exp(2j pi steps / TURN)."""
    return setting.table("turns")[steps & design.TURN - 1]


class Motion:
    """`spread` and `shift` are for the filters, and say "straight lines" until the means are trusted."""

    def __init__(self, setting: Setting) -> None:
        self._setting, program = setting, setting.program
        self._words = setting.sizes["RX"] * setting.sizes["SAMPLES"]
        self.spread, self.shift = Variable.kept(program, setting.sizes["SPREADS"]), Variable.kept(program)
        self.loss_log = Variable.kept(program)  # the log of the loss, as a value and not a word
        self._count, self._learnt_shift, self._lift = (Variable.kept(program) for _ in range(3))
        self._log, self._older_log = (Variable.kept(program, design.SILENCE * OCTAVE) for _ in range(2))
        self._re, self._im, self._power, self._loss = (WideVariable.kept(program) for _ in range(4))
        self._clean, self._noise = WideVariable.kept(program), WideVariable.kept(program)
        self._before = program.state(self._words)
        with program.resetting():
            fill(program, self._before, self._words)

    def take(self, samples: Buffer, probe_energy: Wide, lift: Word, stale: Word, gap: Word) -> Word:
        """Take in one pilot symbol, and return whether the channel jumped. A `gap` of 0 makes no pair."""
        setting, program = self._setting, self._setting.program
        whole, (re, im) = energy(program, samples, self._words), self._correlation(samples)
        seen_noise = probe_energy * setting.number("sample_noise") >> 8
        most_noise = Wide(program.word(MOST_NOISE >> 32), program.word(0))
        own_noise = (most_noise - (most_noise - seen_noise).positive()).shifted(HEADROOM - 2 * lift)
        clean = whole.shifted(HEADROOM - 2 * lift) - own_noise
        both, noise = clean + self._clean.get() >> 1, own_noise + self._noise.get() >> 1
        now = choose(whole.is_zero(), design.SILENCE * OCTAVE, wide_log(whole) - 2 * OCTAVE * lift)
        left, turned = HEADROOM - lift - self._lift.get(), turn(setting, self._learnt_shift.get() * gap)
        lost = both - (re * (turned >> 16) + im * do("EXT", turned, 16, 16) >> 15).shifted(left)
        most = (self._loss.get().positive() + noise) * design.JUMP
        jumped = (gap > 0) & (self._count.get() > design.JUMP_FROM - 1) & (lost > most)
        steady = do("ABS", now - self._log.get()) < design.STEP * OCTAVE
        paired = do("ANDN", (gap > 0) & steady, jumped | stale | whole.is_zero())
        with program.when(jumped, on_data=True):
            self._loss.set(
                wide_averaged(self._loss.get(), most, memory_of(self._count.get() + 1, design.MOTION_MEMORY))
            )
        with program.when(paired, on_data=True):
            self._learn(re.shifted(left), im.shifted(left), both, lost)
        rose = both > (self._power.get().positive() + noise) * (1 << design.RISE)
        fell = self._older_log.get() > larger(now, self._log.get()) + design.FALL * OCTAVE
        trusted = self._count.set(choose(rose | fell, 0, self._count.get())) > design.TRUSTED - 1
        self._lift.set(lift)
        self._clean.set(clean)
        self._noise.set(own_noise)
        self._older_log.set(self._log.get())
        self._log.set(now)
        spreads, loss_log = setting.sizes["SPREADS"], wide_log(self._loss.get())
        self.loss_log.set(loss_log - (HEADROOM + 2 * setting.frac("samples")) * OCTAVE)
        spread = clamp((loss_log - wide_log(self._power.get()) >> 7) + spreads, 0, spreads - 1)
        self.spread.set(choose(trusted, spread, spreads))
        self.shift.set(choose(trusted, self._learnt_shift.get(), 0))
        return jumped

    def _correlation(self, samples: Buffer) -> tuple[Wide, Wide]:
        """Return the exact sum of samples conj(those before), and keep the samples."""
        program = self._setting.program
        re, im = WideTotal(program, signed=True), WideTotal(program, signed=True)
        for i in program.each(self._words, "Correlate the samples with those before"):
            term = times_conjugate(samples[i], self._before[i])
            re.add(term[0] - 1)  # so that the one product that reaches 2^31 does not wrap
            im.add(term[1])
        copy(program, samples, self._before, self._words)
        return re.get() + Wide.of(program.word(self._words)), im.get()

    def _learn(self, re: Wide, im: Wide, both: Wide, lost: Wide) -> None:
        count = self._count.set(smaller(self._count.get() + 1, LONGEST_COUNT))
        memory = memory_of(count, design.MOTION_MEMORY)
        for mean, value in (self._re, re), (self._im, im), (self._power, both):
            mean.set(wide_averaged(mean.get(), value, memory))
        loss = self._loss.set(wide_averaged(self._loss.get(), lost, memory).masked(-(count > 1)))
        pull = loss.positive() * (1 << smaller(design.MOTION_MEMORY - memory, design.MOST_PULL))
        angle = self._angle(self._re.get() + pull, self._im.get())
        self._learnt_shift.set(angle * self._setting.number("per_gap") + OCTAVE // 2 >> 8)

    def _angle(self, re: Wide, im: Wide) -> Word:
        """Return the angle in steps, by a search by halves."""
        sizes = [Wide(part.high ^ part.high >> 31, part.low ^ part.high >> 31) for part in (re, im)]
        cut = larger(Wide(sizes[0].high | sizes[1].high, sizes[0].low | sizes[1].low).bit_length() - 15, 0)
        swapped, angle = do("PACK2", (im >> cut).low, (re >> cut).low), self._setting.program.word(0)
        for bit in reversed(range(design.TURN.bit_length() - 2)):
            side = do("DOTPN2", swapped, turn(self._setting, angle))
            angle += (side > 0) - (side < 0) << bit
        return angle
