"""python fuzz.py SEED ROUNDS FILE...: mutates these binaries and the example's source, and runs random code."""

import random
import re
import resource
import signal
import sys
from collections import Counter
from pathlib import Path

from cocotb_tb.c64x import Machine, TargetFault, assemble, disassemble, load, profile
from cocotb_tb.c64x.isa.decode import decode
from cocotb_tb.c64x.link.formats import read_binary
from golden.plumbing.errors import InputError

MEMORY_BYTES, CPU_SECONDS = 3 << 30, 30
SOURCE = (Path(__file__).parents[3] / "examples/c64x/ls_interp.asm").read_text().replace(".cdecls", ";")
DEFINES = {name: 4 + len(name) % 5 for name in re.findall(r"FX_\w+", SOURCE)}
ODD = r"""
    .if .else .elseif .endif .loop .endloop .break .macro .endm .mexit .eval .asg .var .set .usect .bss .space .align
    .byte .string .include .sect .end SPMASK SPMASKR SPKERNELR SPLOOPW ^ $ ? $1 ' " \ é -1
    0x7fffffff 99999999999999999999
"""
TOKENS = [*re.findall(r"[\w.]+|\|\||\S", SOURCE), *ODD.split(), "\0", "\n", "\n ", "(" * 900]


def damaged_binary(rng, files):
    data = bytearray(rng.choice(files))
    for _ in range(rng.choice([1, 1, 2, 4, 16])):
        at = rng.randrange(len(data))
        new = rng.choice(
            [
                rng.randbytes(1),
                b"\0",
                b"\xff" * 4,
                b"\xff\xff\xff\x7f",
                bytes([data[at] ^ 1 << rng.randrange(8)]),
            ]
        )
        data[at : at + len(new)] = new
    return read_binary("file", bytes(data[: rng.randrange(len(data))] if rng.random() < 0.1 else data))


def damaged_source(rng, _):
    parts = re.findall(r"[\w.]+|\|\||.|\n", re.sub(";.*", "", SOURCE))
    for _ in range(rng.choice([1, 1, 2, 5])):
        at = rng.choice([k for k, part in enumerate(parts) if part != " "])
        parts[at : at + rng.choice([0, 1, 1, 3])] = rng.choices(TOKENS, k=rng.choice([0, 1, 1, 2]))
    return assemble("".join(parts), defines=DEFINES)


def random_code(rng, _):
    """Legal words in any order, around a loop of any shape, with every register pointing at memory."""
    loop = [0x38000, 0x3A000, 0x3E000, 0x34000, 0x34000, 0x36000, 0x30000, 0x32000]
    words = []
    while len(words) < 40:
        word = rng.getrandbits(32) & ~rng.choice([0, 1, 1, 1]) & ~rng.choice([0, 0xF0000000])
        if rng.random() < 0.2:
            word = rng.choice(loop) | rng.choice([0, rng.getrandbits(4) << 23, rng.getrandbits(3) << 29])
        words += (
            [word]
            if (one := decode(word)) and ("branch" not in one.operation.traits or rng.random() < 0.1)
            else []
        )
    pointers = "".join(f" MV A4, {side}{k}\n" for side in "AB" for k in range(32) if (side, k) != ("B", 3))
    return assemble(
        f" .global f\nf: MVC B4, ILC\n MVC B4, RILC\n ADDK 512, A4\n{pointers} .word {str(words)[1:-1]}\n BNOP B3, 5"
    )


def attempt(rng, files):
    try:
        file = rng.choice([damaged_binary, damaged_binary, damaged_source, random_code])(rng, files)
        for _ in zip(range(1000), disassemble(file), strict=False):
            pass
        tables = {f"fx_table_{name}": bytes(256) for name in ("tones", "weights", "neighbours", "shares")}
        program = load(file, wanted=["f"], tables=tables)
        machine = Machine(program, stack_bytes=1024, misaligned=rng.random() < 0.5)
        name = next((name for name in ("fx_frame", "g", "_g") if name in program.symbols), "f")
        buffers = [machine.allocate("buffer", 1024) for _ in range(4)]
        buffers[1] = rng.randrange(9) if name == "f" else buffers[1]
        machine.call(name, *buffers, limit=20_000)
        profile(machine)
    except InputError as error:
        assert "\n" not in str(error)
        return "refused"
    except TargetFault:
        return "faulted"
    return "returned"


if __name__ == "__main__":
    seed, rounds, *paths = sys.argv[1:]
    files, outcomes = [Path(path).read_bytes() for path in paths], Counter()
    Machine(load(" NOP"))
    resource.setrlimit(resource.RLIMIT_AS, (MEMORY_BYTES, MEMORY_BYTES))
    for number in range(int(rounds)):
        signal.setitimer(signal.ITIMER_PROF, CPU_SECONDS)
        try:
            outcomes[attempt(random.Random(f"{seed} {number}"), files)] += 1
        except Exception as error:
            error.add_note(f"in round {number}")
            raise
    print(dict(outcomes))
