"""Opens text as people really have it: any of the usual encodings, any line ending."""

import codecs
import contextlib
import re
import tomllib
from pathlib import Path
from typing import IO, Any

from golden.plumbing.errors import InputError

_MAX_SETTINGS_BYTES = 1 << 24
_MAX_LEVELS, _MAX_DIGITS = 32, 100
_KEY_PART = r"""(?:[\w-]++|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+')"""
_LONG_KEY = re.compile(rf"(?<![\w\\-])(?:{_KEY_PART}[ \t]*+\.[ \t]*+){{{_MAX_LEVELS}}}")
_SAMPLE_BYTES = 1 << 14
_CODE_PAGES = [
    *(f"cp{number}" for number in (*range(1250, 1259), 866, 874, 932, 949, 950)),
    "gb18030",
    "euc_jp",
    "koi8_r",
]
_PLAIN_VALUE = re.compile(r"^([ \t]*[\w.-]+[ \t]*=[ \t]*)([-+]?\d+,\d+|[\w-]+)[ \t;]*(?=#|$)", re.MULTILINE)
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def open_binary(path: Path) -> IO[bytes]:
    """Open a user's file, or say why that cannot be done."""
    if path.exists() and not path.is_file():
        raise InputError(f"{path} is not a regular file (name a file)")
    try:
        return path.open("rb")
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror} (check the path)") from None


def encoding_of(path: Path) -> str | None:
    """Return the encoding of a text file, or None if its start is not text."""
    with open_binary(path) as stream:
        start = stream.read(_SAMPLE_BYTES)
    for mark, name in _MARKS:
        if start.startswith(mark) and _is_text(start, name):
            return name
    if b"\0" not in start:
        plain = "iso2022_jp" if b"\x1b$B" in start else "utf-8-sig"
        return plain if _is_text(start, plain) else _code_page(start)
    # Without a mark, the wide encodings show as lines of ASCII with zeros beside each character.
    for name in "utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be":
        text = start.decode(name, "replace")
        if _is_text(start, name) and sum(c.isascii() for c in text) > (0.3 if "\n" in text else 0.9) * len(
            text
        ):
            return name
    return None


def _code_page(start: bytes) -> str | None:
    """Name a legacy code page. All agree on digits, signs and line ends, so a wrong one changes no number."""
    from charset_normalizer import from_bytes

    if not _is_text(start, "latin-1"):
        return None
    # Lone accents, degree signs and hard spaces are too little for a detector to go on.
    if not re.search(rb"[\x80-\x9f\xa1-\xff]{2}", start) and _is_text(start, "cp1252"):
        return "cp1252"
    lines = start[: start.rfind(b"\n") + 1] if len(start) == _SAMPLE_BYTES else start
    best = from_bytes(lines, cp_isolation=_CODE_PAGES).best()
    return best.encoding if best else "latin-1"


def _is_text(data: bytes, encoding: str) -> bool:
    try:
        text = codecs.getincrementaldecoder(encoding)().decode(data)
    except UnicodeError:
        return False
    return not re.search(r"[\0-\x08\x0b\x0e-\x19\x1b-\x1f]", text)


def open_text(path: Path) -> IO[str]:
    """Open a text file with its lines ending in a newline."""
    encoding = encoding_of(path)
    if encoding is None:
        raise InputError(f"{path} is not a text file (check the path)")
    return path.open(encoding=encoding, errors="replace")


def read_text(path: Path) -> str:
    """Return all of a small text file."""
    with open_text(path) as stream:
        text = stream.read(_MAX_SETTINGS_BYTES + 1)
    if len(text) > _MAX_SETTINGS_BYTES:
        raise InputError(f"{path} is larger than {_MAX_SETTINGS_BYTES >> 20} MB (check the path)")
    return text.replace("\xa0", " ").replace("\ufeff", "").rstrip("\x1a")


def _mended(found: re.Match[str]) -> str:
    value = found[2]
    if value.lower() in ("true", "false") or re.fullmatch(
        r"[-+]?[\d_]+(,\d+|e-?\d+)?|0x[\da-f]+", value.lower()
    ):
        return found[1] + value.lower().replace(",", ".")
    return f'{found[1]}"{value}"'


def check_keys(text: str, source: object) -> None:
    """Refuse a dotted key of very many parts, whose parsing would take their number squared in time and memory."""
    if found := _LONG_KEY.search(text):
        raise InputError(f"{source} has a key of over {_MAX_LEVELS} parts, {found[0][:20]}... (shorten it)")


def _is_modest(value: Any, levels: int = 0) -> bool:
    if levels > _MAX_LEVELS:
        return False
    if isinstance(value, dict):
        return all(_is_modest(inner, levels + 1 + key.count(".")) for key, inner in value.items())
    if isinstance(value, list):
        return all(_is_modest(inner, levels + 1) for inner in value)
    return not isinstance(value, int) or abs(value) < 10**_MAX_DIGITS


def parse_toml(text: str, source: object) -> dict[str, Any]:
    """Parse TOML, or raise its `TOMLDecodeError`. What is too large for any setting is refused."""
    check_keys(text, source)
    try:
        if _is_modest(content := tomllib.loads(text)):
            return content
    except tomllib.TOMLDecodeError:
        raise
    except (ValueError, RecursionError):
        pass  # Python's own limits on digits and on nesting
    raise InputError(
        f"{source} has an integer of over {_MAX_DIGITS} digits, or over {_MAX_LEVELS} levels of nesting (shorten it)"
    )


def read_toml(path: Path) -> dict[str, Any]:
    """Return the content of a TOML file. A plain value may have a decimal comma, or lack its quotes."""
    text = read_text(path)
    with contextlib.suppress(tomllib.TOMLDecodeError):
        return parse_toml(text, path)
    try:
        return parse_toml(_PLAIN_VALUE.sub(_mended, text), path)
    except tomllib.TOMLDecodeError as error:
        hint = 'write KEY = VALUE, with a point in decimals and "quotes" round text'
        raise InputError(f"{path} is not valid TOML: {error!s:.200} ({hint})") from None


def byte_order_mark(path: Path) -> str | None:
    """Return the encoding that a mark at the start of a file declares, if it has one."""
    with open_binary(path) as stream:
        start = stream.read(4)
    marks = (*_MARKS, (codecs.BOM_UTF8, "utf-8"))
    return next((name.upper() for mark, name in marks if start.startswith(mark)), None)
