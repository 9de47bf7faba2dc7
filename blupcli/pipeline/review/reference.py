"""`--reference`: the true error, and how near GCV came to the best threshold."""

from dataclasses import replace

import numpy as np

from blupcli.arrays import Array, centre
from blupcli.estimators.shrinkage import blupwave
from blupcli.estimators.shrinkage.blupwave import Choice
from blupcli.noise import colour
from blupcli.noise.description import Noise
from blupcli.pipeline.core.pieces import Piece
from blupcli.report.entries import Errors

MOST_SAMPLES = 1 << 20  # The error curve of a larger array is that of its centre.
POINTS = 32


def errors(piece: Piece, gaps: Array | None) -> list[Errors]:
    """Return each channel's mean squared errors, before and after. Colours are given as luma and chroma."""
    clean = np.array(piece.clean, float)
    known = np.isfinite(clean) if gaps is None else np.isfinite(clean) & ~gaps
    slope, intercept = piece.signal.scale

    def differences(stored: Array) -> Array:
        found = np.where(known, stored.astype(float) * slope + intercept - clean, 0)
        return colour.mix(np.ascontiguousarray(found), colour.BASIS) if piece.is_colour else found

    return [
        {"mse_before": _mean_square(before[is_known]), "mse_after": _mean_square(after[is_known])}
        for before, after, is_known in zip(differences(piece.source), differences(piece.target), known, strict=True)
    ]


def _mean_square(values: Array) -> float | None:
    return float(np.mean(np.square(values, dtype=float))) if values.size else None


def with_true_errors(choice: Choice, noisy: Array, clean: Array, noise: Noise) -> Choice:
    """Add the true error by threshold to GCV's curve, and the relative efficiency to the entry.

    That is the least error of any level-independent threshold over the error of the chosen one, as in the
    tables of Lu, Huang and Lin (2002). The arrays are one channel, in the units that the estimator saw.
    """
    curve, recipe, rule = choice.curve, choice.recipe, str(choice.entry["rule"])
    sides = [round(MOST_SAMPLES ** (1 / noisy.ndim))] * noisy.ndim
    noisy, clean = centre(noisy, sides), centre(clean, sides)
    known = np.isfinite(clean)
    if curve is None or recipe is None or not known.any():
        return choice

    def error(threshold: float) -> float:
        removed = blupwave.removed_at(noisy[None], noise, recipe.transform, rule, threshold)[0]
        return float(np.mean(np.square((noisy - removed - clean)[known], dtype=float)))

    grid = np.linspace(0, curve.thresholds[-1], POINTS)
    found = {threshold: error(threshold) for threshold in (*grid.tolist(), recipe.common)}
    nearest = min(found, key=lambda threshold: found[threshold])
    finer_grid = abs(nearest + grid[1] * np.linspace(-0.75, 0.75, 6))
    found |= {threshold: error(threshold) for threshold in finer_grid}
    thresholds, values = np.array(sorted(found.items())).T
    chosen = found[recipe.common]
    efficiency = float(values.min() / chosen) if chosen else 1.0
    curve = replace(curve, error_thresholds=thresholds, errors=values)
    return Choice(choice.entry | {"reference": {"efficiency": efficiency}}, curve, recipe)
