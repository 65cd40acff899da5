"""The three questions of a report, answered in a line each: for a user's design if there is one."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from cocotb_tb.runners.result import Result
from ofdmfx.reports import results
from ofdmfx.studies import cost
from ofdmfx.studies.measure import key_of

_TARGETS = {"rtl": "RTL", "c": "C", "c64x": "C64x+ code"}


@dataclass(frozen=True)
class Answer:
    """`good` is None where nothing was judged. `short` is a word or a figure, and `why` what it rests on."""

    question: str
    good: bool | None
    short: str
    why: str


def design_name(run: Result, own: bool) -> str:
    """Name the design that ran, at the start of a sentence."""
    return f"{'Your' if own else 'The reference'} {_TARGETS[run.target]}"


def worst_loss(sweep: Mapping[str, Any]) -> Mapping[str, Any]:
    """Return the row of a sweep that loses most. One that could not be measured is the worst."""
    rows: list[Mapping[str, Any]] = sweep["rows"]
    return max(rows, key=lambda row: math.inf if math.isnan(row["loss_db"]) else row["loss_db"])


def snr_of(section: Mapping[str, Any]) -> float:
    """Return the SNR of a block's own settings, at which its vectors are made."""
    config = section["sweep"]["config"]
    return float((config if "snr_db" in config else next(iter(config.values())))["snr_db"])


def _right(runs: list[Result], own: bool) -> Answer:
    question = "Is it right?"
    if not runs:
        return Answer(question, None, "Not judged", "No design was regressed.")
    if bad := next((run for run in runs if not run.passed), None):
        why = f"{design_name(bad, own)}: {bad.error or bad.message}"
        return Answer(question, None, "Not run", why) if bad.error else Answer(question, False, "No", why)
    why = " ".join(f"{design_name(run, own)}: {results.accuracy(run) or 'passed'}." for run in runs)
    gaps = "Some things were not checked; see below." if any(run.not_checked for run in runs) else ""
    return Answer(
        question, True, "Yes" if all(run.exact for run in runs) else "Within tolerance", f"{why} {gaps}"
    )


def _loss(section: Mapping[str, Any], own: bool, limit_db: float) -> Answer:
    question, sweep = "What does fixed point cost?", section["sweep"]
    metric, run = sweep["metric"].upper(), section["regressions"][0] if own else None
    if run and not (run.passed and run.exact):
        if run.loss_db is None or not run.passed:
            return Answer(
                question, None, "Not known", "Your design did not pass, so our model's loss is not its own."
            )
        why = f"Your design's {metric} against floating point, from its own words at {snr_of(section):g} dB SNR."
        return Answer(
            question,
            run.loss_db <= limit_db,
            f"{run.loss_db:z.3f} dB",
            f"{why} The target is {limit_db:g} dB.",
        )
    row = worst_loss(sweep)
    why = "Your design is bit-exact, so its loss is the model's. " if own else ""
    why += f"{metric} against floating point is worst at {row['snr_db']:g} dB SNR"
    low, high = row["loss_low_db"], row["loss_high_db"]
    why += (
        ", where the frames are too few for an interval"
        if math.isnan(low)
        else f" (95%: {low:z.3f} to {high:z.3f} dB)"
    )
    within = all(
        point["loss_high_db"] <= limit_db for point in sweep["rows"] if not math.isnan(point["loss_high_db"])
    )
    good = (
        False
        if low > limit_db or math.isinf(row["loss_db"])
        else True
        if within and high <= limit_db
        else None
    )
    return Answer(question, good, f"{row['loss_db']:z.3f} dB", f"{why}. The target is {limit_db:g} dB.")


def _fits(section: Mapping[str, Any]) -> Answer:
    question = "Does it fit the cycle budget?"
    if pace := section["pace"]:
        fits, why = pace.fits, f"Your design: {pace.text}."
        if section["regressions"][0].modelled_stall_cycles:
            why += " Memory stalls are not included."
    else:
        fits = section["cost"]["within_budget"]
        why = f"One C6455, by {section['cost']['cycles_from']} cycles: {cost.verdict(section['cost'])}."
        if section["cost"]["budget_verdict"] == "cannot tell":
            return Answer(question, None, "Cannot tell", why)
    return Answer(question, fits, {True: "Yes", False: "No", None: "Not judged"}[fits], why)


def answers(section: Mapping[str, Any], own: bool, limit_db: float) -> list[Answer]:
    """Answer for one block of a review."""
    return [_right(section["regressions"], own), _loss(section, own, limit_db), _fits(section)]


def of_a_design(section: Mapping[str, Any]) -> list[Answer]:
    """Answer for a design that is judged by the link's truth."""
    run, question = section["regressions"][0], "Is it right?"
    limited = [
        f"{name} is within {one['limit']:g}" for name, one in run.metrics.items() if one["limit"] is not None
    ]
    if not run.passed:
        right = _right([run], True)
    elif limited:
        right = Answer(question, True, "Yes", f"Every check passed, and {' and '.join(limited)}.")
    else:
        right = Answer(question, None, "No fault found", "Every check passed, but no --limit was given.")
    return [right, _gap(section["sweep"]), _fits(section)]


def _gap(sweep: Mapping[str, Any] | None) -> Answer:
    question = "How much does it lose?"
    if sweep is None:
        return Answer(question, None, "Not known", "The design did not run to its end.")
    snr_db = (sweep["config"].get("air") or {}).get("snr_db", snr_of({"sweep": sweep}))
    row = next(row for row in sweep["rows"] if row["snr_db"] == snr_db)
    shifts = {who: row[f"{key_of(who)}_shift_db"] for who in sweep["references"]}
    known = {who: shift for who, shift in shifts.items() if math.isfinite(shift)}
    if not known:
        return Answer(question, None, "Not known", "Its figure lies beyond the ends of the other curves.")
    gaps = "; ".join(
        f"{abs(db):.1f} dB {'more' if db > 0 else 'less'} than {who}" for who, db in known.items()
    )
    why = f"For its {sweep['metric'].upper()} at {snr_db:g} dB, the SNR that it needs is {gaps}."
    return Answer(question, None, f"{next(iter(known.values())):z.1f} dB", why)
