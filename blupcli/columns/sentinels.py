"""Sentinel values: numbers such as -9999 that stand for a missing reading.

A sentinel is one exact value at an end of its column's range, far from the rest and often repeated.
"""

import re
from dataclasses import dataclass

import numpy as np

from blupcli.arrays import Array, distinct, quantile, thinned
from blupcli.columns.column import MAX_ROWS, Column

_USUAL_DIGITS = re.compile(r"-?[1-9]?9{2,}(\.(9+|25))?|-9\.9+|-?([678])\3{3,}(\.\3+)?|-?3276[78]|65535|-?214748364[78]")
HUGE = 1e30  # Instruments write 9.9e37 for an overflow.
MOST_SENTINELS = 3  # In one column.
FEWEST_READINGS = 8  # That can show where the readings end.
FAR_IN_QUARTERS = 2  # Far from the readings is twice the width of the quarter of them that lies nearest...
FAR_IN_STEPS = 5  # ... and five steps of a coarse converter.
LEAST_MOVING_SHARE = 0.1  # Of the other rows. Fewer changes are those of set points, whose levels lie apart anyway.
LEAST_SHARED_ROWS = 0.5  # Of a value's rows, in which another column has it as a sentinel.


@dataclass(frozen=True)
class Reach:
    """The span outside which a value lies far from some readings."""

    low: float
    high: float

    @classmethod
    def of(cls, readings: Array) -> "Reach":
        """Find how far a column's readings could plausibly go."""
        some = thinned(readings, MAX_ROWS)
        low, high = float(readings.min()), float(readings.max())
        levels = distinct(some)
        steps = FAR_IN_STEPS * float(np.diff(levels).min()) if len(levels) > 1 else 0.0
        below = max(FAR_IN_QUARTERS * (quantile(some, 0.25) - low), steps)
        above = max(FAR_IN_QUARTERS * (high - quantile(some, 0.75)), steps)
        return cls(low - below, high + above)

    def excludes(self, values: Array | float) -> Array:
        return np.asarray((values < self.low) | (values > self.high))


def find(values: Array, declared: set[float]) -> list[float]:
    """Find the extremes that were declared, or that no instrument would give as a reading."""
    found: list[float] = []
    while len(found) < MOST_SENTINELS and (extremes := _extremes(values)):
        sentinel = next((value for value in extremes if value in declared or _is_no_reading(value, values)), None)
        if sentinel is None:
            break
        found.append(sentinel)
        values = values[values != sentinel]
    return found


def mark_dropouts(columns: list[Column]) -> None:
    """Take any far and repeated value as a gap, such as the 0 of a heart-rate strap that has lost contact.

    It may also be a true reading, of a machine that is off. So this is for commands that leave gaps as they are.
    """
    for column in columns:
        for value in _extremes(column.values):
            if _behaves_as_sentinel(value, column.values):
                column.mark(value)


def mark_shared(columns: list[Column]) -> None:
    """Mark a sentinel in the columns where it lies nearer to the readings, but comes in the same rows."""
    rows_of: dict[float, Array] = {}
    for column in columns:
        for value, rows in column.sentinels.items():
            rows_of[value] = rows | rows_of.get(value, False)
    for column in columns if rows_of else ():
        for value in _extremes(column.values):
            if value in rows_of and np.mean(rows_of[value][column.values == value]) > LEAST_SHARED_ROWS:
                column.mark(value)


def has_usual_digits(value: float) -> bool:
    """Say whether it is all nines, the end of an integer type, or the like."""
    return abs(value) >= HUGE or bool(_USUAL_DIGITS.fullmatch(f"{value:.12g}"))


def _extremes(values: Array) -> tuple[float, ...]:
    """Return the least and the greatest value, or nothing if all are the same."""
    low = float(np.fmin.reduce(values, axis=None, initial=np.inf))
    high = float(np.fmax.reduce(values, axis=None, initial=-np.inf))
    return (low, high) if low < high else ()


def _is_no_reading(value: float, values: Array) -> bool:
    if has_usual_digits(value) and _stands_apart(value, values):
        return True
    return value < 0 and value.is_integer() and _behaves_as_sentinel(value, values)


def _stands_apart(value: float, values: Array) -> bool:
    """Say whether a value with a sentinel's digits lies far from the rest.

    It may come only once, or beside wild readings.
    """
    others = values[np.isfinite(values) & (values != value)]
    nearest = abs(others - value).min()
    if np.count_nonzero(values == value) == 1:
        return bool(others.size >= FEWEST_READINGS and nearest > 3 * np.ptp(others))
    low, high = quantile(others, 0.05), quantile(others, 0.95)
    return bool(max(low - value, value - high) > high - low and nearest > 0.05 * abs(value))


def _behaves_as_sentinel(value: float, values: Array) -> bool:
    """Say whether it is repeated exactly, and lies far from readings that keep moving."""
    if np.count_nonzero(values == value) < 2:
        return False
    others = values[np.isfinite(values) & (values != value)]
    if others.size < FEWEST_READINGS or np.mean(np.diff(others[:MAX_ROWS]) != 0) < LEAST_MOVING_SHARE:
        return False
    return bool(Reach.of(others).excludes(value))
