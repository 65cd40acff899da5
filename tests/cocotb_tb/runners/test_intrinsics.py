"""The host versions of the C64x+ intrinsics, on TI's worked examples and against their definitions."""

import re
import subprocess
from itertools import product

import numpy as np
import pytest

from cocotb_tb.reference import DSP
from cocotb_tb.runners.firmware.build import SANITISERS

# From the C64x+ instruction-set manual, by way of public notes on it.
EXAMPLES = [
    ("cmpy", 0x00080004, 0x00090002, 0x00000040_00000034),
    ("cmpy", 0x80008000, 0x80008000, 0x00000000_7FFFFFFF),
    ("cmpyr", 0x7FFF7FFF, 0x7FFF8000, 0x7FFF0000),
    ("cmpyr1", 0x08000400, 0x09000200, 0x00800068),
    ("cmpyr1", 0x80008000, 0x80008000, 0x00007FFF),
    ("dotpn2", 0x3629274A, 0x325C8036, 0x1E442F20),
    ("smpy2ll", 0x6A321193, 0xB1746CA4, 0xBED56150_0EEA8C58),
    ("smpy32", 0x87654321, 0x12345678, 0xEED8ED1A),
    ("mpyhir", 0x12343497, 0x21FF50A7, 0x04D5B710),
    ("mpylir", 0x12343497, 0x21FF50A7, 0x0DF7D3F5),
    ("rpack2", 0x87654321, 0x12345678, 0x80002468),
    ("spack2", 0xA1242451, 0x01A6A051, 0x80007FFF),
    ("sshvl", 0xF14C2108, 0x0000001F, 0x80000000),
    ("saddsub2", 0x7FFF8000, 0xFFFFFFFF, 0x7FFE8000_7FFF8001),
]


def hi(a):
    return a >> 16


def lo(a):
    return (a + 0x8000) % 0x10000 - 0x8000


def sat(x, bits=32):
    return min(max(x, -(2 ** (bits - 1))), 2 ** (bits - 1) - 1)


def join(top, bottom, bits=16):
    return top % 2**bits << bits | bottom % 2**bits


def sat_join(top, bottom):
    return join(sat(top, 16), sat(bottom, 16))


def parts(a, b):
    return hi(a) * hi(b) - lo(a) * lo(b), hi(a) * lo(b) + lo(a) * hi(b)


def shifted(a, count):
    return sat(a << count) if count >= 0 else a >> -count


ON_THE_MULTIPLIER = {
    "cmpy": lambda a, b: join(parts(a, b)[0], sat(parts(a, b)[1]), 32),
    "cmpyr1": lambda a, b: sat_join(*(part + 2**14 >> 15 for part in parts(a, b))),
    "cmpyr": lambda a, b: sat_join(*(part + 2**15 >> 16 for part in parts(a, b))),
    "dotp2": lambda a, b: hi(a) * hi(b) + lo(a) * lo(b),
    "dotpn2": lambda a, b: parts(a, b)[0],
    "smpy": lambda a, b: sat(2 * lo(a) * lo(b)),
    "smpyh": lambda a, b: sat(2 * hi(a) * hi(b)),
    "smpy2ll": lambda a, b: join(sat(2 * hi(a) * hi(b)), sat(2 * lo(a) * lo(b)), 32),
    "mpy32": lambda a, b: a * b,
    "mpy32ll": lambda a, b: a * b,
    "smpy32": lambda a, b: sat(a * b >> 31),
    "mpyhir": lambda a, b: hi(a) * b + 2**14 >> 15,
    "mpylir": lambda a, b: lo(a) * b + 2**14 >> 15,
    "sshvl": shifted,
    "sshvr": lambda a, b: shifted(a, -b),
    "avg2": lambda a, b: join(hi(a) + hi(b) + 1 >> 1, lo(a) + lo(b) + 1 >> 1),
}
MEANINGS = ON_THE_MULTIPLIER | {
    "sshl": shifted,
    "sadd": lambda a, b: sat(a + b),
    "ssub": lambda a, b: sat(a - b),
    "add2": lambda a, b: join(hi(a) + hi(b), lo(a) + lo(b)),
    "sub2": lambda a, b: join(hi(a) - hi(b), lo(a) - lo(b)),
    "sadd2": lambda a, b: sat_join(hi(a) + hi(b), lo(a) + lo(b)),
    "ssub2": lambda a, b: sat_join(hi(a) - hi(b), lo(a) - lo(b)),
    "addsub2": lambda a, b: join(MEANINGS["add2"](a, b), MEANINGS["sub2"](a, b), 32),
    "saddsub2": lambda a, b: join(MEANINGS["sadd2"](a, b), MEANINGS["ssub2"](a, b), 32),
    "subc": lambda a, b: 2 * (a - b) + 1 if a % 2**32 >= b % 2**32 else 2 * a,
    "norm": lambda a, _: 31 - max(a, ~a).bit_length(),
    "pack2": lambda a, b: join(lo(a), lo(b)),
    "packh2": lambda a, b: join(hi(a), hi(b)),
    "packhl2": lambda a, b: join(hi(a), lo(b)),
    "packlh2": lambda a, b: join(lo(a), hi(b)),
    "spack2": sat_join,
    "rpack2": lambda a, b: sat_join(a >> 15, b >> 15),
    "itoll": lambda a, b: join(a, b, 32),
    "hill": lambda a, _: a,
    "loll": lambda _, b: b,
}
PAIRS = {"cmpy", "smpy2ll", "mpy32ll", "addsub2", "saddsub2", "itoll"}
ARGUMENTS = {"norm": "a", "hill": "_itoll(a, b)", "loll": "_itoll(a, b)"}
MAIN = """
#include <stdio.h>
#include "c64x.h"
uint64_t c64x_multiplies;
int main(void) {
  unsigned op, a, b;
  while (scanf("%u %x %x", &op, &a, &b) == 3) {
    unsigned long long result = 0;
    c64x_multiplies = 0;
    switch (op) { CASES }
    printf("%llu %u\\n", result, (unsigned)c64x_multiplies);
  }
  return 0;
}
"""


@pytest.fixture(scope="module")
def execute(tmp_path_factory):
    """Build the header under the sanitisers. The result runs one intrinsic on pairs of operands."""
    program = tmp_path_factory.mktemp("intrinsics") / "run"
    cases = "\n".join(
        f"case {op}: result = {'' if name in PAIRS else '(uint32_t)'}_{name}({ARGUMENTS.get(name, 'a, b')}); break;"
        for op, name in enumerate(MEANINGS)
    )
    flags = ["-std=c99", "-Wall", "-Wextra", "-Werror", "-DFX_BENCH", *SANITISERS, f"-I{DSP / 'lib'}"]
    source = MAIN.replace("CASES", cases)
    subprocess.run(["gcc", *flags, "-xc", "-", "-o", program], input=source, text=True, check=True)

    def run(name, pairs):
        lines = "".join(f"{list(MEANINGS).index(name)} {a % 2**32:x} {b % 2**32:x}\n" for a, b in pairs)
        text = subprocess.check_output([program], input=lines, text=True)
        return [tuple(map(int, line.split())) for line in text.splitlines()]

    return run


@pytest.mark.parametrize(("name", "a", "b", "result"), EXAMPLES)
def test_worked_example(execute, name, a, b, result):
    assert execute(name, [(a, b)])[0][0] == result


@pytest.mark.parametrize("name", MEANINGS)
def test_definition_and_multiplier_count_on_corners_and_random_words(execute, name):
    halves = -0x8000, -0x4000, -1, 0, 1, 0x4000, 0x7FFF
    corners = [top * 2**16 + bottom % 2**16 for top, bottom in product(halves, repeat=2)]
    pairs = [
        *product(corners, repeat=2),
        *np.random.default_rng(1).integers(-(2**31), 2**31, (500, 2)).tolist(),
    ]
    if name.startswith("ssh"):
        pairs = list(product(corners, range(0 if name == "sshl" else -31, 32)))
    size = 2**64 if name in PAIRS else 2**32
    assert execute(name, pairs) == [
        (MEANINGS[name](a, b) % size, name in ON_THE_MULTIPLIER) for a, b in pairs
    ]


def test_every_intrinsic_of_the_header_has_a_definition_here():
    header = (DSP / "lib" / "c64x.h").read_text()
    assert set(re.findall(r"static inline [\w ]+ _(\w+)\(", header)) == set(MEANINGS)
