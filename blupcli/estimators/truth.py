"""`--reference`: the true error, and how near GCV came to the best threshold."""

from dataclasses import replace

import numpy as np

from blupcli.arrays import Array, centre
from blupcli.data import Curve, Entry
from blupcli.estimators import blupwave
from blupcli.estimators.basis import Transform
from blupcli.noise.model import Noise

MOST_SAMPLES = 1 << 20  # The error curve of a larger array is that of its centre.
POINTS = 32


def errors(before: Array, after: Array, known: Array) -> Entry:
    """Mean squared errors, from the differences to the clean values."""
    if not known.any():
        return {"mse_before": None, "mse_after": None}
    means = [float(np.mean(np.square(gap[known], dtype=float))) for gap in (before, after)]
    return {"mse_before": means[0], "mse_after": means[1]}


def with_true_errors(
    curve: Curve, entry: Entry, noisy: Array, clean: Array, noise: Noise
) -> tuple[Curve, float | None]:
    """The curve with the true error beside it, and the paper's relative efficiency.

    That is the least error of any level-independent threshold over the error of the chosen one.
    """
    side = round(MOST_SAMPLES ** (1 / noisy.ndim))
    noisy, clean = (centre(values, [side] * values.ndim) for values in (noisy, clean))
    known = np.isfinite(clean)
    if not known.any():
        return curve, None
    transform = Transform(entry["wavelet"], entry["boundary"], entry["depth"])

    def error(threshold: float) -> float:
        removed = blupwave.removed_at(noisy[None], noise, transform, entry["rule"], threshold)[0]
        return float(np.mean(np.square((noisy - removed - clean)[known], dtype=float)))

    grid = np.linspace(0, curve.thresholds[-1], POINTS)
    found = {threshold: error(threshold) for threshold in (*grid.tolist(), entry["threshold"])}
    nearest = min(found, key=lambda threshold: found[threshold])
    found |= {threshold: error(threshold) for threshold in abs(nearest + grid[1] * np.linspace(-0.75, 0.75, 6))}
    thresholds, values = np.array(sorted(found.items())).T
    chosen = found[entry["threshold"]]
    return replace(curve, error_thresholds=thresholds, errors=values), float(values.min() / chosen) if chosen else 1.0
