"""The seeded pattern of gaps and back-pressure. The generated SystemVerilog bench has the same one."""

DUTIES = (256, 256, 256, 224, 192, 128, 64, 0)
"""Cycles in 256 on which a port moves, during one spell."""
SPELLS = (3, 8, 24, 100)
FULL_AFTER = 32
"""Idle cycles, with an output waiting, after which a held design counts as full."""
MIN_DRAIN = 1024
"""Cycles for which extra beats are awaited at the least."""
SAMPLE_PATIENCE = 4096


def first_state(seed: int, port: int) -> int:
    """Return the generator's non-zero start for the port with this number."""
    return ((seed + 1) * 0x9E3779B1 + (port + 1) * 0x85EBCA77) & 0xFFFFFFFF or 1


class Stalls:
    """Spells of random length, in each of which a port moves on a random share of the cycles."""

    def __init__(self, state: int) -> None:
        self.state, self._left, self._duty = state, 0, 0

    def go(self) -> bool:
        """Step one cycle, by xorshift32, and say whether the port may move in it."""
        x = self.state
        x ^= x << 13 & 0xFFFFFFFF
        x ^= x >> 17
        self.state = x = x ^ x << 5 & 0xFFFFFFFF
        if not self._left:
            self._duty, self._left = DUTIES[x & 7], SPELLS[x >> 3 & 3]
        self._left -= 1
        return x >> 8 & 255 < self._duty
