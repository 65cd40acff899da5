"""The numbers of NumPy's `Generator.standard_normal`, drawn several times as fast.

The bits are those of O'Neill, "PCG: A Family of Simple Fast Space-Efficient Statistically Good Algorithms for Random
Number Generation", 2014. The method is that of Marsaglia and Tsang, "The Ziggurat Method for Generating Random
Variables", 2000, on NumPy's 256 layers. NumPy branches on each sign, which no processor can predict.
"""

import math
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba.extending import intrinsic
from numba.np.random._constants import fi_double, ki_double, wi_double, ziggurat_nor_inv_r, ziggurat_nor_r

from golden.plumbing.arrays import Array
from golden.plumbing.jit import compiled, inline

_MULTIPLIER = 0x2360ED051FC65DA44385DF649FCCF645
_WORTH_COMPILING = 1 << 15
_FULL_WIDTHS, _STEPS = ki_double.astype(np.int64), np.concatenate([wi_double, -wi_double])


def standard_normal(rng: np.random.Generator, shape: tuple[int, ...]) -> Array:
    """Return `rng.standard_normal(shape)`, and leave `rng` as that would."""
    if math.prod(shape) < _WORTH_COMPILING or type(rng.bit_generator) is not np.random.PCG64:
        return rng.standard_normal(shape)
    state: Any = rng.bit_generator.state
    halves = (*divmod(state["state"]["state"], 1 << 64), *divmod(state["state"]["inc"], 1 << 64))
    pcg, values = np.array(halves, np.uint64), np.empty(shape)
    _fill(pcg, values.reshape(-1))
    state["state"]["state"] = int(pcg[0]) << 64 | int(pcg[1])
    rng.bit_generator.state = state
    return values


def _step(_: Any, pcg: Any) -> Any:
    """Multiply and add in 128 bits. `pcg` is the state and the increment, each as its high and its low half."""

    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        long, word = ir.IntType(128), ir.IntType(64)
        halves = [builder.zext(builder.extract_value(values[0], i), long) for i in range(4)]
        state, increment = (builder.or_(builder.shl(halves[i], long(64)), halves[i + 1]) for i in (0, 2))
        state = builder.add(builder.mul(state, long(_MULTIPLIER)), increment)
        high = builder.insert_value(values[0], builder.trunc(builder.lshr(state, long(64)), word), 0)
        return builder.insert_value(high, builder.trunc(state, word), 1)

    return pcg(pcg), emit


_stepped = intrinsic(_step)


@inline
def _bits(pcg: Any) -> tuple[Any, Any]:
    pcg = _stepped(pcg)
    mixed, turn = pcg[0] ^ pcg[1], pcg[0] >> np.uint64(58)
    return pcg, numba.int64(mixed >> turn | mixed << (np.uint64(64) - turn & np.uint64(63)))


@inline
def _uniform(pcg: Any) -> tuple[Any, float]:
    pcg, bits = _bits(pcg)
    return pcg, (bits >> 11 & (1 << 53) - 1) * 2.0**-53


@compiled
def _fill(state: Array, values: Array) -> None:
    pcg, done = (state[0], state[1], state[2], state[3]), 0
    while done < len(values):
        pcg, bits = _bits(pcg)
        layer, size = bits & 255, bits >> 9 & (1 << 52) - 1
        x = size * _STEPS[bits & 511]
        if size >= _FULL_WIDTHS[layer] and layer:
            pcg, u = _uniform(pcg)
            if (fi_double[layer - 1] - fi_double[layer]) * u + fi_double[layer] >= math.exp(-0.5 * x * x):
                continue
        elif size >= _FULL_WIDTHS[layer]:
            beyond = height = 0.0
            while 2 * height <= beyond * beyond:
                pcg, u = _uniform(pcg)
                pcg, v = _uniform(pcg)
                beyond, height = -ziggurat_nor_inv_r * math.log1p(-u), -math.log1p(-v)
            x = (ziggurat_nor_r + beyond) * (-1 if size >> 8 & 1 else 1)
        values[done], done = x, done + 1
    state[0], state[1] = pcg[0], pcg[1]
