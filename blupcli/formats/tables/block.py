"""Tell a table's data rows from its titles, comments, headers, totals and footers."""

import re
from dataclasses import dataclass, field

import numpy as np

from blupcli.arrays import Array, thinned
from blupcli.columns.column import BLANK, MISSING, NUMBER, STAMP, TEXT
from blupcli.formats.tables.cells import Cells
from blupcli.formats.tables.parsing import Parsed

VOTING_CELLS = 1 << 17  # That decide the kinds of a wide table's columns.

LONG = 1 << 16  # Rows.
MOST_NUMERIC_TITLES = 3  # Lines.
MOST_SETTINGS = 64  # Rows.
DATED_SHARE = 0.9  # Of a log's rows. Some loggers date only every tenth.
_COMMENT = re.compile(rb"#|%|!|//|;")
_SUMMARY = re.compile(
    rb"(?i)\W*(grand |sub-?)?(totaa?l[es]?|sum(me|a)?|gesamt"
    rb"|mean|average|avg|median|min(imum)?|max(imum)?|std|stdev)\W*"
)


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


@dataclass
class Block:
    rows: Array
    kept_rows: list[int] = field(default_factory=list)  # Shaped like data, but cut short or a total.
    has_numeric_header: bool = False
    start: int = 0  # The first row under the header. Settings may stand between it and the data.


def find(parsed: Parsed) -> Block | None:
    """Find the rows that hold the data, between any header and any footer."""
    survey = survey_rows(parsed)
    if not survey:
        return None
    block = _join_runs(parsed, survey)
    _trim_start(block, parsed, survey)
    _trim_end(block, parsed, survey)
    return block


def _join_runs(parsed: Parsed, survey: Survey) -> Block:
    """Find the largest run of data rows, with the runs that only a remark or a repeated header cuts off."""
    rows, breaks = np.flatnonzero(survey.fits), np.flatnonzero(survey.has_words & ~survey.fits)
    breaks_above = np.searchsorted(breaks, rows)
    cuts = np.flatnonzero(np.diff(breaks_above)) + 1
    runs = np.split(rows, cuts)
    # `walls[k]` holds the lines of text above `runs[k]`.
    walls = np.split(breaks, breaks_above[np.append(0, cuts)])
    first = last = main = int(np.argmax([survey.numbers[run].sum() for run in runs]))
    while first > 0 and _is_interruption(parsed, survey, walls[first], walls[:first]):
        first -= 1
    while last < len(runs) - 1 and _is_interruption(parsed, survey, walls[last + 1], walls[: last + 1]):
        last += 1
    while first < main and _is_stub(parsed, survey, runs[first], walls[first + 1]):
        first += 1
    while last > main and _is_stub(parsed, survey, runs[last], walls[last]):
        last -= 1
    strays = [row for wall in walls[first + 1 : last + 1] for row in wall if _is_stray_row(parsed, survey, row)]
    rows = np.concatenate(runs[first : last + 1])
    return Block(np.sort(np.append(rows, strays)) if strays else rows)


def _is_interruption(parsed: Parsed, survey: Survey, wall: Array, earlier: list[Array]) -> bool:
    """Say whether the table goes on after these lines: comments, one remark, stray words, or its header again."""
    cells = parsed.cells
    remarks = [row for row in wall if not _COMMENT.match(cells.text(cells.firsts[row]))]
    # An instrument out of range writes the same word on every row; the lines of a footer differ.
    if len(remarks) > 1 and len({cells.text(cells.firsts[row]) for row in remarks}) == 1:
        return True
    if len(remarks) <= 3 and all(survey.numbers[row] > 0 or survey.width == 1 for row in remarks):
        return True
    headers = [lines[-1] for lines in (earlier[0], earlier[-1]) if len(lines)]
    if any(cells.row_texts(row) == cells.row_texts(wall[-1]) for row in headers):
        return True
    # Words across the table's whole width head a new table.
    words = np.count_nonzero(parsed.kinds[cells.firsts[wall[0]] : cells.firsts[wall[0] + 1]] == TEXT)
    return bool(len(remarks) == 1 and words < survey.width)


def _is_stub(parsed: Parsed, survey: Survey, run: Array, wall: Array) -> bool:
    """Say whether these are settings or a summary: a few rows of numbers before a header, or after a footer's title."""
    widths = parsed.cells.widths
    cut_by_stray_words = np.all(survey.numbers[wall] > 0) and np.all(widths[wall] == survey.width)
    return bool(np.count_nonzero(widths[run] >= survey.reach) < 3 and not cut_by_stray_words)


def _is_stray_row(parsed: Parsed, survey: Survey, row: int) -> bool:
    """Say whether a row is data with one stray word at its start."""
    label = parsed.cells.text(parsed.cells.firsts[row])
    shaped = parsed.cells.widths[row] == survey.width and (survey.numbers[row] > 0 or survey.width == 1)
    among_data = survey.fits[row - 1] or survey.fits[row + 1]
    return bool(shaped and among_data and not _COMMENT.match(label) and not _SUMMARY.fullmatch(label))


def _trim_start(block: Block, parsed: Parsed, survey: Survey) -> None:
    rows = block.rows[_first_data_row(parsed, survey, block.rows) :]
    if len(rows) > 1 and not _has_header(parsed, survey, rows[0]):
        block.has_numeric_header = _is_numeric_header(*(_row_values(parsed, row) for row in rows[:2]))
        rows = rows[int(block.has_numeric_header) :]
        for _ in range(MOST_NUMERIC_TITLES):
            rows = rows[int(_stands_apart(parsed, survey, rows)) :]
    block.start, block.rows = int(rows[0]), rows[_undated_rows(parsed, survey, rows) :]


def _undated_rows(parsed: Parsed, survey: Survey, rows: Array) -> int:
    """Count the first rows that lack the date which the later ones have. They are settings above a log."""
    for column in np.flatnonzero(survey.kinds == STAMP)[:1]:
        cells = parsed.cells.column(rows[: 4 * MOST_SETTINGS], column)
        is_dated = (cells >= 0) & (parsed.kinds[cells] == STAMP)
        first = int(is_dated.argmax())
        if first <= MOST_SETTINGS and is_dated[first:].mean() > DATED_SHARE:
            return first
    return 0


def _first_data_row(parsed: Parsed, survey: Survey, rows: Array) -> int:
    """Return the index in `rows` at which the data starts, after any units or numeric header."""
    is_whole = parsed.cells.widths[rows] >= survey.reach
    start, whole = int(np.argmax(survey.numbers[rows] > 0)), int(np.argmax(is_whole))
    if not _has_header(parsed, survey, rows[0]) and (whole < 8 or survey.numbers[rows[:whole]].max() < 2):
        start = max(start, whole)
    # Rows of gaps before the first number are data, but a row of units is not.
    while start and is_whole[start - 1] and _is_row_of_gaps(parsed, survey, rows[start - 1]):
        start -= 1
    return start


def _is_row_of_gaps(parsed: Parsed, survey: Survey, row: int) -> bool:
    return survey.strays[row] == 0 and parsed.kinds[parsed.cells.firsts[row]] in (MISSING, survey.kinds[0])


def _stands_apart(parsed: Parsed, survey: Survey, rows: Array) -> bool:
    """Say whether the first row is a header of numbers, such as a station and its codes: far outside its columns."""
    if len(rows) < 16:
        return False
    some, apart = np.append(rows[:64], thinned(rows[1:], 512)), []
    for column in np.flatnonzero(survey.kinds == NUMBER)[:32]:
        cells = parsed.cells.column(some, column)
        first, rest = parsed.values[cells[0]], parsed.values[cells[1:][cells[1:] >= 0]]
        low, high = np.fmin.reduce(rest, initial=np.inf), np.fmax.reduce(rest, initial=-np.inf)
        apart.append(bool(max(low - first, first - high) > high - low))
    return sum(apart) >= 2 and (apart[0] or 2 * sum(apart) > len(apart))


def _has_header(parsed: Parsed, survey: Survey, row: int) -> bool:
    return bool(row > 0 and survey.has_words[row - 1] and parsed.cells.widths[row - 1] >= survey.reach)


def _is_numeric_header(first: Array, second: Array) -> bool:
    """Say whether the first row holds column numbers or an axis, above rows that are nothing of the kind."""
    if len(first) != len(second):
        return False
    names, data = np.diff(first[np.isfinite(first)]), np.diff(second[np.isfinite(first)])
    if len(names) >= 7:
        return any(np.all(sign * names > 0) and not np.all(sign * data > 0) for sign in (1, -1))
    counts = len(names) > 0 and np.all(names == 1) and np.nanmin(first) in (0, 1) and bool(np.any(second % 1 > 0))
    return bool(counts and (len(names) > 1 or not second[0] > first[0]))


def _trim_end(block: Block, parsed: Parsed, survey: Survey) -> None:
    while len(block.rows) > 3 and len(block.kept_rows) < 8:
        rows = block.rows
        if not ((not block.kept_rows and _is_cut_short(parsed, survey, rows)) or _is_summary(parsed, survey, rows)):
            break
        block.kept_rows.insert(0, int(rows[-1]))
        block.rows = rows[:-1]


def _is_cut_short(parsed: Parsed, survey: Survey, rows: Array) -> bool:
    """Say whether the last row was cut off while it was being written."""
    cells, recent = parsed.cells, rows[-65:-1]
    if cells.widths[rows[-1]] < min(cells.widths[recent].min(), survey.width):
        return True
    last = cells.firsts[rows[-1] + 1] - 1
    if cells.ends[last] < len(cells.data) or parsed.kinds[last] != NUMBER:
        return False
    # The file stops inside this cell, or at its very end. Its length and notation tell which.
    above = [
        cells.text(cell) for cell in cells.column(recent, cells.widths[rows[-1]] - 1) if parsed.kinds[cell] == NUMBER
    ]
    text = cells.text(last)
    decimals = [len(re.sub(rb"^[-+]?\d*", b"", cell)) for cell in (text, *above)]
    fixed = len(set(decimals[1:])) == 1 and decimals[0] < decimals[1]
    shortest = min((len(cell.lstrip(b"+-")) for cell in above), default=0)
    return fixed or (len(above) >= 16 and len(text.lstrip(b"+-")) < shortest - 1)


def _is_summary(parsed: Parsed, survey: Survey, rows: Array) -> bool:
    """Say whether the last row holds totals or means, by its label or by its values."""
    cells, last = parsed.cells, rows[-1]
    labels = [text for text in cells.row_texts(last) if _SUMMARY.fullmatch(text)]
    if labels and not any(labels[0] in cells.row_texts(row) for row in rows[-16:-1]):
        return True
    axis = cells.firsts[rows[-33:-1]]
    has_axis = np.all(parsed.kinds[axis] == STAMP) or (len(axis) >= 8 and np.all(np.diff(parsed.values[axis]) > 0))
    if has_axis and parsed.kinds[cells.firsts[last]] == BLANK:
        return True
    recent = np.array([_row_values(parsed, row)[:16] for row in rows[-17:] if cells.widths[row] == cells.widths[last]])
    # Adding up a long table takes time, and its total would stand out.
    if len(rows) > LONG and not np.any(abs(recent[-1]) > 3 * np.fmax.reduce(abs(recent[:-1]), initial=0)):
        return False
    totals = []
    for column in np.flatnonzero(survey.kinds[: cells.widths[last]] == NUMBER)[:16]:
        value = parsed.values[cells.firsts[last] + column]
        if np.isfinite(value) and value != 0:
            above = cells.column(rows[:-1], column)
            values = parsed.values[above[above >= 0]]
            values = values[np.isfinite(values)]
            # A sum that lies among the values could be chance, unless it is exact.
            tolerance = 0.02 if len(values) and abs(value) > 3 * abs(values).max() else 1e-9
            totals.append(
                len(values) >= 3
                and abs(value - values.sum()) <= tolerance * abs(value)
                and (tolerance > 1e-9 or value % 1 != 0)
            )
    return 2 * sum(totals) >= max(len(totals), 1)


def _row_values(parsed: Parsed, row: int) -> Array:
    return parsed.values[parsed.cells.firsts[row] : parsed.cells.firsts[row + 1]]
