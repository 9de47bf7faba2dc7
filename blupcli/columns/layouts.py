"""Ask of a table's columns where its series run: along the rows, or within the groups that some of them label."""

from collections.abc import Callable
from typing import Any

import numpy as np

from blupcli.arrays import Array, distinct, is_whole, thinned
from blupcli.columns import axis_finding, curves_in_rows, groups, names, records, stretches
from blupcli.columns.column import MAX_ROWS, AxisReader, Column, Role
from blupcli.columns.groups import Grouping, Label

MAX_CURVES = 128  # Rows.
MOST_COLUMNS = 32  # That are tried as labels.
MOST_SIGNALS, MOST_AXES = 8, 4  # That are compared, and tried.
VALUES_COUNTED = 4096  # Of a column of numbers, to see whether they repeat as labels do.
_NO_LABELS = (Role.CONSTANT, Role.EMPTY, Role.ERRORS)

TextCodes = Callable[[Column], Array]  # Gives the number of each row's text.


def has_curves_in_rows(columns: list[Column]) -> bool:
    """Say whether each row is a curve."""
    if len(columns) < curves_in_rows.FEWEST_FIELDS:
        return False
    grid = np.column_stack([column.values[:MAX_CURVES] for column in columns])
    fields = curves_in_rows.fields_of(["".join(column.names[:1]) for column in columns], grid)
    if not fields or curves_in_rows.is_one_series(grid[:, fields]):
        return False
    axes = [column for column in columns if records.is_physical_axis(column)]
    has_clock = any(map(_is_clock, axes))
    return curves_in_rows.are_curves(grid[:, fields], has_axis=bool(axes), has_clock=has_clock)


def find_groups(
    columns: list[Column], positions: AxisReader, text_codes: TextCodes, *, may_move_axis: bool, pools: bool
) -> tuple[list[Column], Column | None]:
    """Return the columns that label groups, if any, and the axis that they make a key with, if any.

    With `pools`, rows at the same position may be repeats of one curve.
    """
    axis = next((column for column in columns if column.role == Role.AXIS), None)
    places = positions.first_of(axis) if axis else None
    # Blocks of rows may be longer than what is judged of other tables.
    rows = slice(None if places is not None and len(stretches.starts_of(places)) else MAX_ROWS)
    labels = labels_among(columns, text_codes, rows)
    labelled = {label.index for label in labels}
    measured = [column for column in columns if column.role == Role.SIGNAL and column.index not in labelled]
    signals = [column.values[rows] for column in measured[:MOST_SIGNALS]]
    if not labels or not signals:
        return [], None

    axes = [axis] if axis else []
    if may_move_axis and not (axis and _is_clock(axis)):
        axes += _other_axes(columns, labels, axis)
    keyed = [(found, one) for one in axes if (found := _keyed(one, labels, signals, positions, pools=pools))]
    found, own_axis = max(keyed, key=lambda pair: pair[0].gain, default=(None, None))
    found = found or groups.by_turns([label for label in labels if _may_take_turns(columns[label.index])], signals)
    indices = sorted(label.index for label in found.labels) if found else []
    return [columns[index] for index in indices], own_axis


def stored_groups(columns: list[Column], described: list[dict[str, Any]]) -> tuple[list[Column], Column | None]:
    """Return the labels and the axis as a report of the same columns has them."""
    roles = [(column, facts.get("role")) for column, facts in zip(columns, described, strict=True)]
    axis = next((column for column, role in roles if role == Role.AXIS), None)
    return [column for column, role in roles if role == Role.GROUP], axis


def labels_among(columns: list[Column], text_codes: TextCodes, rows: slice) -> list[Label]:
    """Find the columns of words or of laid-out numbers whose values recur. A calendar's fields label no series."""
    found = []
    for column in columns[:MOST_COLUMNS]:
        if column.role in _NO_LABELS or column.is_picked or _is_clock(column) or column.is_named(names.PERIOD):
            continue
        is_text = column.role == Role.TEXT
        if not is_text and not _recurs(thinned(column.values[rows], VALUES_COUNTED)):
            continue
        codes = text_codes(column)[rows] if is_text else groups.codes_of(column.values[rows])
        has_members = 1 < codes.max() + 1 <= len(codes) / groups.FEWEST_MEMBERS
        if has_members and (column.role != Role.SIGNAL or groups.is_factor(codes)):
            found.append(Label(column.index, codes, is_text))
    return found


def turning_labels(columns: list[Column], text_codes: TextCodes) -> dict[str, Array]:
    """Return the codes of each label that changes from row to row, by its name. No noise follows one."""
    words = [column for column in columns if column.role in (Role.TEXT, Role.FLAG, Role.ID, Role.CODE)]
    by_index = {column.index: column for column in words}
    labels = labels_among(words, text_codes, slice(None))
    return {by_index[label.index].name: label.codes for label in labels if groups.take_turns(label.codes)}


def _may_take_turns(column: Column) -> bool:
    """Say whether it could name sensors. A coarse channel has few values too, and those are seldom whole."""
    return column.role == Role.TEXT or (column.role != Role.AXIS and is_whole(column.values))


def _recurs(values: Array) -> bool:
    return bool(np.isfinite(values).all()) and groups.FEWEST_MEMBERS * len(distinct(values)) <= len(values)


def _is_clock(column: Column) -> bool:
    return column.is_dated or axis_finding.has_axis_name(column)


def _other_axes(columns: list[Column], labels: list[Label], axis: Column | None) -> list[Column]:
    """List what could order each group's rows, where the table's own axis only numbers the rows or the groups."""
    named = [one for one in columns[:MOST_COLUMNS] if _is_clock(one) or one.is_named(names.PERIOD)]
    laid_out = [columns[label.index] for label in labels if not label.is_text]
    likely = [one for one in named if one.role not in (Role.TEXT, *_NO_LABELS)] or laid_out
    return [one for one in likely if one is not axis and not one.is_named(names.OBJECT_ID)][:MOST_AXES]


def _keyed(
    axis: Column, labels: list[Label], signals: list[Array], positions: AxisReader, *, pools: bool
) -> Grouping | None:
    """Look for a key in the rows that have a position."""
    places = positions.first_of(axis)
    rows = np.empty(0, int) if places is None else np.flatnonzero(np.isfinite(places[: len(signals[0])]))
    if places is None or not len(rows):
        return None
    if pools:  # Then groups must do better than all rows in the axis's order, whatever their labels say.
        rows = rows[np.argsort(places[rows], kind="stable")]
    others = [Label(one.index, one.codes[rows], one.is_text and not pools) for one in labels if one.index != axis.index]
    return groups.by_key(others, places[rows], [values[rows] for values in signals])
