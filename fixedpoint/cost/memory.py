"""The C6455's memories, and the stalls of data that does not fit the nearest one."""

import math

L1D_BYTES = 32 << 10
L2_BYTES = 2 << 20
_LINE_BYTES = 64
_PIPELINED_MISS, _LONE_MISS = 3.0, 12.5


def stall_cycles(working_bytes: int) -> tuple[float, float]:
    """Return a low and a high estimate of a frame's stalls, if it reads all its data once from L2 SRAM.

    Low: only what exceeds L1D misses, and misses overlap. High: every line misses, alone.

    >>> stall_cycles(32768), stall_cycles(65536)
    ((0.0, 0.0), (1536.0, 12800.0))
    """
    if working_bytes <= L1D_BYTES:
        return 0.0, 0.0
    beyond, lines = (math.ceil(size / _LINE_BYTES) for size in (working_bytes - L1D_BYTES, working_bytes))
    return beyond * _PIPELINED_MISS, lines * _LONE_MISS
