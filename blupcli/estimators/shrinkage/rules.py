"""The shrinkage rules, as the share of a coefficient that is removed."""

from collections.abc import Callable

import numpy as np

from blupcli.arrays import Array


def blup_removed_fraction(size: Array, threshold: float) -> Array:
    """Return the share that the BLUPWAVE rule removes: δ²/w², and all of a coefficient under δ.

    What stays is (1 − δ²/w²)₊ · w, equation 6 of Lu, Huang and Lin (2002). That is the BLUP factor η/(η + δ²) with η
    estimated as w² − δ² (Huang and Lu, 2000, equations 11 and 12). It lies between soft and hard thresholding.

    Parameters
    ----------
    size
        |w| for detail coefficients of an orthogonal transform, in any shape.
    threshold
        δ, in their units. The paper's λ is δ²/n.
    """
    return np.square(soft_removed_fraction(size, threshold))


def soft_removed_fraction(size: Array, threshold: float) -> Array:
    """Take δ off every size, down to 0."""
    return threshold / np.maximum(size, threshold)


def hard_removed_fraction(size: Array, threshold: float) -> Array:
    """Remove a coefficient whole, or not at all."""
    return size <= threshold


REMOVED_FRACTION: dict[str, Callable[[Array, float], Array]] = {
    "blup": blup_removed_fraction,
    "soft": soft_removed_fraction,
    "hard": hard_removed_fraction,
    "block": blup_removed_fraction,
}
NEIGHBOURS = 3  # Along each axis, for the block rule.


def sizes(coefficients: Array, rule: str) -> Array:
    """Return what a rule compares with δ at each position. The signals along the first axis count as one vector.

    For `block` it is the root of the mean energy around the position, so that is the BLUP with η from the neighbours.
    """
    if len(coefficients) == 1 and rule != "block":
        return abs(coefficients[0])
    energies = np.square(coefficients[0]) if len(coefficients) == 1 else np.square(coefficients).sum(axis=0)
    if rule == "block":
        energies = neighbour_mean(energies, energies.ndim)
    return np.sqrt(energies)


def separate_sizes(coefficients: Array, rule: str) -> Array:
    """Return `sizes` for rows that are separate signals."""
    return np.sqrt(neighbour_mean(coefficients**2, 1)) if rule == "block" else abs(coefficients)


def neighbour_mean(energies: Array, ndim: int) -> Array:
    """Average over the neighbours along the last `ndim` axes. The ends wrap, so every mean has as many terms."""
    for axis in range(-ndim, 0):
        lines = np.moveaxis(energies, axis, 0)
        total = lines.copy(order="K")
        total[1:] += lines[:-1]
        total[:-1] += lines[1:]
        total[0] += lines[-1]
        total[-1] += lines[0]
        energies = np.moveaxis(total, 0, axis)
    return energies / NEIGHBOURS**ndim
