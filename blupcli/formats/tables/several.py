"""A file of several tables: the sheets of a workbook, or tables that follow each other in a text."""

from abc import abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from blupcli.arrays import Array
from blupcli.columns import traits
from blupcli.columns.column import MAX_ROWS, NUMBER, TEXT
from blupcli.columns.curves_in_rows import SMOOTH_CURVE, roughness
from blupcli.data import Signal
from blupcli.errors import InputError
from blupcli.formats.document import Document, TableDocument
from blupcli.formats.tables import export
from blupcli.formats.tables.table import Table
from blupcli.options import ReadOptions

FEWEST_ROWS = 16  # Of a further table. Fewer are settings or a summary.
MOST_TABLES = 64

Span = tuple[int, int]  # Of bytes.


class SeveralTables(TableDocument):
    """Each table goes by the rules of one. Their signals follow each other."""

    tables: list[Table]

    def find_layout(self, stored: dict[str, Any] | None = None) -> None:
        for table, own in zip(self.tables, self._stored_for_each(stored or {}), strict=True):
            table.find_layout(own)
        self._collect()

    def mark_dropouts(self) -> None:
        for table in self.tables:
            table.mark_dropouts()

    def narrow_to_measurements(self, stored: dict[str, Any] | None = None) -> None:
        for table, own in zip(self.tables, self._stored_for_each(stored or {}), strict=True):
            table.narrow_to_measurements(own)
        self._collect()

    def weigh_by(self, column: str) -> None:
        for table in filter(lambda table: table.signals, self.tables):
            table.weigh_by(column)
        self._collect()

    def keep_in_order(self, pairs: list[tuple[int, int]]) -> None:
        for table in self.tables:
            own = [pair for pair in pairs if self.owners[pair[0]][0] is table]
            table.keep_in_order([(self.owners[low][1], self.owners[high][1]) for low, high in own])

    def spacing_warnings(self) -> list[str]:
        return [warning for table in self.tables for warning in table.spacing_warnings()]

    def rate_of(self, index: int) -> float | None:
        return self.owners[index][0].rate_of(self.owners[index][1])

    def signals_in(self, columns: str, flag: str) -> Sequence[str | int]:
        """Return the indices of the signals in these columns of any table that has them."""
        found, refusals = [], []
        for table in (tables := list({id(table): table for table, _ in self.owners}.values())):
            try:
                found += [self.owners.index((table, int(own))) for own in table.signals_in(columns, flag)]
            except InputError as error:
                refusals.append(error)
        if refusals and len(refusals) == len(tables):
            raise refusals[0]
        return found

    def labels_along(self, index: int, samples: Sequence[int]) -> tuple[str, list[str]]:
        return self.owners[index][0].labels_along(self.owners[index][1], samples)

    def axis_of(self, index: int) -> tuple[str, Array] | None:
        return self.owners[index][0].axis_of(self.owners[index][1])

    def write_beside(self, values: list[Array]) -> bytes:
        if len({id(table) for table, _ in self.owners}) == 1:
            return self.owners[0][0].write_beside(values)
        return export.padded_table([(signal.name, one) for signal, one in zip(self.signals, values, strict=True)])

    def _values_of(self, table: Table, values: list[Array]) -> list[Array]:
        """Pick one table's share from an array for each signal."""
        return [one for one, (owner, _) in zip(values, self.owners, strict=True) if owner is table]

    def _collect(self) -> None:
        """Gather the tables' signals and warnings."""
        self.owners = [(table, index) for table in self.tables for index in range(len(table.signals))]
        self.signals, self.warnings = [], []
        for number, table in enumerate(self.tables):
            self.signals += [self._placed(signal, number) for signal in table.signals]
            self.warnings += [self._title(number) + warning for warning in table.warnings]

    @abstractmethod
    def _stored_for_each(self, stored: dict[str, Any]) -> list[dict[str, Any] | None]:
        """Pick from a report's `input` what it says of each table."""

    @abstractmethod
    def _placed(self, signal: Signal, number: int) -> Signal:
        """Give a table's signal its name and its place in the file."""

    @abstractmethod
    def _title(self, number: int) -> str:
        """Return the start of a remark about a table."""


def read(data: bytes, options: ReadOptions) -> Document:
    """Read the largest table, and those others that plainly hold series. Any more are named in a warning."""
    main = Table(data, options, may_have_others=True)
    is_named = bool(options.columns or options.axis or options.group or options.rows)
    series: list[tuple[int, Table]] = []
    for start, table in others_of(main):
        if not is_named and _holds_series(table):
            series.append((start, table))
        else:
            main.warnings.append(left_alone(table))
    if options.columns is None and not options.rows:
        main.refuse_lookalikes([(start + table.span[0], start + table.span[1]) for start, table in series])
    return Sections(main, series) if series else main


def left_alone(table: Table) -> str:
    """Word the warning about a further table that is not denoised."""
    rows, line = len(table.block.rows), table.line_of(table.block.rows[0])
    return f"another table in it, of {rows} rows from line {line}, was left alone; split the file to denoise it"


def others_of(main: Table) -> Iterator[tuple[int, Table]]:
    """Find the tables above and below the main one, each with the byte at which its text starts."""
    text, options = main.cells.data, replace(main.options, columns=None, axis=None, group=None, rows=False, skip=None)
    options = replace(
        options,
        delimiter=main.delimiter,
        decimal=main.decimal,
        encoding="utf-8" if main.encoding.is_wide else main.encoding.name,
    )
    waiting, count = _around(main, 0), 0
    while waiting and count < MOST_TABLES:
        start, stop = waiting.pop(0)
        if len(text[start:stop].splitlines()) <= FEWEST_ROWS:
            continue
        try:
            table = Table(text[start:stop], options, may_have_others=True)
        except InputError:
            continue
        if len(table.block.rows) >= FEWEST_ROWS:
            table.skipped_lines = main.skipped_lines + len(text[:start].splitlines())
            waiting, count = [*_around(table, start), *waiting], count + 1
            if _has_several_numbers(table) or len(table.names) == len(main.names) == 1:
                yield start, table


def _has_several_numbers(table: Table) -> bool:
    """Tell a table from a list of settings, which has a name and one number in each line."""
    return sum(column.count(NUMBER) > column.count(TEXT) for column in table.columns) > 1


def _around(table: Table, start: int) -> list[Span]:
    return [(start, start + table.span[0]), (start + table.span[1], start + len(table.cells.data))]


def _holds_series(table: Table) -> bool:
    """Say whether a table has a header, an axis, and a course under noise. A list of peaks or of settings has not."""
    has_names = any(column.names for column in table.columns)
    on_axis = [one.values[:MAX_ROWS] for one in table.series if one.axis]
    noisy = [values for values in on_axis if traits.is_rough(np.diff(values[np.isfinite(values)]))]
    return has_names and any(roughness(np.array([values])) < SMOOTH_CURVE for values in noisy)


class Sections(SeveralTables):
    """The main table comes first, and is described as if it were alone. The others follow in the file's order."""

    def __init__(self, main: Table, others: list[tuple[int, Table]]) -> None:
        others = sorted(others, key=lambda pair: pair[0] + pair[1].span[0])
        self.main, self.tables = main, [main, *(table for _, table in others)]
        self.starts = [0, *(start for start, _ in others)]
        self._collect()

    def as_table(self) -> Document:
        self.main.warnings.append("only the largest of its tables was used; split the file to use the others")
        return self.main

    def find_layout(self, stored: dict[str, Any] | None = None) -> None:
        if stored and "tables" not in stored:  # Its report has choices for the main table alone.
            self.tables, self.starts = [self.main], [0]
            self.main.warnings.append("the report of --params knows only its largest table; the others were left alone")
        super().find_layout(stored)

    def describe(self) -> dict[str, Any]:
        others = [table.describe_rows() for table in self.tables[1:]]
        return self.main.describe() | ({"tables": others} if others else {})

    def write(self, values: list[Array], target: str | None) -> bytes:
        """Return the text with these values in each table's cells, or converted to `target`."""
        if target and target not in export.DELIMITERS:
            self.warnings.append("only the signals of its largest table are kept")
            return self.main.write(self._values_of(self.main, values), target)
        text, parts, done = self.main.cells.data, [], 0
        for start, table in sorted(
            zip(self.starts, self.tables, strict=True), key=lambda pair: pair[0] + pair[1].span[0]
        ):
            written = table.rewritten(self._values_of(table, values))
            first, last = table.span
            parts += [text[done : start + first], written[first : len(written) - (len(table.cells.data) - last)]]
            done = start + last
        data = self.main.finished(b"".join([*parts, text[done:]]), target)
        self._collect()
        return data

    def _stored_for_each(self, stored: dict[str, Any]) -> list[dict[str, Any] | None]:
        return [stored, *stored.get("tables", []), *[None] * len(self.tables)][: len(self.tables)]

    def _placed(self, signal: Signal, number: int) -> Signal:
        if not number:
            return signal
        return replace(signal, name=f"table {number + 1} {signal.name}", place=signal.place | {"table": number + 1})

    def _title(self, number: int) -> str:
        return f"table {number + 1}: " if number else ""
