"""`fit`: a curve through uneven samples, with its band."""

from statistics import NormalDist
from typing import Any

import numpy as np

from blupcli.arrays import Array, distinct, median
from blupcli.data import FitResult
from blupcli.errors import InputError
from blupcli.estimators.exact import covariance as covariances
from blupcli.estimators.exact import measured, solver
from blupcli.estimators.exact.grids import FEWEST_POINTS
from blupcli.estimators.exact.least_squares import NotConvergedError
from blupcli.noise.description import Noise
from blupcli.options import FitOptions
from blupcli.parallel import threads
from blupcli.report.entries import new_entry

NOT_WEIGHED = "the solver failed on the noise that was measured, so it was taken as white, and the band may be wrong"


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
) -> tuple[FitResult, Noise, Array]:
    """Predict the noise-free curve or its derivative, with its pointwise band (Huang and Lu, 2000).

    The BLUP of their equations 5 and 6 is found as the penalised least squares of equation 7. The errors are taken to
    be Gaussian, with a covariance σ²R. σ is estimated, and so is R unless something says what it is.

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

    Returns
    -------
    result, noise, smoothed
        The curve with its band, the noise that it assumed, and the curve at the samples, with NaN for those left out.
    """
    known = np.isfinite(points) & np.isfinite(values)
    if errors is not None:
        known &= np.isfinite(errors)
    warnings = _check(points, values, known, targets, errors)
    points, values, wanted = points[known], values[known], np.isfinite(targets)
    if covariance is None:
        whitener = covariances.of_errors(
            points, None if errors is None else errors[known], np.array([1, options.ar1 or 0])
        )
    else:
        whitener = covariances.of_covariance(covariance, known)
    entry = new_entry(name, points.shape)
    centre, scale = median(values), float(np.ptp(values))
    curve, deviation = np.zeros(wanted.sum()), np.zeros(wanted.sum())
    noise, smoothed = Noise(0.0), np.where(known, centre, np.nan)
    entry |= {"method": "none", "noise": noise.describe()}
    if scale:
        chosen = solver.solve(solver.Samples(points, (values - centre) / scale, whitener), targets[wanted], options)
        found = measured.Fit.taken_as_known(chosen, scale)
        if measures_noise(options, errors, covariance) and len(points) >= measured.FEWEST_SAMPLES:
            try:
                found = measured.refit(chosen, targets[wanted], centre, scale)
            except NotConvergedError:
                warnings.append(NOT_WEIGHED)
        elif options.noise not in (None, "auto", "white"):
            warnings.append(f"--noise had no effect, since it needs {measured.FEWEST_SAMPLES} samples or more")
        if found.noise.law and found.noise.doubt:
            warnings.append(found.noise.doubt)
        curve, deviation = found.solver.predict(targets[wanted])
        deviation *= found.caution
        noise, smoothed[known] = found.noise, centre + scale * found.solver.curve_at(points)
        entry |= found.solver.describe(scale) | {"noise": noise.describe() | {"rms": found.rms}}
    if options.derivative:
        entry["derivative"], centre = options.derivative, 0.0
    reach = NormalDist().inv_cdf((1 + options.confidence) / 2) * deviation
    results = np.full((3, len(targets)), np.nan)
    results[:, wanted] = centre + scale * np.array([curve, curve - reach, curve + reach])
    return FitResult(results[0], [entry], warnings, results[1], results[2], points=targets), noise, smoothed


def measures_noise(options: FitOptions, errors: Array | None, covariance: Any) -> bool:
    """Say whether nothing states the errors' covariance."""
    return errors is None and covariance is None and options.ar1 is None and options.noise != "white"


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
