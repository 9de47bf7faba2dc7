"""Columns that belong together and are in order in every row, such as a least, a mean and a greatest value."""

import re

import numpy as np

from blupcli.arrays import Array, thinned
from blupcli.entries import Place

MOST_COLUMNS = 1024  # More than these are a map of spectra.
REACH = 24  # Columns apart.
FIRST_ROWS = 32  # Most pairs are out of order within so many rows, which spares a look at the rest.
ROWS_COMPARED = 4096
LEAST_CORRELATION = 0.5  # Views of one quantity rise and fall together.
MOST_SPREAD_RATIO = 10.0  # They are in one unit, too.
_BOUND_NAME = re.compile(r"(?i)(.*[^a-z])?(min|max)(imum)?([^a-z].*)?|.*(low|high|upper).*")


def ordered_pairs(columns: list[Array], places: list[Place]) -> list[tuple[int, int]]:
    """Find each lower and upper column whose ranges overlap. Others cannot come to cross."""
    if "row" in places[0]:
        return []
    pairs = []
    for second in range(len(columns)):
        for first in range(max(second - REACH, 0), second):
            if len(columns[first]) != len(columns[second]) or _rows(places[first]) != _rows(places[second]):
                continue
            if _stays_below(columns[first], columns[second]):
                pairs.append((first, second))
            elif _stays_below(columns[second], columns[first]):
                pairs.append((second, first))
    return pairs


def belong_together(low: Array, high: Array, names: tuple[str, str]) -> bool:
    """Say whether two columns are views of one quantity, and not just in order by their units or by chance."""
    if any(map(_BOUND_NAME.fullmatch, names)):
        return True
    pair = np.array([thinned(low, ROWS_COMPARED), thinned(high, ROWS_COMPARED)], float)
    pair = pair[:, np.isfinite(pair).all(axis=0)]
    if pair.shape[1] < 2 or not np.ptp(pair, axis=1).all():
        return False
    pair /= abs(pair).max()
    spreads = pair.std(axis=1)
    is_one_unit = spreads.max() < MOST_SPREAD_RATIO * spreads.min()
    return bool(is_one_unit and np.corrcoef(pair)[0, 1] > LEAST_CORRELATION)


def _rows(place: Place) -> tuple[str | None, str | None]:
    return place.get("sheet"), place.get("group")


def _stays_below(low: Array, high: Array) -> bool:
    if np.any(low[:FIRST_ROWS] > high[:FIRST_ROWS]):
        return False
    do_overlap = np.fmax.reduce(low) > np.fmin.reduce(high)
    return bool(do_overlap and not np.any(low > high) and np.any(low < high))
