"""Whether an implementation agrees: the benches, and the reference designs.

The names in `__all__` are for a user's own cocotb test. They load on first use.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from cocotb_tb.bench.driver import Driver, Monitor
    from cocotb_tb.bench.ports import port
    from cocotb_tb.bench.scoreboard import Fault, Scoreboard
    from cocotb_tb.dut.portmap import read_port_map

__all__ = ["Driver", "Fault", "Monitor", "Scoreboard", "port", "read_port_map"]
_HOMES = {
    "Driver": "bench.driver",
    "Monitor": "bench.driver",
    "Fault": "bench.scoreboard",
    "Scoreboard": "bench.scoreboard",
    "port": "bench.ports",
    "read_port_map": "dut.portmap",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'cocotb_tb' has no attribute {name!r}")
    return getattr(import_module(f"cocotb_tb.{_HOMES[name]}"), name)
