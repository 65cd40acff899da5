"""Tells a file's format: by its content first, and by its suffix only where it has no header."""

import re
from pathlib import Path

from golden.plumbing.errors import InputError, unknown
from vectors.formats.text import encoding_of, open_binary, open_text
from vectors.readers.binary import RAW

FORMATS = ("text", "coe", "mif", "ihex", "dat", "octave", "npy", "mat", "wav", "sigmf", "waveform", *RAW)
_SUFFIXES = {
    "int8": ("int8", "i8", "s8", "ci8", "cs8", "sc8"),
    "uint8": ("uint8", "u8", "cu8"),
    "int16": ("int16", "i16", "s16", "ci16", "cs16", "sc16"),
    "uint16": ("uint16", "cu16"),
    "int32": ("int32", "ci32", "cs32", "sc32"),
    "float32": ("float32", "f32", "cf32", "fc32", "cfile", "complex64"),
    "float64": ("float64", "f64", "cf64", "fc64", "complex128"),
    "sigmf": ("sigmf-meta", "sigmf-data"),
    "waveform": ("vcd", "evcd", "fst"),
    "wav": ("wav",),
    "npy": ("npy",),
    "mat": ("mat",),
}
_MAGIC = {
    "npy": rb"\x93NUMPY",
    "mat": rb"MATLAB \d|[\0\n\x14\x1e(2]\0{3}.{8}[\0\1]\0{3}[\2-@]\0{3}[A-Za-z]\w*\0",
    "wav": rb"(RIF[FX]|RF64|BW64)....WAVE|riff\x2e\x91|fLaC|FORM....AIF[FC]|\.snd\0|caff\0",
    "waveform": rb"\0{7}\x01\x49.{16}(\x69\x57\x14\x8b|\x40\x05\xbf\x0a)|\xfe\0{3}.{13}\x1f\x8b\x08",
}
_FOREIGN = {
    rb"\x89HDF\r\n|Octave-1-[LB]": "an HDF5 or Octave binary file (save it with -v7, or with numpy.save)",
    rb"\x7fELF": "a program (save the memory that holds the signal)",
    rb"TDS[mh]|BLUE(IEEE|EEEI)|OggS|RIFF|PAR1": "a container that is not read (convert it to WAV or SigMF)",
    rb"\xd4\xc3\xb2\xa1|\n\r\r\n\S\0\0\0": "a packet capture, with no samples of its own (record I and Q)",
    rb"\x80[\4\5]\x95....\0{4}": "a pickle, which is never loaded (save it with numpy.save)",
    rb"\xd0\xcf\x11\xe0|%PDF-|\x89PNG|\xff\xd8\xff[\xe0\xe1]": "a document or a picture (save the numbers as CSV)",
    rb"7z\xbc\xaf|Rar!\x1a|\x28\xb5\x2f\xfd": "an archive that is not read (unpack it)",
}
_FOREIGN_SUFFIXES = dict.fromkeys(
    ("ghw", "wlf", "wdb", "fsdb", "vpd", "trn", "lxt", "vzt"), "write a VCD or an FST"
) | dict.fromkeys(("sdriq", "r3f", "tiq", "wv", "wfm", "sdf"), "convert it to WAV or SigMF")
_TEXT_MARKS = {
    "dat": r"\A\s*1651([ \t]+\w+){4}",
    "coe": r"^[ \t]*\w*radix\s*=\s*\d",
    "mif": r"\bcontent\s+begin\b",
    "ihex": r"\A\s*:[\da-f]{10}",
    "octave": r"^[#%] name: .*\n[#%] type: ",
    "sigmf": r'^[ \t]*\{[\s\S]*"core:',
    "waveform": r"\A(meta samplerate.*)?\s*\$(date|version|timescale|comment|scope|var)\b",
}


def _by_content(path: Path) -> str | None:
    with open_binary(path) as stream:
        head = stream.read(4096)
    for kind, magic in _MAGIC.items():
        if re.match(magic, head, re.DOTALL):
            return kind
    for magic, what in _FOREIGN.items():
        if re.match(magic, head):
            raise InputError(f"{path} is {what}")
    if encoding_of(path) is None:
        return None
    with open_text(path) as text:
        start = text.read(8192).lower()
    if re.search(r"^[ \t]*(#include|package \w+)", start, re.MULTILINE):
        raise InputError(f"{path} is source code, which is not read (give the .hex file of the same signal)")
    if kind := next((name for name, mark in _TEXT_MARKS.items() if re.search(mark, start, re.MULTILINE)), ""):
        return kind
    # A few samples can pass for text by chance, but not for lines of numbers.
    return "text" if len(re.findall(r"^[ -~\t]*\d[ -~\t]*$", start, re.MULTILINE)) >= 3 else None


def _is_mostly_text(path: Path) -> bool:
    with open_binary(path) as stream:
        head = stream.read(4096)
    return b"\n" in head and len(re.findall(rb"[^ -~\s]", head)) < len(head) / 10


def format_of(path: Path, given: str | None = None) -> str:
    """Return a file's format. `given` settles one that the content leaves open."""
    suffix = path.suffix.lower()[1:]
    named = next(
        (name for name, suffixes in _SUFFIXES.items() if (given or suffix).lower() in suffixes), None
    )
    if given and not (named := named or next((name for name in FORMATS if name == given.lower()), None)):
        raise unknown("input format", given, FORMATS)
    if suffix == "sigmf-data" and not given:
        return "sigmf"
    found = _by_content(path)
    if given and named in RAW and found:
        raise InputError(f"{path} is {found} by its content, not bare {named} (leave out --input-format)")
    if named and (given or not found):
        return named
    if found or encoding_of(path):
        return found or "text"
    if _is_mostly_text(path):
        raise InputError(
            f"{path} is text with control characters, such as colour codes or NUL (take them out)"
        )
    if suffix in _FOREIGN_SUFFIXES:
        raise InputError(f"{path} is a .{suffix} file, which is not read ({_FOREIGN_SUFFIXES[suffix]})")
    raise InputError(
        f"{path} is binary, of no known type (if it is bare samples with no header, say which with "
        "--input-format int16, uint8 or float32; if not, convert it to WAV or SigMF)"
    )
