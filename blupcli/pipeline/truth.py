"""`--reference`: the true error, and how near GCV came to the best threshold."""

from dataclasses import replace

import numpy as np

from blupcli.arrays import Array, centre
from blupcli.data import Curve, Entry
from blupcli.estimators.basis import Transform
from blupcli.estimators.shrinkage import blupwave
from blupcli.noise import colour
from blupcli.noise.model import Noise
from blupcli.pipeline.groups import Group

MOST_SAMPLES = 1 << 20  # The error curve of a larger array is that of its centre.
POINTS = 32


def errors(group: Group) -> list[Entry]:
    """Each entry's mean squared errors, before and after."""
    members = group.members
    truths = np.array([member.clean for member in members], float)
    known = np.isfinite(truths) & [np.ones(m.source.shape, bool) if (g := m.gaps()) is None else ~g for m in members]
    slope, intercept = members[0].signal.scale
    before = np.where(known, np.array([member.source for member in members], float) * slope + intercept - truths, 0)
    after = np.where(known, np.array([member.target for member in members], float) * slope + intercept - truths, 0)
    if group.is_colour:
        before, after = colour.mix(before, colour.BASIS), colour.mix(after, colour.BASIS)
    return list(map(_mean_squares, before, after, known))


def _mean_squares(before: Array, after: Array, known: Array) -> Entry:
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
