"""Recognise a column that holds the error bars or the weights of another."""

import math
from dataclasses import dataclass

import numpy as np

from blupcli.arrays import MEDIAN_OF_NORMAL, Array, is_whole, median
from blupcli.columns import names, traits
from blupcli.columns.column import MAX_ROWS, Column, Role
from blupcli.columns.series import Series

REACH, NAMED_REACH = 2, 16  # Columns: to the right of their values, and with a name on either side.
FEWEST_ROWS = 24
MOST_ZEROS = 0.05  # Of the sizes.
OUTLIER = 5  # In medians. A larger bend is an edge or a peak of the signal.

EVIDENT = 6.0  # A log-likelihood ratio: 400 to 1.
TOLERATED = 0.01  # A row. Error bars that are themselves estimates lose about so much of that ratio.
# The scatter over the sizes: where they follow it, where a name vouches for them, and at the least.
ABOUT, PLAUSIBLE, LEAST = (0.3, 3.0), (0.2, 20.0), 1 / 30
TRUSTED = (0.7, 1.5)  # The same, where they can stand for the noise.
CLOSE = 0.1  # In logs, beyond chance: sizes that are all alike, and are the scatter's.

PROPORTIONAL = 0.75  # The least power of the values that a share of them grows with. Photon errors have 0.5.
RELATED = 0.5  # The correlation of a share with its whole, and the least part of their noises that it adds.
POSITIVE_SHARE = 0.9  # Of the rows, in which both must be positive for that to be judged.


@dataclass(frozen=True)
class Match:
    """How some sizes compare with the scatter of some values."""

    rows: int
    ratio: float  # The scatter over the sizes. True error bars give 1, or more where the signal itself is rough.
    evidence: float  # The log-likelihood that the scatter follows the sizes, less that it is even.

    @classmethod
    def of(cls, sizes: Array, values: Array) -> "Match | None":
        """Compare the values' second differences with what the sizes foretell. Returns None for too few rows."""
        scatter = abs(np.diff(values, 2))
        foretold = np.sqrt(sizes[2:] ** 2 + 4 * sizes[1:-1] ** 2 + sizes[:-2] ** 2)
        known = np.isfinite(scatter * foretold) & (scatter > 0) & (foretold > 0)
        if np.count_nonzero(known) < FEWEST_ROWS:
            return None
        scatter, foretold = scatter[known], foretold[known]
        evened = scatter / foretold
        usual = (scatter < OUTLIER * median(scatter)) | (evened < OUTLIER * median(evened))
        gain = np.log(scatter[usual].mean() / evened[usual].mean()) - np.log(foretold[usual]).mean()
        return cls(len(scatter), median(evened) / MEDIAN_OF_NORMAL, float(len(scatter) * gain))

    @property
    def follows(self) -> bool:
        return self.evidence > EVIDENT

    @property
    def is_same_size(self) -> bool:
        is_close = abs(math.log(self.ratio)) < CLOSE + traits.Z_LIMIT / math.sqrt(self.rows)
        return is_close and self.evidence > -EVIDENT - TOLERATED * self.rows


def reason_for(column: Column, columns: list[Column]) -> str:
    """Say why this column holds error bars or weights. The answer is empty if it does not."""
    sizes = column.values[:MAX_ROWS]
    if np.any(sizes < 0):
        return ""
    before = _signals(columns, column, -REACH, 0)
    if column.is_named(names.ERROR) and _may_be_errors(sizes, _signals(columns, column, -NAMED_REACH, NAMED_REACH)):
        return "its name is that of an error bar, and its values could be"
    if before and _are_weights(column, sizes, before):
        return "its name is that of a weight, and its values could be"
    for other in before if np.mean(sizes == 0) <= MOST_ZEROS else ():
        values = other.values[:MAX_ROWS]
        match = Match.of(sizes, values)
        if not match or not ABOUT[0] < match.ratio < ABOUT[1] or _is_another_measurement(sizes, values):
            continue
        if match.follows:
            return f"it follows the scatter of {other.name}, as error bars do"
        if other.index == column.index - 1 and match.is_same_size and not _is_reading(sizes):
            return f"it has the size of the scatter of {other.name}, as error bars do"
    return ""


def size_beside(one: Series, columns: list[Column]) -> float:
    """Return the root mean square of the error bars in the next column, if they fit a signal's scatter, or else 0."""
    following = columns[one.place["column"] : one.place["column"] + 1]
    if not following or following[0].role != Role.ERRORS:
        return 0.0
    sizes = following[0].values[one.rows][:MAX_ROWS]
    match = Match.of(sizes, one.values[:MAX_ROWS])
    return float(np.sqrt(np.nanmean(sizes**2))) if match and TRUSTED[0] < match.ratio < TRUSTED[1] else 0.0


def _signals(columns: list[Column], column: Column, start: int, stop: int) -> list[Column]:
    """Return the other signals within these offsets of a column."""
    near = columns[max(column.index + start, 0) : column.index + stop]
    return [other for other in near if other.role == Role.SIGNAL and other is not column]


def _may_be_errors(sizes: Array, signals: list[Column]) -> bool:
    """Say whether the values leave room for the name. Sizes with a course and noise of their own must fit better."""
    low, high = PLAUSIBLE if _is_reading(sizes) else (LEAST, math.inf)
    for other in signals:
        values = other.values[:MAX_ROWS]
        match = Match.of(sizes, values)
        if not match or low < match.ratio < high:
            return True
        if match.ratio > LEAST and (match.follows or _shares_noise(sizes, values)):
            return True
    return not signals


def _are_weights(column: Column, sizes: Array, signals: list[Column]) -> bool:
    """Say whether a column with a weight's name is one. A scale's readings have that name too, and have a course."""
    if column.is_named(names.INVERSE_VARIANCE):
        return True
    if not column.is_named(names.WEIGHT):
        return False
    known = sizes[np.isfinite(sizes)]
    if not traits.wanders(known) and known.std() > CLOSE * known.mean():
        return True
    deviations = np.where(sizes > 0, sizes, np.nan) ** -0.5
    matches = (Match.of(deviations, other.values[:MAX_ROWS]) for other in signals)
    return any(match and match.follows for match in matches)


def _is_reading(sizes: Array) -> bool:
    known = sizes[np.isfinite(sizes)]
    return traits.wanders(known) and traits.is_rough(known)


def _shares_noise(sizes: Array, values: Array) -> bool:
    """Say whether the sizes were computed from the noisy values: the two then bend together in nearly every row."""
    agreement = np.sign(np.diff(sizes, 2) * np.diff(values, 2))
    return bool(np.nanmean(agreement) > RELATED)


def _is_another_measurement(sizes: Array, values: Array) -> bool:
    """Say whether the sizes are counts, or a share of the values with noise of its own, as admissions are of cases."""
    if is_whole(sizes[np.isfinite(sizes)]):
        return True
    known = (sizes > 0) & (values > 0)
    if np.count_nonzero(known) < POSITIVE_SHARE * np.count_nonzero(np.isfinite(values)):
        return False
    log_sizes, log_values = np.log(sizes[known]), np.log(values[known])
    covariances = np.cov(log_sizes, log_values)
    grows_alike = covariances[0, 1] > PROPORTIONAL * covariances[1, 1]
    is_related = covariances[0, 1] > RELATED * math.sqrt(covariances[0, 0] * covariances[1, 1])
    # An error bar that is a fixed percentage, of the values or of their course, has no noise of its own.
    own_noise = min(median(abs(np.diff(logs, 2))) for logs in (log_sizes, log_sizes - log_values))
    return bool(grows_alike and is_related and own_noise > RELATED * median(abs(np.diff(log_values, 2))))
