"""A delimited text file as a document."""

import re
from collections.abc import Callable
from itertools import islice
from typing import Any

import numpy as np

from blupcli.arrays import Array
from blupcli.data import Signal
from blupcli.errors import InputError
from blupcli.formats.document import Document, check_size
from blupcli.formats.tables import (
    advice,
    block,
    cells,
    dialect,
    encoding,
    export,
    header,
    marks,
    measurements,
    parsing,
    picking,
    rates,
    series,
    shape,
    spelling,
    strings,
    times,
)
from blupcli.formats.tables.columns import ROWS_JUDGED, SIGNAL, Column
from blupcli.options import ReadOptions

LONG_ROW = 16
PREAMBLE = 1 << 16  # Bytes above the data that are searched for declarations.
MOST_REMARKS = 8
DATES_CHECKED = 1000  # Spellings other than ISO 8601 are slow to read.


class Table(Document):
    def __init__(self, data: bytes, options: ReadOptions) -> None:
        self.encoding = encoding.detect(data, options.encoding)
        self.skipped_lines = options.skip or 0
        self.skipped, data = _split_off(self.encoding.narrowed(data), self.skipped_lines)
        self.delimiter, self.decimal = dialect.detect(data, options.delimiter, options.decimal)
        self.cells = cells.split(data, self.delimiter)
        check_size(int(np.count_nonzero(self.cells.ends > self.cells.starts)), options)
        self.parsed = parsing.parse(self.cells, self.decimal, options.missing)
        found = block.find(self.parsed)
        if found is None:
            raise InputError(dialect.NO_NUMBERS)
        self.block, self.warnings = found, []
        if options.columns is None and not options.rows:
            shape.refuse_lookalikes(self.parsed, found)
        self.preamble = (self.skipped + data[: self.cells.starts[self.cells.firsts[found.rows[0]]]])[-PREAMBLE:]
        self.errors: Array | None = None
        self._times: dict[tuple[int, int | None], Array] = {}
        self.groups: dict[str, Array] | None = None
        widths = self.cells.widths[found.rows]
        width = int(min(widths.max(), 4 * widths.mean() + 64))  # One endless row must not widen all the others.
        self.names = header.read_names(self.cells, found, width, self.encoding, spaced=self.delimiter == cells.SPACES)
        self.by_rows = options.rows or (len(found.rows) == 1 and width >= LONG_ROW)
        self.columns: list[Column] = []
        self.series = self._row_series(options) if self.by_rows else self._column_series(options)
        self.layout = "rows" if self.by_rows else "columns"
        self.signals = self._signals()
        if found.other_rows:
            self.warnings.append(
                f"{found.other_rows} rows of another table in it were left alone; split the file to denoise them"
            )

    def set_aside(self, spec: str, flag: str, reason: str = "") -> Column:
        """Give a column the role of a flag, and take it out of the signals."""
        column = picking.claim(self.columns, spec, flag, reason)
        self.series = [one for one in self.series if one.place["column"] != column.index + 1]
        return column

    def freeze(self, is_fixed: Callable[[Array], Array]) -> None:
        """Leave alone the cells that cannot be written: as gaps, or with their column if they are most of it."""
        for column in [column for column in self.columns if column.role == SIGNAL]:
            numbers = np.isfinite(column.values)
            fixed = numbers & is_fixed(column.cells)
            column.values[fixed] = np.nan
            if 2 * fixed.sum() > numbers.sum():
                column.role, column.reason = "formula", "it holds formulas, or numbers that are stored as text"
        for one in self.series if self.by_rows else ():
            one.values[is_fixed(one.cells)] = np.nan

    def narrow_to_measurements(self) -> None:
        if self.by_rows:
            return
        free = [c for c in self.columns if c.role == SIGNAL and c.reason != picking.NAMED_BY_COLUMNS]
        if self._is_wrapped(free):
            short = [self.cells.firsts[row : row + 2] for row in self.block.kept_rows[:1] if self._ends_a_line(row)]
            last_cells = np.arange(*short[0])[free[0].index :] if short else np.empty(0, int)
            self.layout, self.series = "wrapped", [series.in_line_order(free, last_cells)]
        else:
            measurements.spare(self.columns, picking.in_groups(self.groups), free)
            self.series = series.down_columns(self.columns, self.groups)
        self.signals = self._signals()

    def weigh_by(self, column: str) -> None:
        if self.by_rows:
            return super().weigh_by(column)
        errors = self.set_aside(column, "--errors").values
        if not np.any(errors > 0):
            raise InputError(f"--errors {column} holds no positive number; name the column of standard errors")
        self.errors = errors
        self.signals = self._signals()
        if unknown := sum(np.count_nonzero(np.isfinite(one.values) & ~(errors[one.rows] > 0)) for one in self.series):
            self.warnings.append(f"{unknown} samples have no positive error in {column}, and were left as they are")
        return None

    def positions(self, axis: Column, most: int | None = None) -> Array:
        """An axis as numbers, with dates in seconds. Dates that are slow to read stop after `most` rows."""
        if not axis.is_dated:
            return axis.values
        if (axis.index, most) not in self._times:
            self._times[axis.index, most] = self._seconds(axis, most)
        return self._times[axis.index, most]

    def _seconds(self, axis: Column, most: int | None) -> Array:
        dated = np.flatnonzero(axis.kinds == parsing.STAMP)
        positions = np.full(len(axis.cells), np.nan)
        texts = self.axis_texts(axis, dated)
        if (quick := times.iso_seconds(texts)) is not None:
            positions[dated] = quick
        else:
            positions[dated[:most]] = times.seconds([self.encoding.text(text) for text in texts[:most].to_pylist()])
        return positions

    def axis_texts(self, axis: Column, rows: Array) -> strings.Strings:
        """The axis in these rows, which must have it. Dates take the time of day from the next column."""
        texts = self.cells.texts(axis.cells[rows])
        for clock in self.columns[axis.index + 1 : axis.index + 2]:
            if axis.is_dated and clock.is_dated and clock.cells[rows].min() >= 0:
                clocks = self.cells.texts(clock.cells[rows])
                if b":" not in texts[0].as_py() and re.match(rb"\d\d?:", clocks[0].as_py()):
                    return strings.join(texts, b" ", clocks)
        return texts

    def spacing_warnings(self) -> list[str]:
        found: dict[str | None, None] = {}
        for axis in {one.axis for one in self.series if one.axis}:
            try:
                positions = self.positions(axis, DATES_CHECKED)
            except InputError:  # Ambiguous dates matter to `fit` alone.
                continue
            spans = {id(one.rows) if "group" in one.place else 0: one.rows for one in self.series if one.axis is axis}
            found |= dict.fromkeys(advice.about_axis(axis.name, positions[rows]) for rows in spans.values())
        return sorted(filter(None, found))

    def rate_of(self, index: int) -> float | None:
        one = self.series[index]
        if one.axis is None:
            return None
        try:
            positions = self.positions(one.axis, DATES_CHECKED)[one.rows]
        except InputError:
            return None
        unit = 1.0 if one.axis.is_dated else rates.seconds_in_unit(one.axis.names)
        return rates.rate_of(positions, unit, one.axis.name)

    def axis_of(self, index: int) -> tuple[str, Array] | None:
        one = self.series[index]
        return (one.axis.name, one.axis.values[one.rows]) if one.axis and not one.axis.is_dated else None

    def describe(self) -> dict[str, Any]:
        rows = self.block.rows
        return {
            "kind": "table",
            "format": "text",
            "encoding": self.encoding.name,
            "delimiter": self.delimiter,
            "decimal": self.decimal,
            "layout": self.layout,
            "first_line": self.line_of(rows[0]),
            "rows": len(rows),
            "kept_lines": [self.line_of(row) for row in self.block.kept_rows],
            "columns": [
                {"column": c.index + 1, "name": c.name, "role": c.role, "reason": c.reason}
                | ({"marks": c.marks} if c.marks else {})
                for c in self.columns
            ],
        }

    def write(self, values: list[Array], target: str | None) -> bytes:
        if target not in (None, *export.DELIMITERS):
            if target != "npy" or len({len(array) for array in values}) != 1:
                raise InputError(f"this table cannot be written as {str(target).upper()}; give -o a .csv name")
            self.warnings.append("written as an array of the signals: the other columns and the text are not kept")
            return export.as_array(values, axis=0 if self.by_rows else 1)
        data = spelling.rewrite(self.cells, self.series, values, self.delimiter, self.decimal)
        if target and (self.delimiter == "\t") != (target == "tsv"):
            self.warnings.append(f"written as {target.upper()}: its padding, quotes and line ends are not kept")
            data = export.with_delimiter(data, self.delimiter, export.DELIMITERS[target])
        return self.encoding.restored(self.skipped + data)

    def line_of(self, row: int) -> int:
        return self.skipped_lines + self.cells.line_of(self.cells.firsts[row])

    def _signals(self) -> list[Signal]:
        declared = marks.declares_whole_numbers(self.preamble)
        return [
            Signal(
                one.values,
                one.name,
                one.place,
                errors=None if self.errors is None else self.errors[one.rows],
                is_whole=declared and spelling.has_only_integers(self.cells, one),
            )
            for one in self.series
        ]

    def _is_wrapped(self, free: list[Column]) -> bool:
        """Fields side by side, with no names of their own, that hold one series."""
        if len(free) < 2 or self.groups or self.errors is not None or free[-1].index - free[0].index >= len(free):
            return False
        is_named = len({column.names[0] for column in free if column.names}) == len(free)
        return not is_named and shape.is_one_series(np.column_stack([column.values[:ROWS_JUDGED] for column in free]))

    def _ends_a_line(self, row: int) -> bool:
        return bool(self.cells.data[self.cells.ends[self.cells.firsts[row + 1] - 1] :].strip(b" "))

    def _column_series(self, options: ReadOptions) -> list[series.Series]:
        rows = self.block.rows
        self.columns = [Column(k, names, self.parsed, self.cells.column(rows, k)) for k, names in enumerate(self.names)]
        declared = marks.declared(self.preamble)
        for column in self.columns:
            for mark in marks.find(column.values, declared):
                column.mark(mark)
        self.groups = groups = picking.assign_roles(self.columns, options, self.encoding, self.warnings)
        remarks = [warning for column in self.columns for warning in advice.about_column(column, self.encoding)]
        self.warnings += remarks[:MOST_REMARKS]
        found = series.down_columns(self.columns, groups)
        if len(rows) < 8 and len(found) >= LONG_ROW:
            self.warnings.append("it has few rows and many columns; if each row is a signal, add --rows")
        if not found and len(rows) < 3 and 2 * sum(c.role == "text" for c in self.columns) > len(self.columns):
            raise InputError(dialect.NO_NUMBERS)  # Prose with a number in it.
        return found

    def _row_series(self, options: ReadOptions) -> list[series.Series]:
        rows = self.block.rows
        first = Column(0, self.names[0], self.parsed, self.cells.column(rows, 0))
        self.fields = picking.fields_of_rows(first, self.names, self.block, options)
        self.columns = [first] if first.role else []
        grid = np.where(self.fields < self.cells.widths[rows, None], self.cells.firsts[rows, None] + self.fields, -1)
        labelled = first.cells.tolist() if first.count(parsing.TEXT) else []
        for mark in marks.find(self.parsed.values[grid], marks.declared(self.preamble)):
            self.parsed.values[self.parsed.values == mark] = np.nan
        return series.along_rows(grid, self.parsed.values, [self.encoding.text(self.cells.text(c)) for c in labelled])


def _split_off(data: bytes, lines: int) -> tuple[bytes, bytes]:
    """The lines that `--skip` leaves, and the rest."""
    ends = [0, *(found.end() for found in islice(re.finditer(rb"\r\n?|\n", data), lines))]
    if len(ends) <= lines or ends[-1] == len(data):
        raise InputError(f"it has no lines after --skip {lines}; skip fewer" if lines else dialect.NO_NUMBERS)
    return data[: ends[-1]], data[ends[-1] :]
