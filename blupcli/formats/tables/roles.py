"""Decide what each column is: a signal, an axis, or something to leave alone."""

import re

import numpy as np

from blupcli.arrays import Array, distinct, median, thinned
from blupcli.formats.tables import axis_finding
from blupcli.formats.tables.columns import ROWS_JUDGED, SIGNAL, Column
from blupcli.formats.tables.parsing import NUMBER, STAMP, TEXT

_ID_NAME = re.compile(
    r"(?i)(.*[ _.-])?(id|idx|index|no|nr|num(ber)?|serial|seq(uence)?|counter"
    r"|frame|packet|code|zip|row|step|trial|run)\.?|#"
    r"|(?-i:.*[a-z](Id|ID))|year|yr|month|mo|day|hour|minute|second|week|doy"
)
_FLAG_NAME = re.compile(r"(?i)(.*[ _.-])?(flags?|status|mode|valid|quality|qc|error|alarm|label|class|marker|event)")


def assign(columns: list[Column], order: Array | slice, *, find_axis: bool) -> None:
    """Give every column without a role its role. `order` puts each group's rows together."""
    for column in columns:
        if not column.role:
            column.role, column.reason = _role(column, order)
    if find_axis:
        axis_finding.assign(columns, order)


def _role(column: Column, order: Array | slice) -> tuple[str, str]:
    numbers, words = column.count(NUMBER), column.count(STAMP, TEXT)
    if column.is_dated:
        return "time", "it holds dates or times"
    # A few settings may stand beside the data, in columns of their own.
    is_sidebar = words > 0 and numbers < min(16, len(column.cells) / 4)
    if numbers == 0 or numbers < 2 * words or is_sidebar:
        return ("text", "it holds text") if words else ("empty", "it holds no values")
    values = column.known(order)
    if values.min() == values.max():
        return "constant", "every value is the same"
    whole = bool(np.all(values[:64] % 1 == 0) and np.all(values % 1 == 0))
    if len(values) >= 4 and _counts(values, whole):
        return "counter", "it moves by a constant step"
    if whole and (column.is_named(_ID_NAME) or _looks_like_ids(column, values)):
        return "id", "it holds whole numbers that name or count the rows"
    if whole and len(values) >= 8 and _looks_like_flags(column, distinct(values)):
        return "flag", "it holds a few small whole numbers"
    return SIGNAL, "it holds numbers that vary"


def _counts(values: Array, whole: bool) -> bool:
    """A constant step, up or down, with perhaps some wraps, repeats or skipped rows."""
    steps = np.diff(values[:ROWS_JUDGED])
    moves = steps[steps != 0]
    if len(moves) < 3:
        return False
    step = median(abs(moves))
    regular = abs(abs(moves) - step) <= (0 if whole else 0.02 * step)
    # A quantised signal also moves one step at a time, but it turns round often.
    turns = np.count_nonzero(np.diff(moves[regular] > 0))
    if len(moves) <= 0.9 * len(steps):
        return bool(regular.mean() > 0.8 and turns == 0 and _ticks_evenly(steps))
    return bool(turns <= len(moves) / 50 and (regular.mean() > 0.9 or (whole and _wraps(moves, regular))))


def _ticks_evenly(steps: Array) -> bool:
    waits = np.diff(np.flatnonzero(steps))
    return bool(np.mean(abs(waits - median(waits)) <= 0.1 * median(waits)) > 0.8)


def _wraps(moves: Array, regular: Array) -> bool:
    wraps = moves[~regular]
    return bool(regular.mean() >= 0.5 and len(wraps) > 2 and np.ptp(wraps) == 0)


def _looks_like_ids(column: Column, values: Array) -> bool:
    texts = [column.parsed.cells.text(cell) for cell in thinned(column.cells[column.kinds == NUMBER], 16)]
    padded = all(re.fullmatch(rb"0\d+", text) for text in texts) and len(texts) >= 8
    return (padded and bool(np.all(np.diff(values) >= 0))) or float(abs(values).max()) > 2**53


def _looks_like_flags(column: Column, levels: Array) -> bool:
    return (len(levels) <= 3 and abs(levels).max() <= 2) or (len(levels) <= 32 and column.is_named(_FLAG_NAME))
