"""One writer for each file format. Each turns chunks of parts into bytes, so that a set can stream.

`verify` runs these again and compares hashes, so the bytes that a released writer gives must not change.
"""

import io
import json
from typing import Any, ClassVar

import numpy as np

from golden.plumbing.arrays import Array
from golden.plumbing.errors import InputError
from vectors.formats import c_source
from vectors.formats.layout import ByteOrder, HalfOrder, Layout, hex_digits, lines, to_bytes

MAT_LIMIT = 1 << 24


class Writer:
    """Gives `head()`, then `body()` for each chunk in order, then `tail()`."""

    suffix: ClassVar[str]
    default_half: ClassVar[HalfOrder | None] = "real-low"
    """None for a format in which the half order is not a choice."""
    ordered_bytes: ClassVar[bool] = False

    def __init__(self, layout: Layout, half: HalfOrder | None = None, order: ByteOrder | None = None) -> None:
        self.layout = layout
        self.half: HalfOrder = (half or self.default_half) if self.default_half else "real-low"
        self.order: ByteOrder = order if order and self.ordered_bytes else "little"
        self.done = 0

    @classmethod
    def takes(cls, layout: Layout) -> bool:
        """Say whether the format can hold this signal."""
        return True

    def head(self) -> bytes:
        """Return what comes before the words."""
        return b""

    def body(self, parts: Array) -> bytes:
        """Return the next words. The caller then adds their count to `done`."""
        raise NotImplementedError

    def tail(self) -> bytes:
        """Return what comes after the words."""
        return b""

    def _stream_words(self, parts: Array) -> Array:
        return to_bytes(parts, self.layout.part_bytes, self.half, "big")

    def _listed(self, parts: Array, before: bytes, after: bytes, last: bytes) -> bytes:
        """Return hex words with commas between them, and `last` in place of the final comma."""
        text = lines(*filter(None, [before]), hex_digits(self._stream_words(parts)), after + b",")
        return text[:-2] + last + b"\n" if self.done + len(parts) == self.layout.count else text

    def _note(self) -> str:
        order = "{imaginary, real}" if self.half == "real-low" else "{real, imaginary}"
        kind = f"complex {order}" if self.layout.complex else "real"
        return f"{self.layout.name}: {kind}, {self.layout.format}, shape {list(self.layout.whole_shape)}"


class Hex(Writer):
    """`$readmemh`: always the stream word."""

    suffix, default_half = "hex", None

    def body(self, parts: Array) -> bytes:
        return lines(hex_digits(self._stream_words(parts)))


class Binary(Writer):
    """`$readmemb`."""

    suffix = "memb"

    def body(self, parts: Array) -> bytes:
        return lines(np.unpackbits(self._stream_words(parts), axis=1) + np.uint8(ord("0")))


class Coe(Writer):
    """AMD coefficient file."""

    suffix = "coe"

    def head(self) -> bytes:
        return f"; {self._note()}\nmemory_initialization_radix=16;\nmemory_initialization_vector=\n".encode()

    def body(self, parts: Array) -> bytes:
        return self._listed(parts, b"", b"", b";")


class Mif(Writer):
    """Intel memory initialisation file."""

    suffix = "mif"

    def head(self) -> bytes:
        sizes = f"DEPTH = {self.layout.count};\nWIDTH = {self.layout.word_bits};\n"
        return f"-- {self._note()}\n{sizes}ADDRESS_RADIX = HEX;\nDATA_RADIX = HEX;\nCONTENT BEGIN\n".encode()

    def body(self, parts: Array) -> bytes:
        addresses = to_bytes(self.done + np.arange(len(parts))[:, None], 4, "real-low", "big")
        return lines(hex_digits(addresses), b" : ", hex_digits(self._stream_words(parts)), b";").upper()

    def tail(self) -> bytes:
        return b"END;\n"


class Dat(Writer):
    """Code Composer Studio data file: the C array's memory, as 32-bit words."""

    suffix, default_half, ordered_bytes = "dat", "real-high", True
    _spare = b""

    def head(self) -> bytes:
        size = self.layout.count * self.layout.width * self.layout.container_bytes
        return f"1651 1 0 0 {-(-size // 4):x}\n".encode()

    def body(self, parts: Array) -> bytes:
        memory = self._spare + to_bytes(parts, self.layout.container_bytes, self.half, self.order).tobytes()
        whole = len(memory) // 4 * 4
        self._spare = memory[whole:]
        return self._words(memory[:whole])

    def tail(self) -> bytes:
        return self._words(self._spare.ljust(4, b"\0") if self._spare else b"")

    def _words(self, memory: bytes) -> bytes:
        words = np.frombuffer(memory, np.uint8).reshape(-1, 4)
        return (
            lines(b"0x", hex_digits(words[:, ::-1] if self.order == "little" else words)) if memory else b""
        )


class CHeader(Writer):
    """A C array."""

    suffix, default_half = "h", "real-high"

    def head(self) -> bytes:
        name, layout = self.layout.name, self.layout
        guard = f"FX_VECTOR_{name.upper()}"
        kind = c_source.plain_type(layout)
        length = layout.count * (2 if layout.complex and layout.bits > 16 else 1)
        return (
            f"/* {self._note()} */\n#ifndef {guard}_H\n#define {guard}_H\n#include <stdint.h>\n"
            f"#define {guard}_LENGTH {length}\nstatic const {kind} fx_vector_{name}[{guard}_LENGTH] = {{\n"
        ).encode()

    def body(self, parts: Array) -> bytes:
        if self.layout.complex and self.layout.bits <= 16:
            return lines(b"0x", hex_digits(to_bytes(parts, 2, self.half, "big")), b"u,")
        ordered = parts if self.half == "real-low" else parts[:, ::-1]
        return "".join(
            " ".join(f"{c_source.literal(v)}," for v in row) + "\n" for row in ordered.tolist()
        ).encode()

    def tail(self) -> bytes:
        return b"};\n#endif\n"


class SvPackage(Writer):
    """A SystemVerilog package with one unpacked array."""

    suffix = "sv"

    def head(self) -> bytes:
        layout = self.layout
        return (
            f"// {self._note()}\npackage {layout.name}_pkg;\nlocalparam int DEPTH = {layout.count};\n"
            f"localparam int WIDTH = {layout.word_bits};\nlocalparam logic [WIDTH-1:0] WORDS[DEPTH] = '{{\n"
        ).encode()

    def body(self, parts: Array) -> bytes:
        return self._listed(parts, f"{self.layout.word_bits}'h".encode(), b"", b"};")

    def tail(self) -> bytes:
        return b"endpackage\n"


class VhdlPackage(Writer):
    """A VHDL package with one array constant."""

    suffix = "vhd"

    def head(self) -> bytes:
        layout = self.layout
        # An aggregate of one element must name its index.
        return (
            f"-- {self._note()}\nlibrary ieee;\nuse ieee.std_logic_1164.all;\npackage {layout.name}_pkg is\n"
            f"constant DEPTH : positive := {layout.count};\nconstant WIDTH : positive := {layout.word_bits};\n"
            "type words_t is array (0 to DEPTH - 1) of std_logic_vector(WIDTH - 1 downto 0);\n"
            f"constant WORDS : words_t := ({'0 =>' if layout.count == 1 else ''}\n"
        ).encode()

    def body(self, parts: Array) -> bytes:
        return self._listed(parts, b'x"', b'"', b");")

    def tail(self) -> bytes:
        return b"end package;\n"


class Csv(Writer):
    """Signed decimal words, under a header that says so."""

    suffix, default_half = "csv", None

    def head(self) -> bytes:
        return b"re_word,im_word\n" if self.layout.complex else b"word\n"

    def body(self, parts: Array) -> bytes:
        return (
            ("%d,%d\n" if self.layout.complex else "%d\n") * len(parts) % tuple(parts.ravel().tolist())
        ).encode()


class Npy(Writer):
    """Integer words. A complex signal has a last axis of (real, imaginary)."""

    suffix, default_half = "npy", None

    def head(self) -> bytes:
        shape = (*self.layout.whole_shape, 2) if self.layout.complex else self.layout.whole_shape
        header = io.BytesIO()
        fields = {"descr": f"<i{self.layout.container_bytes}", "fortran_order": False, "shape": shape}
        np.lib.format.write_array_header_1_0(header, fields)
        return header.getvalue()

    def body(self, parts: Array) -> bytes:
        return parts.astype(f"<i{self.layout.container_bytes}").tobytes()


class Mat(Writer):
    """The words as doubles in NAME, and their fraction bits in NAME_frac."""

    suffix, default_half = "mat", None

    @classmethod
    def takes(cls, layout: Layout) -> bool:
        return layout.bits <= 53

    def head(self) -> bytes:
        if self.layout.count > MAT_LIMIT:
            raise InputError(f"a .mat file holds at most {MAT_LIMIT:,} words (use fewer frames, or npy)")
        self._chunks: list[Array] = []
        return b""

    def body(self, parts: Array) -> bytes:
        self._chunks.append(parts)
        return b""

    def tail(self) -> bytes:
        from scipy.io import savemat

        parts, name, out = np.concatenate(self._chunks).astype(float), self.layout.name, io.BytesIO()
        words = parts.view(complex) if self.layout.complex else parts
        file: Any = out
        savemat(file, {name: words.reshape(self.layout.whole_shape), f"{name}_frac": float(self.layout.frac)})
        # SciPy's header text holds the time of day.
        return b"MATLAB 5.0 MAT-file, written by ofdmfx".ljust(116) + out.getvalue()[116:]


class Int16(Writer):
    """Headerless 16-bit words."""

    suffix, ordered_bytes = "int16", True

    @classmethod
    def takes(cls, layout: Layout) -> bool:
        return layout.bits <= 16

    def __init__(self, layout: Layout, half: HalfOrder | None = None, order: ByteOrder | None = None) -> None:
        # I comes first unless the user asks otherwise, and in a big-endian word that is the upper half.
        super().__init__(layout, half or ("real-high" if order == "big" else None), order)

    def body(self, parts: Array) -> bytes:
        return to_bytes(parts, 2, self.half, self.order).tobytes()


class SigmfData(Npy):
    """The samples of a complex port that has one axis."""

    suffix = "sigmf-data"

    @classmethod
    def takes(cls, layout: Layout) -> bool:
        return (
            layout.complex
            and layout.bits <= 32
            and len(layout.shape) == 1
            and layout.role in ("input", "output")
        )

    def head(self) -> bytes:
        return b""


class SigmfMeta(SigmfData):
    """The description of `SigmfData`."""

    suffix = "sigmf-meta"

    def head(self) -> bytes:
        layout = self.layout
        fields = {
            "core:datatype": f"ci{8 * layout.container_bytes}_le",
            "core:version": "1.0.0",
            "core:description": layout.name,
            "core:extensions": [{"name": "ofdmfx", "version": "1.0.0", "optional": True}],
            "ofdmfx:bits": layout.bits,
            "ofdmfx:frac": layout.frac,
            "ofdmfx:frame_length": layout.size,
        }
        meta = {"global": fields, "captures": [{"core:sample_start": 0}], "annotations": []}
        return (json.dumps(meta, indent=2) + "\n").encode()

    def body(self, parts: Array) -> bytes:
        return b""


WRITERS: dict[str, type[Writer]] = {
    "hex": Hex,
    "bin": Binary,
    "coe": Coe,
    "mif": Mif,
    "dat": Dat,
    "h": CHeader,
    "sv": SvPackage,
    "vhdl": VhdlPackage,
    "csv": Csv,
    "npy": Npy,
    "mat": Mat,
    "int16": Int16,
    "sigmf": SigmfMeta,
    "sigmf-data": SigmfData,
}
