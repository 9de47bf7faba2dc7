"""A sample that stands far from a curve's other samples is a feature that the curve is too smooth to hold.

Left in, it would be taken for noise, or would roughen the whole curve. So `fit` adds it afterwards.
"""

from statistics import NormalDist

import numpy as np

from blupcli.arrays import Array
from blupcli.data import FitResult
from blupcli.options import FitOptions

NOISE_REACH = 4.0  # Deviations of the noise. What lies nearer to the curve is not put back.


def put_back(points: Array, given: Array, smoothed: Array, result: FitResult, options: FitOptions) -> Array:
    """Add to a result, in place, the peaks of the samples that `smoothed` lacks. Returns the curve at all samples.

    A peak falls to nothing at the neighbouring points, and is shrunk by the BLUP factor.
    """
    is_known = np.isfinite(points) & np.isfinite(given)
    nodes, node_of, counts = np.unique(points[is_known], return_inverse=True, return_counts=True)
    is_fitted = np.isfinite(smoothed)
    fitted_points, first = np.unique(points[is_fitted], return_index=True)
    course = _through(fitted_points, smoothed[is_fitted][first], nodes)
    sigma = (result.signals[0]["noise"] or {})["rms"]
    excess = np.where(is_fitted[is_known], 0, given[is_known] - course[node_of])
    excess *= 1 - (NOISE_REACH * sigma / np.maximum(abs(excess), NOISE_REACH * sigma or 1e-300)) ** 2
    peaks = np.bincount(node_of, excess) / counts
    shape, doubt = peaks, sigma * (peaks != 0)
    for _ in range(options.derivative or 0):
        shape, doubt = np.gradient(shape, nodes), abs(np.gradient(doubt, nodes))
    added, reach = (np.interp(result.points, nodes, one, 0, 0) for one in (shape, doubt))
    reach *= NormalDist().inv_cdf((1 + options.confidence) / 2)
    result.values[...] += added
    result.lower[...] += added - reach
    result.upper[...] += added + reach
    smoothed = smoothed.copy()
    smoothed[is_known] = (course + peaks)[node_of]
    return smoothed


def _through(points: Array, values: Array, targets: Array) -> Array:
    """Interpolate in straight lines, which go on past the two ends."""
    right = np.searchsorted(points, targets).clip(1, len(points) - 1)
    slopes = (values[right] - values[right - 1]) / (points[right] - points[right - 1])
    return np.asarray(values[right] + slopes * (targets - points[right]))
