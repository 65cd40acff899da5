"""The verdict on one design. Its fields are the keys of `regress --json`."""

from dataclasses import dataclass, field
from typing import Any


@dataclass
class Result:
    """The verdict on one design. `error` is set if it could not be run at all."""

    block: str
    target: str
    simulator: str = ""
    design: str = "reference"  # or the top unit, or the files, of a user's design
    passed: bool = False
    cycles: int = 0
    beats: int = 0
    first_mismatch: dict[str, Any] | None = None
    message: str = ""
    likely_cause: str | None = None
    advice: str | None = None  # the option or the port-map line to try
    error: str | None = None
    taps: list[str] = field(default_factory=list)
    not_checked: list[str] = field(default_factory=list)
    simulator_tested: bool = True
    cached: bool = False
    seconds: float = 0.0
    exact: bool | None = None  # whether every output word equalled the bit-true model's
    max_lsb: int | None = None  # the worst part
    sqnr_db: float | None = None  # of the worst output, against the golden model
    outputs: list[dict[str, Any]] = field(
        default_factory=list
    )  # each one's figures, by tone and by frame too
    metric: str | None = None  # the block's own, with --max-loss-db
    loss_db: float | None = None
    latency_cycles: int | None = None
    frame_cycles: int | None = None
    frame_us: float | None = None  # `frame_cycles` at the given clock
    within_budget: bool | None = None
    multiplies: int | None = None  # firmware: M-unit intrinsics executed over all frames, once through
    state_bytes: int | None = None
    scratch_bytes: int | None = None
    stack_bytes: int | None = None
    code_bytes: int | None = None  # this and the next four are of the C64x+ simulator
    modelled_stall_cycles: dict[str, int] | None = None  # of memory, in a frame; not part of `frame_cycles`
    fault: dict[str, Any] | None = None  # what the target forbids, and where
    profile: dict[str, Any] | None = None
    trace: str | None = None
    dump: str | None = None  # the `compare` command that reads the dump
    waves: str | None = None
    passes: list[dict[str, Any]] = field(
        default_factory=list
    )  # each one's "name", and "reach": how far it went
    replay_pass: str | None = None  # the pass that the replay command runs alone
    replay: str = ""
    log: str = ""
