"""The signals of a table: down its columns, within groups, or along its rows."""

from dataclasses import dataclass

import numpy as np

from blupcli.arrays import Array
from blupcli.columns import traits
from blupcli.columns.column import Column, ParsedCells, Role
from blupcli.report.entries import Place

ACROSS = -2  # The index of an axis that is a row, which no column has or follows.


@dataclass(frozen=True)
class Series:
    name: str
    place: Place
    cells: Array  # −1 where a row is too short.
    values: Array
    axis: Column | None
    rows: Array | slice  # Which of the data rows it covers.
    order: Array | None = None  # Of its samples along the axis, if the rows are shuffled.
    stretch_starts: Array | None = None  # In that order.


def down_columns(columns: list[Column], groups: dict[str, Array] | None) -> list[Series]:
    """Make a series of each signal column and group. Its axis is the nearest on its left, or else the first."""
    axis = next((column for column in columns if column.role == Role.AXIS), None)
    several = sum(column.role == Role.SIGNAL for column in columns) > 1
    found = []
    for column in columns:
        if column.role == Role.AXIS:
            axis = column
        if column.role != Role.SIGNAL:
            continue
        place = Place(column=column.index + 1)
        if groups is None:
            found.append(Series(column.name, place, column.cells, column.values, axis, slice(None)))
        for key, rows in (groups or {}).items():
            name = f"{key} {column.name}".strip() if several or not key else key
            in_group = Place(column=column.index + 1, group=key)
            found.append(Series(name, in_group, column.cells[rows], column.values[rows], axis, rows))
    return found


def along_rows(cells: Array, parsed: ParsedCells, labels: list[str], above: Array | None) -> list[Series]:
    """Make a series of each row. `cells` has a row for each data row and a column for each field.

    The axis is the header's cells `above` them if those are numbers in order, or else a first row that is a clock.
    """
    rows = parsed.values[cells]
    rows[cells < 0] = np.nan
    axis, first = None, 0
    if above is not None and traits.is_in_order(parsed.values[above]):
        axis = Column(ACROSS, ["x"], parsed, above, Role.AXIS)
    elif len(rows) > 2 and _is_clock(rows[0]) and not _is_clock(rows[1]):
        axis, first = Column(ACROSS, [*labels[:1]] if any(labels[:1]) else ["x"], parsed, cells[0], Role.AXIS), 1
    if len(set(labels[first:])) < len(cells) - first or not all(labels[first:]):
        labels = [f"row {index + 1}" for index in range(len(cells))]
    return [Series(labels[k], {"row": k + 1}, cells[k], rows[k], axis, slice(None)) for k in range(first, len(cells))]


def _is_clock(values: Array) -> bool:
    return len(values) >= traits.FEWEST_ROWS and traits.is_in_order(values) and traits.is_steady(np.diff(values))


def in_line_order(columns: list[Column], last_cells: Array) -> Series:
    """Make the one series that is wrapped over these fields. `last_cells` are those of a short last line."""
    cells = np.column_stack([column.cells for column in columns]).ravel()
    values = np.column_stack([column.values for column in columns]).ravel()
    values = np.append(values[cells >= 0], columns[0].parsed.values[last_cells])
    place = Place(column=columns[0].index + 1)
    return Series("values", place, np.append(cells[cells >= 0], last_cells), values, None, slice(None))
