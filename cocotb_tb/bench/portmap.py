"""The TOML file that says how a user's design differs from the standard ports."""

from pathlib import Path
from typing import Annotated, Literal

from pydantic import Field

from cocotb_tb.bench.timing import KEYS
from golden.errors import InputError, unknown
from vectors.config import Settings, merged, validated
from vectors.formats.layout import HalfOrder
from vectors.formats.text import read_toml

Pin = Annotated[str, Field(pattern=r"^[A-Za-z_][A-Za-z0-9_]*$")]


class Pins(Settings):
    """The pins of one stream. One that is left out has its standard name; `false` means that there is none."""

    data: Pin | None = None
    re: Pin | None = None
    im: Pin | None = None
    valid: Pin | Literal[False] | None = None
    ready: Pin | Literal[False] | None = None
    last: Pin | Literal[False] | None = None
    half_order: HalfOrder | None = None
    padded: bool | None = None

    def resolve(self) -> None:
        if (self.re is None) != (self.im is None) or (self.re and self.data):
            raise InputError("a port has either data, or both re and im")


class PortMap(Settings):
    """The whole file."""

    clock: Pin = "clk"
    reset: Pin = "rst"
    reset_active_low: bool = False
    half_order: HalfOrder = "real-low"
    padded: bool = True
    tie: dict[Pin, Annotated[int, Field(ge=0)]] = Field(default_factory=dict)
    ports: dict[str, Pins] = Field(default_factory=dict)
    timing: dict[str, int | str | dict[str, int | str]] = Field(default_factory=dict)

    def formulas(self, outputs: list[str]) -> dict[str, int | str]:
        """Return the timing keys, with `[timing.NAME]` flattened to KEY.NAME."""
        flat: dict[str, int | str] = {}
        for name, value in self.timing.items():
            if isinstance(value, dict) and name not in outputs:
                raise unknown("output", name, outputs)
            own = value if isinstance(value, dict) else {name: value}
            for key, formula in own.items():
                if key not in KEYS:
                    raise unknown("timing key", key, KEYS)
                flat[f"{key}.{name}" if own is value else key] = formula
        return flat


def read_port_map(path: Path) -> PortMap:
    """Read and check a port map."""
    content = read_toml(path)
    try:
        return validated(PortMap, merged(content))
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
