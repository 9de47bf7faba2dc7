"""Which columns order a table's rows."""

import re

import numpy as np

from blupcli.arrays import Array
from blupcli.formats.tables.columns import AXIS, ROWS_JUDGED, SIGNAL, UNIT, Column

_AXIS_NAME = re.compile(
    r"t|(?i:t[ _]?[\[(/]?[mnuµ]?s[\])]?|(elapsed|rel\w*|unix|epoch)?[ _]?"
    r"(time|timestamp|datetime|date|zeit|temps|seconds?|millis|epoch)"
    rf"{UNIT}|(wavelength|wave ?number|raman shift|2[ -]?theta|m/z){UNIT})"
)
_ORDERED_NAME = re.compile(rf"(?i)(x|x-axis|freq(uency)?|position|distance|depth|energy|angle|index|sample){UNIT}")
REASON = "it orders the rows"


def assign(columns: list[Column], order: Array | slice) -> None:
    """The first axis is the best sign there is. Others must repeat its name, or pair with signals as it does."""
    numeric = [column for column in columns if column.role in (SIGNAL, "counter", "id")]
    dated = [column for column in columns if column.role == "time"]
    if len(numeric) + len(dated) < 2:
        return
    first = next(column for column in columns if column.role not in ("empty", "text", "group", "constant"))
    named = [column for column in numeric if column.is_named(_AXIS_NAME)]
    likely = [c for c in numeric if c is first or c.role == "counter" or c.is_named(_ORDERED_NAME)]
    ordered = [column for column in likely if _is_ordered(column, order)]
    certain = [c for c in named if c is first or c.role == "counter" or _is_ordered(c, order)]
    # A column called `time` may be unsorted, unless it is all that was measured.
    unsorted = [column for column in named if _has_company(column, numeric)]
    candidates = certain + dated + [column for column in ordered if _is_fine(column, order)] + ordered + unsorted
    if not candidates:
        return
    axis = candidates[0]
    if axis.role == SIGNAL and axis not in named and not _has_company(axis, numeric):
        axis = candidates[-1]  # The only signal may well rise all the way, beside a counter.
    clocks = [c for c in named if _is_ordered(c, order)] + [first] * (first in candidates and not dated)
    for column in clocks:
        if column.role == SIGNAL:
            column.role, column.reason = "time", REASON
    for column in (axis, *_twins(axis, numeric, order)):
        column.role, column.reason = AXIS, REASON


def _twins(axis: Column, numeric: list[Column], order: Array | slice) -> list[Column]:
    in_pairs = len(numeric) % 2 == 0 and axis is numeric[0]
    if in_pairs and all(_is_ordered(column, order) == (k % 2 == 0) for k, column in enumerate(numeric)):
        return numeric[::2]
    return [column for column in numeric if column.names[:1] == [axis.name]]


def _has_company(column: Column, numeric: list[Column]) -> bool:
    return any(other.role == SIGNAL for other in numeric if other is not column)


def _is_ordered(column: Column, order: Array | slice) -> bool:
    steps = np.diff(column.known(order)[:ROWS_JUDGED])
    rising, falling = np.count_nonzero(steps > 0), np.count_nonzero(steps < 0)
    return bool(rising + falling >= 2 and min(rising, falling) <= 0.02 * len(steps))


def _is_fine(column: Column, order: Array | slice) -> bool:
    return bool(np.mean(np.diff(column.values[order][:ROWS_JUDGED]) != 0) > 0.9)
