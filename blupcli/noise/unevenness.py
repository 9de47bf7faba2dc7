"""Fit how the noise's size varies, to the model's reading of each cell: with the intensity, and with the position."""

import math
from dataclasses import replace
from itertools import pairwise

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from blupcli.arrays import Array, median
from blupcli.noise.envelopes import Envelope, Profile, Regions
from blupcli.noise.laws import CurvedLaw, Law, PhotonLaw
from blupcli.noise.network.prediction import Readings

FEWEST_CELLS = 4
MOST_BINS = 24  # Of intensities.
MISFIT = 0.06  # No fitted function holds more closely than this share of the variance, however many cells show it.
BEND_COST = 8.0  # The χ² that a curved variance function must save. Chance saves so much once in 200 times.
NARROW = 2.0  # Deviations of the noise. No law can fall and rise again within so small a range of intensities.
FEWEST_AT_KNEE = 1.0  # Counts. Fainter light has no tail below its intensity.
MOST_STRETCHES = 2048  # Places along a signal at which its noise may change.
STATES = np.arange(-60, 61) / 5  # The logs of the variances that a stretch may have, over the typical one.
STRAY_COST = 6.0  # The most that one cell can count against a state, in log likelihood.
CHANGE_COST = 3.0  # In log likelihood, on top of the log of the number of places where a change could be.
GRADUAL = 2.2  # Stretches whose deviations differ by less than this factor are parts of one ramp.
MOST_BINS_ACROSS = 24  # Along each axis of an image. The report holds a number for each bin.
QUIETEST = 0.05  # Of the usual deviation. Dividing by less would make cliffs of the signal.
RADII = (0.7, 1.0, 1.3)  # In bins, for each round of averaging.
ALIKE = 1.0  # The squared standard errors within which two bins are averaged, in the first round.


def fit_law(readings: Readings, wanted: str | None = None) -> Law | None:
    """Fit the variance as a straight or a curved function of the intensity. `wanted` names the model to prefer."""
    if len(readings.variance) < FEWEST_CELLS or not np.ptp(readings.intensity):
        return None
    variances, errors, (levels, squares) = _binned(
        readings, _bins_of_intensity(readings.intensity), readings.intensity, readings.intensity_squared
    )
    if len(levels) < 3:
        return None
    darkest, span = float(levels[0]), float(levels[-1] - levels[0])
    # A cell's variance is the function's mean over its intensities, so the square's mean is needed too.
    powers = np.column_stack(
        [np.ones(len(levels)), (levels - darkest) / span, (squares - 2 * darkest * levels + darkest**2) / span**2]
    )
    least = float(variances.min()) / 2
    costs: dict[Law, float] = {}
    (floor, rise), misfit = _fit_variances(powers[:, :2], variances, errors)
    if rise > 0:
        gain = rise / span
        counts = max(floor, least) / gain**2  # At the darkest intensity that was measured.
        costs[PhotonLaw(gain, darkest - counts * gain, counts if counts > FEWEST_AT_KNEE else 0.0)] = misfit
    if len(levels) > 3:
        (floor, rise, bend), misfit = _fit_variances(powers, variances, errors)
        floor = max(floor, least)
        model = "speckle" if bend > 0 and rise > -floor else "curved"
        curve = CurvedLaw(darkest, darkest + span, math.sqrt(floor), rise / floor, bend / floor, model)
        # Loud cells have the most extreme means, which looks like a dip where the means differ by noise alone.
        is_false_dip = rise < 0 < bend and span < NARROW * curve.floor
        # Gamma curves bend an image's law down. In a signal that is the model's caution on tall peaks.
        if (bend > 0 or readings.place.shape[1] == 2) and not is_false_dip:
            costs[curve] = misfit + BEND_COST
    return min(costs, key=lambda law: (law.model != wanted, costs[law]), default=None)


def misfit_of(readings: Readings, variances: Array | float) -> float:
    """Return the mean cost of the cells, if their noise is in proportion to these variances."""
    logs = np.log(readings.variance / variances)
    return float(_costs(logs - median(logs), readings.error).mean())


def without_law(readings: Readings, law: Law | None) -> Readings:
    """Return what is left for the position to explain."""
    return replace(readings, variance=readings.variance / law.deviation(readings.intensity) ** 2) if law else readings


def without_silence(readings: Readings) -> Readings:
    """Leave out the cells that have next to no noise. Their region explains that, and no intensity does."""
    is_heard = readings.variance * len(readings.variance) > QUIETEST**2 * readings.variance.sum()
    return Readings(**{name: values[is_heard] for name, values in vars(readings).items()})


def fit_envelope(readings: Readings) -> Envelope | None:
    if len(readings.variance) < FEWEST_CELLS:
        return None
    return _profile(readings) if readings.place.shape[1] == 1 else _regions(readings)


def _bins_of_intensity(intensities: Array) -> Array:
    """Half the edges part the cells evenly, and half the range, so that a few bright cells are heard too."""
    ordered = np.sort(intensities)
    count = int(np.clip(len(ordered) // 6, 2, MOST_BINS // 2))
    by_rank = ordered[np.arange(1, count + 1) * len(ordered) // (count + 1)]
    by_range = ordered[0] + (ordered[-1] - ordered[0]) * np.linspace(0, 1, count + 2)[1:-1] ** 2
    return np.asarray(np.searchsorted(np.sort(np.concatenate([by_rank, by_range])), intensities))


def _binned(readings: Readings, bins: Array, *others: Array) -> tuple[Array, Array, list[Array]]:
    """Average the cells of each bin that has any. Returns the variances, their relative errors, and the `others`."""
    weights = readings.error**-2
    totals = np.bincount(bins, weights)
    filled = totals > 0
    variances, doubts, *means = (
        np.bincount(bins, weights * one)[filled] / totals[filled]
        for one in (readings.variance, readings.doubt, *others)
    )
    return variances, np.sqrt(1 / totals[filled] + doubts**2 + MISFIT**2), means


def _fit_variances(design: Array, variances: Array, errors: Array) -> tuple[list[float], float]:
    """Fit variances whose errors are shares of their size. Returns the coefficients and χ²."""
    expected = variances
    for _ in range(3):
        coefficients = _robust_fit(design, variances, errors * expected)
        fitted = (design @ coefficients).clip(variances.min() / 2)
        expected = np.sqrt(fitted * variances)
    return coefficients.tolist(), 2 * float(_costs(np.log(variances / fitted), errors).sum())


def _robust_fit(design: Array, targets: Array, errors: Array) -> Array:
    """Solve least squares in which a target counts for less once it is two standard errors off."""
    weights = 1 / errors
    for _ in range(2):
        coefficients = np.linalg.lstsq(design * weights[:, None], targets * weights, rcond=None)[0]
        weights = 1 / np.hypot(errors, (targets - design @ coefficients) / 2)
    return np.asarray(coefficients)


def _costs(excess: Array, errors: Array) -> Array:
    """Return the negative log likelihood of a mean of squares, whose log lies so far above its variance's."""
    return np.minimum((np.exp(excess.clip(max=20)) - 1 - excess) / errors**2, STRAY_COST)


def _profile(readings: Readings) -> Profile | None:
    """Cut a signal into stretches of even noise, with the changes that pay for themselves."""
    places, logs = readings.place[:, 0], np.log(readings.variance)
    count = min(len(places), MOST_STRETCHES)
    firsts = np.arange(count) * len(places) // count
    costs = _costs((logs - median(logs))[:, None] - STATES, readings.error[:, None])
    starts = firsts[_changes(np.add.reduceat(costs, firsts), CHANGE_COST + math.log(count))]
    if len(starts) < 2:
        return None
    variances = np.exp(STATES[np.add.reduceat(costs, starts).argmin(axis=1)])
    factors = np.sqrt(variances / np.average(variances, weights=np.diff(starts, append=len(places))))
    edges = np.concatenate([[0], (places[starts[1:] - 1] + places[starts[1:]]) / 2, [1]])
    knots = [((start + stop) / 2, factor) for (start, stop), factor in zip(pairwise(edges), factors, strict=True)]
    fade = 0.25 * float(np.min(np.diff(places)))
    for edge, (before, after) in zip(edges[1:-1], pairwise(factors), strict=True):
        if max(before / after, after / before) > GRADUAL:
            knots += [(edge - fade, before), (edge + fade, after)]
    ordered = np.array(sorted(knots)).T.tolist()
    return Profile(tuple(ordered[0]), tuple(ordered[1]))


def _changes(costs: Array, change_cost: float) -> Array:
    """Return the rows at which the cheapest path through the states takes a new one (Viterbi's algorithm)."""
    totals, begun = np.zeros(costs.shape[1]), np.zeros(costs.shape[1], np.intp)
    last_starts = np.zeros(len(costs), np.intp)
    for row, row_costs in enumerate(costs):
        changed = totals.min() + change_cost
        begun[totals > changed] = row
        totals = np.minimum(totals, changed) + row_costs
        last_starts[row] = begun[totals.argmin()]
    starts = [last_starts[-1]]
    while starts[-1]:
        starts.append(last_starts[starts[-1] - 1])
    return np.array(starts[::-1])


def _regions(readings: Readings) -> Regions:
    """Map an image's noise on a grid. A bin is averaged with those nearby that are like it, so borders stay sharp."""
    shape = [min(len(np.unique(axis)), MOST_BINS_ACROSS) for axis in readings.place.T]
    rows, columns = (readings.place * shape).astype(np.intp).T
    variances, errors, middles = _binned(readings, rows * shape[1] + columns, *(readings.place * shape).T)
    logs = smooth = np.log(np.maximum(variances / variances.mean(), QUIETEST**2))
    distances = sum(np.subtract.outer(axis, axis) ** 2 for axis in middles)
    for radius in RADII:
        unlike = np.subtract.outer(smooth, smooth) ** 2 / np.add.outer(errors**2, errors**2) * radius / ALIKE
        weights = np.exp(-(distances / radius**2 + unlike) / 2) / errors**2
        smooth = weights @ logs / weights.sum(axis=1)
    grid = np.indices(shape).reshape(2, -1) + 0.5
    nearest = np.argmin(np.subtract.outer(grid[0], middles[0]) ** 2 + np.subtract.outer(grid[1], middles[1]) ** 2, 1)
    factors = np.sqrt(np.exp(smooth) / np.exp(smooth).mean())[nearest].reshape(shape)
    # A border runs through its bins, and must leave no seam of noise.
    loudest = sliding_window_view(np.pad(factors, 1, "edge"), (3, 3)).max(axis=(2, 3))
    factors = np.where(loudest > GRADUAL * factors, loudest, factors)
    return Regions(tuple(map(tuple, factors.round(3).tolist())))
