"""The shrinkage rules, as the share of a coefficient that is removed."""

from collections.abc import Callable

import numpy as np

from blupcli.arrays import Array


def blup(size: Array, threshold: float) -> Array:
    """Leaves w − δ²/w: the BLUP factor η/(η + δ²) with η estimated as w² − δ²."""
    return np.square(soft(size, threshold))


def soft(size: Array, threshold: float) -> Array:
    return threshold / np.maximum(size, threshold)


def hard(size: Array, threshold: float) -> Array:
    return size <= threshold


REMOVED_SHARE: dict[str, Callable[[Array, float], Array]] = {"blup": blup, "soft": soft, "hard": hard}


def sizes(coefficients: Array) -> Array:
    """The length of the vector that the signals along the first axis have at each position."""
    return abs(coefficients[0]) if len(coefficients) == 1 else np.sqrt(np.square(coefficients).sum(axis=0))
