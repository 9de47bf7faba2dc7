"""Columns of numbers that vary, and are still no noisy measurement. `denoise` leaves them alone."""

import re

import numpy as np

from blupcli.arrays import Array, distinct, median, moving_mean
from blupcli.formats.tables.columns import ROWS_JUDGED, SIGNAL, UNIT, Column

FEWEST_ROWS = 12  # Chance alone puts a shorter column in order too often.
MOST_CODES = 12
_WORD = r"(?i)(.*[^a-z])?({})([^a-z].*)?"
_ERROR_NAME = re.compile(
    _WORD.format(
        r"err[a-z]*|[a-z]{1,6}err|sig(ma)?_[a-z]+|sigma|sd|st\.?d(ev)?|stddev|stderr|sem?|unc(ert[a-z]*)?|ivar|σ|±"
    )
    + rf"|(d[yi]|e_\w+){UNIT}"
)
_WEIGHT_NAME = re.compile(r"(?i)w|wt|wgt|weights?")
_CODE_NAME = re.compile(_WORD.format(r"check ?sum|chk(sum)?|crc\d*|hash|parity|status|state|bits|mask"))
_SETTING_NAME = re.compile(_WORD.format(r"set[ _-]?(point|pt|value)|sollwert|target|commanded"))
_CALENDAR_NAME = re.compile(r"(?i)#?(yy(yy)?|mn|dd|dy|hh|weekday|dow|quarter|jday)")


def spare(columns: list[Column], order: Array | slice, free: list[Column]) -> None:
    """Give those of the `free` columns that are no measurement another role."""
    for column in free:
        values = column.known(order)
        found = _by_values(values) if len(values) >= FEWEST_ROWS else None
        column.role, column.reason = found or _by_name(column, values) or (column.role, column.reason)
    for column in free:
        before = [other for other in columns[max(column.index - 2, 0) : column.index] if other.role == SIGNAL]
        has_company = before or any(other.role == SIGNAL for other in columns[:64] if other is not column)
        if column.role == SIGNAL and has_company and (reason := _errors_of(column, before)):
            column.role, column.reason = "errors", reason


def _by_values(values: Array) -> tuple[str, str] | None:
    steps = np.diff(values[:ROWS_JUDGED])
    for sign, way in ((1, "rises"), (-1, "falls")):
        if _runs_one_way(values[:ROWS_JUDGED], steps, sign) and _runs_one_way(values, np.diff(values), sign):
            return "running", f"it only {way}, apart from any resets, as a clock or a meter does"
    if np.count_nonzero(steps) < 0.3 * len(steps) and _is_set(values):
        return "setting", "it holds a few exact values for long stretches, as a set point does"
    if not _is_whole(values):
        return None
    levels = distinct(values)
    if len(levels) <= min(MOST_CODES, len(values) / 8) and _is_off_grid(levels):
        return "code", "it holds a few whole numbers with gaps between them"
    if len(levels) > MOST_CODES and _is_scrambled(values[:ROWS_JUDGED]):
        return "code", "it holds whole numbers that are spread evenly and in no order, as a checksum does"
    return None


def _by_name(column: Column, values: Array) -> tuple[str, str] | None:
    if column.is_named(_SETTING_NAME) and np.mean(np.diff(values) == 0) > 0.3:
        return "setting", "its name is that of a set point"
    if (column.is_named(_CODE_NAME) or column.is_named(_CALENDAR_NAME)) and _is_whole(values):
        return "code", "it holds whole numbers under the name of a code or a calendar field"
    return None


def _is_whole(values: Array) -> bool:
    return bool(np.all(values[:16] % 1 == 0) and np.all(values % 1 == 0))


def _runs_one_way(values: Array, steps: Array, sign: int) -> bool:
    """A reset goes most of the way back to where the column starts."""
    back = np.flatnonzero(sign * steps < 0)
    forward = np.count_nonzero(steps) - len(back)
    if forward < max(FEWEST_ROWS / 2, 2.5 * len(back)):
        return False
    heights = sign * values - np.min(sign * values)
    is_far = abs(steps[back]) > 5 * median(abs(steps[steps != 0])) * max(1, 20 * len(back) / forward)
    return bool(np.all((heights[back + 1] <= 0.34 * heights[back]) | is_far))


def _is_set(values: Array) -> bool:
    """A coarse sensor flickers as it goes from one value to the next, and a held one seldom comes back to a value."""
    starts = np.flatnonzero(np.diff(values, prepend=np.inf))
    lengths = np.diff(starts, append=len(values))
    is_few = len(distinct(values[starts])) <= MOST_CODES or median(lengths) > 64
    return bool(is_few and median(lengths) >= 4 and np.mean(lengths[:-1] == 1) < 0.1)


def _is_off_grid(levels: Array) -> bool:
    """A converter's levels are evenly spaced, and only the outermost may be skipped."""
    gaps = np.diff(levels)
    return bool(gaps.min() > 1 if len(gaps) == 1 else np.ptp(levels) > 2 * gaps.min() * len(gaps))


def _is_scrambled(values: Array) -> bool:
    """A kurtosis nearer to an even spread's 1.8 than noise's 3, and a range that starts near 0."""
    centred, error = (values - values.mean()) / values.std(), len(values) ** -0.5
    is_even = len(values) >= 64 and abs(np.mean(centred**4) - 1.8) < 0.05 + 3.5 * error
    from_zero = abs(values.min()) < 0.1 * values.max()
    return bool(is_even and from_zero and abs(np.mean(centred[1:] * centred[:-1])) < 0.05 + 3 * error)


def _errors_of(column: Column, before: list[Column]) -> str:
    """Why this column holds the error bars or weights of another, if it does."""
    sizes = column.values[:ROWS_JUDGED]
    if np.any(sizes < 0):
        return ""
    if column.is_named(_ERROR_NAME):
        return "its name is that of an error bar, and no value is negative"
    # A scale's readings are called weight too, but they change slowly.
    if (
        before
        and column.is_named(_WEIGHT_NAME)
        and np.nanstd(np.diff(sizes)) > 0.7 * np.nanstd(sizes) > 0.1 * np.nanmean(sizes)
    ):
        return "its name is that of a weight"
    matched = next((other for other in before if _follows_scatter(sizes, other.values[:ROWS_JUDGED])), None)
    return f"it follows the scatter of {matched.name}, as error bars do" if matched else ""


def _follows_scatter(sizes: Array, values: Array) -> bool:
    scatter, sizes = abs(np.diff(values, 2)) / np.sqrt(6), sizes[1:-1]
    known = (scatter > 0) & (sizes > 0)
    if (
        np.count_nonzero(known) < 32
        or np.mean(sizes == 0) > 0.05
        or not 0.2 < median(scatter[known] / sizes[known]) < 2
    ):
        return False
    logs = np.log([moving_mean(part[known], 5, (0,)) for part in (scatter, sizes)])
    # Dividing by true errors evens the scatter out.
    return bool(np.var(logs[0] - logs[1]) < (0.9 - 2 / np.sqrt(logs.shape[1])) * np.var(logs[0]))
