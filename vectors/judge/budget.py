"""Whether a design is quick and small enough, by what was measured on it."""

from vectors.judge.findings import Fault, InBudget, Pace
from vectors.judge.observation import Execution

STACK_BYTES = 64 << 10
"""The default limit: twice a C6455's L1D."""


def pace(target: str, frame_cycles: int | None, clock_mhz: float | None, budget_us: float | None) -> Pace:
    """Judge the cycles of a frame.

    >>> pace("rtl", 1000, 250, 3.2).text
    '1,000 cycles a frame take 4 us at 250 MHz: 125.0% of the 3.2 us allowed'
    """
    if frame_cycles is None:
        why = {
            "c": "C on the host has no cycles: give a C64x+ image with --dut",
            "rtl": "that takes a whole run of a few frames",
        }
        return Pace(None, f"no cycles were measured ({why.get(target, 'that takes a whole run')})")
    cycles = f"{frame_cycles:,} cycles a frame"
    if clock_mhz is None:
        return Pace(None, f"{cycles}, but no clock was given (add --clock-mhz)")
    frame_us = frame_cycles / clock_mhz
    text = f"{cycles} take {frame_us:,.6g} us at {clock_mhz:g} MHz"
    if budget_us is None:
        return Pace(None, text, frame_us)
    # A frame that takes exactly its budget fits, however the decimals round in binary.
    fits = frame_us <= budget_us * (1 + 1e-12)
    return Pace(
        fits, f"{text}: {frame_us / budget_us:,.1%} of the {budget_us:,.6g} us allowed", frame_us, budget_us
    )


def in_budget(
    execution: Execution, clock_mhz: float | None, budget_us: float | None, max_stack: int | None
) -> InBudget:
    """Hold the stack and the cycles to their limits. A budget that cannot be judged is never a pass."""
    found = pace(execution.target, execution.frame_cycles, clock_mhz, budget_us)
    stack, limit, faults = execution.firmware.stack_bytes or 0, max_stack or STACK_BYTES, []
    if stack > limit:
        what = f"it takes {stack:,} bytes of stack, over the limit of {limit:,}"
        advice = "move large arrays into scratch, or raise the limit with --max-stack"
        faults.append(Fault("stack", what, advice=advice))
    if found.fits is False:
        faults.append(Fault("budget", f"too slow: {found.text}"))
    unknown = budget_us is not None and found.fits is None
    undecided = f"--budget-us cannot be judged: {found.text}" if unknown else None
    return InBudget(found, faults=tuple(faults), undecided=undecided)
