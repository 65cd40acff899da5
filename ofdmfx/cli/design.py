"""The options that describe a user's design, for `regress` and `testbench`."""

import contextlib
import re
import shlex
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, fields, replace
from pathlib import Path
from typing import TYPE_CHECKING, Self

import click

from golden.plumbing.errors import InputError
from ofdmfx.cli.options import PATH, bundled
from ofdmfx.cli.settings import pair

if TYPE_CHECKING:
    from cocotb_tb.dut.design import Design
    from cocotb_tb.runners.options import Options


def _literal(name: str, value: str) -> str:
    """Return a parameter's value for the simulator. Verilog takes text for a number, so nothing is quoted on a guess.

    >>> [_literal("P", value) for value in ("0xA", "1_0", "+7", "-2.5e3", "8'hff", "false", '"rom"', "tables/a.hex")]
    ['10', '10', '7', '-2.5e3', "8'hff", 'false', '"rom"', '"tables/a.hex"']
    """
    with contextlib.suppress(ValueError):
        return str(int(value, 10 if value.replace("_", "").isdecimal() else 0))
    if re.fullmatch(r"""-?\d+(\.\d+)?(e[-+]?\d+)?|-?\d*'s?[bodh]\w+|".*"|true|false""", value, re.IGNORECASE):
        return value
    if re.fullmatch(r"(?:[./~A-Za-z_][\w .-]*)?[/.](?:[A-Za-z_./][\w ./-]*)?", value):
        return f'"{value}"'
    raise InputError(
        f"""--param {name}={value} is not a number or a path (for text, write --param '{name}="{value}"')"""
    )


def _arguments(flag: str, texts: Sequence[str]) -> list[str]:
    """Split arguments at spaces, as a shell would. A simulator runs elsewhere, so a file is given its full path."""
    try:
        words = [word for text in texts for word in (shlex.split(text) if " " in text else [text])]
    except ValueError as error:
        raise InputError(f"{flag}: {error} (close the quotation)") from None
    return [str(Path(word).resolve()) if Path(word).is_file() else word for word in words]


def _library_sources(name: str, place: str) -> list[Path]:
    """Return a file, the VHDL of a folder, or what a pattern matches: no shell expands one after `NAME=`."""
    from cocotb_tb.dut.design import VHDL

    given = Path(place).expanduser()
    if given.is_file():
        return [given]
    found = (
        given.iterdir() if given.is_dir() else Path(given.anchor).glob(str(given.relative_to(given.anchor)))
    )
    if sources := sorted(path for path in found if path.suffix.lower() in VHDL):
        return sources
    raise InputError(f"--library {name}={place} names no VHDL file (check the path)")


@dataclass(frozen=True)
class Sources:
    """What the options that name a design said."""

    dut: tuple[Path, ...]
    file_list: tuple[Path, ...]
    top: str | None
    include: tuple[Path, ...]
    define: tuple[str, ...]
    param: tuple[str, ...]
    library: tuple[str, ...]
    std: str | None

    def with_sources(self, words: Sequence[str]) -> tuple[Self, list[str]]:
        """Take the files among a command's arguments as further `--dut` files. Return the other words too."""
        files = [word for word in words if self.dut and Path(word).is_file() and not word.endswith(".py")]
        return replace(self, dut=(*self.dut, *map(Path, files))), [
            word for word in words if word not in files
        ]

    def design(self) -> "Design | None":
        """Return the user's design, or None if no option names one."""
        from cocotb_tb.dut.design import Design, standard_named
        from cocotb_tb.dut.file_lists import SUFFIXES, add_file_list

        if not (self.dut or self.file_list or self.library or self.top):
            if any(
                getattr(self, key, None)
                for key in (
                    "include",
                    "define",
                    "param",
                    "data",
                    "ports",
                    "block_params",
                    "std",
                    "build_arg",
                    "run_arg",
                )
            ):
                raise InputError("an option describes your own design, but there is none (add --dut FILE)")
            return None
        design = Design(top=self.top, includes=list(self.include), data=list(getattr(self, "data", ())))
        design.standard = standard_named(self.std) if self.std else None
        design.build_arguments = _arguments("--build-arg", getattr(self, "build_arg", ()))
        design.run_arguments = _arguments("--run-arg", getattr(self, "run_arg", ()))
        files: list[tuple[Path, str | None]] = []
        for name, place in (pair(text, "--library", "NAME=FILE") for text in self.library):
            if any(Path(place).glob("*.cf")):
                design.precompiled.append(Path(place))
            else:
                files += [(path, name) for path in _library_sources(name, place)]
        for path, library in [*files, *((path, None) for path in (*self.file_list, *self.dut))]:
            if path in self.file_list or path.suffix.lower() in SUFFIXES:
                add_file_list(design, path, library)
            else:
                design.add_source(path, library)
        design.defines |= {
            name: value or "1" for name, _, value in (text.partition("=") for text in self.define)
        }
        for name, value in (pair(text, "--param", "NAME=VALUE") for text in self.param):
            design.parameters[name] = _literal(name, value)
        return design

    def flags(self) -> list[str]:
        """Return the options as they would be typed again."""
        given: dict[str, Iterable[object]] = {
            "--dut": self.dut,
            "-f": self.file_list,
            "--top": filter(None, [self.top]),
            "-I": self.include,
        }
        given |= {"-D": self.define, "--param": self.param, "--library": self.library}
        given |= {"--std": filter(None, [self.std])}
        return [word for flag, values in given.items() for value in values for word in (flag, str(value))]


@dataclass(frozen=True)
class Dut(Sources):
    """What the design options said."""

    block_params: bool
    data: tuple[Path, ...]
    build_arg: tuple[str, ...]
    run_arg: tuple[str, ...]
    ports: Path | None
    latency: str | None
    interval: str | None
    step: str | None
    no_stalls: bool
    hang_cycles: int | None
    only_passes: tuple[str, ...]
    long_frames: int | None
    long_beats: int | None

    def options(self, seed: int) -> "Options":
        """Return the bench's options. Timing flags go over the port map's."""
        from cocotb_tb.dut.portmap import PortMap, read_port_map
        from cocotb_tb.runners.options import Options

        port_map = read_port_map(self.ports) if self.ports else PortMap()
        timing = {key: getattr(self, key) for key in ("latency", "interval", "step") if getattr(self, key)}
        port_map = port_map.model_copy(update={"timing": port_map.timing | timing})
        paced = port_map.enable or any(pins.ready is False for pins in port_map.ports.values())
        if (
            port_map.timing
            and "latency" not in repr(port_map.timing)
            and not (paced and list(port_map.timing) == ["interval"])
        ):
            raise InputError("an interval or a step is counted from the first beat (give its latency too)")
        plain = Options(design=self.design(), port_map=port_map, block_parameters=self.block_params)
        return replace(
            plain,
            stalls=not self.no_stalls,
            hang_cycles=self.hang_cycles,
            seed=seed,
            only_passes=self.only_passes,
            long_frames=self.long_frames,
            long_beats=self.long_beats,
        )


_SOURCES = (
    click.option(
        "--dut", type=PATH, multiple=True, metavar="FILE...", help="Your sources, in place of ours."
    ),
    click.option(
        "-f", "--file-list", type=PATH, multiple=True, metavar="FILE", help="A simulator's -f file."
    ),
    click.option("--top", metavar="NAME", help="The top module or entity; for C, the functions' prefix."),
    click.option("-I", "--include", type=PATH, multiple=True, metavar="DIR", help="An include path."),
    click.option("-D", "--define", multiple=True, metavar="NAME[=VALUE]", help="A macro."),
    click.option("-G", "--param", multiple=True, metavar="NAME=VALUE", help="A parameter or generic."),
    click.option(
        "--library", multiple=True, metavar="NAME=FILE", help="A VHDL library's source, or a folder of them."
    ),
    click.option(
        "--std", metavar="VERSION", help="93 or 2008; 2001, 2005 or 2012.  [default: by the sources]"
    ),
)
source_options = bundled("sources", Sources, [field.name for field in fields(Sources)], *_SOURCES)
design_options = bundled(
    "dut",
    Dut,
    [field.name for field in fields(Dut)],
    *_SOURCES,
    click.option(
        "--block-params", is_flag=True, help="Set the block's parameters that your design declares."
    ),
    click.option(
        "--data", type=PATH, multiple=True, metavar="FILE", help="A file or folder that your design reads."
    ),
    click.option("--build-arg", multiple=True, metavar="ARG", help="Passed to the simulator's compiler."),
    click.option("--run-arg", multiple=True, metavar="ARG", help="Passed to the simulation."),
    click.option("--ports", type=PATH, metavar="FILE.toml", help="A map of other port names and styles."),
    click.option("--latency", metavar="CYCLES", help="From the first input beat to the first output beat."),
    click.option(
        "--interval", metavar="CYCLES", help="From one frame's first output beat to the next one's."
    ),
    click.option("--step", metavar="CYCLES", help="From one output beat to the next."),
    click.option("--no-stalls", is_flag=True, help="Only the first pass, at full rate."),
    click.option("--pass", "only_passes", multiple=True, metavar="NAME", help="Only this pass."),
    click.option(
        "--long-frames",
        type=click.IntRange(1, 10**7),
        metavar="N",
        help="The long run's least frames.  [default: 260, or more for a block that learns]",
    ),
    click.option(
        "--long-beats",
        type=click.IntRange(1, 2**30),
        metavar="N",
        help="And its least beats on every port.  [default: 66000]",
    ),
    click.option(
        "--hang-cycles", type=click.IntRange(64, 2**31), metavar="N", help="Idle cycles that are a hang."
    ),
)
