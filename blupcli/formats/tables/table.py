"""A delimited text file as a document."""

import re
from collections.abc import Callable
from enum import StrEnum, auto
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
    declarations,
    dialect,
    encoding,
    export,
    header,
    measurements,
    parsing,
    picking,
    proofread_cells,
    rates,
    sentinels,
    series,
    shape,
    spelling,
    splicing,
)
from blupcli.formats.tables.columns import ROWS_JUDGED, Column, Role
from blupcli.formats.tables.positions import DATES_CHECKED, Positions
from blupcli.options import ReadOptions

LONG_ROW = 16  # Fields. A lone row of so many is a signal.
PREAMBLE = 1 << 16  # Bytes above the data that are searched for declarations.
MOST_REMARKS = 8  # Warnings about single columns.


class Layout(StrEnum):
    """Where a table's signals run."""

    COLUMNS = auto()
    ROWS = auto()
    WRAPPED = auto()  # One series, along each line and on into the next.


class Table(Document):
    """A table that was read: its cells, its block of data rows, its columns, and the series in those."""

    def __init__(self, data: bytes, options: ReadOptions) -> None:
        self.warnings = []
        self.encoding = encoding.detect(data, options.encoding)
        self.skipped_lines = options.skip or 0
        self.skipped, data = _split_off(self.encoding.narrowed(data), self.skipped_lines)
        self.delimiter, self.decimal = dialect.detect(data, options.delimiter, options.decimal)
        self.cells = cells.split(data, self.delimiter)
        check_size(int(np.count_nonzero(self.cells.ends > self.cells.starts)), options)
        self.parsed = parsing.parse(self.cells, self.decimal, options.missing)
        self.block = _data_rows(self.parsed, options)
        first_byte = self.cells.starts[self.cells.firsts[self.block.rows[0]]]
        self.preamble = (self.skipped + data[:first_byte])[-PREAMBLE:]
        self.names = header.read_names(self.cells, self.block, self.encoding, spaced=self.delimiter == cells.SPACES)
        self.errors: Array | None = None  # With `--errors`.
        self.groups: dict[str, Array] | None = None  # With `--group`, the rows of each.
        self.ordered_pairs: list[tuple[int, int]] = []
        self.columns: list[Column] = []
        is_one_long_row = len(self.block.rows) == 1 and len(self.names) >= LONG_ROW
        self.layout = Layout.ROWS if options.rows or is_one_long_row else Layout.COLUMNS
        self.series = self._row_series(options) if self.by_rows else self._column_series(options)
        self.positions = Positions(self.columns, self.encoding)
        self.signals = self._signals()
        if self.block.other_rows:
            self.warnings.append(
                f"{self.block.other_rows} rows of another table in it were left alone; split the file to denoise them"
            )

    @property
    def by_rows(self) -> bool:
        return self.layout == Layout.ROWS

    def set_aside(self, spec: str, role: Role) -> Column:
        """Give a column the role of a flag, and take it out of the signals."""
        column = picking.claim(self.columns, spec, role)
        self.series = [one for one in self.series if one.place["column"] != column.index + 1]
        return column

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

    def mark_dropouts(self) -> None:
        sentinels.mark_dropouts(self._signal_columns())

    def narrow_to_measurements(self, earlier: dict[str, Any] | None = None) -> None:
        """Leave alone the columns that are no measurements, such as meters and codes.

        `earlier` is a replayed report's.
        """
        if self.by_rows:
            return
        free = [column for column in self._signal_columns() if not column.is_picked]
        if self._is_wrapped(free):
            self.layout = Layout.WRAPPED
            self.series = [series.in_line_order(free, self._short_last_line()[free[0].index :])]
        else:
            measurements.spare(self.columns, picking.in_groups(self.groups), free, self.decimal)
            if earlier:
                measurements.judge_as_earlier(free, earlier.get("columns", []))
            self.warnings += advice.about_records(self.columns)
            self.series = series.down_columns(self.columns, self.groups)
        self.signals = self._signals()

    def weigh_by(self, column: str) -> None:
        """Take one column as the standard errors of the others."""
        if self.by_rows:
            super().weigh_by(column)
        errors = self.errors = self.set_aside(column, Role.ERRORS).values
        if not np.any(errors > 0):
            raise InputError(f"--errors {column} holds no positive number; name the column of standard errors")
        self.signals = self._signals()
        unknown = sum(np.count_nonzero(np.isfinite(one.values) & ~(errors[one.rows] > 0)) for one in self.series)
        if unknown:
            self.warnings.append(f"{unknown} samples have no positive error in {column}, and were left as they are")

    def keep_in_order(self, pairs: list[tuple[int, int]]) -> None:
        self.ordered_pairs = pairs

    def spacing_warnings(self) -> list[str]:
        """Warn of each axis that is clearly uneven or out of order."""
        # The signals of one group share their rows, so one of each will do.
        samples = {(one.axis, one.place.get("group")): one for one in self.series}
        warnings = set()
        for one in samples.values():
            if one.axis and (positions := self._positions_of(one)) is not None:
                warnings.add(advice.about_axis(one.axis.name, positions))
        return sorted(filter(None, warnings))

    def rate_of(self, index: int) -> float | None:
        """Return a signal's samples a second, if its axis is a time."""
        one = self.series[index]
        if one.axis is None or (positions := self._positions_of(one)) is None:
            return None
        unit = 1.0 if one.axis.is_dated else rates.seconds_in_unit(one.axis.names)
        return rates.rate_of(positions, unit, one.axis.name)

    def axis_of(self, index: int) -> tuple[str, Array] | None:
        """Return the name and the numbers of a signal's axis, unless it holds dates."""
        one = self.series[index]
        if one.axis is None or one.axis.is_dated:
            return None
        return one.axis.name, one.axis.values[one.rows]

    def describe(self) -> dict[str, Any]:
        """Give the report's `input`: how the table was read, and each column's role."""
        return {
            "kind": "table",
            "format": "text",
            "encoding": self.encoding.name,
            "delimiter": self.delimiter,
            "decimal": self.decimal,
            "layout": self.layout.value,
            "first_line": self.line_of(self.block.rows[0]),
            "rows": len(self.block.rows),
            "kept_lines": [self.line_of(row) for row in self.block.kept_rows],
            "columns": [column.describe() for column in self.columns],
        }

    def write(self, values: list[Array], target: str | None) -> bytes:
        """Return the table with these values in its signals' cells, or converted to `target`."""
        if target not in (None, *export.DELIMITERS):
            if target != "npy" or len({len(array) for array in values}) != 1:
                raise InputError(f"this table cannot be written as {str(target).upper()}; give -o a .csv name")
            self.warnings.append("written as an array of the signals: the other columns and the text are not kept")
            return export.as_array(values, axis=0 if self.by_rows else 1)
        changes = spelling.changes_for(self.cells, self.series, values, self.decimal, self.ordered_pairs)
        data = splicing.apply(self.cells, changes, self.delimiter)
        del changes  # Reading back is the peak of memory.
        proofread_cells.check(data, self.parsed, self.series, values, self.delimiter, self.decimal)
        if target and (self.delimiter == "\t") != (target == "tsv"):
            self.warnings.append(f"written as {target.upper()}: its padding, quotes and line ends are not kept")
            data = export.with_delimiter(data, self.delimiter, export.DELIMITERS[target])
        return self.encoding.restored(self.skipped + data)

    def write_beside(self, values: list[Array]) -> bytes:
        """Return a CSV file of the first axis and these values, each in the rows that its signal has here."""
        column = next((one.axis for one in self.series if one.axis), None)
        if column is None:
            return super().write_beside(values)
        columns = []
        for one, own in zip(self.series, values, strict=True):
            columns.append((one.name, np.full(len(column.cells), np.nan)))
            columns[-1][1][one.rows] = own
        return export.padded_table(columns, (column.name, self.texts_of(column)))

    def texts_of(self, column: Column) -> list[bytes]:
        """Return each of a column's cells as it is written, in UTF-8."""
        texts = np.full(len(column.cells), b"", object)
        if len(present := np.flatnonzero(column.kinds != parsing.BLANK)):
            written = self.positions.texts(column, present).to_pylist()
            if self.encoding.name != "utf-8":
                written = [self.encoding.text(text).encode() for text in written]
            texts[present] = written
        return list(texts)

    def line_of(self, row: int) -> int:
        """Return the line of the file, counted from 1, on which a row starts."""
        return self.skipped_lines + self.cells.line_of(self.cells.firsts[row])

    def _signal_columns(self) -> list[Column]:
        return [column for column in self.columns if column.role == Role.SIGNAL]

    def _signals(self) -> list[Signal]:
        """Hand each series on as a signal."""
        declares_integers = declarations.whole_numbers(self.preamble)
        return [
            Signal(
                one.values,
                one.name,
                one.place,
                errors=None if self.errors is None else self.errors[one.rows],
                is_whole=declares_integers and spelling.has_only_integers(self.cells, one),
            )
            for one in self.series
        ]

    def _positions_of(self, one: series.Series) -> Array | None:
        """Return the first positions of a series, or None if its dates are ambiguous. Only `fit` must know those."""
        assert one.axis is not None
        try:
            return self.positions.of(one.axis, DATES_CHECKED)[one.rows]
        except InputError:
            return None

    def _is_wrapped(self, free: list[Column]) -> bool:
        """Say whether these are fields side by side, with no names of their own, that hold one series."""
        if len(free) < 2 or self.groups or self.errors is not None:
            return False
        are_adjacent = free[-1].index - free[0].index < len(free)
        have_own_names = len({column.names[0] for column in free if column.names}) == len(free)
        if have_own_names or not are_adjacent:
            return False
        return shape.is_one_series(np.column_stack([column.values[:ROWS_JUDGED] for column in free]))

    def _short_last_line(self) -> Array:
        """Return the cells of a last row that is shorter than the rest, unless the file was cut within it."""
        for row in self.block.kept_rows[:1]:
            first, end = self.cells.firsts[row : row + 2]
            if self.cells.data[self.cells.ends[end - 1] :].strip(b" "):
                return np.arange(first, end)
        return np.empty(0, int)

    def _column_series(self, options: ReadOptions) -> list[series.Series]:
        """Give each column its role, and make a series of those that are signals."""
        rows = self.block.rows
        self.columns = [Column(k, names, self.parsed, self.cells.column(rows, k)) for k, names in enumerate(self.names)]
        declared = declarations.missing_values(self.preamble)
        for column in self.columns:
            for sentinel in sentinels.find(column.values, declared):
                column.mark(sentinel)
        sentinels.mark_shared(self.columns)
        self.groups = picking.assign_roles(self.columns, options, self.encoding, self.warnings)
        remarks = [warning for column in self.columns if (warning := advice.about_column(column, self.encoding))]
        self.warnings += remarks[:MOST_REMARKS]
        found = series.down_columns(self.columns, self.groups)
        if len(rows) < 8 and len(found) >= LONG_ROW:
            self.warnings.append("it has few rows and many columns; if each row is a signal, add --rows")
        is_mostly_text = 2 * sum(column.role == Role.TEXT for column in self.columns) > len(self.columns)
        if not found and len(rows) < 3 and is_mostly_text:
            raise InputError(dialect.NO_NUMBERS)  # Prose with a number in it.
        return found

    def _row_series(self, options: ReadOptions) -> list[series.Series]:
        """Make a series of each row, for `--rows`."""
        rows = self.block.rows
        first = Column(0, self.names[0], self.parsed, self.cells.column(rows, 0))
        self.fields = picking.fields_of_rows(first, self.names, self.block, options)
        if first.role != Role.UNKNOWN:
            self.columns = [first]
        has_cell = self.fields < self.cells.widths[rows, None]
        grid = np.where(has_cell, self.cells.firsts[rows, None] + self.fields, -1)
        for sentinel in sentinels.find(self.parsed.values[grid], declarations.missing_values(self.preamble)):
            self.parsed.values[self.parsed.values == sentinel] = np.nan
        labels = []
        if first.count(parsing.TEXT):
            labels = [self.encoding.text(self.cells.text(cell)) for cell in first.cells.tolist()]
        return series.along_rows(grid, self.parsed.values, labels)


def _data_rows(parsed: parsing.Parsed, options: ReadOptions) -> block.Block:
    found = block.find(parsed)
    if found is None:
        raise InputError(dialect.NO_NUMBERS)
    if options.columns is None and not options.rows:
        shape.refuse_lookalikes(parsed, found)
    return found


def _split_off(data: bytes, lines: int) -> tuple[bytes, bytes]:
    """Return the lines that `--skip` leaves, and the rest."""
    ends = [0, *(found.end() for found in islice(re.finditer(rb"\r\n?|\n", data), lines))]
    if len(ends) <= lines or ends[-1] == len(data):
        raise InputError(f"it has no lines after --skip {lines}; skip fewer" if lines else dialect.NO_NUMBERS)
    return data[: ends[-1]], data[ends[-1] :]
