"""Stand-ins for missing samples. They are never written back."""

import numpy as np

from blupcli.arrays import Array, moving_mean
from blupcli.estimators import blupwave
from blupcli.estimators.basis import Transform
from blupcli.noise.model import Noise

LONGEST_BRIDGE = 32


def positions_to_keep(gaps: Array) -> Array:
    """The samples of a signal that are transformed: the known ones, and bridges across the gaps.

    Gaps at the ends are dropped. A column that is mostly empty was logged at a lower rate.
    """
    known = np.flatnonzero(~gaps)
    if len(known) < 2:
        return known
    if np.mean(np.diff(known) > 1) > 0.5:
        return known
    inside = np.arange(known[0], known[-1] + 1)
    since_known = inside - np.maximum.accumulate(np.where(gaps[inside], 0, inside))
    return inside[since_known <= LONGEST_BRIDGE]


def interpolate(values: Array, gaps: Array) -> None:
    """Fill the gaps in place from the known samples around them."""
    if gaps.all():
        values[...] = 0
    elif values.ndim == 1:
        values[gaps] = np.interp(np.flatnonzero(gaps), np.flatnonzero(~gaps), values[~gaps])
    elif gaps.any():
        values[gaps] = 0
        counts = _halved((~gaps).astype(values.dtype))
        coarse = _halved(values) / np.maximum(counts, 1)
        interpolate(coarse, counts == 0)
        for axis, length in enumerate(values.shape):
            coarse = coarse.take(np.arange(length) // 2, axis)
        values[gaps] = moving_mean(coarse, 3, tuple(range(values.ndim)))[gaps]


def disguise(values: Array, gaps: Array, noise: Noise) -> None:
    """Make interpolated gaps look like data, in place: a smooth estimate plus seeded noise.

    GCV and SURE count on every sample being noisy, and quiet stand-ins would lower their thresholds.
    """
    if noise.sigma == 0 or not gaps.any():
        return
    transform = Transform("sym4", "symmetric", 3)
    for _ in range(4):
        values[gaps] -= blupwave.removed_at(values[None], noise, transform, "blup", 3 * noise.threshold_unit())[0][gaps]
    finest = noise.deviation(1, "d" * values.ndim)
    values[gaps] += finest * np.random.default_rng(0).standard_normal(np.count_nonzero(gaps))


def _halved(values: Array) -> Array:
    for axis, length in enumerate(values.shape):
        values = np.add.reduceat(values, np.arange(0, length, 2), axis)
    return values
