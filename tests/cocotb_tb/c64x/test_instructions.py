"""Each instruction against TI's worked examples, or against a definition in Python's own integers."""

import random
import re

import numpy as np
import pytest

from cocotb_tb.c64x import assemble
from cocotb_tb.c64x.isa.decode import decode, fetch, foreign
from cocotb_tb.c64x.isa.listing import text_of
from cocotb_tb.c64x.isa.table import table

WORKED = """
CMPY 00080004 00090002 00000040:00000034
CMPY 80008000 80008000 00000000:7FFFFFFF
CMPYR 7FFF7FFF 7FFF8000 7FFF0000
CMPYR1 08000400 09000200 00800068
CMPYR1 80008000 80008000 00007FFF
DOTPN2 3629274A 325C8036 1E442F20
SMPY2 6A321193 B1746CA4 BED56150:0EEA8C58
SMPY32 87654321 12345678 EED8ED1A
MPYHIR 12343497 21FF50A7 04D5B710
MPYLIR 12343497 21FF50A7 0DF7D3F5
RPACK2 87654321 12345678 80002468
SPACK2 A1242451 01A6A051 80007FFF
SSHVL F14C2108 0000001F 80000000
SADDSUB2 7FFF8000 FFFFFFFF 7FFE8000:7FFF8001
"""
EDGES = [0, 1, 31, 32, 40, 0x7FFF, 0x8000, 0xFFFF, 0x7FFFFFFF, 0x80000000, 0x80008000, 0x7FFF8000, 0xFFFFFFFF]


def s(x, bits=32):
    return (x + (1 << bits - 1)) % (1 << bits) - (1 << bits - 1)


def sat(x, bits=32):
    return max(-(1 << bits - 1), min((1 << bits - 1) - 1, x))


def split(x, bits, signed=False):
    """Lanes of a word, the lowest first."""
    return [s(x >> k, bits) if signed else (x >> k) % (1 << bits) for k in range(0, 32, bits)]


def join(lanes, bits):
    return sum(int(lane) % (1 << bits) << k * bits for k, lane in enumerate(lanes))


def lanes(bits, rule, signs="ss", out=None):
    return lambda a, b: join(
        map(rule, split(a, bits, signs[0] == "s"), split(b, bits, signs[1] == "s")), out or bits
    )


def products(a, b, bits, signs):
    return [
        x * y for x, y in zip(split(a, bits, signs[0] == "s"), split(b, bits, signs[1] == "s"), strict=True)
    ]


def binary(x, bits=32):
    return f"{x % (1 << bits):0{bits}b}"


def weave(*texts):
    return int("".join(map("".join, zip(*texts, strict=True))), 2)


def field_product(a, b, polynomial):
    product = 0
    for k in range(b.bit_length()):
        product ^= (a << k) * (b >> k & 1)
    while product.bit_length() >= polynomial.bit_length():
        product ^= polynomial << product.bit_length() - polynomial.bit_length()
    return product


def shifted(a, count):
    count = max(-31, min(31, count))
    return sat(s(a) << count) if count >= 0 else s(a) >> -count


def ones(b):
    return sum(1 << k for k in range(b >> 5 & 31, (b & 31) + 1))


def window(a, b, first):
    """The two dot products of b with neighbouring halves of the pair b:a."""
    x, y = split(a, 16, True) + split(b, 16, True), split(b, 16, True)
    return [x[k] * y[0] + x[k + 1] * y[1] for k in (first, first + 1)]


def complex_product(a, b):
    z = complex(*split(a, 16, True)[::-1]) * complex(*split(b, 16, True)[::-1])
    return int(z.imag), int(z.real)


def long(a, b):
    return s(b << 32 | a, 40)


def half_product(name):
    """MPYHSLU and its kin spell out which halves they take, and with which signs."""
    spelt = {"": "LSLS", "U": "LULU", "US": "LULS", "SU": "LSLU", "H": "HSHS", "HU": "HUHU", "HUS": "HUHS",
             "HSU": "HSHU", "HL": "HSLS", "HLU": "HULU", "LH": "LSHS", "LHU": "LUHU"}.get(name, name)  # fmt: skip
    return lambda a, b: (
        split(a, 16, spelt[1] == "S")[spelt[0] == "H"] * split(b, 16, spelt[3] == "S")[spelt[2] == "H"]
    )


# In each pattern, a and b are words, p is the pair b:a, and the result is the word d or the pair q.
DEFINITIONS = {
    "ADD a,b,d": lambda a, b: a + b,
    "ADD a,b,q": lambda a, b: (s(a) + s(b)) % 2**40,
    "ADD a,p,q": lambda a, b: (s(a) + long(a, b)) % 2**40,
    "ADDU a,b,q": lambda a, b: a + b,
    "ADDU a,p,q": lambda a, b: (a + long(a, b)) % 2**40,
    "SUB a,b,d": lambda a, b: a - b,
    "SUB a,b,q": lambda a, b: (s(a) - s(b)) % 2**40,
    "SUBU a,b,q": lambda a, b: (a - b) % 2**40,
    "NEG p,q": lambda a, b: -long(a, b) % 2**40,
    "SADD a,b,d": lambda a, b: sat(s(a) + s(b)),
    "SADD a,p,q": lambda a, b: sat(s(a) + long(a, b), 40) % 2**40,
    "SSUB a,b,d": lambda a, b: sat(s(a) - s(b)),
    "SAT p,d": lambda a, b: sat(long(a, b)),
    "ABS a,d": lambda a, b: sat(abs(s(a))),
    "ABS p,q": lambda a, b: sat(abs(long(a, b)), 40),
    "ADDSUB a,b,q": lambda a, b: join([a - b, a + b], 32),
    "SADDSUB a,b,q": lambda a, b: join([sat(s(a) - s(b)), sat(s(a) + s(b))], 32),
    "SUBC a,b,d": lambda a, b: (a - b << 1) + 1 if a >= b else a << 1,
    "ADD2 a,b,d": lanes(16, lambda x, y: x + y),
    "SUB2 a,b,d": lanes(16, lambda x, y: x - y),
    "SADD2 a,b,d": lanes(16, lambda x, y: sat(x + y, 16)),
    "SSUB2 a,b,d": lanes(16, lambda x, y: sat(x - y, 16)),
    "SADDUS2 a,b,d": lanes(16, lambda x, y: max(0, min(x + y, 65535)), "us"),
    "ADDSUB2 a,b,q": lambda a, b: join([lanes(16, int.__sub__)(a, b), lanes(16, int.__add__)(a, b)], 32),
    "SADDSUB2 a,b,q": lambda a, b: join(
        [DEFINITIONS[f"{name} a,b,d"](a, b) for name in ("SSUB2", "SADD2")], 32
    ),
    "ABS2 a,d": lanes(16, lambda x, y: min(abs(x), 32767)),
    "AVG2 a,b,d": lanes(16, lambda x, y: -(-(x + y) // 2)),
    "MAX2 a,b,d": lanes(16, max),
    "MIN2 a,b,d": lanes(16, min),
    "ADD4 a,b,d": lanes(8, int.__add__),
    "SUB4 a,b,d": lanes(8, int.__sub__),
    "SADDU4 a,b,d": lanes(8, lambda x, y: min(x + y, 255), "uu"),
    "SUBABS4 a,b,d": lanes(8, lambda x, y: abs(x - y), "uu"),
    "AVGU4 a,b,d": lanes(8, lambda x, y: -(-(x + y) // 2), "uu"),
    "MAXU4 a,b,d": lanes(8, max, "uu"),
    "MINU4 a,b,d": lanes(8, min, "uu"),
    "CMPEQ a,b,d": int.__eq__,
    "CMPEQ a,p,d": lambda a, b: s(a) == long(a, b),
    "CMPGT a,b,d": lambda a, b: s(a) > s(b),
    "CMPLT a,b,d": lambda a, b: s(a) < s(b),
    "CMPLT a,p,d": lambda a, b: s(a) < long(a, b),
    "CMPGTU a,b,d": int.__gt__,
    "CMPLTU a,b,d": int.__lt__,
    "CMPLTU a,p,d": lambda a, b: a < long(a, b) % 2**40,
    "CMPEQ2 a,b,d": lanes(16, int.__eq__, out=1),
    "CMPGT2 a,b,d": lanes(16, int.__gt__, out=1),
    "CMPEQ4 a,b,d": lanes(8, int.__eq__, out=1),
    "CMPGTU4 a,b,d": lanes(8, int.__gt__, "uu", 1),
    "AND a,b,d": int.__and__,
    "OR a,b,d": int.__or__,
    "XOR a,b,d": int.__xor__,
    "ANDN a,b,d": lambda a, b: a - (a & b),
    "SHL a,b,d": lambda a, b: a << b % 64,
    "SHL p,a,q": lambda a, b: (long(a, b) << a % 64) % 2**40,
    "SHR a,b,d": lambda a, b: s(a) >> b % 64,
    "SHR p,a,q": lambda a, b: (long(a, b) >> a % 64) % 2**40,
    "SHRU a,b,d": lambda a, b: a >> b % 64,
    "SHRU p,a,q": lambda a, b: long(a, b) % 2**40 >> a % 64,
    "SSHL a,b,d": lambda a, b: shifted(a, b % 32),
    "SSHVL a,b,d": lambda a, b: shifted(a, s(b)),
    "SSHVR a,b,d": lambda a, b: shifted(a, -s(b)),
    "SHR2 a,b,d": lambda a, b: join([x >> b % 32 for x in split(a, 16, True)], 16),
    "SHRU2 a,b,d": lambda a, b: join([x >> b % 32 for x in split(a, 16)], 16),
    "SHLMB a,b,d": lambda a, b: join([split(a, 8)[3], *split(b, 8)[:3]], 8),
    "SHRMB a,b,d": lambda a, b: join([*split(b, 8)[1:], split(a, 8)[0]], 8),
    "ROTL a,b,d": lambda a, b: int(binary(a)[b % 32 :] + binary(a)[: b % 32], 2),
    "EXT a,b,d": lambda a, b: s(a << (b >> 5) % 32) >> b % 32,
    "EXTU a,b,d": lambda a, b: (a << (b >> 5) % 32) % 2**32 >> b % 32,
    "EXT a,3,20,d": lambda a, b: s(a >> 17, 12),
    "SET a,b,d": lambda a, b: a | ones(b),
    "CLR a,b,d": lambda a, b: a & ~ones(b),
    "LMBD a,b,d": lambda a, b: (binary(b) + str(a & 1)).index(str(a & 1)),
    "NORM a,d": lambda a, b: len(re.match("0+|1+", binary(a))[0]) - 1,
    "NORM p,d": lambda a, b: len(re.match("0+|1+", binary(long(a, b), 40))[0]) - 1,
    "BITC4 a,d": lanes(8, lambda x, y: x.bit_count(), "uu"),
    "BITR a,d": lambda a, b: int(binary(a)[::-1], 2),
    "SHFL a,d": lambda a, b: weave(binary(a >> 16, 16), binary(a, 16)),
    "SHFL3 a,b,q": lambda a, b: weave(binary(a >> 16, 16), binary(a, 16), binary(b, 16)),
    "DEAL a,d": lambda a, b: int(binary(a)[::2] + binary(a)[1::2], 2),
    "XPND2 a,d": lambda a, b: join([-(a >> k & 1) for k in range(2)], 16),
    "XPND4 a,d": lambda a, b: join([-(a >> k & 1) for k in range(4)], 8),
    "MV a,d": lambda a, b: a,
    "MVD a,d": lambda a, b: a,
    "DMV a,b,q": lambda a, b: join([b, a], 32),
    "PACK2 a,b,d": lambda a, b: join([b, a], 16),
    "PACKH2 a,b,d": lambda a, b: join([b >> 16, a >> 16], 16),
    "PACKHL2 a,b,d": lambda a, b: join([b, a >> 16], 16),
    "PACKLH2 a,b,d": lambda a, b: join([b >> 16, a], 16),
    "DPACK2 a,b,q": lambda a, b: join([b, a, b >> 16, a >> 16], 16),
    "DPACKX2 a,b,q": lambda a, b: join([b >> 16, a, a >> 16, b], 16),
    "SPACK2 a,b,d": lambda a, b: join([sat(s(b), 16), sat(s(a), 16)], 16),
    "RPACK2 a,b,d": lambda a, b: join([sat(2 * s(b)) >> 16, sat(2 * s(a)) >> 16], 16),
    "PACKH4 a,b,d": lambda a, b: join(split(b, 8)[1::2] + split(a, 8)[1::2], 8),
    "PACKL4 a,b,d": lambda a, b: join(split(b, 8)[::2] + split(a, 8)[::2], 8),
    "SPACKU4 a,b,d": lambda a, b: join(
        [max(0, min(x, 255)) for x in split(b, 16, True) + split(a, 16, True)], 8
    ),
    "SWAP4 a,d": lambda a, b: join([split(a, 8)[k] for k in (1, 0, 3, 2)], 8),
    "UNPKHU4 a,d": lambda a, b: join(split(a, 8)[2:], 16),
    "UNPKLU4 a,d": lambda a, b: join(split(a, 8)[:2], 16),
    **{
        f"MPY{name} a,b,d": half_product(name)
        for name in re.split(",", ",U,US,SU,H,HU,HUS,HSU,HL,HLU,HULS,HSLU,LH,LHU,LUHS,LSHU")
    },
    **{
        f"SMPY{name} a,b,d": lambda a, b, name=name: sat(2 * half_product(name)(a, b))
        for name in ("", "H", "LH", "HL")
    },
    "MPY32 a,b,d": int.__mul__,
    "MPY32 a,b,q": lambda a, b: s(a) * s(b),
    "MPY32U a,b,q": int.__mul__,
    "MPY32SU a,b,q": lambda a, b: s(a) * b,
    "MPY32US a,b,q": lambda a, b: a * s(b),
    "SMPY32 a,b,d": lambda a, b: sat(2 * s(a) * s(b) >> 32),
    "MPYHI a,b,q": lambda a, b: s(a >> 16, 16) * s(b),
    "MPYLI a,b,q": lambda a, b: s(a, 16) * s(b),
    "MPYHIR a,b,d": lambda a, b: s(a >> 16, 16) * s(b) + 0x4000 >> 15,
    "MPYLIR a,b,d": lambda a, b: s(a, 16) * s(b) + 0x4000 >> 15,
    "MPY2IR a,b,q": lambda a, b: join([sat(x * s(b) + 0x4000 >> 15) for x in split(a, 16, True)], 32),
    "MPY2 a,b,q": lanes(16, int.__mul__, out=32),
    "SMPY2 a,b,q": lanes(16, lambda x, y: sat(2 * x * y), out=32),
    "MPYU4 a,b,q": lanes(8, int.__mul__, "uu", 16),
    "MPYSU4 a,b,q": lanes(8, int.__mul__, "su", 16),
    "DOTP2 a,b,d": lambda a, b: sum(products(a, b, 16, "ss")),
    "DOTP2 a,b,q": lambda a, b: sum(products(a, b, 16, "ss")),
    "DOTPN2 a,b,d": lambda a, b: complex_product(a, b)[1],
    "DOTPRSU2 a,b,d": lambda a, b: sum(products(a, b, 16, "su")) + 0x8000 >> 16,
    "DOTPNRSU2 a,b,d": lambda a, b: int.__sub__(*products(a, b, 16, "su")[::-1]) + 0x8000 >> 16,
    "DOTPU4 a,b,d": lambda a, b: sum(products(a, b, 8, "uu")),
    "DOTPSU4 a,b,d": lambda a, b: sum(products(a, b, 8, "su")),
    "DDOTP4 a,b,q": lambda a, b: join(np.reshape(split(b, 8, True), (2, 2)) @ split(a, 16, True), 32),
    "DDOTPL2 p,b,q": lambda a, b: join(map(sat, window(a, b, 0)), 32),
    "DDOTPH2 p,b,q": lambda a, b: join(map(sat, window(a, b, 1)), 32),
    "DDOTPL2R p,b,d": lambda a, b: join([sat(x + 0x8000) >> 16 for x in window(a, b, 0)], 16),
    "DDOTPH2R p,b,d": lambda a, b: join([sat(x + 0x8000) >> 16 for x in window(a, b, 1)], 16),
    "CMPY a,b,q": lambda a, b: join(map(sat, complex_product(a, b)), 32),
    "CMPYR a,b,d": lambda a, b: join([sat(x + 0x8000) >> 16 for x in complex_product(a, b)], 16),
    "CMPYR1 a,b,d": lambda a, b: join([sat(2 * (x + 0x4000)) >> 16 for x in complex_product(a, b)], 16),
    "XORMPY a,b,d": lambda a, b: field_product(a, b % 512, 1 << 32),
    "GMPY a,b,d": lambda a, b: field_product(a, b % 512, 1 << 32 | 0x04C11DB7),
    "GMPY4 a,b,d": lanes(8, lambda x, y: field_product(x, y, 0x11D), "uu"),
    **{f"ADDA{size} a,b,d": lambda a, b, k=k: a + (b << k) for k, size in enumerate("BHWD")},
    **{f"SUBA{size} a,b,d": lambda a, b, k=k: a - (b << k) for k, size in enumerate("BHW")},
}


def results(machine, pattern, pairs):
    """Return the words, or the pairs, that one instruction gives for these sources."""
    names = {"a": "A16", "b": "A17", "p": "A17:A16", "d": "A18", "q": "A19:A18"}
    line = re.sub("[abpdq]", lambda found: names[found[0]], pattern)
    data = np.array(pairs, np.uint32)
    machine(f"""
        MVC A6, GPLYA
next:   LDDW *A4, A17:A16
     || SUB B4, 1, B4
        ZERO A19
     || MV B4, B0
        NOP 3
        {line}
   [B0] BNOP next, 4
        STDW A19:A18, *A4++""").call("f", data, len(data), 0x04C11DB7)
    return data.view(np.uint64)[:, 0].tolist()


@pytest.mark.parametrize("row", WORKED.strip().splitlines())
def test_worked_examples(machine, row):
    name, a, b, want = row.split()
    got = results(machine, f"{name} a,b,{'q' if ':' in want else 'd'}", [(int(a, 16), int(b, 16))])
    assert got == [int(want.replace(":", ""), 16)]


def test_definitions(machine):
    rng = random.Random(1)
    pairs = [(a, b) for a in EDGES for b in EDGES] + [
        (rng.getrandbits(32), rng.getrandbits(32)) for _ in range(60)
    ]
    for pattern, definition in DEFINITIONS.items():
        size = 2**64 if pattern.endswith("q") else 2**32
        assert results(machine, pattern, pairs) == [definition(a, b) % size for a, b in pairs], pattern


def test_every_computation_has_a_definition():
    defined = {pattern.split()[0] for pattern in DEFINITIONS} | {"MVK", "MVKH", "ADDK"}
    assert {name for name, operation in table().operations.items() if operation.computes} <= defined


def test_constants(machine):
    assert (
        machine(" MVKL 0x1234ABCD, A4\n MVKH 0x1234ABCD, A4\n ADDK -0x2BCD, A4").call("f").value == 0x12348000
    )
    assert machine(" MVK -2, A4\n MVKLH 7, A4").call("f").value == 0x7FFFE


def test_every_form_survives_disassembly_and_assembly():
    rng = random.Random(2)
    for form in table().forms:
        name = form.operation.name
        if form.compact or (name.startswith("SP") and name[2] in "LK"):
            continue
        words = (rng.getrandbits(32) & ~form.mask & ~1 | form.match for _ in range(5000))
        word = next(word for word in words if (one := decode(word)) and one.name == name)
        (fetched,) = fetch(word.to_bytes(4, "little"), 0, 0)
        text = text_of(fetched, lambda address: f"$ + {s(address)}")
        assert (
            decode(int.from_bytes(assemble(" " + text).sections[0].data[:4], "little")) == fetched.instruction
        ), text


@pytest.mark.parametrize(
    ("line", "word"),
    [
        ("ADD .L2 B6, B6, B5", 0x0298C07A),
        ("AND .L1X 3, B6, A0", 0x00187F58),
        ("LDDW .D2T2 *B24++, B5:B4", 0x026037E6),
        ("LDNDW .D1T1 *A18++[1], A9:A8", 0x04C83724),
        ("DDOTPL2 .M2X B5:B4, A16, B17:B16", 0x184095B2),
        ("[A0] MVK .S1 0, A20", 0xCA000028),
        ("MVC .S2 B29, RILC", 0x077403A2),
        ("BNOP .S2 B3, 5", 0x008CA362),
    ],
)
def test_words_that_objdump_reads_the_same(line, word):
    assert assemble(f" {line}").sections[0].data[:4] == word.to_bytes(4, "little")


def test_other_processors_words():
    assert foreign(0x02108E18 & ~0xFE0 | 0x10 << 5) == "the floating-point instruction ADDSP"
    assert decode(0x12108FF8) is None and foreign(0x12108FF8) == "a C66x instruction"
    assert decode(0xFFFFFFFF) is None and foreign(0xFFFFFFFF) is None
