"""Straight lines between the four pilots of each uplink tile. A slot is held as (symbol, tile, tone)."""

import numpy as np

from cocotb_tb.reference.assembly.compiler.values import do, do_pair
from cocotb_tb.reference.assembly.kernels.arithmetic import narrow
from cocotb_tb.reference.assembly.setting import Setting


def write(setting: Setting) -> None:
    program, tiles, y, bands = setting.program, setting.sizes["T"], setting.ports["y"], setting.ports["bands"]
    # For each tile and outer symbol, a mask for each pilot that is -1.
    signs = -(setting.values("pilots") < 0).astype(np.int64).reshape(2, 2, tiles).transpose(2, 0, 1)
    negative, shares = program.table("pilots", signs).pairs, setting.values("weights").tolist()
    program.start("bands")
    for t in program.each(tiles, "A tile's outer symbols, and their mean"):
        edges = []
        for s in 0, 1:
            tones = (y[4 * (t + 2 * s * tiles) + place] for place in (3, 0))
            upper, lower = (
                tone ^ (tone ^ do("SSUB2", 0, tone)) & mask
                for tone, mask in zip(tones, negative[2 * t + s], strict=True)
            )
            parts = do_pair("DPACK2", lower, upper)
            sums = [
                [do("DOTP2", part, below << 16 | above & 0xFFFF) for part in parts] for below, above in shares
            ]
            edges.append([narrow((re, im), setting.shift("ls", "weights", to="edges")) for re, im in sums])
        rows = edges[0], [do("AVG2", *two) for two in zip(*edges, strict=True)], edges[1]
        for symbol, row in enumerate(rows):
            for pair in 0, 1:
                bands.pairs[2 * (t + symbol * tiles) + pair] = row[2 * pair + 1], row[2 * pair]
