"""The compiler and the kernels on the simulator, against Python's integers."""

import random

import numpy as np
import pytest

from cocotb_tb.c64x import Machine, load
from cocotb_tb.reference.assembly.compiler.program import Program
from cocotb_tb.reference.assembly.compiler.text import source_text
from cocotb_tb.reference.assembly.compiler.values import do
from cocotb_tb.reference.assembly.kernels import arithmetic, octaves
from cocotb_tb.reference.assembly.kernels.memory import Total, Variable, WideTotal
from cocotb_tb.reference.assembly.kernels.products import Matrix, matvec
from cocotb_tb.reference.assembly.kernels.wide import Wide, scale

pytestmark = pytest.mark.slow  # the search for a schedule is compiled


def wrap(x, bits=32):
    return (x + (1 << bits - 1)) % (1 << bits) - (1 << bits - 1)


def limit(x, bits):
    return max(min(x, (1 << bits - 1) - 1), -(1 << bits - 1))


def rounded(x, shift, bits):
    return limit((x + (1 << shift - 1)) >> shift if shift > 0 else x << -shift, bits)


def halves(upper, lower):
    return wrap(upper << 16 | lower & 0xFFFF)


def words(count, seed):
    """Words of every size, the rails, and ties."""
    rng = random.Random(seed)
    edges = [0, 1, -1, 2**31 - 1, -(2**31)]
    return [
        wrap(
            rng.choice(
                [
                    rng.choice(edges),
                    rng.getrandbits(32) - 2**31 >> rng.randrange(32),
                    rng.randint(-3, 3) << rng.randrange(31),
                ]
            )
        )
        for _ in range(count)
    ]


def run(write, inputs, outputs):
    """Record `write(program, *inputs, out)`, and run it with interrupts allowed. Return the words of `out`."""
    program = Program("f", len(inputs) + 1)
    write(program, *program.ports)
    machine = Machine(load(source_text(program, [])))
    machine.allow_interrupts()
    state, scratch = (
        machine.allocate("memory", size + 8) for size in (program.state_bytes, program.scratch_bytes)
    )
    out = np.zeros(outputs, np.int32)
    machine.call("f_reset", state)
    machine.call("f_frame", state, scratch, *(np.array(one, np.int32) for one in inputs), out)
    assert not machine.interrupt_hazards()
    return out.tolist()


def log(x):
    length = max(x, 1).bit_length()
    return 256 * (length - 2) + (max(x, 1) << 9 >> length)


def wide(a, b):
    return a << 32 | b & 0xFFFFFFFF


def both(value):
    return [wrap(value >> 32), wrap(value)]


def shifted(x, left):
    return x << left if left > 0 else x >> -left


# Each step takes two words and a shift from -40 to 40.
STEPS = {
    **{
        f"narrow {shift}": (
            lambda a, b, _, shift=shift: [arithmetic.narrow((a, b), shift), arithmetic.narrow32(a, shift)],
            lambda a, b, _, shift=shift: [
                halves(rounded(a, shift, 16), rounded(b, shift, 16)),
                rounded(a, shift, 32),
            ],
        )
        for shift in (-3, 0, 1, 14, 15, 16, 17, 31, 33)
    },
    "narrow by a word": (
        lambda a, b, s: [arithmetic.narrow((a, b), s), arithmetic.narrow32(a, s)],
        lambda a, b, s: [halves(rounded(a, s, 16), rounded(b, s, 16)), rounded(a, s, 32)],
    ),
    **{
        f"narrow a product by {shift}": (
            lambda a, b, _, shift=shift: [
                Wide.product(a, b).narrow32(shift),
                scale((a, a), b & 2**31 - 1, shift),
            ],
            lambda a, b, _, shift=shift: [
                rounded(a * b, shift, 32),
                halves(*[rounded(a * (b & 2**31 - 1), shift, 16)] * 2),
            ],
        )
        for shift in (3, 17, 31, 32, 33, 47)
    },
    "at least": (
        lambda a, b, _: [arithmetic.at_least(a, b & 2**31 - 1)],
        lambda a, b, _: [max(a, b & 2**31 - 1)],
    ),
    "wide shift": (
        lambda a, b, s: Wide(a, b).shifted(s).parts,
        lambda a, b, s: both(shifted(wide(a, b), s)),
    ),
    "wide sums": (
        lambda a, b, s: (Wide(a, b) * s - Wide(b, a) + Wide.of(a) >> 7).parts,
        lambda a, b, s: both(wrap(wide(a, b) * s - wide(b, a) + a, 64) >> 7),
    ),
    "logs": (
        lambda a, b, s: [octaves.log(a), octaves.wide_log(Wide(a >> (s & 31), b))],
        lambda a, b, s: [log(a), log(wide(a >> (s & 31), b))],
    ),
}


@pytest.mark.parametrize("name", STEPS)
def test_a_step_is_exact_in_a_loop_and_in_straight_code(name):
    step, expected = STEPS[name]
    count = 1001  # several strips, and an odd one out
    inputs = words(count, 1), words(count, 2), [random.Random(k).randint(-40, 40) for k in range(count)]
    want = [word for three in zip(*inputs, strict=True) for word in expected(*three)]
    width = len(want) // count

    def in_a_loop(program, a, b, s, out):
        for k in program.each(count, name):
            for at, word in enumerate(step(a[k], b[k], s[k])):
                out[width * k + at] = word

    def straight(program, a, b, s, out):
        for k in program.repeat(count):
            for at, word in enumerate(step(a[k], b[k], s[k])):
                out[width * k + at] = word

    assert run(in_a_loop, inputs, len(want)) == want
    assert run(straight, inputs, len(want)) == want


INSTRUCTIONS = {
    "ADD": lambda a, b: wrap(a + b),
    "SSUB": lambda a, b: limit(a - b, 32),
    "XOR": lambda a, b: a ^ b,
    "MPY32": lambda a, b: wrap(a * b),
    "PACK2": halves,
    "AVG2": lambda a, b: halves((a >> 16) + (b >> 16) + 1 >> 1, wrap(a, 16) + wrap(b, 16) + 1 >> 1),
}


@pytest.mark.parametrize("seed", range(4))
def test_a_long_random_body_is_cut_into_loops_and_spilt_from_the_registers(seed):
    rng, count = random.Random(seed), 171
    steps = [
        (rng.choice(list(INSTRUCTIONS)), rng.randint(1, min(at + 2, 6)), rng.randint(1, at + 2))
        for at in range(110)
    ]
    inputs = words(count, seed), words(count, seed + 9)

    def evaluate(values, apply):
        for name, near, far in steps:
            values.append(apply(name, values[-near], values[-far]))
        # This reads every value again, so more of them wait than there are registers.
        total = values[-1]
        for value in values[::2]:
            total = apply("ADD", total, value)
        return total

    def write(program, a, b, out):
        for k in program.each(count, "random"):
            out[k] = evaluate([a[k], b[k]], do)

    want = [
        evaluate(list(two), lambda name, a, b: INSTRUCTIONS[name](a, b)) for two in zip(*inputs, strict=True)
    ]
    assert run(write, inputs, count) == want


def test_branches_calls_and_sums_over_a_loop():
    values = words(301, 5)

    def write(program, a, out):
        calls = Variable.kept(program, 100)
        with program.subroutine("count") as count:
            calls.set(calls.get() + 1)
        for k in program.repeat(len(values)):
            with program.when(a[k] < 0):
                count()
        signed, unsigned, bits = WideTotal(program, signed=True), WideTotal(program), Total(program, "OR")
        for k in program.each(len(values), "sums"):
            signed.add(a[k])
            unsigned.add(a[k])
            bits.add(a[k] & 0x10F0)
        for at, word in enumerate([calls.get(), *signed.get().parts, *unsigned.get().parts, bits.get()]):
            out[at] = word

    negative, bits = sum(value < 0 for value in values), int(np.bitwise_or.reduce(values)) & 0x10F0
    want = [100 + negative, *both(sum(values)), *both(sum(value % 2**32 for value in values)), bits]
    assert run(write, [values], 6) == want


@pytest.mark.parametrize("real", [False, True])
@pytest.mark.parametrize(("rows", "columns"), [(1, 1), (3, 2), (7, 5), (161, 33), (5, 75), (23, 90)])
def test_a_matrix_of_any_shape_times_a_vector(rows, columns, real):
    rng = np.random.default_rng(rows)
    matrix = rng.integers(-32767, 32768, (2, rows, columns))
    matrix = matrix if real else matrix + 1j * rng.integers(-32767, 32768, matrix.shape)
    re, im = rng.integers(-32768, 32768, (2, columns)).tolist()

    def write(program, x, which, out):
        stored = Matrix.stored(program, "matrix", matrix, which[0])
        vector = program.scratch(columns)
        for k in program.each(columns, "copy"):
            vector[k] = x[k]
        matvec(program, stored, vector, 17, out)

    sums = matrix[1] @ (np.array(re) + 1j * np.array(im))
    want = [halves(*(rounded(wrap(int(part)), 17, 16) for part in (one.real, one.imag))) for one in sums]
    assert run(write, [list(map(halves, re, im)), [1]], rows) == want
