"""The TOML file that says how a user's design differs from the standard ports."""

import re
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, Field, StrictInt

from cocotb_tb.dut.timing import KEYS
from golden.plumbing.errors import InputError, unknown
from vectors.config import Settings, merged, validated
from vectors.formats.layout import HalfOrder
from vectors.formats.text import read_toml

Pin = Annotated[
    str,
    Field(pattern=r"^[A-Za-z_]\w*(\.[A-Za-z_]\w*|\(\d+\)|\[\d+\])*$"),
    AfterValidator(lambda pin: pin.replace("[", "(").replace("]", ")")),
]
"""A port's name. It may go on to a member or to an array's element, as in `din(0).re` or `din[0].re`."""
DataPins = Pin | tuple[Pin, ...]
_WIDEST_RATIO = 64


def listed(given: str | tuple[str, ...] | bool | None) -> tuple[str, ...]:
    """Return the pins of a key that may name one, several or none."""
    return (given,) if isinstance(given, str) else given if isinstance(given, tuple) else ()


def _count(low: int, high: int) -> Any:
    return Field(None, ge=low, le=high, strict=True)


class Pins(Settings):
    """The pins of one stream. One that is left out has its standard name; `false` means that there is none."""

    data: DataPins | Literal[False] | None = None
    re: DataPins | None = None
    im: DataPins | None = None
    valid: Pin | Literal[False] | None = None
    ready: Pin | Literal[False] | None = None
    last: Pin | Literal[False] | None = None
    first: Pin | Literal[False] = False
    keep: Pin | Literal[False] = False
    user: Pin | Literal[False] = False
    clock: Pin | None = None
    ready_latency: int = Field(0, ge=0, le=16, strict=True)
    index: Pin | None = None
    count: Pin | None = None
    exponent: Pin | None = None
    exponent_down: bool = False
    tones: Literal["all", "used", "data"] | None = None
    tone_major: bool = False
    preamble: bool = True
    half_order: HalfOrder | None = None
    padded: bool | None = None
    part_bits: int | None = _count(2, 64)
    sign_extended: bool = True
    lanes: int | None = _count(1, 1024)
    interleaved: bool = False
    conjugate: bool = False
    order: Literal["natural", "bit-reversed", "fft", "centred"] | tuple[StrictInt, ...] | None = None
    gaps: Literal["between-frames"] | bool | None = None
    spacing: int | None = _count(1, 4096)
    pause: int | None = _count(0, 1 << 24)
    bits: int | None = _count(1, 62)
    frac: int | None = Field(None, ge=-32, le=62, strict=True)
    skip_frames: int | None = _count(0, 4096)

    def resolve(self) -> None:
        if (self.re is None) != (self.im is None) or (self.re and self.data):
            raise InputError("a port has either data, or both re and im")
        if self.re and self.interleaved:
            raise InputError("an interleaved port has data, not re and im")
        if () in (self.data, self.re, self.im):
            raise InputError("data, re and im name at least one pin")


class PortMap(Settings):
    """The whole file."""

    clock: DataPins = "clk"
    mhz: dict[Pin, Annotated[float, Field(gt=0, allow_inf_nan=False)]] = Field(default_factory=dict)
    reset: DataPins | Literal[False] = "rst"
    reset_active_low: bool | tuple[Pin, ...] = False
    reset_cycles: int | None = _count(1, 100_000)
    enable: Pin | None = None
    skip_frames: int = Field(0, ge=0, le=4096, strict=True)
    lead_frames: int = Field(0, ge=0, le=4096, strict=True)
    flush_frames: int = Field(0, ge=0, le=4096, strict=True)
    setup: str | None = None
    half_order: HalfOrder = "real-low"
    padded: bool = True
    tie: dict[Pin, Annotated[int, Field(ge=0)]] = Field(default_factory=dict)
    ports: dict[str, Pins] = Field(default_factory=dict)
    timing: dict[str, int | str | dict[str, int | str]] = Field(default_factory=dict)

    @property
    def clocks(self) -> list[str]:
        """Every clock pin. The first is that of each port which names none."""
        own = [pins.clock for pins in self.ports.values() if pins.clock]
        return list(dict.fromkeys([*listed(self.clock), *own]))

    @property
    def resets(self) -> dict[str, int]:
        """The level at which each reset pin acts."""
        low = listed(self.reset if self.reset_active_low is True else self.reset_active_low)
        return {pin: int(pin not in low) for pin in listed(self.reset)}

    def resolve(self) -> None:
        if not self.clock:
            raise InputError("clock names at least one pin")
        for pin in set(listed(self.reset_active_low)) - self.resets.keys():
            raise InputError(f"reset_active_low names {pin}, which is no reset (list it under reset too)")
        if self.mhz and self.mhz.keys() != set(self.clocks):
            raise InputError(f"mhz must give the rate of each clock and no other: {', '.join(self.clocks)}")
        if self.mhz and max(self.mhz.values()) > _WIDEST_RATIO * min(self.mhz.values()):
            raise InputError(
                f"under mhz, one clock is over {_WIDEST_RATIO} times another (bring them closer)"
            )
        if self.setup is not None and not re.fullmatch(r".+\.py:[A-Za-z_]\w*", self.setup):
            raise InputError(f'setup must be "FILE.py:COROUTINE", got {self.setup!r}')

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
    """Read and check a port map. The file of its `setup` is relative to the map, or else to here."""
    content = read_toml(path)
    # A pin's name may hold a dot, which is no nesting.
    ties = {key: content.pop(key) for key in ("tie", "mhz") if key in content}
    try:
        port_map = validated(PortMap, merged(content) | ties)
        if port_map.setup is None:
            return port_map
        file, _, coroutine = port_map.setup.rpartition(":")
        for place in path.parent / file, Path(file):
            if place.is_file():
                return port_map.model_copy(update={"setup": f"{place.resolve()}:{coroutine}"})
        raise InputError(f"setup names {file}, which does not exist (put it beside the port map)")
    except InputError as error:
        # A value that fits no branch of a union is reported under the branch's name, which no user wrote.
        cause = re.sub(
            r"\.(constrained-str|literal\[.*?\]|function-after\[.*?\]|tuple\[.*?\]|bool|int|str)(?= must)",
            "",
            str(error),
        )
        raise InputError(f"{path}: {cause}") from None
