"""Decide what each column is: a signal, an axis, or something to leave alone."""

import re

import numpy as np

from blupcli.arrays import Array, distinct, is_whole
from blupcli.columns import axis_finding, names, traits
from blupcli.columns.column import MAX_ROWS, NUMBER, STAMP, TEXT, Column, Role
from blupcli.columns.ticks import LARGEST_EXACT

NUMBERS_A_WORD = 2  # A column of numbers with stray words has at least so many.
MOST_SIDEBAR = 16  # Numbers among words, as settings stand beside the data...
SIDEBAR_SHARE = 0.25  # ... in under this share of the rows.
FEWEST_EXAMPLES = 8  # That can show flags, or padding with zeros.
LARGEST_FLAG, MOST_FLAGS, MOST_NAMED_FLAGS = 2, 3, 32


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
    is_sidebar = words > 0 and numbers < min(MOST_SIDEBAR, SIDEBAR_SHARE * len(column.cells))
    if numbers < NUMBERS_A_WORD * words or is_sidebar:
        return Role.TEXT, "it holds text"

    values = column.known(order)
    if values.min() == values.max():
        return Role.CONSTANT, "every value is the same"
    whole = is_whole(values)
    if traits.counts(values[:MAX_ROWS], whole=whole):
        return Role.COUNTER, "it moves by a constant step"
    if whole and _holds_ids(column, values):
        return Role.ID, "it holds whole numbers that name or count the rows"
    if whole and len(values) >= FEWEST_EXAMPLES and _holds_flags(column, values):
        return Role.FLAG, "it holds a few small whole numbers"
    return Role.SIGNAL, "it holds numbers that vary"


def _holds_ids(column: Column, values: Array) -> bool:
    """Say whether whole numbers have too many digits to be measured, are padded and never fall, or are named so."""
    texts = column.examples(NUMBER, 2 * FEWEST_EXAMPLES)
    if abs(values).max() > LARGEST_EXACT and not any(re.search(rb"\d[eEdD]", text) for text in texts):
        return True
    if column.is_named(names.ID) and not traits.wanders(values[:MAX_ROWS]):
        return True
    is_padded = len(texts) >= FEWEST_EXAMPLES and all(re.fullmatch(rb"0\d+", text) for text in texts)
    return is_padded and bool(np.all(np.diff(values) >= 0))


def _holds_flags(column: Column, values: Array) -> bool:
    levels = distinct(values)
    if len(levels) <= MOST_FLAGS and abs(levels).max() <= LARGEST_FLAG:
        return True
    is_named = len(levels) <= MOST_NAMED_FLAGS and column.is_named(names.FLAG)
    return is_named and not traits.wanders(values[:MAX_ROWS])
