"""Spell many numbers at once, four digits at a time. It is twice as quick as Arrow's string functions."""

from functools import cache

import numpy as np

from blupcli.arrays import Array
from blupcli.formats.tables import strings

GROUP = 4  # Digits, which fill one 32-bit integer.
MOST_DIGITS = 18  # That a 64-bit integer always holds.


def spelled(
    units: Array, decimals: int, mark: bytes, signs: tuple[bytes, bytes], is_negative: Array, least_digits: int = 1
) -> strings.Strings:
    """Write counts of the last decimal's unit as numbers. `signs` holds what goes before a positive and a negative.

    A count has at most `MOST_DIGITS`. They are written from right to left into rows of one width, and then cut out.
    """
    units = units.astype(np.int64)
    wholes = units // 10**decimals if decimals <= MOST_DIGITS else np.zeros_like(units)
    whole_digits = np.full(len(units), least_digits)
    most_digits = max(len(str(wholes.max(initial=0))), least_digits)
    for power in range(least_digits, most_digits):
        whole_digits += wholes >= 10**power
    point = max(GROUP, *map(len, signs)) + most_digits  # A group of digits or a sign may reach past the first.
    mark = mark if decimals else b""
    rows = np.empty((len(units), point + len(mark) + decimals), np.uint8)
    _write_digits(rows, units, decimals)
    for offset, byte in enumerate(mark):
        rows[:, point + offset] = byte
    _write_digits(rows[:, :point], wholes, most_digits)

    row_starts = np.arange(len(rows)) * rows.shape[1]
    starts = row_starts + point - whole_digits
    for sign, is_signed in zip(signs, (~is_negative, is_negative), strict=True):
        for byte in reversed(sign):
            starts -= is_signed
            rows.ravel()[starts[is_signed]] = byte
    return strings.from_spans(rows.ravel(), starts, row_starts + rows.shape[1])


def _write_digits(rows: Array, numbers: Array, count: int) -> None:
    """Write at least the last `count` digits of each number at the end of its row."""
    for end in range(rows.shape[1], rows.shape[1] - count, -GROUP):
        rest = numbers // 10**GROUP
        rows[:, end - GROUP : end].view(np.uint32)[:, 0] = _groups()[numbers - rest * 10**GROUP]
        numbers = rest


@cache
def _groups() -> Array:
    """Return the characters of 0000 to 9999."""
    digits = np.arange(10**GROUP)[:, None] // 10 ** np.arange(GROUP)[::-1] % 10
    return np.asarray((digits + ord("0")).astype(np.uint8).view(np.uint32).ravel())
