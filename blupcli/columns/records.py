"""Rows that are separate things, such as settings or the cars of a catalogue. Their neighbours say nothing of them."""

import re
from itertools import pairwise

import numpy as np

from blupcli.arrays import Array, distinct, is_whole, median
from blupcli.columns import axis_finding, groups, names, traits
from blupcli.columns.column import MAX_ROWS, NUMBER, TEXT, AxisReader, Column, Role

MOST_COLUMNS = 32  # That are judged.
LAGS = 4  # Rows apart at which neighbours are compared. A tone is uncorrelated at one of them at most.
# Correlations of neighbours: that the order of any list may bring about, that few lists have, and that none has.
WEAK, PLAIN, SMOOTH = 0.15, 0.65, 0.9
LABELLED_SHARE = 0.8  # Of the numbers in a list, which have a label of their own.
LABEL_REACH = 2  # Columns to the left of a setting, in which its name may stand.
MOST_CLASSES = 16
CLASS_EXAMPLES, LABEL_EXAMPLES, NAME_EXAMPLES = 256, 64, 24  # Cells that are read.
FEWEST_SORTED, PARTS = 24, 8  # Rows, and the parts of them whose steps are compared.
RANDOM_STEPS = 0.7  # How much each step differs from the last, over the mean step. It is 1 at random, and 0 on a grid.
LONG_TAIL = 2  # The steps of an outer part, over those of a middle one. A Gaussian sample has 3 and more.
_CLOCKS = (Role.AXIS, Role.TIME, Role.COUNTER, Role.ID)
LONG_WAIT, FEW_WAITS = 2.5, 0.03  # In usual steps, and of a logger's rows. Events at random wait so long in 18%.
STEPS_CHANCE = 1.4  # Steps share their samples, which adds so much to the chance in their correlation.


def spare(columns: list[Column], order: Array | slice, free: list[Column], positions: AxisReader) -> None:
    """Give the role `record` to those of the `free` columns whose rows are no series."""
    for column in free:
        if column.role == Role.SIGNAL and _is_list_beside_the_data(column, columns):
            column.assign(Role.RECORD, "it is a short list beside the data, with a name for each value")
    signals = [column for column in free if column.role == Role.SIGNAL]
    if signals and (reason := _reason_for_table(columns, order, signals[:MOST_COLUMNS], positions)):
        for column in signals:
            column.assign(Role.RECORD, f"its rows are separate things, and no series: {reason}")


def _is_list_beside_the_data(column: Column, columns: list[Column]) -> bool:
    """Say whether each number has a name on its left, and the two columns end long before the table does."""
    for label in columns[max(column.index - LABEL_REACH, 0) : column.index]:
        if label.role != Role.TEXT:
            continue
        rows = np.flatnonzero(column.kinds == NUMBER)
        is_short = rows[-1] - rows[0] < LABELLED_SHARE * len(column.cells)
        labels = {label.parsed.cells.text(cell) for cell in label.cells[rows[label.kinds[rows] == TEXT][:MAX_ROWS]]}
        if is_short and len(labels) >= LABELLED_SHARE * len(rows) and label.count(TEXT) < 2 * len(rows):
            return True
    return False


def _reason_for_table(columns: list[Column], order: Array | slice, signals: list[Column], positions: AxisReader) -> str:
    """Weigh what says that the rows are objects against what says that they are a series. Empty for a series."""
    labels = [column for column in columns[: 2 * MOST_COLUMNS] if _is_label(column)]
    named = next((label for label in labels if _holds_names(label)), None)
    if sorted_by := _sorted_measurement(columns, labels):
        return f"they are sorted by {sorted_by.name}, which is spread as a measurement is"
    axes = [column for column in columns if is_physical_axis(column) and not _is_label(column)]
    calendar = [column for column in columns if column.is_named(names.PERIOD) and column.role in _CLOCKS]
    clocks = axes + calendar if len(calendar) > 1 else axes
    if not named and any(_keeps_pace(clock, order, positions) for clock in clocks):
        return ""
    order = _in_axis_order(axes, order, signals, positions)
    values = np.array([column.values[order][:MAX_ROWS] for column in signals])
    classes = _classes(labels, order)
    ranks = _standardised(np.array([_ranks(row) for row in values]), classes)
    # Ranks are blind to a few narrow peaks, and plain values to all but a few outliers.
    likenesses = np.sort(np.maximum(*map(_serial_correlations, (ranks, _standardised(values, classes)))))
    # One column is not enough in a wide table, since records are often sorted by one.
    typical, strong = likenesses[len(likenesses) // 2], likenesses[len(likenesses) * 3 // 4]
    chance = traits.Z_LIMIT / np.sqrt(values.shape[1])
    if named and not axes:
        return "" if strong > SMOOTH else f"{named.name} names each one"
    if typical > PLAIN:
        return ""
    is_unrelated = strong < min(max(chance, WEAK), SMOOTH)
    ids = [column for column in columns if column.is_named(names.OBJECT_ID)]
    described = [*labels, *ids] if is_unrelated and (named or not axes) else _varying_traits(columns, order)
    if described:
        return f"{described[0].name} describes each one, and neighbours have little in common"
    steps = _standardised(np.diff(ranks), [])
    if abs(np.triu(steps @ steps.T, 1)).max() > max(STEPS_CHANCE * chance, 2 * WEAK):
        return "its columns are related to each other, and neighbouring rows have little in common"
    return ""


def _keeps_pace(axis: Column, order: Array | slice, positions: AxisReader) -> bool:
    """Say whether most of its moves are alike, or none is long, as in a log. It may tick more slowly than the rows."""
    places = positions.first_of(axis)
    places = np.empty(0) if places is None else places[order][:MAX_ROWS]
    steps = np.diff(places[np.isfinite(places)])
    moves = steps[steps != 0]
    if len(moves) < traits.FEWEST_MOVES:
        return axis.is_dated and not len(steps)  # Ambiguous dates are a logger's too.
    paces = moves / median(moves)
    if not traits.is_steady(moves) and np.mean((paces < 0) | (paces > LONG_WAIT)) > FEW_WAITS:
        return False
    is_timed = axis.is_dated or axis_finding.has_axis_name(axis)
    if len(moves) < traits.STEADY_SHARE * len(steps):  # Then its ticks must be steady too, in pairs if they are short.
        ticks = np.flatnonzero(steps)
        return is_timed and traits.is_steady(ticks[2:] - ticks[:-2])
    counts_rows = median(moves) == 1 and is_whole(moves)
    return is_timed or not counts_rows or axis.mentions(names.PERIOD) or axis.is_named(names.POSSIBLE_AXIS)


def _in_axis_order(
    axes: list[Column], order: Array | slice, signals: list[Column], positions: AxisReader
) -> Array | slice:
    """Return the order of the rows along the first axis if they are shuffled, and otherwise the given one."""
    places = positions.first_of(axes[0]) if axes and isinstance(order, slice) else None
    along = None if places is None else axis_finding.along(places, [column.values for column in signals])
    return order if along is None else along


def _varying_traits(columns: list[Column], order: Array | slice) -> list[Column]:
    """Find the words and flags that change from row to row, as a person's sex does. A log's states last."""
    found = []
    for column in columns[: 2 * MOST_COLUMNS]:
        rows = np.arange(len(column.cells))[order][:CLASS_EXAMPLES]
        if column.role == Role.FLAG or _is_label(column):
            texts = [re.sub(rb"\d\d+", b"", column.parsed.cells.text(cell)) for cell in column.cells[rows]]
            changes = sum(this != last for last, this in pairwise(texts))
            if changes > groups.FEWEST_TURNS * len(texts):
                found.append(column)
    return found


def _sorted_measurement(columns: list[Column], labels: list[Column]) -> Column | None:
    """Find an axis that is a sample in order, such as heights: its steps are random, and longest in its two tails.

    Events in time have random steps too, so one long tail is enough only if each row has a name.
    """
    ordering = [column for column in columns if column.role in (Role.AXIS, Role.TIME)]
    if len(ordering) != 1 or ordering[0].is_dated or ordering[0].mentions(names.EPOCH):
        return None
    values = ordering[0].known()[:MAX_ROWS]
    steps = abs(np.diff(values))
    if len(steps) < FEWEST_SORTED or axis_finding.has_axis_name(ordering[0]) or traits.turns(values):
        return None
    if np.count_nonzero(steps) < traits.FEWEST_ROWS or np.sum(abs(np.diff(steps))) < RANDOM_STEPS * np.sum(steps):
        return None
    parts = [part.mean() for part in np.array_split(steps, PARTS)]
    tails = sorted([parts[0], parts[-1]])
    has_names = any(len(set(texts := label.examples(TEXT, LABEL_EXAMPLES))) == len(texts) > 0 for label in labels)
    return ordering[0] if tails[has_names] > LONG_TAIL * median(np.array(parts[1:-1])) else None


def is_physical_axis(column: Column) -> bool:
    """Say whether it is a time or a position. A column that only numbers the rows says nothing of their order."""
    if column.role not in (Role.AXIS, Role.TIME):
        return False
    if column.is_dated or axis_finding.has_axis_name(column):
        return True
    counts_rows = bool(np.all(np.diff(column.known()[:MAX_ROWS]) == 1))
    return not (column.is_named(names.OBJECT_ID) or (counts_rows and names.ROW_NUMBER.fullmatch(column.name)))


def _is_label(column: Column) -> bool:
    """Say whether most rows have a word here, and not always the same one, or else the number of a class."""
    if column.role not in (Role.TEXT, Role.SIGNAL) and column.mentions(names.CLASS):
        return 1 < len(distinct(column.known()[:MAX_ROWS])) <= MOST_CLASSES
    may_be_words = column.role == Role.TEXT or (column.role == Role.GROUP and not column.is_picked)
    is_filled = may_be_words and column.count(TEXT) > LABELLED_SHARE * len(column.cells)
    return is_filled and len(set(column.examples(TEXT, LABEL_EXAMPLES))) > 1


def _holds_names(column: Column) -> bool:
    """Say whether the words differ from row to row in more than a number, as `frame_1` and `frame_2` do not."""
    texts = column.examples(TEXT, NAME_EXAMPLES)
    return len({re.sub(rb"\d+", b"", text) for text in texts}) > len(texts) / 2


def _classes(labels: list[Column], order: Array | slice) -> list[Array]:
    """Find the rows of each class, such as a species. Records that are sorted by class look like steps."""
    for label in labels:
        if len(set(label.examples(TEXT, CLASS_EXAMPLES))) <= MOST_CLASSES:  # A numbered class has no words at all.
            texts = np.array([label.parsed.cells.text(cell) for cell in label.cells[order][:MAX_ROWS]])
            return [texts == text for text in np.unique(texts)[: 4 * MOST_CLASSES]]
    return []


def _ranks(values: Array) -> Array:
    """Rank the known values. Equal ones share a rank, so that their order adds no trend."""
    return np.where(np.isnan(values), np.nan, np.searchsorted(np.sort(values), values))


def _standardised(values: Array, classes: list[Array]) -> Array:
    """Give each row of `values` a mean of 0 in each class, and a length of 1. Gaps become 0."""
    known = np.isfinite(values)
    values = np.where(known, values, 0)
    values = values / np.maximum(abs(values).max(axis=1, keepdims=True), np.finfo(float).tiny)
    for rows in (np.ones(values.shape[1], bool), *classes):
        counts = np.maximum(known[:, rows].sum(axis=1, keepdims=True), 1)
        values[:, rows] -= known[:, rows] * values[:, rows].sum(axis=1, keepdims=True) / counts
    return np.asarray(values / np.maximum(np.linalg.norm(values, axis=1, keepdims=True), np.finfo(float).tiny))


def _serial_correlations(standard: Array) -> Array:
    """Return each column's strongest correlation between nearby rows."""
    products = [np.sum(standard[:, lag:] * standard[:, :-lag], axis=1) for lag in range(1, LAGS + 1)]
    return np.asarray(abs(np.array(products)).max(axis=0))
