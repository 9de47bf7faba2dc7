"""Recognise a column that holds the error bars or the weights of another."""

import re

import numpy as np

from blupcli.arrays import Array, is_whole, median, moving_mean
from blupcli.formats.tables.columns import ROWS_JUDGED, UNIT, Column, Role, word_pattern

REACH = 2  # Error bars stand within so many columns to the right of their values.
FEWEST_ROWS = 32
SCATTER_RATIO = (0.2, 2.0)  # The median scatter over true error bars is 0.67, and they are often a few times off.
SMOOTHING = 5  # Rows over which the scatter is averaged.
PROPORTIONAL = 0.75  # The least power of the values that a share of them grows with. Photon errors have 0.5.
_ERROR_WORD = word_pattern(
    r"err[a-z]*|[a-z]{1,6}err|sig(ma)?_[a-z]+|sigma|sd|st\.?d(ev)?|stddev|stderr|sem?|unc(ert[a-z]*)?|ivar|σ|±"
)
_ERROR_NAME = re.compile(rf"{_ERROR_WORD.pattern}|(d[yi]|e_\w+){UNIT}")
_WEIGHT_NAME = re.compile(r"(?i)w|wt|wgt|weights?")


def reason_for(column: Column, columns: list[Column]) -> str:
    """Say why this column holds error bars or weights. The answer is empty if it does not."""
    sizes = column.values[:ROWS_JUDGED]
    if np.any(sizes < 0):
        return ""
    if column.is_named(_ERROR_NAME):
        return "its name is that of an error bar, and no value is negative"
    before = [other for other in columns[max(column.index - REACH, 0) : column.index] if other.role == Role.SIGNAL]
    if before and column.is_named(_WEIGHT_NAME) and _is_erratic(sizes):
        return "its name is that of a weight"
    for other in before:
        values = other.values[:ROWS_JUDGED]
        if _follows_scatter(sizes, values) and not _is_another_measurement(sizes, values):
            return f"it follows the scatter of {other.name}, as error bars do"
    return ""


def _is_erratic(values: Array) -> bool:
    """Say whether values jump about as weights do.

    A scale's readings are called weight too, but they change little and slowly.
    """
    spread = np.nanstd(values)
    return bool(np.nanstd(np.diff(values)) > 0.7 * spread > 0.1 * np.nanmean(values))


def _follows_scatter(sizes: Array, values: Array) -> bool:
    """Say whether the sizes are about those of the values' scatter, and dividing by them evens it out."""
    scatter = abs(np.diff(values, 2)) / np.sqrt(6)  # Of white noise, in its own deviations.
    sizes = sizes[1:-1]
    known = (scatter > 0) & (sizes > 0)
    count = np.count_nonzero(known)
    if count < FEWEST_ROWS or np.mean(sizes == 0) > 0.05:
        return False
    if not SCATTER_RATIO[0] < median(scatter[known] / sizes[known]) < SCATTER_RATIO[1]:
        return False
    log_scatter, log_sizes = (np.log(moving_mean(part[known], SMOOTHING, (0,))) for part in (scatter, sizes))
    share_left = 0.9 - 2 / np.sqrt(count)  # A tenth must be explained, beyond what chance does.
    return bool(np.var(log_scatter - log_sizes) < share_left * np.var(log_scatter))


def _is_another_measurement(sizes: Array, values: Array) -> bool:
    """Say whether the sizes are counts, or a share of the values with noise of its own, as admissions are of cases."""
    if is_whole(sizes[np.isfinite(sizes)]):
        return True
    known = (sizes > 0) & (values > 0)
    if np.count_nonzero(known) < 0.9 * np.count_nonzero(np.isfinite(values)):
        return False
    log_sizes, log_values = np.log(sizes[known]), np.log(values[known])
    covariances = np.cov(log_sizes, log_values)
    grows_alike = covariances[0, 1] > PROPORTIONAL * covariances[1, 1]
    is_mostly_explained = covariances[0, 1] ** 2 > 0.25 * covariances[0, 0] * covariances[1, 1]
    # An error bar that is a fixed percentage has no noise of its own.
    has_own_noise = median(abs(np.diff(log_sizes - log_values))) > 0.5 * median(abs(np.diff(log_values)))
    return bool(grows_alike and is_mostly_explained and has_own_noise)
