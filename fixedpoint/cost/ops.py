"""Arithmetic operations, and their weight in FLOPs."""

from dataclasses import dataclass
from operator import add


@dataclass(frozen=True)
class Ops:
    """Counts of complex (c) and real (r) operations. A square root or an angle counts as `rdiv`.

    >>> Ops(cmul=837, cadd=828).flops
    6678
    """

    cmul: int = 0
    cadd: int = 0
    cdiv: int = 0
    rmul: int = 0
    radd: int = 0
    rdiv: int = 0

    @property
    def flops(self) -> int:
        """The total by the convention of Al-Naffouri et al. (2010): multiply 6, add 2, divide 11."""
        return 6 * self.cmul + 2 * self.cadd + 11 * self.cdiv + self.rmul + self.radd + self.rdiv

    def __add__(self, other: "Ops") -> "Ops":
        return Ops(*map(int, map(add, vars(self).values(), vars(other).values())))

    def __mul__(self, times: int) -> "Ops":
        return Ops(*(int(count * times) for count in vars(self).values()))
