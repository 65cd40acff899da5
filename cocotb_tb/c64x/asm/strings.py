"""Quoted text, and TI's functions of substitution symbols."""

import re
from collections.abc import Callable, MutableMapping

from cocotb_tb.c64x.asm.expressions import NAME, Mistake, split_operands
from cocotb_tb.c64x.asm.statements import register_number

_CALL = re.compile(
    r"""\$(isdefed|defined|symlen|symcmp|firstch|lastch|ismember|iscons|isname|isreg)\s*\(((?:"[^"]*"|'.'|[^()"'])*)\)""",
    re.IGNORECASE,
)
_ESCAPES = dict(zip(b"abfnrtv", b"\a\b\f\n\r\t\v", strict=True))
# In the order of the numbers by which $iscons tells them apart.
_CONSTANTS = (r"[01]+b|0b[01]+", r"[0-7]+q|0[0-7]+", r"\d[\da-f]*h|0x[\da-f]+", r"'.'", r"\d+")


def string_bytes(quoted: str, escapes: bool) -> bytes:
    """Return what a string in quotes holds. Two quotes stand for one, and with `escapes` C's count too."""
    if len(quoted) < 2 or not quoted.endswith('"'):
        raise Mistake(f"the string {quoted[:60]} is not closed")

    def escaped(found: re.Match[bytes]) -> bytes:
        if found[1] or found[2]:
            return bytes([(int(found[1], 8) if found[1] else int(found[2], 16)) & 255])
        return bytes([_ESCAPES.get(found[3][0], found[3][0])]) if found[3] else b'"'

    text = quoted[1:-1].encode()
    if escapes:
        return re.sub(rb'\\([0-7]{1,3})|\\x([\da-fA-F]{1,2})|\\(.)|""', escaped, text)
    return text.replace(b'""', b'"')


def answered(
    text: str,
    names: MutableMapping[str, str],
    defined: Callable[[str], bool],
    assign: Callable[[str, str], None],
) -> str:
    """Put its number in the place of each call of a function such as $symlen."""

    def answer(found: re.Match[str]) -> str:
        function, written = found[1].lower(), split_operands(found[2]) or [""]
        if len(written) != (2 if function in ("symcmp", "firstch", "lastch", "ismember") else 1):
            raise Mistake(f"${function} cannot take {len(written)} operands")
        a, b = (
            one[1:-1] if one[:1] in ('"', "'") else names.get(one, one) for one in (written[0], written[-1])
        )
        if function in ("isdefed", "defined"):
            return str(int(defined(written[0])))
        if function == "symlen":
            return str(len(names.get(a, a) if written[0][:1] == '"' else names.get(written[0], "")))
        if function == "ismember":
            first, _, rest = b.partition(",")
            assign(written[0], first.strip())
            assign(written[1], rest.strip())
            return str(int(bool(b.strip())))
        kinds = (kind for kind, form in enumerate(_CONSTANTS, 1) if re.fullmatch(form, a, re.IGNORECASE))
        numbers = {
            "symcmp": (a > b) - (a < b),
            "firstch": a.find(b) + 1,
            "lastch": a.rfind(b) + 1,
            "iscons": next(kinds, 0),
            "isname": bool(re.fullmatch(NAME, a, re.ASCII)),
            "isreg": register_number(a) is not None,
        }
        return f"({int(numbers[function])})"

    return _CALL.sub(answer, text) if "$" in text else text
