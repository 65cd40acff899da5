"""What a pin's name says of it, in the conventions of AXI4-Stream, Avalon-ST, AMD, Intel, Vitis HLS and HDL Coder."""

import re

from cocotb_tb.dut.pins import CLOCK

_KINDS = {
    "enable": r"^(i |ap )?(ce|(a?cl(oc)?k|ck) ?en(a|able)?)( i)?$",
    "clock": CLOCK.replace("_?en", " ?en"),
    "reset": r"(?<!fi)(?<!bu)re?se?t|\b[as]?clr\b",
    "other": r"^(ap|t|s axi|m axi) |\b(config|cfg|conf|ctrl|control|status|event|interrupt"
    r"|ce out|full n|we|reload)\b",
    "valid": r"valid|vld|\b(dv|vl|nd|en|ena|enable|stb|strobe|empty n|write)\b",
    "ready": r"ready|rdy|\b(ack|rfd|read)\b",
    "last": r"last|eof|eop|endofpacket|\bend\b",
    "first": r"first|sof\b|sop|sync|start",
    "keep": r"keep",
    "user": r"user",
    "exponent": r"\b(blk ?)?exp(onent)?\b",
    "index": r"index|\b(idx|ind|phase|count|cnt|addr|bin)\b",
    "setting": r"strb|\bt?(id|dest)\b|err|empty|\bchannel$|pts|nfft|mode"
    r"|\bsel|scal|\blen|\binv|ovfl|overflow|size|shift",
}
_PARTS = {"re": ("re", "real", "i", "r"), "im": ("im", "imag", "q", "i")}
_SIDES = {
    True: {"s", "i", "in", "din", "di", "input", "sink", "snk", "asi", "xn", "rx"},
    False: {"m", "o", "out", "dout", "do", "output", "source", "src", "aso", "xk", "tx"},
}
_TIED_HIGH = r"^ap (start|continue)$|^start$|fwd( inv)?$|forward|ready|full n|strb|keep|\ben(a|able)?\b"


def words(pin: str) -> list[str]:
    """Return the words and numbers of a name.

    >>> words("dataIn_re(0)"), words("s_axis_TDATA1")
    (['data', 'in', 're', '0'], ['s', 'axis', 'tdata', '1'])
    """
    return re.findall(r"[a-z]+|\d+", re.sub(r"(?<=[a-z])(?=[A-Z])", "_", pin).lower())


def kind_of(pin: str, width: int | None) -> str:
    """Return a key of the port map that the pin may have, or "data", "setting" or "other".

    >>> [kind_of(pin, 1) for pin in ("ck", "i_CK", "ck_en", "ack", "lock")]
    ['clock', 'clock', 'enable', 'ready', 'setting']
    """
    spaced = " ".join(words(pin))
    for kind, pattern in _KINDS.items():
        single = kind in ("enable", "clock", "reset", "valid", "ready", "last", "first")
        if re.search(pattern, spaced) and (width in (1, None) or not single):
            return kind
    return "data" if width != 1 or re.search(r"\bbits?\b", spaced) else "setting"


def active_low(reset: str) -> bool:
    """Say whether a reset's name has a mark of negation."""
    return bool(re.search(r"t_?[nb](_?in?)?$|t_[nb]_|(^|[_.])n_?r", reset, re.IGNORECASE))


def tied_high(pin: str) -> bool:
    """Say whether a core needs every bit of an input high, to run as usual."""
    return kind_of(pin, 1) == "enable" or bool(re.search(_TIED_HIGH, " ".join(words(pin))))


def is_pair(real: str, imaginary: str) -> bool:
    """Say whether two names differ only as those of a real and an imaginary part do."""
    first, second = words(real), words(imaginary)
    differing = [(a, b) for a, b in zip(first, second, strict=False) if a != b]
    if len(first) != len(second) or len(differing) != 1:
        return False
    own = list(differing[0])
    while min(map(len, own)) > 1 and own[0][0] == own[1][0]:  # as in `dinre` and `dinim`
        own = [word[1:] for word in own]
    return own[0] in _PARTS["re"] and own[1] in _PARTS["im"]


def likeness(pin: str, data: str, is_input: bool) -> int:
    """Return how much a pin's name has of a stream's. One with the words of the other side counts against it."""
    own = set(words(pin))
    return 2 * len(own & set(words(data))) + bool(own & _SIDES[is_input]) - bool(own & _SIDES[not is_input])
