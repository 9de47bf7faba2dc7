"""`fit`, from arrays to arrays."""

from dataclasses import replace
from typing import Any

import numpy as np

from blupcli.arrays import Array
from blupcli.columns import sweeps
from blupcli.columns.ticks import Points
from blupcli.data import FitResult, Signal
from blupcli.errors import InputError
from blupcli.estimators.exact import fitting
from blupcli.noise.description import Noise
from blupcli.options import FitOptions
from blupcli.pipeline.core.state import State
from blupcli.pipeline.review import estimates
from blupcli.pipeline.steps import lone_samples, outliers, sequence

GUARDS = ("limits", "angles")  # The steps of `denoise` that also hold between the samples.
TWO_BRANCHES = (
    "its axis goes up and down, and the two ways differ, so it has no one curve; fit it at its own samples, "
    "or name a column that tells the sweeps apart in --group"
)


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
    """Fit a curve to the values at `points`, and give it at `targets`, which count from the origin of the points.

    Where the axis goes up and down and the two ways differ, as a charge and a discharge do, each gets a curve.
    """
    rises = None if covariance is not None else sweeps.rising_rows(points.offsets, values)
    if rises is None:
        return _one_curve(points, values, targets, options, errors, covariance, name)
    if not np.array_equal(targets, points.offsets, equal_nan=True):
        raise InputError(TWO_BRANCHES)
    whole = FitResult(np.empty(len(values)), [], [], np.empty(len(values)), np.empty(len(values)), points=targets)
    for way, rows in (("rising", rises), ("falling", ~rises)):
        own, own_errors = Points(points.offsets[rows], points.origin), None if errors is None else errors[rows]
        branch = _one_curve(own, values[rows], own.offsets, options, own_errors, None, f"{name} {way}")
        whole.values[rows], whole.lower[rows], whole.upper[rows] = branch.values, branch.lower, branch.upper
        whole.signals.extend(branch.signals)
        whole.warnings.extend(branch.warnings)
        whole.findings.extend(branch.findings)
    return whole


def _one_curve(
    points: Points,
    values: Array,
    targets: Array,
    options: FitOptions,
    errors: Array | None,
    covariance: Any,
    name: str,
) -> FitResult:
    """Take the samples through the steps that apply to them, in the order of their axis, and through the estimator."""
    places, order = points.offsets, np.argsort(points.offsets, kind="stable")
    is_guarded = not options.linear and options.noise != "white"  # Those are exactly the paper's estimator.
    is_measured = fitting.measures_noise(options, errors, covariance)
    in_order = np.where(np.isfinite(places), values, np.nan)[order]
    with sequence.around(Signal(in_order[None], name, channel_axis=0), GUARDS if is_guarded else ()) as state:
        given = values.copy()
        given[order] = np.where(np.isfinite(in_order), state.values[0], values[order])
        sets_aside = options.despike or (is_guarded and is_measured)
        others, spikes = outliers.in_samples(places, given) if sets_aside else (given, None)
        result, noise, smoothed = fitting.fit(places, others, targets, options, errors, covariance, name=name)
        if spikes and spikes["count"] and not options.despike:
            smoothed = lone_samples.put_back(places, given, smoothed, result, options)
        state.values = result.values[None].copy()
    if not options.derivative:
        result = _with_guards(result, state, places)
    entry = result.signals[0]
    entry["steps"] = [*sequence.taken(state), *([spikes] if spikes and options.despike else [])]
    if grid := entry.get("grid"):  # The report has the axis's own numbers.
        grid["start"] += points.origin
        if "warp" in grid:
            grid["warp"] = [node + points.origin for node in grid["warp"]]
    entry["removed"] = estimates.removed_from(given, smoothed)
    given = np.where(np.isfinite(smoothed), given, np.nan)
    if errors is not None or covariance is not None:  # Then σ is only the factor on what was stated.
        noise = Noise(entry["removed"])
    found = estimates.findings_of(
        given[order], smoothed[order], noise, name, despike=options.despike, doubt=is_measured
    )
    return replace(result, findings=found)


def _with_guards(result: FitResult, state: State, places: Array) -> FitResult:
    """Take the curve as the steps have left it, and keep its band around it.

    Beyond the samples it may leave their range. The truth may do so anywhere, but not below a floor of zeros.
    """
    curve = state.values[0]
    if "angles" in state.log.steps:
        turns = curve - result.values
        return replace(result, values=curve, lower=result.lower + turns, upper=result.upper + turns)
    if "limits" not in state.log.steps:
        return result
    is_inside = (result.points >= np.nanmin(places)) & (result.points <= np.nanmax(places))
    floor = 0 if state.log.steps["limits"]["ranges"][0][0] == 0 else -np.inf
    curve = np.where(is_inside, curve, result.values).clip(floor)
    return replace(result, values=curve, lower=result.lower.clip(floor, curve), upper=result.upper.clip(curve))
