"""`fit`, from arrays to arrays."""

from typing import Any

from blupcli.arrays import Array
from blupcli.data import FitResult
from blupcli.estimators.exact import fitting
from blupcli.options import FitOptions
from blupcli.pipeline import outliers


def fit_of(
    points: Array,
    values: Array,
    targets: Array,
    options: FitOptions,
    errors: Array | None,
    covariance: Any = None,
    *,
    name: str,
) -> FitResult:
    """Fit a curve to the values at `points`, without their spikes if that is asked, and give it at `targets`."""
    if options.despike:
        values, facts = outliers.in_samples(points, values)
    result = fitting.fit(points, values, targets, options, errors, covariance, name=name)
    if options.despike:
        result.signals[0]["steps"] = [facts]
    return result
