"""What a smoother would take from a series, without running one.

A sample's bend is how far it lies from the line through its two neighbours. A wrong layout makes neighbours of rows
that are none, so its bends are larger than those of the right one.
"""

import math

import numpy as np

from blupcli.arrays import Array


def bends(values: Array, axis: int = -1) -> Array:
    """Return the second differences, scaled so that those of white noise have its deviation."""
    return np.asarray(np.diff(values, 2, axis) / math.sqrt(6))


def mean_of_known(values: Array, axis: int = -1) -> Array:
    """Return the mean without the gaps, or NaN where there is nothing else."""
    is_known = np.isfinite(values)
    with np.errstate(invalid="ignore"):
        return np.asarray(np.sum(values, axis, where=is_known) / is_known.sum(axis))
