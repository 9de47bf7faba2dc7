"""The errors' covariance R from the noise that is measured: its spectrum, its variance function and its profile.

The samples are taken in the order of the axis, so a correlation is one between neighbours, whatever their distance.
"""

from dataclasses import dataclass, replace

import numpy as np

from blupcli.arrays import Array, moving_mean
from blupcli.estimators.exact import covariance
from blupcli.estimators.exact.solver import Solver, solve
from blupcli.noise.description import Noise
from blupcli.noise.measure import measure

FEWEST_SAMPLES = 32  # Fewer say nothing about how their noise varies.
STEADY_OVER = 256  # Samples over which the pace of the points is evened out. The measure sees no coarser scale.
FARTHEST_MOVE = 16  # Samples: half a cell of the measure, so the noise stays with its intensity.
QUIETEST = 0.02  # Of the typical deviation. A stretch without noise would make the solver stall.
WEAKEST_BAND = 0.1  # Of the strongest band's deviation. The measure of an all but empty band is too rough to lean on.
CAUTION = 1.15  # On the band, since R is itself an estimate. Without it a 95% band covers about 90%.
FREQUENCIES = 1024
LONGEST_MEMORY = 24  # Samples, from which each error is predicted.


@dataclass(frozen=True)
class Fit:
    """A fit, and the noise that it assumes, in data units."""

    solver: Solver
    noise: Noise
    rms: float
    caution: float = 1.0  # The factor on its band.

    @classmethod
    def taken_as_known(cls, solver: Solver, scale: float) -> "Fit":
        return cls(solver, Noise(solver.sigma * scale), solver.sigma * scale)


def refit(plain: Solver, targets: Array, centre: float, scale: float) -> Fit:
    """Measure the noise with the help of a fit that took it as white, and fit again if it is not.

    The samples of `plain` are the data less `centre`, over `scale`. The curve will be wanted at `targets`.
    """
    order = np.argsort(plain.points, kind="stable")
    points = plain.points[order]
    curve = plain.curve_at(points)
    # Uneven steps make a smooth curve look rough, so the curve is moved to steady ones, and the noise is not.
    steady = plain.samples.values[order] - curve + plain.curve_at(_steadied(points))
    (noise,) = measure(centre + scale * steady[None], None, plain.options.noise or "auto", errs_high=True)
    if not noise.sigma or not (noise.levels or noise.law or noise.envelope):
        return Fit.taken_as_known(plain, scale)
    deviations = np.full(len(points), noise.sigma / scale)
    if noise.law:
        deviations *= noise.law.deviation(centre + scale * curve)
    if noise.envelope:
        deviations *= noise.envelope.over(points.shape)
    # R has a mean variance of 1, so that λ and the GCV score mean what they do under white noise.
    errors, size = np.empty(len(points)), float(np.sqrt(np.mean(deviations**2)))
    errors[order] = np.maximum(deviations, QUIETEST * np.median(deviations)) / size
    whitener = covariance.of_errors(plain.points, errors, _autocovariance(noise))
    samples = replace(plain.samples, whitener=whitener, least_sigma=size if noise.levels else 0.0)
    chosen = solve(samples, targets, plain.options)
    return Fit(chosen, replace(noise.scaled(chosen.sigma / size), note="", margin=1.0), chosen.sigma * scale, CAUTION)


def _steadied(points: Array) -> Array:
    """Move sorted points a little, so that their steps change only slowly. Even points stay where they are."""
    count = len(points)
    width = min(STEADY_OVER, count // 4) | 1
    smooth = np.pad(points - points[0], width, "reflect", reflect_type="odd")
    for _ in range(2):
        smooth = moving_mean(smooth, width, (0,))
    ranks = np.arange(count)
    earliest, latest = (points[(ranks + move).clip(0, count - 1)] for move in (-FARTHEST_MOVE, FARTHEST_MOVE))
    return np.asarray(np.clip(points[0] + smooth[width:-width], earliest, latest))


def _autocovariance(noise: Noise) -> Array:
    """Return it from lag 0 on, over σ². The spectrum's log is taken as straight between the middles of the bands."""
    if not noise.levels:
        return np.ones(1)
    bands = np.array([level["d"] for level in noise.levels]) / noise.sigma
    bands = bands.clip(WEAKEST_BAND * bands.max())
    frequencies = (np.arange(FREQUENCIES) + 0.5) / (2 * FREQUENCIES)
    scales = -np.log2(frequencies) - 1.5  # The finest band runs from 1/4 to 1/2 of a cycle a sample, and is at 0.
    power = np.exp(2 * np.interp(scales, np.arange(len(bands)), np.log(bands)))
    lags = np.arange(LONGEST_MEMORY + 1)
    return np.asarray(np.cos(2 * np.pi * np.outer(lags, frequencies)) @ power / FREQUENCIES)
