"""What an instruction works on. Registers are numbered 0 to 31 on side A, and 32 to 63 on side B."""

from dataclasses import dataclass

UNITS = ("L1", "L2", "S1", "S2", "D1", "D2", "M1", "M2")
_SHARED = {"AMR": 0, "CSR": 1, "IER": 4, "ISTP": 5, "IRP": 6, "NRP": 7, "TSCL": 10, "ILC": 13, "RILC": 14,
           "REP": 15, "SSR": 21, "GPLYA": 22, "GPLYB": 23, "GFPGFR": 24, "TSR": 26, "ITSR": 27, "NTSR": 28,
           "IERR": 31}  # fmt: skip
READABLE = _SHARED | {"IFR": 2, "TSCH": 11, "PCE1": 16, "DNUM": 17, "EFR": 29}
WRITABLE = _SHARED | {"ISR": 2, "ICR": 3, "ECR": 29}

# The bits of an addressing mode.
ADD, AFTER, BY_REGISTER, MODIFY = 1, 2, 4, 8


@dataclass(frozen=True)
class Register:
    number: int

    def __str__(self) -> str:
        return f"{'AB'[self.number >> 5]}{self.number & 31}"


@dataclass(frozen=True)
class Pair:
    """Two registers, named by the even one, which holds the low word."""

    number: int

    def __str__(self) -> str:
        return f"{Register(self.number + 1)}:{Register(self.number)}"


@dataclass(frozen=True)
class Constant:
    value: int

    def __str__(self) -> str:
        return str(self.value) if abs(self.value) < 1 << 16 else hex(self.value)


@dataclass(frozen=True)
class Target:
    """A place in the code, in bytes from the start of the instruction's fetch packet."""

    offset: int


@dataclass(frozen=True)
class Control:
    name: str

    def __str__(self) -> str:
        return self.name


@dataclass(frozen=True)
class Units:
    """The operand of SPMASK: a bit for each of `UNITS`."""

    mask: int

    def __str__(self) -> str:
        return ", ".join(unit for bit, unit in enumerate(UNITS) if self.mask >> bit & 1)


@dataclass(frozen=True)
class Memory:
    """An address. A scaled offset counts elements, and any other bytes."""

    mode: int
    base: Register
    offset: Register | Constant
    scaled: bool = True

    def __str__(self) -> str:
        sign = ("+" if self.mode & ADD else "-") * (2 if self.mode & MODIFY else 1)
        pointer = f"{self.base}{sign}" if self.mode & AFTER else f"{sign}{self.base}"
        return f"*{pointer}[{self.offset}]" if self.scaled else f"*{pointer}({self.offset})"


@dataclass(frozen=True)
class Predicate:
    register: Register
    zero: bool

    def __str__(self) -> str:
        return f"[!{self.register}]" if self.zero else f"[{self.register}]"


Operand = Register | Pair | Constant | Target | Control | Units | Memory
