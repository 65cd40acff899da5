"""The ports that a design's top unit declares."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field

SHELL = "ofdmfx_shell"
"""The unit around a top whose ports are not all plain bits."""
CLOCK = r"(cl(oc)?k|(?<![a-z])ck(?![a-z]))(?!_?en)"
"""What the name of a clock holds."""


@dataclass(frozen=True)
class Declared(Mapping[str, int | None]):
    """The width of each pin, where it can be told. `sure` is false if the sources could not be read whole.

    Of a pin that is `undirected`, as in an interface without a modport, `inputs` holds only a guess.
    """

    widths: dict[str, int | None] = field(default_factory=dict)
    inputs: frozenset[str] = frozenset()
    sure: bool = False
    caseless: bool = False
    undirected: frozenset[str] = frozenset()

    def __getitem__(self, name: str) -> int | None:
        return self.widths[name.lower() if self.caseless else name]

    def __iter__(self) -> Iterator[str]:
        return iter(self.widths)

    def __len__(self) -> int:
        return len(self.widths)

    def members(self, pin: str) -> list[str]:
        """Return the pins that a record, a struct, an interface or an array holds."""
        own = pin.lower() if self.caseless else pin
        return [name for name in self.widths if name.startswith((f"{own}.", f"{own}("))]


def root(pin: str) -> str:
    """Return the port that holds a pin.

    >>> root("din(0).re")
    'din'
    """
    return re.split(r"\W", pin)[0]


def signal_name(pin: str) -> str:
    """Return the signal that stands for a pin in a shell, if the pin is not plain bits."""
    return "ofdmfx_pin_" + re.sub(r"[\W_]+", "_", pin).strip("_")


def width_name(pin: str) -> str:
    """Return the signal that holds the true width of such a pin, in VHDL."""
    return signal_name(pin) + "_width"
