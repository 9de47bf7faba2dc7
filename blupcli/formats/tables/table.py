"""A delimited text file as a document."""

import re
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
    header,
    parsing,
    roles,
    series,
    spelling,
    strings,
    times,
)
from blupcli.formats.tables.roles import SIGNAL, Column
from blupcli.options import ReadOptions

LONG_ROW = 16
DATES_CHECKED = 1000  # Spellings other than ISO 8601 are slow to read.


class Table(Document):
    def __init__(self, data: bytes, options: ReadOptions) -> None:
        self.encoding = encoding.detect(data, options.encoding)
        data = self.encoding.narrowed(data)
        line_ends = list(islice(re.finditer(rb"\r\n?|\n", data), options.skip or 0))
        self.skipped = data[: line_ends[-1].end()] if line_ends else b""
        self.skipped_lines, data = len(line_ends), data[len(self.skipped) :]
        if len(line_ends) < (options.skip or 0) or not data:
            raise InputError(
                f"it has no lines after --skip {options.skip}; skip fewer" if options.skip else dialect.NO_NUMBERS
            )
        self.delimiter, self.decimal = dialect.detect(data, options.delimiter, options.decimal)
        self.cells = cells.split(data, self.delimiter)
        check_size(int(np.count_nonzero(self.cells.ends > self.cells.starts)), options)
        self.parsed = parsing.parse(self.cells, self.decimal, options.missing)
        found = block.find(self.parsed)
        if found is None:
            raise InputError(dialect.NO_NUMBERS)
        self.block, self.warnings = found, []
        width = int(self.cells.widths[found.rows].max())
        self.names = header.read_names(self.cells, found, width, self.encoding, spaced=self.delimiter == cells.SPACES)
        self.by_rows = options.rows or (len(found.rows) == 1 and width >= LONG_ROW)
        self.columns: list[Column] = []
        self.series: list[series.Series] = []
        self.series = self._row_series(options) if self.by_rows else self._column_series(options)
        self.signals = [Signal(one.values, one.name, one.place) for one in self.series]
        if not self.series and len(found.rows) < 3 and 2 * sum(c.role == "text" for c in self.columns) > width:
            raise InputError(dialect.NO_NUMBERS)  # Prose with a number in it.
        if found.other_rows:
            self.warnings.append(
                f"{found.other_rows} rows of another table in it were left alone; split the file to denoise them"
            )

    def column(self, spec: str, flag: str) -> Column:
        return self.columns[header.pick_one(spec, self.names, flag)]

    def set_aside(self, spec: str, flag: str, reason: str = "") -> Column:
        """Give a column the role of a flag, and take it out of the signals."""
        column = self.column(spec, flag)
        column.role, column.reason = flag.removeprefix("--"), reason or f"named by {flag}"
        self.series = [one for one in self.series if one.place["column"] != column.index + 1]
        return column

    def positions(self, axis: Column, most: int | None = None) -> Array:
        """An axis as numbers, with dates in seconds. Dates that are slow to read stop after `most` rows."""
        if not axis.is_dated:
            return axis.values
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
            "layout": "rows" if self.by_rows else "columns",
            "first_line": self.line_of(rows[0]),
            "rows": len(rows),
            "kept_lines": [self.line_of(row) for row in self.block.kept_rows],
            "columns": [
                {"column": c.index + 1, "name": c.name, "role": c.role, "reason": c.reason} for c in self.columns
            ],
        }

    def write(self, values: list[Array], target: str | None) -> bytes:
        if target not in (None, "csv", "tsv"):
            from blupcli.formats.tables.export import as_array

            return as_array(self, values, target)
        data = spelling.rewrite(self.cells, self.series, values, self.delimiter, self.decimal)
        if target:
            from blupcli.formats.tables.export import with_delimiter

            data = with_delimiter(self, data, target)
        return self.encoding.restored(self.skipped + data)

    def line_of(self, row: int) -> int:
        return self.skipped_lines + self.cells.line_of(self.cells.firsts[row])

    def _column_series(self, options: ReadOptions) -> list[series.Series]:
        rows = self.block.rows
        self.columns = [
            Column(index, names, self.parsed, self.cells.column(rows, index)) for index, names in enumerate(self.names)
        ]
        groups = self._groups(self.set_aside(options.group, "--group")) if options.group else None
        if options.axis not in (None, "none"):
            self.set_aside(str(options.axis), "--axis")
        fixed = [column for column in self.columns if column.role]
        order = np.concatenate(list(groups.values())) if groups else slice(None)
        roles.assign(self.columns, order, find_axis=options.axis is None)
        if options.columns is not None:
            self._take_columns(options.columns, fixed)
        self.warnings += [warning for column in self.columns for warning in advice.about_column(column, self.encoding)][
            :8
        ]
        found = series.down_columns(self.columns, groups)
        if len(rows) < 8 and len(found) >= LONG_ROW:
            self.warnings.append("it has few rows and many columns; if each row is a signal, add --rows")
        return found

    def _take_columns(self, spec: str, fixed: list[Column]) -> None:
        chosen = set(header.pick(spec, self.names, "--columns")) - {column.index for column in fixed}
        numeric = {index for index in chosen if self.columns[index].count(parsing.NUMBER)}
        if not numeric:
            raise InputError(
                f"--columns {spec} picks no column of numbers besides the axis; check the list, or --decimal"
            )
        for column in self.columns:
            if column.index in numeric:
                column.role, column.reason = SIGNAL, "named by --columns"
            elif column.role == SIGNAL:
                column.role, column.reason = "unselected", "not named by --columns"
            elif column.index in chosen and column.role != "empty":
                self.warnings.append(f"{column.name} holds no numbers, so it was left alone")

    def _groups(self, column: Column) -> dict[str, Array]:
        present = np.flatnonzero(column.cells >= 0)
        keys, indices = strings.categories(self.cells.texts(column.cells[present]))
        members = np.split(present[np.argsort(indices, kind="stable")], np.bincount(indices).cumsum()[:-1])
        return dict(zip(map(self.encoding.text, keys), members, strict=True))

    def _row_series(self, options: ReadOptions) -> list[series.Series]:
        rows, fields = self.block.rows, np.arange(len(self.names))
        grid = np.where(fields < self.cells.widths[rows, None], self.cells.firsts[rows, None] + fields, -1)
        first = Column(0, self.names[0], self.parsed, grid[:, 0])
        steps = np.diff(first.values)
        is_label = not first.count(parsing.NUMBER) or (len(rows) >= 4 and bool(np.all(steps > 0) or np.all(steps < 0)))
        is_label |= self.block.has_numeric_header and not self.names[0]
        if options.columns is not None:
            fields = np.array(sorted(header.pick(options.columns, self.names, "--columns")))
        elif options.axis not in (None, "none"):
            fields = np.delete(fields, header.pick_one(str(options.axis), self.names, "--axis"))
        elif is_label and options.axis is None and len(fields) > 1:
            fields = fields[1:]
            first.role, first.reason = "id", "it labels or orders the rows"
            self.columns = [first]
        self.fields = fields
        labels = (
            [self.encoding.text(self.cells.text(cell)) for cell in first.cells] if first.count(parsing.TEXT) else []
        )
        return series.along_rows(grid[:, fields], self.parsed.values, labels)
