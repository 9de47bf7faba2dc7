"""A clock that restarts, or pauses for long, ends one stretch of rows and begins another."""

import numpy as np

from blupcli.arrays import Array, median, quantile, thinned

PAUSE = 16  # A pause is so many times as long as the longer of the other steps...
LONGER = 0.95  # ... which is this quantile of them. So the many gaps of an uneven log are none.
RESTART = 4  # In usual steps backward. A clock that jitters, or a sweep that turns, goes back by about one.
SHORTEST = 8  # Rows of the average stretch. With more joints the axis is just uneven, or shuffled.
MAX_STEPS = 1 << 14


def starts_of(positions: Array) -> Array:
    """Return the rows at which a new stretch begins. The positions may have gaps."""
    steps = np.diff(positions)
    moves = thinned(steps, MAX_STEPS)
    moves = moves[np.isfinite(moves) & (moves != 0)]
    if len(moves) < SHORTEST:
        return np.empty(0, int)
    usual = median(moves)
    moves, steps = moves / usual, steps / usual
    longer = quantile(moves[moves <= PAUSE], LONGER)
    starts = np.flatnonzero((steps > PAUSE * longer) | (steps < -RESTART)) + 1
    return starts if SHORTEST * len(starts) < len(positions) else np.empty(0, int)


def without_joints(positions: Array) -> Array:
    """Return the positions as they would be if each stretch followed on from the last."""
    starts = starts_of(positions)
    if not len(starts):
        return positions
    steps = np.diff(positions)
    steps[starts - 1] = median(steps[np.isfinite(steps)])
    return np.append(0, np.nan_to_num(steps).cumsum())
