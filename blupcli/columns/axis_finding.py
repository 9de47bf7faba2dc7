"""Find the columns that order a table's rows, and the order along them of rows that were shuffled."""

import math

import numpy as np

from blupcli.arrays import Array, distinct, is_whole, thinned
from blupcli.columns import names, stretches, traits
from blupcli.columns.column import MAX_ROWS, NUMBER, Column, Role

REASON = "it orders the rows"
MOST_BACKWARD = 0.02  # The share of an ordered column's steps that may go the other way, as at a wrap.
MOVING_SHARE = 0.9  # Of the rows, in which a fine axis moves on.

MOST_SIGNALS = 16  # That are compared in the two orders.
MAX_STEPS = 1 << 14


def has_axis_name(column: Column) -> bool:
    return column.is_named(names.AXIS)


def assign(columns: list[Column], order: Array | slice) -> None:
    """Give the axis its role, with the further axes of x,y pairs and any other clocks."""
    numeric = [column for column in columns if column.role in (Role.SIGNAL, Role.COUNTER, Role.ID)]
    numeric = [column for column in numeric if column.count(NUMBER)]  # A frame's index may be words.
    dated = [column for column in columns if column.role == Role.TIME]
    if len(numeric) + len(dated) < 2:
        return
    first = next(column for column in columns if column.role not in (Role.EMPTY, Role.TEXT, Role.GROUP, Role.CONSTANT))
    named = [one for one in numeric if has_axis_name(one) and not traits.is_reading(one.known(order)[:MAX_ROWS])]
    candidates = _candidates(numeric, dated, named, first, order)
    if not candidates:
        return
    axis = candidates[0]
    if axis.role == Role.SIGNAL and axis not in named and not _has_other_signals(axis, numeric):
        axis = candidates[-1]  # The only signal may well rise all the way, beside a counter.
    clocks = [column for column in named if _is_ordered(column, order)]
    if first in candidates and not dated:
        clocks.append(first)
    for column in clocks:
        if column.role == Role.SIGNAL:
            column.assign(Role.TIME, REASON)
    for column in (axis, *_further_axes(axis, numeric, order)):
        column.assign(Role.AXIS, REASON)


def _candidates(
    numeric: list[Column], dated: list[Column], named: list[Column], first: Column, order: Array | slice
) -> list[Column]:
    """List the columns that could be the axis, the likeliest first."""

    def leads(column: Column) -> bool:
        return column is first or column.role == Role.COUNTER

    certain = [column for column in named if leads(column) or _is_ordered(column, order)]
    likely = [column for column in numeric if leads(column) or column.is_named(names.POSSIBLE_AXIS)]
    ordered = [column for column in likely if _is_ordered(column, order) and (leads(column) or _ticks(column, order))]
    moving = [column for column in ordered if _moves_in_most_rows(column, order)]
    # A column called `time` may be unsorted, unless it is all that was measured.
    unsorted = [column for column in named if _has_other_signals(column, numeric)]
    return certain + dated + moving + ordered + unsorted or [one for one in likely if _is_shuffled(one, numeric)]


def _ticks(column: Column, order: Array | slice) -> bool:
    """Say whether it keeps its pace, as an axis does and a thing that is tracked does not."""
    values = column.values[order][:MAX_ROWS]
    return int(np.isfinite(values).sum()) < traits.FEWEST_ROWS or not traits.changes_speed(values)


def _is_shuffled(column: Column, numeric: list[Column]) -> bool:
    """Say whether it is an even grid, or is named as an axis, and the signals are smooth once it is sorted."""
    ascending = np.sort(column.known())[:MAX_ROWS]
    is_grid = bool(np.diff(ascending).all()) and traits.counts(ascending, whole=is_whole(ascending))
    if not (is_grid or column.is_named(names.POSSIBLE_AXIS)) or traits.wanders(column.known()[:MAX_ROWS]):
        return False
    signals = [other.values for other in numeric if other.role == Role.SIGNAL and other is not column]
    return along(column.values, signals) is not None


def _further_axes(axis: Column, numeric: list[Column], order: Array | slice) -> list[Column]:
    """Find every other column of x,y pairs, or else those that repeat the axis's name."""
    may_be_pairs = len(numeric) % 2 == 0 and axis is numeric[0]
    if may_be_pairs and all(_is_ordered(column, order) == (k % 2 == 0) for k, column in enumerate(numeric)):
        return numeric[::2]
    return [column for column in numeric if column.names[:1] == [axis.name]]


def _has_other_signals(column: Column, numeric: list[Column]) -> bool:
    return any(other.role == Role.SIGNAL for other in numeric if other is not column)


def _is_ordered(column: Column, order: Array | slice) -> bool:
    steps = np.diff(column.known(order)[:MAX_ROWS])
    rises, falls = np.count_nonzero(steps > 0), np.count_nonzero(steps < 0)
    return bool(rises + falls >= 2 and min(rises, falls) <= MOST_BACKWARD * len(steps))


def _moves_in_most_rows(column: Column, order: Array | slice) -> bool:
    return bool(np.mean(np.diff(column.values[order][:MAX_ROWS]) != 0) > MOVING_SHARE)


def is_out_of_order(positions: Array) -> bool:
    """Say whether an axis is shuffled, row by row or in blocks. A sweep that goes back and forth is not."""
    known = positions[np.isfinite(positions)]
    steps = np.diff(known)
    if len(known) < traits.FEWEST_ROWS or not steps.min() < 0 < steps.max():
        return False
    if traits.is_rough(known):
        return True
    # To sort blocks parts neighbours only at their joints. Sweeps, and the stretches of a restarting clock, overlap.
    parted = np.count_nonzero(abs(np.diff(np.argsort(known, kind="stable"))) != 1)
    return bool(parted <= min(len(stretches.starts_of(known)) + traits.turns(known), len(known) // 2))


def along(positions: Array, signals: list[Array]) -> Array | None:
    """Return the rows in the axis's order, if they are shuffled and the signals are clearly smoother that way."""
    if not signals or not is_out_of_order(positions):
        return None
    order = np.argsort(positions, kind="stable")
    known = positions[np.isfinite(positions)]
    is_rising = 2 * np.count_nonzero(np.diff(known) > 0) > len(known)
    if not traits.is_rough(known) and np.count_nonzero(np.diff(known if is_rising else -known) < 0) > 1:
        return order  # Blocks have too few joints to compare. With only one, the axis may have wrapped.
    gains = [_log_roughness(values) - _log_roughness(values[order]) for values in signals[:MOST_SIGNALS]]
    standard_error = 0.5 / math.sqrt(min(len(order), MAX_STEPS))  # For white noise.
    return order if max(gains) > traits.Z_LIMIT * standard_error else None


def _log_roughness(values: Array) -> float:
    steps = thinned(np.diff(values[np.isfinite(values)]), MAX_STEPS)
    return math.log(float(abs(steps).sum()) or 1)


def is_key(positions: Array) -> bool:
    """Say whether each row has a position of its own. A group in long format is often too short to show more."""
    return len(distinct(positions[np.isfinite(positions)])) == len(positions)
