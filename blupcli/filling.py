"""Fill gaps in from the known samples around them."""

import numpy as np

from blupcli.arrays import Array, moving_mean

FEWEST_SKIPS = 1.03  # The length over the known samples, under which closing the gaps does no harm.
MOST_HELD = 0.25  # Of the steps. Rainfall or a set point has no smooth course, and must keep its exact values.
LONGEST_SKIP, COURSE = 6, 9  # Samples: the longest step that is a scattered gap, and those under each cubic.
REFILLS, WORTH_REFILLING = 3, 0.02  # Rounds for `--best`, and the share of gaps from which they gain 0.1 dB.
LONGEST_BRIDGE = 32  # Samples. A longer gap in a signal is shortened to this.


def positions_to_keep(gaps: Array) -> Array:
    """Pick the samples of a signal that are transformed: the known ones, and bridges across the gaps.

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


def evenly_spaced(values: Array, positions: Array) -> Array:
    """Return as many samples of a signal as it has between its scattered gaps, at even steps and with like noise.

    Merely closing the gaps would make a smooth signal rough, and interpolating would make its noise smooth. So only
    the curve under the noise, a cubic through each sample's neighbours, is moved. Longer gaps are closed.
    """
    steps = np.diff(positions)
    times = np.append(0, np.where(steps > LONGEST_SKIP, 1, steps).cumsum())
    if len(values) < 2 * COURSE or times[-1] < FEWEST_SKIPS * len(values):
        return values
    if np.mean(values[1:] == values[:-1]) > MOST_HELD:
        return values
    even = np.linspace(0, times[-1], len(values))
    rows = np.arange(len(values))
    around = (rows - COURSE // 2).clip(0, len(values) - COURSE)[:, None] + np.arange(COURSE)
    powers = (times[around] - times[:, None])[..., None] ** np.arange(4.0)
    rises = (values[around] - values[:, None])[..., None]
    cubics = np.linalg.solve(powers.mT @ powers, powers.mT @ rises)[..., 0]  # Each counts from its own sample.
    nearest = np.rint(np.interp(even, times, rows)).astype(np.intp)
    moved = np.sum(cubics[nearest] * (even - times[nearest])[:, None] ** np.arange(4), axis=1)
    return np.asarray(values[nearest] + moved - cubics[:, 0], values.dtype)


def interpolate(values: Array, gaps: Array) -> None:
    """Fill the gaps in place: linearly in a signal, and from ever coarser means in an image."""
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


def _halved(values: Array) -> Array:
    """Add up neighbours in pairs along every axis."""
    for axis, length in enumerate(values.shape):
        values = np.add.reduceat(values, np.arange(0, length, 2), axis)
    return values
