"""Looks at what a table's one-bit columns do beside its data, to find any that may mark its beats."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from functools import cache

from vectors.readers.cells import bare, level
from vectors.readers.columns import Column
from vectors.readers.table import Row

_ENOUGH_CHANGES = 4


@dataclass
class Habit:
    """What one bit does. `steps` counts pairs of rows by its level in each, and by whether the data changed."""

    levels: set[bool] = field(default_factory=set)
    loud: set[bool] = field(default_factory=set)  # the levels at which the data is not always zero or X
    steps: Counter[tuple[bool, bool, bool]] = field(default_factory=Counter)
    last: bool | None = None

    @property
    def toggles(self) -> bool:
        """Whether it has both levels."""
        return len(self.levels) == 2

    @property
    def blanks(self) -> bool:
        """Whether the data is zero or X whenever it is at one of its levels."""
        return self.toggles and len(self.loud) == 1

    @property
    def holds(self) -> bool:
        """Whether the data stands still whenever it is at one of its levels, as under an enable or a ready."""
        changes = sum(count for step, count in self.steps.items() if step[2])
        return changes >= _ENOUGH_CHANGES and any(
            len({step[side] for step in self.steps if step[2]})
            == 1
            < len({step[side] for step in self.steps})
            for side in (0, 1)
        )


def habits(rows: Iterable[Row], bits: Sequence[Column], data: Sequence[Column]) -> dict[Column, Habit]:
    """Return the habit of each column that holds only 0, 1 and X. Rows are read while there is any."""
    indices = [part.index for column in data for part in column.fields]
    watched = {column.fields[0].index: Habit() for column in bits}
    needed, level_of = max([*indices, *watched]), cache(level)
    before: list[str] = []
    for _, cells in rows if watched else ():
        if len(cells) <= needed:
            continue
        values = [cells[index] for index in indices]
        loud = any(bare(value)[0].strip("0.xz+-") for value in values)
        for index, habit in list(watched.items()):
            try:
                now = level_of(cells[index])
            except ValueError:
                del watched[index]
                continue
            if now is not None:
                habit.levels.add(now)
                habit.loud |= {now} if loud else set()
                if habit.last is not None:
                    habit.steps[habit.last, now, values != before] += 1
            habit.last = now
        before = values
        if not watched:
            break
    return {column: watched[at] for column in bits if (at := column.fields[0].index) in watched}
