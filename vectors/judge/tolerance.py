"""How far a design may be from the models."""

import math
from dataclasses import dataclass, field

from golden.plumbing.errors import InputError


@dataclass(frozen=True)
class Tolerance:
    """Every limit that is set must hold. With none, each word must equal the bit-true model's.

    >>> Tolerance().exact, Tolerance(lsb=0).exact, Tolerance(sqnr_db=50).exact
    (True, True, False)
    """

    lsb: int | None = None  # of each part, from the bit-true model
    sqnr_db: float | None = None  # of each output, against the golden model of the same input words
    max_loss_db: float | None = None  # of the block's own metric, against the golden model's
    measure_loss: bool = field(default=False, compare=False)  # give that loss, though it is no limit

    def __post_init__(self) -> None:
        if self.lsb is not None and self.lsb < 0:
            raise InputError(f"--lsb must be at least 0, got {self.lsb}")
        if self.sqnr_db is not None and not 0 < self.sqnr_db < 1000:
            raise InputError(f"--sqnr must be a positive number of dB, got {self.sqnr_db:g} (try 50)")
        if self.max_loss_db is not None and not 0 <= self.max_loss_db < math.inf:
            raise InputError(
                f"--max-loss-db must be finite and at least 0, got {self.max_loss_db:g} (try 0.1)"
            )

    @property
    def exact(self) -> bool:
        """Whether each word must equal the bit-true model's."""
        return self.lsb == 0 or self == Tolerance()

    @property
    def by_golden(self) -> bool:
        """Whether a limit is against the golden model."""
        return self.sqnr_db is not None or self.max_loss_db is not None

    @property
    def output_lsb(self) -> int | None:
        """How far an output's parts may be from the bit-true model's, if that is limited."""
        return self.lsb if self.by_golden else self.lsb or 0
