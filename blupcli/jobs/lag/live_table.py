"""A table that comes line by line. The reader of whole tables judges its columns, again and again, on recent rows."""

import re
from collections import deque
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field, replace

import numpy as np

from blupcli.arrays import Array, distinct
from blupcli.columns import sentinels
from blupcli.columns.column import NUMBER, TEXT, Column, Role
from blupcli.columns.picking import UnknownColumnError
from blupcli.errors import InputError
from blupcli.formats import read_back
from blupcli.formats.tables import cells, header, parsing, spelling, splicing
from blupcli.formats.tables.cells import Cells
from blupcli.formats.tables.notation import SIGNIFICANT, Notation
from blupcli.formats.tables.table import Table
from blupcli.formats.tables.tabular import Layout
from blupcli.options import WARM_UP, ReadOptions

MOST_HEAD_LINES = 1000
FIRST_ROWS = 3  # With so many, the lines are a table and no error message with a number in it.
RECENT_LINES = 1024  # That a review looks at.
LONGEST_INTERVAL = 8192  # Rows between reviews. One takes as long as denoising a thousand rows.
EXAMPLES = 32  # Cells whose notation is read.
_LINE = re.compile(rb"[^\r\n]*(?:\r\n?|\n)")
_ALWAYS_MOVING = (Role.AXIS, Role.TIME, Role.COUNTER, Role.ID, Role.RUNNING)


class Head:
    """Gathers lines until they hold `WARM_UP` rows of one table."""

    def __init__(self, options: ReadOptions) -> None:
        self.options = options
        self.lines: list[bytes] = []
        self.has_rows = False
        self.table: Table | None = None
        self._lines_with_digits = 0

    def take(self, data: bytes) -> int:
        """Take some of these whole lines. Returns how many bytes belong to the head."""
        taken = 0
        for line in _LINE.finditer(data):
            self.lines.append(line[0])
            self._lines_with_digits += bool(re.search(rb"\d", line[0]))
            taken = line.end()
            if self._lines_with_digits >= (WARM_UP if self.has_rows else FIRST_ROWS):
                self._look_for_table()
            if self.table:
                break
            if len(self.lines) >= MOST_HEAD_LINES + (self.options.skip or 0):
                Table(b"".join(self.lines), self.options)  # Its own refusal says more.
                raise InputError(f"no table of {WARM_UP} rows starts in its first {MOST_HEAD_LINES} lines; try --skip")
        return taken

    def _look_for_table(self) -> None:
        """Try to read the lines so far as a table. It is kept once it has enough rows."""
        try:
            table = Table(b"".join(self.lines), self.options)
        except UnknownColumnError:
            if self._lines_with_digits > 4 * WARM_UP:  # More lines will not bring the column that a flag names.
                raise
            return
        except InputError:
            return
        rows = [*table.block.rows, *table.block.kept_rows]
        self.has_rows |= len(rows) >= FIRST_ROWS
        if len(rows) >= WARM_UP and table.line_of(rows[-1]) >= len(self.lines) and not table.by_rows:
            self.table = table


@dataclass
class Field:
    """A column as the last review saw it."""

    column: Column
    notation: Notation
    is_aligned: bool
    is_whole: bool  # Whether the header declares that it holds integers.
    reach: sentinels.Reach  # A value beyond it calls for a review.
    suspects: list[float] = field(default_factory=list)  # Far values, which are gaps while they stay far.
    has_gone_far: bool = False

    @property
    def is_signal(self) -> bool:
        return self.column.role == Role.SIGNAL


@dataclass(frozen=True)
class Rows:
    """Whole lines, and their numbers by column and line. A stray line, such as a comment, is a row of gaps."""

    cells: Cells
    values: Array


class LiveTable:
    """Reads and writes the lines after the head. What it does with a line never depends on a later one."""

    def __init__(self, head: Head) -> None:
        assert head.table is not None
        first_line = head.table.line_of(head.table.block.rows[0]) - 1
        self.first = head.table
        self.options = replace(head.options, delimiter=head.table.delimiter)
        self.header = b"".join(head.lines[:first_line])
        self.recent = deque(head.lines[first_line:], RECENT_LINES)
        self.count = len(self.recent)  # The rows so far.
        self.declared = header.missing_values(head.table.preamble)
        self.fields: list[Field] = []
        self._interval = WARM_UP
        self._adopt(head.table)
        if head.table.layout == Layout.WRAPPED:
            raise InputError("it is one series wrapped over several fields, which --lag cannot read; name --columns")
        self._next_review = self.count + self._interval

    def read(self, data: bytes) -> Iterator[Rows]:
        """Yield these whole lines in stretches. The fields may change between two stretches, and never in one."""
        lines = data.splitlines(keepends=True)
        while lines:
            if self.count == self._next_review:
                self._review()
            stretch = lines[: self._next_review - self.count]
            rows = self._parse(stretch)
            if (first_far := self._first_far_row(rows.values)) is not None:
                self._next_review = min(self._next_review, self.count + first_far + WARM_UP)
            if self.count + len(stretch) > self._next_review:
                stretch = stretch[: self._next_review - self.count]
                rows = self._parse(stretch)
            self._mark_far_values(rows.values)
            yield rows
            self.recent.extend(stretch)
            self.count += len(stretch)
            lines = lines[len(stretch) :]

    def recent_values(self) -> Array:
        """Return the numbers of the lines before the current stretch, by column and line."""
        return self._parse(list(self.recent)).values

    def write(self, lines: Cells, columns: list[int], given: Array, results: Array, sigmas: Array) -> bytes:
        """Return the lines with the results in place of what was given. The arrays go by column and line.

        A number's digits follow from the noise at its row, and from nothing later.
        """
        fields = [self.fields[index] for index in columns]
        results = np.where([[one.is_whole] for one in fields], np.rint(results), results)
        is_changed = np.isfinite(given) & (results != given)
        if not is_changed.any():
            return lines.data
        steps = spelling.RESOLUTION * np.nan_to_num(sigmas)
        decimals = np.array(list(map(_decimals, fields, np.nan_to_num(results), steps)))
        _share_decimals(decimals, results)
        places = np.array([lines.column(np.arange(given.shape[1]), index) for index in columns])
        changes = []
        for k, one in enumerate(fields):
            for count in distinct(decimals[k, is_changed[k]]).tolist():
                rows = is_changed[k] & (decimals[k] == count)
                notation = replace(one.notation, decimals=count)
                changes.append(splicing.Change(places[k, rows], results[k, rows], notation, one.is_aligned))
        written = splicing.apply(lines, changes, self.first.delimiter)
        numbers = parsing.parse(self._split(written), self.table.decimal, units=[]).values
        tolerances = steps + read_back.FLOAT_ERROR * np.maximum(abs(results), 1)
        read_back.compare(numbers[places[is_changed]], results[is_changed], tolerances[is_changed])
        return written

    def _review(self) -> None:
        """Judge the columns on the recent lines. After any change the next review comes soon."""
        roles = [one.column.role for one in self.fields]
        with suppress(InputError):  # Lines that are no table change nothing.
            table = Table(self.header + b"".join(self.recent), self.options)
            if not table.by_rows and len(table.columns) >= len(self.fields):
                self._adopt(table)
        is_settled = roles == [one.column.role for one in self.fields]
        self._interval = min(2 * self._interval, LONGEST_INTERVAL) if is_settled else WARM_UP
        self._next_review = self.count + self._interval

    def _adopt(self, table: Table) -> None:
        if (warning := table.spare_turns()) and warning not in self.first.warnings:
            self.first.warnings.append(warning)
        table.mark_dropouts()
        table.narrow_to_measurements()
        suspects = {one.column.index: one.suspects for one in self.fields}
        self.table = table
        self.fields = [_field(table, column, suspects.get(column.index, [])) for column in table.columns]
        if any(one.notation.decimals for one in self.fields):  # Until then, the decimal mark is a guess.
            self.options = replace(self.options, decimal=table.decimal)

    def _parse(self, lines: list[bytes]) -> Rows:
        """Read later lines by the layout that the first ones showed."""
        split = self._split(b"".join(lines))
        parsed = parsing.parse(split, self.table.decimal, self.options.missing, units=[])
        widths, firsts = self.table.cells.widths[self.table.block.rows], split.firsts[:-1]
        is_row = (split.widths >= widths.min()) & (split.widths <= widths.max() + 1)
        is_row &= split.codes.take(split.starts[firsts], mode="clip") != ord("#")
        if self.table.columns[0].role != Role.TEXT:
            is_row &= parsed.kinds[firsts] != TEXT
        values = np.full((len(self.fields), len(lines)), np.nan)
        for row, one in zip(values, self.fields, strict=True):
            has_cell = is_row & (split.widths > one.column.index)
            row[has_cell] = parsed.values[firsts[has_cell] + one.column.index]
            row[np.isin(row, [*one.column.sentinels, *one.suspects, *self.declared])] = np.nan
        return Rows(split, values)

    def _split(self, lines: bytes) -> Cells:
        """Split lines into cells. Quotes never span lines here, or a line would depend on where the stream was cut."""
        plain = lines
        if b'"' in lines:
            plain = _LINE.sub(lambda line: line[0].replace(b'"', b"'") if line[0].count(b'"') % 2 else line[0], lines)
        if plain.endswith(b"\r"):  # A lone CR at the very end would not count as a line end.
            plain += b"\n"
        split = cells.split(plain, self.first.delimiter)
        count = split.firsts[-2]  # What follows the last line end is no line.
        starts, ends = split.starts[:count].clip(max=len(lines)), split.ends[:count].clip(max=len(lines))
        split = Cells(lines, starts, ends, split.firsts[:-1])
        parsing.trim_units(split, self.table.parsed.units)
        return split

    def _first_far_row(self, values: Array) -> int | None:
        is_far = np.zeros(values.shape[1], bool)
        for row, one in zip(values, self.fields, strict=True):
            if one.column.role not in _ALWAYS_MOVING:
                is_far |= one.reach.excludes(row)
        return int(is_far.argmax()) if is_far.any() else None

    def _mark_far_values(self, values: Array) -> None:
        """Take as gaps the far values with a sentinel's digits, and the first far value if it is whole.

        Only later rows can tell a sentinel from a step, and a gap at a step costs one unchanged row.
        """
        for row, one in zip(values, self.fields, strict=True):
            for place in np.flatnonzero(one.reach.excludes(row)) if one.is_signal else ():
                value = float(row[place])
                if sentinels.has_usual_digits(value) or (value.is_integer() and not one.has_gone_far):
                    one.suspects.append(value)
                    row[row == value] = np.nan
                one.has_gone_far = True


def _field(table: Table, column: Column, suspects: list[float]) -> Field:
    """Note how a column is written, and which of its values may be sentinels."""
    readings = column.known()
    readings = readings[~np.isin(readings, suspects)]
    # Any number is far from none.
    reach = sentinels.Reach.of(readings) if len(readings) else sentinels.Reach(np.inf, -np.inf)
    texts = column.examples(NUMBER, EXAMPLES)
    return Field(
        column,
        Notation.of(texts, table.decimal),
        is_aligned=splicing.is_right_aligned(table.cells, column.cells[np.isfinite(column.values)][:EXAMPLES]),
        is_whole=header.whole_numbers(table.preamble) and all(text.lstrip(b"+-").isdigit() for text in texts),
        reach=reach,
        suspects=[value for value in suspects if reach.excludes(value)],
    )


def _decimals(field: Field, values: Array, steps: Array) -> Array:
    """Return the decimals that resolve each value's step. It is `Notation.refined`, row by row."""
    tops = np.floor(np.log10(np.where(values == 0, 1, abs(values))))
    needed = -np.floor(np.log10(np.maximum(steps, np.finfo(float).tiny)))
    if field.is_whole:
        needed[:] = 0
    if field.notation.exponent:
        return np.asarray((needed + tops).clip(field.notation.decimals, SIGNIFICANT).astype(int))
    decimals = np.minimum(np.maximum(needed, field.notation.decimals), SIGNIFICANT - 1 - tops)
    return np.asarray(decimals.clip(0).astype(int))


def _share_decimals(decimals: Array, results: Array) -> None:
    """Give neighbours the same decimals where they nearly touch, or rounding could swap them."""
    lefts = range(len(decimals) - 1)
    for left in (*lefts, *reversed(lefts)):
        pair = decimals[left : left + 2]
        touch = abs(results[left] - results[left + 1]) < 10.0 ** -pair.min(axis=0)
        pair[:, touch] = pair.max(axis=0)[touch]
