"""`fit`: a curve through uneven samples, with its band."""

from statistics import NormalDist
from typing import Any

import numpy as np

from blupcli import threads
from blupcli.arrays import Array, distinct, median
from blupcli.data import FitResult
from blupcli.entries import new_entry
from blupcli.errors import InputError
from blupcli.estimators.exact import covariance as covariances
from blupcli.estimators.exact import grids, solver
from blupcli.noise.model import Noise
from blupcli.options import FitOptions

FEWEST_POINTS = 4


@threads.serial_blas()
def fit(
    points: Array,
    values: Array,
    targets: Array,
    options: FitOptions,
    errors: Array | None,
    covariance: Any = None,
    *,
    name: str,
) -> FitResult:
    """Predict the noise-free curve or its derivative, with its pointwise band (Huang and Lu, 2000).

    The BLUP of their equations 5 and 6 is found as the penalised least squares of equation 7. The errors are taken to
    be Gaussian, with a covariance σ²R whose R is known. σ is estimated.

    Parameters
    ----------
    points, values
        Vectors of one length, in any order and units. A sample with a gap in either, or in `errors`, is left out.
    targets
        Where the curve is wanted, in the units of `points`. A gap gives NaN.
    options
        The basis, the band's confidence, and whatever is not left to GCV.
    errors, covariance
        Each sample's standard error up to a factor, or else R as a matrix or an operator.
    name
        Of the signal, for the report.
    """
    known = np.isfinite(points) & np.isfinite(values)
    if errors is not None:
        known &= np.isfinite(errors)
    warnings = _check(points, values, known, targets, errors)
    points, values, wanted = points[known], values[known], np.isfinite(targets)
    if covariance is None:
        whitener = covariances.of_errors(points, None if errors is None else errors[known], options.ar1)
    else:
        whitener = covariances.of_covariance(covariance, known)
    entry = new_entry(name, points.shape)
    centre, scale = median(values), float(np.ptp(values))
    curve, deviation = np.zeros(wanted.sum()), np.zeros(wanted.sum())
    if scale == 0:
        entry |= {"method": "none", "noise": Noise(0.0).describe()}
    else:
        margin = grids.DERIVATIVE_MARGIN if options.derivative else grids.MARGIN
        candidates = grids.candidates(points, targets[wanted], margin, periodic=options.boundary == "periodic")
        chosen = solver.best_of(candidates, points, (values - centre) / scale, whitener, options)
        curve, deviation = chosen.predict(targets[wanted])
        entry |= chosen.describe(scale)
    if options.derivative:
        entry["derivative"], centre = options.derivative, 0.0
    reach = NormalDist().inv_cdf((1 + options.confidence) / 2) * deviation
    results = np.full((3, len(targets)), np.nan)
    results[:, wanted] = centre + scale * np.array([curve, curve - reach, curve + reach])
    return FitResult(results[0], [entry], warnings, results[1], results[2], points=targets)


def even_points(points: Array, count: int) -> Array:
    known = points[np.isfinite(points)]
    return np.linspace(known.min(), known.max(), count) if len(known) else known


def _check(points: Array, values: Array, known: Array, targets: Array, errors: Array | None) -> list[str]:
    """Refuse samples that no curve can be fitted to, and return warnings about the points that are asked for."""
    if len(distinct(points[known])) < FEWEST_POINTS:
        raise InputError(f"a fit needs samples at {FEWEST_POINTS} or more different points; check --axis and --columns")
    if errors is not None and errors[known].min() <= 0:
        raise InputError(f"a standard error is {errors[known].min():g}, and all must be above 0; check --errors")
    warnings = []
    if dropped := np.count_nonzero(np.isfinite(values) & ~known):
        warnings.append(f"{dropped} samples have no position or no standard error, and were left out")
    first, last = points[known].min(), points[known].max()
    beyond = np.fmax.reduce(np.maximum(first - targets, targets - last), initial=0) / (last - first)
    if beyond > 10:
        raise InputError("the points to predict lie far outside the samples; check that both are in the same units")
    if beyond > 0.05:
        warnings.append("some points lie outside the samples, where the curve is only a guess")
    return warnings
