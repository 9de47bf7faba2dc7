"""Decide what each column is: a signal, an axis, or something to leave alone."""

import re

import numpy as np

from blupcli.arrays import Array, distinct, is_whole, median
from blupcli.formats.tables import axis_finding
from blupcli.formats.tables.columns import ROWS_JUDGED, Column, Role
from blupcli.formats.tables.parsing import NUMBER, STAMP, TEXT

LARGEST_EXACT = 2**53  # A float holds no larger whole number exactly.
_ID_NAME = re.compile(
    r"(?i)(.*[ _.-])?(id|idx|index|no|nr|num(ber)?|serial|seq(uence)?|counter"
    r"|frame|packet|code|zip|row|step|trial|run)\.?|#"
    r"|(?-i:.*[a-z](Id|ID))|year|yr|month|mo|day|hour|minute|second|week|doy"
)
_FLAG_NAME = re.compile(r"(?i)(.*[ _.-])?(flags?|status|mode|valid|quality|qc|error|alarm|label|class|marker|event)")


def assign(columns: list[Column], order: Array | slice, *, find_axis: bool) -> None:
    """Give every column without a role its role. `order` puts each group's rows together."""
    for column in columns:
        if column.role == Role.UNKNOWN:
            column.assign(*_role(column, order))
    if find_axis:
        axis_finding.assign(columns, order)


def _role(column: Column, order: Array | slice) -> tuple[Role, str]:
    """Return a column's role and the reason for it, before the axis is known."""
    numbers, words = column.count(NUMBER), column.count(STAMP, TEXT)
    if column.is_dated:
        return Role.TIME, "it holds dates or times"
    if not numbers and not words:
        return Role.EMPTY, "it holds no values"
    # A few settings may stand beside the data, in columns of their own.
    is_sidebar = words > 0 and numbers < min(16, len(column.cells) / 4)
    if numbers < 2 * words or is_sidebar:
        return Role.TEXT, "it holds text"
    values = column.known(order)
    if values.min() == values.max():
        return Role.CONSTANT, "every value is the same"
    whole = is_whole(values)
    if _counts(values[:ROWS_JUDGED], whole=whole):
        return Role.COUNTER, "it moves by a constant step"
    if whole and (column.is_named(_ID_NAME) or _looks_like_ids(column, values)):
        return Role.ID, "it holds whole numbers that name or count the rows"
    if whole and len(values) >= 8 and _looks_like_flags(column, distinct(values)):
        return Role.FLAG, "it holds a few small whole numbers"
    return Role.SIGNAL, "it holds numbers that vary"


def _counts(values: Array, *, whole: bool) -> bool:
    """Say whether the values go by a constant step, up or down, with perhaps some wraps, repeats or skipped rows."""
    steps = np.diff(values)
    moves = steps[steps != 0]
    if len(moves) < 3:
        return False
    step = median(abs(moves))
    tolerance = 0 if whole else 0.02 * step  # For a step that was rounded.
    is_regular = abs(abs(moves) - step) <= tolerance
    # A quantised signal also moves one step at a time, but it turns round often.
    turns = np.count_nonzero(np.diff(moves[is_regular] > 0))
    often_rests = len(moves) <= 0.9 * len(steps)
    if often_rests:
        return bool(is_regular.mean() > 0.8 and turns == 0 and _ticks_evenly(steps))
    if turns > len(moves) / 50:
        return False
    return bool(is_regular.mean() > 0.9 or (whole and _wraps(moves, is_regular)))


def _ticks_evenly(steps: Array) -> bool:
    """Say whether the moves come at a fixed interval, as those of a clock that is slower than the rows."""
    waits = np.diff(np.flatnonzero(steps))
    usual = median(waits)
    return bool(np.mean(abs(waits - usual) <= 0.1 * usual) > 0.8)


def _wraps(moves: Array, is_regular: Array) -> bool:
    """Say whether all the irregular moves are one and the same jump back."""
    jumps = moves[~is_regular]
    return bool(is_regular.mean() >= 0.5 and len(jumps) > 2 and np.ptp(jumps) == 0)


def _looks_like_ids(column: Column, values: Array) -> bool:
    """Say whether they are too long to be measurements, or are padded with zeros and never fall."""
    if abs(values).max() > LARGEST_EXACT:
        return True
    texts = column.examples(NUMBER, 16)
    is_padded = len(texts) >= 8 and all(re.fullmatch(rb"0\d+", text) for text in texts)
    return is_padded and bool(np.all(np.diff(values) >= 0))


def _looks_like_flags(column: Column, levels: Array) -> bool:
    if len(levels) <= 3 and abs(levels).max() <= 2:
        return True
    return len(levels) <= 32 and column.is_named(_FLAG_NAME)
