"""Records what kernels ask for: operations, loops, branches, and room for their words.

A kernel is ordinary Python over `Word`s and `Buffer`s, and runs once, when the source is written:

    for k in program.each(count, "Add two rows"):
        total[k] = a[k] + b[k]

Whatever a loop's index plays no part in is done once, before the loop.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from itertools import count

import numpy as np

from cocotb_tb.reference.assembly.compiler.code import (
    Function,
    Jump,
    Known,
    Loop,
    Result,
    Start,
    Straight,
    Touch,
)
from cocotb_tb.reference.assembly.compiler.operations import Operation, access, plain, require, spellings
from cocotb_tb.reference.assembly.compiler.split import Piece, split
from cocotb_tb.reference.assembly.compiler.values import Buffer, Index, Operand, Place, Word, do
from golden.plumbing.arrays import Array

FIRST_LOCAL = 10
"""Words of the stack frame before this one hold what the caller keeps."""
_STRIP = 76  # The most trips of a loop that passes words on through scratch, so that they stay in L1D.
_UNROLLED = 3
CACHED_WORDS = 6600
"""The most that is fetched at once, into the 8,192 words of L1D."""
_WORTH_FETCHING = 192


@dataclass
class _Body:
    """A loop that is being recorded. `moving` has each pointer's start, and what a trip adds to it."""

    operations: list[Operation] = field(default_factory=list)
    varying: set[int] = field(default_factory=set)
    moving: dict[int, tuple[Start, int]] = field(default_factory=dict)
    repeatable: dict[Operation, int | None] = field(default_factory=dict)  # with the area that it reads
    written_areas: set[int] = field(default_factory=set)
    sums: dict[int, tuple[Buffer, Index]] = field(default_factory=dict)
    kept: set[int] = field(default_factory=set)  # loaded, though nothing reads them
    done: dict[object, tuple[Word, ...]] = field(default_factory=dict)


class Program:
    """The two functions of a block, with its tables. `stage` labels the code that comes next.

    A `longest` program runs all the code that data could make it run. Its words are wrong, and its cycles a bound.
    """

    def __init__(self, prefix: str, ports: int, longest: bool = False) -> None:
        self.prefix, self.stage = prefix, "entry"
        self.longest, self.branches_on_data = longest, False
        self.public: Callable[[str], str] = str
        self.known: dict[int, Known] = {}
        self.tables: dict[str, tuple[Array, int]] = {}
        self.state_bytes = self.scratch_bytes = self._scratch_in_use = 0
        self.stack_words = FIRST_LOCAL
        self._numbers, self._words = count(), dict[Known, Word]()
        self._state, self._scratch, *pointers = (self._new() for _ in range(2 + ports))
        self.ports = [Buffer(pointer, next(self._numbers)) for pointer in pointers]
        arguments = [word.value for word in (self._state, self._scratch, *pointers)]
        self.functions = [
            Function(f"{prefix}_frame", arguments, []),
            Function(f"{prefix}_reset", arguments[:1], []),
        ]
        self._function = self.functions[0]
        self._body: _Body | None = None
        self._done: dict[object, tuple[Word, ...]] = {}  # what the straight code has already made or loaded
        self._begin()

    def word(self, operand: Operand) -> Word:
        """Return a number as a word, and a word as it is."""
        return operand if isinstance(operand, Word) else self._known(Known(_signed(operand)))

    def table(self, name: str, values: Array, size: int = 4) -> Buffer:
        """Add a constant table of words or halves, with a label after `name`."""
        values = np.asarray(values, np.int64).ravel() & (1 << 8 * size) - 1
        stem = label = f"{self.prefix}_{self.public(name)}"
        for number in count(2):
            if np.array_equal(self.tables.setdefault(label, (values, size))[0], values):
                break
            label = f"{stem}{number}"
        return Buffer(self._known(Known(0, label)), next(self._numbers), size)

    def scratch(self, words: int) -> Buffer:
        """Reserve words of the caller's scratch until the scope ends. Like all buffers, it is aligned to 8 bytes."""
        offset, self._scratch_in_use = self._scratch_in_use, self._scratch_in_use + _padded(words)
        self.scratch_bytes = max(self.scratch_bytes, self._scratch_in_use)
        return Buffer(self._scratch, next(self._numbers), 4, offset)

    def state(self, words: int) -> Buffer:
        """Reserve words that last from frame to frame."""
        offset, self.state_bytes = self.state_bytes, self.state_bytes + _padded(words)
        return Buffer(self._state, next(self._numbers), 4, offset)

    def local(self, words: int) -> Buffer:
        """Reserve words of the stack frame."""
        offset, self.stack_words = 4 * self.stack_words, self.stack_words + words + words % 2
        return Buffer(self._known(Known(0, on_stack=True)), next(self._numbers), 4, offset)

    @contextmanager
    def scope(self) -> Iterator[None]:
        """Give back the scratch that is reserved inside."""
        in_use = self._scratch_in_use
        yield
        if self._scratch_in_use != in_use:
            self._scratch_in_use = in_use
            self._begin()

    def start(self, stage: str) -> None:
        """Count the cycles of what follows towards a stage."""
        self.stage = self.public(stage)
        self._begin()

    @contextmanager
    def resetting(self) -> Iterator[None]:
        """Add to the reset function, which has no scratch and no ports."""
        with self._writing(self.functions[1]):
            yield

    @contextmanager
    def subroutine(self, name: str) -> Iterator[Callable[[], None]]:
        """Record code that several places run, and yield what calls it. It takes its arguments from memory."""
        function = Function(f"{self.prefix}_{self.public(name)}", [], [])
        self.functions.append(function)
        with self._writing(function):
            yield lambda: self._jump(Jump(function.name))

    @contextmanager
    def when(self, condition: Word, if_zero: bool = False, on_data: bool = False) -> Iterator[None]:
        """Run what is inside only if a word is not zero, or with `if_zero`, only if it is.

        `on_data` says that the word depends on the inputs, and not only on the frames since the reset.
        """
        self.branches_on_data |= on_data
        if on_data and self.longest:
            condition = condition & 0 if if_zero else condition | 1
        after = self._label()
        self._jump(Jump(after, condition.value, not if_zero))
        yield
        self._begin(after)

    def repeat(self, times: Operand) -> Iterator[Operand]:
        """Run the body of a `for` statement, which may hold loops, for the indexes from 0. It runs at least once."""
        if times == 1:
            yield 0
            return
        counter, again = self.local(1), self._label()
        counter[0] = 0
        self._begin(again)
        yield (index := counter[0])
        counter[0] = index + 1
        self._jump(Jump(again, (index + 1 < times).value))

    def each(self, elements: Operand, purpose: str) -> Iterator[Place]:
        """Run the body of a `for` statement for each index, two in a trip. No trip may depend on another's stores.

        The body is recorded again as straight code for an odd last index, and for each index of a very short loop.
        A count that only the run knows is rounded up to an even one.
        """
        if isinstance(elements, int) and elements <= _UNROLLED:
            yield from range(elements)
            return
        with self.loop(elements + 1 >> 1 if isinstance(elements, Word) else elements // 2, purpose):
            yield Index(0, 2, 1)
        if isinstance(elements, int) and elements % 2:
            yield elements - 1

    @contextmanager
    def loop(self, trips: Operand, purpose: str) -> Iterator[None]:
        """Record a loop in which both lanes do the same work, at the places that their `Index`es give."""
        assert self._body is None, "only `repeat` may hold another loop"
        body = self._body = _Body()
        yield
        self._body = None
        repeatable = {one for one, area in body.repeatable.items() if area not in body.written_areas}
        # A running sum must go through all its trips in one loop.
        strips = 1 if body.sums or isinstance(trips, Word) else -(-trips // _STRIP)
        strip = _STRIP // 4 if isinstance(trips, Word) else -(-trips // strips)
        pieces = split(_needed(body), repeatable, strip)
        rows = max((row + 1 for piece in pieces for row, _ in piece.rows), default=0)
        require(isinstance(trips, int) or not rows, "a loop of unknown length that fits the loop buffer")
        with self.scope():
            passed = self.scratch(2 * strip * rows)
            self.prefetch(passed, 2 * strip * rows)
            for index in self.repeat(strips if rows else 1):
                first, length = index * strip, trips
                if isinstance(first, Word) and isinstance(trips, int):
                    length = strip if trips % strip == 0 else do("MIN2", trips - first, strip)
                starts = {
                    value: start._replace(value=(Word(self, start.value) + first * step).value)
                    if step
                    else start
                    for value, (start, step) in body.moving.items()
                }
                for piece in pieces:
                    self._add_loop(piece, purpose, length, body, starts, passed, 2 * strip)

    @property
    def in_loop(self) -> bool:
        return self._body is not None

    def counter(self, index: Place) -> Operand:
        """Return a loop's index as a word."""
        if isinstance(index, int):
            return index
        word = self._pointer(
            Start(self.word(0).value, index.offset - index.per_trip, index.per_lane), index.per_trip
        )
        step = plain("ADD", (self.word(index.per_trip).value, word), word)
        self._in_body(step).repeatable[step] = None
        return Word(self, word)

    def accumulate(self, name: str, term: Word, buffer: Buffer, place: Index) -> None:
        """Add a term, or OR it, to a lane's running sum from zero, which is stored after the loop."""
        total = self._pointer(Start(self.word(0).value), 0)
        self._in_body(plain(name, (term.value, total), total)).sums[total] = buffer, place

    def do(self, name: str, sources: tuple[Operand, ...], results: int) -> tuple[Word, ...]:
        constants = tuple(_signed(source) if isinstance(source, int) else None for source in sources)
        ways = spellings(name, constants, results == 2)
        # A constant that only the busy D unit takes is better in a register.
        if not ways or (name == "ADD" and len(ways) == 1):
            constants = (None,) * len(sources)
            ways = spellings(name, constants, results == 2)
        assert ways, f"{name} takes no such operands"
        reads = tuple(
            self.word(one).value for one, fixed in zip(sources, constants, strict=True) if fixed is None
        )
        body = self._body if self._body and self._body.varying.intersection(reads) else None
        done, key = body.done if body else self._done, (name, ways, reads)
        if key not in done:
            done[key] = tuple(self._new() for _ in range(results))
            operation = Operation(name, ways, reads, tuple(word.value for word in done[key]))
            if body:
                self._in_body(operation)
            else:
                self._straight.steps.append((operation, None))
        return done[key]

    def load(self, buffer: Buffer, place: Place | Word) -> tuple[Word, ...]:
        if body := self._body_for(buffer, place):
            if (buffer, place) not in body.done:
                data = body.done[buffer, place] = tuple(self._new() for _ in range(-(-buffer.size // 4)))
                address, reads = self._loop_address(buffer, place)
                operation = access(
                    buffer.size, address, reads, tuple(word.value for word in data), store=False
                )
                self._in_body(operation)
                if isinstance(place, Index):
                    body.repeatable[operation] = buffer.area
            return body.done[buffer, place]
        assert not isinstance(place, Index)
        if buffer.size == 8:
            words = (buffer + place).words
            return words[1], words[0]
        address, reads, touch = self._straight_address(buffer, place)
        if touch.offset is None or touch not in self._done:
            self._done[touch] = (self._new(),)
            self._straight.steps.append(
                (access(buffer.size, address, reads, (self._done[touch][0].value,), False), touch)
            )
        return self._done[touch]

    def store(self, buffer: Buffer, place: Place | Word, data: tuple[Operand, ...]) -> None:
        words = tuple(self.word(operand) for operand in data)
        values = tuple(word.value for word in words)
        if self._body:
            address, reads = self._loop_address(buffer, place)
            self._in_body(access(buffer.size, address, reads, values, store=True)).written_areas.add(
                buffer.area
            )
            return
        assert not isinstance(place, Index)
        if buffer.size == 8:
            both = (buffer + place).words
            both[1], both[0] = words
            return
        address, reads, touch = self._straight_address(buffer, place)
        self._straight.steps.append((access(buffer.size, address, reads, values, store=True), touch))
        self._done = {
            key: v for key, v in self._done.items() if not (isinstance(key, Touch) and key.meets(touch))
        }
        if buffer.size == 4:
            self._done[touch] = words

    def prefetch(self, buffer: Buffer, words: Operand) -> None:
        """Bring the start of a buffer into L1D. A miss right behind another waits a quarter as long as one alone."""
        if isinstance(words, int) and words < _WORTH_FETCHING:
            return
        with self.loop(
            (min(words, CACHED_WORDS) if isinstance(words, int) else words) >> 5,
            "Load a word of each line, for the cache",
        ):
            # The lanes take two lines, in different banks.
            address, reads = self._loop_address(buffer.words, Index(per_trip=32, per_lane=17))
            value = self._new().value
            self._in_body(access(4, address, reads, (value,), store=False)).kept.add(value)

    def _body_for(self, buffer: Buffer, place: Place | Word) -> _Body | None:
        """Return the loop, if this address moves with it."""
        values = {buffer.root.value, place.value if isinstance(place, Word) else None}
        return (
            self._body if self._body and (isinstance(place, Index) or self._body.varying & values) else None
        )

    def _loop_address(self, buffer: Buffer, place: Place | Word) -> tuple[str, tuple[int, ...]]:
        assert self._body
        root, size = buffer.root.value, buffer.size
        if isinstance(place, Index):
            start = Start(root, buffer.offset + place.offset * size, place.per_lane * size)
            pointer, step = self._pointer(start, place.per_trip * size), place.per_trip
            if not 0 <= step < 32:
                return "*{0}++[{1}]", (pointer, self.word(step).value)
            return f"*{{0}}++[{step}]" if step else "*{0}", (pointer,)
        if isinstance(place, int):
            return self._straight_address(buffer, place)[:2]
        if root in self._body.varying:
            return "*+{0}[{1}]", ((buffer.root + buffer.offset).value, place.value)
        if buffer not in self._body.done:
            self._body.done[buffer] = (Word(self, self._pointer(Start(root, buffer.offset), 0)),)
        return "*+{0}[{1}]", (self._body.done[buffer][0].value, place.value)

    def _straight_address(self, buffer: Buffer, place: int | Word) -> tuple[str, tuple[int, ...], Touch]:
        root, size = buffer.root.value, buffer.size
        if isinstance(place, Word):
            reads = (buffer.root + buffer.offset).value, place.value
            return "*+{0}[{1}]", reads, Touch(buffer.area, root, None, size)
        elements = buffer.offset // size + place
        touch = Touch(buffer.area, root, elements * size, size)
        if root in self.known and self.known[root].on_stack:
            return f"*+B15[{elements}]", (), touch
        if 0 <= elements < 32:
            return f"*+{{0}}[{elements}]", (root,), touch
        return "*+{0}[{1}]", (root, self.word(elements).value), touch

    def _add_loop(
        self,
        piece: Piece,
        purpose: str,
        trips: Operand,
        body: _Body,
        starts: dict[int, Start],
        passed: Buffer,
        row_words: int,
    ) -> None:
        held = {register: starts.get(value, Start(value)) for value, register in piece.held.items()}
        for row, register in piece.rows:
            held[register] = Start(passed.root.value, passed.offset + 4 * row * row_words, 4)
        results = [
            Result(
                piece.held[value], Start(buffer.root.value, buffer.offset, 4 * place.per_lane), place.offset
            )
            for value, (buffer, place) in body.sums.items()
            if value in piece.held
        ]
        self._function.items.append(
            Loop(self._label(), purpose, piece.plan, self.word(trips).value, held, results)
        )
        self._begin()

    def _in_body(self, operation: Operation) -> _Body:
        assert self._body
        self._body.operations.append(operation)
        self._body.varying.update(operation.writes)
        return self._body

    def _pointer(self, start: Start, per_trip: int) -> int:
        assert self._body
        value = next(self._numbers)
        self._body.moving[value] = start, per_trip
        return value

    @contextmanager
    def _writing(self, function: Function) -> Iterator[None]:
        outer, stage, self._function = self._function, self.stage, function
        self._begin()
        yield
        self._function, self.stage = outer, stage
        self._begin()

    def _jump(self, jump: Jump) -> None:
        self._straight.jump = jump
        self._begin()

    def _begin(self, label: str | None = None) -> None:
        """Start a new run of straight code."""
        self._straight = Straight(label or self._label())
        self._function.items.append(self._straight)
        self._done = {}

    def _label(self) -> str:
        return f"{self.stage}_{next(self._numbers)}"

    def _new(self) -> Word:
        return Word(self, next(self._numbers))

    def _known(self, known: Known) -> Word:
        if known not in self._words:
            self._words[known] = self._new()
            self.known[self._words[known].value] = known
        return self._words[known]


def _needed(body: _Body) -> list[Operation]:
    """Return the operations that lead to a store or a running sum."""
    wanted, kept = set(body.sums) | body.kept, []
    for one in reversed(body.operations):
        if not one.writes or wanted.intersection(one.writes):
            wanted.update(one.reads)
            kept.append(one)
    return kept[::-1]


def _signed(number: int) -> int:
    return (number + (1 << 31) & (1 << 32) - 1) - (1 << 31)


def _padded(words: int) -> int:
    """Return the bytes of a buffer, with room for a loop to read or write up to the end of a group of four."""
    return 16 * -(-words // 4)
