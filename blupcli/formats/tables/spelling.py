"""Choose the digits of a table's new numbers, like its own and fine enough, and read them back once written."""

import math
from dataclasses import replace

import numpy as np

from blupcli.arrays import Array, is_whole, norm, thinned
from blupcli.columns.column import MAX_ROWS
from blupcli.columns.series import Series
from blupcli.formats import read_back
from blupcli.formats.tables import cells, parsing, splicing, strings
from blupcli.formats.tables.cells import Cells
from blupcli.formats.tables.notation import Notation, last_digit
from blupcli.formats.tables.splicing import Change

# The last digit stands for at most this share of the typical change, so rounding undoes none of it.
RESOLUTION = 1 / 25
MANY = 256  # Series. So many are a map, written by one program in one way.
EXAMPLES, FEW_EXAMPLES = 32, 3  # Cells of each series whose notation is read, without and with so many series.
DIGIT_EXAMPLES = 6
SMALLEST_FIXED = 1e-4  # Below this, Python and C's %g go over to an exponent.

FEWEST_SAMPLES = 16  # Of each series, however many series there are.


def has_only_integers(cells: Cells, series: Series) -> bool:
    """Say whether a series is written in digits alone."""
    known = np.isfinite(series.values)
    texts = (cells.text(cell).lstrip(b"+-") for cell in thinned(series.cells[known], EXAMPLES))
    return all(map(bytes.isdigit, texts)) and is_whole(series.values[known])


def last_digits(cells: Cells, series: list[Series], decimal: str) -> list[float]:
    """Return what each series' last digit is worth. Trailing zeros may be left out, so the finest example counts."""
    found = []
    for one in series if len(series) < MANY else series[:1]:
        examples = thinned(one.cells[:MAX_ROWS][np.isfinite(one.values[:MAX_ROWS])], DIGIT_EXAMPLES)
        found.append(min((last_digit(cells.text(cell), decimal) for cell in examples), default=0.0))
    return found if len(series) < MANY else found * len(series)


def step_for(old: Array, new: Array) -> float:
    """Return the most that the last digit of a series' new values may be worth."""
    moves = new - old
    if np.count_nonzero(is_known := np.isfinite(old)) < len(old):
        moves = moves[is_known]
    return RESOLUTION * norm(moves) / math.sqrt(np.count_nonzero(moves) or 1)


def changes_for(
    cells: Cells, series: list[Series], values: list[Array], decimal: str, ordered_pairs: list[tuple[int, int]]
) -> list[Change]:
    """Say how each new value is to be written. A cell whose value is the same keeps its bytes.

    `ordered_pairs` holds the indices of a lower and an upper series, which rounding must not swap.
    """
    examples = EXAMPLES if len(series) < MANY else FEW_EXAMPLES
    changes = {
        index: change
        for index, (one, new) in enumerate(zip(series, values, strict=True))
        if (change := _change(cells, one, new, decimal, examples))
    }
    # Twice, so that the digits pass along a chain of pairs in both directions.
    for low, high in (*ordered_pairs, *reversed(ordered_pairs)):
        if low in changes and high in changes:
            changes[low], changes[high] = _with_shared_digits(changes[low], changes[high], values[high] - values[low])
    parts = []
    for index, change in changes.items():
        for part in _split_off_tiny(cells, change, series[index], decimal):
            parts.append(_within_range(part, series[index]))
    if len(parts) < MANY:
        return parts
    return _merged(parts)


def _change(cells: Cells, series: Series, new: Array, decimal: str, example_count: int) -> Change | None:
    """Find the cells of one series that change, and a notation that is fine enough for them."""
    is_changed = np.isfinite(series.values) & (new != series.values)
    if not (count := np.count_nonzero(is_changed)):
        return None
    changed = slice(None) if count == len(new) else is_changed  # A slice copies nothing.
    examples = thinned(series.cells[changed], example_count)
    notation = Notation.of([cells.text(cell) for cell in examples], decimal)
    if notation.exponent or not is_whole(new[changed]):
        notation = notation.refined(new[changed], step_for(series.values, new))
    return Change(series.cells[changed], new[changed], notation, splicing.is_right_aligned(cells, examples))


def _with_shared_digits(low: Change, high: Change, distances: Array) -> tuple[Change, Change]:
    """Give two series the same decimals if they come so close that rounding could swap them."""
    fewest, most = sorted((low.notation.decimals, high.notation.decimals))
    if not np.any(distances < 10.0**-fewest):
        return low, high
    return (
        replace(low, notation=replace(low.notation, decimals=most)),
        replace(high, notation=replace(high.notation, decimals=most)),
    )


def _split_off_tiny(cells: Cells, change: Change, series: Series, decimal: str) -> list[Change]:
    """Let tiny numbers that had an exponent keep one. Among plain numbers they would be rounded to nothing."""
    if change.notation.exponent or abs(change.values).min() >= SMALLEST_FIXED:
        return [change]
    is_tiny = abs(change.values) < SMALLEST_FIXED
    is_tiny[is_tiny] = strings.matches(cells.texts(change.cells[is_tiny]), rb"\d[eEdD]-")
    if not is_tiny.any():
        return [change]
    examples = [cells.text(cell) for cell in thinned(change.cells[is_tiny], EXAMPLES)]
    notation = Notation.of(examples, decimal).refined(change.values[is_tiny], 10.0**-change.notation.decimals)
    tiny = replace(change, cells=change.cells[is_tiny], values=change.values[is_tiny], notation=notation)
    others = replace(change, cells=change.cells[~is_tiny], values=change.values[~is_tiny])
    return [part for part in (tiny, others) if len(part.cells)]


def _within_range(change: Change, series: Series) -> Change:
    """Keep rounding from taking a value that is within the column's range out of it."""
    low, high = np.fmin.reduce(series.values), np.fmax.reduce(series.values)
    lowest, highest = change.values.min(), change.values.max()
    if change.notation.exponent or lowest < low or highest > high:
        return change
    scale = 10.0**change.notation.decimals
    # A limit may lie on the grid of the digits, but for the error of the product. With as many digits as a float
    # holds, it is the spelling that errs, and the limits move in.
    slack = 1e-6 - read_back.FLOAT_ERROR / 4 * max(abs(low), abs(high)) * scale
    least = np.ceil(low * scale - slack) / scale
    greatest = np.floor(high * scale + slack) / scale
    if least <= lowest and highest <= greatest:
        return change
    return replace(change, values=change.values.clip(least, greatest))


def _merged(changes: list[Change]) -> list[Change]:
    """Join the changes that are written alike, since each costs a few calls of Arrow."""
    alike: dict[tuple[Notation, bool], list[Change]] = {}
    for change in changes:
        alike.setdefault((change.notation, change.is_aligned), []).append(change)
    merged = []
    for same in alike.values():
        cells = np.concatenate([change.cells for change in same])
        values = np.concatenate([change.values for change in same])
        order = slice(None) if np.all(cells[1:] > cells[:-1]) else np.argsort(cells, kind="stable")
        merged.append(replace(same[0], cells=cells[order], values=values[order]))
    return merged


def check(
    written: bytes, source: parsing.Parsed, series: list[Series], values: list[Array], delimiter: str, decimal: str
) -> None:
    """Raise unless `written` has the cells of `source`, and those of each series hold its new values.

    Of a long series, a spread sample is read, with the least and the greatest value.
    """
    count = max(read_back.SAMPLES // max(len(series), 1), FEWEST_SAMPLES)
    samples = [_sample(one, new, count) for one, new in zip(series, values, strict=True)]
    found = cells.split(written, delimiter)
    if not np.array_equal(found.firsts, source.cells.firsts):
        raise read_back.mismatch("its rows or cells have moved")
    if not samples:
        return
    chosen, estimates, tolerances = map(np.concatenate, zip(*samples, strict=True))
    chosen, firsts = np.unique(chosen, return_index=True)
    sampled = cells.Cells(written, found.starts[chosen], found.ends[chosen], np.array([0, len(chosen)]))
    numbers = parsing.parse(sampled, decimal, units=source.units).values
    read_back.compare(numbers, estimates[firsts], tolerances[firsts])


def _sample(series: Series, new: Array, count: int) -> tuple[Array, Array, Array]:
    """Pick some cells of a series. Returns them, their new values, and how far rounding may take each."""
    rows, largest = np.flatnonzero(np.isfinite(series.values)), 0.0
    if len(rows):
        known = new if len(rows) == len(new) else new[rows]
        least, greatest = known.argmin(), known.argmax()
        largest = max(-known[least], known[greatest])
        rows = np.concatenate([thinned(rows, count), rows[[least, greatest]]])
    tolerance = step_for(series.values, new) + read_back.FLOAT_ERROR * largest
    return series.cells[rows], new[rows], np.full(len(rows), tolerance)
