"""Rows that were shuffled, and the order along their axis."""

import math

import numpy as np

from blupcli.arrays import Array, distinct, thinned
from blupcli.columns import stretches
from blupcli.formats.tables import traits

MOST_SIGNALS = 16  # That are compared in the two orders.
STEPS_JUDGED = 1 << 14


def is_out_of_order(positions: Array) -> bool:
    """Say whether an axis is shuffled, row by row or in blocks. A sweep that goes back and forth is not."""
    known = positions[np.isfinite(positions)]
    steps = np.diff(known)
    if len(known) < traits.FEWEST_ROWS or not steps.min() < 0 < steps.max():
        return False
    if traits.is_rough(known):
        return True
    # To sort blocks parts neighbours only at their joints. Sweeps, and the stretches of a restarting clock, overlap.
    parted = np.count_nonzero(abs(np.diff(np.argsort(known, kind="stable"))) != 1)
    return bool(parted <= min(len(stretches.starts_of(known)) + traits.turns(known), len(known) // 2))


def along(positions: Array, signals: list[Array]) -> Array | None:
    """Return the rows in the axis's order, if they are shuffled and the signals are clearly smoother that way."""
    if not signals or not is_out_of_order(positions):
        return None
    order = np.argsort(positions, kind="stable")
    known = positions[np.isfinite(positions)]
    is_rising = 2 * np.count_nonzero(np.diff(known) > 0) > len(known)
    if not traits.is_rough(known) and np.count_nonzero(np.diff(known if is_rising else -known) < 0) > 1:
        return order  # Blocks have too few joints to compare. With only one, the axis may have wrapped.
    gains = [_log_roughness(values) - _log_roughness(values[order]) for values in signals[:MOST_SIGNALS]]
    standard_error = 0.5 / math.sqrt(min(len(order), STEPS_JUDGED))  # For white noise.
    return order if max(gains) > traits.BY_CHANCE * standard_error else None


def _log_roughness(values: Array) -> float:
    steps = thinned(np.diff(values[np.isfinite(values)]), STEPS_JUDGED)
    return math.log(float(abs(steps).sum()) or 1)


def is_key(positions: Array) -> bool:
    """Say whether each row has a position of its own. A group in long format is often too short to show more."""
    return len(distinct(positions[np.isfinite(positions)])) == len(positions)
