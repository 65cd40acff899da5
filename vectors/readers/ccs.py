"""Code Composer Studio's .dat: target memory in cells of any width, which holds an array of the firmware's type."""

import re
from collections.abc import Iterator

from golden.plumbing.errors import InputError
from vectors.readers.cells import RADIX_NAMES, bare, evidence, is_unknown
from vectors.readers.memories import from_cells
from vectors.readers.numerals import Numbers
from vectors.readers.pieces import Piece, Radix, Reading
from vectors.readers.table import numbered_lines

_WIDTHS = 8, 16, 32, 64


def _cells(reading: Reading) -> Iterator[tuple[int, str]]:
    lines = ((line, text.strip()) for line, text in numbered_lines(reading.path))
    filled = (pair for pair in lines if pair[1])
    next(filled, None)
    return filled


def read(reading: Reading) -> Iterator[Piece]:
    """Read a save. A length of 0 in its header stands for the whole file."""
    path, layout = reading.path, reading.layout
    header = next((text for _, text in numbered_lines(path) if text.strip()), "")
    found = re.fullmatch(r"\s*1651\s+([1-49])\s+\w+\s+\w+\s+(?:0x)?([\da-f]{1,16})(?:\s+\w+)?\s*", header)
    if not found:
        raise InputError(f"{path} does not start with `1651 FORMAT ADDRESS PAGE LENGTH` (save it as TI data)")
    length, count = int(found[2], 16), sum(1 for _ in _cells(reading))
    if length not in (0, count):
        raise InputError(f"{path} has {count:,} words, but its header says {length:,} (save it again)")
    if (form := _form(reading, found[1])) is None:
        reading.say(format="CCS save of floats")
        yield from Numbers(reading, lambda: ((line, [text]) for line, text in _cells(reading)), None).pieces()
        return
    radix, bits = form
    reading.say(format=f"CCS save of {bits}-bit {RADIX_NAMES[radix]} cells")
    size, cell = layout.container_bytes * layout.width, bits // 8
    left = count * cell // size
    # The signal may end inside the last cell.
    wanted = layout.count if layout.frames else left // layout.size * layout.size
    left = wanted if 0 < (left - wanted) * size < cell else left
    yield from from_cells(reading, _cells(reading), radix, bits, reading.halves("real-high"), left)


def _form(reading: Reading, code: str) -> tuple[Radix, int] | None:
    """Return the cells' radix and width, or None for floats.

    The header's last field numbers the type, but differently for each target, so the cells must tell.
    """
    hints, seen, lengths, largest, zeros, bits_only = reading.hints, set(), set(), 0, False, True
    for _, cell in _cells(reading):
        text, marked = bare(cell)
        if "." in text or code == "4":
            return None
        if not is_unknown(text):
            seen.add(marked or evidence(text))
            lengths.add(len(text))
            zeros |= len(text) > 1 and text[0] == "0"
            bits_only &= not text.strip("01")
            largest = max(largest, abs(int(text))) if re.fullmatch(r"-?[0-9]{1,20}", text) else largest
    even = len(lengths) == 1
    # The option may be meant for another file of the same command.
    radix = {"1": "hex", "2": "dec", "3": "dec"}.get(code) or ("hex" if "hex" in seen else hints.radix)
    if radix is None and bits_only and seen == {None} and even and largest and min(lengths) >= 8:
        radix = "bin"
    elif radix is None and (zeros or not lengths):
        radix = "hex"
    elif radix is None and not ("dec" in seen or not even):
        raise InputError(
            f"{reading.path} could be hex or decimal (say which with --radix hex or --radix dec)"
        )
    settled: Radix = "hex" if radix == "hex" else "bin" if radix == "bin" else "dec"
    bits = hints.cell_bits or _width(reading, code, settled, lengths or {8}, largest)
    if bits is None:
        raise InputError(
            f"{reading.path} does not show how wide its cells are (say with --cell-bits 8, 16, 32 or 64)"
        )
    return settled, bits


def _width(reading: Reading, code: str, radix: Radix, lengths: set[int], largest: int) -> int | None:
    part = 8 * reading.layout.container_bytes
    if radix == "dec":
        # Cells may be wider than their values need, so this tells only if a cell is then at least a part.
        needed = next((bits for bits in _WIDTHS if largest < 1 << bits), 64)
        if code != "9":
            return max(needed, 32) if max(needed, part) >= 32 else None
        return needed if needed >= part else None
    longest = max(lengths) * (4 if radix == "hex" else 1)
    if len(lengths) == 1:
        # Old versions write a zero ahead of 16-bit cells.
        return longest if longest in _WIDTHS else 16 if longest == 20 else None
    return 32 if 20 < longest <= 32 else None
