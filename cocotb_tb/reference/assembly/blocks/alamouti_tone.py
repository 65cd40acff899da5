"""The 2 x 2 filter on each tone of an Alamouti pair, by a Cholesky factor in 32-bit words with 64-bit sums."""

from cocotb_tb.reference.assembly.compiler.values import Parts, Place, Word, do
from cocotb_tb.reference.assembly.kernels.arithmetic import (
    at_least,
    narrow,
    narrow32,
    narrow32_parts,
    power,
    saturated_difference,
    times_conjugate,
    total,
    total_parts,
)
from cocotb_tb.reference.assembly.kernels.roots import inverse_root
from cocotb_tb.reference.assembly.kernels.wide import Wide
from cocotb_tb.reference.assembly.setting import Setting


def write(setting: Setting) -> None:
    program, n, noise = setting.program, setting.sizes["N"], setting.number("noise")
    zero, probe = (program.word(0), program.word(0)), (program.word(noise), program.word(0))
    program.start("x")
    for k in program.each(n, "Factor each tone's matrix, and solve for x and for a probe of each stream"):
        diagonal, below, matched = _normal_equations(setting, k)
        factor = _Factor(setting, diagonal, below)
        for a, word in enumerate(factor.solve(*matched)):
            setting.ports["x"][k + a * n] = narrow(word, setting.shift("solution", to="x"))
        for a, sides in enumerate([(probe, zero), (None, probe)]):
            error = factor.solve(*sides)[a][0]
            gain = (Wide.of(program.word(1 << setting.frac("solution"))) - Wide.of(error)).narrow32(
                setting.shift("solution", to="gain"), exact_below=False
            )
            setting.ports["gain"].halves[k + a * n] = do("SPACK2", gain, gain)


def _normal_equations(setting: Setting, k: Place) -> tuple[list[Word], Parts, list[Parts]]:
    """Return the diagonal of H^H H + noise I, the entry below it, and H^H y.

    A row of the second symbol is conjugated with its sample, its entries change places, and the first is negated.
    Signs act on the products, since a word of -32768 cannot be negated.
    """
    n, m, receivers = setting.sizes["N"], setting.sizes["M"], setting.sizes["RX"]
    powers: list[list[Word]] = [[], []]
    crossed: list[Parts] = []
    sides: list[list[Parts]] = [[], []]
    for branch in range(2 * receivers):
        first, second = (setting.ports["bands"][(k + (2 * branch + a) * n) * m + m // 2] for a in (0, 1))
        y = setting.ports["y"][k + branch * n]
        if branch < receivers:
            columns = first, second
            crossed.append(times_conjugate(first, second))
            products = [times_conjugate(y, first), times_conjugate(y, second)]
        else:
            columns = second, first
            crossed.append(_negated(times_conjugate(first, second)))
            products = [times_conjugate(second, y), _negated(times_conjugate(first, y))]
        for a in 0, 1:
            powers[a].append(power(columns[a]))
            sides[a].append(products[a])
    shift = setting.shift("bands", "bands", to="gram")
    diagonal = [do("SADD", narrow32(total(terms), shift), setting.number("noise")) for terms in powers]
    matched = [
        narrow32_parts(total_parts(terms), setting.shift("bands", "y", to="matched")) for terms in sides
    ]
    return diagonal, narrow32_parts(total_parts(crossed), shift), matched


def _negated(parts: Parts) -> Parts:
    return -parts[0], -parts[1]


class _Factor:
    """L, as its entry below the diagonal and the inverses of the two on it."""

    def __init__(self, setting: Setting, diagonal: list[Word], below: Parts) -> None:
        self._setting = setting
        self._inverse = [self._inverse_root(diagonal[0])]
        self._below = re, im = self._step(below, None, 0, "factor")
        energy = (Wide.product(re, re) + Wide.product(im, im)).narrow32(
            setting.shift("factor", "factor", to="residual")
        )
        self._inverse.append(self._inverse_root(do("SSUB", diagonal[1], energy)))

    def solve(self, first: Parts | None, second: Parts) -> tuple[Parts, Parts]:
        """Return (L L^H)^-1 times a vector, whose first entry is None for zero."""
        shift = self._setting.shift("whitened", to="residual")
        upper = first and self._step(first, None, 0, "whitened")
        lower = self._step(second, upper and self._times_below(upper, conjugate=False), 1, "whitened")
        last = self._step(narrow32_parts(lower, shift), None, 1, "solution")
        given = narrow32_parts(upper, shift) if upper else (self._setting.program.word(0),) * 2
        return self._step(given, self._times_below(last, conjugate=True), 0, "solution"), last

    def _inverse_root(self, pivot: Word) -> Word:
        setting = self._setting
        pivot = at_least(pivot, max(setting.number("noise"), 1))
        return inverse_root(setting.program, pivot, setting.frac("residual"), setting.frac("inverse"))

    def _times_below(self, word: Parts, conjugate: bool) -> tuple[Wide, Wide]:
        (a, b), (c, d) = word, self._below
        if conjugate:
            return Wide.product(a, c) + Wide.product(b, d), Wide.product(b, c) - Wide.product(a, d)
        return Wide.product(a, c) - Wide.product(b, d), Wide.product(b, c) + Wide.product(a, d)

    def _step(self, given: Parts, known: tuple[Wide, Wide] | None, row: int, to: str) -> Parts:
        """Return (given - known) / L[row, row], in the format `to`."""
        setting = self._setting
        if known:
            re, im = (part.narrow32(setting.shift("factor", to, to="residual")) for part in known)
            given = saturated_difference(given, (re, im))
        shift = setting.shift("residual", "inverse", to=to)
        re, im = (Wide.product(part, self._inverse[row]).narrow32(shift) for part in given)
        return re, im
