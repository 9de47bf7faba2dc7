"""A matrix whose columns are in different units is a table, and not an image."""

from dataclasses import replace

import numpy as np

from blupcli.arrays import Array, median
from blupcli.data import Signal

JUDGED = (1024, 256)  # Samples of each column, and columns.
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
    steps, spans, levels = [], [], []
    for column in part.T:
        known = np.sort(column[np.isfinite(column)])
        if len(known) >= 8 and (step := median(abs(np.diff(column[np.isfinite(column)])))) > 0:
            steps.append(step)
            spans.append(known[-len(known) // 4] - known[len(known) // 4])
            levels.append(known[len(known) // 2])
    if len(steps) < 2:
        return 0.0
    apart = abs(np.diff(levels)) > UNLIKE_LEVELS * np.maximum(spans[1:], spans[:-1])
    # A steep slope also sets its columns apart, but all by about the same step.
    apart &= abs(np.diff(np.diff(levels), prepend=np.inf)) > 0.5 * abs(np.diff(levels))
    return float(np.sum(apart | (abs(np.diff(np.log(steps))) > np.log(UNLIKE_STEPS))) / (part.shape[1] - 1))
