"""`fit`, from arrays to arrays."""

from typing import Any

from blupcli.arrays import Array
from blupcli.data import FitResult
from blupcli.estimators.exact import fitting
from blupcli.options import FitOptions
from blupcli.pipeline.steps import outliers
from blupcli.ticks import Points


def fit_of(
    points: Points,
    values: Array,
    targets: Array,
    options: FitOptions,
    errors: Array | None,
    covariance: Any = None,
    *,
    name: str,
) -> FitResult:
    """Fit a curve to the values at `points`, without their spikes if that is asked, and give it at `targets`.

    The targets count from the origin of the points.
    """
    if options.despike:
        values, facts = outliers.in_samples(points.offsets, values)
    result = fitting.fit(points.offsets, values, targets, options, errors, covariance, name=name)
    if options.despike:
        result.signals[0]["steps"] = [facts]
    if grid := result.signals[0].get("grid"):  # The report has the axis's own numbers.
        grid["start"] += points.origin
        if "warp" in grid:
            grid["warp"] = [node + points.origin for node in grid["warp"]]
    return result
