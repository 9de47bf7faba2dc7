"""A table that comes line by line. Its first rows settle the layout, and every later line is read on its own."""

import re
from dataclasses import dataclass, replace

import numpy as np

from blupcli.arrays import Array, distinct
from blupcli.errors import InputError
from blupcli.formats.tables import cells, marks, parsing, picking, spelling
from blupcli.formats.tables.columns import SIGNAL, Column
from blupcli.formats.tables.table import Table
from blupcli.options import WARM_UP, ReadOptions

MOST_HEAD_LINES = 1000
# What the first rows cannot rule out: a sensor may start late, sit still, or climb for a while.
UNSETTLED_ROLES = ("empty", "constant", "running", "setting")
# Marks that are gaps wherever they come, unless the first rows were near them.
USUAL_MARKS = (
    -99.0,
    -99.9,
    -99.99,
    -999.0,
    -999.25,
    -999.9,
    -7999.0,
    -9999.0,
    -99999.0,
    -32768.0,
    999.0,
    999.9,
    9999.0,
    99999.0,
)
_LINE = re.compile(rb"[^\r\n]*(?:\r\n?|\n)")


class Head:
    """Gathers lines until they hold `WARM_UP` rows of one table."""

    def __init__(self, options: ReadOptions) -> None:
        self.options, self.text, self.lines, self.with_digits = options, b"", 0, 0
        self.layout: Layout | None = None

    def take(self, data: bytes) -> int:
        """How many bytes of these whole lines belong to the head."""
        taken = 0
        for line in _LINE.finditer(data):
            self.text, self.lines, taken = self.text + line[0], self.lines + 1, line.end()
            self.with_digits += bool(re.search(rb"\d", line[0]))
            if self.with_digits >= WARM_UP and (table := self._table()) and self._is_enough(table):
                self.layout = Layout(table, self.options)
                break
            if self.lines >= MOST_HEAD_LINES + (self.options.skip or 0):
                Table(self.text, self.options)  # Its own refusal says more.
                raise InputError(f"no table of {WARM_UP} rows starts in its first {MOST_HEAD_LINES} lines; try --skip")
        return taken

    def _table(self) -> Table | None:
        try:
            return Table(self.text, self.options)
        except InputError as error:
            # More lines will not bring a column that a flag names.
            if str(error).startswith("--") and self.with_digits > 4 * WARM_UP:
                raise
            return None

    def _is_enough(self, table: Table) -> bool:
        rows = [*table.block.rows, *table.block.kept_rows]
        return len(rows) >= WARM_UP and table.line_of(rows[-1]) >= self.lines and not table.by_rows


@dataclass(frozen=True)
class Field:
    """A column that may be a signal, and how it is written."""

    column: Column
    notation: spelling.Notation
    is_aligned: bool
    is_whole: bool
    marks: list[float]


class Layout:
    def __init__(self, table: Table, options: ReadOptions) -> None:
        table.narrow_to_measurements()
        if table.layout == "wrapped":
            raise InputError("it is one series wrapped over several fields, which --lag cannot read; name --columns")
        self.table, self.options = table, options
        roles = (SIGNAL,) if options.columns else (SIGNAL, *UNSETTLED_ROLES)
        self.fields = [self._field(column) for column in table.columns if column.role in roles]
        first = table.columns[0]
        self.opens_with_text = first.count(parsing.TEXT) > first.count(parsing.NUMBER, parsing.STAMP)
        self.widths = table.cells.widths[table.block.rows]

    def first_values(self) -> Array:
        """Of the head, by field and row. Gaps at the end make up the rows that were taken as cut short."""
        values = np.array([field.column.values for field in self.fields]).reshape(len(self.fields), -1)
        return np.pad(values, ((0, 0), (0, len(self.table.block.kept_rows))), constant_values=np.nan)

    def is_named(self, field: Field) -> bool:
        return field.column.reason == picking.NAMED_BY_COLUMNS

    def read(self, lines: bytes) -> Array:
        """By field and line. A stray line, such as a comment or a repeated header, is a row of gaps."""
        parsed, places = self._parsed(lines)
        widths, firsts = parsed.cells.widths[:-1], parsed.cells.firsts[:-2]
        is_row = (widths >= self.widths.min()) & (widths <= self.widths.max() + 1)
        is_row &= parsed.cells.codes.take(parsed.cells.starts[firsts], mode="clip") != ord("#")
        is_row &= (parsed.kinds[firsts] != parsing.TEXT) | self.opens_with_text
        values = np.where(is_row & (places >= 0), parsed.values[places], np.nan)
        for row, field in zip(values, self.fields, strict=True):
            row[np.isin(row, field.marks) | (abs(row) >= marks.HUGE)] = np.nan
        return values

    def write(self, lines: bytes, given: Array, results: Array, sigmas: Array) -> bytes:
        """A number's digits follow from the noise at its row, and from nothing later."""
        split, changes = self._split(lines), []
        results = np.where([[field.is_whole] for field in self.fields], np.rint(results), results)
        is_changed = np.isfinite(given) & (results != given)
        decimals = np.array(list(map(_decimals, self.fields, np.nan_to_num(results), sigmas)))
        # Rounding to different digits could swap two neighbours that are in order and nearly touch.
        for left in (*range(len(decimals) - 1), *range(len(decimals) - 3, -1, -1)):
            pair = decimals[left : left + 2]
            touch = abs(results[left] - results[left + 1]) < 10.0 ** -pair.min(axis=0)
            pair[:, touch] = pair.max(axis=0)[touch]
        for field, places, new, changed, counts in zip(
            self.fields, self._places(split), results, is_changed, decimals, strict=True
        ):
            for count in distinct(counts[changed]).tolist():
                rows = changed & (counts == count)
                changes.append(
                    spelling.Change(places[rows], new[rows], replace(field.notation, decimals=count), field.is_aligned)
                )
        return spelling.apply(split, changes, self.table.delimiter)

    def _field(self, column: Column) -> Field:
        table, numbers = self.table, column.cells[np.isfinite(column.values)]
        texts = [table.cells.text(cell) for cell in numbers]
        is_whole = marks.declares_whole_numbers(table.preamble) and all(text.lstrip(b"+-").isdigit() for text in texts)
        size = float(abs(column.known()).max(initial=0))
        found = [
            *column.marks,
            *marks.declared(table.preamble),
            *(m for m in USUAL_MARKS if m < -3 * size or m > 20 * size),
        ]
        return Field(
            column,
            spelling.notation_of(texts, table.decimal),
            spelling.is_right_aligned(table.cells, numbers),
            is_whole,
            found,
        )

    def _split(self, lines: bytes) -> cells.Cells:
        """Quotes never span lines here, or a line's meaning would depend on where the stream was cut."""
        plain = lines
        if b'"' in lines:
            plain = _LINE.sub(lambda line: line[0].replace(b'"', b"'") if line[0].count(b'"') % 2 else line[0], lines)
        # A lone CR at the very end would not count as a line end.
        split = cells.split(plain + b"\n" * plain.endswith(b"\r"), self.table.delimiter)
        split = replace(
            split, data=lines, starts=split.starts.clip(max=len(lines)), ends=split.ends.clip(max=len(lines))
        )
        parsing.trim_units(split, self.table.parsed.units)
        return split

    def _parsed(self, lines: bytes) -> tuple[parsing.Parsed, Array]:
        split = self._split(lines)
        return parsing.parse(split, self.table.decimal, self.options.missing, units=[]), self._places(split)

    def _places(self, split: cells.Cells) -> Array:
        rows = np.arange(len(split.widths) - 1)  # What follows the last line end is no line.
        return np.array([split.column(rows, field.column.index) for field in self.fields], int).reshape(-1, len(rows))


def line_ends(lines: bytes) -> Array:
    """Where each of these whole lines ends."""
    codes = np.frombuffer(lines, np.uint8)
    is_end = codes == ord("\n")
    if b"\r" in lines:
        is_end |= (codes == ord("\r")) & ~np.append(is_end[1:], False)
    return np.flatnonzero(is_end) + 1


def _decimals(field: Field, values: Array, sigmas: Array) -> Array:
    tops = np.floor(np.log10(np.where(values == 0, 1, abs(values))))
    needed = -np.floor(np.log10(np.maximum(spelling.RESOLUTION * sigmas, 1e-300))) * (not field.is_whole)
    if field.notation.exponent:
        return np.asarray((needed + tops).clip(field.notation.decimals, spelling.SIGNIFICANT).astype(int))
    return np.asarray(
        np.minimum(np.maximum(needed, field.notation.decimals), spelling.SIGNIFICANT - 1 - tops).clip(0).astype(int)
    )
