"""The Wiener estimator that learns its channel's statistics. It follows the reference C, but shares out
the factoring more evenly.
"""

from functools import reduce

from cocotb_tb.reference.assembly.compiler.values import Buffer, Word, do
from cocotb_tb.reference.assembly.kernels.arithmetic import (
    choose,
    clamp,
    larger,
    narrow,
    narrow32,
    power,
    smaller,
    times_table,
    wrapped,
)
from cocotb_tb.reference.assembly.kernels.completion import Completion
from cocotb_tb.reference.assembly.kernels.factoring_plan import factoring_goals
from cocotb_tb.reference.assembly.kernels.memory import Total, Variable, WideVariable
from cocotb_tb.reference.assembly.kernels.motion import Motion, turn
from cocotb_tb.reference.assembly.kernels.moves import copy, fill
from cocotb_tb.reference.assembly.kernels.octaves import averaged, energy, exp, log, memory_of, wide_log
from cocotb_tb.reference.assembly.kernels.pilots import History, next_phase
from cocotb_tb.reference.assembly.kernels.products import Matrix, matvec
from cocotb_tb.reference.assembly.kernels.wiener_filter import filter_rows, write_bands
from cocotb_tb.reference.assembly.setting import Setting
from fixedpoint.estimators.adaptive_wiener.octaves import OCTAVE
from fixedpoint.estimators.adaptive_wiener.statistics import LONGEST_COUNT
from golden.estimators.adaptive_wiener import design


def write(setting: Setting) -> None:
    _Estimator(setting).frame()


class _Estimator:
    """Making one reserves its state, and adds to the reset."""

    def __init__(self, setting: Setting) -> None:
        self.setting, self.program, self.sizes = setting, setting.program, setting.sizes
        program, sizes, depth = self.program, self.sizes, self.sizes["DEPTH"]
        program.start("classes")
        self.turn, self.count, self.noise = (Variable.kept(program) for _ in range(3))
        self.waiting = Variable.kept(program, -1)  # the phase of a row that is yet to be learnt
        self.steady = Variable.kept(program, design.MOST_STEADY)  # the rows since a jump
        self.bar = Variable.kept(program, design.FIRST_BAR * OCTAVE)  # the misfit that shows one
        self.seen = Variable.kept(program)  # the last row's own noise
        self.least = Variable.kept(program)  # the least class, times 256
        self.motion, self.history = Motion(setting), History(setting, sizes["J"])
        self.lifts, self.noises, self.floors = (program.state(depth) for _ in range(3))  # of each row
        self.samples, self.probes = (
            program.state(sizes["RX"] * sizes[name]) for name in ("SAMPLES", "PROBES")
        )
        self.levels, self.completion = program.state(sizes["J"]), Completion(setting)
        with program.resetting():
            fill(program, self.lifts, depth, design.MOST_LIFT)
            fill(program, self.noises, depth, design.SILENCE * OCTAVE)
            fill(program, self.floors, depth)
            fill(program, self.levels, sizes["J"], design.FIRST_LEVEL * OCTAVE)
            self.completion.begin(self.levels)
            self.completion.advance(sizes["E"])
            fill(program, self.levels, sizes["J"])

    def frame(self) -> None:
        setting, program, phase = self.setting, self.program, self.history.phase
        with program.when(self.history.has_pilots), program.scope():
            self._project()
            self.waiting.set(phase)
        due = self.waiting.get() > -1
        if setting.number("late"):
            due = do("ANDN", due, do("CMPEQ", self.waiting.get(), phase))
        with program.when(due), program.scope():
            self._learn(self.waiting.get())
            self.waiting.set(-1)
        goals = factoring_goals(setting)
        self.completion.advance(program.table("goals", goals, 2)[next_phase(setting, len(goals))])
        self._estimate()

    def _project(self) -> None:
        """Leave a pilot symbol's fit in the newest row, with its lift, its samples and its probes."""
        setting, program, sizes, history = self.setting, self.program, self.sizes, self.history
        pitch, bits = sizes["W"] + sizes["W"] % 2, Total(program, "OR")
        ls = program.scratch(sizes["RX"] * pitch)
        if pitch > sizes["W"]:
            for antenna in range(sizes["RX"]):
                ls[antenna * pitch + sizes["W"]] = 0
        if sizes["OWN_PILOTS"]:
            history.least_squares(setting.table("pilots") + history.phase * sizes["TONES"], ls, pitch)
        else:
            history.least_squares(setting.ports["pilots"], ls, pitch)
        for p in program.each(sizes["RX"] * pitch, "The bits that ls takes"):
            bits.add(ls[p] ^ do("SHR2", ls[p], 15))
        self.lifts[history.newest] = lift = do("NORM", (bits.get() | bits.get() >> 16) & 0xFFFF) - 16
        for p in program.each(sizes["RX"] * pitch, "Lift ls"):
            ls[p] = do("PACK2", ls[p] >> 16 << lift, ls[p] << lift)
        for r in program.repeat(sizes["RX"]):
            for stage, target in (
                ("fit", history.row(history.newest, r)),
                ("samples", self.samples + r * sizes["SAMPLES"]),
                ("probes", self.probes + r * sizes["PROBES"]),
            ):
                program.start(stage)
                matrix = Matrix.stored(program, f"to_{stage}", setting.values(f"to_{stage}"), history.pattern)
                matvec(program, matrix, ls + r * pitch, setting.shift(f"to_{stage}", "ls", to=stage), target)

    def _learn(self, phase: Word) -> None:
        """Complete the newest row, which arrived at this phase, and learn from it."""
        setting, program, sizes, history = self.setting, self.program, self.sizes, self.history
        program.start("noise")
        probe_energy = energy(program, self.probes, sizes["RX"] * sizes["PROBES"])
        renews = self.turn.get() < 1
        self.count.set(smaller(self.count.get() + 1, LONGEST_COUNT))
        self.turn.set(wrapped(self.turn.get() + 1, setting.number("renewal")))
        floor = self._learn_noise(wide_log(probe_energy))
        with program.when(renews):
            self.completion.renew()
        x, weighted = program.scratch(sizes["RX"] * history.pitch), WideVariable(program.local(2))
        weighted.clear()
        together = 1 if sizes["RX"] % 2 else 2
        for group in program.repeat(sizes["RX"] // together):
            with program.scope():
                fits = history.row(history.newest, group * together)
                target = x + group * (together * history.pitch)
                more = self.completion.complete(fits, target, history.pitch, together)
                weighted.set(weighted.get() + more)
        program.start("levels")
        limit = setting.number("stale_limit") + 2 * OCTAVE * setting.number("finer")
        stale = wide_log(weighted.get()) > floor + limit
        with program.when(stale, on_data=True):
            copy(program, history.row(history.newest, 0).pairs, x.pairs, sizes["RX"] * history.pitch // 2)
        self._learn_levels(
            x, floor, setting.table("centring") + setting.table("patterns")[phase] * sizes["J"]
        )
        with program.when(renews):
            self.completion.begin(self.levels)
        program.start("classes")
        jumped = self.motion.take(
            self.samples, probe_energy, self.lifts[history.newest], stale, setting.table("gaps")[phase]
        )
        self.steady.set(choose(jumped, 0, smaller(self.steady.get() + 1, design.MOST_STEADY)))

    def _learn_noise(self, probes: Word) -> Word:
        """Set the newest row's noise and floor. Return the floor in the units of that row's words."""
        setting, row, before = self.setting, self.history.newest, self.noise.get()
        lifted = 2 * OCTAVE * self.lifts[row]
        seen = probes - setting.number("probe_gain") - 2 * OCTAVE * setting.frac("probes") - lifted
        jumped = (seen - before < -setting.number("noise_fall")) | (
            seen - before > setting.number("noise_rise")
        )
        mean = averaged(before, seen, memory_of(self.count.get(), design.NOISE_MEMORY))
        higher = larger(seen, self.seen.get())
        dropped = higher < before - round(design.NOISE_DROP * OCTAVE)
        self.seen.set(seen)
        self.noises[row] = noise = self.noise.set(choose(jumped, seen, choose(dropped, higher, mean)))
        self.floors[row] = floor = larger(
            noise + setting.number("noise_gain"), setting.number("least_noise") - lifted
        )
        return floor + lifted + 2 * OCTAVE * setting.frac("fit")

    def _learn_levels(self, x: Buffer, floor: Word, centring: Buffer) -> None:
        """Move each delay's level, and keep x, centred, as the newest row."""
        program, history = self.program, self.history
        half = exp(smaller(floor - OCTAVE, 30 * OCTAVE))
        memory = memory_of(self.count.get(), design.LEVEL_MEMORY)
        for j in program.each(self.sizes["J"], "Each delay's level, and its word in the history"):
            heard = half
            for r in range(self.sizes["RX"]):
                word = x[j + r * history.pitch]
                heard = do("SADD", heard, do("ABS", power(word)))  # The one power that wraps saturates.
                history.row(history.newest, r)[j] = narrow(
                    times_table(word, centring[j]), self.setting.frac("centring")
                )
            seen = log(heard) - floor
            self.levels[j] = larger(averaged(self.levels[j], seen, memory), seen - design.ATTACK * OCTAVE)

    def _estimate(self) -> None:
        """Filter by the Wiener taps, or else by straight lines, and write the outputs."""
        setting, program, sizes = self.setting, self.program, self.sizes
        program.start("sums")
        self.history.prefetch()
        sums, lift = program.scratch(4 * sizes["RX"] * sizes["J"]), Variable(program.local(1))
        ages, lines = setting.table("ages") + self.history.phase * sizes["S"], Variable(program.local(1))
        nearest = self._place(ages[0])
        oldest = reduce(larger, [ages[s] for s in range(sizes["S"])])
        lines.set((oldest > self.steady.get()) | (self.motion.spread.get() > sizes["SPREADS"] - 1))
        with program.when(lines.get(), if_zero=True, on_data=True):
            misfit = self._filter(sums, lift, lines=False)
            excess = misfit - 2 * OCTAVE * (lift.get() + setting.frac("fit")) - self.floors[nearest]
            excess -= setting.number("misfit_limit")
            loss = self.motion.loss_log.get() - self.floors[nearest] - setting.number("loss_limit")
            self.least.set(self._least_class(excess, loss))
            jumped = lines.set(excess > self.bar.get())
            eased = averaged(
                self.bar.get(), larger(excess + round(design.MARGIN * OCTAVE), 0), design.BAR_MEMORY
            )
            self.bar.set(choose(jumped, self.bar.get() + round(design.BAR_STEP * OCTAVE), eased))
            self.steady.set(choose(jumped, 0, self.steady.get()))
        with program.when(lines.get(), on_data=True):
            self._filter(sums, lift, lines=True)
        for r in program.repeat(sizes["RX"]):
            bands = setting.ports["bands"] + r * (sizes["TONES"] * sizes["M"])
            write_bands(setting, sums + r * (4 * sizes["J"]), self.motion.shift.get(), lift.get(), bands)
        program.start("noise")
        noise = self.noises[nearest]
        setting.ports["noise"][0] = narrow32(
            (noise & OCTAVE - 1) + OCTAVE, 8 - setting.frac("noise") - (noise >> 8)
        )

    def _least_class(self, excess: Word, loss: Word) -> Word:
        """Return the next least class of spread, from the logs of the misfit and of the loss over their limits."""
        target = smaller(
            larger(loss - round(design.MOST_BELOW * OCTAVE), 0),
            loss - round(design.LEAST_BELOW * OCTAVE),
        )
        error = clamp(
            smaller(excess - target, loss), -design.MOST_NARROWING * OCTAVE, design.MOST_WIDENING * OCTAVE
        )
        wider = larger(self.least.get(), self.motion.spread.get() * OCTAVE) + error
        narrower = self.least.get() + (error >> design.NARROWING_MEMORY)
        return clamp(choose(error > 0, wider, narrower), 0, (self.sizes["SPREADS"] - 1) * OCTAVE)

    def _place(self, age: Word) -> Word:
        """Return the place in the history of a row of the window. One that is yet to be learnt does not count."""
        return self.history.place(age + (self.waiting.get() > -1))

    def _filter(self, sums: Buffer, lift: Variable, lines: bool) -> Word:
        """Fill the sums and their lift, and return the log of the misfit."""
        setting, sizes, phase = self.setting, self.sizes, self.history.phase
        first = (phase + (sizes["PHASES"] if lines else 0)) * sizes["S"]
        ages, offsets = setting.table("ages") + first, setting.table("offsets") + first
        places = [self._place(ages[s]) for s in range(min(sizes["S"], 2) if lines else sizes["S"])]
        least = lift.set(reduce(smaller, [self.lifts[place] for place in places]))
        window = [
            (
                self.history.row(place, 0),
                turn(setting, -self.motion.shift.get() * offsets[s]),
                self.lifts[place] - least,
            )
            for s, place in enumerate(places)
        ]
        taps = setting.values("taps")
        if lines:
            taps, which = taps[:, -1, :, :2], phase
        else:
            spread = larger(self.motion.spread.get(), self.least.get() >> 8)
            if self.program.longest:  # It comes here with the class of straight lines too, which has no taps.
                spread = smaller(spread, sizes["SPREADS"] - 1)
            taps, which = taps[:, :-1].reshape(-1, *taps.shape[2:]), phase * sizes["SPREADS"] + spread
        return wide_log(filter_rows(setting, window, self.history.pitch, self.levels, taps, which, sums))
