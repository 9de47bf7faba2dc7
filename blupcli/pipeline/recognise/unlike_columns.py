"""A matrix whose columns are in different units is a table, and not an image."""

from dataclasses import replace

import numpy as np

from blupcli.arrays import Array
from blupcli.data import Signal

CENTRE_SHAPE = (512, 96)  # Samples of each column, and columns.
UNLIKE_STEPS = 2.0  # The factor between two neighbours' typical steps.
UNLIKE_LEVELS = 10.0  # The distance between two neighbours, in their own ranges' middle halves.
UNLIKE_SHARE = 0.3  # Of the neighbours. An image has a few such edges at most.


def as_columns(signal: Signal, saved_count: int = 0) -> Signal:
    """Give such a matrix a channel axis. So too if `--params` has choices for as many signals as it has lines."""
    matrix = signal.values
    if not signal.may_be_table or signal.channel_axis is not None or matrix.ndim != 2:
        return signal
    shares = [_unlike_share(matrix.T), _unlike_share(matrix)]
    if max(shares) > UNLIKE_SHARE:
        return replace(signal, channel_axis=int(np.argmax(shares)))
    if saved_count in matrix.shape:
        return replace(signal, channel_axis=1 if matrix.shape[1] == saved_count else 0)
    return signal


def _unlike_share(matrix: Array) -> float:
    """Return the share of neighbouring columns that differ in their typical step, or lie far apart."""
    part = matrix[: CENTRE_SHAPE[0], : CENTRE_SHAPE[1]].astype(float)
    if len(part) < 32 or part.shape[1] < 2:
        return 0.0
    part[~np.isfinite(part)] = np.nan
    sizes = abs(np.diff(part, axis=0))
    moves = _quantiles(sizes, [0.5])[0] > 0
    (steps,) = _quantiles(np.where(sizes > 0, sizes, np.nan), [0.5])  # Clipped noise has many steps of 0.
    differ_in_steps = abs(np.diff(np.log(steps[moves]))) > np.log(UNLIKE_STEPS)
    low, middle, high = _quantiles(part[:, moves], [0.25, 0.5, 0.75])
    widths, rises = high - low, np.diff(middle)
    lie_apart = abs(rises) > UNLIKE_LEVELS * np.maximum(widths[1:], widths[:-1])
    # A steep slope also sets its columns apart, but all by about the same step.
    lie_apart &= abs(np.diff(rises, prepend=np.inf)) > 0.5 * abs(rises)
    return float(np.sum(lie_apart | differ_in_steps) / (part.shape[1] - 1))


def _quantiles(columns: Array, shares: list[float]) -> Array:
    """Return quantiles of each column's known values. Sorting puts NaN last."""
    ranks = np.outer(shares, np.count_nonzero(~np.isnan(columns), axis=0)).astype(int)
    return np.take_along_axis(np.sort(columns, axis=0), ranks, axis=0)
