"""Which execute packets of a program have issued."""

import re
from collections import Counter
from pathlib import Path

from cocotb_tb.c64x.core.code import packet_at, packet_text
from cocotb_tb.c64x.core.machine import Machine
from cocotb_tb.c64x.link.program import HELPERS
from vectors.judge.coverage import Coverage, Point


def executed_packets(machine: Machine, passing: Path) -> Coverage:
    """Count each packet, but for padding and our run-time helpers. A source in `passing` will not last."""
    program, issued, counts = machine.program, Counter[int](), {}
    for address, packet in machine.packets.items():
        issued.update({one.address: machine.counters(address)[0] for one in packet})
    for segment in program.segments:
        address = segment.address
        while segment.kind == "code" and not segment.name.endswith(HELPERS) and address < segment.end:
            if not (packet := packet_at(program, address)):
                break
            start, address = packet[0].address, packet[-1].address + packet[-1].size
            count = max(issued[one.address] for one in packet)
            if not count and (packet[-1].instruction is None or not any(one.word for one in packet)):
                continue
            name = f"<{program.name_of(start)}> {packet_text(program, [one.address for one in packet])}"
            place = re.match(r"(.*?):(\d+)(?: \(from|$)", segment.places.get(start - segment.address, ""))
            if place and not Path(place[1]).is_relative_to(passing):
                counts[Point("packets", str(Path(place[1]).resolve()), int(place[2]), name)] = count
            else:
                counts[Point("packets", "", start, name)] = count
    return counts
