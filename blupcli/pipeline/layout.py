"""A matrix whose columns are in different units is a table, and not an image."""

from dataclasses import replace

import numpy as np

from blupcli.arrays import Array
from blupcli.data import Signal

JUDGED = (512, 96)  # Samples of each column, and columns.
UNLIKE_STEPS = 2.0  # The factor between two neighbours' typical steps.
UNLIKE_LEVELS = 10.0  # The distance between two neighbours, in their own ranges' middle halves.
UNLIKE_SHARE = 0.3  # Of the neighbours. An image has a few such edges at most.


def as_columns(signal: Signal, recalled: int = 0) -> Signal:
    """With a channel axis, if it is a matrix of that kind. So it is if a report has `recalled` signals of it."""
    if not signal.may_be_table or signal.channel_axis is not None or signal.values.ndim != 2:
        return signal
    shares = [_unlike_share(signal.values.T), _unlike_share(signal.values)]
    if max(shares) > UNLIKE_SHARE:
        return replace(signal, channel_axis=int(np.argmax(shares)))
    shape = signal.values.shape
    return replace(signal, channel_axis=int(shape[1] == recalled)) if recalled in shape else signal


def _unlike_share(matrix: Array) -> float:
    part = matrix[: JUDGED[0], : JUDGED[1]].astype(float)
    if len(part) < 32 or part.shape[1] < 2:
        return 0.0
    part[~np.isfinite(part)] = np.nan
    (steps,) = _quantiles(abs(np.diff(part, axis=0)), [0.5])
    low, levels, high = _quantiles(part[:, steps > 0], [0.25, 0.5, 0.75])
    spans, rises = high - low, np.diff(levels)
    apart = abs(rises) > UNLIKE_LEVELS * np.maximum(spans[1:], spans[:-1])
    # A steep slope also sets its columns apart, but all by about the same step.
    apart &= abs(np.diff(rises, prepend=np.inf)) > 0.5 * abs(rises)
    return float(np.sum(apart | (abs(np.diff(np.log(steps[steps > 0]))) > np.log(UNLIKE_STEPS))) / (part.shape[1] - 1))


def _quantiles(columns: Array, shares: list[float]) -> Array:
    """Of each column's known values; sorting puts NaN last."""
    ranks = np.outer(shares, np.count_nonzero(~np.isnan(columns), axis=0)).astype(int)
    return np.take_along_axis(np.sort(columns, axis=0), ranks, axis=0)
