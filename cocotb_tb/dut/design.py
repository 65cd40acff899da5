"""The sources of a design under test, and how to compile them."""

import re
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from golden.plumbing.errors import InputError, unknown
from vectors.formats.text import byte_order_mark, open_binary

VHDL = (".vhd", ".vhdl", ".vho")
VERILOG = (".v", ".sv", ".vh", ".svh")
VHDL_REVISIONS = {"1993": "93c", "2002": "02", "2008": "08"}
"""GHDL's name for each."""
VERILOG_KEYWORDS = {"1995": "1364-1995", "2001": "1364-2001", "2005": "1364-2005"}
_STANDARDS = (*VHDL_REVISIONS, *VERILOG_KEYWORDS, "2009", "2012", "2017", "2023")
_WORK = "work"
_NAMED_TOPS = 8


def standard_named(text: str) -> str:
    """Return the year of a language's revision.

    >>> [standard_named(text) for text in ("93", "93c", "08", "2008", "1364-2005")]
    ['1993', '1993', '2008', '2008', '2005']
    """
    year = text.rpartition("-")[2].removesuffix("c")
    for standard in _STANDARDS:
        if year in (standard, standard[2:]):
            return standard
    raise unknown("--std", text, _STANDARDS)


def without_comments(path: Path) -> str:
    """Return the text of a source."""
    comment = r"--.*" if path.suffix.lower() in VHDL else r"//.*"
    return re.sub(
        rf'("[^"\n]*")|{comment}|/\*[\s\S]*?\*/', lambda found: found[1] or " ", path.read_text("latin-1")
    )


def stem(block: str) -> str:
    """Return the name of a block's module, C functions and files."""
    return block.replace("-", "_").replace("+", "_")


@dataclass
class Design:
    """Source files, and how to compile them. `data` files and folders are put where the simulation runs."""

    sources: list[Path] = field(default_factory=list)
    top: str | None = None
    includes: list[Path] = field(default_factory=list)
    libraries: list[Path] = field(default_factory=list)  # folders that are searched for Verilog modules
    defines: dict[str, str] = field(default_factory=dict)
    parameters: dict[str, int | str] = field(default_factory=dict)
    data: list[Path] = field(default_factory=list)
    vhdl_libraries: dict[str, list[Path]] = field(default_factory=dict)  # those of `sources` not in work
    precompiled: list[Path] = field(default_factory=list)  # folders of libraries that GHDL has analysed
    standard: str | None = None  # the year of the language's revision
    build_arguments: list[str] = field(default_factory=list)
    run_arguments: list[str] = field(default_factory=list)
    listed_tops: list[str] = field(default_factory=list)  # what file lists call the top, often a bench

    @property
    def vhdl(self) -> bool:
        """Whether any source is VHDL."""
        return any(path.suffix.lower() in VHDL for path in self.sources)

    @property
    def mixed(self) -> bool:
        """Whether VHDL and Verilog sources are both present."""
        return self.vhdl and any(path.suffix.lower() not in VHDL for path in self.sources)

    def add_source(self, path: Path, library: str | None = None) -> None:
        """Add a file, once. Only VHDL is kept in libraries."""
        path = next((known for known in self.sources if known.name == path.name and _same(known, path)), path)
        if path not in self.sources:
            self.sources.append(path)
        if library and library.lower() != _WORK and path.suffix.lower() in VHDL:
            self.vhdl_libraries.setdefault(library.lower(), []).append(path)

    def by_library(self) -> dict[str, list[Path]]:
        """Return the sources of each library that has any, those of work last."""
        named = {path for paths in self.vhdl_libraries.values() for path in paths}
        rest = [path for path in self.sources if path not in named]
        return self.vhdl_libraries | ({_WORK: rest} if rest else {})

    def library_of(self, entity: str) -> str:
        """Return the last library that declares an entity."""
        for name, paths in reversed(self.by_library().items()):
            if any(re.search(rf"\bentity\s+{entity}\s+is\b", without_comments(p), re.I) for p in paths):
                return name
        return _WORK

    def beside(self, top: str, path: Path) -> "Design":
        """Return the design with one more source, in the library of its top, that takes over the parameters."""
        named = {name: list(paths) for name, paths in self.vhdl_libraries.items()}
        more = replace(self, sources=list(self.sources), vhdl_libraries=named, parameters={})
        more.add_source(path, self.library_of(top) if named else None)
        return more

    def absolute(self) -> "Design":
        """Return the design with paths that hold in any working directory."""
        lists = ("sources", "includes", "libraries", "data", "precompiled")
        paths: dict[str, Any] = {key: [path.absolute() for path in getattr(self, key)] for key in lists}
        named = {name: [path.absolute() for path in own] for name, own in self.vhdl_libraries.items()}
        return replace(self, vhdl_libraries=named, **paths)

    def check(self) -> None:
        """Refuse a file or folder that cannot be read."""
        if not self.sources:
            raise InputError("the design has no source files (give them with --dut)")
        for path in self.sources + [path for path in self.data if not path.is_dir()]:
            open_binary(path).close()
        for path in (path for path in self.sources if path.suffix.lower() in VHDL + VERILOG):
            if (encoding := byte_order_mark(path)) not in (None, "UTF-8"):
                raise InputError(f"{path} has the byte-order mark of {encoding} (save it as plain ASCII)")
        for folder in self.includes + self.libraries:
            if not folder.is_dir():
                raise InputError(f"{folder} is not a folder (check the include path)")
        parameters = [part for name in self.parameters for part in name.split(".", 1)]
        for name in [*parameters, *self.defines, *self.vhdl_libraries, *filter(None, [self.top])]:
            if not re.fullmatch(r"[A-Za-z_]\w*", name, re.ASCII):
                raise InputError(f"{name!r} is not a name (use letters, digits and underscores)")
        if self.standard and not self.mixed and (self.standard in VHDL_REVISIONS) != self.vhdl:
            own = "93, 2002 or 2008" if self.vhdl else "95, 2001, 2005, or 2012 for SystemVerilog"
            raise InputError(f"--std {self.standard} is not of these sources' language (use {own})")

    def text(self, vhdl: bool) -> str:
        """Return the sources in one language, without their comments."""
        return "\n".join(without_comments(p) for p in self.sources if (p.suffix.lower() in VHDL) == vhdl)

    def find_top(self, block: str) -> str:
        """Return the top unit: the one named, or else the one with ports that no other with ports uses.

        Among several, it is the block's, the one that a file list names, or the only one of the last library.
        """
        if self.top:
            return self.top
        candidates = _unused_units(self.text(self.vhdl), self.vhdl)
        for name in (stem(block), *self.listed_tops):
            if name in candidates:
                return name
        if self.vhdl_libraries and candidates:
            homes = {name: self.library_of(name) for name in candidates}
            last = max(homes.values(), key=list(self.by_library()).index)
            candidates = [name for name in candidates if homes[name] == last]
        if len(candidates) != 1:
            named = ", ".join(sorted(candidates, key=len)[:_NAMED_TOPS]) or "none"
            more = f" and {len(candidates) - _NAMED_TOPS} more" if len(candidates) > _NAMED_TOPS else ""
            raise InputError(f"cannot tell the top unit among {named}{more} (name it with --top)")
        return candidates[0]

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


def _same(one: Path, other: Path) -> bool:
    return one.resolve() == other.resolve()


def _unused_units(text: str, vhdl: bool) -> list[str]:
    """A unit without ports is a test bench, or a vendor's global signals, so it is neither a top nor a user."""
    if vhdl:
        headers = dict(re.findall(r"\bentity\s+(\w+)\s+is\b([\s\S]*?)\bend\b", text, re.I))
        units = [name for name, header in headers.items() if re.search(r"\bport\b", header, re.I)]
        pieces = re.split(r"\barchitecture\s+\w+\s+of\s+(\w+)", text.lower())
        bodies = list(zip(pieces[1::2], pieces[2::2], strict=True))
        uses = r"(?::|\buse)\s*(?:entity\s+|component\s+)?(?:\w+\.)?(\w+)\s*(?:\(\w+\)\s*)?(?:generic\b|port\b|;)"
    else:
        modules = re.findall(r"\bmodule\s+(?:automatic\s+)?(\w+)([\s\S]*?)(?:\bendmodule\b|\Z)", text)
        headers = dict(modules)
        units = [name for name, body in headers.items() if not re.match(r"\s*(\(\s*\)\s*)?;", body)]
        bodies = [(name.lower(), body.lower()) for name, body in modules]
        uses = r"\b(\w+)(?=\s*#|\s+\w+\s*[(\[])"
    units = units or list(headers)
    users = {name.lower() for name in units}
    used = {
        name for owner, body in bodies if owner in users for name in re.findall(uses, body) if name != owner
    }
    return [name for name in units if name.lower() not in used]
