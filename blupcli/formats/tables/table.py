"""A delimited text file as a document."""

import re
from collections.abc import Callable
from itertools import islice
from typing import Any

import numpy as np

from blupcli.arrays import Array, median
from blupcli.columns import curves_in_rows, picking, series
from blupcli.columns.column import MAX_ROWS, Column, Role
from blupcli.columns.layouts import MAX_CURVES
from blupcli.errors import InputError
from blupcli.formats.limits import CELL_COST, check_columns, check_size
from blupcli.formats.tables import (
    advice,
    block,
    cells,
    dialect,
    encoding,
    export,
    header,
    lookalikes,
    parsing,
    spelling,
    splicing,
)
from blupcli.formats.tables.positions import Positions
from blupcli.formats.tables.tabular import LONG_ROW, Layout, Tabular
from blupcli.options import ReadOptions

PREAMBLE = 1 << 16  # Bytes above the data that are searched for declarations.
MOST_REMARKS = 8  # Warnings about single columns.


class Table(Tabular):
    """A table that was read: its cells, its block of data rows, its columns, and the series in those."""

    def __init__(self, data: bytes, options: ReadOptions, *, may_have_others: bool = False) -> None:
        """Read the largest table in `data`. With `may_have_others`, `refuse_lookalikes` is left to the caller."""
        super().__init__(options)
        self.encoding = encoding.detect(data, options.encoding)
        self.skipped_lines = options.skip or 0
        self.skipped, data = _split_off(self.encoding.narrowed(data), self.skipped_lines)
        self.delimiter, self.decimal = dialect.detect(data, options.delimiter, options.decimal)
        self.cells = cells.split(data, self.delimiter)
        check_size(int(np.count_nonzero(self.cells.ends > self.cells.starts)), options, cost=CELL_COST)
        self.parsed = parsing.parse(self.cells, self.decimal, options.missing)
        found = block.find(self.parsed)
        if found is None:
            raise InputError(dialect.NO_NUMBERS)
        self.block = found
        if options.columns is None and not options.rows and not may_have_others:
            self.refuse_lookalikes([])
        first_byte = self.cells.starts[self.cells.firsts[self.block.rows[0]]]
        self.preamble = (self.skipped + data[:first_byte])[-PREAMBLE:]
        is_one_long_row = len(self.block.rows) == 1 and self.cells.widths[self.block.rows[0]] >= LONG_ROW
        if not (options.rows or is_one_long_row):
            check_columns(int(median(self.cells.widths[self.block.rows])))
        self.names = header.read_names(self.cells, self.block, self.encoding, spaced=self.delimiter == cells.SPACES)
        self.declares_integers = header.whole_numbers(self.preamble)
        if options.rows or is_one_long_row:
            self._take_rows()
        else:
            self._take_all_columns()
        self.positions = Positions(self.columns, self.encoding)

    @property
    def span(self) -> tuple[int, int]:
        """The bytes from its first data row to the end of its last."""
        first, last = self.cells.firsts[[self.block.rows[0], self.block.rows[-1] + 1]]
        starts, data = self.cells.starts, self.cells.data
        start = max(data.rfind(mark, 0, starts[first]) for mark in (b"\n", b"\r")) + 1
        end = re.compile(rb"[^\r\n]*(\r\n?|\n)?").match(data, self.cells.ends[last - 1])
        return start, end.end() if end else len(data)

    def refuse_lookalikes(self, others: list[tuple[int, int]]) -> None:
        """Raise if its numbers only look like a table. `others` are the bytes of further tables that were read."""
        lookalikes.refuse_lookalikes(self.parsed, self.block, sorted([self.span, *others]))

    def freeze(self, is_fixed: Callable[[Array], Array], reason: str) -> None:
        """Leave alone the cells that cannot be written: as gaps, or with their column if they are most of it."""
        for column in self._signal_columns():
            is_number = np.isfinite(column.values)
            fixed = is_number & is_fixed(column.cells)
            column.values[fixed] = np.nan
            if 2 * fixed.sum() > is_number.sum():
                column.assign(Role.FORMULA, reason)
        if self.by_rows:
            for one in self.series:
                one.values[is_fixed(one.cells)] = np.nan

    def narrow_to_measurements(self, stored: dict[str, Any] | None = None) -> None:
        """Take fields that hold one series as that, and otherwise judge each column."""
        # The words of a title above the fields may have given one of them another role.
        numeric = [one for one in self.columns if one.role in (Role.SIGNAL, Role.AXIS, Role.ID) and not one.is_dated]
        choices = [numeric] if self.options.columns is None and self.options.axis is None else []
        choices += [self._free_columns()] if self._free_columns() not in choices else []
        free = None if self.by_rows else next(filter(self._is_wrapped, choices), None)
        if free is None:
            super().narrow_to_measurements(stored)
            return
        for column in free:
            column.assign(Role.SIGNAL, "it is a field of one series that runs along the lines")
        self.layout = Layout.WRAPPED
        self.series = [series.in_line_order(free, self._short_last_line()[free[0].index :])]
        self.signals = self._signals()

    def describe(self) -> dict[str, Any]:
        """Give the report's `input`: how the table was read, and each column's role."""
        spelled = {"encoding": self.encoding.name, "delimiter": self.delimiter, "decimal": self.decimal}
        return {"kind": "table", "format": "text"} | spelled | self.describe_rows()

    def describe_rows(self) -> dict[str, Any]:
        """Give the part of the description that differs between the tables of one file."""
        return {
            "layout": self.layout.value,
            "first_line": self.line_of(self.block.rows[0]),
            "rows": len(self.block.rows),
            "kept_lines": [self.line_of(row) for row in self.block.kept_rows],
            "columns": [column.describe() for column in self.columns],
        } | ({"left_alone": self.left_alone} if self.left_alone else {})

    def write(self, values: list[Array], target: str | None) -> bytes:
        """Return the table with these values in its signals' cells, or converted to `target`."""
        if target and target not in export.DELIMITERS:
            return self._as_array(values, target)
        return self.finished(self.rewritten(values), target)

    def rewritten(self, values: list[Array]) -> bytes:
        """Return the text that was split into cells, with these values, once they have been read back."""
        changes = spelling.changes_for(self.cells, self.series, values, self.decimal, self.ordered_pairs)
        data = splicing.apply(self.cells, changes, self.delimiter)
        del changes  # Reading back is the peak of memory.
        spelling.check(data, self.parsed, self.series, values, self.delimiter, self.decimal)
        return data

    def finished(self, data: bytes, target: str | None) -> bytes:
        """Give a rewritten text its skipped lines and its encoding back, and the delimiter of the `target`."""
        if target and (self.delimiter == "\t") != (target == "tsv"):
            self.warnings.append(f"written as {target.upper()}: its padding, quotes and line ends are not kept")
            data = export.with_delimiter(data, self.delimiter, export.DELIMITERS[target])
        return self.encoding.restored(self.skipped + data)

    def line_of(self, row: int) -> int:
        """Return the line of the file, counted from 1, on which a row starts."""
        return self.skipped_lines + self.cells.line_of(self.cells.firsts[row])

    def _must_stay_whole(self, one: series.Series) -> bool:
        return self.declares_integers and spelling.has_only_integers(self.cells, one)

    def _last_digits(self) -> list[float]:
        return spelling.last_digits(self.cells, self.series, self.decimal)

    def _is_wrapped(self, free: list[Column]) -> bool:
        """Say whether these are fields side by side that hold one series."""
        if len(free) < 2 or self.groups or self.errors is not None:
            return False
        are_adjacent = free[-1].index - free[0].index < len(free)
        if not are_adjacent:
            return False
        grid = np.column_stack([column.values[:MAX_ROWS] for column in free])
        have_own_names = len({column.names[0] for column in free if column.names}) == len(free)
        return curves_in_rows.is_one_series(grid) and (not have_own_names or curves_in_rows.steps_are_alike(grid))

    def _short_last_line(self) -> Array:
        """Return the cells of a last row that is shorter than the rest, unless the file was cut within it."""
        for row in self.block.kept_rows[:1]:
            first, end = self.cells.firsts[row : row + 2]
            if self.cells.data[self.cells.ends[end - 1] :].strip(b" "):
                return np.arange(first, end)
        return np.empty(0, int)

    def _take_all_columns(self) -> None:
        """Give each column its role, and make a series of those that are signals."""
        rows = self.block.rows
        self.columns = [Column(k, names, self.parsed, self.cells.column(rows, k)) for k, names in enumerate(self.names)]
        self._read_columns(header.missing_values(self.preamble))
        remarks = [warning for column in self.columns if (warning := advice.about_column(column, self.encoding))]
        self.warnings += remarks[:MOST_REMARKS]
        is_mostly_text = 2 * sum(column.role == Role.TEXT for column in self.columns) > len(self.columns)
        if not self.series and len(rows) < 3 and is_mostly_text:
            raise InputError(dialect.NO_NUMBERS)  # Prose with a number in it.
        self.signals = self._signals()

    def _take_rows(self) -> None:
        rows = self.block.rows
        first = Column(0, self.names[0], self.parsed, self.cells.column(rows, 0))
        some = self._grid(rows[:MAX_CURVES], np.arange(len(self.names)))
        values = np.where(some >= 0, self.parsed.values[some], np.nan)
        fields = picking.fields_of_rows(
            first, self.names, values, self.options, has_numeric_header=self.block.has_numeric_header
        )
        self.columns = [] if first.role == Role.UNKNOWN else [first]
        self.field_names = ["".join(self.names[field][:1]) for field in fields]
        above = self._grid(rows[:1] - 1, fields)[0]
        has_header = rows[0] > 0 and above.min() >= 0
        gaps = header.missing_values(self.preamble)
        self._read_rows(self._grid(rows, fields), first, gaps, above if has_header else None)

    def _grid(self, rows: Array, fields: Array) -> Array:
        """Return the cells of these rows and fields, with −1 where a row is too short."""
        grid = self.cells.firsts[rows, None] + fields.astype(self.cells.firsts.dtype)
        grid[fields >= self.cells.widths[rows, None]] = -1
        return np.asarray(grid)


def _split_off(data: bytes, lines: int) -> tuple[bytes, bytes]:
    """Return the lines that `--skip` leaves, and the rest."""
    ends = [0, *(found.end() for found in islice(re.finditer(rb"\r\n?|\n", data), lines))]
    if len(ends) <= lines or ends[-1] == len(data):
        raise InputError(f"it has no lines after --skip {lines}; skip fewer" if lines else dialect.NO_NUMBERS)
    return data[: ends[-1]], data[ends[-1] :]
