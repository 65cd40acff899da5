"""The bookkeeping that kernels share during one run: formats, named stages and counts."""

import math
import os
from collections import Counter, defaultdict
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from functools import cache
from typing import Any, NamedTuple, TypeAlias, TypeVar

import numpy as np

from fixedpoint.cost.loop import Loop
from fixedpoint.cost.ops import Ops
from fixedpoint.fixed import Fixed
from fixedpoint.format import OVERFLOWS, ROUNDINGS, Format
from golden.plumbing.arrays import Array
from golden.plumbing.errors import InputError

EVENTS = ("over", "under", "wrapped_sums", "ties_positive", "ties_negative")
_SETTINGS = ("shift", "sum_bits", "bits", "low", "high", "rounding", "wraps", "trace", "tuned", "short")
RULE = np.dtype([(name, np.int64) for name in _SETTINGS + EVENTS])
"""How values enter a stage, and the count of each event on the way."""

Way: TypeAlias = tuple[int, int]
"""One of the narrowings into a stage: its shift, which is 0 if it depends on the data, and its sum's width."""
Modes: TypeAlias = Mapping[str, Mapping[Way, str]]
"""By stage, narrowings that are wrong on purpose.

Each has a rounding mode, an overflow mode or `short-sum`; or rails that are `narrower` or `wider` by an LSB, or
lower by the 3 dB of `headroom`. Under THRESHOLD stands one of the NUDGES.
"""
THRESHOLD: Way = (0, 0)
NUDGES = {"lowered": -1, "raised": 1}

Span: TypeAlias = tuple[float, float]
"""No input takes a value below the first or above the second. They are real values, before any rounding."""
ANY_VALUE: Span = (-math.inf, math.inf)

_NO_EVENTS = (0,) * len(EVENTS)
_WORK_FOR_A_THREAD = 400_000


class Entry(NamedTuple):
    """A way into `stage` for values with `frac` fraction bits, held in a sum of `sum_bits`.

    The factors of a `short` one have 48 bits together, so that no 2^15 products can pass 64 bits. A kernel that
    can prove a `span` for all that it puts through the entry gives one.
    """

    stage: str
    frac: int
    sum_bits: int = 64
    short: bool = False
    span: Span = ANY_VALUE


@dataclass(frozen=True)
class Bound:
    """What the worst of all inputs can do to a sum of table products."""

    can_wrap: bool
    can_overflow: bool


def sum_width(first: int, second: int, sum_bits: int) -> int:
    """Return the accumulator's width for products of words this wide: `sum_bits` if one fits, else 64."""
    return sum_bits if first + second <= sum_bits else 64


def default_threads() -> int:
    """Return OFDMFX_THREADS, or the number of cores that this process may use."""
    text = os.environ.get("OFDMFX_THREADS")
    if text is None:
        return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    if not text.isdecimal() or int(text) < 1:
        raise InputError(f"OFDMFX_THREADS must be a positive whole number, got {text!r}")
    return int(text)


@cache
def _pool(threads: int, process: int) -> ThreadPoolExecutor:
    """Return a pool for this process. One that was inherited through a fork has no threads."""
    return ThreadPoolExecutor(threads, f"ofdmfx-{process}")


Work = TypeVar("Work")


@dataclass
class Datapath:
    """Gives kernels the format of each named stage, and collects what they did.

    With `trace`, rounding ties are counted in full, at some cost in speed, and `narrowings` splits the events
    of each stage by the way in. Without `tuned`, every kernel runs its definition. Neither changes a word.
    With `at_cap`, every search counts the most work that any input could give it, and the words mean nothing.
    """

    formats: Mapping[str, Format]
    sum_bits: int = 32
    trace: bool = False
    threads: int = field(default_factory=default_threads)
    stages: dict[str, Fixed] = field(default_factory=dict)
    events: dict[str, Counter[str]] = field(default_factory=lambda: defaultdict(Counter))
    ops: dict[str, Ops] = field(default_factory=lambda: defaultdict(Ops))
    loops: dict[str, list[Loop]] = field(default_factory=lambda: defaultdict(list))
    bounds: dict[str, Bound] = field(default_factory=dict)
    narrowings: dict[str, dict[Way, Counter[str]]] = field(default_factory=dict)
    modes: Modes = field(default_factory=dict)
    _blank_rules: dict[tuple[Entry, ...], Array] = field(default_factory=dict, repr=False)
    tuned: bool = True
    at_cap: bool = False
    tasks: int = 0
    thresholds: dict[str, str] = field(default_factory=dict)
    _table_spans: dict[tuple[str, Way], Span] = field(default_factory=dict, repr=False)

    def products(self, stage: str, a: Format, b: Format) -> Entry:
        """Return the entry into `stage` for a sum of products of words in formats `a` and `b`."""
        if max(a.bits, b.bits) > 32:
            raise InputError(f"{stage}: cannot multiply {a} by {b} (factors have at most 32 bits)")
        return Entry(stage, a.frac + b.frac, sum_width(a.bits, b.bits, self.sum_bits), a.bits + b.bits <= 48)

    def own(self, stage: str, span: Span = ANY_VALUE) -> Entry:
        """Return the entry for exact values that already have the fraction bits of `stage`."""
        return Entry(stage, self.formats[stage].frac, span=span)

    def empty(self, stage: str, *shape: int, dtype: str = "int32") -> Fixed:
        """Return complex words of `stage` for a kernel to fill. One `dtype` means one compilation."""
        format = self.formats[stage]
        if format.bits > 8 * np.dtype(dtype).itemsize:
            raise InputError(f"{stage}: {format} is too wide for this kernel, which writes {dtype} words")
        # One allocation for both planes reaches the size at which NumPy asks for huge pages sooner.
        planes = np.empty((2, *shape), dtype)
        return Fixed(planes[0], planes[1], format)

    def launch(
        self, kernel: Callable[..., None], batch: int, entries: Sequence[Entry], *args: Any, work: int = 0
    ) -> None:
        """Call `kernel(first, last, rules, *args)` so that it covers `range(batch)`.

        `rules[i]` belongs to `entries[i]`, and a `Fixed` is passed as its two planes. Give `work`, the rough number
        of operations for each item, only if the items are independent: threads then share a large batch.
        """
        if Fixed in map(type, args):
            args = sum([arg.planes() if type(arg) is Fixed else (arg,) for arg in args], ())
        parts = max(1, min(self.threads, batch, batch * work // _WORK_FOR_A_THREAD))
        if (blank := self._blank_rules.get(key := tuple(entries))) is None:
            # The spare rule at the end keeps one thread's counters out of the next one's cache line.
            blank = self._blank_rules[key] = np.array(
                [*map(self._rule, entries), (0,) * len(_SETTINGS + EVENTS)], np.int64
            )
        table = blank[None].repeat(parts, axis=0)[:, :-1]
        rules = table.view(RULE)[..., 0]
        edges = [batch * part // parts for part in range(parts + 1)]
        others = [
            _pool(self.threads, os.getpid()).submit(kernel, edges[i], edges[i + 1], rules[i], *args)
            for i in range(1, parts)
        ]
        kernel(0, edges[1], rules[0], *args)
        for other in others:
            other.result()
        for part in table.tolist():
            for entry, rule in zip(entries, part, strict=True):
                counts = rule[len(_SETTINGS) :]
                if any(counts) or self.trace or entry.stage not in self.events:
                    events = dict(zip(EVENTS, counts, strict=True))
                    self.events[entry.stage].update(events)
                    if self.trace:
                        self.narrowings.setdefault(entry.stage, defaultdict(Counter))[
                            rule[0], rule[1]
                        ].update(events)

    def _rule(self, entry: Entry) -> tuple[int, ...]:
        to, sum_bits = self.formats[entry.stage], entry.sum_bits
        shift, rounding, overflow = entry.frac - to.frac, str(to.rounding), str(to.overflow)
        low, high = to.low, to.high
        if self.modes and (wrong := self.modes.get(entry.stage, {}).get((shift, sum_bits))):
            rounding, overflow = (
                wrong if wrong in ROUNDINGS else rounding,
                wrong if wrong in OVERFLOWS else overflow,
            )
            sum_bits -= wrong == "short-sum"
            inward = {"narrower": 1, "wider": -1 if to.bits < 64 else 0, "headroom": high * 3 // 10}.get(
                wrong, 0
            )
            low, high = low + inward, high - inward
        modes = (
            ROUNDINGS.index(rounding),
            overflow == "wrap",
            self.trace,
            self.tuned,
            self.tuned and entry.short,
        )
        return shift, sum_bits, to.bits, low, high, *modes, *_NO_EVENTS

    def nudge(self, stage: str, threshold: str) -> int:
        """Name a threshold that decides a stage's words. Return the LSBs to move it by: 0, unless `modes` says so."""
        self.thresholds[stage] = threshold
        return NUDGES.get(self.modes.get(stage, {}).get(THRESHOLD, ""), 0)

    def keep(self, stage: str, words: Fixed) -> Fixed:
        """Record `words`, frame first, as the value of `stage`. A later call replaces an earlier one."""
        self.stages[stage] = words
        return words

    def count(self, stage: str, ops: Ops, *loops: Loop | tuple[Loop, ...]) -> None:
        """Add the work that a kernel has just done, for the whole batch. Each of `loops` is one task.

        The number of tasks paces the search for corner frames, so a change in it changes a sign-off set.
        """
        self.ops[stage] += ops
        self.tasks += len(loops)
        for task in loops:
            self.loops[stage] += (task,) if isinstance(task, Loop) else task

    def capped(self, done: Work, most: Work) -> Work:
        """Return the work to count: what the data asked for, or its bound in a run `at_cap`."""
        return most if self.at_cap else done

    def bound(self, entry: Entry, worst: int) -> None:
        """Note the largest magnitude that any input can give a sum of table products."""
        to = self.formats[entry.stage]
        shift = entry.frac - to.frac
        overflows = worst > to.high << shift if shift >= 0 else worst << -shift > to.high
        before = self.bounds.get(entry.stage, Bound(False, False))
        wraps = worst >= 1 << (entry.sum_bits - 1)
        self.bounds[entry.stage] = Bound(before.can_wrap or wraps, before.can_overflow or overflows)
        largest = worst * 2.0**-entry.frac
        self._widen(self._table_spans, entry, (-largest, largest))

    def spans(self) -> dict[tuple[str, Way], Span]:
        """Return what is proven of the values at each narrowing that the kernels have used."""
        spans: dict[tuple[str, Way], Span] = {}
        for entries in self._blank_rules:
            for entry in entries:
                self._widen(spans, entry, entry.span)
        return spans | self._table_spans

    def _widen(self, spans: dict[tuple[str, Way], Span], entry: Entry, span: Span) -> None:
        narrowing = entry.stage, (entry.frac - self.formats[entry.stage].frac, entry.sum_bits)
        low, high = spans.get(narrowing, span)
        spans[narrowing] = min(low, span[0]), max(high, span[1])
