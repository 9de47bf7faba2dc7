"""The commonest shape of a row with numbers, and how each row compares with it."""

from dataclasses import dataclass

import numpy as np

from blupcli.arrays import Array, thinned
from blupcli.formats.tables.cells import Cells
from blupcli.formats.tables.parsing import BLANK, MISSING, NUMBER, STAMP, TEXT, Parsed

VOTING_CELLS = 1 << 17  # That decide the kinds of a wide table's columns.


@dataclass(frozen=True)
class Survey:
    kinds: Array  # Of each column. The other arrays have a value for each row.
    numbers: Array  # In the number columns.
    strays: Array  # Words in the number columns.
    fits: Array
    has_words: Array

    @property
    def width(self) -> int:
        return len(self.kinds)

    @property
    def reach(self) -> int:
        """The cells that a row needs to hold every number column."""
        return int(np.flatnonzero(self.kinds == NUMBER)[-1]) + 1

    @property
    def candidates(self) -> Array:
        """The rows that fit and hold a number, wherever they stand."""
        return np.flatnonzero(self.fits & (self.numbers > 0))


def survey_rows(parsed: Parsed) -> Survey | None:
    """Count what each row holds, and find the shape of a row of data. Returns None if no row looks like data."""
    cells, kinds = parsed.cells, parsed.kinds
    numbers, words, stamps = (_per_row(cells, kinds == kind) for kind in (NUMBER, TEXT, STAMP))
    if not numbers.any():
        return None
    typical = _typical_rows(cells, numbers, words, stamps)
    column_kinds = _column_kinds(parsed, typical)
    columns = np.arange(len(kinds), dtype=cells.firsts.dtype) - np.repeat(cells.firsts[:-1], cells.widths)
    expected = np.append(column_kinds, BLANK).astype(np.uint8).take(columns, mode="clip")
    numeric = expected == NUMBER
    numbers, strays = _per_row(cells, numeric & (kinds == NUMBER)), _per_row(cells, numeric & (kinds >= STAMP))
    gaps_or_dates = _per_row(cells, (numeric & (kinds == MISSING)) | ((expected == STAMP) & (kinds == STAMP)))
    most_strays = np.where(cells.widths >= len(column_kinds) - 1, np.isin(column_kinds, (NUMBER, STAMP)).sum() // 2, 0)
    fits = (numbers + gaps_or_dates > 0) & (strays <= most_strays) & ~_is_labelled(parsed, column_kinds, typical)
    survey = Survey(column_kinds, numbers, strays, fits, words + stamps > 0)
    return survey if len(survey.candidates) else None


def _per_row(cells: Cells, flags: Array) -> Array:
    """Count one kind of cell in each row. Most kinds are nearly everywhere or nowhere, so the rarer case is sought."""
    is_usual = 2 * np.count_nonzero(flags) > len(flags)
    rare = np.flatnonzero(~flags if is_usual else flags)
    if len(rare) > len(flags) / 32:
        return np.diff(flags.cumsum(dtype=cells.firsts.dtype)[cells.firsts[1:] - 1], prepend=np.int32(0))
    counts = np.zeros(len(cells.widths), np.int32)
    np.add.at(counts, np.searchsorted(cells.firsts, rare.astype(cells.firsts.dtype), "right") - 1, 1)
    return cells.widths - counts if is_usual else counts


def _typical_rows(cells: Cells, numbers: Array, words: Array, stamps: Array) -> Array:
    """Return some rows of the shape that holds the most numbers and dates. A footer may have more rows."""
    rows = thinned(np.flatnonzero(numbers), 4096)
    shapes = (cells.widths[rows].astype(np.int64) << 40) + (words[rows].astype(np.int64) << 20) + stamps[rows]
    shape_of = np.unique(shapes, return_inverse=True)[1]
    return rows[shape_of == np.bincount(shape_of, numbers[rows] + stamps[rows]).argmax()]


def _column_kinds(parsed: Parsed, typical: Array) -> Array:
    width = int(parsed.cells.widths[typical[0]])
    firsts = parsed.cells.firsts[thinned(typical, max(64, VOTING_CELLS // width))]
    grid, choices = parsed.kinds[firsts[:, None] + np.arange(width)], np.array([NUMBER, STAMP, TEXT])
    votes = np.array([np.count_nonzero(grid == kind, axis=0) for kind in choices])
    return np.where(votes.any(axis=0), choices[votes.argmax(axis=0)], BLANK)


def _is_labelled(parsed: Parsed, column_kinds: Array, typical: Array) -> Array:
    """Say which rows start with a label.

    A word that opens a row makes it a setting or a comment, unless the data leaves room for words there.
    """
    cells = parsed.cells
    if column_kinds[0] == TEXT or np.all(column_kinds[:2] == BLANK):
        is_comment = cells.codes.take(cells.starts[cells.firsts[:-1]], mode="clip") == ord("#")
        return np.asarray(is_comment & ~is_comment[typical].all())
    return np.asarray(parsed.kinds[cells.firsts[:-1]] == TEXT)
