"""Which receiver fits which link on one C6455. These are simulated cycles, so they are the same on any machine."""

from pathlib import Path
from typing import Any

import ofdmfx
from ofdmfx.reports.plain import Sheet
from ofdmfx.studies.cost import cost
from vectors.blocks.interface.block import Block
from vectors.blocks.interface.grid import GridBlock
from vectors.blocks.pipeline import Pipeline

_QAM = {"modulation": "16qam"}
_LTE, _NR, _DVB_T = ({"link": link} | _QAM for link in ("lte", "nr", "dvb-t"))
RECEIVERS: list[tuple[str, str, dict[str, Any]]] = [
    ("The paper's, QPSK, no demapper", "fft+model-reduction+fir-mmse", {}),
    ("`lte`, 50 PRB", "fft+adaptive-wiener+fir-mmse+demapper", _LTE),
    ("`lte`, 50 PRB", "fft+adaptive-wiener+one-tap+demapper", _LTE),
    ("`lte`, 50 PRB, two antennas", "fft+adaptive-wiener+one-tap+demapper", _LTE | {"receivers": 2}),
    ("`lte`, 50 PRB, two antennas", "fft+adaptive-wiener+fir-mmse+demapper", _LTE | {"receivers": 2}),
    ("`lte`, 25 PRB", "fft+adaptive-wiener+fir-mmse+demapper", _LTE | {"prb": 25}),
    ("`lte`, 100 PRB", "fft+ls-interp+one-tap+demapper", _LTE | {"prb": 100}),
    ("`nr`, 51 PRB", "fft+adaptive-wiener+one-tap+demapper", _NR),
    ("`nr`, 51 PRB", "fft+ls-interp+one-tap+demapper", _NR),
    ("`dvb-t`, 2K", "fft+adaptive-wiener+fir-mmse+demapper", _DVB_T),
    ("`dvb-t`, 2K", "fft+ls-interp+fir-mmse+demapper", _DVB_T),
    ("`dot11p`", "fft+ls-interp+one-tap+demapper", {"link": "dot11p"} | _QAM),
    ("`dot11a`", "fft+ls-interp+one-tap+demapper", {"link": "dot11a"} | _QAM),
]
_COLUMNS = (
    "link",
    "receiver",
    "a symbol",
    "worst, executed",
    "stalls, modelled",
    "memory, KB",
    "fits at 1 GHz",
)


def table(_: Path) -> Sheet:
    """Run each receiver's assembly as `ofdmfx cost` does."""
    rows = []
    for link, name, settings in RECEIVERS:
        receiver = ofdmfx.block(name, "c6455", **settings)
        assert isinstance(receiver, Pipeline)
        result = cost(receiver)
        assert result["cycles_from"] == "executed", result["note"]
        memory, symbol, worst = result["memory"], _shortest_symbol(receiver.lead), result["worst_c64x_cycles"]
        stalls, size = memory["stall_cycles_high"], memory["total_bytes"] + memory["code_bytes"]
        fits = "no" if worst > symbol else "yes" if worst + stalls <= symbol else "without the stalls"
        figures = (f"{round(figure):,}" for figure in (symbol, worst, stalls, size / 1024))
        rows.append((link, f"`{name.removeprefix('fft+').removesuffix('+demapper')}`", *figures, fits))
    return Sheet(_COLUMNS, rows, (0, 1, 6))


def _shortest_symbol(lead: Block[Any]) -> int:
    """Return its cycles at 1 GHz. A standard link's prefixes may differ from symbol to symbol."""
    prefix = int(lead.link.grid.prefixes.min()) if isinstance(lead, GridBlock) else lead.config.prefix
    return int(1000 * (lead.config.n + prefix) / lead.config.sample_rate_mhz)
