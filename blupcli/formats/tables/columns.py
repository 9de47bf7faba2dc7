"""One column of a table: its cells, its names and its role."""

import re
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from blupcli.arrays import Array
from blupcli.formats.tables.parsing import BLANK, MISSING, NUMBER, STAMP, TEXT, Parsed

ROWS_JUDGED = 20000  # Enough to tell what a column is, so that a long table is judged as quickly as a short one.
SIGNAL, AXIS = "signal", "axis"
UNIT = r"\s*([\[(/_ ].*)?"  # What may follow a name.


@dataclass(eq=False)
class Column:
    index: int
    names: list[str]
    parsed: Parsed
    cells: Array  # In each data row; −1 where the row is too short.
    role: str = ""
    reason: str = ""
    marks: list[float] = field(default_factory=list)  # Numbers that were taken as gaps.

    @property
    def name(self) -> str:
        return self.names[0] if self.names else f"column {self.index + 1}"

    @cached_property
    def kinds(self) -> Array:
        return self._gather(self.parsed.kinds, BLANK)

    @cached_property
    def values(self) -> Array:
        return self._gather(self.parsed.values, np.nan)

    def _gather(self, source: Array, absent: float) -> Array:
        """A view, where the rows are regular."""
        steps = np.diff(self.cells)
        if len(steps) and self.cells.min() >= 0 and steps.min() == steps.max():
            return source[self.cells[0] : self.cells[-1] + 1 : steps[0]]
        return np.where(self.cells >= 0, source[self.cells], absent)

    def known(self, order: Array | slice = slice(None)) -> Array:
        values = self.values[order]
        gaps = np.isnan(values)
        return values[~gaps] if gaps.any() else values

    def mark(self, value: float) -> None:
        """Take the cells with this number as gaps."""
        marked = self.values == value
        self.values[marked], self.kinds[marked] = np.nan, MISSING
        self.marks.append(value)

    def count(self, *kinds: int) -> int:
        return sum(int(np.count_nonzero(self.kinds == kind)) for kind in kinds)

    @property
    def is_dated(self) -> bool:
        return self.count(STAMP) > self.count(NUMBER, TEXT)

    def is_named(self, pattern: re.Pattern[str]) -> bool:
        return any(pattern.fullmatch(name.strip()) for name in self.names[:1])
