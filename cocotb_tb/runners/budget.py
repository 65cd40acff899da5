"""Whether a design is quick enough, by the cycles that were measured on it."""

from dataclasses import dataclass

from cocotb_tb.runners.result import Result


@dataclass(frozen=True)
class Pace:
    """A frame's time against its budget. `fits` is None if that cannot be told, and `text` then says why."""

    fits: bool | None
    text: str
    frame_us: float | None = None
    budget_us: float | None = None


def pace(result: Result, clock_mhz: float | None, budget_us: float | None) -> Pace:
    """Judge a result's `frame_cycles`.

    >>> pace(Result("fft", "rtl", frame_cycles=1000), 250, 3.2).text
    '1,000 cycles a frame take 4 us at 250 MHz: 125.0% of the 3.2 us allowed'
    """
    if result.frame_cycles is None:
        why = {
            "c": "C on the host has no cycles: give a C64x+ image with --dut",
            "rtl": "that takes a whole run of a few frames",
        }
        return Pace(None, f"no cycles were measured ({why.get(result.target, 'that takes a whole run')})")
    cycles = f"{result.frame_cycles:,} cycles a frame"
    if clock_mhz is None:
        return Pace(None, f"{cycles}, but no clock was given (add --clock-mhz)")
    frame_us = result.frame_cycles / clock_mhz
    text = f"{cycles} take {frame_us:,.6g} us at {clock_mhz:g} MHz"
    if budget_us is None:
        return Pace(None, text, frame_us)
    # A frame that takes exactly its budget fits, however the decimals round in binary.
    fits = frame_us <= budget_us * (1 + 1e-12)
    return Pace(
        fits, f"{text}: {frame_us / budget_us:,.1%} of the {budget_us:,.6g} us allowed", frame_us, budget_us
    )


def hold_to_budget(result: Result, clock_mhz: float | None, budget_us: float | None) -> None:
    """Fail a design that is too slow. A budget that cannot be judged is an error, never a pass."""
    found = pace(result, clock_mhz, budget_us)
    result.frame_us, result.within_budget = found.frame_us, found.fits
    if result.passed and budget_us is not None and not found.fits:
        result.passed = False
        if found.fits is None:
            result.error = f"--budget-us cannot be judged: {found.text}"
        else:
            result.message = f"too slow: {found.text}"
