"""The sources of a design under test: a user's files and file lists, or a reference design."""

import os
import re
import shlex
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from golden.plumbing.errors import InputError
from vectors.formats.text import byte_order_mark, open_binary, read_text

_VHDL = (".vhd", ".vhdl")
VERILOG = (".v", ".sv", ".vh", ".svh")
_HDL = (*_VHDL, *VERILOG)


def stem(block: str) -> str:
    """Return the name of a block's module, C functions and files."""
    return block.replace("-", "_").replace("+", "_")


@dataclass
class Design:
    """Source files, and how to compile them. `data` files are put where the simulation runs."""

    sources: list[Path] = field(default_factory=list)
    top: str | None = None
    includes: list[Path] = field(default_factory=list)
    libraries: list[Path] = field(default_factory=list)
    defines: dict[str, str] = field(default_factory=dict)
    parameters: dict[str, int | str] = field(default_factory=dict)
    data: list[Path] = field(default_factory=list)

    @property
    def vhdl(self) -> bool:
        """Whether any source is VHDL."""
        return any(path.suffix.lower() in _VHDL for path in self.sources)

    @property
    def mixed(self) -> bool:
        """Whether VHDL and Verilog sources are both present."""
        return self.vhdl and any(path.suffix.lower() not in _VHDL for path in self.sources)

    def absolute(self) -> "Design":
        """Return the design with paths that hold in any working directory."""
        lists = ("sources", "includes", "libraries", "data")
        paths: dict[str, Any] = {key: [path.absolute() for path in getattr(self, key)] for key in lists}
        return replace(self, **paths)

    def check(self) -> None:
        """Refuse a file or folder that cannot be read."""
        if not self.sources:
            raise InputError("the design has no source files (give them with --dut)")
        for path in self.sources + self.data:
            open_binary(path).close()
        for path in self.sources:
            if (encoding := byte_order_mark(path)) not in (None, "UTF-8") and path.suffix.lower() in _HDL:
                raise InputError(f"{path} has the byte-order mark of {encoding} (save it as plain ASCII)")
        for folder in self.includes + self.libraries:
            if not folder.is_dir():
                raise InputError(f"{folder} is not a folder (check the include path)")
        for name in [*self.parameters, *self.defines, *filter(None, [self.top])]:
            if not re.fullmatch(r"[A-Za-z_]\w*", name, re.ASCII):
                raise InputError(f"{name!r} is not a name (use letters, digits and underscores)")

    def text(self, vhdl: bool) -> str:
        """Return the sources in one language, without their comments."""
        chosen = [path for path in self.sources if (path.suffix.lower() in _VHDL) == vhdl]
        text = "\n".join(path.read_text("latin-1") for path in chosen)
        comment = r"--.*" if vhdl else r"//.*"
        return re.sub(rf'("[^"\n]*")|{comment}|/\*[\s\S]*?\*/', lambda found: found[1] or " ", text)

    def find_top(self, block: str) -> str:
        """Return the top unit: the one named, or of those that no other uses, the only one or the block's."""
        if self.top:
            return self.top
        text = self.text(self.vhdl)
        units = re.findall(
            r"\bentity\s+(\w+)\s+is\b" if self.vhdl else r"\bmodule\s+(\w+)", text, re.IGNORECASE
        )
        uses = r"(?:work\.|component\s+){}\b" if self.vhdl else r"\b{}\b\s*(?:#|\w+\s*[(\[])"
        bodies = re.sub(r"\b(?:module\s+|endmodule\s*:\s*)\w+", " ", text)
        unused = [unit for unit in units if not re.search(uses.format(unit), bodies, re.IGNORECASE)]
        if stem(block) in unused:
            return stem(block)
        if len(unused) != 1:
            raise InputError(
                f"cannot tell the top unit among {', '.join(units) or 'none'} (name it with --top)"
            )
        return str(unused[0])

    def header(self, top: str) -> str:
        """Return the text that declares the top unit's parameters and ports."""
        pattern = (
            rf"\bentity\s+{top}\s+is\b[\s\S]*?\bend\b" if self.vhdl else rf"\bmodule\s+{top}\b[\s\S]*?\)\s*;"
        )
        found = re.search(pattern, self.text(self.vhdl), re.IGNORECASE)
        return found[0] if found else ""

    def declared_parameters(self, top: str) -> list[str]:
        """Return the upper-case parameters or generics of the top unit."""
        pattern = r"\b([A-Z][A-Z0-9_]*)\s*" + (r"[:,]" if self.vhdl else r"=(?!=)")
        return re.findall(pattern, self.header(top))

    def add_file_list(self, path: Path, depth: int = 0) -> None:
        """Add what a simulator's `-f` file names. A path is relative to the list, or else to here."""
        if depth > 8:
            raise InputError(f"{path} is nested too deep (does a file list include itself?)")
        text = re.sub(r"/\*[\s\S]*?\*/|(?:^|\s)(?://|#).*", " ", read_text(path)).replace("\\", "/")
        try:
            words = iter(shlex.split(os.path.expandvars(re.sub(r"\$\((\w+)\)", r"${\1}", text))))
        except ValueError as error:
            raise InputError(f"{path}: {error} (close the quotation)") from None

        def found(name: str) -> Path:
            return (
                Path(name)
                if Path(name).exists() and not (path.parent / name).exists()
                else path.parent / name
            )

        for word in words:
            if word in ("-f", "-F"):
                self.add_file_list(found(next(words, "")), depth + 1)
            elif word in ("-y", "-v", "-I"):
                {"-y": self.libraries, "-v": self.sources, "-I": self.includes}[word].append(
                    found(next(words, ""))
                )
            elif word.startswith(("+incdir+", "-I")):
                self.includes += [
                    found(name) for name in re.sub(r"^(\+incdir\+|-I)", "", word).split("+") if name
                ]
            elif word.startswith(("+define+", "-D")):
                pairs = [
                    item.partition("=") for item in re.sub(r"^(\+define\+|-D)", "", word).split("+") if item
                ]
                self.defines |= {name: value or "1" for name, _, value in pairs}
            elif word[:1] not in "+-":
                self.sources.append(found(word))
            elif not word.startswith("+libext+"):
                raise InputError(
                    f"{path}: {word} is not understood (use files, +incdir+, +define+, -y and -f)"
                )
