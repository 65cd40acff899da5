"""The ports that a design's top unit declares."""

import re
import shlex
import tempfile
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path

from cocotb_tb.dut.design import VHDL, Design
from cocotb_tb.dut.verilog import prepared


@dataclass(frozen=True)
class Declared(Mapping[str, int | None]):
    """The width of each pin, where it can be told. `sure` is false if the sources could not be read whole."""

    widths: dict[str, int | None] = field(default_factory=dict)
    inputs: frozenset[str] = frozenset()
    sure: bool = False
    caseless: bool = False

    def __getitem__(self, name: str) -> int | None:
        return self.widths[name.lower() if self.caseless else name]

    def __iter__(self) -> Iterator[str]:
        return iter(self.widths)

    def __len__(self) -> int:
        return len(self.widths)


def root(pin: str) -> str:
    """Return the port that holds a pin.

    >>> root("din(0).re")
    'din'
    """
    return re.split(r"\W", pin)[0]


def signal_name(pin: str) -> str:
    """Return the signal that stands for a pin in a VHDL shell, if the pin is not plain bits."""
    return "ofdmfx_pin_" + re.sub(r"[\W_]+", "_", pin).strip("_")


def width_name(pin: str) -> str:
    """Return the signal that holds the true width of such a pin."""
    return signal_name(pin) + "_width"


def verilog_pins(design: Design, top: str) -> Declared:
    """Elaborate a Verilog or SystemVerilog top module, with its parameters, as far as its ports."""
    import pyslang

    words = ["slang", "--single-unit", "--ignore-unknown-modules", "--libraries-inherit-macros", "--top", top]
    words += [word for path in design.includes for word in ("-I", str(path))]
    words += [word for name, value in design.defines.items() for word in ("-D", f"{name}={value}")]
    words += [word for name, value in design.parameters.items() for word in ("-G", f"{name}={value}")]
    driver = pyslang.driver.Driver()
    driver.addStandardArgs()
    with tempfile.TemporaryDirectory() as folder:
        for path in prepared(design, Path(folder)).sources:
            if path.suffix.lower() not in VHDL:
                driver.sourceLoader.addFiles(str(path))
        if not (design.sources and driver.parseCommandLine(shlex.join(words)) and driver.processOptions()):
            return Declared()
        driver.parseAllSources()
    compilation = driver.createCompilation()
    tops = [instance for instance in compilation.getRoot().topInstances if instance.name == top]
    ports = [port for port in tops[0].body.portList if hasattr(port, "direction")] if tops else []
    return Declared(
        {port.name: port.type.bitWidth or None for port in ports},
        frozenset(port.name for port in ports if port.direction == pyslang.ast.ArgumentDirection.In),
        bool(tops) and not any(found.isError() for found in compilation.getParseDiagnostics()),
    )
