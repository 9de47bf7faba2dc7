"""`fit`, from arrays to arrays."""

from dataclasses import replace
from typing import Any

import numpy as np

from blupcli.arrays import Array
from blupcli.data import FitResult
from blupcli.estimators.exact import fitting
from blupcli.noise.model import Noise
from blupcli.options import FitOptions
from blupcli.pipeline.review import estimates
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
    given = values
    if options.despike:
        values, facts = outliers.in_samples(points.offsets, values)
    result, noise, smoothed = fitting.fit(points.offsets, values, targets, options, errors, covariance, name=name)
    if options.despike:
        result.signals[0]["steps"] = [facts]
    if grid := result.signals[0].get("grid"):  # The report has the axis's own numbers.
        grid["start"] += points.origin
        if "warp" in grid:
            grid["warp"] = [node + points.origin for node in grid["warp"]]
    result.signals[0]["removed"] = estimates.removed_from(given, smoothed)
    order = np.argsort(points.offsets, kind="stable")
    given = np.where(np.isfinite(smoothed), given, np.nan)
    if errors is not None or covariance is not None:  # Then σ is only the factor on what was stated.
        noise = Noise(estimates.removed_from(given, smoothed))
    doubt = fitting.measures_noise(options, errors, covariance)
    found = estimates.findings_of(given[order], smoothed[order], noise, name, despike=options.despike, doubt=doubt)
    return replace(result, findings=found)
