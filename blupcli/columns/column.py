"""One column of a table: its cells, its names and its role."""

import re
from dataclasses import dataclass, field
from enum import StrEnum, auto
from functools import cached_property
from typing import Any, Protocol

import numpy as np

from blupcli.arrays import Array, thinned
from blupcli.columns.ticks import Points

MAX_ROWS = 20000  # Enough to tell what a column is, so that a long table is judged as quickly as a short one.

BLANK, NUMBER, MISSING, STAMP, TEXT = range(5)


class Role(StrEnum):
    """What a column is, as the report names it. `docs/tables.md` says how each is known."""

    UNKNOWN = ""
    SIGNAL = auto()
    AXIS = auto()
    TIME = auto()
    COUNTER = auto()
    ID = auto()
    FLAG = auto()
    CONSTANT = auto()
    TEXT = auto()
    EMPTY = auto()
    GROUP = auto()
    UNSELECTED = auto()
    RUNNING = auto()
    SETTING = auto()
    CODE = auto()
    ERRORS = auto()
    SCORE = auto()
    RECORD = auto()
    FORMULA = auto()


class CellTexts(Protocol):
    """How a table spells its cells, which are known by their numbers."""

    def text(self, cell: int) -> bytes: ...
    def texts(self, cells: Array | slice) -> Any: ...
    def line_of(self, cell: int) -> int: ...


class ParsedCells(Protocol):
    """What a reader has made of all the cells of a table."""

    @property
    def cells(self) -> CellTexts: ...
    @property
    def values(self) -> Array: ...
    @property
    def kinds(self) -> Array: ...


class AxisReader(Protocol):
    """Gives an axis as numbers, with dates in seconds."""

    def of(self, axis: "Column", most: int | None = None) -> Points: ...
    def first_of(self, axis: "Column") -> Array | None: ...


@dataclass(eq=False)
class Column:
    """A column's cells in the data rows, and what they were taken for."""

    index: int
    names: list[str]  # Its name, and then what the other header rows call it.
    parsed: ParsedCells
    cells: Array  # In each data row; −1 where the row is too short.
    role: Role = Role.UNKNOWN
    reason: str = ""
    is_picked: bool = False  # Whether `--columns` or `--group` names it.
    sentinels: dict[float, Array] = field(default_factory=dict)  # Numbers that were taken as gaps, with their rows.

    @property
    def name(self) -> str:
        return self.names[0] if self.names else f"column {self.index + 1}"

    @cached_property
    def kinds(self) -> Array:
        return self._gather(self.parsed.kinds, BLANK)

    @cached_property
    def values(self) -> Array:
        return self._gather(self.parsed.values, np.nan)

    @property
    def is_dated(self) -> bool:
        return self.count(STAMP) > self.count(NUMBER, TEXT)

    def assign(self, role: Role, reason: str) -> None:
        self.role, self.reason = role, reason

    def describe(self) -> dict[str, Any]:
        """Say what the column was taken for, for the report."""
        facts = {"column": self.index + 1, "name": self.name, "role": self.role.value, "reason": self.reason}
        if self.sentinels:
            facts["marks"] = list(self.sentinels)
        return facts

    def known(self, order: Array | slice = slice(None)) -> Array:
        """Return its values in this order of the rows, without the gaps."""
        values = self.values[order]
        gaps = np.isnan(values)
        return values[~gaps] if gaps.any() else values

    def mark(self, sentinel: float) -> None:
        """Take the cells with this number as gaps."""
        rows = self.sentinels[sentinel] = self.values == sentinel
        self.values[rows] = np.nan
        self.kinds[rows] = MISSING

    def count(self, *kinds: int) -> int:
        return sum(int(np.count_nonzero(self.kinds == kind)) for kind in kinds)

    def examples(self, kind: int, most: int) -> list[bytes]:
        """Return the texts of about so many of its cells of one kind, evenly spread."""
        cells = self.cells[:MAX_ROWS][self.kinds[:MAX_ROWS] == kind]
        return [self.parsed.cells.text(cell) for cell in thinned(cells, most)]

    def is_named(self, pattern: re.Pattern[str]) -> bool:
        return any(pattern.fullmatch(name.strip()) for name in self.names[:1])

    def mentions(self, pattern: re.Pattern[str]) -> bool:
        """Say whether any header row matches, with the words of a name in camelCase apart."""
        return any(pattern.fullmatch(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).strip()) for name in self.names)

    def _gather(self, source: Array, absent: float) -> Array:
        """Pick this column's items from those of all cells. Where the rows are regular, that is a view."""
        steps = np.diff(self.cells)
        if len(steps) and self.cells.min() >= 0 and steps.min() == steps.max():
            return source[self.cells[0] : self.cells[-1] + 1 : steps[0]]
        return np.where(self.cells >= 0, source[self.cells], absent)
