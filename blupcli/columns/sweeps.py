"""An axis that goes up and down may trace two curves, as the charge and the discharge of a battery do."""

import numpy as np

from blupcli.arrays import Array
from blupcli.columns.bends import bends

SHORTEST = 16  # Rows of a sweep.
REACH = 4  # Rows on each side that give a row's direction, so that a jittering axis does not turn.
CLEARLY_APART = 1.5  # The bends of all rows in the axis's order, over those of each way on its own.


def rising_rows(positions: Array, values: Array) -> Array | None:
    """Return the rows in which the axis rises, if it also falls and the two ways differ. Otherwise return None."""
    rows = np.flatnonzero(np.isfinite(positions) & np.isfinite(values))
    if len(rows) < 2 * SHORTEST:
        return None
    places, known = positions[rows], values[rows]
    padded = np.pad(places, REACH, "edge")
    rises = padded[2 * REACH :] > padded[: -2 * REACH]
    has_long_sweeps = SHORTEST * np.count_nonzero(np.diff(rises)) < len(rows)
    # A clock that restarts falls for a few rows only.
    if not has_long_sweeps or min(rises.sum(), (~rises).sum()) < max(
        SHORTEST, 2 * REACH * np.count_nonzero(np.diff(rises))
    ):
        return None
    together = _roughness(places, known)
    if together < CLEARLY_APART * sum(_roughness(places[way], known[way]) for way in (rises, ~rises)):
        return None
    return np.asarray(np.interp(np.arange(len(values)), rows, rises) > 0.5)


def _roughness(places: Array, values: Array) -> float:
    return float(abs(bends(values[np.argsort(places, kind="stable")])).sum())
